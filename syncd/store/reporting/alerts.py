"""Queries for alerts: what is wrong and since when, what has been told, and the messages that wait for a channel.

There may be 250,000 stuck orders, so the sets are compared in Postgres, and only those that are shown are fetched.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from syncd.model import wire
from syncd.model.entities import AWAITS_PAYMENT
from syncd.store.checkpoints import CURRENT
from syncd.store.database import Sql
from syncd.store.reporting.reports import HAS_PROBLEM

Stream = tuple[str, str]  # a system and an entity

# What keeps a link from being in agreement, much as `status` counts it. Each condition has an index of its own.
_UNSETTLED = (
    f"""{HAS_PROBLEM} and problems @? '$.*.kind ? (@ != "notice" && @ != "audit")'""",
    "push_at is not null",
    "staged is not null and awaits is distinct from 'reference' and (record_id is not null or is_source)",
    "harm is not null",
    "held is not null",
)
_STREAMS = """unnest(%(systems)s::text[], %(entities)s::text[], %(sources)s::boolean[])
              as stream (system, entity, is_source)"""
_UNSETTLED_LINKS = " union all ".join(
    f"""select id, entity, record_id, staged ->> '{AWAITS_PAYMENT}' as is_unpaid
        from {_STREAMS} join link using (system, entity) where {condition}"""
    for condition in _UNSETTLED
)
# A document goes by its link in the system where it was entered, which it has before it has a record.
_STUCK_DOCUMENTS = f"""
    select distinct coalesce(origin.id, k.id)::text as subject, k.entity, null as label
    from ({_UNSETTLED_LINKS}) k
    left join lateral (select origin, "values" from shared_record where id = k.record_id offset 0) r on true
    left join lateral (select id from link where record_id = k.record_id and system = r.origin and {CURRENT} offset 0)
        origin on true
    where coalesce(is_unpaid, r."values" ->> '{AWAITS_PAYMENT}') is distinct from 'true' or exists (
        select from link where record_id = k.record_id and system <> r.origin and remote_id is not null and {CURRENT}
        offset 0)"""
_AUDIT_FINDINGS = f"""select id::text as subject, entity, null as label from link
                      where {HAS_PROBLEM} and entity = any(%(entities)s::text[])
                      and problems @? '$.*.kind ? (@ == "audit")'"""
_GIVEN = """select subject, '' as entity, label
            from unnest(%(subjects)s::text[], %(labels)s::text[]) as given (subject, label)
            union select subject, entity, label from alert
            where trouble = %(trouble)s and told_at is not null and subject = any(%(undecided)s::text[])"""


def follow_documents(sql: Sql, trouble: str, streams: Mapping[Stream, bool], now: datetime) -> None:
    """`streams` says of each whether documents are entered there."""
    _follow(sql, trouble, now, _STUCK_DOCUMENTS, **_columns(streams))


def follow_findings(sql: Sql, trouble: str, entities: Collection[str], now: datetime) -> None:
    _follow(sql, trouble, now, _AUDIT_FINDINGS, entities=list(entities))


def follow(sql: Sql, trouble: str, labels: Mapping[str, str], undecided: Collection[str], now: datetime) -> None:
    """`labels` are by subject. Of the `undecided` subjects it cannot be said at present that they are over."""
    given = {"subjects": list(labels), "labels": list(labels.values()), "undecided": list(undecided)}
    _follow(sql, trouble, now, _GIVEN, **given)


def _follow(sql: Sql, trouble: str, now: datetime, found: str, **parameters: Any) -> None:
    """Notes what has begun and what has ended. What ends before anyone has been told of it is forgotten."""
    own = "trouble = %(trouble)s"
    sql.run(
        f"""with found as ({found}),
                 begun as (insert into alert (trouble, subject, entity, label, since)
                           select %(trouble)s, subject, entity, label, %(now)s from found
                           on conflict do nothing),
                 ended as (select subject from alert where {own} and gone_at is null except select subject from found),
                 back as (select subject from alert where {own} and gone_at is not null
                          intersect select subject from found),
                 forgotten as (delete from alert where {own} and told_at is null and subject = any(array(table ended)))
            update alert set gone_at = case when gone_at is null then %(now)s end
            where {own} and told_at is not null and subject = any(array(table ended union all table back))""",
        trouble=trouble,
        now=now,
        **parameters,
    )


def _columns(streams: Mapping[Stream, bool]) -> dict[str, list[Any]]:
    systems, entities = [system for system, _ in streams], [entity for _, entity in streams]
    return {"systems": systems, "entities": entities, "sources": list(streams.values())}


def links_of_documents(sql: Sql, link_ids: Collection[int]) -> list[Any]:
    """These links and the others of their records, each with the given one as its `document`."""
    return sql.rows(
        f"""select own.id as document, k.id, k.system, k.entity, k.remote_id, k.record_id, k.problems,
                   k.push_at is not null as is_owed, k.harm is not null or k.held is not null as is_held
            from link own join link k
            on k.id = any(own.id || array(select id from link where record_id = own.record_id and {CURRENT}))
            where own.id = any(%(ids)s::bigint[]) order by k.id""",
        ids=list(link_ids),
    )


def unlabelled(sql: Sql, trouble: str, begun_by: datetime, after: str, limit: int) -> list[Any]:
    """A page of them, from the subject `after` on."""
    statement = """select subject, since from alert where trouble = %(trouble)s and subject > %(after)s
                   and label is null and since <= %(by)s order by subject limit %(limit)s"""
    return sql.rows(statement, trouble=trouble, by=begun_by, after=after, limit=limit)


def label(sql: Sql, trouble: str, labels: Mapping[str, str]) -> set[str]:
    """Returns the subjects that had no label before."""
    statement = """update alert set label = %(labels)s::jsonb ->> subject
                   where trouble = %(trouble)s and subject = any(%(subjects)s::text[]) and label is null
                   returning subject"""
    return {
        row.subject for row in sql.rows(statement, trouble=trouble, subjects=list(labels), labels=wire.dumps(labels))
    }


@dataclass(frozen=True)
class Untold:
    """The alerts of one trouble whose beginning, or else whose end, nobody has been told of."""

    trouble: str
    is_over: bool

    @property
    def _time(self) -> str:
        return "gone_at" if self.is_over else "since"

    @property
    def _which(self) -> str:
        return f"trouble = %(trouble)s and {'gone_at is not null' if self.is_over else 'told_at is null'}"

    def first_and_next(self, sql: Sql, by: datetime) -> tuple[datetime, datetime | None]:
        """When the first of them began or ended, and the first that did so after `by`."""
        times = f"min({self._time}), min({self._time}) filter (where {self._time} > %(by)s)"
        return sql.tuples(f"select {times} from alert where {self._which}", trouble=self.trouble, by=by)[0]

    def take(self, sql: Sql, by: datetime, now: datetime, limit: int) -> list[Any]:
        """Counts those up to `by` as told. Returns the oldest, each with the `count` and the `entities` of all."""
        change = "delete from alert" if self.is_over else "update alert set told_at = %(now)s"
        return sql.rows(
            f"""with taken as ({change} where {self._which} and {self._time} <= %(by)s returning *)
                select subject, label, (select count(*) from taken),
                       array(select distinct entity from taken) as entities
                from taken order by since, length(subject), subject limit %(limit)s""",
            trouble=self.trouble,
            by=by,
            now=now,
            limit=limit,
        )


def untold(sql: Sql) -> list[Untold]:
    statement = """select distinct trouble, gone_at is not null from alert
                   where told_at is null or gone_at is not null order by 2 desc, 1"""
    return [Untold(*row) for row in sql.tuples(statement)]


def last_told(sql: Sql, trouble: str) -> datetime | None:
    time: datetime | None = sql.value("select max(told_at) from alert where trouble = %(trouble)s", trouble=trouble)
    return time


def note_told(sql: Sql, trouble: str, label: str, now: datetime) -> bool:
    """For a trouble that has only one subject. Returns whether it is news."""
    sql.run("update alert set gone_at = null where trouble = %(trouble)s", trouble=trouble)
    statement = "insert into alert values (%(trouble)s, '', '', %(label)s, %(now)s, %(now)s) on conflict do nothing"
    return bool(sql.run(statement, trouble=trouble, label=label, now=now))


@dataclass(frozen=True)
class Message:
    """Plain text."""

    title: str
    body: str
    is_good_news: bool = False


@dataclass(frozen=True)
class Queued:
    """A message that some channel has not taken yet. Channels go by their digests."""

    id: int
    at: datetime
    message: Message
    addressed_to: list[str]  # the channels that there were at the time
    sent_to: list[str]

    def waits_for(self, channel: str, configured: Collection[str]) -> bool:
        """A URL that was corrected is a new channel, and gets what the old one never took."""
        is_orphaned = bool(set(self.addressed_to).difference(self.sent_to, configured))
        return channel not in self.sent_to and (channel in self.addressed_to or is_orphaned)


def enqueue(sql: Sql, message: Message, channels: Collection[str], now: datetime) -> None:
    sql.run(
        """insert into alert_message (at, title, body, is_good_news, addressed_to, sent_to)
           values (%(now)s, %(title)s, %(body)s, %(is_good_news)s, %(channels)s::text[], '{}')""",
        **vars(message),
        channels=list(channels),
        now=now,
    )


def queued(sql: Sql) -> list[Queued]:
    rows = sql.rows("select * from alert_message order by id")
    return [Queued(r.id, r.at, Message(r.title, r.body, r.is_good_news), r.addressed_to, r.sent_to) for r in rows]


def mark_sent(sql: Sql, ids: Collection[int], channel: str) -> None:
    statement = "update alert_message set sent_to = sent_to || %(channel)s::text where id = any(%(ids)s::bigint[])"
    sql.run(statement, ids=list(ids), channel=channel)


def drop(sql: Sql, ids: Collection[int]) -> None:
    sql.run("delete from alert_message where id = any(%(ids)s::bigint[])", ids=list(ids))

"""The records and links that one transaction works on."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

from syncd.model import wire
from syncd.model.links import Absent, Link
from syncd.model.problems import Problem
from syncd.model.reasons import sentence, verbatim
from syncd.model.records import Group, Record
from syncd.store import holds
from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql
from syncd.store.records import indexes, words
from syncd.store.records.batches import LINKS, RECORDS, Table
from syncd.store.records.waking import Waking

ID_BLOCK = 1000
HAS_OWN_LINES = "not ours and coalesce(staged, seen) ? 'lines'"  # it has an index
# Statistics lag behind a backlog. A planner that saw the number would expect fewer rows, and sort them all each time.
_HEAD = "limit (select %(limit)s::bigint)"
_first = itemgetter(0)


class UnitOfWork:
    """Change the objects that it hands out; `flush` stores them. A query sees only what has been flushed."""

    def __init__(self, sql: Sql, now: datetime, run: str, person: str | None = None) -> None:
        self.sql = sql
        self.now = now
        self.new_problems: list[tuple[Link, Problem]] = []
        self._run = run
        self._by = {"by": person} if person else {}
        self._links = Table(sql, LINKS)
        self._records = Table(sql, RECORDS)
        self._members: dict[int, list[int]] = {}  # by record, the ids of its links as they are stored
        self._ids: Iterator[int] = iter(())
        self._entries: list[tuple[str, str, str, int | None, dict[str, Any]]] = []
        self._fingerprinted: dict[int, tuple[Any, ...]] = {}
        self._waking = Waking()
        self.touched: dict[str, set[int]] = defaultdict(set)  # by entity, the records whose links have changed

    @cached_property
    def tick(self) -> int:
        return self.sql.next_tick()

    @property
    def loaded_links(self) -> list[Link]:
        return list(self._links.loaded.values())

    def links(self, ids: Collection[int]) -> list[Link]:
        return self._links.by_id(ids)

    def links_at(
        self, system: str, entity: str, remote_ids: Collection[str], replaced: bool = False
    ) -> dict[str, Link]:
        """By remote id. With `replaced`, an id that only a replaced link has is found too."""
        where = f"{STREAM} and remote_id = any(%(ids)s::text[])"
        found: dict[str, Link] = {}
        for condition in (CURRENT, "absent = 'replaced'") if replaced else (CURRENT,):
            if ids := [remote_id for remote_id in remote_ids if remote_id not in found]:
                links = self._links.select(
                    f"{where} and {condition} order by id", system=system, entity=entity, ids=ids
                )
                found.update((str(link.remote_id), link) for link in links)
        return found

    def links_with_keys(self, entity: str, keys: Collection[str]) -> list[Link]:
        return self.links(indexes.key_holders(self.sql, entity, keys))

    def children_of(self, record_id: int) -> list[Link]:
        holders = "select link_id from link_key where key like %(subject)s"
        return self._links.select(f"id = any(array({holders}))", subject=f"subject={record_id} %")

    def links_deducted_from(self, record_id: int) -> list[Link]:
        """Those of the documents that are deducted from its stock or balance."""
        documents = "select document_id from pending_deduction where subject like %(subject)s"
        return self._links.select(
            f"record_id = any(array({documents})) and {CURRENT}", subject=f"subject={record_id} %"
        )

    def unmarked_documents(self, system: str, entity: str, dates: Collection[str], since: str | None) -> list[Link]:
        """Those of these dates, and all from `since` on."""
        where = f"""{STREAM} and {CURRENT} and reference is null and not ours and absent is null
                   and (coalesce(staged, seen) ->> 'date' = any(%(dates)s::text[])
                        or coalesce(staged, seen) ->> 'date' >= %(since)s::text) order by id"""
        return self._links.select(where, system=system, entity=entity, dates=list(dates), since=since)

    def links_to_create(self, system: str, entity: str) -> list[Link]:
        where = f"{STREAM} and {CURRENT} and remote_id is null and absent is null order by id"
        return self._links.select(where, system=system, entity=entity)

    def unmerged_naming(self, system: str, entity: str, field: str, remote_ids: Collection[str]) -> list[Link]:
        """The rows that have been read and never merged, and have one of these ids in the field."""
        where = f"""{STREAM} and {CURRENT} and (merge_due or awaits = 'reference')
                    and staged ->> %(field)s::text = any(%(ids)s::text[]) order by id"""
        links = self._links.select(where, system=system, entity=entity, field=field, ids=list(remote_ids))
        return [link for link in links if link.is_unmerged]

    def is_creating(self, system: str, entity: str) -> bool:
        """Whether creates are due, and their job is not failing."""
        statement = f"""select exists (select from link where {STREAM} and push_at <= %(now)s and remote_id is null)
                        and not exists (select from job where {STREAM} and verb = 'push' and failures > 0)"""
        return bool(self.sql.value(statement, system=system, entity=entity, now=self.now))

    def documents_since(self, system: str, entity: str, tick: int) -> list[Link]:
        """Those with lines that were entered there, and have been news since this tick."""
        where = f"{STREAM} and {CURRENT} and absent is null and {HAS_OWN_LINES} and tick > %(tick)s"
        return self._links.select(where, system=system, entity=entity, tick=tick)

    def sent_for_orders(self, system: str, entity: str, order_ids: Collection[int]) -> list[Link]:
        """Our copies there of the payments for these orders, also those whose write is under way."""
        naming = """select id from shared_record where "values" ->> 'order' = any(%(ids)s::text[])"""
        links = self._links.select(
            f"record_id = any(array({naming})) and {CURRENT} order by id", ids=[*map(str, order_ids)]
        )
        there = (link for link in links if (link.system, link.entity, link.absent) == (system, entity, None))
        return [link for link in there if link.reference or link.ours or link.intent]

    def for_orders(self, entities: Collection[str], order_ids: Collection[int]) -> dict[int, list[Group]]:
        """By order, the documents of these entities that name it."""
        statement = """select id, ("values" ->> 'order')::bigint from shared_record
                       where entity = any(%(entities)s::text[]) and joined_into is null
                       and "values" ->> 'order' = any(%(ids)s::text[]) order by id"""
        named = self.sql.tuples(statement, entities=list(entities), ids=list(map(str, order_ids)))
        groups, found = self.groups([id_ for id_, _ in named]), defaultdict(list)
        for id_, order_id in named:
            found[order_id].append(groups[id_])
        return found

    def links_to_merge(self, entity: str, limit: int, ready: Collection[str], last: str | None = None) -> list[Link]:
        """Unmatched ones only of the systems that are `ready`. Those of the `last` system come last, by date."""
        which = "(record_id is not null or system = any(%(ready)s::text[]))" if ready else "record_id is not null"
        order = "system = %(last)s, staged ->> 'date', id" if last else "record_id, id"
        where = f"merge_due and entity = %(entity)s and {which} order by {order} {_HEAD}"
        return self._links.select(where, entity=entity, limit=limit, ready=list(ready), last=last)

    def links_to_push(self, system: str, entity: str, limit: int, creates: bool, others: bool = True) -> list[Link]:
        """The `others` are updates, and writes that have been begun."""
        is_other = "(remote_id is not null or intent is not null)"
        which = [*(() if creates else [is_other]), *(() if others else [f"not {is_other}"])]
        where = " and ".join([STREAM, "push_at <= %(now)s", *which])
        return self._links.select(
            f"{where} order by push_at, id {_HEAD}", system=system, entity=entity, now=self.now, limit=limit
        )

    def links_to_recheck(self, system: str, entity: str, limit: int) -> list[Link]:
        where = f"recheck and {STREAM} order by id {_HEAD}"
        return self._links.select(where, system=system, entity=entity, limit=limit)

    def groups(self, record_ids: Collection[int]) -> dict[int, Group]:
        """By id. The id of a record that was joined into another leads to that one."""
        if not record_ids:
            return {}
        self._records.by_id(record_ids)
        records = [self._records.loaded[id_] for id_ in record_ids]
        groups = {record.id: Group(record) for record in records if record.joined_into is None}
        for link in self.links(self._members_of(groups)):
            groups[link.record_id or 0].links[link.system] = link
        joined = {record.id: record.joined_into for record in records if record.joined_into is not None}
        groups.update(self.groups(set(joined.values()) - groups.keys()))
        return groups | {old: groups[new] for old, new in joined.items()}

    def groups_of(self, links: Collection[Link]) -> dict[Link, Group]:
        groups = self.groups({link.record_id for link in links if link.record_id is not None})
        return {link: groups[link.record_id] for link in links if link.record_id is not None}

    def values_of(self, link: Link) -> dict[str, Any]:
        """Its record's, if that has been loaded."""
        record = self._records.loaded.get(link.record_id or 0)
        return record.values if record else {}

    def new_link(self, system: str, entity: str, remote_id: str | None = None) -> Link:
        return self._links.add(Link(self._next_id(), system, entity, remote_id))

    def new_link_in(self, group: Group, system: str) -> Link:
        """For a row that is yet to be created."""
        link = group.links[system] = self.new_link(system, group.record.entity)
        link.join(group.record.id)
        link.schedule_push(self.now)
        return link

    def enter(self, record: Record) -> None:
        """Gives a new record its id."""
        record.id = self._next_id()
        self._records.add(record)

    def as_stored(self, link: Link) -> Link:
        """A copy to look at, of a link that is not new."""
        return self._links.as_stored(link)

    def holds(self, link: Link) -> bool:
        return link.id in self._links.loaded

    def drop(self, link: Link) -> None:
        self._links.remove(link)

    def leave_unchanged(self, links: Iterable[Link]) -> None:
        """Lets go of them, and stores nothing that was done to them."""
        for link in links:
            self._links.forget(link)

    def note(self, event: str, link: Link, **detail: Any) -> None:
        """Adds to the journal, with the name of the person whose action has led to it."""
        self._entries.append((event, link.entity, link.system, link.record_id, detail | self._by))

    def set_fingerprint(self, link: Link, fingerprint: int | None) -> None:
        """The link shows what the row with this fingerprint says. `flush` withdraws that once it no longer does."""
        link.set_fingerprint(fingerprint)
        self._fingerprinted[link.id] = link.latest, link.ids, link.keys

    def flush(self, last: bool = False) -> None:
        """After the `last` one, nothing that was loaded may be changed."""
        links, records = list(self._links.changes()), list(self._records.changes())
        for before, after in links:
            self._observe(before, after)
        self._records.insert([after for before, after in records if after and not before])
        self._records.update([after for before, after in records if after and before])
        self._links.delete([before.id for before, after in links if before and not after])
        updated = sorted(((_turn(before, after), after) for before, after in links if before and after), key=_first)
        for _, together in groupby(updated, _first):
            self._links.update([link for _, link in together])
        for is_there in (True, False):  # the links of rows that are yet to be created have few columns filled
            self._links.insert([k for before, k in links if k and not before and (k.remote_id is not None) == is_there])
        if not last:
            self._records.remember(after for _, after in records if after)
            self._links.remember(after for _, after in links if after)
        indexes.follow_keys(self.sql, links)
        words.follow(self.sql, links)
        indexes.follow_headcounts(self.sql, links)
        self.write_journal()

    def write_journal(self) -> None:
        if self._entries:
            now = self.now.isoformat()
            rows = (
                (now, self._run, event, entity, system, record_id, wire.dumps(detail))
                for event, entity, system, record_id, detail in self._entries
            )
            self.sql.copy("journal", ("at", "run", "event", "entity", "system", "record_id", "detail"), rows)
            self._entries = []

    def mark_changed(self, record: Record) -> None:
        """For a change that does not show on its links."""
        self.touched[record.entity].add(record.id)
        self._waking.mark_moved(record.id)

    def wake(self) -> None:
        """The last step: whoever waited for something that has just changed is looked at again."""
        self._waking.wake(self.sql)

    def _members_of(self, record_ids: Collection[int]) -> list[int]:
        if unknown := [id_ for id_ in record_ids if id_ not in self._members]:
            self._members.update((id_, []) for id_ in unknown)
            statement = f"select record_id, id from link where record_id = any(%(ids)s::bigint[]) and {CURRENT}"
            for record_id, link_id in self.sql.tuples(statement, ids=unknown):
                self._members[record_id].append(link_id)
        return [link_id for id_ in record_ids for link_id in self._members[id_]]

    def _observe(self, before: Link | None, after: Link | None) -> None:
        if after and after.fingerprint is not None:
            shown = self._fingerprinted.get(after.id) or (before and (before.latest, before.ids, before.keys))
            # A price is given its key only when it is merged.
            if not shown or shown != (after.latest, after.ids, after.keys if shown[2] else []):
                after.set_fingerprint(None)
        if before and after and before.unsupported and not after.unsupported and after.exists:
            holds.note_unparked(self.sql, after.id)
        self._waking.observe(before, after)
        for link in (before, after):
            if link and link.record_id:
                self.touched[link.entity].add(link.record_id)
                self._members.pop(link.record_id, None)
        if after and after.problems:
            old = before.problems if before else {}
            self.new_problems += [(after, new) for topic, new in after.problems.items() if _is_new(new, old.get(topic))]

    def _next_id(self) -> int:
        if (id_ := next(self._ids, None)) is None:
            id_ = int(self.sql.value("select nextval('id_block')"))
            self._ids = iter(range(id_ + 1, id_ + ID_BLOCK))
        return id_


class NeedsWriter(Exception):
    """A trial has something to store."""


class Trial(UnitOfWork):
    """For work that mostly only looks, and so is tried without the writer's lock. It stops before storing anything."""

    @property
    def tick(self) -> int:
        raise NeedsWriter

    def note(self, event: str, link: Link, **detail: Any) -> None:
        raise NeedsWriter

    def flush(self, last: bool = False) -> None:
        """Any but the last is followed by statements that may write."""
        if not last or self.touched or any(self._links.changes()) or any(self._records.changes()):
            raise NeedsWriter

    def _next_id(self) -> int:
        raise NeedsWriter


def _is_new(problem: Problem, old: Problem | None) -> bool:
    """A problem from before there were codes is stored as its sentence, and is no news when it gets its code."""
    return old != problem and old != {**problem, "reason": verbatim(sentence(problem["reason"]))}


def _turn(before: Link, after: Link) -> int:
    """A link gives up its place in the unique indexes before another takes it."""
    if after.absent == Absent.REPLACED:
        return 0
    if before.record_id not in (None, after.record_id):
        return 1 if after.record_id is None else 2
    return 3

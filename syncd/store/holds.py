"""Queries on the links whose changes wait to be counted, or for a person."""

from collections.abc import Collection
from typing import Any

from syncd.store import shared
from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql

UNJUDGED = "harm is not null and harm <> 'retyped'"  # that one is held at once, and the others only in bulk
_UNPARKED = "unparked"  # the owner of a shared value for each such link
_UNDECIDED = "held is not null and held @? '$[*] ? (!exists(@.approved))'"
_WAITING = f"""left join jsonb_array_elements(held) change on true
               where (harm = 'retyped' or {_UNDECIDED}) and change -> 'approved' is null and record_id is not null"""
_NUMBER = "coalesce((change -> 'hold')::int, 1)"


def may_need_judging(sql: Sql, system: str, entity: str) -> bool:
    """Every read asks this, and it is cheaper to plan than `standing`."""
    statement = f"""select held_at is not null
                           or exists (select from link where {STREAM} and harm is not null)
                           or exists (select from link where {STREAM} and held is not null)
                    from checkpoint where {STREAM}"""
    return bool(sql.value(statement, system=system, entity=entity))


def standing(sql: Sql, system: str, entity: str, joining: Collection[str] = ()) -> Any:
    """Whether there is anything to judge, whether all of it is in, and whether any hold stands."""
    [row] = sql.rows(
        f"""select held_at, (select count(*) from link where {STREAM} and {UNJUDGED}) as harmed,
                   exists (select from link where {STREAM} and {_UNDECIDED}) as is_held,
                   reading or exists (select from link where {STREAM} and recheck) as reading,
                   exists (select from link where entity = %(entity)s and merge_due
                           and (record_id is not null or system <> all(%(joining)s::text[]))) as merging
            from checkpoint where {STREAM}""",
        system=system,
        entity=entity,
        joining=list(joining),
    )
    return row


def linked(sql: Sql, system: str, entity: str) -> int:
    had = f"{CURRENT} and record_id is not null and remote_id is not null and (absent is null or harm is not null)"
    return int(sql.value(f"select count(*) from link where {STREAM} and {had}", system=system, entity=entity))


def unjudged(sql: Sql, system: str, entity: str) -> list[Any]:
    statement = f"select id, harm, absent is not null as is_gone from link where {STREAM} and {UNJUDGED} order by id"
    return sql.rows(statement, system=system, entity=entity)


def release(sql: Sql, system: str, entity: str) -> None:
    statement = f"update link set harm = null, vetted = true, merge_due = true where {STREAM} and {UNJUDGED}"
    sql.run(statement, system=system, entity=entity)


def next_number(sql: Sql, system: str, entity: str) -> int:
    statement = f"""select coalesce(max((change -> 'hold')::int), 0) + 1 from link, jsonb_array_elements(held) change
                    where {STREAM} and held is not null"""
    return int(sql.value(statement, system=system, entity=entity))


def counts(sql: Sql) -> list[Any]:
    """How many changes of each harm wait for a person in each hold. Retyped documents count as one hold."""
    return sql.rows(
        f"""select system, entity, {_NUMBER} as number, coalesce(change ->> 'harm', harm) as harm, count(*) as records,
                   min(change ->> 'since') as since, max(link.id) as newest
            from link {_WAITING} group by 1, 2, 3, 4 order by min(link.id)"""
    )


def held(sql: Sql, system: str, entity: str, number: int, skip: int, most: int | None) -> list[Any]:
    """The changes in one hold, or some of them."""
    return sql.rows(
        f"""select k.*, r."values" as shared, (select remote_id from link where id = k.twin_link) as twin from (
                select id, entity, record_id, remote_id, seen as latest,
                       case when harm = 'retyped' then awaited[1] end as twin_link,
                       coalesce(change, jsonb_build_object('harm', harm, 'values', '{{}}'::jsonb)) as change
                from link {_WAITING} and {STREAM} and {_NUMBER} = %(number)s
                order by id offset %(skip)s limit %(most)s) k
            join shared_record r on r.id = record_id order by k.id""",
        system=system,
        entity=entity,
        number=number,
        skip=skip,
        most=most,
    )


def note_unparked(sql: Sql, link_id: int) -> None:
    """While a document was parked, a clerk may have typed it in."""
    shared.remember(sql, _UNPARKED, str(link_id), True)


def once_parked(sql: Sql, link_ids: Collection[int]) -> set[int]:
    statement = "select name from shared where owner = %(owner)s and name = any(%(names)s::text[])"
    return {int(row.name) for row in sql.rows(statement, owner=_UNPARKED, names=list(map(str, link_ids)))}

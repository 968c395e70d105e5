"""Reads and prunes the journal. Only `id` and `record_id` are indexed, so a time is found through the order of ids."""

from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from syncd.store.database import Sql

_WINDOW = 50_000
_ENTRY = "select id, at, run, event, system, record_id, detail from journal"
_SELECTED = """event = 'merged' and id between %(first)s and %(last)s and entity = any(%(entities)s::text[])
               and (%(run)s::text is null or run = %(run)s) and (%(system)s::text is null or system = %(system)s)
               and (%(records)s::bigint[] is null or record_id = any(%(records)s::bigint[]))"""


@dataclass(frozen=True)
class Selection:
    """Some of the journal's merges. None stands for any."""

    first: int
    last: int
    entities: list[str]
    run: str | None = None
    system: str | None = None
    records: list[int] | None = None

    def spans(self, entry: Any) -> bool:
        return self.first <= entry.id <= self.last and self.run in (None, entry.run)


def ids_between(sql: Sql, since: datetime | None, until: datetime | None) -> tuple[int, int]:
    """The first and last id from one time up to, but not including, another."""
    [(lowest, highest)] = sql.rows(
        "select coalesce(min(id), 1) as lowest, coalesce(max(id), 0) as highest from journal"
    )

    def first_at(moment: datetime) -> int:
        probe = "select at >= %(moment)s from journal where id >= %(id)s order by id limit 1"
        ids = range(lowest, highest + 1)
        return ids.start + bisect_left(ids, True, key=lambda id_: sql.value(probe, moment=moment, id=id_) is not False)

    return first_at(since) if since else lowest, first_at(until) - 1 if until else highest


def ids_of_run(sql: Sql, run: str) -> tuple[int, int] | None:
    [(first, last)] = sql.rows("select min(id), max(id) from journal where run = %(run)s", run=run)
    return None if first is None else (first, last)


def merged_records(sql: Sql, selection: Selection) -> dict[str, list[int]]:
    """By entity."""
    statement = f"select entity, array_agg(distinct record_id) as ids from journal where {_SELECTED} group by entity"
    return {row.entity: row.ids for row in sql.rows(statement, **asdict(selection))}


def changes_to(sql: Sql, records: Collection[int]) -> list[Any]:
    where = "record_id = any(%(ids)s::bigint[]) and detail -> 'changes' is not null"
    return sql.rows(f"{_ENTRY} where {where} order by id", ids=list(records))


def edits_by_run(sql: Sql, selection: Selection, but: list[str]) -> Iterator[list[Any]]:
    """A stretch of the journal at a time, newest first. A change whose reason has a code in `but` does not count."""
    statement = f"""
        select run, min(at) as at, max(id) as last, count(*) as changes, array_agg(distinct system) as systems,
               array_agg(distinct entity) as entities, array_agg(distinct change ->> 'field') as fields
        from journal, jsonb_array_elements(detail::jsonb -> 'changes') as change
        where {_SELECTED} and change -> 'old' <> change -> 'new'
        and change -> 'because' ->> 'code' <> all(%(but)s::text[]) group by run"""
    for last in range(selection.last, selection.first - 1, -_WINDOW):
        yield sql.rows(statement, **asdict(selection) | {"first": last - _WINDOW + 1, "last": last}, but=but)


def latest_of(sql: Sql, records: Collection[int], most: int) -> list[Any]:
    """Oldest first."""
    # Without the fence, the planner may walk the whole journal backwards in search of a quiet record.
    own = f"with own as materialized ({_ENTRY} where record_id = any(%(ids)s::bigint[]))"
    return sql.rows(f"{own} select * from own order by id desc limit %(most)s", ids=list(records), most=most)[::-1]


def joined_into(sql: Sql, records: Collection[int]) -> dict[int, int]:
    """Each record that has become part of one of these, however indirectly, with that one."""
    found: dict[int, int] = {}
    while records:
        statement = "select id, joined_into from shared_record where joined_into = any(%(ids)s::bigint[])"
        rows = sql.rows(statement, ids=list(records))
        found |= {row.id: found.get(row.joined_into, row.joined_into) for row in rows}
        records = [row.id for row in rows]
    return found

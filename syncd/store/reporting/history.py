"""The questions that `explain` and `undo` ask of the journal, as typed queries on the SQLModel tables.

SQLModel is slow to import, so the daemon and the other commands must not import this module.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ClauseElement, ColumnElement, and_, any_, cast, distinct, func, select
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, psycopg
from sqlalchemy.orm import Mapped
from sqlmodel import col

from syncd.store.database import Sql
from syncd.store.tables import Entry, RecordTable

_IDS_AT_ONCE = 50_000
_DIALECT = psycopg.dialect()  # type: ignore[no-untyped-call]
_ID = col(Entry.id)


@dataclass(frozen=True)
class Selection:
    """The journal's merges with ids from `first` to `last`, narrowed by each of the other fields that is not None."""

    first: int
    last: int
    entities: list[str]
    run: str | None = None
    system: str | None = None
    records: list[int] | None = None

    def spans(self, entry: Any) -> bool:
        return self.first <= entry.id <= self.last and self.run in (None, entry.run)

    @property
    def condition(self) -> ColumnElement[bool]:
        tests = [col(Entry.event) == "merged", _ID.between(self.first, self.last), col(Entry.entity).in_(self.entities)]
        if self.run is not None:
            tests.append(col(Entry.run) == self.run)
        if self.system is not None:
            tests.append(col(Entry.system) == self.system)
        if self.records is not None:
            tests.append(_among(col(Entry.record_id), self.records))
        return and_(*tests)


def ids_between(sql: Sql, since: datetime | None, until: datetime | None) -> tuple[int, int]:
    """The first and last entry from one time up to, but not including, another.

    The time has no index, but it rises with the id, so a binary search over the ids finds it.
    """
    [(lowest, highest)] = _rows(sql, select(func.min(_ID), func.max(_ID)))
    ids = range(1, 1) if lowest is None else range(lowest, highest + 1)

    def first_at(moment: datetime) -> int:
        def is_late_enough(id_: int) -> bool:
            next_entry = select(col(Entry.at)).where(id_ <= _ID).order_by(_ID).limit(1)
            return all(entry.at >= moment for entry in _rows(sql, next_entry))

        return ids.start + bisect_left(ids, True, key=is_late_enough)

    return first_at(since) if since else ids.start, (first_at(until) if until else ids.stop) - 1


def ids_of_run(sql: Sql, run: str) -> tuple[int, int] | None:
    """The first and last entry of a run, if it has any."""
    [(first, last)] = _rows(sql, select(func.min(_ID), func.max(_ID)).where(col(Entry.run) == run))
    return None if first is None else (first, last)


def merged_records(sql: Sql, selection: Selection) -> dict[str, list[int]]:
    """The ids of the records that the selected merges changed, by entity."""
    query = select(col(Entry.entity), _each(col(Entry.record_id))).where(selection.condition).group_by(Entry.entity)
    return dict(_rows(sql, query))


def changes_to(sql: Sql, records: Collection[int]) -> list[Any]:
    """Every entry that changed a value of these records, oldest first."""
    has_changes = col(Entry.detail)["changes"].is_not(None)
    return _rows(sql, select(Entry).where(_among(col(Entry.record_id), records), has_changes).order_by(_ID))


def edits_by_run(sql: Sql, selection: Selection, but: list[str]) -> Iterator[list[Any]]:
    """Sums up each run's changes, a stretch of the journal at a time, newest first.

    A change whose reason has a code in `but` does not count.
    """
    change = func.jsonb_array_elements(cast(col(Entry.detail)["changes"], JSONB)).column_valued("change")
    old, new = (func.jsonb_extract_path(change, side) for side in ("old", "new"))
    field, code = func.jsonb_extract_path_text(change, "field"), func.jsonb_extract_path_text(change, "because", "code")
    summary = select(
        col(Entry.run),
        func.min(Entry.at).label("at"),
        func.max(_ID).label("last"),
        func.count().label("changes"),
        _each(col(Entry.system)).label("systems"),
        _each(col(Entry.entity)).label("entities"),
        _each(field).label("fields"),
    )
    length = _IDS_AT_ONCE if selection.records is None else selection.last + 1  # a record's entries have an index
    for last in range(selection.last, selection.first - 1, -length):
        stretch = replace(selection, first=last - length + 1, last=last)
        yield _rows(sql, summary.where(stretch.condition, old != new, code.not_in(but)).group_by(Entry.run))


def latest_of(sql: Sql, records: Collection[int], most: int) -> list[Any]:
    """The last `most` entries of these records, oldest first."""
    # Unless it is materialized, the planner may walk the whole journal backwards in search of a quiet record.
    own = select(Entry).where(_among(col(Entry.record_id), records)).cte("own").prefix_with("materialized")
    return _rows(sql, select(own).order_by(own.c.id.desc()).limit(most))[::-1]


def joined_into(sql: Sql, records: Collection[int]) -> dict[int, int]:
    """Maps each record that was joined into one of these, however indirectly, to that one."""
    found: dict[int, int] = {}
    while records:
        survivor = col(RecordTable.joined_into)
        rows = _rows(sql, select(col(RecordTable.id), survivor).where(_among(survivor, records)))
        found |= {row.id: found.get(row.joined_into, row.joined_into) for row in rows}
        records = [row.id for row in rows]
    return found


def _among(column: Mapped[Any], ids: Collection[int]) -> ColumnElement[bool]:
    """Like `in_`, but with one parameter, however many ids there are."""
    return column == any_(cast(list(ids), ARRAY(BigInteger)))


def _each(column: Mapped[Any] | ColumnElement[Any]) -> ColumnElement[Any]:
    """The distinct values in a group, as a list."""
    return func.array_agg(distinct(column))


def _rows(sql: Sql, query: ClauseElement) -> list[Any]:
    """Runs a query on the caller's connection, so that it sees the caller's transaction and temporary tables."""
    compiled = query.compile(dialect=_DIALECT, compile_kwargs={"render_postcompile": True})
    return sql.rows(str(compiled), **compiled.params or {})

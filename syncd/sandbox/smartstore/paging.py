"""Filters, sorts and cuts rows into a page."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any
from urllib.parse import quote, urlencode

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.literals import read_literal, split, write_literal
from syncd.sandbox.smartstore.options import Options, OrderKey
from syncd.sandbox.smartstore.table import STAMP, Row, Table
from syncd.sandbox.smartstore.terms import Term, compare, constant, sort_key

_WORTH_AN_INDEX = 5000  # rows; with more, a scan that stops at the end of the page is quicker


@dataclass(frozen=True)
class Page:
    rows: list[Row]
    count: int | None
    next_query: str | None


def candidates(db: Database, options: Options, deleted: bool = False) -> Iterable[Row]:
    """At least the rows that match, in the order of their ids."""
    table, term = db.tables[options.entity_set.name], options.filter
    rows = _narrowed(table, term) if term else table.after(0)
    return (row for row in rows if row["Deleted"] == deleted)


def _narrowed(table: Table, term: Term) -> Iterable[Row]:
    for hint in term.among.items():
        if table.count(*hint) <= _WORTH_AN_INDEX:
            return table.among(*hint)
    if not term.stamped_since:
        return table.after(term.after_id)
    groups = table.stamped_since(term.stamped_since)
    if sum(map(len, groups)) <= _WORTH_AN_INDEX:
        return table.among("Id", (id for ids in groups for id in ids if id > term.after_id))
    return (row for row in table.after(term.after_id) if (row[STAMP] or 0) >= term.stamped_since)


def paginate(db: Database, options: Options, rows: Iterable[Row]) -> Page:
    if term := options.filter:
        rows = (row for row in rows if term.value({"": row}))
    count = len(rows := list(rows)) if options.count else None
    if "$skiptoken" in options.given:
        rows = filter(partial(_comes_after, db, options.order, _bounds(db, options)), rows)
    size = db.quirks.max_top if options.top is None else options.top
    page = list(islice(_sorted(db, options.order, rows), options.skip, options.skip + size + 1))
    linked = len(page) > size > 0 and options.top is None
    return Page(page[:size], count, _next_query(options, page[size - 1]) if linked else None)


def _rank(db: Database, key: OrderKey, value: Any) -> tuple[Any, ...]:
    return () if value is None else (sort_key(db, key.term)(value),)


def _row_rank(db: Database, key: OrderKey, row: Row) -> tuple[Any, ...]:
    return _rank(db, key, key.term.value({"": row}))


def _sorted(db: Database, order: list[OrderKey], rows: Iterable[Row]) -> Iterable[Row]:
    already_sorted = order[-1].term.column == "Id" and not order[-1].descending
    for key in reversed(order[:-1] if already_sorted else order):
        rows = sorted(rows, key=partial(_row_rank, db, key), reverse=key.descending)
    return rows


def _next_query(options: Options, last: Row) -> str:
    token = ",".join(f"{key.path}-{write_literal(key.term.kind, key.term.value({'': last}))}" for key in options.order)
    kept = {name: value for name, value in options.given.items() if name != "$skip"}
    return urlencode(kept | {"$skiptoken": token}, safe="$,()/", quote_via=quote)


def _bounds(db: Database, options: Options) -> list[tuple[Any, ...]]:
    parts = [part.partition("-") for part in split(options.given["$skiptoken"], ",")]
    literals = [literal for _, _, text in parts if (literal := read_literal(text))]
    if [path for path, _, _ in parts] != [key.path for key in options.order] or len(literals) != len(parts):
        raise invalid("Unable to parse the skiptoken value. It should always be server generated.")
    for key, literal in zip(options.order, literals, strict=True):
        compare(db, "eq", key.term, constant(*literal))  # refuses a literal of the wrong type
    return [_rank(db, key, value) for key, (_, value) in zip(options.order, literals, strict=True)]


def _comes_after(db: Database, order: list[OrderKey], bounds: list[tuple[Any, ...]], row: Row) -> bool:
    for key, bound in zip(order, bounds, strict=True):
        if (rank := _row_rank(db, key, row)) != bound:
            return (rank > bound) != key.descending
    return False

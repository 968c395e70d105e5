"""The OData options of a request, checked against the model, and the page of rows that they select."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any
from urllib.parse import quote, urlencode

from syncd.sandbox.smartstore.api.filters import (
    Term,
    compare,
    constant,
    parse_filter,
    parse_term,
    read_literal,
    sort_key,
    split,
    write_literal,
)
from syncd.sandbox.smartstore.errors import invalid, untranslatable
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import EntitySet, Navigation
from syncd.sandbox.smartstore.storage.tables import STAMP, Row, Table

_LIBRARY_MAX_TOP = 120
_MAX_ORDER_KEYS = 5
_KNOWN = {"$filter", "$select", "$expand", "$orderby", "$top", "$skip", "$count", "$skiptoken", "$search", "$format"}
_WORTH_AN_INDEX = 5000  # rows; with more, a scan that stops at the end of the page is quicker


@dataclass(frozen=True)
class OrderKey:
    path: str
    term: Term
    descending: bool


@dataclass(frozen=True)
class Options:
    entity_set: EntitySet
    given: dict[str, str]
    filter: Term | None
    select: list[str] | None
    order: list[OrderKey]
    top: int | None
    skip: int
    count: bool
    expand: dict[Navigation, "Options"] = field(default_factory=dict)


def parse_options(db: Database, entity_set: EntitySet, pairs: Iterable[tuple[str, str]], depth: int) -> Options:
    """`depth` is how many more levels of $expand are allowed."""
    given = _given(pairs)
    if given.get("$count", "false") not in ("true", "false"):
        raise invalid(f"'{given['$count']}' is not a valid count option.")
    return Options(
        entity_set,
        given,
        filter=parse_filter(db, entity_set, given["$filter"]) if "$filter" in given else None,
        select=_select(entity_set, given.get("$select", "*")),
        order=_order(db, entity_set, given.get("$orderby", "Id")),
        top=_top(db, given["$top"]) if "$top" in given else None,
        skip=_natural("$skip", given.get("$skip", "0")),
        count=given.get("$count") == "true",
        expand=_expand(db, entity_set, given["$expand"], depth) if "$expand" in given else {},
    )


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


def _given(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in ((name.lower(), value) for name, value in pairs if name.startswith("$")):
        if name not in _KNOWN:
            raise invalid(f"The query parameter '{name}' is not supported.")
        if name in given or not value.strip():
            raise invalid(f"The query option '{name}' must be given once, with a value.")
        given[name] = value
    return given


def _natural(name: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) >= 2**31:
        raise invalid(f"Invalid value '{text}' for {name}, which requires a non-negative integer.")
    return int(text)


def _top(db: Database, text: str) -> int:
    top, limit = _natural("$top", text), min(db.quirks.max_top, _LIBRARY_MAX_TOP)
    if top > limit:
        raise invalid(f"The limit of '{limit}' for Top query has been exceeded. The value from the request is '{top}'.")
    return top


def _select(entity_set: EntitySet, text: str) -> list[str] | None:
    names = split(text, ",")
    known = [name for name in names if name != "*" and (entity_set.find(name) or not entity_set.is_open)]
    members = [entity_set.member(name).name for name in known]
    return None if "*" in names else [name for name in members if name in entity_set.columns]


def _order(db: Database, entity_set: EntitySet, text: str) -> list[OrderKey]:
    keys = [_order_key(db, entity_set, item) for item in split(text, ",")]
    if len(keys) > _MAX_ORDER_KEYS:
        raise invalid(f"The number of clauses in $orderby exceeded the maximum of '{_MAX_ORDER_KEYS}'.")
    return keys if any(key.term.column == "Id" for key in keys) else [*keys, _order_key(db, entity_set, "Id")]


def _order_key(db: Database, entity_set: EntitySet, text: str) -> OrderKey:
    if not (match := re.fullmatch(r"([A-Za-z][\w/]*)(?: +(asc|desc))?", text)):
        raise invalid(f"Syntax error in $orderby at '{text}'.")
    return OrderKey(match[1], parse_term(db, entity_set, match[1]), match[2] == "desc")


def _expand(db: Database, entity_set: EntitySet, text: str, depth: int) -> dict[Navigation, Options]:
    if depth < 1:
        raise invalid("The request includes a $expand path which is too deep.")
    return dict(_expansion(db, entity_set, item, depth) for item in split(text, ","))


def _expansion(db: Database, entity_set: EntitySet, text: str, depth: int) -> tuple[Navigation, Options]:
    match = re.fullmatch(r"(\w+)(?:\((.+)\))?", text, re.DOTALL)
    if not match or not isinstance(navigation := entity_set.member(match[1]), Navigation):
        raise invalid(f"'{text}' on type '{entity_set.entity}' is not a navigation property.")
    nested = [item.partition("=") for item in split(match[2], ";")] if match[2] else []
    if not all(name.startswith("$") for name, _, _ in nested):
        raise invalid(f"Term '{text}' is not valid in an $expand expression.")
    pairs = [(name, value) for name, _, value in nested]
    options = parse_options(db, db.model[navigation.target], pairs, depth - 1)
    if not navigation.many and any(below.many for below in options.expand):
        raise untranslatable()
    return navigation, options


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

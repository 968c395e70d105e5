"""Reads an entity set, paging by key.

No reference is expanded, since one to a deleted row drops its parent. A collection is used only where it came whole.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import groupby
from math import ceil
from typing import TypeVar
from urllib.parse import quote

from syncd.connectors.contract import side_by_side
from syncd.connectors.smartstore.api.session import LARGEST_PAGE, Api, Request, clock_of, has_id, rows_in
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native

_SHORT_TARGET = 2000  # bytes; what any proxy takes
_SPARE_BYTES = 150  # of an address, for the names around the values and for paging
_MOST_TERMS = 8  # a filter may have 100 nodes, and a comparison takes five or more
_SYSTEM_FLAGS = {"Products": "IsSystemProduct", "Customers": "IsSystemAccount"}
_LISTABLE = re.compile(r"[\w .@/-]+")  # `in` parses quotes, commas and brackets less reliably than `eq`
T = TypeVar("T")


class _TooLong(Rejected):
    pass


@dataclass(frozen=True)
class RowPage:
    rows: list[Native]
    clock: datetime | None
    more: bool
    left: int = 0  # about so many rows follow, if they were counted


@dataclass(frozen=True)
class Query:
    """The rows of one entity set that meet the conditions, with the chosen columns."""

    api: Api
    name: str
    columns: Collection[str] = ()  # none means all
    conditions: tuple[str, ...] = ()
    children: "Query | None" = None  # a row holds them under their set's name, if they came with it
    expanded: tuple[str, ...] = ()  # navigations that the rows of a list hold; none to rows that are soft-deleted

    def where(self, *conditions: str) -> "Query":
        return replace(self, conditions=(*self.conditions, *conditions))

    def pages(self, after: int = 0) -> Iterator[RowPage]:
        """At least one."""
        yield (page := self._page(after))
        if page.more:
            yield (page := self._page(page.rows[-1]["Id"], count=self.api.settings.concurrency > 1))
        while page.more:
            yield (page := self._several(page.rows[-1]["Id"], page.left))

    def rows(self) -> list[Native]:
        return [row for page in self.pages() for row in page.rows]

    def first(self) -> Native | None:
        return next(iter(self._page(0, top=1).rows), None)

    def newest_ids(self, count: int) -> list[int]:
        """The highest ids, in descending order."""
        ids: list[int] = []
        while len(ids) < count:
            below = replace(self, columns=("Id",), children=None, expanded=()).where(*(f"Id lt {i}" for i in ids[-1:]))
            request = Request("GET", below._path({"$orderby": "Id desc", "$top": min(count, self.api.page_size or 1)}))
            self.api.require_success(request, reply := self.api.send(request))
            if not (rows := rows_in(request, reply.json())):
                break
            ids += [row["Id"] for row in rows]
        return ids[:count]

    def highest_id_and_count(self) -> tuple[int, int | None]:
        """In one small request. The count is None if the shop does not give it."""
        path = replace(self, columns=("Id",))._path({"$orderby": "Id desc", "$top": 1, "$count": "true"})
        reply = self.api.send(request := Request("GET", path))
        if reply.status == 400:
            return 0, None
        self.api.require_success(request, reply)
        rows, total = rows_in(request, body := reply.json()), body.get("@odata.count")
        return rows[0]["Id"] if rows else 0, total if type(total) is int else None

    def among(self, column: str, values: Iterable[int | str | None]) -> list[Native]:
        """The rows whose column has one of these values, oldest first."""
        return self.matching({column: values}, LARGEST_PAGE - 1)  # a full page would need another to end the list

    def matching(self, wanted: Mapping[str, Iterable[int | str | None]], most: int = 2**31) -> list[Native]:
        """The rows in which any of these columns has one of its values, asking for `most` values at a time."""
        pairs = [(column, value) for column, values in wanted.items() for value in dict.fromkeys(values) if value]
        try:
            return self._matching(pairs, most)
        except _TooLong:
            return self._matching(pairs, most)

    def existing(self, ids: Iterable[int | None]) -> list[Native]:
        """Asks singly for what the list leaves out, because a list that came back short looks whole."""
        wanted = set(filter(None, ids))
        found = {id_: row for id_, row in self.by_id(sorted(wanted)).items() if id_ in wanted}
        overlooked = side_by_side(self.single, wanted - found.keys(), self.api.settings.concurrency)
        return sorted([*found.values(), *filter(None, overlooked)], key=lambda row: row["Id"])

    def single(self, id_: int) -> Native | None:
        """No condition applies, but the shop's own rows stay hidden."""
        flag = _SYSTEM_FLAGS.get(self.name, "")
        select = ",".join(sorted({"Id", flag, *self.columns} - {""}))
        request = Request("GET", f"{self.name}({id_})" + (f"?$select={_encoded(select)}" if self.columns else ""))
        reply = self.api.send(request)
        if reply.status == 404:
            return None
        self.api.require_success(request, reply)
        if not has_id(row := reply.json()) or row["Id"] != id_:
            raise BadReply(f"{request} was not answered with that row. Check `url`, and any proxy in between.")
        return None if row.get(flag) else self._selected(row)

    def by_id(self, ids: Iterable[int | None]) -> dict[int, Native]:
        return {row["Id"]: row for row in self.among("Id", ids)}

    def unpaged(self, ids: Iterable[int | None]) -> dict[int, Native]:
        """As `by_id` for MediaFiles, whose list breaks off with $top on a shop that has just started."""
        found: dict[int, Native] = {}
        wanted = sorted(set(filter(None, ids)))
        while wanted:
            asked = wanted[: min(self.api.page_size or 1, _SHORT_TARGET // 20)]
            request = Request("GET", f"{self.name}?$filter={_encoded(_one_of('Id', [str(id_) for id_ in asked]))}")
            self.api.require_success(request, reply := self.api.send(request))
            rows = rows_in(request, body := reply.json())
            found |= {row["Id"]: row for row in rows}
            is_cut = "@odata.nextLink" in body and not found.keys().isdisjoint(asked)  # and the link does not work
            wanted = [id_ for id_ in wanted if id_ not in (found if is_cut else asked)]
        return found

    def grouped(self, column: str, ids: Iterable[int]) -> dict[int, list[Native]]:
        groups: dict[int, list[Native]] = {id_: [] for id_ in ids}
        for row in self.among(column, groups):
            groups.setdefault(row[column], []).append(row)
        return groups

    def _matching(self, pairs: list[tuple[str, int | str]], most: int) -> list[Native]:
        room = self.api.longest_target - len(self.api.settings.endpoint + self._path({})) - _SPARE_BYTES
        queries = [self.where(condition) for condition in _any_of(pairs, most, room)]
        lists = side_by_side(Query.rows, queries, self.api.settings.concurrency)
        found = {row["Id"]: row for rows in lists for row in rows}
        return [found[id_] for id_ in sorted(found)]

    def _several(self, after: int, left: int) -> RowPage:
        """Pages side by side. $skip can slip, so a page counts only if it begins with the row that ends the last."""
        step = (self.api.page_size or 1) - 1
        width = min(max(ceil(left / step), 1), self.api.settings.concurrency) if step else 1
        whole, *others = side_by_side(lambda n: self._page(after, skip=n * step), range(width), width)
        for page in others:
            if not (whole.more and page.rows and page.rows[0]["Id"] == whole.rows[-1]["Id"]):
                return whole
            whole = replace(whole, rows=whole.rows + page.rows[1:], more=page.more)
        return replace(whole, left=left - len(whole.rows))

    def _page(self, after: int, top: int | None = None, skip: int = 0, count: bool = False) -> RowPage:
        """Asking for more than the shop allows is an error, so it chooses the size until a reply has told it."""
        size = top or self.api.page_size
        paging = {"$top": size, "$skip": skip, "$count": count and "true"}
        request = Request("GET", (self.where(f"Id gt {after}") if after else self)._path(paging))
        reply = self.api.send(request)
        if reply.status == 400 and size and self.api.page_size and self.api.page_size < size:  # it has been lowered
            return self._page(after, None, skip, count)
        if reply.status == 400 and self.children and "$expand" in request.path:
            page = replace(self, children=None)._page(after, top, skip, count)
            self.api.expands = False  # only now is it clear that the expansion was at fault
            return page
        if reply.status in (404, 414, 431) and len(request.path) > _SHORT_TARGET:
            self.api.longest_target = _SHORT_TARGET
            raise _TooLong(f"{request} has too long an address for the web server. Raise its limit.")
        self.api.require_success(request, reply)
        rows = rows_in(request, body := reply.json())
        ids = [after, *(row["Id"] for row in rows)]
        if ids != sorted(set(ids)) or (not rows and "@odata.nextLink" in body):
            raise BadReply(f"{request} was not paged as asked, so rows could be missed. Check any proxy or cache.")
        more = len(rows) >= (size or self.api.page_size or 1) or "@odata.nextLink" in body
        left = total - len(rows) if type(total := body.get("@odata.count")) is int else 0
        return RowPage([self._selected(row) | self._children_in(row) for row in rows], clock_of(reply), more, left)

    def _path(self, paging: Mapping[str, object]) -> str:
        children = self.children if self.api.expands else None
        options = {
            "$filter": " and ".join(self.conditions),
            "$select": self._select(),
            "$expand": f"{children.name}($select={children._select()})" if children else ",".join(self.expanded),
            "$orderby": "Id",
            **paging,
        }
        return f"{self.name}?" + "&".join(f"{name}={_encoded(str(text))}" for name, text in options.items() if text)

    def _select(self) -> str:
        return ",".join(sorted({"Id", *self.columns})) if self.columns else ""

    def _selected(self, row: Native) -> Native:
        """Under the names as asked for, since the shop takes them in any letter case."""
        if not self.columns:
            return row
        expanded = {name: row.get(name) for name in self.expanded}
        with suppress(KeyError):
            return {name: row[name] for name in ("Id", *self.columns)} | expanded
        folded = {name.lower(): value for name, value in row.items() if "@" not in name}
        if missing := [name for name in self.columns if name.lower() not in folded]:
            raise BadReply(f"a row of {self.name} came without {missing[0]}. `syncd check --live` names the columns.")
        return {"Id": row["Id"], **{name: folded[name.lower()] for name in self.columns}} | expanded

    def _children_in(self, row: Native) -> Native:
        if not (query := self.children) or not isinstance(held := row.get(query.name), list):
            return {}
        if (
            f"{query.name}@odata.nextLink" in row
            or len(held) >= (self.api.page_size or 1)
            or not all(map(has_id, held))
        ):
            return {}
        return {query.name: sorted(map(query._selected, held), key=lambda child: child["Id"])}


def literal(value: int | str) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)


def stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"


def spellings(texts: Iterable[object]) -> list[str]:
    """Some databases compare text by letter case."""
    return [form for text in map(str, filter(None, texts)) for form in (text, text.lower(), text.upper())]


def id_of(text: object) -> int | None:
    return int(str(text)) if re.fullmatch(r"[0-9]{1,10}", str(text)) and int(str(text)) < 2**31 else None


def groups_of(items: Iterable[T], size_of: Callable[[T], int], most: int, most_bytes: int) -> Iterator[list[T]]:
    """In order. An item that is too large by itself goes alone."""
    group: list[T] = []
    total = 0
    for item in items:
        size = size_of(item)
        if group and (len(group) == most or total + size > most_bytes):
            yield group
            group, total = [], 0
        group.append(item)
        total += size
    if group:
        yield group


def _any_of(pairs: list[tuple[str, int | str]], most: int, room: int) -> Iterator[str]:
    listable = [(column, literal(value)) for column, value in pairs if _LISTABLE.fullmatch(str(value))]
    awkward = [f"{column} eq {literal(value)}" for column, value in pairs if not _LISTABLE.fullmatch(str(value))]
    for group in groups_of(listable, lambda pair: len(_encoded(pair[1])) + 1, most, room):
        lists = {column: [text for _, text in same] for column, same in groupby(group, lambda pair: pair[0])}
        yield _either([_one_of(column, texts) for column, texts in lists.items()])
    yield from map(_either, groups_of(awkward, lambda term: len(_encoded(f" or {term}")), _MOST_TERMS, room))


def _one_of(column: str, literals: list[str]) -> str:
    return f"{column} in ({','.join(literals)})" if len(literals) > 1 else f"{column} eq {literals[0]}"


def _either(terms: list[str]) -> str:
    return f"({' or '.join(terms)})" if len(terms) > 1 else terms[0]


def _encoded(text: str) -> str:
    return quote(text, safe="(),':", errors="replace")

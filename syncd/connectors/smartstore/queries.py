"""Reads an entity set, paging by key.

Nothing is expanded: an expansion can be cut short or drop its parent, so children come from their own sets.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from urllib.parse import quote

from syncd.connectors.smartstore.api import LARGEST_PAGE, Api, Request, clock_of, has_id
from syncd.connectors.smartstore.grouping import groups_of
from syncd.model.errors import BadReply
from syncd.model.rows import Native

_MOST_BYTES = 1500  # of values in one address; a request line may be limited to 8 KiB, and a proxy's to less
_MOST_TERMS = 8  # a filter may have 100 nodes, and a comparison takes five or more
_SYSTEM_FLAGS = {"Products": "IsSystemProduct", "Customers": "IsSystemAccount"}
_LISTABLE = re.compile(r"[\w .@/-]+")  # `in` parses quotes, commas and brackets less reliably than `eq`


@dataclass(frozen=True)
class Sheet:
    rows: list[Native]
    clock: datetime | None


@dataclass(frozen=True)
class Query:
    api: Api
    name: str
    columns: Collection[str] = ()  # none means all
    conditions: tuple[str, ...] = ()

    def where(self, *conditions: str) -> "Query":
        return replace(self, conditions=(*self.conditions, *conditions))

    def sheets(self, after: int = 0) -> Iterator[Sheet]:
        """At least one."""
        if self.api.page_size is None:  # asking for more than the shop allows is an error, and any reply tells
            self.first()
        while True:
            sheet, more = self._sheet(after, self.api.page_size or LARGEST_PAGE)
            yield sheet
            if not more:
                return
            after = sheet.rows[-1]["Id"]

    def rows(self) -> list[Native]:
        return [row for sheet in self.sheets() for row in sheet.rows]

    def first(self) -> Native | None:
        return next(iter(self._sheet(0, 1)[0].rows), None)

    def among(self, column: str, values: Iterable[int | str | None]) -> list[Native]:
        """The rows whose column has one of these values, oldest first."""
        wanted = [value for value in dict.fromkeys(values) if value]
        found = {row["Id"]: row for condition in _any_of(column, wanted) for row in self.where(condition).rows()}
        return [found[id_] for id_ in sorted(found)]

    def existing(self, ids: Iterable[int | None]) -> list[Native]:
        """Asks singly for what the list leaves out, because a list that came back short looks whole."""
        wanted = set(filter(None, ids))
        found = self.by_id(sorted(wanted))
        return [row for id_ in sorted(wanted) if (row := found.get(id_) or self.single(id_))]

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

    def grouped(self, column: str, ids: Iterable[int]) -> dict[int, list[Native]]:
        groups: dict[int, list[Native]] = {id_: [] for id_ in ids}
        for row in self.among(column, groups):
            groups.setdefault(row[column], []).append(row)
        return groups

    def _sheet(self, after: int, top: int) -> tuple[Sheet, bool]:
        request = Request("GET", self._path(after, top))
        reply = self.api.send(request)
        if reply.status == 400 and self.api.page_size and self.api.page_size < top:  # the limit has been lowered
            return self._sheet(after, self.api.page_size)
        self.api.require_success(request, reply)
        body = reply.json()
        rows = body.get("value") if isinstance(body, dict) else None
        if not isinstance(rows, list) or not all(has_id(row) for row in rows):
            raise BadReply(f"{request} was not answered with a list of rows. Check `url`, and any proxy in between.")
        ids = [after, *(row["Id"] for row in rows)]
        if ids != sorted(set(ids)) or (not rows and "@odata.nextLink" in body):
            raise BadReply(f"{request} was not paged as asked, so rows could be missed. Check any proxy or cache.")
        more = len(rows) >= top or "@odata.nextLink" in body
        return Sheet([self._selected(row) for row in rows], clock_of(reply)), more

    def _path(self, after: int, top: int) -> str:
        options = {
            "$filter": " and ".join([*self.conditions, *([f"Id gt {after}"] if after else [])]),
            "$select": ",".join(sorted({"Id", *self.columns})) if self.columns else "",
            "$orderby": "Id",
            "$top": str(top),
        }
        return f"{self.name}?" + "&".join(f"{name}={_encoded(text)}" for name, text in options.items() if text)

    def _selected(self, row: Native) -> Native:
        """Under the names as asked for, since the shop takes them in any letter case."""
        folded = {name.lower(): value for name, value in row.items() if "@" not in name}
        if missing := [name for name in self.columns if name.lower() not in folded]:
            raise BadReply(f"a row of {self.name} came without {missing[0]}. Only plain columns can be mapped.")
        return {"Id": row["Id"], **{name: folded[name.lower()] for name in self.columns}} if self.columns else row


def literal(value: int | str) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)


def stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"


def spellings(texts: Iterable[object]) -> list[str]:
    """Some databases compare text by letter case."""
    return [form for text in map(str, filter(None, texts)) for form in (text, text.lower(), text.upper())]


def id_of(text: object) -> int | None:
    return int(str(text)) if re.fullmatch(r"[0-9]{1,10}", str(text)) and int(str(text)) < 2**31 else None


def _any_of(column: str, values: list[int | str]) -> Iterator[str]:
    listable = [literal(value) for value in values if _LISTABLE.fullmatch(str(value))]
    awkward = [literal(value) for value in values if not _LISTABLE.fullmatch(str(value))]
    for group in _groups(listable, LARGEST_PAGE):
        yield f"{column} in ({','.join(group)})" if len(group) > 1 else f"{column} eq {group[0]}"
    for group in _groups(awkward, _MOST_TERMS):
        yield "(" + " or ".join(f"{column} eq {text}" for text in group) + ")"


def _groups(literals: list[str], most: int) -> Iterator[list[str]]:
    return groups_of(literals, lambda text: len(_encoded(text)) + 1, most, _MOST_BYTES)


def _encoded(text: str) -> str:
    return quote(text, safe="(),':", errors="replace")

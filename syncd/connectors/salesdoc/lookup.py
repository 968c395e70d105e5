"""Finds particular rows in few requests. No filter is trusted to have been applied.

A server may hold years of documents from before `since`, and no look-up reads through those.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.census import Census
from syncd.connectors.salesdoc.kinds import PRODUCT, Kind
from syncd.connectors.salesdoc.packed import PackedIndex
from syncd.connectors.salesdoc.paging import Listing, read_sheet
from syncd.connectors.salesdoc.records import code_of
from syncd.connectors.salesdoc.values import day_of
from syncd.model.rows import Native, Row, Write

_FEW = 2  # so many single calls cost no more than counting the list and then reading it


class Lookup:
    def __init__(self, api: Api, kind: Kind) -> None:
        self._api = api
        self._kind = kind
        self._census = Census(api, kind)
        self._recent: tuple[object, PackedIndex] = (None, PackedIndex())

    def fetch(self, ids: Collection[str], since: date | None = None) -> list[Row]:
        found = [row for row in self._select("SD_id", ids, since) if row.id in ids]
        missing = {*ids} - {row.id for row in found}
        if not (missing and since and self._kind.dated):
            return found
        return found + [row for row in self._dated_earlier(missing, since) if row.id in missing]

    def find(self, creates: Sequence[Write], since: date | None) -> list[Row]:
        if not self._kind.searchable and not self._kind.dated:
            return list(self._rows(self._kind.query()))
        keys = {key for create in creates for key in self._keys({**create.data, "code_1C": code_of(create)})}
        census, start = self._census.latest(), _earliest(since, creates)
        if (
            not self._kind.searchable
            or not census
            or start != since
            or (self._kind.keys and census["total"] <= self._api.settings.page_limit)
        ):
            return [row for row in self._rows(self._kind.everything(start)) if keys & self._keys(row.data)]
        cheap = self._kind is PRODUCT or len(creates) <= _FEW
        codes = {code for create in creates if (cheap or create.tried) and (code := code_of(create))}
        found = {row.id: row for row in self._select("code_1C", codes, since)}
        if self._kind.keys or len(codes) < len(creates):
            index = self._newcomers(census, since)
            others = {id for key in keys for id in index.ids(key)} - {*found}
            found |= {row.id: row for row in self.fetch(others, since)}
        return list(found.values())

    def _dated_earlier(self, ids: set[str], since: date) -> list[Row]:
        """Tells a document that was deleted from one that `since` has passed, or whose date was set back.

        Returns have no filter by id. One that syncd has read lies after the earliest `since` there ever was, or has
        been edited after that day.
        """
        if self._kind.searchable:
            found = self._one_by_one("SD_id", ids)
            return self._scan(self._kind.query(), "SD_id", ids) if found is None else found
        first = note_since(self._api, self._kind, since)
        passed = self._scan(self._kind.everything(first), "SD_id", ids) if first != since else []
        if not first or not (missing := ids - {row.id for row in passed}):
            return passed
        return passed + self._scan(self._kind.changed_since(first), "SD_id", missing)

    def _newcomers(self, census: Native, since: date | None) -> PackedIndex:
        """Covers what others have added since the last full read, and is read again only when they add more."""
        surplus = self._count(self._kind.everything(since)) - census["total"]
        if not surplus:
            return PackedIndex()
        state, index = self._recent
        if state != (census["serial"], surplus):
            day = census["day"]
            query = self._kind.changed_since(date.fromisoformat(day)) if day else self._kind.everything(since)
            index = self._index(query)
            self._recent = (census["serial"], surplus), index
        return index

    def _index(self, query: Native) -> PackedIndex:
        return PackedIndex((key, row.id) for row in self._rows(query) for key in self._keys(row.data))

    def _keys(self, data: Native) -> set[str]:
        return {_loosely(name, str(data[name])) for name in ("code_1C", *self._kind.keys) if data.get(name)}

    def _select(self, name: str, values: Collection[str], since: date | None) -> list[Row]:
        if not values:
            return []
        if self._kind is PRODUCT:
            return self._scan(self._kind.query(products={name: sorted(values)}), name, values)
        everything = self._kind.everything(since)
        found = self._one_by_one(name, values) if self._single_calls_are_cheaper(len(values), everything) else None
        return self._scan(everything, name, values) if found is None else found

    def _single_calls_are_cheaper(self, calls: int, everything: Native) -> bool:
        if not self._kind.searchable:
            return False
        return calls <= _FEW or calls * self._api.settings.page_limit <= self._count(everything)

    def _one_by_one(self, name: str, values: Collection[str]) -> list[Row] | None:
        """None if the server ignores the filter."""
        found = {}
        for value in sorted(values):
            for row in self._rows(self._kind.query(**{name: value})):
                if _folded(row.ids[name]) != _folded(value):
                    return None
                found[row.id] = row
        return list(found.values())

    def _scan(self, query: Native, name: str, values: Collection[str]) -> list[Row]:
        wanted = {_folded(value) for value in values}
        missing = set(values)
        found = []
        for row in self._rows(query):
            if _folded(row.ids[name]) in wanted:
                found.append(row)
                missing.discard(row.id)
            if name == "SD_id" and not missing:  # a code, unlike an SD_id, may come again
                break
        return found

    def _count(self, query: Native) -> int:
        total = read_sheet(self._api, self._kind, query, page=1, limit=1).total
        return -1 if total is None else total

    def _rows(self, query: Native) -> Iterator[Row]:
        return Listing(self._api, self._kind, query).rows()


def note_since(api: Api, kind: Kind, since: date | None) -> date | None:
    """Returns the earliest `since` with which these documents were ever read. None is the earliest of all."""
    name, day = f"since {api.settings.branch or 0} {kind.group}", since or date.min
    if (noted := api.gate.recall(name)) and date.fromisoformat(noted) <= day:
        day = date.fromisoformat(noted)
    else:
        api.gate.remember(name, day.isoformat())
    return None if day == date.min else day


def _earliest(since: date | None, creates: Sequence[Write]) -> date | None:
    """A document that was owed before `since` was moved may be dated earlier."""
    return since and min([since, *(day_of(create.data.get("date")) or since for create in creates)])


def _folded(value: str | None) -> str:
    """Whether the server tells codes apart by case is not documented."""
    return (value or "").strip().casefold()


def _loosely(name: str, value: str) -> str:
    """At least as forgiving as the engine's matching, which has the last word."""
    keep = str.isdigit if name == "inn" else str.isalnum
    return "".join(filter(keep, value.casefold())).lstrip("0")

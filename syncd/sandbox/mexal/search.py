"""Lists: the filters of a search (ricerca), its pages, and the indexes that keep a large one quick."""

import operator
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from syncd.sandbox.mexal.company import Archive, Company
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.fields import NUMERIC, Entry, Field, Key, Layout, Record
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.wire import json_text

Comparison = Callable[[Any, Any], bool]
_FOR_ALL: dict[str, Comparison] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FOR_TEXT: dict[str, Comparison] = _FOR_ALL | {"contiene": operator.contains, "inizia_per": str.startswith}
_ELEMENTS = {"campo", "condizione", "valore", "case_insensitive", "indice1"}  # no array here has a second level

IDLE_SECONDS = 300

_WORTH_AN_INDEX = 5000  # records; with more, a scan that stops at the end of the page is quicker
_STAMP = "data_ult_mod"
_Index = defaultdict[str, set[Key]]


@dataclass(frozen=True)
class Filter:
    name: str
    blank: str | int
    is_array: bool
    index: int | None
    compare: Comparison
    wanted: list[Any]
    fold: bool

    def __call__(self, record: Record) -> bool:
        held = record.get(self.name)
        if not self.is_array:
            return self._matches(held)
        if self.index or not held:
            return self._matches(held and held.get(self.index))
        return any(map(self._matches, held.values()))

    def _matches(self, value: Any) -> bool:
        value = value or self.blank
        if self.fold:
            value = value.casefold()
        if self.compare is operator.eq:
            return value in self.wanted
        if len(self.wanted) == 1:
            return self.compare(value, self.wanted[0])
        return any(self.compare(value, wanted) for wanted in self.wanted)


def read_filters(layout: Layout, body: Record, quirks: Quirks) -> list[Filter]:
    require(set(body) == {"filtri"} and isinstance(body["filtri"], list), "Atteso il solo elenco 'filtri'")
    return [_filter(layout, given, quirks) for given in body["filtri"]]


@dataclass(frozen=True)
class _Cursor:
    question: object
    after: Key = ()
    pages: int = 0
    expires: float = 0


class Pager:
    def __init__(self, company: Company) -> None:
        self._company = company
        self._cursors: dict[str, _Cursor] = {}

    def page(
        self, question: object, query: dict[str, str], scan: Callable[[Key], Iterator[Entry]]
    ) -> tuple[list[Record], Record]:
        """The records, and the keys that close the reply. A token serves once, and only the same `question`."""
        size = self._size(query.get("max"))
        cursor = self._resume(query["next"], question) if "next" in query else _Cursor(question)
        entries = scan(cursor.after)
        page = list(islice(entries, 0 if self._company.quirks.empty_pages and cursor.pages % 2 == 0 else size))
        closing = {}
        if next(entries, None):
            closing["next"] = self._park(replace(cursor, after=page[-1][0] if page else cursor.after))
        return [record for _, record in page], closing | {"data_ric_elab": self._company.stamp()}

    def forget(self) -> None:
        self._cursors.clear()

    def _size(self, asked: str | None) -> int:
        quirks = self._company.quirks
        require(asked is None or re.fullmatch("[1-9][0-9]{0,8}", asked), "Parametro 'max' non valido")
        size = min(int(asked) if asked and not quirks.ignore_max else sys.maxsize, quirks.page_cap or sys.maxsize)
        return max(1, min(size, 1000) // 2) if quirks.short_pages else size

    def _resume(self, token: str, question: object) -> _Cursor:
        cursor = self._cursors.pop(token, None)
        if not cursor or cursor.question != question or cursor.expires <= self._company.now().timestamp():
            raise Refusal("Parametro 'next' non valido o scaduto")
        return cursor

    def _park(self, cursor: _Cursor) -> str:
        now = self._company.now().timestamp()
        while self._cursors and self._cursors[oldest := next(iter(self._cursors))].expires <= now:
            del self._cursors[oldest]
        token = f"{self._company.count('next') * 0x9E3779B1 % 2**32:08X}"  # unique, yet no use as an offset
        self._cursors[token] = replace(cursor, pages=cursor.pages + 1, expires=now + IDLE_SECONDS)
        return token


class SearchIndex:
    def __init__(self, archive: Archive, code: str) -> None:
        """`code` names the one field that is the archive's key."""
        self._archive = archive
        self._code = code
        self._indexes: dict[tuple[str, bool], _Index] = {}
        self._texts: defaultdict[Hashable, dict[Hashable, str]] = defaultdict(dict)
        archive.on_change = self._follow

    def candidates(self, filters: Iterable[Filter], after: Key) -> Iterator[Entry]:
        """At least the records that pass, in key order."""
        for test in filters:
            groups = self._groups(test)
            if groups is not None and sum(map(len, groups)) <= _WORTH_AN_INDEX:
                keys = sorted(key for group in groups for key in group if key > after)
                return ((key, self._archive[key]) for key in keys)
        return self._archive.after(after)

    def texts(self, records: list[Record], form: Hashable, write: Callable[[Record], Record]) -> Iterator[str]:
        """`form` stands for all that `write` depends on besides the record."""
        texts = self._texts[form]
        for record in records:
            if (key := record[self._code]) not in texts:
                texts[key] = json_text(write(record))
            yield texts[key]

    def _groups(self, test: Filter) -> list[Collection[Key]] | None:
        if test.is_array:
            return None
        if test.name == _STAMP:
            return [keys for stamp, keys in self._index(_STAMP, False).items() if test({_STAMP: stamp})]
        if test.compare is operator.eq and test.name == self._code and not test.fold:
            return [{(code,) for code in test.wanted if (code,) in self._archive}]
        if test.compare is operator.eq and test.blank == "":
            index = self._index(test.name, test.fold)
            return [index.get(value, ()) for value in set(test.wanted)]
        return None

    def _index(self, name: str, fold: bool) -> _Index:
        if (name, fold) not in self._indexes:
            index = self._indexes[name, fold] = defaultdict(set)
            for key, record in self._archive.after(()):
                index[_filed_under(record, name, fold)].add(key)
        return self._indexes[name, fold]

    def _follow(self, key: Key, old: Record | None, new: Record | None) -> None:
        for (name, fold), index in self._indexes.items():
            if old:
                index[_filed_under(old, name, fold)].remove(key)
            if new:
                index[_filed_under(new, name, fold)].add(key)
        if old:
            for texts in self._texts.values():
                texts.pop(old[self._code], None)


def _filter(layout: Layout, given: Any, quirks: Quirks) -> Filter:
    require(isinstance(given, dict) and set(given) <= _ELEMENTS and "valore" in given, "Filtro non valido")
    field, name = layout.field(given.get("campo")), given["campo"]
    wanted = given["valore"] if isinstance(given["valore"], list) else [given["valore"]]
    require(wanted and all(map(field.takes, wanted)), f"Tipo di dato errato per il campo '{name}'")
    require(isinstance(given.get("case_insensitive", False), bool), "case_insensitive deve essere booleano")
    fold = given.get("case_insensitive", False) and field.kind not in NUMERIC
    wanted = [value.casefold() for value in wanted] if fold else wanted
    compare = _comparison(field, str(given.get("condizione")), quirks)
    index = _index(field, given)
    if field.boxed and quirks.filters_see_scalars:
        require(index is None, f"Il campo '{name}' non e' un array")
        index = 1
    return Filter(name, field.blank, bool(field.size), index, compare, wanted, fold)


def _comparison(field: Field, condition: str, quirks: Quirks) -> Comparison:
    known = _FOR_ALL if field.kind in NUMERIC else _FOR_TEXT
    exists = condition in known and (condition != "inizia_per" or quirks.knows_inizia_per)
    require(exists, f"Condizione '{condition}' non valida")
    return known[condition]


def _index(field: Field, given: Record) -> int | None:
    index: int | None = given.get("indice1")
    fits = (field.boxed or not field.size) if index is None else type(index) is int and 1 <= index <= field.size
    require(fits, f"Indice non valido per il campo '{given['campo']}'")
    return index


def _filed_under(record: Record, name: str, fold: bool) -> str:
    value: str = record.get(name) or ""
    return value.casefold() if fold else value

"""Indexes and ready-made JSON for an archive whose records are only ever replaced, so that size does not slow it."""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator

from syncd.sandbox.mexal.archive import Archive, Entry, Key, Record
from syncd.sandbox.mexal.search import Filter
from syncd.sandbox.wire import json_text

_WORTH_AN_INDEX = 5000  # records; with more, a scan that stops at the end of the page is quicker
_STAMP = "data_ult_mod"
_Index = defaultdict[str, set[Key]]


class Finder:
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


def _filed_under(record: Record, name: str, fold: bool) -> str:
    value: str = record.get(name) or ""
    return value.casefold() if fold else value

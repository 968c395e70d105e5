"""Records in key order, so that a list can resume anywhere without sorting again."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator
from typing import Any

Key = tuple[Any, ...]
Record = dict[str, Any]  # an array is a dict by index; names that start with "_" never reach the wire
Entry = tuple[Key, Record]


class Archive:
    def __init__(self) -> None:
        self._records: dict[Key, Record] = {}
        self._keys: list[Key] = []
        self.on_change: Callable[[Key, Record | None, Record | None], None] = lambda key, old, new: None

    def __contains__(self, key: Key) -> bool:
        return key in self._records

    def __getitem__(self, key: Key) -> Record:
        return self._records[key]

    def __iter__(self) -> Iterator[Record]:
        return (self._records[key] for key in self._keys)

    def get(self, key: Key) -> Record | None:
        return self._records.get(key)

    def put(self, key: Key, record: Record) -> None:
        if key not in self._records:
            insort(self._keys, key)
        self.on_change(key, self._records.get(key), record)
        self._records[key] = record

    def remove(self, key: Key) -> None:
        self.on_change(key, self._records.pop(key), None)
        del self._keys[bisect_left(self._keys, key)]

    def after(self, key: Key) -> Iterator[Entry]:
        return self._from(bisect_right(self._keys, key))

    def starting_at(self, key: Key) -> Iterator[Entry]:
        return self._from(bisect_left(self._keys, key))

    def under(self, prefix: Key) -> Iterator[Record]:
        for key, record in self.starting_at(prefix):
            if key[: len(prefix)] != prefix:
                return
            yield record

    def _from(self, start: int) -> Iterator[Entry]:
        for position in range(start, len(self._keys)):
            key = self._keys[position]
            yield key, self._records[key]

"""Holds the ids of a long list in a tenth of the memory that a set of them would take."""

from collections.abc import Iterable

_BUCKETS = 16_384
_END = "\0"  # no id has it


class PackedIds:
    def __init__(self) -> None:
        self._buckets: dict[int, str] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, id: str) -> bool:
        """Whether it is new."""
        place = hash(id) % _BUCKETS
        bucket = self._buckets.get(place, _END)
        if f"{_END}{id}{_END}" in bucket:
            return False
        self._buckets[place] = f"{bucket}{id}{_END}"
        self._count += 1
        return True


class PackedIndex:
    """From keys, which are letters and digits, to ids."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._buckets: dict[int, str] = {}
        for key, id in pairs:
            place = hash(key) % _BUCKETS
            self._buckets[place] = f"{self._buckets.get(place, '')}{key} {id}{_END}"

    def ids(self, key: str) -> list[str]:
        entries = self._buckets.get(hash(key) % _BUCKETS, "").split(_END)
        return [entry.removeprefix(f"{key} ") for entry in entries if entry.startswith(f"{key} ")]

"""The indexed rows of one set, and the changes that a request has not saved yet."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.smartstore.errors import SaveFailed

Row = dict[str, Any]
STAMP = "UpdatedOnUtc"
_MINUTE = 60 * 10**7  # ticks


def fold(value: Any) -> Any:
    """A value as SQL Server compares it, which is the loosest way."""
    return value.rstrip(" ").lower() if isinstance(value, str) else value


class Table:
    def __init__(self) -> None:
        self.rows: dict[int, Row] = {}
        self.last_id = 0
        self._indexes: dict[str, dict[Any, list[int]]] = {}
        self._by_minute: defaultdict[int, set[int]] = defaultdict(set)  # of the stamp

    def add(self, row: Row) -> Row:
        id = row["Id"] = row["Id"] or self.last_id + 1
        self.rows[id] = row
        if id < self.last_id:
            self.rows = dict(sorted(self.rows.items()))
        self.last_id = max(id, self.last_id)
        for column, index in self._indexes.items():
            index.setdefault(fold(row[column]), []).append(id)
        self._stamped_like(row).add(row["Id"])
        return row

    def change(self, row: Row, changes: Mapping[str, Any]) -> None:
        for column in changes.keys() & self._indexes.keys():
            self._indexes[column][fold(row[column])].remove(row["Id"])
            self._indexes[column].setdefault(fold(changes[column]), []).append(row["Id"])
        self._stamped_like(row).discard(row["Id"])
        row.update(changes)
        self._stamped_like(row).add(row["Id"])

    def remove(self, row: Row) -> None:
        del self.rows[row["Id"]]
        self._stamped_like(row).discard(row["Id"])
        for column, index in self._indexes.items():
            index[fold(row[column])].remove(row["Id"])

    def after(self, id: int) -> Iterator[Row]:
        if self.last_id > 10 * len(self.rows):  # too many gaps to try each id
            return (row for row in list(self.rows.values()) if row["Id"] > id)
        return (self.rows[n] for n in range(max(id, 0) + 1, self.last_id + 1) if n in self.rows)

    def among(self, column: str, values: Iterable[Any]) -> list[Row]:
        """Includes deleted rows, and strings that differ only in case."""
        if column == "Id":
            return [self.rows[id] for id in sorted(id for id in set(values) if id in self.rows)]
        index = self._index(column)
        return [self.rows[id] for id in sorted({id for value in values for id in index.get(fold(value), ())})]

    def count(self, column: str, values: Collection[Any]) -> int:
        """No fewer than the rows that `among` would return."""
        return len(values) if column == "Id" else sum(len(self._index(column).get(fold(value), ())) for value in values)

    def stamped_since(self, ticks: int) -> list[set[int]]:
        """Groups of ids, among which are all those of the rows stamped then or later."""
        return [ids for minute, ids in self._by_minute.items() if minute >= ticks // _MINUTE]

    def _stamped_like(self, row: Row) -> set[int]:
        return self._by_minute[(row.get(STAMP) or 0) // _MINUTE]

    def _index(self, column: str) -> dict[Any, list[int]]:
        if column not in self._indexes:
            index = self._indexes[column] = {}
            for id, row in self.rows.items():
                index.setdefault(fold(row[column]), []).append(id)
        return self._indexes[column]


@dataclass(frozen=True)
class Unsaved:
    """A change that waits for the next save that succeeds."""

    check: Callable[[], object]  # raises SaveFailed if the database would refuse it
    store: Callable[[], object]
    fields: Row = field(default_factory=dict)


@dataclass
class Session:
    """What the server holds in memory during one request. All the parts of a batch share it."""

    pause: Callable[[], None] = lambda: None  # lets others work in the shop for a moment
    unsaved: dict[Hashable, Unsaved] = field(default_factory=dict)
    # By set and id:
    loaded: dict[tuple[str, int], Row] = field(default_factory=dict)  # the row as this request believes it to be
    echoed: dict[tuple[str, int], Row] = field(default_factory=dict)  # values that the database rounded or never got

    def save(self) -> None:
        """Stores all the waiting changes, or none. Those that are refused go on waiting, and fail the next save too."""
        for change in self.unsaved.values():
            change.check()
        changes, self.unsaved = self.unsaved, {}
        for change in changes.values():
            change.store()

    def spoil(self, failure: SaveFailed) -> None:
        """Keeps a refused change that no later part can mend, such as a bad insert."""

        def fail() -> None:
            raise failure

        self.unsaved[failure] = Unsaved(fail, fail)

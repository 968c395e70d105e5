"""Loads and saves records and links many at a time, and knows which of them have changed."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, Generic, TypeVar

from msgspec.structs import astuple

from syncd.model import wire
from syncd.model.links import Link
from syncd.model.records import Record
from syncd.store.database import Sql, array

T = TypeVar("T", Record, Link)


class Shape(Generic[T]):
    """How the fields of a record or a link lie in its table."""

    def __init__(self, name: str, blank: T, json: tuple[str, ...], arrays: tuple[str, ...] = ()) -> None:
        self.name = name
        self.make: type[T] = type(blank)
        self.columns = blank.__struct_fields__
        self.select = 'select "{}" from {}'.format('", "'.join(self.columns), name)
        self._blanks = astuple(blank)
        self._writers = {name: wire.dumps if name in json else array for name in json + arrays}
        self._nested = [self.columns.index(name) for name in self._writers]

    def copies(self, values: Iterable[Any]) -> list[Any]:
        """One level deep is enough: what is inside a link's dicts is replaced, never changed in place."""
        row = list(values)
        for index in self._nested:
            if (value := row[index]) is not None:
                row[index] = value.copy()
        return row

    def filled_columns(self, items: list[T]) -> dict[str, Iterable[Any]]:
        """As Postgres takes them, but for those that have their default in every row."""
        columns = zip(self.columns, self._blanks, zip(*map(astuple, items), strict=True), strict=True)
        return {name: self._spelt(name, cells) for name, blank, cells in columns if cells.count(blank) < len(cells)}

    def _spelt(self, name: str, cells: tuple[Any, ...]) -> Iterable[Any]:
        write: Callable[[Any], str] | None = self._writers.get(name)
        if write is None:
            return cells
        return (None if cell is None else write(cell) for cell in cells) if None in cells else map(write, cells)


RECORDS = Shape("shared_record", Record(0, ""), json=("values", "authors", "deleted"))
LINKS = Shape(
    "link",
    Link(0, "", ""),
    json=(
        *("ids", "keys", "traits", "staged", "seen", "agreed", "unconfirmed", "earlier", "ids_sent"),
        *("apart", "accepted", "intent", "unwritable", "problems", "held", "former", "remapped"),
    ),
    arrays=("awaited",),
)


class Table(Generic[T]):
    """Each row is loaded once, so there is one object for it however it is reached."""

    def __init__(self, sql: Sql, shape: Shape[T]) -> None:
        self._sql = sql
        self._shape: Shape[T] = shape
        self.loaded: dict[int, T] = {}
        self._stored: dict[int, tuple[Any, ...]] = {}

    def select(self, where: str, **parameters: Any) -> list[T]:
        shape, loaded = self._shape, self.loaded
        rows = self._sql.tuples(f"{shape.select} where {where}", **parameters)
        for row in rows:
            if row[0] not in loaded:
                self._stored[row[0]] = row
                loaded[row[0]] = shape.make(*shape.copies(row))
        return [loaded[row[0]] for row in rows]

    def by_id(self, ids: Collection[int]) -> list[T]:
        """In the order of their ids."""
        if unknown := [id_ for id_ in ids if id_ not in self.loaded]:
            self.select("id = any(%(ids)s::bigint[])", ids=unknown)
        return [self.loaded[id_] for id_ in sorted(set(ids)) if id_ in self.loaded]

    def as_stored(self, item: T) -> T:
        return self._shape.make(*self._stored[item.id])

    def add(self, item: T) -> T:
        self.loaded[item.id] = item
        return item

    def remove(self, item: T) -> None:
        del self.loaded[item.id]

    def forget(self, item: T) -> None:
        """Whatever was done to it is not stored."""
        del self.loaded[item.id], self._stored[item.id]

    def changes(self) -> Iterator[tuple[T | None, T | None]]:
        """Each row as it is stored and as it is now. None stands for no row."""
        make = self._shape.make
        for id_ in self._stored.keys() - self.loaded.keys():
            yield make(*self._stored[id_]), None
        for id_, item in self.loaded.items():
            if (stored := self._stored.get(id_)) is None:
                yield None, item
            elif stored != astuple(item):
                yield make(*stored), item

    def delete(self, ids: list[int]) -> None:
        if ids:
            self._sql.run(f"delete from {self._shape.name} where id = any(%(ids)s::bigint[])", ids=ids)
        for id_ in ids:
            del self._stored[id_]

    def insert(self, items: list[T]) -> None:
        if items:
            columns = self._shape.filled_columns(items)
            self._sql.copy(self._shape.name, list(columns), zip(*columns.values(), strict=True))

    def update(self, items: list[T]) -> None:
        """Only the columns that have changed in any of them."""
        if not items:
            return
        shape = self._shape
        new = dict(zip(shape.columns, zip(*map(astuple, items), strict=True), strict=True))
        old = dict(zip(shape.columns, zip(*(self._stored[item.id] for item in items), strict=True), strict=True))
        changed: list[str] = [name for name in shape.columns if old[name] != new[name]]
        names = ["id", *changed]
        rows = [dict(zip(names, row, strict=True)) for row in zip(*map(new.__getitem__, names), strict=True)]
        assignments = ", ".join(f'"{name}" = new."{name}"' for name in changed)
        self._sql.run(
            f"""update {shape.name} set {assignments} from jsonb_populate_recordset(null::{shape.name}, %(rows)s) new
                where {shape.name}.id = new.id and {shape.name}.id = any(%(ids)s::bigint[])""",
            rows=wire.dumps(rows),
            ids=list(new["id"]),
        )

    def remember(self, items: Iterable[T]) -> None:
        """They are stored as they are now."""
        self._stored.update((item.id, tuple(self._shape.copies(astuple(item)))) for item in items)

"""Loads and saves records and links many at a time, and knows which of them have changed."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from datetime import datetime
from operator import attrgetter
from typing import Any, Generic, TypeVar

from syncd.model import wire
from syncd.model.records import Link, Record
from syncd.store.database import Sql

T = TypeVar("T", Record, Link)


class Table(Generic[T]):
    """Each row is loaded once, so there is one object for it however it is reached."""

    def __init__(self, sql: Sql, name: str, shape: type[T]) -> None:
        self._sql = sql
        self._shape: type[T] = shape
        self._name = name
        self._columns = [field.name for field in fields(shape)]
        self._values = attrgetter(*self._columns)
        self.loaded: dict[int, T] = {}
        self._stored: dict[int, tuple[Any, ...]] = {}

    def select(self, where: str, **parameters: Any) -> list[T]:
        columns = ", ".join(f'"{column}"' for column in self._columns)
        rows = self._sql.rows(f"select {columns} from {self._name} where {where}", **parameters)
        for row in rows:
            if row[0] not in self.loaded:
                self._stored[row[0]] = tuple(row)
                self.loaded[row[0]] = self._shape(*_copies(row))
        return [self.loaded[row[0]] for row in rows]

    def add(self, item: T) -> T:
        self.loaded[item.id] = item
        return item

    def remove(self, item: T) -> None:
        del self.loaded[item.id]

    def changes(self) -> Iterator[tuple[T | None, T | None]]:
        """Each row as it is stored and as it is now. None stands for no row."""
        for id_ in self._stored.keys() - self.loaded.keys():
            yield self._shape(*self._stored[id_]), None
        for id_, item in self.loaded.items():
            if (stored := self._stored.get(id_)) != self._values(item):
                yield self._shape(*stored) if stored else None, item

    def delete(self, ids: list[int]) -> None:
        if ids:
            self._sql.run(f"delete from {self._name} where id = any(%(ids)s::bigint[])", ids=ids)
        for id_ in ids:
            del self._stored[id_]

    def upsert(self, items: list[T]) -> None:
        if not items:
            return
        self._stored.update((item.id, tuple(_copies(self._values(item)))) for item in items)
        rows = [dict(zip(self._columns, map(_json, self._values(item)), strict=True)) for item in items]
        assignments = ", ".join(f'"{column}" = excluded."{column}"' for column in self._columns[1:])
        self._sql.run(
            f"""insert into {self._name} select * from jsonb_populate_recordset(null::{self._name}, %(rows)s::jsonb)
                on conflict (id) do update set {assignments}""",
            rows=wire.dumps(rows),
        )


def _copies(values: Iterable[Any]) -> list[Any]:
    """One level deep is enough: what is inside a link's dicts is replaced, never changed in place."""
    return [value.copy() if type(value) in (dict, list) else value for value in values]


def _json(value: Any) -> Any:
    return value.isoformat() if type(value) is datetime else value

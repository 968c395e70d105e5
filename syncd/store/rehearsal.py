"""A copy of the database in temporary tables, which nobody else sees and which goes with its connection."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from syncd.config.settings import SystemSettings
from syncd.store.database import Database, Sql
from syncd.store.gates import PostgresGate

_COPIED = ("shared_record", "link", "link_key", "headcount", "pending_deduction", "checkpoint", "swept", "shared")
_EMPTY = ("journal", "job", "lane")
_ACCESS = ("token", "lock-out", "hold")


class Copy(Database):
    """Temporary tables hide the real ones of the same name. There is one connection, so threads take turns."""

    def __init__(self, sql: Sql) -> None:
        self.turn = threading.RLock()
        self._sql = sql
        schema = sql.value("select quote_ident(current_schema())")
        sql.run("set temp_buffers = '256MB'")
        with sql.atomic():
            sql.run("set transaction isolation level repeatable read")
            for table in (*_COPIED, *_EMPTY):
                sql.run(f"create temporary table {table} (like {schema}.{table} including all)")
            for table in _COPIED:
                sql.run(f"insert into pg_temp.{table} select * from {schema}.{table}; analyze pg_temp.{table}")

    @contextmanager
    def autocommit(self) -> Iterator[Sql]:
        with self.turn:
            yield self._sql

    @contextmanager
    def transaction(self, lock: str) -> Iterator[Sql]:
        with self.turn, self._sql.atomic():
            yield self._sql

    @contextmanager
    def lock(self, *names: str, wait: bool) -> Iterator[str | None]:
        yield names[0]


@contextmanager
def copy_of(database: Database) -> Iterator[Copy]:
    with database.private() as sql:
        yield Copy(sql)


class RehearsalGate(PostgresGate):
    """Shares the limits and the login. What a connector notes about its reads would mislead the real ones."""

    def __init__(self, database: Database, settings: SystemSettings) -> None:
        super().__init__(database, settings)
        self._notes: dict[str, Any] = {}

    def recall(self, name: str) -> Any:
        return self._notes[name] if name in self._notes else super().recall(name)

    def remember(self, name: str, value: Any) -> None:
        if name in _ACCESS:
            super().remember(name, value)
        else:
            self._notes[name] = value

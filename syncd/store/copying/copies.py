"""Copies of the database: a temporary one for `plan` to try a sync on, and a lasting one for `migrate`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from syncd.config.settings import SystemSettings
from syncd.model.errors import SyncdError
from syncd.store import shared
from syncd.store.database import WRITER, Database, Sql
from syncd.store.gates import PostgresGate

_COPIED = (
    *("shared_record", "link", "link_key", "headcount"),
    *("pending_deduction", "payment_cover", "checkpoint", "swept", "shared"),
)
_EMPTY = ("journal", "job", "lane", "link_words")
_LOGIN_STATE = ("token", "lock-out", "hold")
_IDLE_SECONDS = 10  # without a heartbeat, before a database counts as unused
_SEQUENCES = ("id_block", "tick", "journal_id_seq", "swept_id_seq")


class TemporaryCopy(Database):
    """A copy in temporary tables, which hide the real ones of the same name and go with their connection.

    There is only that one connection, so threads take turns.
    """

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
    def lock(self, name: str, wait: bool) -> Iterator[Sql | None]:
        yield self._sql


@contextmanager
def temporary_copy(database: Database) -> Iterator[TemporaryCopy]:
    with database.private() as sql:
        yield TemporaryCopy(sql)


class PlanGate(PostgresGate):
    """Shares the real limits and login, but keeps a connector's other notes in memory: they would mislead a sync."""

    def __init__(self, database: Database, settings: SystemSettings) -> None:
        super().__init__(database, settings)
        self._notes: dict[str, Any] = {}

    def recall(self, name: str) -> Any:
        return self._notes[name] if name in self._notes else super().recall(name)

    def remember(self, name: str, value: Any) -> None:
        if name in _LOGIN_STATE:
            super().remember(name, value)
        else:
            self._notes[name] = value


def move(source: Database, target: Database) -> int:
    """Copies all of syncd's state into an empty database, and returns the number of links.

    Both must be migrated. The servers' versions may differ, and the source stays as it is.
    """
    from syncd.store.tables import Entry  # slow to import, and `plan` does not need it

    with source.transaction(WRITER) as old, target.transaction(WRITER) as new:
        if new.value("select exists (select from link) or exists (select from journal)"):
            raise SyncdError("the database at DATABASE_URL has been synced with already. Name an empty one.")
        if any(heartbeat.age < _IDLE_SECONDS for heartbeat in shared.heartbeats(old).values()):
            raise SyncdError("a daemon is using the embedded database. Stop it, wait ten seconds, and try again.")
        for name, table in sorted(Entry.metadata.tables.items()):
            new.run(f"delete from {name}")
            old.copy_to(new, name, [column.name for column in table.columns])
        for sequence in _SEQUENCES:
            new.run(f"select setval('{sequence}', %(last)s)", last=old.value(f"select last_value from {sequence}"))
        return int(new.value("select count(*) from link"))

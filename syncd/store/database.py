"""Connections, transactions and locks."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.types.json import set_json_loads
from sqlalchemy import Connection, create_engine
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from syncd.model import wire
from syncd.model.errors import ConfigError, DatabaseDown, SyncdError
from syncd.model.packaged import packaged
from syncd.model.text import printable

REVISION = "0001"
_CONNECTION = {"connect_timeout": 10, "application_name": "syncd", "client_encoding": "utf8"}
# Locks die with their connection, so the server must notice a vanished host. JIT only slows queries this short.
_SESSION = "set tcp_keepalives_idle = 30; set tcp_keepalives_interval = 10; set tcp_keepalives_count = 3; set jit = off"


class Sql:
    """One connection. Parameters are written %(name)s."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def run(self, statement: str, **parameters: Any) -> int:
        """Returns the number of rows touched."""
        return self.connection.exec_driver_sql(statement, parameters).rowcount

    def rows(self, statement: str, **parameters: Any) -> list[Any]:
        return list(self.connection.exec_driver_sql(statement, parameters))

    def value(self, statement: str, **parameters: Any) -> Any:
        return self.connection.exec_driver_sql(statement, parameters).scalar()

    def next_tick(self) -> int:
        return int(self.value("select nextval('tick')"))


class Database:
    def __init__(self, url: str) -> None:
        self._parameters = {**_CONNECTION, **_parse(url)}
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            json_serializer=wire.dumps,
            pool_size=8,
            max_overflow=-1,
            pool_pre_ping=True,
            hide_parameters=True,
        )

    @contextmanager
    def autocommit(self) -> Iterator[Sql]:
        with _explained(), self._engine.connect() as connection:
            yield Sql(connection.execution_options(isolation_level="AUTOCOMMIT"))

    @contextmanager
    def transaction(self, lock: str) -> Iterator[Sql]:
        """Transactions that name the same lock run one after another. None may stay open across a call to a system."""
        with _explained(), self._engine.begin() as connection:
            sql = Sql(connection)
            sql.run("select pg_advisory_xact_lock(%(key)s)", key=_lock_key(lock))
            yield sql

    @contextmanager
    def lock(self, *names: str, wait: bool) -> Iterator[str | None]:
        """Holds the first of these locks that is free; else waits for the first, or yields None.

        Postgres frees the lock when its holder dies, so there is no lease to run out.
        """
        with self.autocommit() as sql:
            try:
                held = next((n for n in names if sql.value("select pg_try_advisory_lock(%(k)s)", k=_lock_key(n))), None)
                if held is None and wait:
                    held = names[0]
                    sql.run("select pg_advisory_lock(%(key)s)", key=_lock_key(held))
                yield held
            finally:
                # If the connection is lost, so is the lock, and that must not hide how the work inside it ended.
                with suppress(DBAPIError):
                    if not sql.connection.invalidated:
                        sql.run("select pg_advisory_unlock_all()")

    def migrate(self) -> None:
        with self.transaction("migrate") as sql:
            versioned = sql.value("select to_regclass('alembic_version')")
            if not versioned or sql.value("select version_num from alembic_version") != REVISION:
                _upgrade(sql.connection)

    def close(self) -> None:
        self._engine.dispose()

    def _connect(self) -> psycopg.Connection[Any]:
        connection = psycopg.connect(**self._parameters, prepare_threshold=None)
        set_json_loads(wire.loads, connection)  # or numbers would come back as floats
        connection.execute(_SESSION)
        connection.commit()
        return connection


def _parse(url: str) -> dict[str, Any]:
    with suppress(psycopg.ProgrammingError):
        if found := re.fullmatch(r"postgres(?:ql)?(?:\+\w+)?(://.*)", url.strip(), re.IGNORECASE):
            return dict(conninfo_to_dict(f"postgresql{found[1]}"))
    raise ConfigError("DATABASE_URL is no Postgres address. It looks like postgresql://user:password@host:5432/name.")


def _lock_key(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OperationalError, InterfaceError) as error:
        cause = printable(str(error.orig).split("\n")[0])
        raise DatabaseDown(f"Postgres does not answer: {cause}. Check DATABASE_URL and the server.") from None


def _upgrade(connection: Connection) -> None:
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(packaged("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise SyncdError(f"the database belongs to a newer syncd or to another program ({error}).") from None
    except DBAPIError as error:
        cause = printable(str(error.orig).split("\n")[0])
        raise SyncdError(f"cannot migrate: {cause}. DATABASE_URL must name a database of syncd's own.") from None

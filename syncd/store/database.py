"""The way to Postgres: statements, the pool of connections, transactions, locks and migrations."""

import hashlib
import re
import select
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import namedtuple_row

from syncd.model import wire
from syncd.model.errors import DatabaseDown, SyncdError
from syncd.model.packaged import packaged
from syncd.model.text import printable
from syncd.store.connection import Driver, connect, parse_url
from syncd.store.fitness import require_fit

if TYPE_CHECKING:
    from sqlalchemy import Connection

WRITER = "ledger"  # the lock that gives records and links one writer at a time
REVISION = "0009"
_KEPT_CONNECTIONS = 3


class Sql:
    """One connection. Statements go straight to the driver, with parameters written %(name)s."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def run(self, statement: str, **parameters: Any) -> int:
        """Returns the number of rows touched."""
        return self._driver.execute(statement, _bound(parameters)).rowcount

    def rows(self, statement: str, **parameters: Any) -> list[Any]:
        return self._driver.cursor(row_factory=namedtuple_row).execute(statement, _bound(parameters)).fetchall()

    def tuples(self, statement: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self._driver.execute(statement, _bound(parameters)).fetchall()

    def value(self, statement: str, **parameters: Any) -> Any:
        row = self._driver.execute(statement, _bound(parameters)).fetchone()
        return row[0] if row else None

    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        with self._driver.cursor().copy(f"copy {_column_list(table, columns)} from stdin") as copy:
            for row in rows:
                copy.write_row(row)

    def copy_to(self, other: "Sql", table: str, columns: Sequence[str]) -> None:
        listed = _column_list(table, columns)
        source, target = self._driver.cursor(), other._driver.cursor()
        with source.copy(f"copy {listed} to stdout") as rows, target.copy(f"copy {listed} from stdin") as copy:
            for block in rows:
                copy.write(block)

    def copy_out(self, query: str, write: Callable[[bytes], object]) -> None:
        """Streams the query's rows in the text format of COPY."""
        with self._driver.cursor().copy(f"copy ({query}) to stdout") as rows:
            for row in rows:
                write(bytes(row))

    def copy_in(self, target: str, blocks: Iterable[bytes]) -> None:
        with self._driver.cursor().copy(f"copy {target} from stdin") as copy:
            for block in blocks:
                copy.write(block)

    def atomic(self) -> AbstractContextManager[object]:
        return self._driver.transaction()

    def is_connected(self) -> bool:
        """Asks the server. If the session stands, so does every lock that it has taken."""
        try:
            return bool(self.value("select true"))
        except psycopg.Error:
            return False

    def is_locked(self, name: str) -> bool:
        """Whether anybody holds this lock of `Database.lock`. Trying to take it would get in their way."""
        statement = """select exists (
            select from pg_locks join pg_database d on d.oid = database and datname = current_database()
            where locktype = 'advisory' and granted and classid::bigint << 32 | objid::bigint = %(key)s)"""
        return bool(self.value(statement, key=_lock_key(name)))

    def next_tick(self) -> int:
        """A number that only rises, across all workers. It orders reads and writes without trusting a clock."""
        return int(self.value("select nextval('tick')"))


class Pool:
    """Keeps connections for reuse. It never makes a thread wait for one, since that thread may hold a lock."""

    def __init__(self, connect: Callable[[], Driver]) -> None:
        self._connect = connect
        self._idle: list[Driver] = []
        self._lock = threading.Lock()

    @contextmanager
    def connection(self) -> Iterator[Driver]:
        driver = self._take() or self._connect()
        try:
            yield driver
        except psycopg.errors.ReadOnlySqlTransaction:  # the address may lead to another server by now
            driver.close()
            raise
        finally:
            self._put_back(driver)

    def trim(self, keep: int) -> None:
        with self._lock:
            while len(self._idle) > keep:
                self._idle.pop(0).close()

    def _take(self) -> Driver | None:
        with self._lock:
            while self._idle:
                if _is_alive(driver := self._idle.pop()):
                    return driver
                driver.close()
        return None

    def _put_back(self, driver: Driver) -> None:
        if driver.pgconn.transaction_status != TransactionStatus.IDLE:
            driver.close()
            return
        with self._lock:
            self._idle.append(driver)


class Database:
    """The way to syncd's tables. Every method raises DatabaseDown while Postgres is away."""

    def __init__(self, url: str) -> None:
        self._address = parse_url(url)
        self._pool = Pool(self._connect)

    @contextmanager
    def autocommit(self) -> Iterator[Sql]:
        with _as_database_down(), self._pool.connection() as driver:
            yield Sql(driver)

    @contextmanager
    def private(self) -> Iterator[Sql]:
        """A connection outside the pool, which is closed afterwards together with its temporary tables."""
        with _as_database_down(), self._connect() as driver:
            yield Sql(driver)

    @contextmanager
    def schema(self) -> Iterator["Connection"]:
        """A transaction for Alembic, which speaks SQLAlchemy."""
        from sqlalchemy import NullPool, create_engine  # slow to import, and seldom needed
        from sqlalchemy.exc import OperationalError

        engine = create_engine("postgresql+psycopg://", creator=lambda: self._connect(False), poolclass=NullPool)
        with _as_database_down(OperationalError), engine.begin() as connection:
            yield connection

    @contextmanager
    def transaction(self, lock: str) -> Iterator[Sql]:
        """Transactions that name the same lock run one after another. None may stay open across a call to a system."""
        with self.autocommit() as sql, sql.atomic():
            sql.run("select pg_advisory_xact_lock(%(key)s)", key=_lock_key(lock))
            yield sql

    @contextmanager
    def snapshot(self) -> Iterator[Sql]:
        """Its queries see all tables as they were at one moment, and wait for no writer."""
        with self.autocommit() as sql, sql.atomic():
            sql.run("set transaction isolation level repeatable read, read only")
            yield sql

    @contextmanager
    def lock(self, name: str, wait: bool) -> Iterator[Sql | None]:
        """Yields the connection that holds the lock, or None if it is taken and we are not to `wait`.

        Postgres frees the lock when that connection ends, so there is no lease to run out. Its holder may live on, and
        must ask `is_connected` before it relies on the lock.
        """
        with self.autocommit() as sql:
            try:
                taken = sql.value(f"select pg_{'' if wait else 'try_'}advisory_lock(%(key)s)", key=_lock_key(name))
                yield sql if wait or taken else None
            finally:
                # If the connection is lost, so is the lock, and that must not hide how the work inside it ended.
                with suppress(psycopg.Error):
                    sql.run("select pg_advisory_unlock_all()")

    def migrate(self) -> None:
        """Creates or upgrades the tables, unless the database is unfit. It is cheap when they are up to date."""
        with _as_database_down():
            require_fit(self._address)
        with self.lock("migrate", wait=True), self.autocommit() as sql:
            versioned = sql.value("select to_regclass('alembic_version')")
            if not versioned or sql.value("select version_num from alembic_version") != REVISION:
                with self.schema() as connection:
                    _upgrade(connection)

    def close_spare_connections(self) -> None:
        """A burst of calls takes a connection each, and the server has only so many for all workers."""
        self._pool.trim(_KEPT_CONNECTIONS)

    def close(self) -> None:
        self._pool.trim(0)

    def _connect(self, autocommit: bool = True) -> Driver:
        return connect(self._address, autocommit)


def array(items: Iterable[int | str]) -> str:
    """A Postgres array literal, such as {1,2}. The driver's own way, item by item, often costs more than the query."""
    spelt = wire.dumps(items if isinstance(items, list) else list(items))
    if "\\" in spelt:  # JSON's escapes are not those of an array
        spelt = (
            "[" + ",".join('"{}"'.format(re.sub(r'(["\\])', r"\\\1", str(item))) for item in wire.loads(spelt)) + "]"
        )
    return "{" + spelt[1:-1] + "}"


def _bound(parameters: dict[str, Any]) -> dict[str, Any] | None:
    """Sends a list of whole numbers or texts as an array literal, so the statement must cast it: %(ids)s::bigint[]."""
    return {
        name: array(value) if type(value) is list and value and type(value[0]) in (int, str) else value
        for name, value in parameters.items()
    } or None


def _column_list(table: str, columns: Sequence[str]) -> str:
    return '{} ("{}")'.format(table, '", "'.join(columns))


def _lock_key(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


@contextmanager
def _as_database_down(*others: type[Exception]) -> Iterator[None]:
    """Turns the driver's connection errors into DatabaseDown."""
    failures: tuple[type[Exception], ...] = (psycopg.OperationalError, psycopg.InterfaceError, *others)
    try:
        yield
    except psycopg.errors.IdleInTransactionSessionTimeout:
        raise DatabaseDown("Postgres has ended a transaction, since this process stood still in it.") from None
    except psycopg.errors.ReadOnlySqlTransaction:
        raise DatabaseDown("Postgres has become read-only, as after a fail-over. Check DATABASE_URL.") from None
    except failures as error:
        cause = printable(str(getattr(error, "orig", error)).split("\n")[0])
        raise DatabaseDown(f"Postgres does not answer: {cause}. Check DATABASE_URL and the server.") from None


def _upgrade(connection: "Connection") -> None:
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config
    from alembic.util import CommandError
    from sqlalchemy.exc import DBAPIError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(packaged("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise SyncdError(f"the database belongs to a newer syncd or to another program ({error}).") from None
    except DBAPIError as error:
        cause = printable(str(error.orig).split("\n")[0])
        raise SyncdError(f"cannot migrate: {cause}. DATABASE_URL must name a database of syncd's own.") from None


def _is_alive(driver: Driver) -> bool:
    """An idle connection has nothing to read, unless the server has hung up. That is cheaper to see than to ask."""
    watcher = select.poll()
    watcher.register(driver.fileno(), select.POLLIN)
    return not watcher.poll(0)

"""Refuses a database on which syncd could not keep its promises, before anything is stored or locked there."""

from collections.abc import Mapping
from typing import Any

import psycopg

from syncd.model.errors import SyncdError
from syncd.store.connection import Driver, connect_plainly

OLDEST_VERSION = 12
_ENCODINGS = ("UTF8", "SQL_ASCII")  # the latter stores whatever bytes it is given
_ROUNDS = 3
_FACTS = """select current_setting('server_encoding'), pg_is_in_recovery(),
                   current_setting('transaction_read_only') = 'on', pg_backend_pid()"""
_MOVE = "If it has syncd's state already, `syncd backup` and `syncd restore` carry that over."


class UnfitDatabase(SyncdError):
    pass


def require_fit(address: Mapping[str, Any]) -> None:
    with connect_plainly(address) as driver:
        if cause := _why_unfit(driver, address):
            raise UnfitDatabase(f"DATABASE_URL {cause}")


def _why_unfit(driver: Driver, address: Mapping[str, Any]) -> str | None:
    [(encoding, is_standby, is_read_only, backend)] = driver.execute(_FACTS).fetchall()
    if (version := driver.info.server_version // 10_000) < OLDEST_VERSION:
        return f"names PostgreSQL {version}, and syncd needs {OLDEST_VERSION} or later."
    if encoding not in _ENCODINGS:
        return (
            f"names a database in the encoding {encoding}, where one name in another alphabet would stop the sync. "
            f"Use one in UTF8: `createdb --encoding UTF8 --template template0 NAME`. {_MOVE}"
        )
    if is_standby:
        return "names a standby, which is read-only. Name the primary, or all the hosts with commas between them."
    if is_read_only:
        return "names a read-only database. Switch default_transaction_read_only off for it and for syncd's user."
    if backend != driver.info.backend_pid and not _keeps_its_session(driver, address):  # a pooler makes its own pids up
        return (
            "goes through a pooler in transaction or statement mode, such as PgBouncer. The locks that keep an order "
            "from being sent twice do not hold there. Connect to Postgres directly, or set pool_mode = session."
        )
    return None


def _keeps_its_session(driver: Driver, address: Mapping[str, Any]) -> bool:
    """A pool gives out the connection that was used last, or each in turn. Either way a second client shows it."""
    own: set[int] = set()
    with connect_plainly(address) as second:
        for _ in range(_ROUNDS):
            own |= {_backend(driver), _backend(driver)}
            try:
                with second.transaction():
                    if _backend(second) in own:
                        return False
                    own.add(_backend(driver))
            except psycopg.errors.ProtocolViolation:  # statement mode allows no transaction
                return False
    return len(own) == 1


def _backend(driver: Driver) -> int:
    [(pid,)] = driver.execute("select pg_backend_pid()").fetchall()
    return int(pid)

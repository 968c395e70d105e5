"""Locks on single rows of a remote system, such as a shop's products, shared by all workers through Postgres."""

import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress

import psycopg

from syncd.model.errors import DatabaseDown, NotSent, TimedOut
from syncd.store import shared
from syncd.store.database import Database, Sql

_PAUSES = (0.002, 0.05)  # seconds between two tries: at first, and at most
_RUNNING = "rows of calls that timed out"  # until when each may still be being written
_KEY = "hashtextextended(%(owner)s || ' ' || name, 0)"
_TRY = f"select name from unnest(%(names)s::text[]) name where pg_try_advisory_lock({_KEY})"
_UNLOCK = f"select pg_advisory_unlock({_KEY}) from unnest(%(names)s::text[]) name"


class RowLocks:
    """No thread holds one lock while it waits for another, so they cannot deadlock.

    All threads share one connection, and only while a lock is held. Postgres grants a lock to the same connection
    twice, so `_held` keeps the threads of this process apart.
    """

    def __init__(self, database: Database, owner: str, settle: float) -> None:
        self._database = database
        self._owner = owner
        self._settle = settle
        self._mutex = threading.Lock()
        self._held: set[str] = set()
        self._connection = ExitStack()
        self._sql: Sql | None = None

    @contextmanager
    def hold(self, names: Collection[str], partly: bool) -> Iterator[set[str]]:
        """See `Gate.lock_rows`."""
        pause, longest = _PAUSES
        while not (taken := self._take(set(names), partly)):
            time.sleep(pause)
            pause = min(pause * 1.5, longest)
        began = time.monotonic()
        try:
            yield taken
        except TimedOut:
            self._keep_taken(taken, self._settle - (time.monotonic() - began))
            raise
        finally:
            # If the connection is lost, so are the locks, and that must not hide how the call ended.
            with suppress(DatabaseDown), self._session(giving_up=taken) as sql:
                sql.run(_UNLOCK, owner=self._owner, names=list(taken))

    def _take(self, names: set[str], partly: bool) -> set[str]:
        with self._session() as sql:
            locked = {name for (name,) in sql.tuples(_TRY, owner=self._owner, names=list(names - self._held))}
            running = self._running(sql)  # only now: the last holder may have just timed out
            taken = locked - running.keys()
            if taken != names and not partly:
                taken = set()
            if locked != taken:
                sql.run(_UNLOCK, owner=self._owner, names=list(locked - taken))
            self._held |= taken
        blocked = names & running.keys()
        if blocked == names or (blocked and not partly):
            seconds = max(running[name] for name in blocked)
            raise NotSent("an earlier write to it timed out, and may still be running. Waiting for `settle`.", seconds)
        return taken

    def _running(self, sql: Sql) -> dict[str, float]:
        """The seconds that each has left."""
        until = shared.recall(sql, self._owner, _RUNNING) or {}
        now = shared.now(sql) if until else 0
        return {name: float(end) - now for name, end in until.items() if end > now}

    def _keep_taken(self, names: set[str], seconds: float) -> None:
        with self._database.transaction(f"{self._owner} {_RUNNING}") as sql:
            left, now = self._running(sql) | dict.fromkeys(names, seconds), shared.now(sql)
            shared.remember(sql, self._owner, _RUNNING, {name: now + rest for name, rest in left.items()})

    @contextmanager
    def _session(self, giving_up: Collection[str] = ()) -> Iterator[Sql]:
        """The shared connection, for one thread at a time. After a failure the next thread gets a new one."""
        with self._mutex:
            self._held.difference_update(giving_up)
            if self._sql is None:
                self._sql = self._connection.enter_context(self._connected())
            try:
                yield self._sql
            except BaseException:
                with self._connection:  # which puts a driver's error into words
                    raise
            finally:
                if not self._held:
                    self._connection.close()

    @contextmanager
    def _connected(self) -> Iterator[Sql]:
        with self._database.autocommit() as sql:
            try:
                yield sql
            finally:
                self._sql = None
                with suppress(psycopg.Error):
                    sql.run("select pg_advisory_unlock_all()")

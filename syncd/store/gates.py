"""The limits, token and lock-out of one login, held in Postgres for all workers."""

import hashlib
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any

import psycopg

from syncd.config.settings import SystemSettings
from syncd.model.errors import LockedOut, NotSent, TimedOut
from syncd.model.text import printable
from syncd.store import shared
from syncd.store.database import Database, Sql
from syncd.store.relay import Relay
from syncd.store.row_locks import RowLocks

LONGEST_WAIT = 6.0  # seconds; a window that opens later is waited for in the queue, not in a worker
WINDOW_MARGIN = 0.15  # seconds; the server counts a request when it arrives, and we when it leaves
_GLANCES = (0.002, 0.05)  # seconds between two looks for a free slot: at first, and at most
# Passing through the queue's lock keeps a busy worker from taking a slot back before those who wait for one.
_TAKE_SLOT = """select (select slot from unnest(%(slots)s::text[]) slot
                        where pg_try_advisory_lock(hashtextextended(slot, 0)) limit 1)
                from pg_advisory_xact_lock(hashtextextended(%(queue)s, 0))"""


class PostgresGate:
    def __init__(self, database: Database, settings: SystemSettings) -> None:
        self._database = database
        self._settings = settings
        self._account = f"{settings.type} {settings.account}"
        self._relays: dict[int, Relay] = {}
        self._rows = RowLocks(database, f"{settings.type} {settings.dataset}", settings.settle.total_seconds())

    @contextmanager
    def slot(self, limit: int) -> Iterator[None]:
        relay = self._relays.get(limit) or self._relays.setdefault(limit, Relay(limit, lambda: self._held_slot(limit)))
        with relay.place() as slot:
            began = time.monotonic()
            try:
                yield
            except TimedOut:
                self._keep_taken(slot, self._settings.settle.total_seconds() - (time.monotonic() - began))
                raise

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._database.lock(f"{self._account} alone", wait=True):
            self._require_open(self.recall("lock-out"))
            yield

    def lock_rows(self, names: Collection[str], partly: bool = False) -> AbstractContextManager[set[str]]:
        return self._rows.hold(names, partly) if names else nullcontext(set())

    def pace(self, name: str, calls: int, seconds: float) -> None:
        with self._database.transaction(f"{self._account} {name}") as sql:
            now = shared.now(sql)
            starts = [float(start) for start in shared.recall(sql, self._account, f"window {name}") or ()][-calls:]
            opens = starts[0] + seconds + WINDOW_MARGIN if len(starts) == calls else now
            start = max(now, opens, float(shared.recall(sql, self._account, f"shut {name}") or 0))
            if start - now > LONGEST_WAIT:
                raise NotSent(f"the rate limit on {name} allows the next call in {start - now:.0f} s.", start - now)
            shared.remember(sql, self._account, f"window {name}", [*starts, start])
        time.sleep(start - now)

    def hold_back(self, name: str, seconds: float) -> None:
        with self._database.transaction(f"{self._account} {name}") as sql:
            until = max(shared.now(sql) + seconds, float(shared.recall(sql, self._account, f"shut {name}") or 0))
            shared.remember(sql, self._account, f"shut {name}", until)

    def lock_out(self, cause: str) -> LockedOut:
        refused = self.recall("lock-out") or {}
        self.remember("lock-out", {**refused, self._credentials: printable(cause)})
        for relay in list(self._relays.values()):
            relay.recall()
        return _locked_out(cause)

    def locked_out(self) -> str | None:
        """Why these credentials are not being tried, if they are not."""
        try:
            self._require_open(self.recall("lock-out"))
        except LockedOut as error:
            return str(error)
        return None

    def reopen(self) -> None:
        for name in ("lock-out", "hold"):
            self.remember(name, None)

    def recall(self, name: str) -> Any:
        with self._database.autocommit() as sql:
            return shared.recall(sql, self._account, name)

    def remember(self, name: str, value: Any) -> None:
        with self._database.autocommit() as sql:
            shared.remember(sql, self._account, name, value)

    @cached_property
    def _credentials(self) -> str:
        """Tells whether the secrets have changed, without storing them."""
        secrets = "\n".join(self._settings.secrets).encode()
        return hashlib.scrypt(secrets, salt=self._account.encode(), n=2**14, r=8, p=1, dklen=16).hex()

    def _require_open(self, refused: dict[str, str] | None) -> None:
        if refused and self._credentials in refused:
            raise _locked_out(refused[self._credentials])

    @contextmanager
    def _held_slot(self, limit: int) -> Iterator[str]:
        with self._database.autocommit() as sql:
            try:
                yield self._take_slot(sql, limit)
            finally:
                with suppress(psycopg.Error):  # a lost connection has freed it, and must not hide how the call ended
                    sql.run("select pg_advisory_unlock_all()")

    def _take_slot(self, sql: Sql, limit: int) -> str:
        usable = slots = [f"slot {number} of {self._account}" for number in range(limit)]
        queue = f"queue of {self._account}"
        while True:
            slot = sql.value(_TAKE_SLOT, slots=usable, queue=queue) or self._await_slot(sql, slots, queue)
            if slot in (usable := self._usable(sql, slots)):  # only now: its last holder may have just timed out
                return str(slot)
            sql.run("select pg_advisory_unlock_all()")

    def _await_slot(self, sql: Sql, slots: list[str], queue: str) -> str:
        """Postgres cannot wait for any one of several locks, so the first in the queue keeps looking."""
        sql.run("select pg_advisory_lock(hashtextextended(%(queue)s, 0))", queue=queue)
        pause, longest = _GLANCES
        usable = self._usable(sql, slots)
        while not (slot := sql.value(_TAKE_SLOT, slots=usable, queue=queue)):
            time.sleep(pause)
            pause = min(pause * 1.1, longest)
            usable = self._usable(sql, slots) if pause == longest else usable
        sql.run("select pg_advisory_unlock(hashtextextended(%(queue)s, 0))", queue=queue)
        return str(slot)

    def _usable(self, sql: Sql, slots: list[str]) -> list[str]:
        state = sql.value(
            """select jsonb_object_agg(name, value) from shared
               where owner = %(owner)s and name = any(%(names)s)
               and case when name = 'lock-out' then true else value::numeric > extract(epoch from now()) end""",
            owner=self._account,
            names=["lock-out", *slots],
        )
        self._require_open((state or {}).get("lock-out"))
        if not (usable := [slot for slot in slots if slot not in (state or ())]):
            raise NotSent("calls that timed out may still be running, and fill every place. Waiting for `settle`.")
        return usable

    def _keep_taken(self, slot: str, seconds: float) -> None:
        with self._database.autocommit() as sql:
            shared.remember(sql, self._account, slot, shared.now(sql) + seconds)


def _locked_out(cause: str) -> LockedOut:
    return LockedOut(f"{cause} No call is made until the credentials change, or you run `syncd resume`.")

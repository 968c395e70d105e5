"""Keeps all workers together within a system's limits: calls at once, calls in a time window, and locks on rows.

The state is in Postgres: advisory locks, which die with their holder, and small values in the table `shared`.
"""

import hashlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cached_property
from queue import SimpleQueue
from typing import Any, NamedTuple

import psycopg

from syncd.config.settings import SystemSettings
from syncd.connectors.fence import guarding
from syncd.model.errors import DatabaseDown, LockedOut, NotSent, TimedOut
from syncd.model.text import printable
from syncd.store import shared
from syncd.store.database import Database, Sql

LONGEST_WAIT = 6.0  # seconds; a window that opens later is waited for in the queue, not in a worker
WINDOW_MARGIN = 0.15  # seconds; the server counts a request when it arrives, and we when it leaves
_PAUSES = (0.002, 0.05)  # seconds between two tries for a slot or a row's lock: at first, and at most
# Passing through the queue's lock keeps a busy worker from taking a slot back before those who wait for one.
_TAKE_SLOT = """select (select slot from unnest(%(slots)s::text[]) slot
                        where pg_try_advisory_lock(hashtextextended(slot, 0)) limit 1)
                from pg_advisory_xact_lock(hashtextextended(%(queue)s, 0))"""
HAND_OVER_SECONDS = 0.25  # then a slot goes back to Postgres: other workers get a turn, and a lock-out is seen
_TIMED_OUT_ROWS = "rows of calls that timed out"  # until when each may still be being written
_ROW_KEY = "hashtextextended(%(owner)s || ' ' || name, 0)"
_TRY_ROWS = f"select name from unnest(%(names)s::text[]) name where pg_try_advisory_lock({_ROW_KEY})"
_UNLOCK_ROWS = f"select pg_advisory_unlock({_ROW_KEY}) from unnest(%(names)s::text[]) name"


class PostgresGate:
    """The `Gate` of one login, which also holds its token and lock-out. `Gate` says what each method is for."""

    def __init__(self, database: Database, settings: SystemSettings) -> None:
        self._database = database
        self._settings = settings
        self._account = f"{settings.type} {settings.account}"
        self._queues: dict[int, SlotQueue] = {}
        self._rows = RowLocks(database, settings)

    @contextmanager
    def slot(self, limit: int) -> Iterator[None]:
        queue = self._queues.get(limit) or self._queues.setdefault(
            limit, SlotQueue(limit, lambda: self._held_slot(limit))
        )
        with queue.slot() as slot, guarding(slot.sql.is_connected):
            began = time.monotonic()
            try:
                yield
            except TimedOut:
                self._keep_taken(slot.name, self._settings.settle.total_seconds() - (time.monotonic() - began))
                raise

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._database.lock(f"{self._account} alone", wait=True) as held:
            self._require_open(self.recall("lock-out"))
            with guarding(lambda: held is not None and held.is_connected()):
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
        for queue in list(self._queues.values()):
            queue.stop_handing_over()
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
        """A digest that tells whether the secrets have changed, without storing them."""
        secrets = "\n".join(self._settings.secrets).encode()
        return hashlib.scrypt(secrets, salt=self._account.encode(), n=2**14, r=8, p=1, dklen=16).hex()

    def _require_open(self, refused: dict[str, str] | None) -> None:
        """Raises LockedOut if the system has refused these credentials. `refused` maps each digest to its cause."""
        if refused and self._credentials in refused:
            raise _locked_out(refused[self._credentials])

    @contextmanager
    def _held_slot(self, limit: int) -> Iterator[tuple[str, Sql]]:
        with self._database.autocommit() as sql:
            try:
                yield self._take_slot(sql, limit), sql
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
        pause, longest = _PAUSES
        usable = self._usable(sql, slots)
        while not (slot := sql.value(_TAKE_SLOT, slots=usable, queue=queue)):
            time.sleep(pause)
            pause = min(pause * 1.1, longest)
            usable = self._usable(sql, slots) if pause == longest else usable
        sql.run("select pg_advisory_unlock(hashtextextended(%(queue)s, 0))", queue=queue)
        return str(slot)

    def _usable(self, sql: Sql, slots: list[str]) -> list[str]:
        """The slots that no timed-out call may still be using on the server. It also checks for a lock-out."""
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
        """A call that timed out may still be running on the server, so its slot stays out of use for a while."""
        with self._database.autocommit() as sql:
            shared.remember(sql, self._account, slot, shared.now(sql) + seconds)


def _locked_out(cause: str) -> LockedOut:
    return LockedOut(f"{cause} No call is made until the credentials change, or you run `syncd resume`.")


class _Slot(NamedTuple):
    name: str
    sql: Sql  # the connection that holds it
    taken_at: float
    release: Callable[[], None]


class SlotQueue:
    """Hands a concurrency slot straight to the next waiting thread, to save two round trips to Postgres.

    At most `limit` threads of this process hold a slot or ask Postgres for one. The others wait here, in the order in
    which they came, so that a look-up is not kept waiting by a whole batch of writes.
    """

    def __init__(self, limit: int, take: Callable[[], AbstractContextManager[tuple[str, Sql]]]) -> None:
        self._take = take
        self._lock = threading.Lock()
        self._free = limit  # turns
        self._waiting: deque[SimpleQueue[_Slot | None]] = deque()  # each gets its turn, with a slot or without
        self._stopped_at = -math.inf

    @contextmanager
    def slot(self) -> Iterator[_Slot]:
        """After a failure the slot always goes back to Postgres."""
        slot, is_sound = self._await_turn(), False
        try:
            slot = slot or self._new()
            yield slot
            is_sound = True
        finally:
            self._end_turn(slot, may_hand_over=is_sound)

    def stop_handing_over(self) -> None:
        """The slots that are held now go back to Postgres, so that the next thread sees a new lock-out."""
        self._stopped_at = time.monotonic()

    def _await_turn(self) -> _Slot | None:
        with self._lock:
            if self._free:
                self._free -= 1
                return None
            self._waiting.append(turn := SimpleQueue[_Slot | None]())
        try:
            return turn.get()
        except BaseException:  # a signal
            with self._lock:
                if turn in self._waiting:
                    self._waiting.remove(turn)
                    raise
            self._end_turn(None if turn.empty() else turn.get(), may_hand_over=False)
            raise

    def _end_turn(self, slot: _Slot | None, may_hand_over: bool) -> None:
        is_young = slot is not None and slot.taken_at > max(time.monotonic() - HAND_OVER_SECONDS, self._stopped_at)
        with self._lock:
            if may_hand_over and is_young and self._waiting:
                self._waiting.popleft().put(slot)
                return
        try:
            if slot:
                slot.release()
        finally:
            with self._lock:
                if self._waiting:
                    self._waiting.popleft().put(None)
                else:
                    self._free += 1

    def _new(self) -> _Slot:
        held = ExitStack()
        return _Slot(*held.enter_context(self._take()), time.monotonic(), held.close)


class RowLocks:
    """Locks on single rows of a remote system, such as a shop's products.

    No thread holds one lock while it waits for another, so they cannot deadlock. All threads share one connection, and
    only while a lock is held. Postgres grants a lock to the same connection twice, so `_held` keeps the threads of this
    process apart.
    """

    def __init__(self, database: Database, settings: SystemSettings) -> None:
        self._database = database
        self._dataset = settings.dataset
        self._owner = f"{settings.type} {settings.dataset}"
        self._settle = settings.settle.total_seconds()
        self._mutex = threading.Lock()
        self._held: set[str] = set()
        self._connection = ExitStack()
        self._sql: Sql | None = None

    @contextmanager
    def hold(self, names: Collection[str], partly: bool) -> Iterator[set[str]]:
        """See `Gate.lock_rows`."""
        pause, longest = _PAUSES
        taken, holder = self._take(set(names), partly)
        while not taken:
            time.sleep(pause)
            pause = min(pause * 1.5, longest)
            taken, holder = self._take(set(names), partly)
        began = time.monotonic()
        try:
            with guarding(lambda: self._is_connected(holder), self._dataset):
                yield taken
        except TimedOut:
            self._keep_taken(taken, self._settle - (time.monotonic() - began))
            raise
        finally:
            # If the connection is lost, so are the locks, and that must not hide how the call ended.
            with suppress(DatabaseDown), self._session(giving_up=taken) as sql:
                sql.run(_UNLOCK_ROWS, owner=self._owner, names=list(taken))

    def _is_connected(self, holder: Sql) -> bool:
        """A later connection does not have the locks of an earlier one."""
        with self._mutex:
            return holder is self._sql and holder.is_connected()

    def _take(self, names: set[str], partly: bool) -> tuple[set[str], Sql]:
        with self._session() as sql:
            locked = {name for (name,) in sql.tuples(_TRY_ROWS, owner=self._owner, names=list(names - self._held))}
            running = self._running(sql)  # only now: the last holder may have just timed out
            taken = locked - running.keys()
            if taken != names and not partly:
                taken = set()
            if locked != taken:
                sql.run(_UNLOCK_ROWS, owner=self._owner, names=list(locked - taken))
            self._held |= taken
        blocked = names & running.keys()
        if blocked == names or (blocked and not partly):
            seconds = max(running[name] for name in blocked)
            raise NotSent("an earlier write to it timed out, and may still be running. Waiting for `settle`.", seconds)
        return taken, sql

    def _running(self, sql: Sql) -> dict[str, float]:
        """The rows whose write timed out and may still be running, each with the seconds left to wait."""
        until = shared.recall(sql, self._owner, _TIMED_OUT_ROWS) or {}
        now = shared.now(sql) if until else 0
        return {name: float(end) - now for name, end in until.items() if end > now}

    def _keep_taken(self, names: set[str], seconds: float) -> None:
        with self._database.transaction(f"{self._owner} {_TIMED_OUT_ROWS}") as sql:
            left, now = self._running(sql) | dict.fromkeys(names, seconds), shared.now(sql)
            shared.remember(sql, self._owner, _TIMED_OUT_ROWS, {name: now + rest for name, rest in left.items()})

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

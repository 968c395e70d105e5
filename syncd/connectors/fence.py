"""Stops a worker that has lost a lock from sending anything more.

Locks live in Postgres and go with their connection: in a fail-over, or when a link is cut or a host frozen. The worker
may live on, while another has taken its place. So `Http` gets a `Permit` for each request, which Postgres must confirm.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from syncd.model.errors import NotSent

# For how long after a lock is lost its holder may still start a request. A permit counts for half of that.
GRACE = timedelta(seconds=2)
_TRIES = 3
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # the first also runs while the machine is suspended


class LockLost(NotSent):
    def __init__(self) -> None:
        super().__init__("Postgres no longer confirms this worker's lock, so it has stopped sending. It tries again.")


class _Guard:
    def __init__(self, is_held: Callable[[], bool]) -> None:
        self._is_held: Callable[[], bool] | None = is_held
        self._mutex = threading.Lock()

    def allows(self) -> bool:
        with self._mutex:
            return self._is_held is None or self._is_held()

    def end(self) -> None:
        """Waits for a thread that is asking, since the lock's connection is about to be used for something else."""
        with self._mutex:
            self._is_held = None


_guards: dict[str | int, list[_Guard]] = defaultdict(list)  # by dataset, or by thread
_changing = threading.Lock()


@contextmanager
def guarding(is_held: Callable[[], bool], dataset: str | None = None) -> Iterator[None]:
    """Requests need this lock meanwhile: all of this process to the `dataset`, or without one, all of this thread.

    A connector may send from threads of its own, which is why a lane cannot go by the thread.
    """
    guard, scope = _Guard(is_held), dataset or threading.get_ident()
    with _changing:
        _guards[scope].append(guard)
    try:
        yield
    finally:
        guard.end()
        with _changing:
            _guards[scope].remove(guard)
            if not _guards[scope]:
                del _guards[scope]


class Permit:
    """For one request. Making or renewing it raises LockLost unless every lock that the request needs is held."""

    def __init__(self, dataset: str) -> None:
        with _changing:
            self._guards = [*_guards.get(dataset, ()), *_guards.get(threading.get_ident(), ())]
        self._expires = 0.0
        self.renew()

    def renew(self) -> None:
        """Asks again if the last answer is too old, as after a slow connect or when the process was frozen."""
        tries = 0
        while self._guards and (asked_at := time.clock_gettime(_CLOCK)) >= self._expires:
            if tries == _TRIES or not all(guard.allows() for guard in self._guards):
                raise LockLost
            self._expires, tries = asked_at + GRACE.total_seconds() / 2, tries + 1

"""The size of the worker's pool: a few processes at rest, and one for each lane when that many have work."""

import fcntl
import os
import tempfile
import time
from collections.abc import Callable
from typing import Any

from celery.worker import state
from celery.worker.autoscale import Autoscaler

FEWEST = 2  # processes
PATIENCE_SECONDS = 0.1  # a task that is over sooner does not call for a process of its own
KEEP_SECONDS = 35.0  # longer than the default poll, or slow systems would have processes started for each poll
LOOK_SECONDS = 3.0  # between two chances to shrink


class BackgroundWork:
    """Lets a pool process say that it works outside a task, and must stay. Made before the fork.

    It is a lock on a file, so it ends with a process that is killed.
    """

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self._file = os.dup(file.fileno())

    def begin(self) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_SH)

    def end(self) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_UN)

    def is_under_way(self) -> bool:
        """In any other process."""
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
        self.end()
        return False


class PoolSize(Autoscaler):
    """Keeps as many processes as there have lately been slow tasks at once, whether those ran or waited.

    Say that the three lanes of a system hang, and take all three processes. A read of another system waits for 0.1 s,
    and then gets a fourth. Celery's own rule would start a process for each task of an empty poll, and would never end
    one while beat sends its wake-ups.
    """

    pool: Any

    def __init__(
        self, *arguments: Any, wanted_at_most: Callable[[], int], background: BackgroundWork, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self.keepalive = LOOK_SECONDS
        self._wanted_at_most, self._background = wanted_at_most, background
        self._most = self.max_concurrency
        self._needed_at: dict[int, float] = {}  # when each number of processes was last needed

    def maybe_scale(self, req: object = None) -> None:
        """Celery calls this with each task that arrives, and without one every LOOK_SECONDS."""
        if req is None:
            self._follow_files()
            self._shrink_if_idle()
        else:
            self.worker.timer.call_after(PATIENCE_SECONDS, self._grow_for_slow, (_tasks_in_hand(),))

    def _grow_for_slow(self, earlier: set[str]) -> None:
        needed = min(len(earlier & _tasks_in_hand()), self.max_concurrency)
        self._needed_at[needed] = time.monotonic()
        if needed > self.processes:
            self.pool.grow(needed - self.processes)
            self.pool.maintain_pool()

    def _shrink_if_idle(self) -> None:
        """Only while there is no task at all, since Celery takes a process for idle until it has confirmed its task."""
        lately = (count for count, at in self._needed_at.items() if time.monotonic() - at < KEEP_SECONDS)
        spare = self.processes - max([self.min_concurrency, *lately])
        if spare <= 0 or _tasks_in_hand() or self._background.is_under_way():
            return
        pool = self.pool._pool
        if len(pool._pool) == self.processes:  # or some are still ending, and would be counted twice
            ending = pool._pool[:spare]
            pool._busy_workers.update(process.inqW_fd for process in ending)  # or they could be handed one more task
            self.pool.shrink(spare)

    def _follow_files(self) -> None:
        """A new system brings lanes, and the worker must take as many more tasks from the broker."""
        if (more := self._wanted_at_most() - self._most) > 0 and (qos := self.worker.consumer.qos):
            self._most += more
            self.max_concurrency = self.worker.consumer.initial_prefetch_count = self._most
            qos.increment_eventually(more)


def _tasks_in_hand() -> set[str]:
    """Those that run, and those that wait for a process."""
    return {request.id for request in state.reserved_requests}

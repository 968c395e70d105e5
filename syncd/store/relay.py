"""Passes a place from thread to thread, since giving it back to Postgres and taking it again leaves it idle."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import NamedTuple

KEPT = 0.25  # seconds for which a place is passed on. Then other workers have their turn, and a lock-out is seen


class _Place(NamedTuple):
    name: str
    taken_at: float
    release: Callable[[], None]


class Relay:
    """At most `limit` threads hold or seek a place. The others wait here, and may be handed one."""

    def __init__(self, limit: int, take: Callable[[], AbstractContextManager[str]]) -> None:
        self._take = take
        self._turns = threading.Semaphore(limit)
        self._lock = threading.Lock()
        self._waiting = 0
        self._passed: list[_Place] = []  # never more than there are threads waiting
        self._recalled_at = -math.inf

    @contextmanager
    def place(self) -> Iterator[str]:
        """After a failure it is always given back."""
        with self._turn() as passed:
            place, is_passed_on = passed or self._new(), False
            try:
                yield place.name
                is_passed_on = self._pass_on(place)
            finally:
                if not is_passed_on:
                    place.release()

    def recall(self) -> None:
        """The places that are held now are passed on no more."""
        self._recalled_at = time.monotonic()

    @contextmanager
    def _turn(self) -> Iterator[_Place | None]:
        with self._lock:
            self._waiting += 1
        try:
            self._turns.acquire()
        except BaseException:  # a signal
            if orphan := self._stop_waiting():
                orphan.release()
            raise
        try:
            yield self._stop_waiting()
        finally:
            self._turns.release()

    def _stop_waiting(self) -> _Place | None:
        with self._lock:
            self._waiting -= 1
            return self._passed.pop() if self._passed else None

    def _new(self) -> _Place:
        held = ExitStack()
        return _Place(held.enter_context(self._take()), time.monotonic(), held.close)

    def _pass_on(self, place: _Place) -> bool:
        is_young = place.taken_at > max(time.monotonic() - KEPT, self._recalled_at)
        with self._lock:
            if is_wanted := is_young and self._waiting > len(self._passed):
                self._passed.append(place)
            return is_wanted

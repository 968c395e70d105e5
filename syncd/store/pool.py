"""Keeps connections for reuse. It never makes a thread wait for one, since that thread may hold a lock."""

import select
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

IDLE_SECONDS = 5  # a burst of calls takes a connection each, and the server has only so many for all workers
Driver = psycopg.Connection[Any]


class Pool:
    def __init__(self, connect: Callable[[], Driver]) -> None:
        self._connect = connect
        self._idle: deque[tuple[float, Driver]] = deque()
        self._lock = threading.Lock()

    @contextmanager
    def connection(self) -> Iterator[Driver]:
        driver = self._take() or self._connect()
        try:
            yield driver
        finally:
            self._put_back(driver)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop()[1].close()

    def _take(self) -> Driver | None:
        with self._lock:
            while self._idle:
                if _is_alive(driver := self._idle.pop()[1]):
                    return driver
                driver.close()
        return None

    def _put_back(self, driver: Driver) -> None:
        if driver.pgconn.transaction_status != TransactionStatus.IDLE:
            driver.close()
            return
        with self._lock:
            self._idle.append((now := time.monotonic(), driver))
            while now - self._idle[0][0] > IDLE_SECONDS:
                self._idle.popleft()[1].close()


def _is_alive(driver: Driver) -> bool:
    """An idle connection has nothing to read, unless the server has hung up. That is cheaper to see than to ask."""
    watcher = select.poll()
    watcher.register(driver.fileno(), select.POLLIN)
    return not watcher.poll(0)

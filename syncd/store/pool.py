"""Keeps connections for reuse. It never makes a thread wait for one, since that thread may hold a lock."""

import select
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

Driver = psycopg.Connection[Any]


class Pool:
    def __init__(self, connect: Callable[[], Driver]) -> None:
        self._connect = connect
        self._idle: list[Driver] = []
        self._lock = threading.Lock()

    @contextmanager
    def connection(self) -> Iterator[Driver]:
        driver = self._take() or self._connect()
        try:
            yield driver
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


def _is_alive(driver: Driver) -> bool:
    """An idle connection has nothing to read, unless the server has hung up. That is cheaper to see than to ask."""
    watcher = select.poll()
    watcher.register(driver.fileno(), select.POLLIN)
    return not watcher.poll(0)

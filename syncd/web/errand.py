"""Blocking work, kept off the IO loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Generic, TypeVar

from structlog.contextvars import bind_contextvars

from syncd.model.errors import DatabaseDown

PATIENCE_SECONDS = 4.0  # probes commonly give up after 5

Result = TypeVar("Result")


class Errand(Generic[Result]):
    """Runs on a thread of its own, so that it holds up no other. Callers share the next run that has not begun."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._thread = ThreadPoolExecutor(1, initializer=partial(bind_contextvars, part="web"))
        self._next: Future[Result] | None = None

    def start(self) -> Future[Result]:
        if self._next is None or self._next.running() or self._next.done():
            self._next = self._thread.submit(self._work)
        return self._next

    async def result(self) -> Result:
        return await asyncio.shield(asyncio.wrap_future(self.start()))

    async def prompt_result(self) -> Result:
        """For a short query. A database that hangs is as good as away."""
        try:
            return await asyncio.wait_for(self.result(), PATIENCE_SECONDS)
        except TimeoutError:
            raise DatabaseDown(f"Postgres did not answer within {PATIENCE_SECONDS:g} s.") from None

    def close(self) -> None:
        self._thread.shutdown()

"""Gets an iterator's next item in another thread, while the present one is being worked on."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

T = TypeVar("T")


class Ahead(Generic[T]):
    """It gets ahead only when told to, and only past an item that `allows` it. No item may be None."""

    def __init__(self, items: Iterator[T], allows: Callable[[T], bool]) -> None:
        self._items, self._allows = items, allows
        self._thread = ThreadPoolExecutor(1)
        self._present: T | None = None
        self._coming: Future[T | None] | None = None

    def __iter__(self) -> Iterator[T]:
        while (item := self._coming.result() if self._coming else self._next()) is not None:
            self._present, self._coming = item, None
            yield item

    def begin_next(self) -> None:
        if self._coming is None and self._present is not None and self._allows(self._present):
            self._coming = self._thread.submit(self._next)

    def close(self) -> None:
        """Waits for an item that has been begun."""
        self._thread.shutdown()

    def _next(self) -> T | None:
        return next(self._items, None)

"""Background work that lasts as long as a `with` block."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def repeating(step: Callable[[], None], seconds: float) -> Iterator[None]:
    """Takes the step after each pause, in a thread. Leaving the block waits for the step under way."""
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(seconds):
            step()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()

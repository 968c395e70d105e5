"""What all workers share about one login to one system."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any, Protocol

from syncd.model.errors import LockedOut


class Gate(Protocol):
    """Safe to use from several threads. `slot` and `alone` raise LockedOut once the credentials have been refused."""

    def slot(self, limit: int) -> AbstractContextManager[None]:
        """Waits for one of `limit` places. After TimedOut the place stays taken for as long as the call may run."""

    def alone(self) -> AbstractContextManager[None]:
        """Waits until nobody else is in here: for logging in. Take it before a slot, never inside one."""

    def lock_rows(self, names: Collection[str], partly: bool = False) -> AbstractContextManager[set[str]]:
        """Waits until no other request is writing these rows, under any login, and yields the names that it holds.

        With `partly` it takes those that are free, and waits only while none is, so a batch is not held up by one row.
        Take it before `alone` and a slot, never inside them or itself. After TimedOut the rows stay locked for as long
        as the call may run, and asking for them raises NotSent.
        """

    def pace(self, name: str, calls: int, seconds: float) -> None:
        """Waits until one more call fits in the named window. Raises NotSent if that is far off."""

    def hold_back(self, name: str, seconds: float) -> None:
        """Keeps the named window shut for a while, as after a 429."""

    def lock_out(self, cause: str) -> LockedOut:
        """Records that the credentials were refused, and returns the error to raise."""

    def recall(self, name: str) -> Any:
        """What `remember` stored, in any process at any time, or None. `syncd resume` forgets the name "hold"."""

    def remember(self, name: str, value: Any) -> None: ...

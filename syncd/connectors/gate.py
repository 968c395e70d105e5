"""What all workers share about one login to one system."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from syncd.model.errors import LockedOut


class Gate(Protocol):
    """Safe to use from several threads. `slot` and `alone` raise LockedOut once the credentials have been refused."""

    def slot(self, limit: int) -> AbstractContextManager[None]:
        """Waits for one of `limit` places. After TimedOut the place stays taken for as long as the call may run."""

    def alone(self) -> AbstractContextManager[None]:
        """Waits until nobody else is in here: for logging in. Take it before a slot, never inside one."""

    def pace(self, name: str, calls: int, seconds: float) -> None:
        """Waits until one more call fits in the named window. Raises NotSent if that is far off."""

    def hold_back(self, name: str, seconds: float) -> None:
        """Keeps the named window shut for a while, as after a 429."""

    def lock_out(self, cause: str) -> LockedOut:
        """Records that the credentials were refused, and returns the error to raise."""

    def recall(self, name: str) -> Any:
        """What `remember` stored, in any process at any time, or None. `syncd resume` forgets the name "hold"."""

    def remember(self, name: str, value: Any) -> None: ...

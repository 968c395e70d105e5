"""What all workers share about one login to one system: its limits, its locks and a connector's notes.

Some APIs forbid repeating a failed call, so `Deferrals` keeps what was answered in this round. A round is one
`syncd sync`, or in the daemon the time from one poll of a system to the next.
"""

import threading
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

from syncd.model.errors import LockedOut

_DEFERRALS = "deferred"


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


class Deferrals:
    """A connector's notes on the calls that must wait. The connector chooses the keys, and the values are JSON."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._lock = threading.Lock()

    def all(self) -> Mapping[str, Any]:
        return self._gate.recall(_DEFERRALS) or {}

    def add(self, notes: Mapping[str, Any]) -> None:
        with self._lock:
            self._gate.remember(_DEFERRALS, {**self.all(), **notes})

    def clear(self) -> None:
        self._gate.remember(_DEFERRALS, None)


class Rounds:
    """Where an engine keeps its connectors' deferrals.

    The daemon's workers share theirs through the gate. A command keeps its own in memory, so that a poll of a daemon
    which runs beside it does not end the command's round.
    """

    def __init__(self) -> None:
        self.shared = False
        self.own: dict[str, Any] = {}  # by account

    def around(self, gate: Gate, account: str) -> Gate:
        return _RoundGate(gate, account, self)


class _RoundGate:
    """A gate like any other, except for where it keeps the deferrals."""

    def __init__(self, gate: Gate, account: str, rounds: Rounds) -> None:
        self._gate, self._account, self._rounds = gate, account, rounds

    def __getattr__(self, name: str) -> Any:
        return getattr(self._gate, name)

    def recall(self, name: str) -> Any:
        return self._rounds.own.get(self._account) if self._is_own(name) else self._gate.recall(name)

    def remember(self, name: str, value: Any) -> None:
        if self._is_own(name):
            self._rounds.own[self._account] = value
        else:
            self._gate.remember(name, value)

    def _is_own(self, name: str) -> bool:
        return name == _DEFERRALS and not self._rounds.shared

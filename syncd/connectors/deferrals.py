"""For APIs that forbid repeating a failed call: what was answered in this round, so that it is not asked again.

A round is one `syncd sync`, or in the daemon the time from one poll of a system to the next.
"""

import threading
from collections.abc import Mapping
from typing import Any

from syncd.connectors.gate import Gate

_NAME = "deferred"


class Deferrals:
    """A connector's notes on the calls that must wait. The connector chooses the keys, and the values are JSON."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._lock = threading.Lock()

    def all(self) -> Mapping[str, Any]:
        return self._gate.recall(_NAME) or {}

    def add(self, notes: Mapping[str, Any]) -> None:
        with self._lock:
            self._gate.remember(_NAME, {**self.all(), **notes})

    def clear(self) -> None:
        self._gate.remember(_NAME, None)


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
        return name == _NAME and not self._rounds.shared

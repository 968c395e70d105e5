"""How many rows a list should have: those of its last full read, plus those that we have created since.

While the server's total agrees, nobody else has added a row, and one tiny request proves it.
"""

from uuid import uuid4

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import Kind
from syncd.model.rows import Native


class Census:
    def __init__(self, api: Api, kind: Kind) -> None:
        self._gate = api.gate
        self._name = f"census {api.settings.branch or 0} {kind.group}"

    def latest(self) -> Native | None:
        count: Native | None = self._gate.recall(self._name)
        return count

    def take(self, total: int, day: str | None) -> None:
        self._gate.remember(self._name, {"total": total, "day": day, "serial": uuid4().hex})

    def add(self, created: int) -> None:
        """Needs no lock: a lost update makes the totals differ, which only costs a read."""
        if created and (count := self.latest()):
            self._gate.remember(self._name, {**count, "total": count["total"] + created})

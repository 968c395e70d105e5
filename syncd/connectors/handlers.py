"""Parts for a connector that gives each resource a handler of its own."""

from collections.abc import Iterable
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.quoting import storable_id


class SeenUnits:
    """A note of the codes that reads of the products have met. It is a short cut: losing it costs only a read."""

    def __init__(self, gate: Gate, dataset: str) -> None:
        self._gate = gate
        self._name = f"units {dataset}"

    def note(self, codes: Iterable[str], cursor: Any) -> None:
        old = self._gate.recall(self._name) or {"codes": []}
        new = {"codes": sorted({*old["codes"], *map(storable_id, codes)} - {""}), "cursor": cursor, "fresh": True}
        if new != old:
            self._gate.remember(self._name, new)

    def take(self) -> tuple[list[str], Any] | None:
        """The codes, and the cursor of the read that met them. None unless products were read since the last call."""
        note = self._gate.recall(self._name)
        if not note or not note["fresh"]:
            return None
        self._gate.remember(self._name, {**note, "fresh": False})
        return note["codes"], note["cursor"]

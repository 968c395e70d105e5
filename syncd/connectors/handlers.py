"""Parts for a connector that gives each resource a handler of its own."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.quoting import storable_id
from syncd.model.outcomes import Outcome
from syncd.model.rows import Page, Resource, Row, Write


class ResourceHandler(ABC):
    """Serves one resource. Each method does what the method of `Connector` with the same name promises."""

    @abstractmethod
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]: ...

    @abstractmethod
    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]: ...

    @abstractmethod
    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]: ...

    @abstractmethod
    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]: ...


class SeenUnits:
    """The units that the last reads of the products have met, for a system that has no table of units.

    It saves reading all the products a second time. Losing it costs only that read.
    """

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


def absent(ids: Iterable[str], rows: Iterable[Row]) -> list[str]:
    """For `Page.gone`: those of the ids that have no row."""
    present = {row.id for row in rows}
    return [id for id in ids if id not in present]


def codes_in(ids: Iterable[str], names: Collection[str]) -> set[str]:
    """The products' codes in ids such as "TEA 250 main". A code may hold blanks, so only a known name shows its end."""
    return {id.removesuffix(f" {name}") for id in ids for name in names if id.endswith(f" {name}")}

"""What is gone once an order has been delivered: its date, customer, marker, prices and totals.

Where a movement has no `data_ordine`, it gives its order's number but not the year, which this register then tells.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.deliveries import Delivery
from syncd.connectors.mexal.documents import DocumentId, Key, split_note
from syncd.connectors.mexal.stamps import year_of
from syncd.connectors.mexal.values import text_of
from syncd.model.rows import Native

_NUMBERS_IN_A_VOLUME = 500


class Entry(NamedTuple):
    date: str
    customer: str
    marker: str

    @classmethod
    def of(cls, header: Native) -> Self:
        return cls(text_of(header, "data_documento"), text_of(header, "cod_conto"), split_note(header)[0])


class Register:
    """Serves one batch, in one thread. An entry that a race with another worker drops returns with the next sweep."""

    def __init__(self, gate: Gate, dataset: str) -> None:
        self._gate = gate
        self._dataset = dataset
        self._volumes: dict[str, dict[str, dict[str, list[Any]]]] = {}
        self._changed: set[str] = set()

    def years(self, key: Key) -> Mapping[int, Entry]:
        return {int(year): Entry(*entry[:3]) for year, entry in self._volume(key).get(str(key.numero), {}).items()}

    def enter(self, id: DocumentId, entry: Entry) -> None:
        self._store(id, [*entry, self.remembered(id)])

    def remembered(self, id: DocumentId) -> Native | None:
        """See `Sale.remembered`. An entry of an earlier release has only three parts."""
        stored = self._volume(id.key).get(str(id.key.numero), {}).get(str(id.year))
        return {} if stored is None else stored[3] if len(stored) > 3 else None

    def keep(self, id: DocumentId, remembered: Native | None) -> None:
        self._store(id, [*self.years(id.key)[id.year], remembered])

    def identify(self, delivery: Delivery) -> DocumentId:
        """The order that was delivered, which is in the register from now on."""
        known = self.years(delivery.order)
        seen = Entry(delivery.latest_order_date, text_of(delivery.header, "cod_conto"), delivery.marker)
        if not delivery.order_date:
            if fitting := [entry for entry in known.values() if _may_be(entry, seen)]:
                best = max(fitting, key=lambda entry: (entry.marker == seen.marker, entry.date))
                return DocumentId(delivery.order, year_of(best.date))
            if year_of(seen.date) in known:  # that year's number belongs to another order
                seen = seen._replace(date=f"{year_of(seen.date) - 1}1231")
        id = DocumentId(delivery.order, year_of(seen.date))
        if id.year not in known:
            self.enter(id, seen)
        return id

    def save(self) -> None:
        for name in self._changed:
            self._gate.remember(name, self._volumes[name])
        self._changed.clear()

    def _store(self, id: DocumentId, parts: list[Any]) -> None:
        years = self._volume(id.key).setdefault(str(id.key.numero), {})
        if years.get(str(id.year)) != parts:
            years[str(id.year)] = parts
            self._changed.add(self._name(id.key))

    def _volume(self, key: Key) -> dict[str, dict[str, list[Any]]]:
        name = self._name(key)
        if name not in self._volumes:
            self._volumes[name] = self._gate.recall(name) or {}
        return self._volumes[name]

    def _name(self, key: Key) -> str:
        return f"orders {self._dataset} {key.sigla}+{key.serie} {key.numero // _NUMBERS_IN_A_VOLUME}"


def _may_be(order: Entry, delivered: Entry) -> bool:
    if order.marker and delivered.marker:
        return order.marker == delivered.marker
    recent = year_of(order.date) >= year_of(delivered.date) - 1
    return order.customer == delivered.customer and recent and order.date <= delivered.date

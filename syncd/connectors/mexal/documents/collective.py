"""Shares out the rows of an invoice that lists its delivery notes and its orders, but not which is for which.

Two things fill the gap: what each note held while it could still be read, and what each order was for.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.documents.parts import DocumentId

Goods = dict[str, Decimal | int]  # by article
_NUMBERS_IN_A_BLOCK = 500


class SeenNote(NamedTuple):
    goods: dict[str, Goods | None]  # by the key of each of its orders
    tracking: str


class SeenNotes:
    """The delivery notes as they were last read. Serves one batch, in one thread."""

    def __init__(self, gate: Gate, dataset: str) -> None:
        self._gate = gate
        self._dataset = dataset
        self._blocks: dict[str, dict[str, list[object]]] = {}
        self._changed: set[str] = set()

    def get(self, note: DocumentId) -> SeenNote | None:
        entry = self._block(note).get(str(note.key.numero))
        return SeenNote._make(entry) if entry else None

    def enter(self, note: DocumentId, seen: SeenNote) -> None:
        if seen != self.get(note):
            self._block(note)[str(note.key.numero)] = list(seen)
            self._changed.add(self._name(note))

    def save(self) -> None:
        for name in self._changed:
            self._gate.remember(name, self._blocks[name])
        self._changed.clear()

    def _block(self, note: DocumentId) -> dict[str, list[object]]:
        name = self._name(note)
        if name not in self._blocks:
            self._blocks[name] = self._gate.recall(name) or {}
        return self._blocks[name]

    def _name(self, note: DocumentId) -> str:
        sigla, serie, numero = note.key
        return f"notes {self._dataset} {note.year} {sigla}+{serie} {numero // _NUMBERS_IN_A_BLOCK}"


def shared_out(goods: Goods, room: Mapping[str, Goods | None]) -> dict[str, Goods | None]:
    """Each order's part of the goods, or None where that cannot be told. `room` is the most that each order can take.

    Of 3 tins, orders for 1 and 2 get just that, and so does the only order for tins. Orders for 2 and 2 are in doubt.
    """
    takers = {order: its for order, its in room.items() if its is None or any(its.get(each, 0) > 0 for each in goods)}
    shares: dict[str, Goods] = {order: {} for order in room}
    in_doubt: set[str] = set()
    for article, quantity in goods.items():
        most = {order: its[article] for order, its in takers.items() if its and its.get(article, 0) > 0}
        if None in takers.values():
            in_doubt |= takers.keys()
        elif quantity > sum(most.values()):  # a clerk has added it, to whichever order
            in_doubt |= room.keys()
        elif quantity < sum(most.values()) and len(most) > 1:
            in_doubt |= most.keys()
        for order in most:
            shares[order][article] = min(most[order], quantity)
    return {order: None if order in in_doubt else share for order, share in shares.items()}


def less(goods: Goods | None, *parts: Goods | None) -> Goods | None:
    """None if any of them is not known."""
    if goods is None or None in parts:
        return None
    taken = ({article: -quantity for article, quantity in (part or {}).items()} for part in parts)
    return {article: quantity for article, quantity in added_up(goods, *taken).items() if quantity}


def added_up(*parts: Goods) -> Goods:
    articles = {article for part in parts for article in part}
    return {article: sum(part.get(article, 0) for part in parts) for article in articles}

"""Kits with an automatic bill (gest_dba): how many their components make, and what orders for them take of those.

A kit is 2 cups and a pot, and none is assembled. An order for 3 reserves only the kit, whose free stock is then -3. So
6 cups and 3 pots are no longer free. Where Mexal reserves the components itself, the kit stays at 0 and takes nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cached_property

from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.values import key_of, text_of
from syncd.model.errors import Rejected
from syncd.model.rows import Native

Bills = Mapping[str, Mapping[str, Decimal] | None]  # by kit, how much of each component. None if that is unreadable
Quantity = Decimal | int


def is_kit(article: Native) -> bool:
    return text_of(article, "gest_dba") == "S"


def read_bills(search: Search) -> Bills:
    """Empty where the API does not show them."""
    try:
        records = search.all("dba", ("codice", "cod_articolo_cmp", "quantita"))
    except Rejected:
        return {}
    bills: dict[str, dict[str, Decimal] | None] = {}
    for record in records:
        kit, component = key_of(record, "codice"), text_of(record, "cod_articolo_cmp")
        if component and (bill := bills.setdefault(kit, {})) is not None:
            quantity = _quantity(text_of(record, "quantita"))
            bills[kit] = {**bill, component: bill.get(component, 0) + quantity} if quantity else None
    return bills


def bearing_on(codes: Collection[str], bills: Bills) -> set[str]:
    """What the stock of these articles depends on: their components at any depth, and the kits that use any of them."""
    found = {code for code in codes if code in bills}
    while new := {code for kit in found for code in bills.get(kit) or ()} - found:
        found |= new
    used = found | set(codes)
    while new := {kit for kit, bill in bills.items() if not used.isdisjoint(bill or ())} - found:
        found, used = found | new, used | new
    return found | {code for bill in bills.values() for code in bill or () if code in used}


@dataclass(frozen=True)
class Warehouse:
    """`within` are the kits on the way to an article, since a bill may name its own kit."""

    bills: Bills
    counted: Mapping[str, Native]  # Mexal's `quantity` by article, and what is `ordered` of a kit. Labour has none

    def free(self, code: str, within: tuple[str, ...] = ()) -> Quantity:
        """What is there and not promised, without what can be made."""
        own: Quantity = self.counted[code]["quantity"]
        return own - self._taken_by_kits(code, within) + self._to_assemble(code, within)

    def can_be_made(self, kit: str, within: tuple[str, ...] = ()) -> int | None:
        """None if the bill does not tell."""
        if kit in within or not (bill := self.bills.get(kit)):
            return None
        counts = [
            int(max(self.free(code) + (self.can_be_made(code, (*within, kit)) or 0), 0) // needed)
            for code, needed in bill.items()
            if code in self.counted
        ]
        return min(counts, default=None)

    def _taken_by_kits(self, code: str, within: tuple[str, ...]) -> Quantity:
        return sum(needed * self._to_assemble(kit, (*within, code)) for kit, needed in self._uses.get(code, ()))

    def _to_assemble(self, kit: str, within: tuple[str, ...]) -> Quantity:
        """For open orders, beyond those that are assembled already."""
        if kit in within or not self.bills.get(kit) or "ordered" not in self.counted.get(kit, ()):
            return 0
        own: Quantity = self.counted[kit]["quantity"]
        ordered: Quantity = self.counted[kit]["ordered"]
        return max(min(ordered, -own) + self._taken_by_kits(kit, within), 0)

    @cached_property
    def _uses(self) -> dict[str, list[tuple[str, Decimal]]]:
        """By component, the kits that need it, and how much of it."""
        uses = defaultdict(list)
        for kit, bill in self.bills.items():
            for code, needed in (bill or {}).items():
                uses[code].append((kit, needed))
        return uses


def _quantity(text: str) -> Decimal | None:
    """The field is text, and may hold a formula."""
    try:
        quantity = Decimal(text.replace(",", "."))
        return quantity if Decimal("1e-6") <= quantity < 10**9 else None
    except InvalidOperation:
        return None

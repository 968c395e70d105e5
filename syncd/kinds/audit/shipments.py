"""Compares each shipment with its delivery: the order, goods, carrier and tracking number, and the invoice."""

from collections.abc import Iterator

from syncd.kinds.audit.comparison import Case, Surroundings
from syncd.kinds.audit.documents import DocumentComparison
from syncd.kinds.shipments import awaits_goods
from syncd.model.entities import ORDER


class ShipmentComparison(DocumentComparison):
    def is_due(self, case: Case, origin: str, system: str, around: Surroundings) -> bool:
        """Only where its order is. One that was delivered there without it needs none."""
        order_id = self.shared(case, origin, ORDER, around)
        order = around.group(order_id).links.get(system) if order_id else None
        if order is None or not order.exists or not super().is_due(case, origin, system, around):
            return False
        return awaits_goods(order) or case.is_gone(system)

    def wrong_amounts(
        self, case: Case, origin: str, system: str, written: list[str], around: Surroundings
    ) -> Iterator[str]:
        return iter(())

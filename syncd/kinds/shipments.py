"""Shipments: documents that say which of an order's goods have left. One goes only to a system that has its order.

There the shipment moves the order's status itself, so the status waits for it: `engine/trade/shipments.py`.
"""

from syncd.kinds.documents import Documents
from syncd.kinds.kind import Load
from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import ORDER, STATUS, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group

DELIVERED = "delivered"
_INVOICE = "invoice_number"


class Shipments(Documents):
    fulfils = ORDER
    creates_what_it_names = False

    def is_only_looked_at(self, system: str, values: Values, rules: Rules) -> bool:
        """An ERP delivers many orders that syncd does not know. That a delivery names one is no problem."""
        return True

    def is_finished(self, values: Values) -> bool:
        return True

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        values = group.record.values
        return rules.targets if values.get("lines") or values.get(_INVOICE) else []

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        if subject_row is None or not role.target:
            return False
        return _needs_shipping(group, subject_row) or (subject_row.exists and bool(group.record.values.get(_INVOICE)))

    def left_out_of_create(self, group: Group, subject_row: Link | None) -> tuple[str, ...]:
        """Without goods, it only tells the order of its invoice."""
        return () if subject_row and _needs_shipping(group, subject_row) else ("lines",)

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        for link in rules.links(group):
            if link.absent == Absent.DELETED and not link.missed:
                _list_deletion(group, link, rules)
            elif link.exists and link.system == group.record.origin and link.staged is None:
                _list_unknown_goods(group, link, rules, load)


def awaits_goods(order: Link) -> bool:
    return order.absent is None and order.latest.get(STATUS) != DELIVERED


def _needs_shipping(group: Group, order: Link) -> bool:
    """Shipping an order that is shown as delivered would set it back, unless this shipment got it there."""
    is_begun = order.exists and group.links[order.system].attempts > 0
    return bool(group.record.values.get("lines")) and (awaits_goods(order) or is_begun)


def _list_deletion(group: Group, tombstone: Link, rules: Rules) -> None:
    if others := [link.system for link in rules.links(group) if link.exists]:
        reason = Why.SHIPMENT_STANDS(system=tombstone.system, others=" and ".join(others))
        tombstone.flag(Topic.ABSENT, ProblemKind.REVIEW, reason)
    else:
        tombstone.clear(Topic.ABSENT)


def _list_unknown_goods(group: Group, origin: Link, rules: Rules, load: Load) -> None:
    values = group.record.values
    order = load(values[ORDER]) if values.get(ORDER) and not values.get("lines") else None
    if targets := [system for system in rules.targets if order and system in order.links]:
        origin.flag(Topic.FIELD.about("lines"), ProblemKind.REVIEW, Why.GOODS_UNKNOWN(system=" and ".join(targets)))
    elif origin.problems:
        origin.clear(Topic.FIELD.about("lines"))

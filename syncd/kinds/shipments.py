"""Shipments: documents that say which of an order's goods have left. One goes only to a system that has its order.

There the shipment moves the order's status itself, so the status waits for it: `engine/shipments.py`.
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


class Shipments(Documents):
    fulfils = ORDER
    creates_what_it_names = False

    def is_only_looked_at(self, system: str, values: Values, rules: Rules) -> bool:
        """An ERP delivers many orders that syncd does not know. That a delivery names one is no problem."""
        return True

    def is_finished(self, values: Values) -> bool:
        return True

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        return rules.targets if group.record.values.get("lines") else []

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        """An order that is shown as delivered needs only its invoice's number, unless this shipment got it there."""
        if subject_row is None or not role.target:
            return False
        if awaits_goods(subject_row):
            return True
        is_invoiced = bool(group.record.values.get("invoice_number"))
        return subject_row.exists and (is_invoiced or group.links[subject_row.system].attempts > 0)

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        for link in rules.links(group):
            if link.absent == Absent.DELETED and not link.missed:
                _list_deletion(group, link, rules)
            elif link.exists and link.system == group.record.origin and link.staged is None:
                _list_unknown_goods(group, link, rules, load)


def awaits_goods(order: Link) -> bool:
    return order.absent is None and order.latest.get(STATUS) != DELIVERED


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

"""Payments: documents whose money must not be booked twice.

A payment taken in a channel reaches the books as a prepayment or by hand, and later shows there as a paid instalment.
That instalment is the same money: it *covers* the payment, and goes back only for the rest.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal

from syncd.kinds.documents import Documents
from syncd.kinds.kind import Stream
from syncd.merge.rules import Rules
from syncd.model.reasons import Why
from syncd.model.records import Change, Cover, Group

NOTHING = Decimal(0)


class Payments(Documents):
    books_money = True
    creates_what_it_names = False

    def read_before_push(
        self, system: str, flows: Mapping[str, Rules], has_deductions: Callable[[], bool]
    ) -> list[Stream]:
        """An agent may have just collected the money that the instalment is for."""
        rules = flows[self.entity.name]
        return [(system, self.entity.name)] if system != rules.books and rules.roles[system].source else []


def is_instalment(group: Group, rules: Rules) -> bool:
    return rules.books is not None and group.record.origin == rules.books


def unbooked(group: Group, covers: Collection[Cover], rules: Rules) -> Decimal:
    """How much of a channel's payment the books do not show yet."""
    values, origin = group.record.values, group.links.get(group.record.origin or "")
    if origin is None or not origin.exists or is_instalment(group, rules):
        return NOTHING
    return max(NOTHING, Decimal(values.get("amount") or 0) - _covered(group, covers))


def cover(
    instalment: Group, payments: Iterable[Group], orders: Mapping[int, Group], covers: list[Cover], rules: Rules
) -> list[tuple[Group, Change]]:
    """Sets the instalment against its customer's unbooked payments: its order's first, and then the oldest.

    `covers` holds all that these records have so far, and gains the new ones.
    """
    values, changes = instalment.record.values, []
    sent = [k.seen.get("amount") or 0 for k in instalment.existing if k.system != rules.books]
    used = sum(cover.amount for cover in covers if cover.instalment_id == instalment.record.id)
    left = Decimal(values["amount"]) - used - max(sent, default=0)
    candidates = [payment for payment in payments if _may_be_same_money(instalment, payment, orders)]
    for payment in sorted(
        candidates, key=lambda p: (p.record.values.get("order") is None, p.record.values.get("date") or "")
    ):
        if (part := min(left, unbooked(payment, covers, rules))) > 0:
            before, because = _covered(payment, covers), Why.INSTALMENT_PAID(number=values.get("number"))
            covers.append(Cover(instalment.record.id, payment.record.id, part))
            changes.append((payment, Change("booked", before, before + part, because)))
            left -= part
    return changes


def amount_due(
    group: Group, system: str, named: Mapping[int, Group], covers: Collection[Cover], rules: Rules
) -> Decimal:
    """How much of a payment this system is to be sent. `named` holds its order, its customer and what it covers."""
    values = group.record.values
    order, customer = named.get(values.get("order") or 0), named.get(values.get("customer") or 0)
    if system == rules.books:
        return unbooked(group, covers, rules)
    if order and order.record.origin and order.record.origin != rules.books:
        concerned = system in order.links
    else:  # a channel hears of money without an order only from the books, and only if it can take such a payment
        needs_order = (line := rules.roles[system].lines.get("order")) is not None and line.required
        known = (
            customer is not None
            and system in customer.links
            and (not needs_order or bool(order and system in order.links))
        )
        concerned = known and (is_instalment(group, rules) or rules.books is None)
    own = [cover for cover in covers if cover.instalment_id == group.record.id]
    recorded = sum(cover.amount for cover in own if system in named[cover.payment_id].links)
    return max(NOTHING, Decimal(values["amount"]) - recorded) if concerned else NOTHING


def _covered(payment: Group, covers: Collection[Cover]) -> Decimal:
    return sum((cover.amount for cover in covers if cover.payment_id == payment.record.id), NOTHING)


def _may_be_same_money(instalment: Group, payment: Group, orders: Mapping[int, Group]) -> bool:
    """An invoice that cannot be traced to one order may be that of any order which has gone out."""
    theirs, ours = instalment.record.values, payment.record.values
    if theirs.get("order") and ours.get("order"):
        return bool(theirs["order"] == ours["order"])
    if ours.get("order") and orders[ours["order"]].record.values.get("status") in ("new", "confirmed"):
        return False
    return (ours.get("date") or "") <= (theirs.get("date") or "9")

"""Payments: documents whose money must not be booked twice.

A payment taken in a channel reaches the books as a prepayment or by hand, and later shows there as a paid instalment.
That instalment is the same money: it *covers* the payment, and goes back only for the rest. syncd sets the two against
each other where it knows that they are one. Where they only may be, both wait for a person.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from shlex import quote

from syncd.kinds.documents import Documents
from syncd.kinds.kind import Stream
from syncd.kinds.take_backs import worth
from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import REFUNDED, STATUS, Values
from syncd.model.links import Absent, Link
from syncd.model.reasons import Reason, Why, with_full_stop
from syncd.model.records import Change, Cover, Group

NOTHING = Decimal(0)
BOOKED_WITHIN = timedelta(days=90)  # how long before `since` a payment may have been taken, and be booked after it


class Payments(Documents):
    books_money = True
    creates_what_it_names = False

    def read_before_push(
        self, system: str, flows: Mapping[str, Rules], has_deductions: Callable[[], bool]
    ) -> list[Stream]:
        """An agent may have just collected the money that the instalment is for."""
        rules = flows[self.entity.name]
        return [(system, self.entity.name)] if system != rules.books and rules.roles[system].source else []

    def read_since(self, system: str, rules: Rules) -> date | None:
        """Earlier ones are never sent. They are read so that an instalment which books one does not go back."""
        books = rules.roles.get(rules.books or "")
        channels = [name for name in rules.sources if name != rules.books and not _needs_order(rules.roles[name])]
        looks_back = books and books.source and channels and system in (rules.books, *channels)
        return rules.since - BOOKED_WITHIN if rules.since and rules.since.year > 1 and looks_back else rules.since

    def is_only_looked_at(self, system: str, values: Values, rules: Rules) -> bool:
        return rules.is_before_since(values) or not rules.roles[system].source

    def may_be_origin(self, role: SystemRole) -> bool:
        """Instalments cover payments even where they are sent nowhere, or a balance would allow for those for ever."""
        return role.source or role.mapping.books

    def is_finished(self, values: Values) -> bool:
        return True

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        return [] if is_earlier(group, rules) or group.record.origin not in rules.sources else rules.targets

    def explain_refusal(self, cause: Reason, group: Group, link: Link, rules: Rules) -> Reason:
        now, there, said = group.record.values.get("amount"), link.seen.get("amount"), with_full_stop(cause)
        amount = worth(group.record.values)
        if link.remote_id is None and link.system == rules.books:
            return Why.BOOK_BY_HAND(why=said, amount=amount, payment=quote(spelt(group)))
        if link.remote_id is None:
            return Why.NOT_RECORDED(why=said, amount=amount)
        if there is None or now == link.agreed.get("amount"):
            return cause
        return Why.AMOUNT_CHANGED(why=said, now=amount, there=f"{there:.2f}", system=link.system)


@dataclass
class Account:
    """One customer's payments that the books do not show yet, for setting instalments against."""

    payments: list[Group]
    orders: Mapping[int, Group]  # those that the payments are for
    covers: list[Cover]  # all that these records have so far. It gains the new ones
    rules: Rules

    def book(self, instalment: Group, found_together: Collection[Group] = ()) -> list[tuple[Group, Change]]:
        """Covers the payments that the instalment is known to book: its order's first, and then the oldest.

        `found_together` are those that were there, like the instalment, before syncd first looked.
        """
        changes = []
        for payment in self._candidates(instalment):
            left, open_ = self.left_of(instalment), unbooked(payment, self.covers, self.rules)
            is_history = payment in found_together or is_earlier(payment, self.rules)
            if left > 0 and (self._is_booked_by(instalment, payment) or (is_history and left == open_)):
                because = Why.INSTALMENT_PAID(number=instalment.record.values.get("number"))
                changes.append(
                    (payment, add_cover(self.covers, instalment.record.id, payment, min(left, open_), because))
                )
        return changes

    def in_doubt(self, instalment: Group) -> list[Group]:
        """The payments that the rest of the instalment may or may not include."""
        return self._candidates(instalment) if self.left_of(instalment) > 0 else []

    def left_of(self, instalment: Group) -> Decimal:
        sent = [k.seen.get("amount") or 0 for k in instalment.existing if k.system != self.rules.books]
        return unused(instalment, self.covers) - max(sent, default=0)

    def _candidates(self, instalment: Group) -> list[Group]:
        """Prepayments come first, since they are certain."""

        def turn(payment: Group) -> tuple[bool, bool, str]:
            values = payment.record.values
            return not self._is_prepaid(payment), values.get("order") is None, values.get("date") or ""

        open_ = (payment for payment in self.payments if unbooked(payment, self.covers, self.rules))
        return sorted((payment for payment in open_ if self._may_be_same_money(instalment, payment)), key=turn)

    def _is_booked_by(self, instalment: Group, payment: Group) -> bool:
        """Besides a prepayment, that is what our own copy was once cut by, and what was settled before `since`."""
        was_cut = any(link.reference and not link.ours for link in instalment.existing)
        is_past = is_earlier(instalment, self.rules)
        return self._is_prepaid(payment) or was_cut or (is_past and is_earlier(payment, self.rules))

    def _is_prepaid(self, payment: Group) -> bool:
        copy = payment.links.get(self.rules.books or "")
        return copy is not None and copy.exists and not why_stranded(payment, self.orders, self.rules)

    def _may_be_same_money(self, instalment: Group, payment: Group) -> bool:
        """An invoice that cannot be traced to one order may be that of any order which has gone out."""
        theirs, ours = instalment.record.values, payment.record.values
        if theirs.get("order") and ours.get("order"):
            return bool(theirs["order"] == ours["order"])
        order = self.orders.get(ours.get("order") or 0)
        is_open = order is not None and order.record.values.get(STATUS) in ("new", "confirmed")
        if is_open and not why_stranded(payment, self.orders, self.rules):
            return False
        taken, paid = ours.get("date") or "", theirs.get("date") or "9"
        is_stale = is_earlier(payment, self.rules) and (date.fromisoformat(taken) + BOOKED_WITHIN).isoformat() < paid
        is_later = taken and (date.fromisoformat(taken) - timedelta(days=1)).isoformat() > paid  # time zones may differ
        return not (is_later or is_stale)


def is_instalment(group: Group, rules: Rules) -> bool:
    return rules.books is not None and group.record.origin == rules.books


def is_earlier(group: Group, rules: Rules) -> bool:
    """Whether it is from before `since`, and so the office's own business."""
    return rules.is_before_since(group.record.values) and not group.is_copied


def amount_of(group: Group) -> Decimal:
    """Nothing, once it is deleted where it was entered."""
    origin = group.links.get(group.record.origin or "")
    stands = origin is not None and (origin.exists or (origin.absent == Absent.FILTERED and group.is_copied))
    return Decimal(group.record.values.get("amount") or 0) if stands else NOTHING


def unbooked(group: Group, covers: Collection[Cover], rules: Rules) -> Decimal:
    """How much of a channel's payment the books do not show yet."""
    return NOTHING if is_instalment(group, rules) else max(NOTHING, amount_of(group) - covered(group, covers))


def unused(instalment: Group, covers: Collection[Cover]) -> Decimal:
    return amount_of(instalment) - sum(cover.amount for cover in covers if cover.instalment_id == instalment.record.id)


def covered(payment: Group, covers: Collection[Cover]) -> Decimal:
    return sum((cover.amount for cover in covers if cover.payment_id == payment.record.id), NOTHING)


def add_cover(covers: list[Cover], instalment_id: int, payment: Group, amount: Decimal, because: Reason) -> Change:
    before = covered(payment, covers)
    covers.append(Cover(instalment_id, payment.record.id, amount))
    return Change("booked", before, before + amount, because)


def why_stranded(payment: Group, orders: Mapping[int, Group], rules: Rules) -> str | None:
    """What has become of the order that it is for, if no invoice will ever deduct a prepayment from that."""
    order = orders.get(payment.record.values.get("order") or 0)
    if order is None or (copy := order.links.get(rules.books or "")) is None:
        return None
    return "cancelled" if copy.seen.get(STATUS) == "cancelled" else "deleted" if copy.absent == Absent.DELETED else None


def amount_due(
    group: Group, system: str, named: Mapping[int, Group], covers: Collection[Cover], rules: Rules
) -> Decimal:
    """How much of a payment this system is to be sent. `named` holds its order, its customer and what it covers."""
    if is_earlier(group, rules):
        return NOTHING
    if system == rules.books:
        return unbooked(group, covers, rules)
    return news_to(system, group, named, covers) if _concerns(system, group, named, rules) else NOTHING


def news_to(system: str, group: Group, payments: Mapping[int, Group], covers: Collection[Cover]) -> Decimal:
    """Its amount, less what it covers of that system's own payments."""
    own = [cover for cover in covers if cover.instalment_id == group.record.id]
    recorded = sum(cover.amount for cover in own if system in payments[cover.payment_id].links)
    return max(NOTHING, Decimal(group.record.values.get("amount") or 0) - recorded)


def spelt(group: Group) -> str:
    """As `syncd booked` takes it."""
    origin = group.links[group.record.origin or ""]
    return f"{origin.system}:{origin.remote_id}"


def _concerns(system: str, group: Group, named: Mapping[int, Group], rules: Rules) -> bool:
    """A channel hears of money without an order only from the books, and only if it can take such a payment.

    One that has refunded an order has been paid for it.
    """
    values = group.record.values
    order, customer = named.get(values.get("order") or 0), named.get(values.get("customer") or 0)
    if order and order.record.origin and order.record.origin != rules.books:
        return system in order.links and not (order.record.values.get(REFUNDED) and system not in _holders(group))
    has_order = bool(order and system in order.links)
    is_known = (
        customer is not None and system in customer.links and (has_order or not _needs_order(rules.roles[system]))
    )
    return is_known and (is_instalment(group, rules) or rules.books is None)


def _holders(group: Group) -> list[str]:
    return [link.system for link in group.existing]


def _needs_order(role: SystemRole) -> bool:
    return "order" in role.lines and role.lines["order"].required

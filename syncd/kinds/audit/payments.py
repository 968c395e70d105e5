"""Compares payments. Money that is in two records counts once, as the covers between them say.

An agent collects 50, and the invoice of 122 is later marked paid. The agent's system must then show 50 and 72.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any

from syncd.kinds.audit.comparison import NOTHING, Case, Difference, Share, Surroundings, Uncounted, What
from syncd.kinds.audit.documents import CENT, DocumentComparison
from syncd.kinds.audit.explanations import is_changing
from syncd.kinds.payments import BOOKED_WITHIN
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import REFUNDED, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import Topic

_AMOUNT = "amount"


@dataclass
class PaymentComparison(DocumentComparison):
    _uncovered: list[tuple[Case, str, Values]] = field(default_factory=list)  # channels' payments, with their origins
    _settled: set[int] = field(default_factory=set)  # the orders that are paid in full in the books
    _sent: dict[tuple[Any, ...], tuple[str, str]] = field(default_factory=dict)  # the id and day of instalments' copies

    def differences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        of_refund = self._listed_refund(case, around)
        for difference in super().differences(case, around):
            yield replace(difference, related=of_refund) if difference.field == _AMOUNT else difference
        origin = super().origin_of(case)
        if origin is not None and origin not in case.excluded:
            yield from self._hollow_covers(case, origin, around)
        if origin is not None and origin in case.rows:
            self._note_for_later(case, origin, around)

    def differences_across(self) -> Iterator[tuple[Case, Difference]]:
        """Money that is credited twice: the channel has its own payment, and was sent the instalment that books it."""
        for case, system, payment in self._uncovered:
            for_order = self._sent.get((system, payment["order"])) if payment["order"] in self._settled else None
            alike = self._sent.get((system, payment["customer"], payment[_AMOUNT]))
            is_booked_late = (
                alike is not None and not payment["order"] and self._is_booked_after_since(payment, alike[1])
            )
            if twin := for_order or (alike if is_booked_late else None):
                ids, detail = [case.rows[system].id, twin[0]], f"the same {payment[_AMOUNT]:.2f}"
                yield case, Difference(What.DOUBLED, system, {system: ids}, list(self.rules.roles), detail=detail)

    @property
    def totalled(self) -> str | None:
        return _AMOUNT

    def origin_of(self, case: Case) -> str | None:
        """One from before `since` is read only because an instalment may cover it."""
        origin = super().origin_of(case)
        is_earlier = origin in case.rows and self.rules.is_before_since(case.rows[origin or ""].values)
        return None if is_earlier and not case.group.is_copied else origin

    def is_due(self, case: Case, origin: str, system: str, around: Surroundings) -> bool:
        if not super().is_due(case, origin, system, around):
            return False
        if case.is_gone(system) or case.rows[origin].values.get(_AMOUNT) is None:
            return case.is_gone(system) or system == self.rules.books
        return self._due(case, origin, system, around) >= CENT and self._concerns(case, origin, system, around)

    def wrong_amounts(
        self, case: Case, origin: str, system: str, written: list[str], around: Surroundings
    ) -> Iterator[str]:
        """A prepayment stays as it is when an instalment comes to cover it, or a credit note stands for a refund."""
        whole, shown = (case.rows[side].values.get(_AMOUNT) for side in (origin, system))
        if _AMOUNT in written and whole is not None:
            due = self._due(case, origin, system, around)
            most = whole if system == self.rules.books else due
            excess = (shown or 0) - most
            if (shown or 0) <= due - CENT or (excess >= CENT and excess >= self._credited(case, around) + CENT):
                yield _AMOUNT

    def detail(self, case: Case, system: str, name: str, around: Surroundings) -> str:
        recorded = self._recorded(case, system, around) if name == _AMOUNT else NOTHING
        return f"{recorded:f} of it is in other payments in {system}." if recorded else ""

    def share(self, case: Case, around: Surroundings) -> Share | None:
        share = super().share(case, around)
        if share is None:
            return None
        books, amounts = self.rules.books or "", dict(share.amounts)
        if (excess := amounts.get(books, NOTHING) - amounts.get(share.origin, NOTHING)) > 0 and share.origin != books:
            amounts[books] -= min(excess, self._credited(case, around))
        return replace(share, amounts=amounts, covered=self._covered(case, around))

    def deductions(self, case: Case, published: Rules, around: Surroundings) -> Iterator[tuple[str, Uncounted]]:
        origin = self.origin_of(case)
        if origin is None:
            return
        row, remembered = case.rows.get(origin), case.group.record.values
        customer_id = self.shared(case, origin, "customer", around) if row else remembered.get("customer")
        if not customer_id:
            return
        amount = Decimal((row and row.values.get(_AMOUNT)) or 0)
        unbooked = NOTHING if origin == self.rules.books else max(NOTHING, amount - self._covered(case, around))
        leeway = max(abs(amount), abs(Decimal(remembered.get(_AMOUNT) or 0))) if is_changing(case, origin) else NOTHING
        if unbooked or leeway:
            yield subject_key(self._account_holder(customer_id, around)), Uncounted(unbooked, leeway)

    def _hollow_covers(self, case: Case, origin: str, around: Surroundings) -> Iterator[Difference]:
        """Another record stands for some of its money, and it has since been deleted or lowered."""
        own_id = case.group.record.id
        covers = [cover for cover in around.covers(own_id) if cover.instalment_id]
        row, link = case.rows.get(origin), case.group.links.get(origin)
        amount, covered = row.values.get(_AMOUNT) if row else NOTHING, sum(cover.amount for cover in covers)
        if not covers or amount is None or covered < amount + CENT or (link and link.absent == Absent.FILTERED):
            return
        if covered < amount + self._credited(case, around) + CENT:
            return
        others = [around.group(c.payment_id if c.instalment_id == own_id else c.instalment_id) for c in covers]
        standing = [k for other in others if (k := other.links.get(other.record.origin or "")) and k.exists]
        if standing:
            values = {origin: row and amount, standing[0].system: covered}
            detail = f"The latter is in {standing[0].remote_id}, which was taken to be the same money."
            related = [link for other in others for link in other.links.values()] + self._listed_refund(case, around)
            yield Difference(What.DIFFERS, origin, values, list(self.rules.roles), _AMOUNT, detail, related=related)

    def _note_for_later(self, case: Case, origin: str, around: Surroundings) -> None:
        payment = {name: self.shared(case, origin, name, around) for name in ("order", "customer", "date", _AMOUNT)}
        if origin != self.rules.books:
            if (payment[_AMOUNT] or 0) > 0 and not around.covers(case.group.record.id):
                self._uncovered.append((case, origin, payment))
            return
        if payment["order"] and case.rows[origin].values.get("settles"):
            self._settled.add(payment["order"])
        for system, copy in case.rows.items():
            if system != origin:
                sent = copy.id, payment["date"] or ""
                self._sent[system, payment["order"]] = sent
                self._sent[system, payment["customer"], copy.values.get(_AMOUNT)] = sent

    def _is_booked_after_since(self, payment: Values, booked: str) -> bool:
        """Later payments need no such guess, since syncd lists each until it is booked."""
        if not (self.rules.since and payment["date"] and booked):
            return False
        taken = date.fromisoformat(payment["date"])
        return taken < self.rules.since and taken <= date.fromisoformat(booked) <= taken + BOOKED_WITHIN

    def _account_holder(self, customer_id: int, around: Surroundings) -> int:
        """An outlet's money counts toward the account that stands in for it."""
        books, customers = self.rules.books or "", self.rules.entity.fields["customer"].ref
        link = around.group(customer_id).links.get(books)
        return (around.record_at(books, customers, link.stand_in) if link and link.stand_in else None) or customer_id

    def _due(self, case: Case, origin: str, system: str, around: Surroundings) -> Decimal:
        """How much of it the system does not have in other payments."""
        known = self._covered(case, around) if system == self.rules.books else self._recorded(case, system, around)
        return Decimal(case.rows[origin].values[_AMOUNT]) - known

    def _listed_refund(self, case: Case, around: Surroundings) -> list[Link]:
        """A refund that is not booked is listed on its order."""
        order_id = case.group.record.values.get("order")
        links = around.group(order_id).links.values() if order_id else ()
        listed = (link for link in links if Topic.MONEY in link.problems)
        return [link for link in listed if link.is_listed or Topic.MONEY in (link.accepted or ())]

    def _credited(self, case: Case, around: Surroundings) -> Decimal:
        """How much of what has been refunded on a channel's payment is in credit notes."""
        order_id = case.group.record.values.get("order") if case.group.record.origin != self.rules.books else None
        refunded = around.group(order_id).record.values.get(REFUNDED) if order_id else None
        return min(Decimal(refunded), around.credited(order_id)) if order_id and refunded else NOTHING

    def _covered(self, case: Case, around: Surroundings) -> Decimal:
        """How much of a payment is also in instalments, or of an instalment in the channels' payments."""
        return sum((cover.amount for cover in around.covers(case.group.record.id)), NOTHING)

    def _recorded(self, case: Case, system: str, around: Surroundings) -> Decimal:
        """How much of an instalment is in payments that this channel has."""
        own = [cover for cover in around.covers(case.group.record.id) if cover.instalment_id == case.group.record.id]
        return sum((cover.amount for cover in own if system in around.group(cover.payment_id).links), NOTHING)

    def _concerns(self, case: Case, origin: str, system: str, around: Surroundings) -> bool:
        """The books hear of all money. A channel hears of that for its orders, and from the books of its customers'."""
        books = self.rules.books
        if system == books:
            return True
        order_id, customer_id = (self.shared(case, origin, name, around) for name in ("order", "customer"))
        order = around.group(order_id) if order_id else None
        has_order = order is not None and system in order.links
        if order and order.record.origin not in (None, books):
            return has_order and not order.record.values.get(REFUNDED)
        line = self.rules.roles[system].lines.get("order")
        has_customer = bool(customer_id) and system in around.group(customer_id).links
        return books in (None, origin) and has_customer and (has_order or not (line and line.required))

"""Compares payments. Money that is in two records counts once, as the covers between them say.

An agent collects 50, and the invoice of 122 is later marked paid. The agent's system must then show 50 and 72.
"""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from syncd.kinds.audit.comparison import NOTHING, Case, Share, Surroundings, Uncounted
from syncd.kinds.audit.documents import CENT, DocumentComparison
from syncd.kinds.audit.explanations import is_changing
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules

_AMOUNT = "amount"


class PaymentComparison(DocumentComparison):
    @property
    def totalled(self) -> str | None:
        return _AMOUNT

    def origin_of(self, case: Case) -> str | None:
        """One from before `since` is read only because an instalment may cover it."""
        origin, since = super().origin_of(case), self.rules.since
        day = case.rows[origin].values.get("date") if origin in case.rows else None
        is_earlier = since is not None and day is not None and day < since.isoformat()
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
        """A prepayment stays as it is when an instalment comes to cover it."""
        whole, shown = (case.rows[side].values.get(_AMOUNT) for side in (origin, system))
        if _AMOUNT in written and whole is not None:
            due = self._due(case, origin, system, around)
            most = whole if system == self.rules.books else due
            if not due - CENT < (shown or 0) < most + CENT:
                yield _AMOUNT

    def detail(self, case: Case, system: str, name: str, around: Surroundings) -> str:
        recorded = self._recorded(case, system, around) if name == _AMOUNT else NOTHING
        return f"{recorded:f} of it is in other payments in {system}." if recorded else ""

    def share(self, case: Case, around: Surroundings) -> Share | None:
        share = super().share(case, around)
        return share and replace(share, covered=self._covered(case, around))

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

    def _account_holder(self, customer_id: int, around: Surroundings) -> int:
        """An outlet's money counts toward the account that stands in for it."""
        books, customers = self.rules.books or "", self.rules.entity.fields["customer"].ref
        link = around.group(customer_id).links.get(books)
        return (around.record_at(books, customers, link.stand_in) if link and link.stand_in else None) or customer_id

    def _due(self, case: Case, origin: str, system: str, around: Surroundings) -> Decimal:
        """How much of it the system does not have in other payments."""
        known = self._covered(case, around) if system == self.rules.books else self._recorded(case, system, around)
        return Decimal(case.rows[origin].values[_AMOUNT]) - known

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
            return has_order
        line = self.rules.roles[system].lines.get("order")
        has_customer = bool(customer_id) and system in around.group(customer_id).links
        return books in (None, origin) and has_customer and (has_order or not (line and line.required))

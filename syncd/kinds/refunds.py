"""Sets what a channel has refunded on an order against what the books show of it.

A buyer pays 122 and gets 61 back. While the order is open, its prepayment falls to 61. After the invoice the prepayment
stays at 122, and a credit note of 61 explains the difference. The same 61 is never booked in both ways.

Goods refused at the door are alike: the order is lowered if its copy can still follow, and is otherwise credited.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from syncd.kinds.documents import CENT
from syncd.kinds.payments import NOTHING, amount_of
from syncd.kinds.take_backs import worth
from syncd.merge.rules import Rules
from syncd.model.entities import ORDER, PAYMENT, REFUNDED, RETURN, STATUS
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why, why
from syncd.model.records import Group

ENTITIES = (RETURN, PAYMENT)  # those that name the order which they are for
_GONE_OUT = ("partly_shipped", "delivered")  # the prepayment has then left with a delivery
_VALUE_ONLY = "value_only"
_NEEDED_LINES = (ORDER, _VALUE_ONLY)


def are_followed(flows: Mapping[str, Rules]) -> bool:
    return RETURN in flows and bool(_sources_of_credits(flows[RETURN]))


def unfit_target(rules: Rules) -> tuple[str, str, str] | None:
    """A source of credits, a target that could not hold them against an order, and the line that it lacks."""
    sources = _sources_of_credits(rules) if rules.entity.name == RETURN else []
    sources = [name for name in sources if _VALUE_ONLY in rules.roles[name].lines]
    lacking = (
        (source, target, name)
        for source in sources
        for target in rules.targets
        for name in _NEEDED_LINES
        if name not in rules.roles[target].lines
    )
    return next(lacking, None)


def order_to_review(group: Group) -> int | None:
    """The id of the order whose refunds a change to this record may bear on."""
    if group.record.entity == ORDER:
        return group.record.id if needs_review(group) else None
    return group.record.values.get(ORDER) if group.record.entity in ENTITIES else None


def is_credit(group: Group) -> bool:
    """A return that is for an order, even if that order is not synced."""
    origin = group.links.get(group.record.origin or "")
    return group.record.entity == RETURN and origin is not None and bool(origin.seen.get(ORDER))


def needs_review(order: Group) -> bool:
    is_listed = any(topic in link.problems for link in order.links.values() for topic in (Topic.MONEY, Topic.WRITE))
    return is_listed or bool(order.record.values.get(REFUNDED))


def is_refusal(credit: Group) -> bool:
    """Of goods at the door. Only a channel that pays money back says whether any goods came with a return."""
    return credit.record.values.get(_VALUE_ONLY) is None


def credited(documents: Collection[Group]) -> Decimal:
    """What the credit notes among these documents come to."""
    notes = ((group, copy) for group in documents if is_credit(group) for copy in _copies(group))
    return sum((copy.seen.get("gross") or _gross(group) for group, copy in notes), NOTHING)


@dataclass
class Refunds:
    """One order, with the returns and payments that name it."""

    order: Group
    documents: list[Group]

    @property
    def ids(self) -> list[int]:
        return [group.record.id for group in (self.order, *self.documents)]

    @property
    def is_read(self) -> bool:
        return self.order.record.values.get(REFUNDED) is not None

    @property
    def refunded(self) -> Decimal:
        return Decimal(self.order.record.values.get(REFUNDED) or 0)

    @property
    def lowered(self) -> Decimal:
        """How much of the refund the prepayment has lost, or never had."""
        pairs = [(payment, copy) for payment in self._payments for copy in _copies(payment)]
        too_high = sum((copy.seen.get("amount") or 0) - amount_of(payment) for payment, copy in pairs)
        return min(max(self.refunded - too_high, NOTHING), self.refunded) if pairs else NOTHING

    @property
    def is_changing(self) -> bool:
        """Whether the prepayment may yet be lowered, or the order cut or cancelled, which rules out a credit note."""
        documents = (self.order, *self._payments)
        is_being_sent = any(copy.intent or copy.push_at for group in documents for copy in _copies(group))
        return is_being_sent or self._is_payment_behind

    def is_void_in(self, system: str) -> bool:
        """The order is cancelled there, or was before it got there, so nothing will be invoiced."""
        copy = self.order.links.get(system)
        shown = copy.seen if copy and copy.remote_id else self.order.record.values
        return shown.get(STATUS) == "cancelled"

    def is_needless(self, credit: Group, system: str) -> bool:
        copy = self.order.links.get(system)
        has_followed = is_refusal(credit) and copy is not None and copy.exists and self._surplus(copy) < CENT
        return has_followed or self.is_void_in(system)

    def obstacle(self, credit: Group, system: str, before: Decimal) -> tuple[ProblemKind, Reason] | None:
        """`before` is what other credits, which are about to be issued, come to."""
        copy = self.order.links.get(system)
        if self.is_changing:
            return ProblemKind.WAITING, Why.CREDIT_WAITS()
        if copy is None or not copy.exists:
            return ProblemKind.REVIEW, Why.CREDIT_WITHOUT_ORDER(amount=worth(credit.record.values), system=system)
        if is_refusal(credit):
            amounts = {"amount": f"{_net(credit):.2f}", "surplus": f"{self._surplus(copy):.2f}", "system": system}
            return (
                None if self._explains_surplus(credit, copy) else (ProblemKind.REVIEW, Why.REFUSAL_DIFFERS(**amounts))
            )
        if not self.is_read:
            return ProblemKind.WAITING, Why.REFUNDS_UNREAD()
        left = self.refunded - self.lowered - credited(self.documents) - before
        if self.lowered and _gross(credit) > left + CENT:
            amounts = {"lowered": f"{self.lowered:.2f}", "amount": f"{_gross(credit):.2f}"}
            return ProblemKind.REVIEW, Why.PREPAYMENT_LOWERED(**amounts)
        return None

    def ask_for_refunds(self, credit: Link) -> None:
        """Once: an order that was last read before its returns were synced does not say what has been refunded."""
        origin = self.order.links.get(self.order.record.origin or "")
        if origin and origin.exists and REFUNDED in origin.seen and not (self.is_read or credit.awaited):
            origin.read_again()

    def review(self) -> None:
        """Lists on the order what is refunded and not booked."""
        origin, notes = self.order.links.get(self.order.record.origin or ""), credited(self.documents)
        if notes or any(copy.seen.get(STATUS) in _GONE_OUT for copy in _copies(self.order)):
            self._excuse_payments()
        if notes:
            self._excuse_order(notes)
        if any(_is_listed_as(k, Topic.MONEY, Why.REFUSAL_DIFFERS) and not k.is_listed for k in self._unissued):
            for copy in self._refusing:  # a person has credited the goods by hand
                copy.accept(Topic.WRITE.value)
        if self.is_changing:
            return
        for link in self._unissued:
            if _is_listed_as(link, Topic.MONEY, Why.CREDIT_WAITS) and not link.push_at:
                link.schedule_merge()
        if origin is None or not origin.exists or any(link.push_at or link.intent for link in self._unissued):
            return
        if finding := self._finding(notes):
            origin.flag(Topic.MONEY, *finding)
        elif origin.problems:
            origin.clear(Topic.MONEY)

    @property
    def _is_payment_behind(self) -> bool:
        """The refund has been read on the order, and not yet on its payment."""
        kept = max(_gross(self.order) - self.refunded, NOTHING)
        return bool(self.refunded) and any(amount_of(payment) > kept + CENT for payment in self._payments)

    @property
    def _unissued(self) -> list[Link]:
        return [k for group in self.documents if is_credit(group) for k in group.links.values() if not k.remote_id]

    @property
    def _refusing(self) -> list[Link]:
        return [copy for copy in _copies(self.order) if copy.refused and Topic.WRITE in copy.problems]

    @property
    def _payments(self) -> list[Group]:
        """The one that a refund lowers. What a gift card paid beside it stays as it is."""
        payments = (group for group in self.documents if group.record.entity == PAYMENT)
        return [p for p in payments if p.record.origin == self.order.record.origin and p.record.values.get("settles")]

    def _finding(self, notes: Decimal) -> tuple[ProblemKind, Reason] | None:
        standing = [copy for copy in _copies(self.order) if not self.is_void_in(copy.system)]
        if not standing or not self.is_read:
            return None
        gap = self.refunded - self.lowered - notes
        what = {"refunded": f"{self.refunded:.2f}", "gap": f"{abs(gap):.2f}", "system": standing[0].system}
        if abs(gap) <= (CENT * sum(map(is_credit, self.documents)) if notes else 0):
            return (ProblemKind.NOTICE, Why.REFUND_LOWERED(lowered=f"{self.lowered:.2f}")) if self.lowered else None
        if gap < 0:
            kind = ProblemKind.NOTICE if self._is_still_to_refund(-gap) else ProblemKind.REVIEW
            return kind, Why.CREDITED_FOR_MORE(**what, credited=f"{notes:.2f}")
        awaited = any(link.is_listed for link in self._unissued)
        return ProblemKind.REVIEW, (Why.REFUND_AWAITS_CREDIT if awaited else Why.REFUND_NOT_BOOKED)(**what)

    def _is_still_to_refund(self, amount: Decimal) -> bool:
        """Whether it is that of whole credit notes, which the shopkeeper has simply not got round to."""
        oldest_first = sorted(self.documents, key=lambda group: group.record.id)
        notes = [note for group in oldest_first if (note := credited([group]))]
        unpaid = [*notes, *(sum(notes[at:]) for at in range(len(notes)))]
        return any(abs(amount - each) <= CENT * len(notes) for each in unpaid)

    def _excuse_payments(self) -> None:
        """The invoice rightly has the money as it was first paid. What went back is listed once, on the order."""
        for payment in self._payments if self.refunded else ():
            amount = payment.record.values.get("amount")
            for link in payment.existing:
                if _is_listed_as(link, Topic.MONEY, Why.WRONG_AMOUNT, Why.BOOKED_FOR_MORE):
                    link.clear(Topic.MONEY)
                if link.system != payment.record.origin and not link.intent and link.agreed.get("amount") != amount:
                    link.agree({"amount": amount})
                    link.forget_refusal()

    def _excuse_order(self, notes: Decimal) -> None:
        """An invoiced order cannot be cut or cancelled, and the advice to issue a credit note no longer holds."""
        refusals = [group for group in self.documents if is_credit(group) and is_refusal(group) and _copies(group)]
        is_whole = not refusals and notes >= _gross(self.order) - CENT
        for copy in self._refusing:
            is_cancellation = _is_listed_as(copy, Topic.WRITE, Why.WITH_AMOUNT)
            if (is_whole and is_cancellation) or any(self._explains_surplus(group, copy) for group in refusals):
                copy.flag(Topic.WRITE, ProblemKind.NOTICE, Why.CREDITED_INSTEAD(credited=f"{notes:.2f}"))
                copy.accept(Topic.WRITE.value)

    def _surplus(self, copy: Link) -> Decimal:
        """How much more the order's copy has than the buyer kept, without VAT."""
        kept = NOTHING if self.order.record.values.get(STATUS) == "cancelled" else _net(self.order)
        surplus = Decimal(copy.seen.get("total") or 0) - kept
        return surplus if surplus > self._rounding else NOTHING

    def _explains_surplus(self, refusal: Group, copy: Link) -> bool:
        return abs(self._surplus(copy) - _net(refusal)) <= self._rounding

    @property
    def _rounding(self) -> Decimal:
        return CENT * (len(self.order.record.values.get("lines") or ()) + 1)


def _sources_of_credits(returns: Rules) -> list[str]:
    """The systems whose returns are for their own orders."""
    return [name for name in returns.sources if (line := returns.roles[name].lines.get(ORDER)) and line.readable]


def _copies(group: Group) -> list[Link]:
    return [link for link in group.existing if link.system != group.record.origin]


def _net(group: Group) -> Decimal:
    return Decimal(group.record.values.get("total") or 0)


def _gross(group: Group) -> Decimal:
    return Decimal(group.record.values.get("gross") or 0)


def _is_listed_as(link: Link, topic: Topic, *reasons: Why) -> bool:
    return topic in link.problems and why(link.problems[topic]["reason"]) in reasons

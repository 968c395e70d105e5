"""The shop has no payments, only paid orders. Each is one row, under the order's id.

What gift cards and reward points paid is a second row, since it is paid at checkout, and the rest may come later.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.smartstore.api.handlers import row_of
from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.api.session import Request
from syncd.connectors.smartstore.api.values import amount, rounded
from syncd.connectors.smartstore.documents.buyers import buyers_of
from syncd.connectors.smartstore.documents.completion import complete_quietly, may_mail_completion, note_gift_cards
from syncd.connectors.smartstore.documents.headers import (
    CANCELLED,
    COMPLETE,
    HEADER_COLUMNS,
    NO_SHIPPING,
    PAID,
    SHIPPING,
    VOIDED,
    OrderHandler,
    carries_returns,
    day_of,
    gross_of,
    is_unpaid_again,
    number_of,
    parse_day,
    refunded_of,
    stage_of,
    start_of,
    time_on,
)
from syncd.connectors.smartstore.parties.addresses import Addresses
from syncd.model.errors import NoAnswer, Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Page, Row, Write

_NOTE = "Payment reported by syncd:"
_TENDERS = "-T"  # after the order's id, for the row of gift cards and points


class Payments(OrderHandler):
    columns = (*HEADER_COLUMNS, "PaidDateUtc")
    virtual = ("number", "date", "customer", "order", "amount", "settles", "reference")

    def listing(self) -> Query:
        since = start_of(self.api, self.resource.first_day)
        return self.query.where(f"(PaidDateUtc ge {since} or CreatedOnUtc ge {since})") if since else self.query

    def rows(self, entities: list[Native]) -> list[Row]:
        orders = [order for order in self.with_tenders(entities) if self._was_paid(order) or _cards_and_points(order)]
        billing = Addresses(self.api, self.shop).by_id(order["BillingAddressId"] for order in orders)
        buyers = buyers_of(self.api, self.shop, orders, billing)
        references = self.notes(_NOTE, [order["Id"] for order in orders])
        rows = []
        for order in orders:
            id_, money = str(order["Id"]), _money(order)
            both = order | {"number": number_of(order), "customer": buyers[order["Id"]].id, "order": id_}
            if self._was_paid(order):
                day = day_of(self.api, order["PaidDateUtc"] or order["CreatedOnUtc"])
                rows.append(row_of(both, date=day, amount=money, settles=True, reference=references.get(order["Id"])))
            if tenders := _cards_and_points(order):
                day, settles = day_of(self.api, order["CreatedOnUtc"]), tenders == gross_of(order)
                data = both | {"date": day, "amount": tenders, "settles": settles, "reference": None}
                rows.append(Row(id_ + _TENDERS, data, {"Id": id_ + _TENDERS}))
        return rows

    def _was_paid(self, order: Native) -> bool:
        """Where refunds are synced, a whole one leaves a payment of 0, so that it lowers the prepayment like a part."""
        is_refunded = refunded_of(order) > 0 and order["PaymentStatusId"] != VOIDED
        return bool(_money(order)) or (is_refunded and carries_returns(self.api, self.resource, order))

    def possible_ids(self, entity: Native) -> list[str]:
        return [str(entity["Id"]), f"{entity['Id']}{_TENDERS}"]

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        since = self.resource.since.isoformat() if self.resource.since else ""
        for page in super().read(cursor, bookmark):
            yield replace(page, rows=[row for row in page.rows if (row.data["date"] or since) >= since])

    def fetch(self, ids: Collection[str]) -> list[Row]:
        return [row for row in super().fetch({id_.removesuffix(_TENDERS) for id_ in ids}) if row.id in ids]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch([str(create.data.get("order")) for create in creates])

    def save(self, write: Write) -> Outcome:
        if write.current:
            return Refused("a payment in the shop cannot be changed by syncd. Change it there.")
        order = self._order(id_of(write.data.get("order")) or 0)
        parse_day(self.api, write.data.get("date"))
        id_, paid = order["Id"], order["PaymentStatusId"] in PAID
        noted = self.notes(_NOTE, [id_]).get(id_) == write.reference
        if paid and not noted:
            return Refused(f"order {number_of(order)} is paid already. See that it was paid once.", str(id_))
        if not paid:
            _require_payable(order)
            if not noted and write.reference:  # first, so that the row never shows without our reference
                self.add_note(id_, _NOTE, write.reference)
            if _payment_would_complete(order) and not may_mail_completion(self.api, order):
                if note := note_gift_cards(self.api, id_):
                    self.api.save(note)
                self.api.save(complete_quietly(id_))
            self._pay(id_)
        return self.finish(write, id_, fresh=not paid)

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """The action dates the payment now."""
        if not (day := create.data.get("date")):
            return
        paid_at = self._order(id_)["PaidDateUtc"]
        if not paid_at or day_of(self.api, paid_at) != day:
            body = {"PaidDateUtc": time_on(self.api, parse_day(self.api, day))}
            self.api.save(Request("PATCH", f"Orders({id_})", body))

    def _order(self, id_: int) -> Native:
        if order := self.query.by_id([id_]).get(id_):
            return self.with_tenders([order])[0]
        raise Rejected(f"its order ({id_ or 'none'}) is not in the shop, which records payments only on orders.")

    def _pay(self, id_: int) -> None:
        """Without `paymentMethodName`, which would replace the gateway's."""
        answer = self.api.save(Request("POST", f"Orders({id_})/PaymentPaid", {}))
        if answer.get("PaymentStatusId") not in PAID:
            raise NoAnswer("the shop took the payment but does not show it. Look at the order there.")


def _money(order: Native) -> Decimal:
    """With wallet credit, and less what has been refunded."""
    if order["PaymentStatusId"] not in PAID or is_unpaid_again(order):
        return Decimal(0)
    paid, refunded = amount(order, "OrderTotal") + amount(order, "CreditBalance"), amount(order, "RefundedAmount")
    return rounded(max(paid - max(refunded, Decimal(0)), Decimal(0)), 2)


def _cards_and_points(order: Native) -> Decimal:
    if stage_of(order) == "cancelled" and order["PaymentStatusId"] not in PAID:
        return Decimal(0)
    return gross_of(order) - rounded(amount(order, "OrderTotal") + amount(order, "CreditBalance"), 2)


def _payment_would_complete(order: Native) -> bool:
    return order["OrderStatusId"] != COMPLETE and order["ShippingStatusId"] in (SHIPPING["delivered"], NO_SHIPPING)


def _require_payable(order: Native) -> None:
    if order["OrderStatusId"] == CANCELLED or is_unpaid_again(order):
        state = "cancelled" if order["OrderStatusId"] == CANCELLED else "refunded or voided"
        raise Rejected(f"order {number_of(order)} is {state} in the shop. Settle the payment by hand.")

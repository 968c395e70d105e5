"""The shop has no payments, only paid orders. Each is one row, under the order's id."""

from collections.abc import Sequence

from syncd.connectors.smartstore import order_headers as headers
from syncd.connectors.smartstore import order_status
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.book import Book, row_of
from syncd.connectors.smartstore.queries import Query, id_of
from syncd.model.errors import NoAnswer, Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Row, Write

_NOTE = "Payment reported by syncd: "
_IS_PAID = f"PaymentStatusId in ({','.join(map(str, order_status.PAID))})"


class Payments(Book):
    name = "Orders"
    columns = (*headers.COLUMNS, *order_status.COLUMNS, "PaidDateUtc")
    virtual = ("number", "date", "customer", "order", "amount", "settles", "reference")
    stamped = True
    has_money = True

    def listing(self) -> Query:
        since = headers.start_of(self.api, self.resource.since)
        recent = f"(PaidDateUtc ge {since} or (PaidDateUtc eq null and CreatedOnUtc ge {since}))"
        return self.query.where(_IS_PAID, *([recent] if since else []))

    def rows(self, entities: list[Native]) -> list[Row]:
        orders = [order for order in entities if order["PaymentStatusId"] in order_status.PAID]
        buyers = headers.buyers_of(self.api, self.shop, orders)
        references = self._references([order["Id"] for order in orders])
        return [
            row_of(
                order,
                number=headers.number_of(order),
                date=headers.day_of(self.api, order["PaidDateUtc"] or order["CreatedOnUtc"]),
                customer=buyers[order["Id"]],
                order=str(order["Id"]),
                amount=headers.gross_of(order),
                settles=True,
                reference=references.get(order["Id"]),
            )
            for order in orders
        ]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch([str(create.data.get("order")) for create in creates])

    def save(self, write: Write) -> Outcome:
        if write.current:
            return Refused("a payment in the shop cannot be changed by syncd. Change it there.")
        order = self._order(id_of(write.data.get("order")) or 0)
        headers.parse_day(self.api, write.data.get("date"))
        id_, paid = order["Id"], order["PaymentStatusId"] in order_status.PAID
        noted = self._references([id_]).get(id_) == write.reference
        if paid and not noted:
            return Refused(f"order {headers.number_of(order)} is paid already. See that it was paid once.", str(id_))
        if not paid:
            _require_payable(order)
            if not noted and write.reference:  # first, so that the row never shows without our reference
                self._note(id_, write.reference)
            self._pay(id_)
        return self.finish(write, id_, fresh=not paid)

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """The action dates the payment now."""
        if not (day := create.data.get("date")):
            return
        paid_at = self._order(id_)["PaidDateUtc"]
        if not paid_at or headers.day_of(self.api, paid_at) != day:
            body = {"PaidDateUtc": headers.time_on(self.api, headers.parse_day(self.api, day))}
            self.api.save(Request("PATCH", f"Orders({id_})", body))

    def _order(self, id_: int) -> Native:
        if order := self.query.by_id([id_]).get(id_):
            return order
        raise Rejected(f"its order ({id_ or 'none'}) is not in the shop, which records payments only on orders.")

    def _references(self, ids: list[int]) -> dict[int, str]:
        notes = Query(self.api, "OrderNotes", ("OrderId", "Note"), (f"startswith(Note,'{_NOTE.strip()}')",))
        return {note["OrderId"]: str(note["Note"])[len(_NOTE) :].strip() for note in notes.among("OrderId", ids)}

    def _note(self, id_: int, reference: str) -> None:
        now = headers.time_on(self.api, headers.parse_day(self.api, None))
        note = {"OrderId": id_, "Note": _NOTE + reference, "DisplayToCustomer": False, "CreatedOnUtc": now}
        self.api.save(Request("POST", "OrderNotes", note))

    def _pay(self, id_: int) -> None:
        """Without `paymentMethodName`, which would replace the gateway's."""
        answer = self.api.save(Request("POST", f"Orders({id_})/PaymentPaid", {}))
        if answer.get("PaymentStatusId") not in order_status.PAID:
            raise NoAnswer("the shop took the payment but does not show it. Look at the order there.")


def _require_payable(order: Native) -> None:
    cancelled = order["OrderStatusId"] == order_status.CANCELLED
    if cancelled or order["PaymentStatusId"] == order_status.REFUNDED:
        state = "cancelled" if cancelled else "refunded"
        raise Rejected(f"order {headers.number_of(order)} is {state} in the shop. Settle the payment by hand.")

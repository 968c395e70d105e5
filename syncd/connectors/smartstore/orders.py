"""Orders with their lines: read, created step by step, and moved on in status."""

from collections.abc import Sequence
from datetime import datetime, time

from syncd.connectors.smartstore import order_status
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.batches import send_all
from syncd.connectors.smartstore.book import Book, done, row_of
from syncd.connectors.smartstore.columns import changes, fitted, moment, without_blanks
from syncd.connectors.smartstore.customers import GUEST, real_ids
from syncd.connectors.smartstore.failures import Gone
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_drafts import draft_of
from syncd.connectors.smartstore.order_lines import ITEM_COLUMNS, lines_of
from syncd.connectors.smartstore.queries import Query, stamp
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.outcomes import Outcome, Unknown
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Row, Write

_FIXED = ("date", "customer", "lines")


class Orders(Book):
    name = "Orders"
    columns = (
        *("OrderGuid", "OrderNumber", "CustomerId", "CreatedOnUtc"),
        *("OrderSubtotalExclTax", "OrderSubTotalDiscountExclTax", *order_status.COLUMNS),
    )
    virtual = ("number", "status", *_FIXED)
    stamped = True

    def listing(self) -> Query:
        if not (since := self.resource.since) or since.year == 1:
            return self.query
        return self.query.where(f"CreatedOnUtc ge {stamp(datetime.combine(since, time(), self.api.settings.zone))}")

    def rows(self, entities: list[Native]) -> list[Row]:
        items = Query(self.api, "OrderItems", ITEM_COLUMNS).grouped("OrderId", [order["Id"] for order in entities])
        real = real_ids(self.api, self.shop, [order["CustomerId"] for order in entities])
        return [
            row_of(
                order,
                number=order["OrderNumber"] or str(order["Id"]),
                date=self._date(order),
                customer=str(order["CustomerId"]) if order["CustomerId"] in real else f"{GUEST}{order['Id']}",
                status=order_status.stage_of(order),
                lines=lines_of(order, items[order["Id"]]),
            )
            for order in entities
        ]

    def is_unfinished(self, row: Row) -> bool:
        return row.data["lines"] is None

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.rows(self.with_reference(creates))

    def save(self, write: Write) -> Outcome:
        return self._update(write.data, write.current) if write.current else self._create(write)

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        there = Query(self.api, "OrderItems", ("OrderItemGuid",)).among("OrderId", [id_])
        guids = {str(item["OrderItemGuid"]).lower() for item in there}
        if all(_item_guid(create, id_, n) in guids for n, _ in enumerate(create.data.get("lines") or ())):
            return
        for request in self._item_requests(create, id_, draft_of(self.api, self.shop, create).items):
            if request.body["OrderItemGuid"] not in guids:
                self.api.save(request)

    def _date(self, order: Native) -> str | None:
        created = moment(order["CreatedOnUtc"])
        return created.astimezone(self.api.settings.zone).date().isoformat() if 1 < created.year < 9999 else None

    def _create(self, create: Write) -> Outcome:
        """The items are not nested in the header's request, because no version promises to take them there."""
        draft = draft_of(self.api, self.shop, create)
        header = draft.header | without_blanks(fitted(self.name, self.plain(create.data)))
        address = Addresses(self.api, self.shop).create(draft.address, draft.address_stamp, fresh=not create.tried)
        id_ = self.api.save(Request("POST", self.name, header | {"BillingAddressId": address}))["Id"]
        for result in send_all(self.api, self._item_requests(create, id_, draft.items)):
            if isinstance(result, CallFailed):
                return Unknown(f"it is there as {id_}, but without all its lines: {result}")
        return done(id_)

    def _item_requests(self, create: Write, id_: int, items: list[Native]) -> list[Request]:
        return [
            Request("POST", "OrderItems", item | {"OrderId": id_, "OrderItemGuid": _item_guid(create, id_, n)})
            for n, item in enumerate(items)
        ]

    def _update(self, data: Native, current: Row) -> Outcome:
        if fixed := [name for name in _FIXED if name in data and data[name] != current.data[name]]:
            raise Rejected(f"the {fixed[0]} of an order in the shop cannot be changed by syncd. Change it there.")
        # Others of the batch came first, and a status set over a cancellation would reopen the order.
        if not (order := self.query.by_id([int(current.id)]).get(int(current.id))):
            raise Gone("the order has been deleted meanwhile.")
        status = order_status.moved_to(data.get("status"), order)
        restock = status.get("OrderStatusId") == order_status.CANCELLED and self._took_stock(order)
        if body := changes(fitted(self.name, self.plain(data), order) | ({} if restock else status), order):
            self.api.save(Request("PATCH", f"Orders({current.id})", body))
        if restock:
            self._cancel(current.id)
        return done(current.id)

    def _took_stock(self, order: Native) -> bool:
        """Only checkout lowers the stock, and it always gives the order a GUID."""
        ours = PATTERN.fullmatch(str(order.get(self.resource.reference or "OrderNumber")))
        return not ours and bool(str(order["OrderGuid"] or "").strip("0-"))

    def _cancel(self, id_: str) -> None:
        """The action restocks, and does nothing to an order that is cancelled already."""
        answer = self.api.save(Request("POST", f"Orders({id_})/Cancel", {"notifyCustomer": False}))
        if answer.get("OrderStatusId") != order_status.CANCELLED:
            raise NoAnswer("the shop took the cancellation but does not show it. Cancel the order there.")


def _item_guid(create: Write, order_id: int, position: int) -> str:
    return guid_of(f"{create.reference}/{order_id}/{position}")

"""Orders with their lines: read, created step by step, and moved on in status."""

from collections.abc import Sequence

from syncd.connectors.smartstore import deliveries, order_amounts, order_edits, order_headers, order_status, stock
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.batches import send_all
from syncd.connectors.smartstore.book import Book, done, row_of
from syncd.connectors.smartstore.columns import changes, fitted, without_blanks
from syncd.connectors.smartstore.failures import Gone
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_drafts import draft_of
from syncd.connectors.smartstore.order_lines import ITEM_COLUMNS
from syncd.connectors.smartstore.queries import Query
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.outcomes import Outcome, Refused, Unknown
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Row, Write

_FIXED = ("date", "customer")


class Orders(Book):
    name = "Orders"
    columns = ("OrderGuid", *order_headers.COLUMNS, *order_amounts.COLUMNS, *order_status.COLUMNS, *deliveries.COLUMNS)
    virtual = ("number", "status", "gross", "total", "ShippingAddress", *order_edits.AMOUNTS, *_FIXED)
    stamped = True
    has_money = True

    def listing(self) -> Query:
        since = order_headers.start_of(self.api, self.resource.since)
        return self.query.where(f"CreatedOnUtc ge {since}") if since else self.query

    def rows(self, entities: list[Native]) -> list[Row]:
        items = Query(self.api, "OrderItems", ITEM_COLUMNS).grouped("OrderId", [order["Id"] for order in entities])
        buyers = order_headers.buyers_of(self.api, self.shop, entities)
        elsewhere = deliveries.deliveries_of(Addresses(self.api, self.shop), entities)
        return [
            row_of(
                order,
                number=order_headers.number_of(order),
                date=order_headers.day_of(self.api, order["CreatedOnUtc"]),
                customer=buyers[order["Id"]],
                status=order_status.stage_of(order),
                ShippingAddress=elsewhere.get(order["Id"]),
                **order_amounts.amounts_of(order, items[order["Id"]]),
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

    def _create(self, create: Write) -> Outcome:
        """The items are not nested in the header's request, because no version promises to take them there."""
        draft = draft_of(self.api, self.shop, create)
        header = draft.header | without_blanks(fitted(self.name, self.plain(create.data)))
        addresses, fresh = Addresses(self.api, self.shop), not create.tried
        billing = addresses.create(draft.address, draft.address_stamp, fresh)
        shipping = addresses.create(draft.delivery, draft.address_stamp, fresh) if draft.delivery else billing
        header |= {"BillingAddressId": billing, "ShippingAddressId": shipping}
        id_ = self.api.save(Request("POST", self.name, header))["Id"]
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
        columns = fitted(self.name, self.plain(data), order)
        # The status goes through even when an edit cannot, or the one would hold up the other for good.
        if not (hindrance := order_edits.hindrance(data, order, self._took_stock(order))):
            columns |= order_edits.edit(self.api, self.shop, data, current.data)
        restock = status.get("OrderStatusId") == order_status.CANCELLED and self._restocks(order)
        if body := changes(columns | ({} if restock else status), order):
            self.api.save(Request("PATCH", f"Orders({current.id})", body))
        if restock:
            self._cancel(current.id)
        return Refused(hindrance) if hindrance else done(current.id)

    def _restocks(self, order: Native) -> bool:
        """Where syncd sets the figure, that brings the goods back, and may have done so already."""
        return self._took_stock(order) and not stock.is_set_by_syncd(self.api)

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

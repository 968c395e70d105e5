"""Orders with their lines: read, created, and moved on in status."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.smartstore import (
    deliveries,
    order_amounts,
    order_edits,
    order_headers,
    order_remarks,
    order_status,
    stock,
)
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.book import done, row_of
from syncd.connectors.smartstore.columns import changes, fitted, without_blanks
from syncd.connectors.smartstore.failures import Gone
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_buyers import buyers_of
from syncd.connectors.smartstore.order_drafts import draft_of, item_guid
from syncd.connectors.smartstore.order_lines import ITEM_COLUMNS
from syncd.connectors.smartstore.queries import Query
from syncd.model.errors import NoAnswer, Rejected
from syncd.model.outcomes import Outcome
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Page, Row, Write

_FIXED = ("date", "customer")
_ADDRESSES = ("BillingAddressId", "ShippingAddressId")
_STILL_TO_DO = "Cancelled by syncd. Still to do:"


class Orders(order_headers.OrderBook):
    columns = (
        "OrderGuid",
        "ShippingAddressId",
        "RewardPointsWereAdded",
        *order_headers.COLUMNS,
        *order_amounts.COLUMNS,
    )
    virtual = ("number", "status", *order_edits.CONTENT, *_FIXED)

    def listing(self) -> Query:
        since = order_headers.start_of(self.api, self.resource.since)
        return self.query.where(f"CreatedOnUtc ge {since}") if since else self.query

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        if cursor:
            returned = order_remarks.ReturnCases(self.api).orders_changed(cursor["since"])
            cursor = cursor | {"watched": [*cursor["watched"], *map(str, returned)]}
        return super().read(cursor, bookmark)

    def rows(self, entities: list[Native]) -> list[Row]:
        items = self._items([order["Id"] for order in entities])
        entities = self.with_tenders(entities)  # after the lines, since 5.1 saves both a moment after the order
        addresses = Addresses(self.api, self.shop)
        found = addresses.by_id(order[column] for order in entities for column in _ADDRESSES)
        buyers = buyers_of(self.api, self.shop, entities, found)
        destinations = deliveries.deliveries_of(addresses, entities, found)
        variants = order_remarks.variants_among(self.api, [item for group in items.values() for item in group])
        cases = order_remarks.ReturnCases(self.api).of_customers([order["CustomerId"] for order in entities])
        to_do = self.notes(_STILL_TO_DO, [o["Id"] for o in entities if o["OrderStatusId"] == order_status.CANCELLED])
        rows = []
        for order in entities:
            id_, stage, ours = order["Id"], order_status.stage_of(order), self._is_ours(order)
            amounts, remarks = order_amounts.amounts_of(order, items[id_], ours)
            remarks += [] if ours else [*order_remarks.on_goods(items[id_], variants), *buyers[id_].remarks]
            remarks += order_remarks.on_returns(items[id_], cases)
            if stage == "cancelled":  # its content no longer matters
                remarks = [remark for remark in remarks if remark.effect == "parks"]
                remarks += [order_remarks.on_cancellation(to_do[id_])] if id_ in to_do else []
            row = row_of(
                order,
                number=order_headers.number_of(order),
                date=order_headers.day_of(self.api, order["CreatedOnUtc"]),
                customer=buyers[id_].id,
                status=stage,
                ShippingAddress=destinations.get(id_),
                **amounts,
            )
            rows.append(replace(row, remarks=(*remarks, *order_remarks.on_money(order))))
        return rows

    def is_unfinished(self, row: Row) -> bool:
        is_short = any(remark.field == order_amounts.UNFINISHED for remark in row.remarks)
        return row.data["status"] != "cancelled" and (row.data["lines"] is None or is_short)

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.rows(self.with_reference(creates))

    def save(self, write: Write) -> Outcome:
        if write.current:
            return self._update(write.data, write.current)
        body = draft_of(self.api, self.shop, write) | without_blanks(fitted(self.name, self.plain(write.data)))
        return done(self.api.save(Request("POST", self.name, body))["Id"])

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """An order is stored whole, but an earlier release posted its lines one by one, and may have left off."""
        there = Query(self.api, "OrderItems", ("OrderItemGuid",)).among("OrderId", [id_])
        guids = {str(item["OrderItemGuid"]).lower() for item in there}
        positions = range(len(create.data.get("lines") or ()))
        if len(there) >= len(positions) or any(item_guid(create, at) in guids for at in positions):
            return
        for at, item in enumerate(draft_of(self.api, self.shop, create)["OrderItems"]):
            if (guid := guid_of(f"{create.reference}/{id_}/{at}")) not in guids:
                self.api.save(Request("POST", "OrderItems", item | {"OrderId": id_, "OrderItemGuid": guid}))

    def _items(self, ids: list[int]) -> dict[int, list[Native]]:
        return Query(self.api, "OrderItems", ITEM_COLUMNS).grouped("OrderId", ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        if fixed := [name for name in _FIXED if name in data and data[name] != current.data[name]]:
            raise Rejected(f"the {fixed[0]} of an order in the shop cannot be changed by syncd. Change it there.")
        # Others of the batch came first, and a status set over a cancellation would reopen the order.
        if not (order := self.query.by_id([int(current.id)]).get(int(current.id))):
            raise Gone("the order has been deleted meanwhile.")
        [order] = self.with_tenders([order])
        status = order_status.moved_to(data.get("status"), order)
        columns = fitted(self.name, self.plain(data), order)
        news = order_edits.news_in(data, current.data)
        # The status goes through even when an edit cannot, or the one would hold up the other for good.
        if not (hindrance := order_edits.hindrance(news, order, self._took_stock(order))):
            columns |= order_edits.edit(self.api, self.shop, news, current.data)
        self._patch_and_move(order, columns, status)
        left = tuple(name for name in data if name in order_edits.CONTENT)
        if hindrance and len(left) == len(data):
            return hindrance
        return replace(done(current.id), left=left if hindrance else ())

    def _patch_and_move(self, order: Native, columns: Native, status: Native) -> None:
        """The shop's own action is taken where it does no harm, since it also handles points, gift cards and mail."""
        goal, action = status.get("OrderStatusId"), None
        if goal == order_status.COMPLETE:
            action = Request("POST", f"Orders({order['Id']})/CompleteOrder", {})
        elif goal == order_status.CANCELLED and self._restocks(order):
            action = Request("POST", f"Orders({order['Id']})/Cancel", {"notifyCustomer": False})
        elif goal == order_status.CANCELLED:
            self._note_what_is_left(order)
        if body := changes(columns if action else columns | status, order):
            self.api.save(Request("PATCH", f"Orders({order['Id']})", body))
        if action and self.api.save(action).get("OrderStatusId") != goal:
            raise NoAnswer(f"the shop took {action} but does not show it. Look at the order there.")

    def _note_what_is_left(self, order: Native) -> None:
        """The note is what lists the order, so it comes before the status."""
        id_ = order["Id"]
        left = order_remarks.left_by_cancelling(self.api, order, self._items([id_])[id_])
        if left and not self.notes(_STILL_TO_DO, [id_]):
            self.add_note(id_, _STILL_TO_DO, left)

    def _restocks(self, order: Native) -> bool:
        """Where syncd sets the figure, that brings the goods back, and may have done so already."""
        return self._took_stock(order) and not stock.is_set_by_syncd(self.api)

    def _took_stock(self, order: Native) -> bool:
        """Only checkout lowers the stock, and it always gives the order a GUID."""
        return not self._is_ours(order) and bool(str(order["OrderGuid"] or "").strip("0-"))

    def _is_ours(self, order: Native) -> bool:
        return bool(PATTERN.fullmatch(str(order.get(self.resource.reference or "OrderNumber"))))

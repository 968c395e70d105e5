"""Orders with their lines: read, created, and moved on in status."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.smartstore.api.errors import Gone
from syncd.connectors.smartstore.api.handlers import done, row_of
from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Request
from syncd.connectors.smartstore.api.values import changes, fitted, guid_of, without_blanks
from syncd.connectors.smartstore.catalogue import stock
from syncd.connectors.smartstore.documents.buyers import buyers_of
from syncd.connectors.smartstore.documents.choices import choices_of, is_gift_card, text_of, with_products
from syncd.connectors.smartstore.documents.completion import (
    CARDS_LEFT,
    CARDS_NOTE,
    may_mail_completion,
    note_gift_cards,
)
from syncd.connectors.smartstore.documents.headers import (
    CANCELLED,
    COMPLETE,
    HEADER_COLUMNS,
    OrderHandler,
    awaits_payment,
    carries_returns,
    day_of,
    moved_to,
    number_of,
    refunded_of,
    stage_of,
    start_of,
)
from syncd.connectors.smartstore.documents.lines import ITEM_COLUMNS
from syncd.connectors.smartstore.documents.remarks import (
    ReturnCases,
    bundles_of,
    left_by_cancelling,
    remark_on_cancellation,
    remarks_on_goods,
    remarks_on_money,
    remarks_on_returns,
)
from syncd.connectors.smartstore.documents.totals import AMOUNT_COLUMNS, UNFINISHED, amounts_of
from syncd.connectors.smartstore.documents.writing import (
    CONTENT,
    draft_of,
    item_guid,
    new_content,
    refusal_of_edit,
    store_edit,
)
from syncd.connectors.smartstore.parties.addresses import Addresses, deliveries_of
from syncd.model.errors import NoAnswer, Rejected
from syncd.model.outcomes import Outcome
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Page, Row, Write

_FIXED = ("date", "customer")
_ADDRESSES = ("BillingAddressId", "ShippingAddressId")
_NOT_REOPENED = (
    "it is cancelled or refunded in the shop, which cannot reopen an order. Enter it there anew, or cancel it in the "
    "other systems too."
)
_STILL_TO_DO = "Cancelled by syncd. Still to do:"


class Orders(OrderHandler):
    columns = (
        "OrderGuid",
        "ShippingAddressId",
        "RewardPointsWereAdded",
        "PaymentMethodSystemName",
        *HEADER_COLUMNS,
        *AMOUNT_COLUMNS,
    )
    virtual = ("number", "status", "choices", "bundles", "awaits_payment", "refunded", *CONTENT, *_FIXED)

    def listing(self) -> Query:
        since = start_of(self.api, self.resource.first_day)
        return self.query.where(f"CreatedOnUtc ge {since}") if since else self.query

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        if cursor:
            returned = ReturnCases(self.api).orders_changed(cursor["since"])
            cursor = cursor | {"watched": [*cursor["watched"], *map(str, returned)]}
        return super().read(cursor, bookmark)

    def rows(self, entities: list[Native]) -> list[Row]:
        items = self._items([order["Id"] for order in entities])
        entities = self.with_tenders(entities)  # after the lines, since 5.1 saves both a moment after the order
        addresses = Addresses(self.api, self.shop)
        found = addresses.by_id(order[column] for order in entities for column in _ADDRESSES)
        buyers = buyers_of(self.api, self.shop, entities, found)
        destinations = deliveries_of(addresses, entities, found)
        choices = choices_of(self.api, [item for group in items.values() for item in group])
        carried = choices if self.shop.syncs_variants else {}
        cases = ReturnCases(self.api).of_customers([order["CustomerId"] for order in entities])
        to_do = self.notes(_STILL_TO_DO, [o["Id"] for o in entities if o["OrderStatusId"] == CANCELLED])
        with_cards = [
            o["Id"] for o in entities if o["OrderStatusId"] == COMPLETE and any(map(is_gift_card, items[o["Id"]]))
        ]
        inactive_cards = self.notes(CARDS_NOTE, with_cards)
        rows = []
        for order in entities:
            id_, stage, ours = order["Id"], stage_of(order), self._is_ours(order)
            amounts, remarks = amounts_of(order, with_products(items[id_], carried), ours)
            on_goods = remarks_on_goods(
                items[id_], choices, self.shop.syncs_variants, "choices" in self.resource.fields
            )
            remarks += [] if ours else [*on_goods, *buyers[id_].remarks]
            is_carried = "refunded" in self.resource.fields and carries_returns(self.api, self.resource, order)
            remarks += [] if is_carried else remarks_on_returns(items[id_], cases)
            remarks += [CARDS_LEFT] if id_ in inactive_cards else []
            if stage == "cancelled":  # its content no longer matters
                remarks = [remark for remark in remarks if remark.effect == "parks"]
                remarks += [remark_on_cancellation(to_do[id_])] if id_ in to_do else []
            row = row_of(
                order,
                number=number_of(order),
                date=day_of(self.api, order["CreatedOnUtc"]),
                customer=buyers[id_].id,
                status=stage,
                refunded=refunded_of(order) if is_carried else None,
                choices=text_of(items[id_], carried),
                bundles=bundles_of(items[id_]),
                awaits_payment=awaits_payment(order, self.api.settings.wait_for_payment),
                ShippingAddress=destinations.get(id_),
                **amounts,
            )
            rows.append(replace(row, remarks=(*remarks, *remarks_on_money(order, is_carried))))
        return rows

    def is_unfinished(self, row: Row) -> bool:
        is_short = any(remark.field == UNFINISHED for remark in row.remarks)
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
        if current.data["status"] == "cancelled" and data.get("status") not in (None, "cancelled"):
            raise Rejected(_NOT_REOPENED)
        # Others of the batch came first, and a status set over a cancellation would reopen the order.
        if not (order := self.query.by_id([int(current.id)]).get(int(current.id))):
            raise Gone("the order has been deleted meanwhile.")
        [order] = self.with_tenders([order])
        status = moved_to(data.get("status"), order)
        columns = fitted(self.name, self.plain(data), order)
        changed = new_content(data, current.data)
        # The status goes through even when an edit cannot, or the one would hold up the other for good.
        if not (refusal := refusal_of_edit(changed, order, self._took_stock(order))):
            columns |= store_edit(self.api, self.shop, changed, current.data)
        self._patch_and_move(order, columns, status)
        left = tuple(name for name in data if name in CONTENT)
        if refusal and len(left) == len(data):
            return refusal
        return replace(done(current.id), left=left if refusal else ())

    def _patch_and_move(self, order: Native, columns: Native, status: Native) -> None:
        """The shop's own action is taken where it does no harm, since it also handles points, gift cards and mail."""
        goal, action = status.get("OrderStatusId"), None
        if goal == COMPLETE and may_mail_completion(self.api, order):
            action = Request("POST", f"Orders({order['Id']})/CompleteOrder", {})
        elif goal == COMPLETE and (note := note_gift_cards(self.api, order["Id"])):
            self.api.save(note)
        elif goal == CANCELLED and self._restocks(order):
            action = Request("POST", f"Orders({order['Id']})/Cancel", {"notifyCustomer": False})
        elif goal == CANCELLED:
            self._note_what_is_left(order)
        if body := changes(columns if action else columns | status, order):
            self.api.save(Request("PATCH", f"Orders({order['Id']})", body))
        if action and self.api.save(action).get("OrderStatusId") != goal:
            raise NoAnswer(f"the shop took {action} but does not show it. Look at the order there.")

    def _note_what_is_left(self, order: Native) -> None:
        """The note is what lists the order, so it comes before the status."""
        id_ = order["Id"]
        left = left_by_cancelling(self.api, order, self._items([id_])[id_])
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

"""Shipments, made through the shop's own actions so that its mails, reward points and gift cards work.

A shipment takes several requests, and none can hold our reference until the last. So each step first looks whether it
has been taken. A shipment without a reference that holds the same goods is adopted if it is the shopkeeper's, or this
delivery's own from a try that broke off. The fraction of a second in its creation time tells which delivery began it.
"""

import re
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any
from zlib import crc32

from syncd.connectors.smartstore.api.errors import Gone
from syncd.connectors.smartstore.api.handlers import Handler, done, row_of
from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import changes, fitted, moment, without_blanks
from syncd.connectors.smartstore.documents.completion import (
    complete_quietly,
    is_old,
    may_mail_completion,
    note_gift_cards,
)
from syncd.connectors.smartstore.documents.headers import (
    CANCELLED,
    COMPLETE,
    NO_SHIPPING,
    PAID_IN_FULL,
    SHIPPING,
    day_of,
    new_note,
    number_of,
    parse_day,
    start_of,
    time_on,
)
from syncd.connectors.smartstore.documents.lines import ITEM_COLUMNS, product_ids_of
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

_REFERENCE, _CARRIER = "SyncdReference", "Carrier"  # generic attributes of a shipment
_BY_SYNCD = "7391"  # ends the microseconds of the creation time of each shipment that syncd makes
_ORDER_COLUMNS = ("OrderNumber", "CreatedOnUtc", "OrderStatusId", "ShippingStatusId", "PaymentStatusId")
_INVOICE_NOTE = re.compile(r"Invoice (.+?)(?: of (\d{4}-\d\d-\d\d))?, for shipment (\d+)\.")


class Shipments(Handler):
    name = "Shipments"
    columns = ("OrderId", "TrackingNumber", "CreatedOnUtc", "ShippedDateUtc", "DeliveryDateUtc")
    virtual = ("order", "date", "carrier", "invoice_number", "invoice_date", "lines", "reference")

    def __init__(self, api: Api, shop: Shop, resource: Resource) -> None:
        super().__init__(api, shop, resource)
        self._turns: dict[object, threading.Lock] = {}  # by order, whose shipments share its goods

    # Reading

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """Only those with our reference. They have no stamp, so it takes a sweep to see an edit."""
        if start := start_of(self.api, self.resource.recent):
            for page in self.query.where(f"CreatedOnUtc ge {start}").pages(bookmark or 0):
                ours = [row for row in self.rows(page.rows) if row.data["reference"]]
                yield Page(ours, bookmark=page.rows[-1]["Id"] if page.rows else None)
            return
        after = bookmark or (cursor or {}).get("after", 0)
        for page in self._attributes(_REFERENCE).pages(after):
            after = page.rows[-1]["Id"] if page.rows else after
            rows = self.rows(self.query.among("Id", [mark["EntityId"] for mark in page.rows]))
            yield Page(rows, {"after": after}, after if page.rows else None)

    def find(self, creates: Sequence[Write]) -> list[Row]:
        marks = self._attributes(_REFERENCE).among("Value", [create.reference for create in creates])
        return self.rows(self.query.among("Id", [mark["EntityId"] for mark in marks]))

    def rows(self, entities: list[Native]) -> list[Row]:
        ids, orders = [entity["Id"] for entity in entities], [entity["OrderId"] for entity in entities]
        products = {item["Id"]: product for item, product in self._items(orders)}
        packed, invoices = self._packed(ids), self._invoices(orders)
        references, carriers = self._values(_REFERENCE, ids), self._values(_CARRIER, ids)
        rows = []
        for entity in entities:
            id_ = entity["Id"]
            number, day = invoices.get(id_, (None, None))
            goods = _goods(packed[id_], products)
            row = row_of(
                entity,
                order=str(entity["OrderId"]),
                date=entity["ShippedDateUtc"] and day_of(self.api, entity["ShippedDateUtc"]),
                carrier=carriers.get(id_),
                invoice_number=number,
                invoice_date=day,
                lines=[{"ProductId": product, "Quantity": goods[product]} for product in sorted(goods)],
                reference=references.get(id_),
            )
            rows.append(row)
        return rows

    def _attributes(self, key: str) -> Query:
        conditions = ("KeyGroup eq 'Shipment'", f"Key eq '{key}'")
        return Query(self.api, "GenericAttributes", ("EntityId", "Value"), conditions)

    def _values(self, key: str, ids: list[int]) -> dict[int, str]:
        return {row["EntityId"]: row["Value"] for row in self._attributes(key).among("EntityId", ids) if row["Value"]}

    def _items(self, order_ids: list[int]) -> list[tuple[Native, str]]:
        """Each order item, with the id of its product's row."""
        items = Query(self.api, "OrderItems", ITEM_COLUMNS).among("OrderId", order_ids)
        products = product_ids_of(self.api, self.shop, items)
        return [(item, products[item["Id"]]) for item in items]

    def _packed(self, ids: list[int]) -> dict[int, list[Native]]:
        return Query(self.api, "ShipmentItems", ("ShipmentId", "OrderItemId", "Quantity")).grouped("ShipmentId", ids)

    def _invoices(self, order_ids: list[int]) -> dict[int, tuple[str, str | None]]:
        """By shipment, the number and date in the latest note."""
        found = filter(None, map(_INVOICE_NOTE.fullmatch, self._invoice_notes(order_ids)))
        return {int(note[3]): (note[1], note[2]) for note in found}

    def _invoice_notes(self, order_ids: list[int]) -> list[str]:
        query = Query(self.api, "OrderNotes", ("Note",), ("startswith(Note,'Invoice ')",))
        return [str(note["Note"]) for note in query.among("OrderId", order_ids)]

    # Writing

    def save(self, write: Write) -> Outcome:
        if write.current:
            return self._update(write.data, write.current)
        with self._turns.setdefault(write.data.get("order"), threading.Lock()):
            return self._create(write)

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """The reference is written last, so a shipment that has it is whole."""

    def _create(self, write: Write) -> Outcome:
        data = write.data
        order = self._order(id_of(data.get("order")) or 0)
        packing = self._packing(order)
        if needless := packing.why_needless(write):
            self._note_invoice(order["Id"], data)
            return Refused(f"order {number_of(order)} {needless}, so it gets no shipment.", harmless=True)
        if (id_ := packing.shipment_for(write)) is None:
            begun = time_on(self.api, parse_day(self.api, data.get("date"))).replace("Z", f".{_trace(write)}Z")
            header = {"OrderId": order["Id"], "CreatedOnUtc": begun, "ShipmentItems": packing.items_for(write)}
            request = Request("POST", self.name, header | without_blanks(fitted(self.name, self.plain(data))))
            id_ = self._send(request, lambda: self._packing(order).shipment_for(write))
        is_shipped_by_hand = self._shipment(id_)["ShippedDateUtc"] and not write.tried
        self._describe(id_, order["Id"], data)  # first, since the mail tells of it
        self._dispatch(id_, order, data.get("date"))
        if not is_shipped_by_hand:
            self._date(id_, data.get("date"))
        self._set_attribute(id_, _REFERENCE, write.reference)
        return done(id_)

    def _update(self, data: Native, current: Row) -> Outcome:
        if fixed := [name for name in ("order", "lines") if name in data]:
            raise Rejected(f"the {fixed[0]} of a shipment cannot be changed by syncd. Change it in the shop.")
        invoice = {name: current.data[name] for name in ("invoice_number", "invoice_date")}
        self._describe(int(current.id), current.data["OrderId"], invoice | data)
        self._date(int(current.id), data.get("date"))
        return done(current.id)

    def _packing(self, order: Native) -> "_Packing":
        shipments = self.query.among("OrderId", [order["Id"]])
        ids = [shipment["Id"] for shipment in shipments]
        return _Packing(order, self._items([order["Id"]]), shipments, self._packed(ids), self._values(_REFERENCE, ids))

    def _describe(self, id_: int, order_id: int, data: Native) -> None:
        if columns := fitted(self.name, self.plain(data)):
            request = Request("PATCH", f"Shipments({id_})", columns)
            self._ensure(request, lambda: not changes(columns, self._shipment(id_)))
        self._set_attribute(id_, _CARRIER, data.get("carrier"))
        self._note_invoice(order_id, data, id_)

    def _note_invoice(self, order_id: int, data: Native, id_: int | None = None) -> None:
        """A delivery that gets no shipment still tells the order of its invoice."""
        if not (number := data.get("invoice_number")):
            return
        day = data.get("invoice_date") and parse_day(self.api, data["invoice_date"]).isoformat()
        invoice = f"Invoice {number} of {day}" if day else f"Invoice {number}"

        def is_noted() -> bool:
            if id_:
                return self._invoices([order_id]).get(id_) == (number, day)
            return any(note.startswith((f"{invoice}.", f"{invoice},")) for note in self._invoice_notes([order_id]))

        self._ensure(
            new_note(self.api, order_id, f"{invoice}, for shipment {id_}." if id_ else f"{invoice}."), is_noted
        )

    def _dispatch(self, id_: int, order: Native, day: str | None) -> None:
        """An ERP never learns that a parcel has arrived, and only `Deliver` completes a paid order."""
        ship = {"notifyCustomer": self.api.settings.mail_shipments and not is_old(self.api, order, day)}
        self._ensure(Request("POST", f"Shipments({id_})/Ship", ship), lambda: self._shipment(id_)["ShippedDateUtc"])
        if not may_mail_completion(self.api, order, day) and self._would_complete(order["Id"]):
            if note := note_gift_cards(self.api, order["Id"]):
                self._send(note, lambda: not note_gift_cards(self.api, order["Id"]))
            self._send(complete_quietly(order["Id"]), lambda: not self._would_complete(order["Id"]))
        request = Request("POST", f"Shipments({id_})/Deliver", {"notifyCustomer": False})
        self._ensure(request, lambda: self._shipment(id_)["DeliveryDateUtc"])

    def _would_complete(self, order_id: int) -> bool:
        order = self._order(order_id)
        is_last = order["ShippingStatusId"] == SHIPPING["shipped"] and order["PaymentStatusId"] == PAID_IN_FULL
        return is_last and order["OrderStatusId"] not in (COMPLETE, CANCELLED)

    def _date(self, id_: int, day: str | None) -> None:
        """The actions date it now."""
        if day:
            when = time_on(self.api, parse_day(self.api, day))
            request = Request("PATCH", f"Shipments({id_})", {"ShippedDateUtc": when, "DeliveryDateUtc": when})
            self._ensure(request, lambda: day_of(self.api, self._shipment(id_)["ShippedDateUtc"] or when) == day)

    def _set_attribute(self, id_: int, key: str, value: str | None) -> None:
        if not value:
            return
        there = self._attributes(key).among("EntityId", [id_])
        if not there:
            body = {"EntityId": id_, "KeyGroup": "Shipment", "Key": key, "Value": value, "StoreId": 0}
            request = Request("POST", "GenericAttributes", body)
        elif there[-1]["Value"] != value:
            request = Request("PATCH", f"GenericAttributes({there[-1]['Id']})", {"Value": value})
        else:
            return
        self._send(request, lambda: self._values(key, [id_]).get(id_) == value)

    def _ensure(self, request: Request, is_done: Callable[[], object]) -> None:
        if not is_done():
            self._send(request, is_done)

    def _send(self, request: Request, look: Callable[[], Any]) -> Any:
        """The id of what was saved. If the reply is lost, what `look` finds of it, so that the next step can follow."""
        try:
            return self.api.save(request).get("Id")
        except NoAnswer:
            with suppress(CallFailed):
                if found := look():
                    return found
            raise

    def _order(self, id_: int) -> Native:
        if order := Query(self.api, "Orders", _ORDER_COLUMNS).by_id([id_]).get(id_):
            return order
        raise Rejected(f"its order ({id_ or 'none'}) is not in the shop.")

    def _shipment(self, id_: int) -> Native:
        if shipment := self.query.single(id_):
            return shipment
        raise Gone("the shipment has been deleted meanwhile.")


class _Packing:
    """One order's goods, and the shipments that hold them so far. No I/O."""

    def __init__(
        self,
        order: Native,
        items: list[tuple[Native, str]],
        shipments: list[Native],
        packed: Mapping[int, list[Native]],
        references: Mapping[int, str],
    ) -> None:
        self._order, self._references = order, references
        self._products = {item["Id"]: product for item, product in items}
        self._skus = {product: item["Sku"] or f"product {product}" for item, product in items}
        self._goods = {shipment["Id"]: _goods(packed[shipment["Id"]], self._products) for shipment in shipments}
        unmarked = [shipment for shipment in shipments if shipment["Id"] not in references]
        self._begun = [shipment for shipment in unmarked if _trace_on(shipment).endswith(_BY_SYNCD)]
        self._by_hand = [shipment for shipment in unmarked if shipment not in self._begun]
        self._shipped = {shipment["Id"] for shipment in shipments if shipment["ShippedDateUtc"]}
        self._left = Counter({item["Id"]: item["Quantity"] for item, _ in items})
        for part in (part for parts in packed.values() for part in parts):
            self._left[part["OrderItemId"]] -= part["Quantity"]

    def shipment_for(self, create: Write) -> int | None:
        """The one with our reference, or else one with these goods: its own, or a person's with no other number."""
        ours = [id_ for id_, reference in self._references.items() if reference == create.reference]
        number = create.data.get("TrackingNumber")
        begun = [each for each in self._begun if _trace_on(each) == _trace(create)]
        alike = [each for each in (*begun, *self._by_hand) if self._goods[each["Id"]] == _wanted(create)]
        same = [each["Id"] for each in alike if (each["TrackingNumber"] or None) == number]
        blank = [each["Id"] for each in alike if each in begun or not (each["TrackingNumber"] and number)]
        return next(iter(ours + same + blank), None)

    def why_needless(self, create: Write) -> str | None:
        """`Ship` would set a delivered order back, so there only a shipment that has left is adopted."""
        own = self.shipment_for(create)
        if self._order["OrderStatusId"] == CANCELLED:
            return "is cancelled in the shop"
        if own in self._shipped and _wanted(create):
            return None
        if self._order["ShippingStatusId"] == NO_SHIPPING:
            return "needs no shipping"
        if self._order["ShippingStatusId"] == SHIPPING["delivered"] or self._order["OrderStatusId"] == COMPLETE:
            return "is delivered already"
        if not (wanted := _wanted(create)):
            return "has no goods on this delivery that syncd can ship"
        by_hand = sum((self._goods[each["Id"]] for each in self._by_hand if each["ShippedDateUtc"]), Counter[str]())
        is_covered = wanted <= by_hand and not any(self._open_items(product) for product in wanted)
        return "has been shipped by hand" if is_covered and own is None else None

    def items_for(self, create: Write) -> list[Native]:
        """The shop itself would take more than was ordered."""
        items = []
        for product, wanted in _wanted(create).items():
            missing = wanted
            for id_ in self._open_items(product):
                if part := min(missing, self._left[id_]):
                    items.append({"OrderItemId": id_, "Quantity": part})
                    missing -= part
            if missing:
                raise Rejected(
                    f"it has {wanted} of {self._skus.get(product, f'product {product}')}, and order "
                    f"{number_of(self._order)} has {wanted - missing} left to ship. Correct the order or its "
                    "shipments in the shop, then run `syncd retry`."
                )
        return items

    def _open_items(self, product: str) -> list[int]:
        return [id_ for id_, its in self._products.items() if its == product and self._left[id_] > 0]


def _trace(create: Write) -> str:
    """Six digits: two that go by the reference, and four that a person's shipment is most unlikely to have."""
    return f"{crc32(str(create.reference).encode()) % 100:02}{_BY_SYNCD}"


def _trace_on(shipment: Native) -> str:
    return f"{moment(shipment['CreatedOnUtc']).microsecond:06}"


def _wanted(create: Write) -> Counter[str]:
    goods: Counter[str] = Counter()
    for line in create.data.get("lines") or ():
        goods[str(line["ProductId"])] += fitted("ShipmentItems", {"Quantity": line.get("Quantity")})["Quantity"]
    return goods


def _goods(parts: list[Native], products: Mapping[int, str]) -> Counter[str]:
    """By product. An item that has been deleted from its order is left out."""
    goods: Counter[str] = Counter()
    for part in (part for part in parts if part["OrderItemId"] in products):
        goods[products[part["OrderItemId"]]] += part["Quantity"]
    return goods

"""Buying in the shop, and a clerk's work on orders."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple, TypedDict, Unpack

from syncd.sandbox.clerk import Number, Order
from syncd.sandbox.smartstore.clerk.base import locked
from syncd.sandbox.smartstore.clerk.customers import ADDRESS_COLUMNS, CustomerClerk, name_of
from syncd.sandbox.smartstore.clerk.products import ProductClerk, whole
from syncd.sandbox.smartstore.rules.amounts import STANDARD_CATEGORY, Basket, Coupon, Line, Taxed
from syncd.sandbox.smartstore.rules.catalogue import move_stock
from syncd.sandbox.smartstore.rules.checkout import Tenders, check_out
from syncd.sandbox.smartstore.rules.customers import open_account
from syncd.sandbox.smartstore.rules.fulfilment import Fulfilment, Payment, Shipping, Status
from syncd.sandbox.smartstore.rules.variants import chosen_values
from syncd.sandbox.smartstore.storage.model import ADDRESS_BOOK, VARIANTS
from syncd.sandbox.smartstore.storage.tables import Row

BySku = Mapping[str, Number]
_ADDRESS = ADDRESS_COLUMNS | {
    "street2": "Address2",
    "company": "Company",
    "first_name": "FirstName",
    "last_name": "LastName",
    "email": "Email",
}
_CODED = {
    "country": ("Countries", "TwoLetterIsoCode", "CountryId"),
    "province": ("StateProvinces", "Abbreviation", "StateProvinceId"),
}
_CHARGES = ("shipping", "fee", "wrapping")


class Parcel(NamedTuple):
    lines: dict[str, int]  # by SKU
    tracking: str | None = None
    carrier: str | None = None
    is_shipped: bool = True


class Extras(TypedDict, total=False):
    """Amounts are net unless they say otherwise. An address has the keys of `_ADDRESS` and `_CODED`."""

    shipping: Number
    fee: Number
    wrapping: Number
    vat_rates: BySku  # percent for "shipping", "fee" or "wrapping"; by default the standard rate
    discounts: BySku | None  # percent
    order_discount: Number  # a coupon on the subtotal
    subtotal_percent: Number
    total_discount: Number  # a coupon on the total, gross
    total_percent: Number
    gift_card: Number
    points: Number  # their worth in money
    credit: Number
    round_to: Number  # what is left to pay, as for cash
    paid: bool
    bill_to: Mapping[str, str] | None  # is typed at checkout, and so becomes the account's address
    ship_to: Mapping[str, str] | None  # how it differs from the account's shipping address


class OrderClerk(ProductClerk, CustomerClerk):
    @property
    def orders(self) -> list[Order]:
        with self.lock:
            return [self._show_order(row) for row in self._db.where("Orders")]

    def place_order(self, customer: str, lines: BySku, prices: BySku | None = None, **extras: Unpack[Extras]) -> Order:
        with self.lock:
            return self._check_out(self._customer(customer), self._lines(lines, prices or {}, extras), extras)

    def guest_order(
        self, name: str, email: str, lines: BySku, prices: BySku | None = None, **extras: Unpack[Extras]
    ) -> Order:
        with self.lock:
            chosen, guest = self._lines(lines, prices or {}, extras), open_account(self._db, ["Guests"])
            first, _, last = name.partition(" ")
            place = {"Address1": "Via Roma 1", "City": "Milano", "ZipPostalCode": "20121"}
            typed_in = {"FirstName": first, "LastName": last or None, "Email": email, **place}
            self._db.update("Addresses", self._billing_address(guest), typed_in)
            return self._check_out(guest, chosen, extras)

    @locked
    def register_guest(self, order_id: str, name: str, email: str) -> None:
        """Somebody registers in the browser that placed this order, and so takes over the guest's row."""
        db, (first, _, last) = self._db, name.partition(" ")
        guest = db.require("Customers", self._order(order_id).order["CustomerId"])
        db.update("Customers", guest, {"Email": email, "Username": email, "FirstName": first, "LastName": last})
        db.update("Customers", guest, {"FullName": name})
        registered = self._named("CustomerRoles", "SystemName", "Registered")
        for mapping in db.where("CustomerRoleMappings", CustomerId=guest["Id"]):
            db.update("CustomerRoleMappings", mapping, {"CustomerRoleId": registered["Id"]})

    def edit_line(self, order_id: str, sku: str, quantity: int, with_total: bool = False) -> None:
        """As in the admin form, where 0 deletes the line. Only a pending order's own totals follow.

        Past that, the line's total stays too, unless it is typed as well.
        """
        with self.lock:
            order = self._order(order_id)
            [item] = self._db.where("OrderItems", OrderId=int(order_id), Sku=sku)
            totals = {form: quantity * item[f"UnitPrice{form}"] for form in ("ExclTax", "InclTax")}
            if is_pending := order.order["OrderStatusId"] == Status.PENDING:
                net, gross = (totals[form] - item[f"Price{form}"] for form in totals)
                changes = {"OrderSubtotalExclTax": net, "OrderSubtotalInclTax": gross, "OrderTotal": gross}
                order.set(
                    **{name: order.order[name] + by for name, by in (changes | {"OrderTax": gross - net}).items()}
                )
            move_stock(self._db, item, item["Quantity"] - quantity)
            typed = {f"Price{form}": total for form, total in totals.items() if is_pending or with_total}
            self._db.update("OrderItems", item, typed | {"Quantity": quantity})
            if not quantity:
                self._db.remove("OrderItems", item)

    def refund(self, order_id: str, amount: Number = 0) -> None:
        """0 refunds everything."""
        with self.lock:
            self._order(order_id).refund(Decimal(amount))

    @locked
    def pay(self, order_id: str) -> None:
        self._order(order_id).pay()

    @locked
    def void_payment(self, order_id: str) -> None:
        """As when a payment provider reports that the money never came."""
        self._order(order_id).set(PaymentStatusId=Payment.VOIDED)

    @locked
    def received(self, order_id: str) -> Decimal:
        """What the buyer has paid of the order's total and not been refunded."""
        order = self._order(order_id).order
        was_paid = order["PaymentStatusId"] in (Payment.PAID, Payment.PARTLY_REFUNDED, Payment.REFUNDED)
        return Decimal(order["OrderTotal"] - order["RefundedAmount"] if was_paid else 0)

    @locked
    def is_paid(self, order_id: str) -> bool:
        return bool(self._order(order_id).order["PaymentStatusId"] == Payment.PAID)

    @locked
    def cancel_order(self, order_id: str) -> None:
        self._order(order_id).cancel()

    @locked
    def reopen_order(self, order_id: str) -> None:
        """Sets the status back to pending, and nothing else: the stock that cancelling gave back is not taken again."""
        self._order(order_id).set(OrderStatusId=Status.PENDING)

    @locked
    def delete_order(self, order_id: str) -> None:
        """The order is only hidden. No stock comes back."""
        self._order(order_id).set(Deleted=True)

    @locked
    def shipments(self, order_id: str) -> list[Parcel]:
        def parcel(row: Row) -> Parcel:
            lines: dict[str, int] = defaultdict(int)
            for part in self._db.where("ShipmentItems", ShipmentId=row["Id"]):
                lines[self._db.require("OrderItems", part["OrderItemId"])["Sku"]] += part["Quantity"]
            carrier = self._db.first("GenericAttributes", KeyGroup="Shipment", Key="Carrier", EntityId=row["Id"])
            name = carrier["Value"] if carrier else None
            return Parcel(dict(lines), row["TrackingNumber"], name, bool(row["ShippedDateUtc"]))

        return [parcel(row) for row in self._order(order_id).shipments()]

    @locked
    def notes(self, order_id: str) -> list[str]:
        return [note["Note"] for note in self._db.where("OrderNotes", OrderId=int(order_id))]

    @locked
    def ship(self, order_id: str, tracking: str | None = None) -> None:
        order = self._order(order_id)
        order.add_shipment(tracking)
        for shipment in order.shipments():
            order.ship(shipment)

    @locked
    def deliver(self, order_id: str) -> None:
        self.ship(order_id)
        order = self._order(order_id)
        for shipment in order.shipments():
            order.deliver(shipment)

    @locked
    def charged(self, order_id: str) -> Decimal:
        """By all tenders."""
        order, id = self._order(order_id).order, int(order_id)
        cards = sum(use["UsedValue"] for use in self._db.where("GiftCardUsageHistory", UsedWithOrderId=id))
        points = sum(entry["UsedAmount"] for entry in self._db.where("RewardPointsHistory", UsedWithOrderId=id))
        return Decimal(order["OrderTotal"] + order["CreditBalance"] + cards + points)

    def _order(self, id: str) -> Fulfilment:
        return Fulfilment(self._db, self._named("Orders", "Id", int(id)))

    def _lines(self, lines: BySku, prices: BySku, extras: Extras) -> list[Line]:
        if unknown := set(extras) - Extras.__optional_keys__:
            raise TypeError(f"an order has no option {min(unknown)!r}")
        discounts = extras.get("discounts") or {}
        return [self._line(sku, quantity, prices.get(sku), discounts.get(sku, 0)) for sku, quantity in lines.items()]

    def _line(self, sku: str, quantity: Number, net: Number | None, discount: Number) -> Line:
        variant = self._find(VARIANTS, "Sku", sku)
        product = self._named("Products", "Id", variant["ProductId"]) if variant else self._product(sku)
        listed = variant["Price"] if variant and variant["Price"] is not None else product["Price"]
        chosen = chosen_values(self._db, product["Id"], variant["RawAttributes"]) if variant else []
        listed += sum(value["PriceAdjustment"] for value in chosen)
        price = self._taxes.price(product, listed) if net is None else Taxed(Decimal(net), self._taxes.rate(product))
        return Line(product, variant, whole(quantity), price, Decimal(discount))

    def _check_out(self, customer: Row, lines: list[Line], extras: Extras) -> Order:
        billing, shipping = self._addresses(customer, extras)
        given: dict[str, Any] = defaultdict(int, extras)
        rates, standard = extras.get("vat_rates", {}), self._taxes.category_rate(STANDARD_CATEGORY)
        charges = {name: Taxed(Decimal(given[name]), Decimal(rates.get(name, standard))) for name in _CHARGES}
        basket = Basket(
            [replace(line, price=self._taxes.for_account(customer, line.price)) for line in lines],
            **{name: self._taxes.for_account(customer, charge) for name, charge in charges.items()},
            on_subtotal=Coupon(Decimal(given["order_discount"]), Decimal(given["subtotal_percent"])),
            on_total=Coupon(Decimal(given["total_discount"]), Decimal(given["total_percent"])),
            exempt=self._taxes.is_exempt(customer, shipping),
            shows_net=self._db.setting("TaxSettings.TaxDisplayType") == "ExcludingTax",
            rounds_lines=self._db.is_on("CurrencySettings.RoundOrderItemsEnabled"),
        )
        tenders = Tenders(*(Decimal(given[name]) for name in ("gift_card", "points", "credit", "round_to")))
        order = check_out(self._db, customer, basket, tenders, billing, shipping)
        if extras.get("paid"):
            order.pay()
        return self._show_order(order.order)

    def _addresses(self, customer: Row, extras: Extras) -> tuple[Row, Row]:
        db, names = self._db, {key: customer[key] for key in ("Company", "FirstName", "LastName", "Email")}
        billing = db.get("Addresses", customer["BillingAddressId"]) or names
        if typed := self._typed(extras.get("bill_to") or {}):
            billing = db.insert("Addresses", billing | typed | {"Id": 0, "CreatedOnUtc": db.stamp()})
            db.insert(ADDRESS_BOOK, {"CustomerId": customer["Id"], "AddressId": billing["Id"]})
            db.update("Customers", customer, {"BillingAddressId": billing["Id"], "ShippingAddressId": billing["Id"]})
        shipping = db.get("Addresses", customer["ShippingAddressId"]) or billing
        return billing, shipping | self._typed(extras.get("ship_to") or {})

    def _typed(self, address: Mapping[str, str]) -> Row:
        columns: Row = {_ADDRESS[key]: text or None for key, text in address.items() if key not in _CODED}
        for key in _CODED.keys() & address.keys():
            set_name, code, column = _CODED[key]
            columns[column] = [row for row in self._db.where(set_name) if row[code] == address[key]][-1]["Id"]
        return columns

    def _show_order(self, row: Row) -> Order:
        items, products = self._db.where("OrderItems", OrderId=row["Id"]), self._db.tables["Products"].rows
        lines: dict[str, Decimal] = defaultdict(Decimal)
        for item in items:
            lines[item["Sku"] or products[item["ProductId"]]["Sku"] or ""] += item["Quantity"]
        total = sum((item["PriceExclTax"] for item in items), Decimal())
        return Order(str(row["Id"]), self._buyer(row), dict(lines), total, _status(row))

    def _buyer(self, order: Row) -> str:
        address = self._db.get("Addresses", order["BillingAddressId"])
        return name_of(self._db.tables["Customers"].rows[order["CustomerId"]]) or (name_of(address) if address else "")


def _status(order: Row) -> str:
    status, shipping = order["OrderStatusId"], order["ShippingStatusId"]
    if status == Status.CANCELLED:
        return "cancelled"
    if status == Status.COMPLETE or shipping == Shipping.DELIVERED:
        return "delivered"
    if shipping == Shipping.SHIPPED:
        return "shipped"
    return "confirmed" if status == Status.PROCESSING else "new"

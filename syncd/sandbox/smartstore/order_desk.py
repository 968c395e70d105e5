"""Buying in the shop, and a clerk's work on orders."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import TypedDict, Unpack

from syncd.sandbox.clerk import Number, Order
from syncd.sandbox.smartstore.accounts import open_account
from syncd.sandbox.smartstore.checkout import Basket, Line, check_out
from syncd.sandbox.smartstore.customer_desk import ADDRESS_COLUMNS, CustomerDesk, name_of
from syncd.sandbox.smartstore.desk import locked
from syncd.sandbox.smartstore.fulfilment import Fulfilment, Payment, Shipping, Status
from syncd.sandbox.smartstore.model import VARIANTS
from syncd.sandbox.smartstore.product_desk import ProductDesk, whole
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.taxes import STANDARD_CATEGORY

BySku = Mapping[str, Number]


class Extras(TypedDict, total=False):
    """Amounts are net, and `discounts` are percentages."""

    shipping: Number
    fee: Number
    discounts: BySku | None
    order_discount: Number
    paid: bool
    ship_to: Mapping[str, str] | None


class OrderDesk(ProductDesk, CustomerDesk):
    @property
    def orders(self) -> list[Order]:
        with self.lock:
            return [self._show_order(row) for row in self._db.where("Orders")]

    def place_order(self, customer: str, lines: BySku, prices: BySku | None = None, **extras: Unpack[Extras]) -> Order:
        with self.lock:
            return self._check_out(self._customer(customer), self._basket(lines, prices or {}, extras), extras)

    def guest_order(
        self, name: str, email: str, lines: BySku, prices: BySku | None = None, **extras: Unpack[Extras]
    ) -> Order:
        with self.lock:
            basket, guest = self._basket(lines, prices or {}, extras), open_account(self._db, ["Guests"])
            first, _, last = name.partition(" ")
            place = {"Address1": "Via Roma 1", "City": "Milano", "ZipPostalCode": "20121"}
            typed_in = {"FirstName": first, "LastName": last or None, "Email": email, **place}
            self._db.update("Addresses", self._billing_address(guest), typed_in)
            return self._check_out(guest, basket, extras)

    @locked
    def pay(self, order_id: str) -> None:
        self._order(order_id).pay()

    @locked
    def is_paid(self, order_id: str) -> bool:
        return bool(self._order(order_id).order["PaymentStatusId"] == Payment.PAID)

    @locked
    def cancel_order(self, order_id: str) -> None:
        self._order(order_id).cancel()

    @locked
    def ship(self, order_id: str) -> None:
        order = self._order(order_id)
        order.add_shipment()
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
        return Decimal(self._order(order_id).order["OrderTotal"])

    def _order(self, id: str) -> Fulfilment:
        return Fulfilment(self._db, self._named("Orders", "Id", int(id)))

    def _basket(self, lines: BySku, prices: BySku, extras: Extras) -> Basket:
        if unknown := set(extras) - Extras.__optional_keys__:
            raise TypeError(f"an order has no option {min(unknown)!r}")
        discounts = extras.get("discounts") or {}
        return Basket(
            [self._line(sku, quantity, prices.get(sku), discounts.get(sku, 0)) for sku, quantity in lines.items()],
            Decimal(extras.get("shipping", 0)),
            Decimal(extras.get("fee", 0)),
            Decimal(extras.get("order_discount", 0)),
            self._taxes.category_rate(STANDARD_CATEGORY),
        )

    def _line(self, sku: str, quantity: Number, price: Number | None, discount: Number) -> Line:
        variant = self._find(VARIANTS, "Sku", sku)
        product = self._named("Products", "Id", variant["ProductId"]) if variant else self._product(sku)
        listed = variant["Price"] if variant and variant["Price"] is not None else product["Price"]
        net = self._taxes.net(product, listed) if price is None else Decimal(price)
        return Line(product, sku, whole(quantity), net, Decimal(discount), self._taxes.rate(product))

    def _check_out(self, customer: Row, basket: Basket, extras: Extras) -> Order:
        ship_to = {ADDRESS_COLUMNS[name]: value for name, value in (extras.get("ship_to") or {}).items()}
        order = check_out(self._db, customer, basket, ship_to)
        if extras.get("paid"):
            order.pay()
        return self._show_order(order.order)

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

"""How an order moves through payment and shipping. A step that does not apply does nothing."""

from decimal import Decimal
from enum import IntEnum

from syncd.sandbox.smartstore.catalogue import move_stock
from syncd.sandbox.smartstore.database import Database, Mail
from syncd.sandbox.smartstore.table import Row


class Status(IntEnum):
    PENDING = 10
    PROCESSING = 20
    COMPLETE = 30
    CANCELLED = 40


class Payment(IntEnum):
    PENDING = 10
    AUTHORIZED = 20
    PAID = 30
    PARTLY_REFUNDED = 35
    REFUNDED = 40


class Shipping(IntEnum):
    NOT_REQUIRED = 10
    NOT_YET = 20
    PARTLY = 25
    SHIPPED = 30
    DELIVERED = 40


class Fulfilment:
    def __init__(self, db: Database, order: Row) -> None:
        self.db = db
        self.order = order

    def set(self, **fields: object) -> None:
        plain = {key: int(value) if isinstance(value, IntEnum) else value for key, value in fields.items()}
        self.db.update("Orders", self.order, plain)

    def mail(self, kind: str) -> None:
        address = self.db.get("Addresses", self.order["BillingAddressId"]) or {}
        customer = self.db.tables["Customers"].rows[self.order["CustomerId"]]
        self.db.mails.append(Mail(kind, address.get("Email") or customer["Email"] or "", str(self.order["Id"])))

    def pay(self) -> None:
        settled = self.order["PaymentStatusId"] in (Payment.PAID, Payment.REFUNDED)
        if not settled and self.order["OrderStatusId"] != Status.CANCELLED:
            self.set(PaymentStatusId=Payment.PAID, PaidDateUtc=self.db.stamp())
            self._note("Order has been marked as paid")
            self._advance()

    def capture(self) -> None:
        if self.order["PaymentStatusId"] == Payment.AUTHORIZED:
            self.pay()

    def refund(self, amount: Decimal) -> None:
        left, status = self.order["OrderTotal"] - self.order["RefundedAmount"], self.order["PaymentStatusId"]
        refundable = status == Payment.PAID or (status == Payment.PARTLY_REFUNDED and amount > 0)
        if refundable and left > 0 and 0 <= amount <= left:
            status = Payment.PARTLY_REFUNDED if 0 < amount < left else Payment.REFUNDED
            self.set(PaymentStatusId=status, RefundedAmount=self.order["RefundedAmount"] + (amount or left))

    def cancel(self, notify: bool = True) -> None:
        if self.order["OrderStatusId"] == Status.CANCELLED:
            return
        self.set(OrderStatusId=Status.CANCELLED)
        self._note("Order has been cancelled")
        for item in self._items():
            move_stock(self.db, item, item["Quantity"])
        if notify:
            self.mail("cancelled")

    def complete(self) -> None:
        if self.order["OrderStatusId"] in (Status.COMPLETE, Status.CANCELLED):
            return
        if self.order["ShippingStatusId"] != Shipping.NOT_REQUIRED:
            self.set(ShippingStatusId=Shipping.DELIVERED)
        self.pay()
        self._finish()

    def add_shipment(self, number: str | None = None, url: str | None = None) -> Row | None:
        if not (left := self._outside(self.shipments())):
            return None
        fields = {"OrderId": self.order["Id"], "TrackingNumber": number, "TrackingUrl": url}
        shipment = self.db.insert("Shipments", fields | {"CreatedOnUtc": self.db.stamp()})
        for id, quantity in left.items():
            self.db.insert("ShipmentItems", {"ShipmentId": shipment["Id"], "OrderItemId": id, "Quantity": quantity})
        return shipment

    def ship(self, shipment: Row, notify: bool = True) -> None:
        if shipment["ShippedDateUtc"] is not None:
            return
        self.db.update("Shipments", shipment, {"ShippedDateUtc": self.db.stamp()})
        self.set(ShippingStatusId=Shipping.SHIPPED if self._all_have("ShippedDateUtc") else Shipping.PARTLY)
        if notify:
            self.mail("shipped")
        self._advance()

    def deliver(self, shipment: Row, notify: bool = True) -> None:
        self.db.update("Shipments", shipment, {"DeliveryDateUtc": self.db.stamp()})
        if self._all_have("DeliveryDateUtc"):
            self.set(ShippingStatusId=Shipping.DELIVERED)
        if notify:
            self.mail("delivered")
        self._advance()

    def shipments(self) -> list[Row]:
        return self.db.where("Shipments", OrderId=self.order["Id"])

    def _items(self) -> list[Row]:
        return self.db.where("OrderItems", OrderId=self.order["Id"])

    def _all_have(self, date: str) -> bool:
        return not self._outside([shipment for shipment in self.shipments() if shipment[date] is not None])

    def _outside(self, shipments: list[Row]) -> dict[int, int]:
        """The shippable quantity, by order item, that none of these shipments holds."""
        products = self.db.tables["Products"].rows
        left = {row["Id"]: row["Quantity"] for row in self._items() if products[row["ProductId"]]["IsShippingEnabled"]}
        for packed in self.db.tables["ShipmentItems"].among("ShipmentId", [row["Id"] for row in shipments]):
            left[packed["OrderItemId"]] = left.get(packed["OrderItemId"], 0) - packed["Quantity"]
        return {id: quantity for id, quantity in left.items() if quantity > 0}

    def _note(self, text: str) -> None:
        self.db.insert("OrderNotes", {"OrderId": self.order["Id"], "Note": text, "CreatedOnUtc": self.db.stamp()})

    def _advance(self) -> None:
        payment, shipping = self.order["PaymentStatusId"], self.order["ShippingStatusId"]
        begun = payment in (Payment.AUTHORIZED, Payment.PAID) or shipping >= Shipping.PARTLY
        if begun and self.order["OrderStatusId"] == Status.PENDING:
            self.set(OrderStatusId=Status.PROCESSING)
        if payment == Payment.PAID and shipping in (Shipping.DELIVERED, Shipping.NOT_REQUIRED):
            self._finish()

    def _finish(self) -> None:
        if self.order["OrderStatusId"] not in (Status.COMPLETE, Status.CANCELLED):
            self.set(OrderStatusId=Status.COMPLETE, CompletedOn=self.db.stamp())
            self.mail("completed")

"""How an order moves through payment and shipping. A step that does not apply does nothing."""

from decimal import Decimal
from enum import IntEnum

from syncd.sandbox.smartstore.rules.catalogue import move_stock
from syncd.sandbox.smartstore.rules.customers import has_role
from syncd.sandbox.smartstore.storage.database import Database, Mail
from syncd.sandbox.smartstore.storage.tables import Row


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
    VOIDED = 50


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

    def mail(self, kind: str, shipment: Row | None = None) -> None:
        """Goes to the account and never to the order's address. That of a deleted customer goes to the API's user."""
        account = self.db.get("Customers", self.order["CustomerId"]) or self.db.api_user
        own_address = self.db.get("Addresses", account["BillingAddressId"]) or {}
        tracking = " ".join(filter(None, [shipment["TrackingNumber"], shipment["TrackingUrl"]])) if shipment else ""
        to = account["Email"] or own_address.get("Email") or ""
        self.db.mails.append(Mail(kind, to, str(self.order["Id"]), tracking))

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
        """0 means everything. Parts leave the order partly refunded, even when they add up to its total."""
        total, refunded, status = (self.order[key] for key in ("OrderTotal", "RefundedAmount", "PaymentStatusId"))
        if total <= 0:
            return
        if not amount and status == Payment.PAID and not refunded:
            self.set(PaymentStatusId=Payment.REFUNDED, RefundedAmount=total)
            self._note("Order has been marked as refunded")
        elif amount and status in (Payment.PAID, Payment.PARTLY_REFUNDED) and amount <= total - refunded:
            self.set(PaymentStatusId=Payment.PARTLY_REFUNDED, RefundedAmount=refunded + amount)
            self._note("Order has been marked as partially refunded")

    def cancel(self, notify: bool = True) -> None:
        if self.order["OrderStatusId"] == Status.CANCELLED:
            return
        self.set(OrderStatusId=Status.CANCELLED)
        self._note("Order has been cancelled")
        for item in self._items():
            move_stock(self.db, item, item["Quantity"])
        self._set_rewards(granted=False)
        for plan in self.db.where("RecurringPayments", InitialOrderId=self.order["Id"]):
            self.db.update("RecurringPayments", plan, {"IsActive": False})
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
            self.mail("shipped", shipment)
        self._advance()

    def deliver(self, shipment: Row, notify: bool = True) -> None:
        self.db.update("Shipments", shipment, {"DeliveryDateUtc": self.db.stamp()})
        if self._all_have("ShippedDateUtc") and self._all_have("DeliveryDateUtc"):
            self.set(ShippingStatusId=Shipping.DELIVERED)
        if notify:
            self.mail("delivered", shipment)
        self._advance()

    def shipments(self) -> list[Row]:
        return self.db.where("Shipments", OrderId=self.order["Id"])

    def _items(self) -> list[Row]:
        return self.db.where("OrderItems", OrderId=self.order["Id"])

    def _all_have(self, date: str) -> bool:
        """Whether everything is in a shipment, and every shipment has that date."""
        shipments = self.shipments()
        return not self._outside(shipments) and all(shipment[date] is not None for shipment in shipments)

    def _outside(self, shipments: list[Row]) -> dict[int, int]:
        """The shippable quantity, by order item, that none of these shipments holds."""
        sold = [(item, self.db.get("Products", item["ProductId"])) for item in self._items()]
        left = {item["Id"]: item["Quantity"] for item, product in sold if product and product["IsShippingEnabled"]}
        for packed in self.db.tables["ShipmentItems"].among("ShipmentId", [row["Id"] for row in shipments]):
            if packed["OrderItemId"] in left:
                left[packed["OrderItemId"]] -= packed["Quantity"]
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
            self._set_rewards(granted=True)

    def _set_rewards(self, granted: bool) -> None:
        """Grants or takes back the points that the order earns and the gift cards that it bought, not what paid it."""
        db = self.db
        for card in db.tables["GiftCards"].among("PurchasedWithOrderItemId", [item["Id"] for item in self._items()]):
            db.update("GiftCards", card, {"IsGiftCardActivated": granted})
        if self.order["RewardPointsWereAdded"] != granted and (points := self._points_earned()):
            change, owner = points if granted else -points, {"CustomerId": self.order["CustomerId"]}
            balance = sum(entry["Points"] for entry in db.where("RewardPointsHistory", **owner)) + change
            entry = {"Points": change, "PointsBalance": balance, "Message": f"Order {self.order['Id']}"}
            db.insert("RewardPointsHistory", owner | entry | {"CreatedOnUtc": db.stamp()})
            self.set(RewardPointsWereAdded=granted)

    def _points_earned(self) -> int:
        """By default one for every whole 10 of the total. Guests earn none."""
        db, buyer = self.db, self.db.get("Customers", self.order["CustomerId"])
        step = Decimal(db.setting("RewardPointsSettings.PointsForPurchases_Amount") or 0)
        if not db.is_on("RewardPointsSettings.Enabled") or step <= 0 or not buyer or has_role(db, buyer, "Guests"):
            return 0
        steps = int(self.order["OrderTotal"] // step)
        return steps * int(db.setting("RewardPointsSettings.PointsForPurchases_Points") or 0)

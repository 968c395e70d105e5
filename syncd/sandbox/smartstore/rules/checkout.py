"""Turns a basket into an order, as the storefront does."""

from dataclasses import dataclass
from decimal import Decimal
from xml.sax.saxutils import escape

from syncd.sandbox.smartstore.rules.amounts import Basket, Line, has_valid_vat_number
from syncd.sandbox.smartstore.rules.catalogue import move_stock
from syncd.sandbox.smartstore.rules.customers import new_guid, vat_attribute
from syncd.sandbox.smartstore.rules.fulfilment import Fulfilment, Payment, Shipping, Status
from syncd.sandbox.smartstore.rules.variants import chosen_values
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.smartstore.storage.values import rounded

_GIFT_CARD = '{"CustomAttributes":[{"Key":"GiftCardInfo","Value":[{"RecipientName":"A friend"}]}]}'
_POINTS_FOR_ONE = 10


@dataclass(frozen=True)
class Tenders:
    """The most that each can pay. The shop takes them in this order, and then rounds what is left."""

    gift_card: Decimal
    points: Decimal  # their worth in money
    credit: Decimal
    round_to: Decimal


def check_out(db: Database, customer: Row, basket: Basket, tenders: Tenders, billing: Row, shipping: Row) -> Fulfilment:
    """The order gets copies of the two addresses."""
    header = _header(db, customer, basket) | basket.amounts()
    header |= _wrapping(basket, header["CurrencyRate"])
    header["BillingAddressId"] = _copy(db, billing)
    header["ShippingAddressId"] = _copy(db, shipping) if header["ShippingMethod"] else None
    order = Fulfilment(db, db.insert("Orders", header))
    for line in basket.lines:
        _add_item(db, order.order, line)
    _take_tenders(db, order, tenders)
    order.mail("placed")
    if not order.order["OrderTotal"]:
        order.pay()
    return order


def _copy(db: Database, address: Row) -> int:
    return int(db.insert("Addresses", address | {"Id": 0, "CreatedOnUtc": db.stamp()})["Id"])


def _header(db: Database, customer: Row, basket: Basket) -> Row:
    shipped = any(line.product["IsShippingEnabled"] for line in basket.lines)
    vat = vat_attribute(db, customer) if db.quirks.eu_vat and has_valid_vat_number(customer) else None
    currency = db.require("Currencies", db.require("Stores", 1)["DefaultCurrencyId"])
    primary = db.get("Currencies", int(db.setting("CurrencySettings.PrimaryCurrencyId") or 0)) or currency
    return {
        "OrderGuid": new_guid(db, "Orders"),
        "StoreId": 1,
        "CustomerId": customer["Id"],
        "CustomerLanguageId": 1,
        "CustomerCurrencyCode": currency["CurrencyCode"],
        "CurrencyRate": currency["Rate"] / primary["Rate"],
        "VatNumber": vat["Value"] if vat else None,
        "OrderStatusId": Status.PENDING.value,
        "PaymentStatusId": Payment.PENDING.value,
        "ShippingStatusId": (Shipping.NOT_YET if shipped else Shipping.NOT_REQUIRED).value,
        "ShippingMethod": "Courier" if shipped else None,
        "PaymentMethodSystemName": "Payments.Prepayment",
    }


def _wrapping(basket: Basket, rate: Decimal) -> Row:
    """Only a price above 0 is in the text, as the buyer saw it: net or gross, and in the buyer's currency."""
    if not basket.wrapping.net:
        return {}
    shown = rate * (basket.wrapping.net if basket.shows_net or basket.exempt else basket.wrapping.gross)
    text = f"Gift wrapping: Paper and ribbon [+{rounded(shown, 2)} *]" if shown > 0 else "Packaging: None"
    return {"CheckoutAttributeDescription": text, "RawAttributes": '{"Attributes":[{"Key":1,"Value":[1]}]}'}


def _add_item(db: Database, order: Row, line: Line) -> None:
    product, variant = line.product, line.variant or {}
    raw = _GIFT_CARD if product["IsGiftCard"] else variant.get("RawAttributes")
    choices = ", ".join(value["Name"] for value in chosen_values(db, product["Id"], raw))
    fields = {
        "OrderId": order["Id"],
        "OrderItemGuid": new_guid(db, "OrderItems"),
        "ProductId": product["Id"],
        "Sku": variant.get("Sku") or product["Sku"],
        "Quantity": line.quantity,
        "ProductCost": product["ProductCost"],
        "RawAttributes": raw,
        "AttributeDescription": "For: A friend" if product["IsGiftCard"] else choices,
        "BundleData": _bundle_data(db, product),
    }
    item = db.insert("OrderItems", fields | line.amounts())
    move_stock(db, item, -line.quantity)
    for _ in range(line.quantity if product["IsGiftCard"] else 0):
        card = {"PurchasedWithOrderItemId": item["Id"], "Amount": item["UnitPriceExclTax"]}
        db.insert("GiftCards", card | {"CreatedOnUtc": db.stamp()})
    if product["IsRecurring"]:
        db.insert("RecurringPayments", {"InitialOrderId": order["Id"], "IsActive": True, "CreatedOnUtc": db.stamp()})


def _bundle_data(db: Database, bundle: Row) -> str | None:
    parts = [
        f"<ProductBundleItemOrderData><ProductId>{part['ProductId']}</ProductId>"
        f"<Sku>{escape(db.require('Products', part['ProductId'])['Sku'] or '')}</Sku>"
        f"<Quantity>{part['Quantity']}</Quantity>"
        f"<PerItemShoppingCart>{str(bundle['BundlePerItemShoppingCart']).lower()}</PerItemShoppingCart>"
        "</ProductBundleItemOrderData>"
        for part in db.where("ProductBundleItems", BundleProductId=bundle["Id"])
    ]
    return f"<ArrayOfProductBundleItemOrderData>{''.join(parts)}</ArrayOfProductBundleItemOrderData>" if parts else None


def _take_tenders(db: Database, order: Fulfilment, tenders: Tenders) -> None:
    left, used = order.order["OrderTotal"], {"UsedWithOrderId": order.order["Id"], "CreatedOnUtc": db.stamp()}
    if value := min(left, tenders.gift_card):
        card = db.insert("GiftCards", {"Amount": tenders.gift_card, "IsGiftCardActivated": True})
        db.insert("GiftCardUsageHistory", used | {"GiftCardId": card["Id"], "UsedValue": value})
        left -= value
    if value := min(left, tenders.points):
        entry = {"CustomerId": order.order["CustomerId"], "Points": -int(value * _POINTS_FOR_ONE), "UsedAmount": value}
        db.insert("RewardPointsHistory", used | entry)
        left -= value
    credit = min(left, tenders.credit)
    left -= credit
    total = rounded(left / tenders.round_to, 0) * tenders.round_to if tenders.round_to else left
    order.set(CreditBalance=credit, OrderTotalRounding=total - left, OrderTotal=total)

"""Turns a basket into an order, as the storefront does."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from syncd.sandbox.smartstore.accounts import new_guid, vat_attribute
from syncd.sandbox.smartstore.catalogue import move_stock
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.fulfilment import Fulfilment, Payment, Shipping, Status
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.taxes import with_tax
from syncd.sandbox.smartstore.values import rounded


@dataclass(frozen=True)
class Line:
    product: Row
    sku: str
    quantity: int
    price: Decimal  # net, before the discount
    discount: Decimal  # percent
    rate: Decimal

    @property
    def unit(self) -> Decimal:
        return rounded(self.price * (1 - self.discount / 100))

    @property
    def total(self) -> Decimal:
        return rounded(self.price * (1 - self.discount / 100) * self.quantity)


@dataclass(frozen=True)
class Basket:
    """Amounts are net. `rate` is the tax on shipping and on the fee."""

    lines: list[Line]
    shipping: Decimal
    fee: Decimal
    discount: Decimal
    rate: Decimal

    @property
    def subtotal(self) -> Decimal:
        return sum((line.total for line in self.lines), Decimal())

    def discount_on(self, line: Line) -> Decimal:
        return self.discount * line.total / self.subtotal if self.subtotal else Decimal()

    def taxes(self) -> dict[Decimal, Decimal]:
        taxable: dict[Decimal, Decimal] = defaultdict(Decimal)
        for line in self.lines:
            taxable[line.rate] += line.total - self.discount_on(line)
        if self.shipping or self.fee:
            taxable[self.rate] += self.shipping + self.fee
        return {rate: rounded(net * rate / 100, 2) for rate, net in taxable.items()}


def check_out(db: Database, customer: Row, basket: Basket, ship_to: Mapping[str, str]) -> Fulfilment:
    header = _header(db, customer, basket) | _addresses(db, customer, ship_to) | _amounts(basket)
    order = Fulfilment(db, db.insert("Orders", header))
    for line in basket.lines:
        identity = {"OrderId": order.order["Id"], "OrderItemGuid": new_guid(db, "OrderItems")}
        move_stock(db, db.insert("OrderItems", identity | _item(line)), -line.quantity)
    order.mail("placed")
    return order


def _header(db: Database, customer: Row, basket: Basket) -> Row:
    shipped = any(line.product["IsShippingEnabled"] for line in basket.lines)
    vat = vat_attribute(db, customer) if db.quirks.eu_vat else None
    return {
        "OrderGuid": new_guid(db, "Orders"),
        "StoreId": 1,
        "CustomerId": customer["Id"],
        "CustomerLanguageId": 1,
        "CustomerCurrencyCode": db.require("Currencies", db.require("Stores", 1)["DefaultCurrencyId"])["CurrencyCode"],
        "CurrencyRate": 1,
        "VatNumber": vat["Value"] if vat else None,
        "OrderStatusId": Status.PENDING.value,
        "PaymentStatusId": Payment.PENDING.value,
        "ShippingStatusId": (Shipping.NOT_YET if shipped else Shipping.NOT_REQUIRED).value,
        "ShippingMethod": "Courier" if shipped else None,
        "PaymentMethodSystemName": "Payments.Prepayment",
    }


def _addresses(db: Database, customer: Row, ship_to: Mapping[str, str]) -> Row:
    typed_in = {key: customer[key] for key in ("Company", "FirstName", "LastName", "Email")}
    billing = db.get("Addresses", customer["BillingAddressId"]) or typed_in
    shipping = (db.get("Addresses", customer["ShippingAddressId"]) or billing) | dict(ship_to)
    copies = {"BillingAddressId": billing, "ShippingAddressId": shipping}
    return {key: db.insert("Addresses", address | {"Id": 0})["Id"] for key, address in copies.items()}


def _both_ways(name: str, net: Decimal, rate: Decimal) -> Row:
    return {f"{name}ExclTax": net, f"{name}InclTax": with_tax(net, rate)}


def _amounts(basket: Basket) -> Row:
    taxes = basket.taxes()
    return {
        "OrderSubtotalExclTax": basket.subtotal,
        "OrderSubtotalInclTax": sum(with_tax(line.total, line.rate) for line in basket.lines),
        "OrderSubTotalDiscountExclTax": basket.discount,
        "OrderSubTotalDiscountInclTax": sum(with_tax(basket.discount_on(line), line.rate) for line in basket.lines),
        **_both_ways("OrderShipping", basket.shipping, basket.rate),
        **_both_ways("PaymentMethodAdditionalFee", basket.fee, basket.rate),
        "OrderShippingTaxRate": basket.rate,
        "PaymentMethodAdditionalFeeTaxRate": basket.rate,
        "OrderTax": sum(taxes.values()),
        "TaxRates": "".join(f"{rate.normalize():f}:{tax.normalize():f};   " for rate, tax in taxes.items()),
        "OrderTotal": rounded(
            basket.subtotal - basket.discount + basket.shipping + basket.fee + sum(taxes.values()), 2
        ),
    }


def _item(line: Line) -> Row:
    return {
        "ProductId": line.product["Id"],
        "Sku": line.sku,
        "Quantity": line.quantity,
        "TaxRate": line.rate,
        "ProductCost": line.product["ProductCost"],
        **_both_ways("UnitPrice", line.unit, line.rate),
        **_both_ways("Price", line.total, line.rate),
        **_both_ways("DiscountAmount", line.price * line.quantity - line.total, line.rate),
    }

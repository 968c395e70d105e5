"""Reads an order's lines and its charges: shipping, a payment fee, and priced checkout attributes."""

import html
import re
from decimal import Decimal
from typing import NamedTuple

from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import amount, rounded
from syncd.connectors.smartstore.documents.choices import choices_of
from syncd.model.rows import Native

ITEM_COLUMNS = (
    *("OrderId", "ProductId", "Sku", "Quantity", "TaxRate", "AttributeDescription", "RawAttributes", "BundleData"),
    *("UnitPriceExclTax", "UnitPriceInclTax", "PriceExclTax", "PriceInclTax", "DiscountAmountExclTax"),
)
LINE_COLUMNS = ("ProductId", "Sku", "Quantity", "TaxRate")  # those that a mapping sees
CENT = Decimal("0.01")
ZERO = Decimal(0)
_LAST_DIGIT = Decimal("0.00005")  # what rounding a unit price to four decimals can change
CHARGES = {"shipping": "OrderShipping", "fee": "PaymentMethodAdditionalFee"}  # with the start of their columns' names
CHARGE_COLUMNS = (
    *(f"{prefix}{form}" for prefix in CHARGES.values() for form in ("ExclTax", "InclTax", "TaxRate")),
    *("OrderSubtotalExclTax", "OrderSubtotalInclTax", "TaxRates", "CustomerTaxDisplayTypeId", "CurrencyRate"),
    *("CheckoutAttributeDescription", "RawAttributes"),
)
_SHOWN_PRICE = re.compile(r"\[\+[^\d\]]*(\d[\d.,'\u2019\s]*?)(?:[.,](\d{1,2}|\d{4}))?(?![\d.,'\u2019\s]*\d)[^\]]*\]")
_RATE = re.compile(r"(\d+(?:\.\d+)?)\s*:")


def product_ids_of(api: Api, shop: Shop, items: list[Native]) -> dict[int, str]:
    """By each item's id, the id of its product's row, which for a variant is not `ProductId`. It needs ITEM_COLUMNS."""
    choices = choices_of(api, items) if shop.syncs_variants else {}
    return {item["Id"]: str(item["ProductId"]) for item in items} | {id_: one.product for id_, one in choices.items()}


def total_of(item: Native) -> Decimal:
    """The line's net amount, after its own discount.

    The admin form leaves the stored total as it was when only a quantity is typed, so the unit price decides.
    """
    quantity, unit, stored = (amount(item, name) for name in ("Quantity", "UnitPriceExclTax", "PriceExclTax"))
    return stored if not unit or _is_total_for(item, quantity) or _discounts_total_only(item) else quantity * unit


def line_of(item: Native, share: Decimal, rate: Decimal | None) -> Native:
    """`share` is the line's part of a discount on the subtotal. The item of a variant has its id as `product`."""
    quantity, charged = amount(item, "Quantity"), total_of(item) - share
    price = _list_price(item)
    percent = _percent(quantity * price, charged)
    if percent is None:
        price, percent = rounded(charged / quantity, 6), ZERO
    kept = {name: item[name] for name in LINE_COLUMNS}
    return kept | {
        "ProductId": str(item.get("product") or item["ProductId"]),
        "TaxRate": rate,
        "price": price,
        "discount": percent,
    }


def line_at(line: Native, charged: Decimal) -> Native:
    """The price stays, so a total that was rounded up gives a discount below zero."""
    listed = line["Quantity"] * line["price"]
    return line | {"discount": _shortest(listed, charged)} if listed else line


def shares_of(discount: Decimal, totals: list[Decimal]) -> list[Decimal]:
    """Splits a discount in proportion, in cents. The largest amount takes what is left over, and none goes below 0."""
    if not discount or not (whole := sum(totals)):
        return [ZERO] * len(totals)
    if discount > whole - CENT:
        return totals
    shares = [min(rounded(discount * total / whole, 2), total, key=abs) for total in totals]
    largest = totals.index(max(totals))
    shares[largest] = min(shares[largest] + discount - sum(shares), totals[largest])
    return shares


class Part(NamedTuple):
    """A net amount and its VAT rate."""

    net: Decimal
    rate: Decimal

    @property
    def gross(self) -> Decimal:
        return self.net * (1 + self.rate / 100)


NOTHING = Part(ZERO, ZERO)


def charge_of(order: Native, prefix: str) -> Part:
    """The two amounts outrank the stated rate, which an administrator's edit leaves as it was."""
    net, gross, stated = (amount(order, prefix + form) for form in ("ExclTax", "InclTax", "TaxRate"))
    if not net or net == gross:
        return Part(net, ZERO)
    if abs(Part(net, stated).gross - gross) <= CENT:
        return Part(net, stated)
    return _at_known_rate(net, gross, _rates_in(order), CENT) or Part(net, rounded(100 * gross / net - 100, 2))


def wrapping_of(order: Native, items: list[Native]) -> Part | None:
    """Gift wrapping and the like, which is in the subtotal and has no line. None if it is taxed at several rates.

    A deleted line leaves the same gap between the lines and the subtotal, so the description must bear the gap out.
    """
    net = amount(order, "OrderSubtotalExclTax") - sum(amount(item, "PriceExclTax") for item in items)
    gross = amount(order, "OrderSubtotalInclTax") - sum(amount(item, "PriceInclTax") for item in items)
    shown, slack = _shown_price(order), CENT * (len(items) + 1)
    # The storefront gives each priced attribute's price. An order from elsewhere has only the text.
    from_elsewhere = order["CheckoutAttributeDescription"] and not order["RawAttributes"]
    rates = _rates_in(order) | {amount(item, "TaxRate") for item in items}
    gap = _at_known_rate(net, gross, rates, slack)
    if gap and _has_negative_attribute(order, items, gap, slack):
        return gap
    if net < CENT or not (shown or (from_elsewhere and net > slack)):
        return NOTHING
    if not shown or min(abs(net - shown.price), abs(gross - shown.price)) <= slack + shown.doubt:
        return gap if amount(order, "OrderTax") else _at_any_rate(net, gross)
    rate = max(rates, default=ZERO)  # a line has been deleted too, so only the description is left to go by
    return Part(rounded(shown.price if order["CustomerTaxDisplayTypeId"] else shown.price / (1 + rate / 100), 4), rate)


def with_wrapping(shipping: Part, fee: Part, wrapping: Part) -> list[Part] | None:
    """The three as shipping and fee, each of which has one VAT rate. None if they have three rates."""
    for first, second in (
        (shipping, _joined(fee, wrapping)),
        (_joined(shipping, wrapping), fee),
        (_joined(shipping, fee), wrapping),
    ):
        if first and second:
            return [first, second]
    return None


class _Shown(NamedTuple):
    price: Decimal
    doubt: Decimal  # what the buyer's currency has rounded away


def _is_total_for(item: Native, quantity: Decimal) -> bool:
    """Whether the stored total is that of so many pieces. A shop may round the net or the gross unit price first."""
    net, gross = amount(item, "PriceExclTax"), amount(item, "PriceInclTax")
    unit_net, unit_gross = amount(item, "UnitPriceExclTax"), amount(item, "UnitPriceInclTax")
    if abs(quantity * unit_net - net) <= abs(quantity) * _LAST_DIGIT + 2 * CENT:
        return True
    rounded_first = any(  # each currency has its own rule for half a cent
        total == quantity * rounded(unit + nudge, 2)
        for total, unit in ((net, unit_net), (gross, unit_gross))
        for nudge in (ZERO, -_LAST_DIGIT)
    )
    return rounded_first and abs(quantity * unit_net - net) <= abs(quantity) * CENT


def _stored_quantity(item: Native) -> Decimal:
    """The number of pieces that the stored total and discount were worked out for."""
    quantity, unit = amount(item, "Quantity"), amount(item, "UnitPriceExclTax")
    if not unit or _is_total_for(item, quantity):
        return quantity
    before = rounded(amount(item, "PriceExclTax") / unit, 0)
    return before if before and _is_total_for(item, before) else quantity


def _discounts_total_only(item: Native) -> bool:
    """Checkout takes a discount off the unit price too, but another client of the API may not."""
    quantity, discount = amount(item, "Quantity"), amount(item, "DiscountAmountExclTax")
    missing = quantity * amount(item, "UnitPriceExclTax") - amount(item, "PriceExclTax")
    return discount > 2 * CENT and abs(missing - discount) <= CENT and _stored_quantity(item) == quantity


def _list_price(item: Native) -> Decimal:
    unit, discount = amount(item, "UnitPriceExclTax"), amount(item, "DiscountAmountExclTax")
    if discount <= 0 or _discounts_total_only(item):
        return unit
    quantity = _stored_quantity(item)
    return rounded((total_of(item | {"Quantity": quantity}) + discount) / quantity, 4)


def _percent(listed: Decimal, charged: Decimal) -> Decimal | None:
    """The shortest discount that gives what was charged, or None if that is more than the list price."""
    decimals = 2 if charged == rounded(charged, 2) else 4
    if rounded(listed, decimals) == charged:
        return ZERO
    if not 0 <= charged < listed:
        return None
    return _shortest(listed, charged)


def _shortest(listed: Decimal, charged: Decimal) -> Decimal:
    decimals = 2 if charged == rounded(charged, 2) else 4
    forms = [rounded(100 - 100 * charged / listed, places) for places in range(9)]
    return next((form for form in forms if rounded(listed * (1 - form / 100), decimals) == charged), forms[-1])


def _has_negative_attribute(order: Native, items: list[Native], gap: Part, slack: Decimal) -> bool:
    """The shop shows no price below 0, so all that tells of one is a `gap` smaller than the prices that are shown.

    A piece that was added later lowers the gap too. So 2.00 off counts only if every piece costs more than 2.00.
    """
    entries = re.split(r"<br\s*/?>", order["CheckoutAttributeDescription"] or "")
    if not order["RawAttributes"] or not any(entry and "[+" not in entry for entry in entries):
        return False
    price, doubt = _shown_price(order) or (ZERO, ZERO)
    taken_off = (price if order["CustomerTaxDisplayTypeId"] else price / (1 + gap.rate / 100)) - gap.net
    cheapest = min(filter(None, (amount(item, "UnitPriceExclTax") for item in items)), default=ZERO)
    return slack + doubt < taken_off < cheapest - slack - doubt


def _shown_price(order: Native) -> _Shown | None:
    """The sum of the prices in a text such as "Gift wrapping: Yes [+3,50 €]", in the primary currency."""
    found = _SHOWN_PRICE.findall(html.unescape(order["CheckoutAttributeDescription"] or ""))
    prices = [Decimal(re.sub(r"\D", "", whole) + "." + fraction) for whole, fraction in found]
    doubt = sum(Decimal(1).scaleb(-len(fraction)) for _, fraction in found)
    rate = amount(order, "CurrencyRate") or Decimal(1)
    return _Shown(sum(prices) / rate, doubt / rate) if any(prices) else None


def _rates_in(order: Native) -> set[Decimal]:
    return {Decimal(rate) for rate in _RATE.findall(order["TaxRates"] or "")}


def _at_known_rate(net: Decimal, gross: Decimal, rates: set[Decimal], slack: Decimal) -> Part | None:
    nearest = min((Part(net, rate) for rate in sorted({ZERO, *rates})), key=lambda part: abs(part.gross - gross))
    return nearest if abs(nearest.gross - gross) <= slack else None


def _at_any_rate(net: Decimal, gross: Decimal) -> Part:
    """For an order that names no rates, since no VAT was charged."""
    return Part(net, max(rounded(100 * gross / net - 100, 0), ZERO))


def _joined(one: Part, other: Part) -> Part | None:
    if not one.net or not other.net:
        return one if one.net else other
    return Part(one.net + other.net, one.rate) if one.rate == other.rate else None

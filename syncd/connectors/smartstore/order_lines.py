"""Reads an order's items as lines of quantity, net price and percent discount. No I/O."""

from decimal import Decimal

from syncd.connectors.smartstore.columns import amount, rounded
from syncd.model.rows import Native

ITEM_COLUMNS = (
    *("OrderId", "ProductId", "Sku", "Quantity", "TaxRate", "AttributeDescription", "RawAttributes", "BundleData"),
    *("UnitPriceExclTax", "UnitPriceInclTax", "PriceExclTax", "PriceInclTax", "DiscountAmountExclTax"),
)
LINE_COLUMNS = ("ProductId", "Sku", "Quantity", "TaxRate")  # those that a mapping sees
CENT = Decimal("0.01")
ZERO = Decimal(0)
_LAST_DIGIT = Decimal("0.00005")  # what rounding a unit price to four decimals can change


def total_of(item: Native) -> Decimal:
    """The line's net amount, after its own discount.

    The admin form leaves the stored total as it was when only a quantity is typed, so the unit price decides.
    """
    quantity, unit, stored = (amount(item, name) for name in ("Quantity", "UnitPriceExclTax", "PriceExclTax"))
    return stored if not unit or _is_total_for(item, quantity) or _discounts_total_only(item) else quantity * unit


def line_of(item: Native, share: Decimal, rate: Decimal | None) -> Native:
    """`share` is the line's part of a discount on the subtotal."""
    quantity, charged = amount(item, "Quantity"), total_of(item) - share
    price = _list_price(item)
    percent = _percent(quantity * price, charged)
    if percent is None:
        price, percent = rounded(charged / quantity, 6), ZERO
    kept = {name: item[name] for name in LINE_COLUMNS}
    return kept | {"ProductId": str(item["ProductId"]), "TaxRate": rate, "price": price, "discount": percent}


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
    shares = [min(rounded(discount * total / whole, 2), total) for total in totals]
    largest = totals.index(max(totals))
    shares[largest] = min(shares[largest] + discount - sum(shares), totals[largest])
    return shares


def is_gift_card(item: Native) -> bool:
    return "GiftCardInfo" in str(item["RawAttributes"])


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

"""Between an order's amounts and its lines of quantity, net price and percent discount."""

from collections import defaultdict
from decimal import Decimal

from syncd.connectors.smartstore.columns import amount, fitted, rounded
from syncd.model.rows import Native

ITEM_COLUMNS = (
    *("OrderId", "ProductId", "Sku", "Quantity", "TaxRate"),
    *("UnitPriceExclTax", "PriceExclTax", "DiscountAmountExclTax"),
)
_CENT = Decimal("0.01")
_ZERO = Decimal(0)


def lines_of(order: Native, items: list[Native]) -> list[Native] | None:
    """None while the items fall short of the subtotal, as they do until the last has been posted."""
    subtotal, slack = amount(order, "OrderSubtotalExclTax"), _CENT * len(items)
    totals = _totals(items, subtotal, slack)
    if not items or sum(totals) < subtotal - slack:
        return None
    shares = _shares(amount(order, "OrderSubTotalDiscountExclTax"), totals)
    return [_line(item, total, total - share) for item, total, share in zip(items, totals, shares, strict=True)]


def item_of(line: Native, rate: Decimal) -> Native:
    """The columns of a new item. The shop computes nothing."""
    given = fitted("OrderItems", {"Quantity": line.get("Quantity"), "Price": line.get("price")})
    quantity, listed = given["Quantity"], given["Quantity"] * given["Price"]
    percent = Decimal(line.get("discount") or 0)
    unit, net = given["Price"] * (1 - percent / 100), rounded(listed * (1 - percent / 100), 2)
    discount = max(listed - net, _ZERO) if percent else _ZERO
    factor = 1 + rate / 100
    return fitted("OrderItems", {name: v for name, v in line.items() if name not in ("price", "discount")}) | {
        "Quantity": quantity,
        "TaxRate": rate,
        "UnitPriceExclTax": rounded(unit, 4),
        "UnitPriceInclTax": rounded(unit * factor, 4),
        "PriceExclTax": net,
        "PriceInclTax": rounded(net * factor, 2),
        "DiscountAmountExclTax": discount,
        "DiscountAmountInclTax": rounded(discount * factor, 4),
    }


def totals_of(items: list[Native]) -> Native:
    """The header's amounts."""
    taxes: dict[Decimal, Decimal] = defaultdict(Decimal)
    for item in items:
        taxes[item["TaxRate"]] += item["PriceInclTax"] - item["PriceExclTax"]
    net, tax = sum(item["PriceExclTax"] for item in items), sum(taxes.values())
    return {
        "OrderSubtotalExclTax": net,
        "OrderSubtotalInclTax": net + tax,
        "OrderTax": tax,
        "TaxRates": "   ".join(f"{rate.normalize():f}:{part.normalize():f};" for rate, part in taxes.items()),
        "OrderTotal": net + tax,
    }


def _totals(items: list[Native], subtotal: Decimal, slack: Decimal) -> list[Decimal]:
    """After line discounts. The subtotal shows whether those have been taken off already."""
    given = [amount(item, "PriceExclTax") for item in items]
    reduced = [total - amount(item, "DiscountAmountExclTax") for item, total in zip(items, given, strict=True)]
    return reduced if abs(sum(reduced) - subtotal) <= slack < abs(sum(given) - subtotal) else given


def _shares(discount: Decimal, totals: list[Decimal]) -> list[Decimal]:
    if not discount or not (whole := sum(totals)):
        return [_ZERO] * len(totals)
    shares = [rounded(discount * total / whole, 2) for total in totals]
    shares[totals.index(max(totals))] += discount - sum(shares)
    return shares


def _line(item: Native, total: Decimal, charged: Decimal) -> Native:
    quantity = amount(item, "Quantity")
    price = _list_price(item, quantity, total)
    percent = _percent(quantity * price, charged)
    if percent is None:
        price, percent = rounded(charged / quantity, 6) if quantity else price, _ZERO
    kept = {name: item[name] for name in ("Sku", "Quantity", "TaxRate")}
    return kept | {"ProductId": str(item["ProductId"]), "price": price, "discount": percent}


def _list_price(item: Native, quantity: Decimal, total: Decimal) -> Decimal:
    """The unit price may be stated before the line's discount or after it."""
    unit, discount = amount(item, "UnitPriceExclTax"), amount(item, "DiscountAmountExclTax")
    if not quantity or discount <= 0 or unit * quantity - total > discount / 2:
        return unit
    return rounded((total + discount) / quantity, 4)


def _percent(listed: Decimal, charged: Decimal) -> Decimal | None:
    """The shortest discount that gives what was charged, or None if that is more than the list price."""
    decimals = 2 if charged == rounded(charged, 2) else 4
    if rounded(listed, decimals) == charged:
        return _ZERO
    if not 0 <= charged < listed:
        return None
    forms = [rounded(100 - 100 * charged / listed, places) for places in range(9)]
    return next((form for form in forms if rounded(listed * (1 - form / 100), decimals) == charged), forms[-1])

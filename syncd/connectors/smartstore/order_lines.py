"""Between an order's amounts and its lines of quantity, net price and percent discount."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from syncd.connectors.smartstore.columns import amount, fitted, rounded
from syncd.model.rows import Native

ITEM_COLUMNS = (
    *("OrderId", "ProductId", "Sku", "Quantity", "TaxRate"),
    *("UnitPriceExclTax", "PriceExclTax", "DiscountAmountExclTax"),
)
LINE_COLUMNS = ("ProductId", "Sku", "Quantity", "TaxRate")  # those that a mapping sees
EXTRAS = {"shipping": "OrderShipping", "fee": "PaymentMethodAdditionalFee"}
CENT = Decimal("0.01")
_ZERO = Decimal(0)


def lines_of(order: Native, items: list[Native]) -> list[Native] | None:
    """None while the items fall short of the subtotal, as they do until the last has been posted."""
    if (charged := charged_of(order, items)) is None:
        return None
    return [_line(*parts) for parts in zip(items, _totals(order, items), charged, strict=True)]


def charged_of(order: Native, items: list[Native]) -> list[Decimal] | None:
    """Each line's net amount, less its share of a discount on the subtotal."""
    totals = _totals(order, items)
    if not items or sum(totals) < amount(order, "OrderSubtotalExclTax") - CENT * len(items):
        return None
    shares = _shares(amount(order, "OrderSubTotalDiscountExclTax"), totals)
    return [total - share for total, share in zip(totals, shares, strict=True)]


def line_at(line: Native, charged: Decimal) -> Native:
    """The price stays, so a total that was rounded up gives a discount below zero."""
    listed = line["Quantity"] * line["price"]
    return line | {"discount": _shortest(listed, charged)} if listed else line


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


def totals_of(items: list[Native], data: Native | None = None, rates: Iterable[Decimal] = ()) -> Native:
    """The header's amounts. Shipping and fee come without a rate, so they take the one that explains the gross."""
    data = data or {}
    extras = {prefix: fitted("Orders", {"Price": data.get(name)})["Price"] for name, prefix in EXTRAS.items()}
    choices = [*sorted({item["TaxRate"] for item in items}, reverse=True), *rates, _ZERO]
    headers, slack = [_header(items, extras, rate) for rate in choices], CENT * len(items)
    for header in headers if data.get("gross") is not None else ():
        if abs(gap := rounded(Decimal(data["gross"]), 2) - header["OrderTotal"]) <= slack and header["OrderTax"]:
            return _header(items, extras, header["OrderShippingTaxRate"], gap)
        if not gap:
            return header
    return headers[0]


def _header(items: list[Native], extras: dict[str, Decimal], extra_rate: Decimal, cents: Decimal = _ZERO) -> Native:
    """`cents` is what the origin's way of rounding VAT adds to ours."""
    nets: dict[Decimal, Decimal] = defaultdict(Decimal)
    for item in items:
        nets[item["TaxRate"]] += item["PriceExclTax"]
    if any(extras.values()):
        nets[extra_rate] += sum(extras.values())
    taxes = {rate: rounded(net * rate / 100, 2) for rate, net in nets.items()}
    taxes[max(taxes)] += cents
    header: Native = {
        "OrderSubtotalExclTax": sum(item["PriceExclTax"] for item in items),
        "OrderSubtotalInclTax": sum(item["PriceInclTax"] for item in items),
        "OrderTax": sum(taxes.values()),
        "TaxRates": "   ".join(f"{rate.normalize():f}:{part.normalize():f};" for rate, part in taxes.items()),
        "OrderTotal": rounded(sum((*nets.values(), *taxes.values()), _ZERO), 2),
    }
    for prefix, net in extras.items():
        gross = rounded(net * (1 + extra_rate / 100), 4)
        header |= {f"{prefix}ExclTax": net, f"{prefix}InclTax": gross, f"{prefix}TaxRate": extra_rate}
    return header


def _totals(order: Native, items: list[Native]) -> list[Decimal]:
    """After line discounts. The subtotal shows whether those have been taken off already."""
    subtotal, slack = amount(order, "OrderSubtotalExclTax"), CENT * len(items)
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
    kept = {name: item[name] for name in LINE_COLUMNS}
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
    return _shortest(listed, charged)


def _shortest(listed: Decimal, charged: Decimal) -> Decimal:
    decimals = 2 if charged == rounded(charged, 2) else 4
    forms = [rounded(100 - 100 * charged / listed, places) for places in range(9)]
    return next((form for form in forms if rounded(listed * (1 - form / 100), decimals) == charged), forms[-1])

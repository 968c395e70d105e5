"""An order's lines, made to add up to its header, which alone is sure to show every discount."""

from decimal import ROUND_HALF_UP, Decimal

from syncd.connectors.salesdoc.values import plain, tables
from syncd.model.rows import Native

CANCELLED = 5
_ZERO, _ALL = Decimal(0), Decimal(100)


def with_lines(order: Native) -> Native:
    sold = [_line(line) for line in tables(order.get("orderProducts"))]
    free = [{**_line(line), "price": _ZERO, "discount": _ZERO} for line in tables(order.get("bonus"))]
    return {
        **order,
        "number": order["SD_id"],  # invoiceNumber is often empty, and may be given later
        "date": str(order.get("dateCreate") or order.get("orderCreated") or "")[:10] or None,
        "lines": _reconciled(order, sold) + free,
    }


def _line(line: Native) -> Native:
    return {**line, "discount": line.get("discount") or _ZERO}


def _reconciled(order: Native, lines: list[Native]) -> list[Native]:
    total, returns = order.get("totalSummaAfterDiscount"), order.get("totalReturnsSumma")
    numbers = (line.get(name) for line in lines for name in ("quantity", "price", "discount"))
    if not isinstance(total, Decimal) or not all(isinstance(number, Decimal) for number in numbers):
        return lines
    if _adds_up(lines, total) or (order.get("status") == CANCELLED and not total):
        return lines
    if isinstance(returns, Decimal) and _adds_up(lines, total + abs(returns)):  # goods that came back are no discount
        return lines
    return _spread(lines, total)


def _spread(lines: list[Native], total: Decimal) -> list[Native]:
    """With the fewest decimals that reach the total, since an ERP keeps only a few."""
    shares = [_share(line) for line in lines]
    if not (whole := sum(shares)):
        return lines
    for places in range(2, 14, 2):
        spread = [_charging(line, share * total / whole, places) for line, share in zip(lines, shares, strict=True)]
        if _cents(sum(map(_amount, spread), _ZERO)) == _cents(total):
            break
    return spread


def _share(line: Native) -> Decimal:
    """A line's own sum may hold a discount that its percentage lacks."""
    summa = line.get("summa")
    return min(summa, _amount(line)) if isinstance(summa, Decimal) and summa > 0 else _amount(line)


def _charging(line: Native, amount: Decimal, places: int) -> Native:
    gross = line["quantity"] * line["price"]
    if not gross:
        return line
    if amount > gross:
        return {**line, "price": _rounded(amount / line["quantity"], places), "discount": _ZERO}
    return {**line, "discount": _rounded(_ALL - _ALL * amount / gross, places)}


def _adds_up(lines: list[Native], total: Decimal) -> bool:
    """The server may round each line, or only their sum."""
    amounts = [_amount(line) for line in lines]
    return _cents(total) in (_cents(sum(amounts, _ZERO)), sum(map(_cents, amounts)))


def _amount(line: Native) -> Decimal:
    amount: Decimal = line["quantity"] * line["price"] * (_ALL - line["discount"]) / _ALL
    return amount


def _cents(amount: Decimal) -> Decimal:
    return _rounded(amount, 2)


def _rounded(number: Decimal, places: int) -> Decimal:
    return plain(number.scaleb(places).to_integral_value(ROUND_HALF_UP).scaleb(-places))

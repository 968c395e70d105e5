"""An order's lines, made to add up to its header, which alone is sure to show every discount."""

from decimal import ROUND_HALF_UP, Decimal

from syncd.connectors.salesdoc.values import plain, tables
from syncd.model.rows import Native

CANCELLED = 5
_ZERO, _ALL = Decimal(0), Decimal(100)


def with_lines(order: Native) -> Native:
    sold = [_line(line) for line in tables(order.get("orderProducts"))]
    free = [{**_line(line), "price": _ZERO, "discount": _ZERO} for line in tables(order.get("bonus"))]
    sold = _reconciled(order, sold)
    return {
        **order,
        "number": order["SD_id"],  # invoiceNumber is often empty, and may be given later
        "date": str(order.get("dateCreate") or order.get("orderCreated") or "")[:10] or None,
        "lines": sold + free,
        "total": _total(order, sold),
    }


def is_numeric(line: Native) -> bool:
    return all(isinstance(line.get(name), Decimal) for name in ("quantity", "price", "discount"))


def worth(lines: list[Native]) -> Decimal:
    return plain(sum((_cents(_amount(line)) for line in lines), _ZERO))


def to_the_cent(lines: list[Native], total: Decimal, cent: Decimal) -> list[Native]:
    """Makes up for rounding, and for no larger difference. `cent` is the origin's, in this currency."""
    full = [_line(line) for line in lines]
    if not all(map(is_numeric, full)) or not 0 < abs(rest := _cents(total) - worth(full)) <= cent * len(full):
        return lines
    amounts = [_cents(_amount(line)) for line in full]
    if max(amounts) + rest <= 0:
        return lines
    amounts[amounts.index(max(amounts))] += rest
    # Whole cents on every line add up alike, whether the server rounds each line or only their sum.
    return [line if _amount(line) == due else _priced(line, due) for line, due in zip(full, amounts, strict=True)]


def net_priced(line: Native) -> Native:
    """For a document whose lines take no discount."""
    return _priced({**line, "discount": _ZERO}, _amount(line)) if line.get("discount") and is_numeric(line) else line


def _priced(line: Native, amount: Decimal) -> Native:
    units = _amount({**line, "price": Decimal(1)})
    return {**line, "price": _rounded(amount / units, 8)} if units else line


def _total(order: Native, lines: list[Native]) -> object:
    """The header's, unless it has fallen because goods came back or the order was cancelled."""
    total = order.get("totalSummaAfterDiscount")
    fallen = order.get("totalReturnsSumma") or (order.get("status") == CANCELLED and not total)
    if fallen and isinstance(total, Decimal) and all(map(is_numeric, lines)) and not _adds_up(lines, total):
        return worth(lines)
    return total


def _line(line: Native) -> Native:
    return {**line, "discount": line.get("discount") or _ZERO}


def _reconciled(order: Native, lines: list[Native]) -> list[Native]:
    total, returns = order.get("totalSummaAfterDiscount"), order.get("totalReturnsSumma")
    if not isinstance(total, Decimal) or not all(map(is_numeric, lines)):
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

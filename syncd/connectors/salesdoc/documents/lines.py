"""A document's lines, which are held to SalesDoc's own sums when read and when written, and its shipping and fees."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_HALF_UP, Decimal

from syncd.connectors.salesdoc.api.lists import PRODUCT
from syncd.connectors.salesdoc.api.paging import all_rows
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import as_objects, id_in, plain
from syncd.model.errors import Rejected
from syncd.model.rows import TOTAL, Native, Remark, Row

CHARGES = ("shipping", "fee")

_ZERO, _ALL, _CENT = Decimal(0), Decimal(100), Decimal("0.01")
_STORED_PLACES = 4  # of a line's quantity and price
_NEGLIGIBLE = Decimal("0.001")


def sold_lines(order: Native) -> tuple[list[Native], list[Remark]]:
    """The lines that the outlet keeps, each with its discount as a percent, and what is wrong with them.

    A line's `discount` may be a percent or an amount, and may be missing although the header has one. So the sums
    decide: 10 at 15,000 with a `summa` of 142,500 have a discount of 5%, whatever the field says.
    """
    lines = [_line(line) for line in as_objects(order.get("orderProducts")) if line.get("quantity") != 0]
    if faults := _faults(lines):
        return lines, faults
    if not all(map(_is_numeric, lines)):  # the mapping names the value that is no number
        return lines, []
    total = order.get("totalSummaAfterDiscount")
    shares = [_share(line) for line in lines]
    own_sum = sum(map(_sum_of, lines), _ZERO)
    if not isinstance(total, Decimal):
        return _charged(lines, shares, own_sum), []
    if not own_sum and _adds_up(lines, total) and all(map(_has_percent, lines)):  # the lines' sums are not filled in
        return lines, []
    is_rounding = _is_rounding(own_sum, total, len(lines)) or abs(own_sum - total) <= _slack(lines)
    if is_rounding or _is_header_discount(order, lines, own_sum, total):
        return _charged(lines, shares, total), []
    cause = (
        f"its lines come to {own_sum:.2f}, but SalesDoc's own total is {total:.2f}, and no discount explains that. "
        "Open and save it there, or enter it by hand."
    )
    return _charged(lines, shares, own_sum), [Remark(TOTAL, cause)]


def free_lines(order: Native) -> list[Native]:
    return [
        {**line, "price": _ZERO, "discount": _ZERO} for line in as_objects(order.get("bonus")) if line.get("quantity")
    ]


def as_ordered(order: Native) -> Native:
    """An order whose quantities have fallen to 0, with the goods that came back on its lines again."""

    def restored(name: str) -> list[Native]:
        lines = as_objects(order.get(name))
        return [
            {**line, "quantity": line.get("quantity") or line.get("returned") or 0, "summa": None} for line in lines
        ]

    lines = [_line(line) for line in restored("orderProducts") if line["quantity"]]
    if not all(map(_is_numeric, lines)):
        return {**order, "lines": lines, "total": None}
    shares, returned = [_share(line) for line in lines], order.get("totalReturnsSumma")
    total = abs(returned) if isinstance(returned, Decimal) and returned else sum(map(_cents, shares), _ZERO)
    return {**order, "lines": _charged(lines, shares, total) + free_lines({"bonus": restored("bonus")}), "total": total}


def as_stored(lines: list[Native], total: Decimal | None, cent: Decimal, discounts: bool) -> list[Native]:
    """The lines to write, such that SalesDoc's own sum of them is what was charged.

    It makes up for rounding to `total`, and for no larger difference. `cent` is the origin's, in this currency.
    `discounts` says whether the document's lines take any; a return's do not.
    """
    full = [_line(line) for line in lines]
    if not all(map(_is_numeric, full)):
        return lines
    amounts = [_cents(_amount(line)) for line in full]
    rest = _ZERO if total is None else _cents(total) - sum(amounts)
    if abs(rest) > cent * len(full) or max(amounts) + rest <= 0:
        rest = _ZERO
    amounts[amounts.index(max(amounts))] += rest

    def stored(line: Native, due: Decimal) -> Native:
        fits = all(line[name] == _rounded(line[name], _STORED_PLACES) for name in ("quantity", "price"))
        # Whole cents on every line add up alike, whether the server rounds each line or only their sum.
        if fits and (discounts or not line["discount"]) and (not rest or _amount(line) == due):
            return line
        return _priced(line if discounts else {**line, "discount": _ZERO}, due, discounts)

    return [stored(line, due) for line, due in zip(full, amounts, strict=True)]


class Charges:
    """Shipping and fees. An order has no field for them, so each is a line of the article that the settings name."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._skus = session.settings.articles
        self._ids: dict[str, str] = {}

    def complaints(self) -> list[str]:
        articles = self._articles()
        return [self._complaint(name) for name in self._skus if name not in articles]

    def set_apart(self, orders: Sequence[Row]) -> list[Row]:
        articles = self._articles() if orders else {}
        return [replace(order, data=_set_apart(order.data, articles)) for order in orders]

    def lines(self, order: Native) -> list[Native]:
        """A charge without an article is left out, and shows as a gap in the total."""
        due = [name for name in self._skus if order.get(name)]
        articles = self._articles() if due else {}
        if missing := [name for name in due if name not in articles]:
            raise Rejected(self._complaint(missing[0]))
        return [{"product": {"SD_id": articles[name]}, "quantity": Decimal(1), "price": order[name]} for name in due]

    def forget(self) -> None:
        self._ids = {}

    def _articles(self) -> dict[str, str]:
        if len(self._ids) < len(self._skus):
            rows = all_rows(self._session, PRODUCT)
            fields = ("part_number", "code_1C", *reversed(self._session.settings.sku_fields))  # the last wins
            ids = {row.data.get(field): row.id for field in fields for row in reversed(rows)}
            self._ids = {name: ids[sku] for name, sku in self._skus.items() if sku in ids}
        return self._ids

    def _complaint(self, name: str) -> str:
        return f'{name}_article: there is no product "{self._skus[name]}". Add it, or correct the setting.'


def _is_numeric(line: Native) -> bool:
    return all(isinstance(line.get(name), Decimal) for name in ("quantity", "price", "discount"))


def _worth(lines: list[Native]) -> Decimal:
    return plain(sum((_cents(_amount(line)) for line in lines), _ZERO))


def _priced(line: Native, due: Decimal, discounts: bool) -> Native:
    """Four decimals of a price are too coarse for 3,000 pieces, so a sliver of discount takes up the rest."""
    line = {**line, "quantity": _rounded(line["quantity"], _STORED_PLACES)}
    if not (units := _amount({**line, "price": Decimal(1)})):
        return {**line, "price": _rounded(line["price"], _STORED_PLACES)}
    nearest = {**line, "price": _rounded(due / units, _STORED_PLACES)}
    if not discounts or abs(_amount(nearest) - due) <= _NEGLIGIBLE:
        return nearest
    return _charging({**line, "price": _rounded(due / units, _STORED_PLACES, ROUND_CEILING)}, due, 10)


def _line(line: Native) -> Native:
    return {**line, "discount": line.get("discount") or _ZERO}


def _faults(lines: list[Native]) -> list[Remark]:
    faults = {}
    for number, line in enumerate(lines, 1):
        for name in ("quantity", "price"):
            if (value := line.get(name)) is None or (isinstance(value, Decimal) and value < 0):
                cause = f"the {name} of line {number} is {'blank' if value is None else value}. Correct it in SalesDoc."
                faults[name] = Remark(name, cause, withholds=("lines",) if name == "quantity" else ())
    return list(faults.values())


def _has_percent(line: Native) -> bool:
    return bool(0 <= line["discount"] <= _ALL)


def _share(line: Native) -> Decimal:
    """The line's part of the total, by its own figures. Rounding up to cents or soums does not enlarge it."""
    summa = line.get("summa")
    if not isinstance(summa, Decimal):
        return _amount(line) if _has_percent(line) else max(_gross(line) - line["discount"], _ZERO)
    return min(summa, _amount(line)) if _is_as_shown(line) else summa


def _is_as_shown(line: Native) -> bool:
    """Whether its discount, taken as a percent, gives its own sum but for rounding."""
    summa = line.get("summa")
    if not _has_percent(line) or not isinstance(summa, Decimal):
        return _has_percent(line)
    is_off_by_amount = line["discount"] and summa == _cents(_gross(line) - line["discount"])
    return abs(summa - _amount(line)) < _CENT or (summa == _rounded(_amount(line), 0) and not is_off_by_amount)


def _sum_of(line: Native) -> Decimal:
    summa = line.get("summa")
    return _cents(summa if isinstance(summa, Decimal) else _share(line))


def _is_rounding(own_sum: Decimal, total: Decimal, count: int) -> bool:
    """The server may round each line, or only their sum, and that to whole soums."""
    return abs(own_sum - total) <= _CENT * count / 2 or total == _rounded(own_sum, 0)


def _slack(lines: list[Native]) -> Decimal:
    """Where all the lines are in whole soums, each that is not just quantity times price may be half a soum off."""
    sums = [_sum_of(line) for line in lines]
    if any(amount % 1 for amount in sums):
        return _ZERO
    return Decimal(sum(amount != _gross(line) for line, amount in zip(lines, sums, strict=True))) / 2


def _is_header_discount(order: Native, lines: list[Native], own_sum: Decimal, total: Decimal) -> bool:
    """Whether the header's own discount accounts for a total below the sum of the lines."""
    if not 0 <= total < own_sum:
        return False
    gross, discount = sum(map(_gross, lines), _ZERO), order.get("discountSumma")
    if not isinstance(discount, Decimal):
        before = order.get("totalSumma")
        return isinstance(before, Decimal) and _is_rounding(gross, abs(before), len(lines))
    discount = abs(discount)
    if order.get("totalReturnsSumma"):  # the discount may still be that of all that was ordered
        return own_sum - total <= discount + _CENT * len(lines) + _slack(lines)
    readings = (gross - discount, own_sum - discount, own_sum * (_ALL - discount) / _ALL)
    return any(_is_rounding(_cents(reading), total, len(lines) + 1) for reading in readings)


def _charged(lines: list[Native], shares: list[Decimal], total: Decimal) -> list[Native]:
    """The lines with discounts that come to `total`, in the fewest decimals that do, since an ERP keeps only a few."""
    if all(map(_is_as_shown, lines)) and _adds_up(lines, total):
        return lines
    scale = total / whole if (whole := sum(shares)) else _ZERO
    for places in range(2, 14, 2):
        spread = [_charging(line, share * scale, places) for line, share in zip(lines, shares, strict=True)]
        if _cents(sum(map(_amount, spread), _ZERO)) == _cents(total):
            break
    return spread


def _charging(line: Native, amount: Decimal, places: int) -> Native:
    if not line["quantity"]:
        return line
    if amount > (gross := _gross(line)):
        return {**line, "price": _rounded(amount / line["quantity"], places), "discount": _ZERO}
    return {**line, "discount": _rounded(_ALL - _ALL * amount / gross, places) if gross else _ZERO}


def _adds_up(lines: list[Native], total: Decimal) -> bool:
    amounts = [_amount(line) for line in lines]
    return _cents(total) in (_cents(sum(amounts, _ZERO)), sum(map(_cents, amounts)))


def _gross(line: Native) -> Decimal:
    gross: Decimal = line["quantity"] * line["price"]
    return gross


def _amount(line: Native) -> Decimal:
    amount: Decimal = _gross(line) * (_ALL - line["discount"]) / _ALL
    return amount


def _cents(amount: Decimal) -> Decimal:
    return _rounded(amount, 2)


def _rounded(number: Decimal, places: int, rounding: str = ROUND_HALF_UP) -> Decimal:
    return plain(number.scaleb(places).to_integral_value(rounding).scaleb(-places))


def _set_apart(order: Native, articles: dict[str, str]) -> Native:
    lines, charges = order["lines"], {}
    for name, article in articles.items():
        own = [line for line in lines if id_in(line, "product") == article and _is_numeric(line)]
        if own and len(own) < len(lines):  # an order cannot do without lines
            lines, charges[name] = [line for line in lines if line not in own], _worth(own)
    return {**order, **charges, "lines": lines}

"""An order's lines. They travel in a table of their own, and hold only an item, a quantity and a net price.

So a discount is worked into the price, shipping and a fee become lines, and a VAT rate can only be compared with the
item's, which is the one that the ERP will charge.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Decimal, DecimalException, InvalidOperation
from typing import Any

from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.api.values import Cells, cell_of, rounded, text_of
from syncd.connectors.infoapi.options import Options
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.model import wire
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native, Remark

# None of these is a column.
LINES, DISCOUNT, VAT_RATE = "lines", "discount", "vat_rate"
SHIPPING, FEE, TOTAL, GROSS = "shipping", "fee", "total", "gross"
VAT_FIELDS = (GROSS, f"{SHIPPING}_{VAT_RATE}", f"{FEE}_{VAT_RATE}")  # read as blank, and written only to be compared

_UNDECLARED_PLACES = 6
_CENT = Decimal("0.01")
_FEW_CENTS = Decimal("0.05")
_QUANTITY_SLACK = Decimal("0.005")  # the share that rounding may take: 0.3333 may become 0.333, but not 0.0014 0.001
_AT_ORIGIN = "Correct it where it was entered."
_BY_HAND = "enter the order by hand and `syncd link` it."

Part = tuple[Decimal, Decimal]  # a quantity, and its unit price
_CENTS = 2


@dataclass(frozen=True)
class _Line:
    name: str  # for messages: "line 2" or "shipping"
    item: str
    quantity: Decimal  # as the ERP stores it
    net: Decimal
    amount: Decimal
    vat_rate: Decimal | None  # what was charged, where the origin says
    rest: Native


class OrderLines:
    def __init__(self, settings: InfoApiSettings, options: Options) -> None:
        self._columns = options.lines
        self._vat_column = options.items.vat_rate
        self._cells = Cells(options.lines, options.encoding)
        self._articles = {SHIPPING: settings.shipping_article, FEE: settings.fee_article}
        self._most_rounding = _FEW_CENTS * max(settings.rate or 1, 1)  # a cent in the origin grows with the rate

    def by_order(self, attachment: Attachment, table: str) -> dict[str, list[Native]]:
        columns = self._columns
        needed = [columns.item, columns.quantity, columns.price, *([columns.position] if columns.position else ())]
        lines = defaultdict(list)
        for line in sorted(self._cells.rows(attachment, table, needed), key=self._position):
            lines[str(line[columns.key])].append({**line, DISCOUNT: Decimal(0)})
        return lines

    def content(self, lines: list[Native]) -> Native:
        """The goods and the amounts of an order that was read. One of nothing but charges keeps them as its lines."""
        lines = [line for line in lines if line[self._columns.quantity] != 0] or lines
        names = {item: name for name, item in reversed(self._articles.items()) if item}
        kinds = [(names.get(text_of(line, self._columns.item)), line) for line in lines]
        content = {**dict.fromkeys((SHIPPING, FEE, *VAT_FIELDS)), TOTAL: self._sum(lines), LINES: lines}
        if goods := [line for name, line in kinds if not name]:
            for name in self._articles:
                content[name] = self._sum([line for kind, line in kinds if kind == name]) or None
            content[LINES] = goods
        return content

    def remarks(self, lines: list[Native]) -> list[Remark]:
        """What keeps an order that was read from being copied."""
        quantity, price = self._columns.quantity, self._columns.price
        if lines and all(line[quantity] == 0 for line in lines):
            return [Remark(quantity, f"{quantity} is 0 on every line. Enter the goods, or cancel the order.")]
        return [
            Remark(column, f"{column} is {below[0]} on a line, and no order can take goods or money back. {_AT_ORIGIN}")
            for column in (quantity, price)
            if (below := [line[column] for line in lines if line[quantity] != 0 and _is_negative(line[column])])
        ]

    def items_to_compare(self, order: Native) -> set[str]:
        """The items whose VAT rates `records` needs."""
        try:
            lines = [*self._goods(order), *self._charges(order)] if self._vat_column else []
        except UnfitValue:  # `records` will say so
            return set()
        return {line.item for line in lines if line.vat_rate is not None}

    def records(self, order: Native, join: str, vat_rates: Mapping[str, Any]) -> list[Native]:
        """The rows to send. Raises UnfitValue, with the cause and its cure, if the order would arrive wrong."""
        goods, charges = self._goods(order), self._charges(order)
        for line in (*goods, *charges):
            if line.item in vat_rates:  # the ERP itself refuses an item that it lacks
                self._compare_vat(line, vat_rates[line.item])
        lines = [*_absorbing(goods, self._rounding(order, [*goods, *charges])), *charges]
        return [record for line in lines for record in self._split(line, join)]

    def _position(self, line: Native) -> Decimal | int:
        position = line[self._columns.position] if self._columns.position else 0
        return position if isinstance(position, Decimal | int) and Decimal(position).is_finite() else 0

    def _sum(self, lines: list[Native]) -> Decimal | None:
        cells = ((line[self._columns.quantity], line[self._columns.price]) for line in lines)
        try:
            return sum((amount_of(Decimal(str(count)), Decimal(str(price or 0))) for count, price in cells), Decimal(0))
        except (DecimalException, UnfitValue):  # the line itself is listed as unreadable
            return None

    def _goods(self, order: Native) -> list[_Line]:
        """A line of quantity 0 is left out: the ERP would refuse the whole order for it."""
        goods = [
            self._parsed(f"line {number}", line, _vat_rate(order, line.get(VAT_RATE)))
            for number, line in enumerate(order.get(LINES) or (), 1)
            if _number(f"line {number}", "quantity", cell_of(line, self._columns.quantity)) != 0
        ]
        if not goods:
            raise UnfitValue(f"it has no line with a quantity above 0. {_AT_ORIGIN}")
        return goods

    def _charges(self, order: Native) -> list[_Line]:
        lines = []
        for name, item in self._articles.items():
            if not (amount := _cents(order, name)):
                continue
            if amount < 0:
                raise UnfitValue(f"its {name} is {amount}, and the ERP takes no negative line, so {_BY_HAND}")
            if not item:
                raise UnfitValue(
                    f"its {name} of {amount} needs a line, and `{name}_article` is not set. "
                    "Set it to the code of an item in the ERP, then `syncd retry`."
                )
            rate = _vat_rate(order, order.get(f"{name}_{VAT_RATE}"))
            lines.append(_Line(name, item, Decimal(1), amount, amount, rate, {self._columns.item: item}))
        return lines

    def _parsed(self, name: str, line: Native, vat_rate: Decimal | None) -> _Line:
        columns = self._columns
        quantity = _number(name, "quantity", cell_of(line, columns.quantity))
        price = _number(name, "price", cell_of(line, columns.price))
        discount = _number(name, DISCOUNT, line.get(DISCOUNT) or 0)
        stored, net = rounded(quantity, self._places(columns.quantity)), price * (100 - discount) / 100
        for field, value in (("quantity", quantity), ("price", net)):
            if value < 0:
                raise UnfitValue(f"{name} has the {field} {value}, and the ERP takes none below 0. {_AT_ORIGIN}")
        if abs(stored - quantity) > quantity * _QUANTITY_SLACK:
            raise UnfitValue(f"{name} has the quantity {quantity}, which the ERP would make {stored}. {_AT_ORIGIN}")
        worked_in = (DISCOUNT, VAT_RATE, columns.quantity.lower(), columns.price.lower())
        rest = {column: cell for column, cell in line.items() if column.lower() not in worked_in and cell is not None}
        return _Line(
            name, text_of(line, columns.item), stored, net, amount_of(quantity, price, discount), vat_rate, rest
        )

    def _compare_vat(self, line: _Line, cell: Any) -> None:
        """It is the money that counts: a gift may have any rate, and so may one that the origin worked out as 19.98."""
        if line.vat_rate is None:
            return
        own = _number(f'the item "{line.item}"', str(self._vat_column), cell or 0)
        if abs(line.amount * (own - line.vat_rate)) / 100 >= _CENT:
            raise UnfitValue(
                f"{line.name} has the {VAT_RATE} {line.vat_rate.normalize():f}%, but an order holds no rate, and the "
                f'ERP would charge the {own.normalize():f}% in {self._vat_column} of the item "{line.item}". '
                f"Correct the item and run `syncd retry`, or {_BY_HAND}"
            )

    def _rounding(self, order: Native, lines: list[_Line]) -> Decimal:
        """What the goods must gain to come to what was charged. More than a few cents is left to be listed as a gap."""
        if order.get(TOTAL) is None:
            return Decimal(0)
        rest = _cents(order, TOTAL) - sum(line.amount for line in lines)
        return rest if abs(rest) <= self._most_rounding else Decimal(0)

    def _split(self, line: _Line, join: str) -> list[Native]:
        columns = self._columns
        if not (parts := parts_of(line.quantity, line.amount, line.net, self._places(columns.price))):
            raise UnfitValue(f"no price that the ERP can store makes {line.name} come to {line.amount}. {_AT_ORIGIN}")
        return [
            self._cells.record({columns.join: join, **line.rest, columns.quantity: count, columns.price: net})
            for count, net in parts
        ]

    def _places(self, column: str) -> int:
        return self._cells.decimals.get(column.lower(), _UNDECLARED_PLACES)


def amount_of(quantity: Decimal, price: Decimal, discount: Decimal = Decimal(0)) -> Decimal:
    return rounded(quantity * price * (100 - discount) / 100, _CENTS)


def parts_of(quantity: Decimal, amount: Decimal, net: Decimal, places: int) -> list[Part]:
    """One part if a price of so many decimals gives the amount. Otherwise two, with prices as close as can be."""
    step = Decimal(1).scaleb(-places)
    low = (amount / quantity / step).to_integral_value(ROUND_FLOOR) * step
    dearer = ((amount - amount_of(quantity, low)) / step).to_integral_value()
    choices = [
        *([(quantity, price)] for price in (rounded(net, places), low, low + step)),
        [(quantity - dearer, low), (dearer, low + step)],
        [(quantity - 1, low), (Decimal(1), rounded(amount - amount_of(quantity - 1, low), places))],
    ]
    return next((parts for parts in choices if _comes_to(parts, amount)), [])


def _absorbing(lines: list[_Line], rounding: Decimal) -> list[_Line]:
    """A single piece is the first choice, since it takes any cent without being split. A gift stays free."""
    able = (line for line in lines if line.amount > 0 and line.amount + rounding > 0)
    taker = max(able, key=lambda line: (line.quantity == 1, line.amount), default=None)
    return [replace(line, amount=line.amount + rounding) if line is taker else line for line in lines]


def _vat_rate(order: Native, given: Any) -> Decimal | None:
    """A blank rate is the item's, unless the order's totals show that no VAT at all was charged."""
    if given is not None:
        return _number("it", VAT_RATE, given)
    has_totals = None not in (order.get(GROSS), order.get(TOTAL))
    return Decimal(0) if has_totals and _cents(order, GROSS) == _cents(order, TOTAL) else None


def _cents(order: Native, name: str) -> Decimal:
    return amount_of(Decimal(1), _number("it", name, order.get(name) or 0))


def _is_negative(cell: Any) -> bool:
    return isinstance(cell, Decimal | int) and Decimal(cell).is_finite() and cell < 0


def _number(owner: str, field: str, cell: Any) -> Decimal:
    try:
        if wire.is_within_limits(number := Decimal(str(cell))):
            return number
    except InvalidOperation:
        pass
    raise UnfitValue(f"{owner} has no number in {field}. {_AT_ORIGIN}")


def _comes_to(parts: list[Part], amount: Decimal) -> bool:
    return all(quantity > 0 for quantity, _ in parts) and sum(amount_of(*part) for part in parts) == amount

"""An order's lines, which travel in a table of their own and have no discount."""

from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from typing import Any

from syncd.connectors.infoapi.charges import Charges
from syncd.connectors.infoapi.formats import Attachment
from syncd.connectors.infoapi.options import Options
from syncd.connectors.infoapi.prices import amount_of, parts_of
from syncd.connectors.infoapi.values import Cells, cell_of, rounded
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

LINES, DISCOUNT = "lines", "discount"
_UNDECLARED_PLACES = 6


@dataclass(frozen=True)
class _Line:
    number: int
    quantity: Decimal  # as the ERP stores it
    net: Decimal
    amount: Decimal
    rest: Native


class OrderLines:
    def __init__(self, options: Options, charges: Charges) -> None:
        self._charges = charges
        self._columns = options.lines
        self._cells = Cells(options.lines, options.encoding)

    def by_order(self, attachment: Attachment, table: str) -> dict[str, list[Native]]:
        columns = self._columns
        needed = [columns.item, columns.quantity, columns.price, *([columns.position] if columns.position else ())]
        lines = defaultdict(list)
        for line in sorted(self._cells.rows(attachment, table, needed), key=self._position):
            lines[str(line[columns.key])].append({**line, DISCOUNT: Decimal(0)})
        return lines

    def records(self, order: Native, join: str) -> list[Native]:
        """Raises UnfitValue."""
        if not order.get(LINES):
            raise UnfitValue("an order needs at least one line")
        goods = [self._parsed(number, line) for number, line in enumerate(order[LINES], 1)]
        charges = [self._parsed(number, line) for number, line in enumerate(self._charges.lines(order), len(goods) + 1)]
        rounding = self._charges.rounding(order, sum((line.amount for line in goods), Decimal(0)))
        return [record for line in (*_absorbing(goods, rounding), *charges) for record in self._split(line, join)]

    def _position(self, line: Native) -> Decimal | int:
        position = line[self._columns.position] if self._columns.position else 0
        return position if isinstance(position, Decimal | int) and Decimal(position).is_finite() else 0

    def _parsed(self, number: int, line: Native) -> _Line:
        columns = self._columns
        quantity, price = (_number(number, name, cell_of(line, name)) for name in (columns.quantity, columns.price))
        discount = _number(number, DISCOUNT, line.get(DISCOUNT) or 0)
        if (stored := rounded(quantity, self._places(columns.quantity))) <= 0:
            raise UnfitValue(f"line {number} has the quantity {quantity}, and the ERP takes only those above zero")
        worked_in = (DISCOUNT, columns.quantity.lower(), columns.price.lower())
        rest = {name: cell for name, cell in line.items() if name.lower() not in worked_in and cell is not None}
        return _Line(number, stored, price * (100 - discount) / 100, amount_of(quantity, price, discount), rest)

    def _split(self, line: _Line, join: str) -> list[Native]:
        columns = self._columns
        if not (parts := parts_of(line.quantity, line.amount, line.net, self._places(columns.price))):
            raise UnfitValue(f"no price that the ERP can store makes line {line.number} come to {line.amount}")
        return [
            self._cells.record({columns.join: join, **line.rest, columns.quantity: count, columns.price: net})
            for count, net in parts
        ]

    def _places(self, column: str) -> int:
        return self._cells.decimals.get(column.lower(), _UNDECLARED_PLACES)


def _absorbing(lines: list[_Line], rounding: Decimal) -> list[_Line]:
    """A single piece is the first choice, since it takes any cent without being split. A gift stays free."""
    able = (line for line in lines if line.amount > 0 and line.amount + rounding > 0)
    taker = max(able, key=lambda line: (line.quantity == 1, line.amount), default=None)
    return [replace(line, amount=line.amount + rounding) if line is taker else line for line in lines]


def _number(line: int, name: str, cell: Any) -> Decimal:
    try:
        return Decimal(str(cell))
    except InvalidOperation:
        raise UnfitValue(f"line {line} has no number in {name}") from None

"""An order's lines, which travel in a table of their own and have no discount."""

from collections import defaultdict
from decimal import Decimal, InvalidOperation
from typing import Any

from syncd.connectors.infoapi.formats import Attachment
from syncd.connectors.infoapi.options import Options
from syncd.connectors.infoapi.prices import amount_of, parts_of
from syncd.connectors.infoapi.values import Cells, cell_of, rounded
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

LINES, DISCOUNT = "lines", "discount"
_UNDECLARED_PLACES = 6


class OrderLines:
    def __init__(self, options: Options) -> None:
        self._columns = options.lines
        self._cells = Cells(options.lines, options.encoding)

    def by_order(self, attachment: Attachment, table: str) -> dict[str, list[Native]]:
        columns = self._columns
        needed = [columns.item, columns.quantity, columns.price, *([columns.position] if columns.position else ())]
        lines = defaultdict(list)
        for line in sorted(self._cells.rows(attachment, table, needed), key=self._position):
            lines[str(line[columns.key])].append({**line, DISCOUNT: Decimal(0)})
        return lines

    def records(self, lines: Any, join: str) -> list[Native]:
        """Raises UnfitValue."""
        if not lines:
            raise UnfitValue("an order needs at least one line")
        return [record for number, line in enumerate(lines, 1) for record in self._split(number, line, join)]

    def _position(self, line: Native) -> Decimal | int:
        position = line[self._columns.position] if self._columns.position else 0
        return position if isinstance(position, Decimal | int) and Decimal(position).is_finite() else 0

    def _split(self, number: int, line: Native, join: str) -> list[Native]:
        columns = self._columns
        quantity, price = (_number(number, name, cell_of(line, name)) for name in (columns.quantity, columns.price))
        discount = _number(number, DISCOUNT, line.get(DISCOUNT) or 0)
        if (stored := rounded(quantity, self._places(columns.quantity))) <= 0:
            raise UnfitValue(f"line {number} has the quantity {quantity}, and the ERP takes only those above zero")
        amount = amount_of(quantity, price, discount)
        if not (parts := parts_of(stored, amount, price * (100 - discount) / 100, self._places(columns.price))):
            raise UnfitValue(f"no price that the ERP can store makes line {number} come to {amount}")
        worked_in = (DISCOUNT, columns.quantity.lower(), columns.price.lower())
        rest = {name: cell for name, cell in line.items() if name.lower() not in worked_in and cell is not None}
        return [
            self._cells.record({columns.join: join, **rest, columns.quantity: count, columns.price: net})
            for count, net in parts
        ]

    def _places(self, column: str) -> int:
        return self._cells.decimals.get(column.lower(), _UNDECLARED_PLACES)


def _number(line: int, name: str, cell: Any) -> Decimal:
    try:
        return Decimal(str(cell))
    except InvalidOperation:
        raise UnfitValue(f"line {line} has no number in {name}") from None

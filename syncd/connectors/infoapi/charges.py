"""Shipping, fee and total, for which an order has no columns: they are made of its lines."""

from decimal import Decimal, InvalidOperation

from syncd.connectors.infoapi.options import LineColumns
from syncd.connectors.infoapi.prices import amount_of
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.connectors.infoapi.values import text_of
from syncd.model.rows import Native

SHIPPING, FEE, TOTAL = "shipping", "fee", "total"
_FEW_CENTS = Decimal("0.05")


class Charges:
    def __init__(self, settings: InfoApiSettings, columns: LineColumns) -> None:
        self._columns = columns
        self._items = {SHIPPING: settings.shipping_article, FEE: settings.fee_article}
        self._most = _FEW_CENTS * max(settings.rate or 1, 1)  # a cent rounded in the origin grows with the rate

    def parted(self, lines: list[Native]) -> tuple[list[Native], Native]:
        """The goods, and the amounts. An order of nothing but charges keeps them as its lines."""
        names = {item: name for name, item in reversed(self._items.items()) if item}
        kinds = [(names.get(text_of(line, self._columns.item)), line) for line in lines]
        if not (goods := [line for name, line in kinds if not name]):
            return lines, {SHIPPING: None, FEE: None, TOTAL: self._sum(lines)}
        amounts = {name: self._sum([line for kind, line in kinds if kind == name]) or None for name in self._items}
        return goods, {**amounts, TOTAL: self._sum(lines)}

    def lines(self, order: Native) -> list[Native]:
        """The ERP takes no negative price, so such a charge is left out like one without an item."""
        columns = self._columns
        return [
            {columns.item: item, columns.quantity: Decimal(1), columns.price: _cents(order, name)}
            for name, item in self._items.items()
            if item and _cents(order, name) > 0
        ]

    def rounding(self, order: Native, goods: Decimal) -> Decimal:
        """What the goods must gain to come to what was charged. A charge that is left out is no rounding."""
        if order.get(TOTAL) is None:
            return Decimal(0)
        rest = _cents(order, TOTAL) - _cents(order, SHIPPING) - _cents(order, FEE) - goods
        return rest if abs(rest) <= self._most else Decimal(0)

    def _sum(self, lines: list[Native]) -> Decimal | None:
        cells = ((line[self._columns.quantity], line[self._columns.price]) for line in lines)
        try:
            return sum((amount_of(Decimal(str(count)), Decimal(str(price or 0))) for count, price in cells), Decimal(0))
        except InvalidOperation:  # the line itself is listed as unreadable
            return None


def _cents(order: Native, name: str) -> Decimal:
    return amount_of(Decimal(1), Decimal(str(order.get(name) or 0)))

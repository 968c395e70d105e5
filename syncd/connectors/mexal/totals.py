"""What a document comes to, and how its rows are made to come to what was charged. No I/O."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from syncd.connectors.mexal import discounts
from syncd.connectors.mexal.values import tidy, wire_number
from syncd.model.rows import Native

CENT = Decimal("0.01")
_UNNOTICED = Decimal("0.001")  # in one row's amount

Measure = Callable[[Sequence[Native]], Decimal]


@dataclass(frozen=True)
class Bill:
    """All but the rows that a total depends on. Each row has its `vat_rate`."""

    includes_vat: bool  # in the rows' prices
    charge: Decimal | int  # in the header, net
    charge_rate: Decimal | None  # without one, the charge is shared among the rows' rates

    def net(self, rows: Sequence[Native]) -> Decimal:
        return sum(map(self._net, rows), Decimal(self.charge))

    def gross(self, rows: Sequence[Native]) -> Decimal:
        net = sum(map(self._net, rows), Decimal(0))
        vat = sum((self._net(row) * row["vat_rate"] / 100 for row in rows), Decimal(0))
        rate = self.charge_rate / 100 if self.charge_rate is not None else vat / net if net else 0
        return net + vat + self.charge * (1 + rate)

    def totals(self, rows: Sequence[Native]) -> Native:
        if not is_computable(rows):
            return {"total": None, "gross": None}
        return {"total": cents(self.net(rows)), "gross": cents(self.gross(rows))}

    def _net(self, row: Native) -> Decimal:
        return amount(row) * 100 / (100 + row["vat_rate"]) if self.includes_vat else amount(row)


def cents(number: Decimal) -> Decimal | int:
    return tidy(number.quantize(CENT, ROUND_HALF_UP))


def amount(row: Native) -> Decimal:
    return _undiscounted(row) * (100 - Decimal(row.get("sconto") or 0)) / 100


def is_computable(rows: Sequence[Native]) -> bool:
    return all(isinstance(n, Decimal | int) for row in rows for n in (row["vat_rate"], row.get("sconto") or 0))


def rounding_limit(rows: Sequence[Native]) -> Decimal:
    """What rounding can explain: a cent for each row, and three at least."""
    return CENT * max(3, len(rows))


def balanced(rows: Sequence[Native], bill: Bill, charged: Native, fixed: Collection[int]) -> list[Native]:
    """The rows with discounts that Mexal takes, and with a gap that is due to rounding absorbed in one of them."""
    if not is_computable(rows):
        return list(rows)
    measure, target = _target(rows, bill, charged)
    fitted = [row if at in fixed else _discounted(row, row.get("sconto") or 0) for at, row in enumerate(rows)]
    if cents(measure(fitted)) == target:
        return fitted
    free = [at for at, row in enumerate(fitted) if at not in fixed and amount(row) > 0]
    free.sort(key=lambda at: (not fitted[at].get("sconto"), -amount(fitted[at])))
    return next((trial for trial in _trials(fitted, free, measure, target) if cents(measure(trial)) == target), fitted)


def _target(rows: Sequence[Native], bill: Bill, charged: Native) -> tuple[Measure, Decimal | int]:
    for name, measure in (("gross", bill.gross), ("total", bill.net)):
        if charged.get(name) is not None:
            target = cents(Decimal(wire_number(name, charged[name])))
            if abs(Decimal(target) - cents(measure(rows))) <= rounding_limit(rows):
                return measure, target
    return bill.net, cents(bill.net(rows))


def _trials(rows: list[Native], free: list[int], measure: Measure, target: Decimal | int) -> Iterator[list[Native]]:
    """A discount cannot be negative, nor below a hundredth of a percent, so a price is the last resort."""
    gap, total = target - measure(rows), measure(rows)
    for change in (_by_discount, _by_price):
        for at in free:
            before, row, after = rows[:at], rows[at], rows[at + 1 :]
            weight = measure([*before, _by_price(row, Decimal(2)), *after]) - total
            if weight > 0 and (factor := 1 + gap / weight) > 0:
                yield [*before, change(row, factor), *after]


def _by_discount(row: Native, factor: Decimal) -> Native:
    return _discounted(row, max(Decimal(0), 100 - (100 - (row.get("sconto") or 0)) * factor))


def _by_price(row: Native, factor: Decimal) -> Native:
    return row | {"prezzo": wire_number("prezzo", row["prezzo"] * factor)}


def _discounted(row: Native, percent: Decimal | int) -> Native:
    if not percent and "sconto" not in row:
        return row
    tolerance = _UNNOTICED * 100 / (abs(_undiscounted(row)) or 1)
    return row | {"sconto": tidy(discounts.nearest(percent, min(tolerance, CENT)))}


def _undiscounted(row: Native) -> Decimal:
    return Decimal(row.get("quantita") or 0) * Decimal(row.get("prezzo") or 0)

"""Spells a document's rows so that Mexal takes them, and so that they come to what was charged. No I/O.

A shop sells 30 at 10.00 with VAT, which is 8.196721 net. A company that keeps two decimals would store 8.20 and invoice
300.12. So the row is written as 8.20 less 0.04%, which comes to 300.00.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_HALF_UP, Decimal
from typing import Literal, NamedTuple

from syncd.connectors.mexal import discounts
from syncd.connectors.mexal.totals import CENT, Bill, Number, Rounding, Totals, amount, cents, rounding_limit
from syncd.connectors.mexal.values import tidy
from syncd.model.rows import Native

_UNNOTICED = Decimal("0.001")  # in one row's amount
_MOST_RAISED = 300  # hundredths of a percent by which a price may be raised, to be taken off again as a discount
_NEARBY = tuple(CENT * step for step in (0, -1, 1, -2, 2))
_ROWS_TRIED = 4  # besides one for each VAT rate


class Target(NamedTuple):
    """What was charged."""

    name: Literal["net", "gross"]
    value: Number

    def missed_by(self, totals: Totals) -> Decimal:
        return Decimal(totals.gross if self.name == "gross" else totals.net) - self.value


def within_rounding(rows: Sequence[Native], bill: Bill, target: Target) -> bool:
    return abs(target.missed_by(replace(bill, rounding=Rounding.ONCE).totals(rows))) <= rounding_limit(rows)


@dataclass(frozen=True)
class Balancer:
    places: int  # the decimals that the company keeps in a price
    fixed: Collection[int] = ()  # the positions of the rows that have been delivered

    def spelt(self, rows: Sequence[Native]) -> list[Native]:
        """Each row with a price and a discount that Mexal can store, and with the same amount in cents."""
        return [row if at in self.fixed else self._spelt(row) for at, row in enumerate(rows)]

    def balanced(self, rows: list[Native], bill: Bill, target: Target) -> list[Native]:
        """Moves the last cents into one row, or two. If VAT rounding skips the target, the total ends next to it."""
        best, missed = rows, abs(target.missed_by(bill.totals(rows)))
        for amounts in self._trials(rows, bill, target) if missed else ():
            if abs(target.missed_by(bill.totals(_worth(rows, amounts)))) < missed:
                trial = [
                    self._coming_to(row, amounts[at]) or row if at in amounts else row for at, row in enumerate(rows)
                ]
                if (off := abs(target.missed_by(bill.totals(trial)))) < missed:
                    best, missed = trial, off
            if not missed:
                break
        return best

    def _trials(self, rows: list[Native], bill: Bill, target: Target) -> Iterator[dict[int, Decimal]]:
        """New amounts by position: for one row alone, and then with a cent more or less in a row of another rate."""
        free = self._free(rows)
        pairs = [(at, other) for at in free for other in free if rows[at]["vat_rate"] != rows[other]["vat_rate"]]
        starts: list[tuple[int, dict[int, Decimal]]] = [(at, {}) for at in free]
        starts += [(at, {other: amount(rows[other]) + step}) for at, other in pairs for step in (CENT, -CENT)]
        for at, given in starts:
            now, gap = amount(rows[at]), target.missed_by(bill.totals(_worth(rows, given)))
            weight = Decimal(100 + rows[at]["vat_rate"]) / 100
            if target.name == "gross":
                needed = now - (gap if bill.includes_vat else gap / weight)
            else:
                needed = now - gap * (weight if bill.includes_vat else 1)
            for value in (*(cents(needed) + step for step in _NEARBY), needed, needed - CENT / 3, needed + CENT / 3):
                if value > 0:
                    yield given | {at: value}

    def _free(self, rows: list[Native]) -> list[int]:
        """Goods before charges, and among them first a row that has a discount anyway, and then the largest."""
        free = [at for at, row in enumerate(rows) if at not in self.fixed and amount(row) > 0]
        free.sort(key=lambda at: (bool(rows[at].get("charge")), not rows[at].get("sconto"), -amount(rows[at])))
        first_of_rate = {rows[at]["vat_rate"]: at for at in reversed(free)}.values()
        return [at for rank, at in enumerate(free) if rank < _ROWS_TRIED or at in first_of_rate]

    def _spelt(self, row: Native) -> Native:
        plain = _priced(row, self._price(row.get("prezzo") or 0), row.get("sconto") or 0)
        if cents(amount(plain)) == cents(amount(row)) or amount(row) <= 0:
            return plain
        return self._coming_to(row, amount(row)) or plain

    def _coming_to(self, row: Native, wanted: Decimal) -> Native | None:
        """By the discount if that can do it, else by the price, else by a higher price less a discount."""
        unit, left = wanted / Decimal(row["quantita"]), 1 - Decimal(row.get("sconto") or 0) / 100
        kept, repriced = self._price(row["prezzo"]), self._price(unit / left)
        tried = set()
        raised = (self._price(unit / left * (1 + Decimal(n) / 10_000), ROUND_CEILING) for n in range(_MOST_RAISED))
        for prices in ([repriced] if row.get("charge") else [kept, repriced], raised):
            for price in prices:
                if price and price not in tried:
                    tried.add(price)
                    trial = _priced(row, price, max(Decimal(0), 100 - unit * 100 / price))
                    if cents(amount(trial)) == cents(wanted):
                        return trial
        return None

    def _price(self, price: Number, rounding: str = ROUND_HALF_UP) -> Number:
        return tidy(Decimal(price).quantize(Decimal(1).scaleb(-self.places), rounding))


def _priced(row: Native, price: Number, percent: Number) -> Native:
    priced = row | {"prezzo": price} if price or "prezzo" in row else row
    tolerance = _UNNOTICED * 100 / (abs(amount(priced | {"sconto": 0})) or 1)
    discount = tidy(discounts.nearest(percent, min(tolerance, CENT)))
    return priced | {"sconto": discount} if discount or "sconto" in row else priced


def _worth(rows: list[Native], amounts: dict[int, Decimal]) -> list[Native]:
    """Stand-ins for trying amounts out, which is much quicker than spelling them."""
    return [
        {"quantita": 1, "prezzo": amounts[at], "vat_rate": row["vat_rate"]} if at in amounts else row
        for at, row in enumerate(rows)
    ]

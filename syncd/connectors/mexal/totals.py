"""What a document comes to, by each way in which a Mexal may add it up. No I/O.

The vendor does not say where the ERP rounds, nor can the API tell which VAT it puts on the header's shipping. So a
`Bill` is one guess at both, and the ERP's own totals show which guess is right.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from enum import Enum, auto
from typing import Literal, NamedTuple, Self

from syncd.connectors.mexal.values import tidy
from syncd.model.rows import Native

CENT = Decimal("0.01")
WITH_VAT = ("OX", "CO")  # the types of document whose prices include VAT
ITALIAN_RATES = (22, 10, 5, 4, 0)

Number = Decimal | int
_Share = tuple[Decimal, Number]  # an amount as the document spells it, and its VAT rate


class Totals(NamedTuple):
    net: Number
    gross: Number

    def distance(self, other: Self) -> Decimal:
        return max(abs(Decimal(self.net) - other.net), abs(Decimal(self.gross) - other.gross))


class Rounding(Enum):
    RATE = auto()  # each row is rounded to cents, and then the VAT of each rate, as on an Italian invoice
    ROW = auto()  # each row, and the VAT of each row
    BASE = auto()  # the sum of each rate's rows, and its VAT
    ONCE = auto()  # only the total


@dataclass(frozen=True)
class Bill:
    """All but the rows that a total depends on. Each row has `quantita`, `prezzo`, `sconto` and `vat_rate`."""

    includes_vat: bool  # in the rows' prices and in the charge
    charge: Number = 0  # the header's shipping
    charge_vat: Number | Literal["shared", "highest"] = "shared"  # a fixed rate, or how it follows from the rows' rates
    rounding: Rounding = Rounding.RATE

    def totals(self, rows: Sequence[Native]) -> Totals:
        goods = [(amount(row), row["vat_rate"]) for row in rows]
        if self.rounding in (Rounding.RATE, Rounding.ROW):
            goods = [(Decimal(cents(value)), rate) for value, rate in goods]
        shares = goods + self._charge_shares(goods)
        if self.rounding is not Rounding.ROW:
            shares = _by_rate(shares)
        whole = vat = Decimal(0)
        for share, rate in shares:
            value = self._rounded(share)
            whole += value
            vat += self._rounded(value * rate / (100 + rate if self.includes_vat else 100))
        return (
            Totals(cents(whole - vat), cents(whole)) if self.includes_vat else Totals(cents(whole), cents(whole + vat))
        )

    def charge_rate(self, rows: Sequence[Native]) -> Number:
        """The VAT on the header's charge. Shared between equal amounts at 22% and 10%, it is 16%."""
        if not isinstance(self.charge_vat, str):
            return self.charge_vat
        goods = [(amount(row), row["vat_rate"]) for row in rows]
        net = sum(value * 100 / (100 + rate) if self.includes_vat else value for value, rate in goods)
        if self.charge_vat == "highest" or not net or len({rate for value, rate in goods if value}) == 1:
            rates = [rate for value, rate in goods if value or self.charge_vat == "highest" or not net]
            return max(rates, default=0)
        gross = sum(value if self.includes_vat else value * (100 + rate) / 100 for value, rate in goods)
        return Decimal(gross) * 100 / net - 100

    def variants(self) -> list[Self]:
        """This bill first, and then every other guess."""
        rules: list[Number | Literal["shared", "highest"]] = [self.charge_vat]
        if self.charge:
            rules += ["shared", "highest", *ITALIAN_RATES]
        roundings = dict.fromkeys([self.rounding, *Rounding])
        return [replace(self, charge_vat=rule, rounding=way) for rule in dict.fromkeys(rules) for way in roundings]

    def explaining(self, rows: Sequence[Native], own: Totals) -> Self | None:
        """The guess by which the rows come to the ERP's own totals, give or take rounding. None if there is none."""
        bills = (bill for bill in self.variants() if bill.rounding is self.rounding)
        return next((bill for bill in bills if bill.totals(rows).distance(own) <= rounding_limit(rows)), None)

    def _rounded(self, value: Decimal) -> Decimal:
        return value if self.rounding is Rounding.ONCE else Decimal(cents(value))

    def _charge_shares(self, goods: list[_Share]) -> list[_Share]:
        charge, whole = Decimal(self.charge), sum(value for value, _ in goods)
        if not isinstance(self.charge_vat, str):
            return [(charge, self.charge_vat)]
        if self.charge_vat == "highest" or not whole:
            return [(charge, max((rate for _, rate in goods), default=0))]
        *others, last = [(self._rounded(charge * value / whole), rate) for value, rate in _by_rate(goods)]
        return [*others, (charge - sum(value for value, _ in others), last[1])]


def cents(number: Number) -> Number:
    return tidy(Decimal(number).quantize(CENT, ROUND_HALF_UP))


def amount(row: Native) -> Decimal:
    undiscounted = Decimal(row.get("quantita") or 0) * Decimal(row.get("prezzo") or 0)
    return undiscounted * (100 - Decimal(row.get("sconto") or 0)) / 100


def is_computable(rows: Iterable[Native]) -> bool:
    return all(isinstance(n, Decimal | int) for row in rows for n in (row["vat_rate"], row.get("sconto") or 0))


def rounding_limit(rows: Sequence[Native]) -> Decimal:
    """What rounding can explain: a cent for each row, and three at least."""
    return CENT * max(3, len(rows))


def _by_rate(shares: list[_Share]) -> list[_Share]:
    sums: dict[Number, Decimal] = defaultdict(Decimal)
    for value, rate in shares:
        sums[rate] += value
    return [(sums[rate], rate) for rate in sorted(sums)]

"""Sets a document's prices, shipping and fee so that Mexal's own arithmetic comes to what was charged.

A shop sells 30 at 10.00 with VAT, which is 8.196721 net. A company that keeps two decimals would store 8.20 and invoice
300.12. So the row is written as 8.20 less 0.04%, which comes to 300.00.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_HALF_UP, Decimal
from itertools import product
from typing import Literal, NamedTuple

from syncd.connectors.mexal.api.values import nearest_discount, tidy
from syncd.connectors.mexal.documents.totals import (
    CENT,
    Formula,
    Number,
    Rounding,
    Totals,
    amount,
    cents,
    rounding_limit,
)
from syncd.model.rows import Native

_MOST_QUOTES = 4
Rates = Mapping[str, Number | None]  # by charge. None leaves its VAT to the ERP

_UNNOTICED = Decimal("0.001")  # in one row's amount
_MOST_RAISED = 300  # hundredths of a percent by which a price may be raised, to be taken off again as a discount
_NEARBY = tuple(CENT * step for step in (0, -1, 1, -2, 2))
_ROWS_TRIED = 4  # besides one for each VAT rate


class Priced(NamedTuple):
    rows: list[Native]
    header: dict[str, Number]  # the charges that have no article, as the document spells them
    own: Totals | None = None  # what Mexal says that it comes to, once that is settled


Quote = Callable[[Priced], Totals | None]  # what Mexal says that it comes to


class Target(NamedTuple):
    """What was charged."""

    name: Literal["net", "gross"]
    value: Number

    def missed_by(self, totals: Totals) -> Decimal:
        return Decimal(totals.gross if self.name == "gross" else totals.net) - self.value


@dataclass(frozen=True)
class Balancer:
    """Adjusts the prices and discounts of rows, so that they come to given amounts."""

    places: int  # the decimals that the company keeps in a price
    fixed: Collection[int] = ()  # the positions of the rows that have been delivered

    def spelt(self, rows: Sequence[Native]) -> list[Native]:
        """Each row with a price and a discount that Mexal can store, and with the same amount in cents."""
        return [row if at in self.fixed else self._spelt(row) for at, row in enumerate(rows)]

    def balanced(self, rows: list[Native], formula: Formula, target: Target) -> list[Native]:
        """Moves the last cents into one row, or two. If VAT rounding skips the target, the total ends next to it."""
        best, missed = rows, abs(target.missed_by(formula.totals(rows)))
        for amounts in self._trials(rows, formula, target) if missed else ():
            if abs(target.missed_by(formula.totals(_worth(rows, amounts)))) < missed:
                trial = [
                    self._coming_to(row, amounts[at]) or row if at in amounts else row for at, row in enumerate(rows)
                ]
                if (off := abs(target.missed_by(formula.totals(trial)))) < missed:
                    best, missed = trial, off
            if not missed:
                break
        return best

    def _trials(self, rows: list[Native], formula: Formula, target: Target) -> Iterator[dict[int, Decimal]]:
        """New amounts by position: for one row alone, and then with a cent more or less in a row of another rate."""
        free = self._free(rows)
        pairs = [(at, other) for at in free for other in free if rows[at]["vat_rate"] != rows[other]["vat_rate"]]
        starts: list[tuple[int, dict[int, Decimal]]] = [(at, {}) for at in free]
        starts += [(at, {other: amount(rows[other]) + step}) for at, other in pairs for step in (CENT, -CENT)]
        for at, given in starts:
            now, gap = amount(rows[at]), target.missed_by(formula.totals(_worth(rows, given)))
            weight = Decimal(100 + rows[at]["vat_rate"]) / 100
            if target.name == "gross":
                needed = now - (gap if formula.includes_vat else gap / weight)
            else:
                needed = now - gap * (weight if formula.includes_vat else 1)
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


@dataclass(frozen=True)
class Pricing:
    """Places the shipping and fee of one document, and balances it against the totals that Mexal quotes."""

    goods: list[Native]
    charges: Mapping[str, Number]  # net
    charge_row: Callable[[str, Number | None], Native | None]  # a charge's row at a rate, if it has an article
    formula: Formula  # our first guess at the ERP's arithmetic
    balancer: Balancer
    fixed_header: dict[str, Number] | None  # its charges as they stand, once they have gone out with a delivery

    def inferred(self, stated: Rates, candidates: Sequence[Number], gross: Target | None) -> Rates:
        """A rate that the origin does not state is the one by which the order comes to its gross, if only one does.

        Goods come to 122.00, shipping is 5.00 net and 127.00 was charged: so the shipping bore no VAT.
        """
        unknown = [name for name in self.charges if stated.get(name) is None]
        if not gross or not unknown or self._fits(stated, gross):
            return stated
        alike = [dict.fromkeys(unknown, rate) for rate in candidates]
        mixed = [dict(zip(unknown, rates, strict=True)) for rates in product(candidates, repeat=len(unknown))]
        for guesses in (alike, mixed):
            fitting = [{**stated, **guess} for guess in guesses if self._fits({**stated, **guess}, gross)]
            is_all_in_header = not any(self.charge_row(name, None) for name in unknown)  # only their sum matters
            if len(fitting) == 1 or (fitting and is_all_in_header):
                return fitting[0]
        return stated

    def priced(self, rates: Rates, targets: Sequence[Target], quote: Quote) -> tuple[Priced, Decimal | None]:
        """Balanced to the first of `targets` that is only a rounding away, and by how much it still misses that.

        A larger gap is left as it is, for a person to see.
        """
        placed = self._placed(rates, self.formula)
        # A charge that has gone out cannot be sized to our guess at its VAT, so every guess is tried.
        formulas = (
            _with_charge(self.formula, placed).variants() if self.fixed_header else [_with_charge(self.formula, placed)]
        )
        near = ((t, formula) for t in targets for formula in formulas if _within_rounding(placed.rows, formula, t))
        target, formula = next(near, (None, self.formula))
        if not target:
            return placed._replace(rows=self.balancer.spelt(placed.rows)), None
        first = self._balanced(rates, formula, target)
        trial: Priced | None = first
        quoted: list[tuple[Priced, Totals]] = []
        while trial and len(quoted) < _MOST_QUOTES and (own := quote(trial)):
            quoted.append((trial, own))
            trial = next(self._retries(rates, target, quoted), None) if target.missed_by(own) else None
        if not quoted:
            return first, target.missed_by(_with_charge(formula, first).totals(first.rows))
        best, own = min(quoted, key=lambda pair: abs(target.missed_by(pair[1])))
        return best._replace(own=own), target.missed_by(own)

    def _retries(self, rates: Rates, target: Target, quoted: list[tuple[Priced, Totals]]) -> Iterator[Priced]:
        """Balances again by the guesses that best explain what Mexal has answered so far."""
        last, own = quoted[-1]
        misfits = {
            formula: sum(_with_charge(formula, trial).totals(trial.rows).distance(totals) for trial, totals in quoted)
            for formula in _with_charge(self.formula, last).variants()
        }
        least = min(misfits.values())
        if least > rounding_limit(last.rows) * len(quoted):
            return  # it is no matter of VAT or rounding, but of payment terms or the like
        for formula in (formula for formula, misfit in misfits.items() if misfit == least):
            unexplained = target.missed_by(own) - target.missed_by(_with_charge(formula, last).totals(last.rows))
            aim = target._replace(value=target.value - unexplained)
            trial = self._balanced(rates, formula, aim)
            is_nearer = abs(aim.missed_by(_with_charge(formula, trial).totals(trial.rows))) < abs(target.missed_by(own))
            if is_nearer and all(trial != earlier for earlier, _ in quoted):
                yield trial

    def _fits(self, rates: Rates, gross: Target) -> bool:
        placed = self._placed(rates, self.formula)
        return _within_rounding(placed.rows, _with_charge(self.formula, placed), gross)

    def _placed(self, rates: Rates, formula: Formula) -> Priced:
        """The header's charge has no rate of its own, so it is sized to come to the gross that was charged for it.

        Shipping of 5.00 at 22% on goods at 10% becomes 5.55, which Mexal taxes at 10% to the same 6.10.
        """
        own_rows = {name: self.charge_row(name, rates.get(name)) for name in self.charges}
        rows = self.goods + [row for row in own_rows.values() if row]
        if self.fixed_header is not None:
            return Priced(rows, self.fixed_header)
        borne, header = formula.charge_rate(rows), {}
        for name in (name for name, row in own_rows.items() if not row):
            rate = rates.get(name)
            gross = Decimal(self.charges[name]) * (100 + (borne if rate is None else rate)) / 100
            header[name] = cents(gross if formula.includes_vat else gross * 100 / (100 + borne))
        return Priced(rows, header)

    def _balanced(self, rates: Rates, formula: Formula, target: Target) -> Priced:
        placed = self._placed(rates, formula)
        rows = self.balancer.spelt(placed.rows)
        if not _within_rounding(placed.rows, _with_charge(formula, placed), target):
            return placed._replace(rows=rows)
        headers = [placed.header]
        if placed.header and self.fixed_header is None:
            name, value = next(iter(placed.header.items()))
            headers += [placed.header | {name: value + step * CENT} for step in (-1, 1, -2, 2) if value > 2 * CENT]
        trials = []
        for header in headers:
            charged = replace(formula, charge=sum(header.values()))
            trial = Priced(self.balancer.balanced(rows, charged, target), header)
            trials.append((abs(target.missed_by(charged.totals(trial.rows))), trial))
            if not trials[-1][0]:
                break
        return min(trials, key=lambda pair: pair[0])[1]


def _with_charge(formula: Formula, priced: Priced) -> Formula:
    return replace(formula, charge=sum(priced.header.values()))


def _within_rounding(rows: Sequence[Native], formula: Formula, target: Target) -> bool:
    return abs(target.missed_by(replace(formula, rounding=Rounding.ONCE).totals(rows))) <= rounding_limit(rows)


def _priced(row: Native, price: Number, percent: Number) -> Native:
    priced = row | {"prezzo": price} if price or "prezzo" in row else row
    tolerance = _UNNOTICED * 100 / (abs(amount(priced | {"sconto": 0})) or 1)
    discount = tidy(nearest_discount(percent, min(tolerance, CENT)))
    return priced | {"sconto": discount} if discount or "sconto" in row else priced


def _worth(rows: list[Native], amounts: dict[int, Decimal]) -> list[Native]:
    """Stand-ins for trying amounts out, which is much quicker than spelling them."""
    return [
        {"quantita": 1, "prezzo": amounts[at], "vat_rate": row["vat_rate"]} if at in amounts else row
        for at, row in enumerate(rows)
    ]

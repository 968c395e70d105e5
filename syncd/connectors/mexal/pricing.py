"""Places shipping and fee on a document, and makes the whole come to what was charged by Mexal's own arithmetic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product
from typing import NamedTuple

from syncd.connectors.mexal.balancing import Balancer, Target, within_rounding
from syncd.connectors.mexal.totals import CENT, Bill, Number, Totals, cents, rounding_limit
from syncd.model.rows import Native

_MOST_QUOTES = 4
Rates = Mapping[str, Number | None]  # by charge. None leaves its VAT to the ERP


class Priced(NamedTuple):
    rows: list[Native]
    header: dict[str, Number]  # the charges that have no article, as the document spells them
    own: Totals | None = None  # what Mexal says that it comes to, once that is settled


Quote = Callable[[Priced], Totals | None]  # what Mexal says that it comes to


@dataclass(frozen=True)
class Pricing:
    goods: list[Native]
    charges: Mapping[str, Number]  # net
    charge_row: Callable[[str, Number | None], Native | None]  # a charge's row at a rate, if it has an article
    bill: Bill  # our first guess at the ERP's arithmetic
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
        placed = self._placed(rates, self.bill)
        # A charge that has gone out cannot be sized to our guess at its VAT, so every guess is tried.
        bills = _with(self.bill, placed).variants() if self.fixed_header else [_with(self.bill, placed)]
        near = ((t, bill) for t in targets for bill in bills if within_rounding(placed.rows, bill, t))
        target, bill = next(near, (None, self.bill))
        if not target:
            return placed._replace(rows=self.balancer.spelt(placed.rows)), None
        first = self._balanced(rates, bill, target)
        trial: Priced | None = first
        quoted: list[tuple[Priced, Totals]] = []
        while trial and len(quoted) < _MOST_QUOTES and (own := quote(trial)):
            quoted.append((trial, own))
            trial = next(self._retries(rates, target, quoted), None) if target.missed_by(own) else None
        if not quoted:
            return first, target.missed_by(_with(bill, first).totals(first.rows))
        best, own = min(quoted, key=lambda pair: abs(target.missed_by(pair[1])))
        return best._replace(own=own), target.missed_by(own)

    def _retries(self, rates: Rates, target: Target, quoted: list[tuple[Priced, Totals]]) -> Iterator[Priced]:
        """Balances again by the guesses that best explain what Mexal has answered so far."""
        last, own = quoted[-1]
        misfits = {
            bill: sum(_with(bill, trial).totals(trial.rows).distance(totals) for trial, totals in quoted)
            for bill in _with(self.bill, last).variants()
        }
        least = min(misfits.values())
        if least > rounding_limit(last.rows) * len(quoted):
            return  # it is no matter of VAT or rounding, but of payment terms or the like
        for bill in (bill for bill, misfit in misfits.items() if misfit == least):
            unexplained = target.missed_by(own) - target.missed_by(_with(bill, last).totals(last.rows))
            aim = target._replace(value=target.value - unexplained)
            trial = self._balanced(rates, bill, aim)
            is_nearer = abs(aim.missed_by(_with(bill, trial).totals(trial.rows))) < abs(target.missed_by(own))
            if is_nearer and all(trial != earlier for earlier, _ in quoted):
                yield trial

    def _fits(self, rates: Rates, gross: Target) -> bool:
        placed = self._placed(rates, self.bill)
        return within_rounding(placed.rows, _with(self.bill, placed), gross)

    def _placed(self, rates: Rates, bill: Bill) -> Priced:
        """The header's charge has no rate of its own, so it is sized to come to the gross that was charged for it.

        Shipping of 5.00 at 22% on goods at 10% becomes 5.55, which Mexal taxes at 10% to the same 6.10.
        """
        own_rows = {name: self.charge_row(name, rates.get(name)) for name in self.charges}
        rows = self.goods + [row for row in own_rows.values() if row]
        if self.fixed_header is not None:
            return Priced(rows, self.fixed_header)
        borne, header = bill.charge_rate(rows), {}
        for name in (name for name, row in own_rows.items() if not row):
            rate = rates.get(name)
            gross = Decimal(self.charges[name]) * (100 + (borne if rate is None else rate)) / 100
            header[name] = cents(gross if bill.includes_vat else gross * 100 / (100 + borne))
        return Priced(rows, header)

    def _balanced(self, rates: Rates, bill: Bill, target: Target) -> Priced:
        placed = self._placed(rates, bill)
        rows = self.balancer.spelt(placed.rows)
        if not within_rounding(placed.rows, _with(bill, placed), target):
            return placed._replace(rows=rows)
        headers = [placed.header]
        if placed.header and self.fixed_header is None:
            name, value = next(iter(placed.header.items()))
            headers += [placed.header | {name: value + step * CENT} for step in (-1, 1, -2, 2) if value > 2 * CENT]
        trials = []
        for header in headers:
            charged = replace(bill, charge=sum(header.values()))
            trial = Priced(self.balancer.balanced(rows, charged, target), header)
            trials.append((abs(target.missed_by(charged.totals(trial.rows))), trial))
            if not trials[-1][0]:
                break
        return min(trials, key=lambda pair: pair[0])[1]


def _with(bill: Bill, priced: Priced) -> Bill:
    return replace(bill, charge=sum(priced.header.values()))

"""Converts between shared amounts, which are net, and those of a system whose prices include VAT.

Such a system knows no rates, so a product's shared rate counts: at 22%, its 122 is everybody else's 100. What its link
has *seen* is gross, and what is *agreed* is net.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal

from syncd.mapping.steps import rounded
from syncd.mapping.translation import EntityMapping, Line
from syncd.model.entities import Values

RateOf = Callable[[int | str], Decimal]  # in percent, of a product's record, or of "shipping" or "fee"
_CHARGES = ("shipping", "fee")
AMOUNTS = ("lines", *_CHARGES)  # the fields of a document that are converted
_CENT = Decimal("0.01")
_HIGHEST_RATE = 30  # percent; no country's is higher
_DECIMALS = 10  # enough for a currency of which 13,000 make one of the shared


def with_lines(mapping: EntityMapping, lines: Mapping[str, Line]) -> EntityMapping:
    return replace(mapping, translation=replace(mapping.translation, lines=lines))


def without_vat(gross: Decimal, rate: Decimal) -> Decimal:
    return rounded(Decimal(gross) * 100 / (100 + rate), _DECIMALS)


def with_vat(net: Decimal, rate: Decimal) -> Decimal:
    """A net price with four decimals, such as 8.1885, stands for whole cents: 9.99, and not 9.98997."""
    gross = Decimal(net) * (100 + rate) / 100
    cents = rounded(gross, 2)
    return cents if rounded(cents * 100 / (100 + rate), 4) == net else rounded(gross, _DECIMALS - 2)


def net_document(read: Values, rate_of: RateOf, lines_have_rates: bool) -> Values:
    net = dict(read)
    if read.get("lines"):
        net["lines"] = [_net_line(line, rate_of, lines_have_rates) for line in read["lines"]]
    for name in (name for name in _CHARGES if read.get(name)):
        net[name] = without_vat(read[name], rate_of(name))
    return net


def gross_amounts(shared: Values, rate_of: RateOf) -> Values:
    """Of a document."""
    gross: Values = {"lines": [_gross_line(line, rate_of) for line in shared.get("lines") or ()] or None}
    charges = {name: shared.get(f"{name}_vat_rate") for name in _CHARGES if shared.get(name)}
    gross |= {name: with_vat(shared[name], rate) for name, rate in charges.items() if rate is not None}
    if unrated := {name: shared[name] for name, rate in charges.items() if rate is None}:
        rates = [_rate_in(line, rate_of) for line in shared.get("lines") or () if line.get("product")]
        rest = _rest_for(unrated, shared.get("gross"), total_of(gross), rates)
        gross |= rest or {name: with_vat(net, rate_of(name)) for name, net in unrated.items()}
    if shared.get("gross") is None:
        gross["gross"] = total_of(gross)
    return gross


def _rest_for(
    charges: Values, charged: Decimal | None, accounted: Decimal | None, line_rates: list[Decimal]
) -> Values | None:
    """Charges whose rate the origin does not state get what its total leaves for them, if VAT can explain that.

    An ERP may tax shipping partly at each line's rate: 10 net comes to 11.60 beside equal goods at 22% and 10%.
    """
    if charged is None or accounted is None or min(charges.values()) <= 0:
        return None
    rest, net = charged - accounted, Decimal(sum(charges.values()))
    for rate in line_rates:  # 6.11 for 5 net is 22% and the lines' rounding
        if abs(with_vat(net, rate) - rest) <= _CENT * len(line_rates):
            return {name: with_vat(part, rate) for name, part in charges.items()}
    if not net - _CENT <= rest <= with_vat(net, Decimal(_HIGHEST_RATE)) + _CENT:
        return None
    return {name: rounded(rest * part / net, 2) for name, part in charges.items()}


def total_of(document: Values) -> Decimal | None:
    """Of its lines, shipping and fee."""
    lines = document.get("lines") or ()
    if not lines or any(line.get("quantity") is None or line.get("price") is None for line in lines):
        return None
    amounts = [line["quantity"] * line["price"] * (100 - Decimal(line.get("discount") or 0)) / 100 for line in lines]
    amounts += [document.get(name) or 0 for name in _CHARGES]
    return rounded(Decimal(sum(amounts)), _DECIMALS)


def _net_line(line: Values, rate_of: RateOf, has_rate: bool) -> Values:
    if line.get("price") is None or line.get("product") is None:
        return line
    rate = _rate_in(line, rate_of)
    return line | {"price": without_vat(line["price"], rate)} | ({"vat_rate": rate} if has_rate else {})


def _gross_line(line: Values, rate_of: RateOf) -> Values:
    if line.get("price") is None or line.get("product") is None:
        return line
    return line | {"price": with_vat(line["price"], _rate_in(line, rate_of))}


def _rate_in(line: Values, rate_of: RateOf) -> Decimal:
    return rate_of(line["product"]) if line.get("vat_rate") is None else Decimal(line["vat_rate"])

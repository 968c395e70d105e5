"""Converts between shared prices, which are net, and those of a system whose prices include VAT.

Such a system knows no rates, so a product's shared rate counts: at 22%, its 122 is everybody else's 100. What its link
has *seen* is gross, and what is *agreed* is net.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal

from syncd.mapping.steps import rounded
from syncd.mapping.translation import EntityMapping, Line
from syncd.merge.rules import Party, Rules
from syncd.model import wire
from syncd.model.entities import Entity, Values
from syncd.model.records import Group, Link
from syncd.model.vat import GrossPrices

RateOf = Callable[[int | str], Decimal]  # in percent, of a product's record, or of "shipping" or "fee"
_CHARGES = ("shipping", "fee")
AMOUNTS = ("lines", *_CHARGES)  # the fields of a document that are converted
_CENT = Decimal("0.01")
_HIGHEST_RATE = 30  # percent; no country's is higher
_DECIMALS = 10  # enough for a currency of which 13,000 make one of the shared


def is_taxed(entity: Entity) -> bool:
    """Prices, orders and returns are. Payments and balances are only money."""
    return "product" in entity.needs and "money" in entity.types


def with_gross_lines(mapping: EntityMapping, entity: Entity, prices: GrossPrices) -> EntityMapping:
    """The same mapping, with its amounts known to include VAT. A document's total is then its `gross`."""
    lines = dict(mapping.translation.lines)
    if "total" in lines and "gross" in entity.fields:
        lines.setdefault("gross", replace(lines.pop("total"), field=entity.fields["gross"]))
    for name, line in lines.items():
        if line.field.type == "money" and not line.field.check:
            digest = wire.digest([line.digest, prices.default_rate]) if entity.of else line.digest
            lines[name] = replace(line, includes_vat=True, digest=digest)
    return replace(mapping, translation=replace(mapping.translation, lines=lines))


def to_net(read: Values, shared: Values, party: Party, rules: Rules, rate_of: RateOf) -> Values:
    """`read` has records' ids in its references, and `shared` is what the record holds so far."""
    if rules.entity.of:
        name = rules.entity.figure
        if read.get(name) is None:
            return read
        return read | {name: _net_price(party.lines[name], read[name], shared.get(name), rate_of(read["product"]))}
    net = dict(read)
    if read.get("lines"):
        has_rates = "vat_rate" in rules.entity.fields["lines"].lines
        net["lines"] = [_net_line(line, rate_of, has_rates) for line in read["lines"]]
    for name in (name for name in _CHARGES if read.get(name)):
        net[name] = _without_vat(read[name], rate_of(name))
    return net


def to_gross(shared: Values, rules: Rules, rate_of: RateOf) -> Values:
    """What the system is sent in place of the record's own amounts."""
    if rules.entity.of:
        name = rules.entity.figure
        return {} if shared.get(name) is None else {name: _with_vat(shared[name], rate_of(shared["product"]))}
    gross: Values = {"lines": [_gross_line(line, rate_of) for line in shared.get("lines") or ()] or None}
    charges = {name: shared.get(f"{name}_vat_rate") for name in _CHARGES if shared.get(name)}
    gross |= {name: _with_vat(shared[name], rate) for name, rate in charges.items() if rate is not None}
    if unrated := {name: shared[name] for name, rate in charges.items() if rate is None}:
        rates = [_rate_in(line, rate_of) for line in shared.get("lines") or () if line.get("product")]
        rest = _rest_for(unrated, shared.get("gross"), total_of(gross), rates)
        gross |= rest or {name: _with_vat(net, rate_of(name)) for name, net in unrated.items()}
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
        if abs(_with_vat(net, rate) - rest) <= _CENT * len(line_rates):
            return {name: _with_vat(part, rate) for name, part in charges.items()}
    if not net - _CENT <= rest <= _with_vat(net, Decimal(_HIGHEST_RATE)) + _CENT:
        return None
    return {name: rounded(rest * part / net, 2) for name, part in charges.items()}


def was_written_net(group: Group, copy: Link, read: Values, rules: Rules) -> bool:
    """Whether a copy still has the net amounts that it was sent before its system's prices were known to be gross."""
    is_first_as_gross = rules.parties[copy.system].gross and "lines" in copy.agreed and "gross" not in copy.seen
    there, net = read.get("gross"), group.record.values.get("total")
    if not (is_first_as_gross and there and net):
        return False
    return bool(abs(there - net) < _CENT and group.record.values.get("gross") != net)


def in_step(names: list[str], party: Party) -> list[str]:
    """The fields to send when these are owed. New amounts go with their total, which is then checked again."""
    total = party.lines.get("gross") if party.gross and not set(names).isdisjoint(AMOUNTS) else None
    return list(dict.fromkeys([*names, "gross"])) if total and total.target and total.updatable else names


def total_of(document: Values) -> Decimal | None:
    """Of its lines, shipping and fee."""
    lines = document.get("lines") or ()
    if not lines or any(line.get("quantity") is None or line.get("price") is None for line in lines):
        return None
    amounts = [line["quantity"] * line["price"] * (100 - Decimal(line.get("discount") or 0)) / 100 for line in lines]
    amounts += [document.get(name) or 0 for name in _CHARGES]
    return rounded(Decimal(sum(amounts)), _DECIMALS)


def reconsider_price(group: Group, link: Link, rules: Rules) -> None:
    """After its product's rate has changed. A price that was entered there keeps its gross, and any other its net."""
    name = rules.entity.figure
    if link.intent:  # it was worked out at the old rate, so it settles nothing
        link.intent = {**link.intent, "values": {n: v for n, v in link.intent["values"].items() if n != name}}
    if link.exists and group.record.authors.get(name) == link.system and rules.parties[link.system].source:
        link.fresh = link.latest
        link.agreed.pop(name, None)
    elif name in link.agreed or link.intent:
        link.agreed[name] = None
    link.merge_due = True


def reconsider_document(group: Group, rules: Rules, products: Mapping[int, Group]) -> bool:
    """Has it converted again before its first copy, if the default rate stood in for one that a product now has.

    That happens to an order which waits for its product to be entered in the ERP. Returns whether it must wait.
    """
    origin = group.links.get(group.record.origin or "")
    prices = rules.parties[origin.system].gross if origin and rules.entity.document else None
    if not (origin and prices and origin.exists) or group.is_copied or prices.default_rate is None:
        return False
    if any(line.get("vat_rate") is not None for line in origin.latest.get("lines") or ()):
        return False
    lines = [line for line in group.record.values.get("lines") or () if line.get("vat_rate") == prices.default_rate]
    rates = {products[line["product"]].record.values.get("vat_rate") for line in lines if line["product"] in products}
    if rates <= {None, prices.default_rate} or "lines" not in origin.latest:
        return False
    origin.fresh, origin.merge_due = origin.latest, True
    origin.seen = origin.seen | {"lines": None}  # so that they count as edited
    return True


def _net_price(line: Line, gross: Decimal, shared: Decimal | None, rate: Decimal) -> Decimal:
    """9.99 is what a shared 8.1885 comes to at 22%, so it does not become 8.188525."""
    if shared is not None and line.stored(line.encode(_with_vat(shared, rate))) == gross:
        return shared
    return _without_vat(gross, rate)


def _net_line(line: Values, rate_of: RateOf, has_rates: bool) -> Values:
    if line.get("price") is None or line.get("product") is None:
        return line
    rate = _rate_in(line, rate_of)
    return line | {"price": _without_vat(line["price"], rate)} | ({"vat_rate": rate} if has_rates else {})


def _gross_line(line: Values, rate_of: RateOf) -> Values:
    if line.get("price") is None or line.get("product") is None:
        return line
    return line | {"price": _with_vat(line["price"], _rate_in(line, rate_of))}


def _rate_in(line: Values, rate_of: RateOf) -> Decimal:
    return rate_of(line["product"]) if line.get("vat_rate") is None else Decimal(line["vat_rate"])


def _without_vat(gross: Decimal, rate: Decimal) -> Decimal:
    return rounded(Decimal(gross) * 100 / (100 + rate), _DECIMALS)


def _with_vat(net: Decimal, rate: Decimal) -> Decimal:
    """A net price with four decimals, such as 8.1885, stands for whole cents: 9.99, and not 9.98997."""
    gross = Decimal(net) * (100 + rate) / 100
    cents = rounded(gross, 2)
    return cents if rounded(cents * 100 / (100 + rate), 4) == net else rounded(gross, _DECIMALS - 2)

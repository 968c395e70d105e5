"""Works out the amounts of an order that syncd writes, since the shop computes nothing. No I/O."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from itertools import cycle, islice

from syncd.connectors.smartstore.api.values import fitted, rounded
from syncd.connectors.smartstore.documents.lines import CENT, CHARGES, ZERO, Part
from syncd.connectors.smartstore.documents.totals import RATES
from syncd.model.rows import Native


@dataclass(frozen=True)
class Priced:
    header: Native
    items: list[Native]


def priced(lines: list[Native], data: Native, shop_rates: Collection[Decimal]) -> Priced:
    """Each of `lines` has its `TaxRate`. `data` may give the charges, their rates, and the origin's `gross`.

    The buyer's page shows the gross amounts, so those add up to the total, to the cent.
    """
    goods = [Part(_net_of(line), line["TaxRate"]) for line in lines]
    rates = [*sorted({part.rate for part in goods}, reverse=True), *shop_rates, ZERO]
    wanted = None if data.get("gross") is None else rounded(Decimal(data["gross"]), 2)
    charges = _charges(goods, data, rates, wanted)
    parts = [*goods, *charges]
    total = wanted if wanted is not None and _is_near(parts, wanted) else _invoiced(goods, charges)
    grosses = _in_cents(parts, total, len(goods))
    # A cent that is moved must not look like VAT where there is none.
    nets = [
        gross if not part.rate else rounded(part.net, 2 if at < len(goods) else 4)
        for at, (part, gross) in enumerate(zip(parts, grosses, strict=True))
    ]
    items = [_item(line, net, gross) for line, net, gross in zip(lines, nets, grosses, strict=False)]
    taxes = _taxes(parts, [gross - net for net, gross in zip(nets, grosses, strict=True)], rates)
    header: Native = {
        "OrderSubtotalExclTax": sum(nets[: len(goods)]),
        "OrderSubtotalInclTax": sum(grosses[: len(goods)]),
        "OrderTax": sum(taxes.values()),
        "TaxRates": "   ".join(f"{rate.normalize():f}:{tax.normalize():f};" for rate, tax in taxes.items()),
        "OrderTotal": total,
    }
    for at, prefix in enumerate(CHARGES.values(), len(goods)):
        amounts = {"ExclTax": nets[at], "InclTax": grosses[at], "TaxRate": rounded(parts[at].rate, 4)}
        header |= {prefix + form: value for form, value in amounts.items()}
    return Priced(header, items)


def _given(line: Native) -> tuple[int, Decimal, Decimal]:
    """The quantity, the list price, and the part of it that is left after the discount."""
    given = fitted("OrderItems", {"Quantity": line["Quantity"], "Price": line["price"]})
    return given["Quantity"], given["Price"], 1 - Decimal(line.get("discount") or 0) / 100


def _net_of(line: Native) -> Decimal:
    quantity, price, left = _given(line)
    return quantity * price * left


def _item(line: Native, net: Decimal, gross: Decimal) -> Native:
    quantity, price, left = _given(line)
    discount = max(quantity * price - net, ZERO) if left != 1 else ZERO
    factor = 1 + line["TaxRate"] / 100
    return fitted("OrderItems", {name: v for name, v in line.items() if name not in ("price", "discount")}) | {
        "UnitPriceExclTax": rounded(price * left, 4),
        "UnitPriceInclTax": rounded(price * left * factor, 4),
        "PriceExclTax": net,
        "PriceInclTax": gross,
        "DiscountAmountExclTax": discount,
        "DiscountAmountInclTax": rounded(discount * factor, 4),
    }


def _charges(goods: list[Part], data: Native, rates: list[Decimal], wanted: Decimal | None) -> list[Part]:
    """A charge that comes without a rate takes the one that explains the gross, or else what the gross leaves over."""
    nets = [fitted("Orders", {"Price": data.get(name)})["Price"] for name in CHARGES]
    stated = [data.get(RATES[name]) for name in CHARGES]

    def at(rate: Decimal) -> list[Part]:
        return [Part(net, rate if own is None else Decimal(own)) for net, own in zip(nets, stated, strict=True)]

    unrated = sum(net for net, own in zip(nets, stated, strict=True) if own is None)
    if wanted is None or not unrated:
        return at(rates[0])
    left_over = 100 * (wanted - sum(part.gross for part in (*goods, *at(ZERO)))) / unrated
    nearest = min(rates, key=lambda rate: abs(rate - left_over))
    if _is_near([*goods, *at(nearest)], wanted):
        return at(nearest)
    return at(left_over if 0 < left_over < max(rates) else rates[0])


def _is_near(parts: list[Part], gross: Decimal) -> bool:
    """Whether the origin's way of rounding can explain the difference."""
    return abs(rounded(sum((part.gross for part in parts), ZERO), 2) - gross) <= CENT * sum(bool(p.net) for p in parts)


def _invoiced(goods: list[Part], charges: list[Part]) -> Decimal:
    """The total with each line rounded, and then the VAT of each rate."""
    nets: dict[Decimal, Decimal] = defaultdict(Decimal)
    for net, rate in [*(Part(rounded(net, 2), rate) for net, rate in goods), *charges]:
        nets[rate] += net
    return rounded(sum((net + rounded(net * rate / 100, 2) for rate, net in nets.items()), ZERO), 2)


def _in_cents(parts: list[Part], total: Decimal, goods: int) -> list[Decimal]:
    """Gross amounts that add up to the total. Odd cents go first to the taxed lines that rounding has hurt most."""
    grosses = [rounded(part.gross, 2) for part in parts]
    odd = total - sum(grosses)
    step = CENT.copy_sign(odd)
    priced_at = [at for at, part in enumerate(parts) if part.net]
    priced_at.sort(key=lambda at: (not parts[at].rate, at >= goods, (grosses[at] - parts[at].gross) * step))
    for at in islice(cycle(priced_at), int(abs(odd) / CENT)):
        grosses[at] += step
    return grosses


def _taxes(parts: list[Part], amounts: list[Decimal], rates: list[Decimal]) -> dict[Decimal, Decimal]:
    """VAT by rate. That of a charge at a rate which nothing has is shared among the others, as its origin did."""
    taxes: dict[Decimal, Decimal] = defaultdict(Decimal)
    for part, tax in zip(parts, amounts, strict=True):
        if part.net:
            taxes[rounded(part.rate, 4)] += tax
    known = {rate: tax for rate, tax in taxes.items() if rate in rates}
    if not (whole := sum(known.values())):
        return taxes
    shared = {rate: rounded(tax * sum(taxes.values()) / whole, 4) for rate, tax in known.items()}
    shared[max(shared)] += sum(taxes.values()) - sum(shared.values())
    return shared

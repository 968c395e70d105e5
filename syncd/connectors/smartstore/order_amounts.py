"""Reads an order's amounts as lines, shipping and a fee that add up to what was charged."""

from collections import defaultdict
from decimal import Decimal

from syncd.connectors.smartstore.columns import amount, rounded
from syncd.connectors.smartstore.order_headers import gross_of
from syncd.connectors.smartstore.order_lines import CENT, EXTRAS, charged_of, line_at, lines_of
from syncd.model.rows import Native

COLUMNS = (
    *("OrderSubtotalExclTax", "OrderSubTotalDiscountExclTax", "OrderDiscount", "OrderTotalRounding"),
    *(f"{prefix}{form}" for prefix in EXTRAS.values() for form in ("ExclTax", "InclTax", "TaxRate")),
)
_Part = tuple[Decimal, Decimal]  # a net amount and its VAT rate


def amounts_of(order: Native, items: list[Native]) -> Native:
    lines, extras = lines_of(order, items), [_extra(order, prefix) for prefix in EXTRAS.values()]
    parts = list(zip(charged_of(order, items) or (), (amount(item, "TaxRate") for item in items), strict=False))
    if lines and (order["OrderDiscount"] or order["OrderTotalRounding"]):
        spread, extras = _spread(parts, extras, _goal(order, [*parts, *extras]))
        lines = [
            line if new == old else line_at(line, new[0]) for line, old, new in zip(lines, parts, spread, strict=True)
        ]
        parts = spread
    total = rounded(sum((net for net, _ in (*parts, *extras)), Decimal(0)), 2) if lines else None
    named = {name: net or None for name, (net, _) in zip(EXTRAS, extras, strict=True)}
    return {"lines": lines, "gross": gross_of(order), "total": total, **named}


def _extra(order: Native, prefix: str) -> _Part:
    net, gross, rate = (amount(order, prefix + form) for form in ("ExclTax", "InclTax", "TaxRate"))
    stated = not net or abs(net * (1 + rate / 100) - gross) <= CENT
    return net, rate if stated else rounded(100 * gross / net - 100, 2)


def _gross(parts: list[_Part]) -> Decimal:
    """With VAT rounded for each rate, as on an invoice."""
    nets: dict[Decimal, Decimal] = defaultdict(Decimal)
    for net, rate in parts:
        nets[rate] += net
    return sum((rounded(net * (1 + rate / 100), 2) for rate, net in nets.items()), Decimal(0))


def _goal(order: Native, parts: list[_Part]) -> Decimal:
    """What was charged, unless more is missing than the order explains: a gift card is no discount."""
    discount, rounding = amount(order, "OrderDiscount"), amount(order, "OrderTotalRounding")
    explained = abs(_gross(parts) - gross_of(order)) <= abs(discount) + abs(rounding) + CENT * len(parts)
    return gross_of(order) if explained else _gross(parts) - discount + rounding


def _spread(lines: list[_Part], extras: list[_Part], goal: Decimal) -> tuple[list[_Part], list[_Part]]:
    """Shipping and the fee are lowered only by what the lines cannot bear."""
    if goal < _gross(extras):
        return _scaled(lines, Decimal(0)), _scaled(extras, goal)
    lines = _scaled(lines, goal - _gross(extras))
    for _ in lines:
        lines = min([lines, *_a_cent_away(lines)], key=lambda tried: abs(_gross([*tried, *extras]) - goal))
        if _gross([*lines, *extras]) == goal:
            break
    return lines, extras


def _scaled(parts: list[_Part], goal: Decimal) -> list[_Part]:
    whole = sum(net * (1 + rate / 100) for net, rate in parts)
    return [(rounded(net * max(goal, Decimal(0)) / whole, 2), rate) for net, rate in parts] if whole else parts


def _a_cent_away(parts: list[_Part]) -> list[list[_Part]]:
    """Only the largest line of each rate is tried, since the others would give the same total."""
    largest = {parts[n][1]: n for n in sorted(range(len(parts)), key=lambda n: parts[n][0])}
    steps = [(n, step) for n in largest.values() for step in (-CENT, CENT) if parts[n][0] >= CENT]
    return [[*parts[:n], (parts[n][0] + step, parts[n][1]), *parts[n + 1 :]] for n, step in steps]

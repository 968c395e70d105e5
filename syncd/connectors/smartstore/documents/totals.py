"""Reads an order's amounts as lines, shipping and a fee, and holds them against what was charged. No I/O."""

from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal

from syncd.connectors.smartstore.api.values import amount, rounded
from syncd.connectors.smartstore.documents.choices import is_gift_card
from syncd.connectors.smartstore.documents.headers import PENDING, gross_of
from syncd.connectors.smartstore.documents.lines import (
    CENT,
    CHARGE_COLUMNS,
    CHARGES,
    NOTHING,
    ZERO,
    Part,
    charge_of,
    line_at,
    line_of,
    shares_of,
    total_of,
    with_wrapping,
    wrapping_of,
)
from syncd.model.rows import TOTAL, Native, Remark

AMOUNT_COLUMNS = (
    *CHARGE_COLUMNS,
    *("OrderSubTotalDiscountExclTax", "OrderSubTotalDiscountInclTax", "OrderDiscount", "OrderTotalRounding"),
    "OrderTax",
)
RATES = {name: f"{name}_vat_rate" for name in CHARGES}
UNFINISHED = "OrderItems"  # the field of the remark on an order whose lines may still be arriving
_LEFT_TO_TARGET = 2 * CENT  # a gap that any target absorbs as rounding


@dataclass(frozen=True)
class _Bill:
    """An order after its discounts on lines and on the subtotal, and before those on the total."""

    goods: list[Part]  # one for each item
    shipping: Part
    fee: Part
    wrapping: Part

    @property
    def parts(self) -> list[Part]:
        return [*self.goods, self.shipping, self.fee, self.wrapping]

    def without_vat(self) -> "_Bill":
        *goods, shipping, fee, wrapping = (Part(part.net, ZERO) for part in self.parts)
        return _Bill(goods, shipping, fee, wrapping)


def amounts_of(order: Native, items: list[Native], ours: bool) -> tuple[Native, list[Remark]]:
    """The row's fields, and what is amiss. `ours` says that syncd created the order."""
    wrapping = wrapping_of(order, items)
    shipping, fee = (charge_of(order, prefix) for prefix in CHARGES.values())
    bill = _Bill([], shipping, fee, wrapping or NOTHING)
    items = [item for item in items if amount(item, "Quantity")]
    totals = [total_of(item) for item in items]
    missing = amount(order, "OrderSubtotalExclTax") - sum(totals) - bill.wrapping.net
    missing = missing if abs(missing) > CENT * (len(items) + 1) else ZERO
    if not items or (ours and missing > 0):
        return _fields(order, None, [], [bill.shipping, bill.fee]), [] if ours else [_no_lines()]

    *shares, wrapping_share = shares_of(_subtotal_discount(order, missing), [*totals, bill.wrapping.net])
    nets = [total - share for total, share in zip(totals, shares, strict=True)]
    bill = replace(
        bill,
        goods=[Part(net, amount(item, "TaxRate")) for net, item in zip(nets, items, strict=True)],
        wrapping=Part(bill.wrapping.net - wrapping_share, bill.wrapping.rate),
    )
    exempt = _is_exempt(order, items, bill)
    bill = bill.without_vat() if exempt else _with_fee_as_taxed(order, bill)
    lines = [line_of(item, share, _rate_of(item, exempt)) for item, share in zip(items, shares, strict=True)]
    is_rebate = bill.wrapping.net < 0  # is spread over the lines, like a discount on the total
    charges = with_wrapping(bill.shipping, bill.fee, NOTHING if is_rebate else bill.wrapping) if wrapping else None
    if charges is None:
        return _fields(order, lines, bill.goods, [bill.shipping, bill.fee]), [_too_many_rates(order)]

    goods, goal = bill.goods, _gross(bill.parts) + _adjustment(order)
    explained = not missing and _explains_total(order, bill, exempt)
    is_off = explained and not ours and abs(goal - gross_of(order)) > _LEFT_TO_TARGET
    if order["OrderDiscount"] or order["OrderTotalRounding"] or is_off or is_rebate:
        goods, charges = _spread(goods, charges, gross_of(order) if explained else goal)
        lines = [
            line if new == old else line_at(line, new.net)
            for line, old, new in zip(lines, bill.goods, goods, strict=True)
        ]
    remarks = _vat_remarks(order, bill) if explained else [_mismatch(order, missing, _gross([*goods, *charges]))]
    return _fields(order, lines, goods, charges), remarks


def _fields(order: Native, lines: list[Native] | None, goods: list[Part], charges: list[Part]) -> Native:
    total = rounded(sum((part.net for part in (*goods, *charges)), ZERO), 2) if lines else None
    fields = {"lines": lines, "gross": gross_of(order), "total": total}
    for name, charge in zip(CHARGES, charges, strict=True):
        fields |= {name: charge.net or None, RATES[name]: charge.rate if charge.net else None}
    return fields


def _subtotal_discount(order: Native, missing: Decimal) -> Decimal:
    """After an edit that left the totals as they were, the discount keeps its percentage."""
    discount, subtotal = amount(order, "OrderSubTotalDiscountExclTax"), amount(order, "OrderSubtotalExclTax")
    return rounded(discount * (subtotal - missing) / subtotal, 4) if missing and subtotal else discount


def _adjustment(order: Native) -> Decimal:
    return amount(order, "OrderTotalRounding") - amount(order, "OrderDiscount")


def _header_total(order: Native, form: str) -> Decimal:
    """What the header's own amounts come to, either those "InclTax" or those "ExclTax"."""
    goods = amount(order, f"OrderSubtotal{form}") - amount(order, f"OrderSubTotalDiscount{form}")
    return goods + sum(amount(order, prefix + form) for prefix in CHARGES.values()) + _adjustment(order)


def _is_exempt(order: Native, items: list[Native], bill: _Bill) -> bool:
    """Under reverse charge and on exports the lines keep their rates, so only the total shows that none was paid."""
    if amount(order, "OrderTax"):
        return False
    net, gross = _header_total(order, "ExclTax"), _header_total(order, "InclTax")
    if gross - net >= CENT:
        return abs(gross_of(order) - net) <= abs(gross_of(order) - gross)
    priced = [item for item in items if total_of(item) and not is_gift_card(item)]  # a gift card never bears VAT
    return bool(priced) and not any(part.rate for part in bill.parts)


def _with_fee_as_taxed(order: Native, bill: _Bill) -> _Bill:
    """A shop may tax the fee at the rate of one of the goods, while its columns keep the rate of its own category.

    OrderTax has what was really charged, and where the buyer saw net prices, so has the total.
    """
    if not (bill.fee.net and order["CustomerTaxDisplayTypeId"]) or _explains_total(order, bill, exempt=False):
        return bill
    if abs(_header_total(order, "ExclTax") + amount(order, "OrderTax") - gross_of(order)) > 3 * CENT:
        return bill
    bills = [replace(bill, fee=Part(bill.fee.net, part.rate)) for part in bill.goods]
    nearest = min(bills, key=lambda tried: abs(_gross(tried.parts) + _adjustment(order) - gross_of(order)))
    return nearest if _explains_total(order, nearest, exempt=False) else bill


def _rate_of(item: Native, exempt: bool) -> Decimal | None:
    """The shop gives a free line the rate 0, whatever its product has. Blank stands for the product's."""
    rate = amount(item, "TaxRate")
    return ZERO if exempt else rate if rate or total_of(item) else None


def _explains_total(order: Native, bill: _Bill, exempt: bool) -> bool:
    """Whether the parts come to what was charged, but for the shop's rounding of each."""
    gross = sum((part.gross for part in bill.parts), _adjustment(order))
    slack = CENT * (len(bill.goods) + 2)
    if abs(max(gross, ZERO) - gross_of(order)) <= slack:
        return True
    # When an edit changes the mix of rates, the shop keeps the gross of the discount that it had worked out before.
    discount = amount(order, "OrderSubTotalDiscountExclTax")
    spread_of_rates = max(part.rate for part in bill.parts) - min(part.rate for part in bill.goods)
    header_adds_up = abs(_header_total(order, "InclTax") - gross_of(order)) <= slack
    return not exempt and header_adds_up and abs(gross - gross_of(order)) <= discount * spread_of_rates / 100


def _vat_remarks(order: Native, bill: _Bill) -> list[Remark]:
    vat = sum(part.gross - part.net for part in bill.parts)
    if amount(order, "OrderTax") or vat <= _LEFT_TO_TARGET:
        return []
    cause = f"OrderTax is 0, yet the {gross_of(order)} that was charged includes {vat:.2f} of VAT, and is booked so."
    cure = "If the buyer is exempt, correct the copy. Then run `syncd retry`."
    return [Remark("OrderTax", f"{cause} {cure}", "lists", about_copy=True)]


def _no_lines() -> Remark:
    return Remark(UNFINISHED, "it has no OrderItems. If they do not follow, add them in the shop or cancel it.")


def _too_many_rates(order: Native) -> Remark:
    cause = "its checkout attributes (CheckoutAttributeDescription), shipping and fee bear more VAT rates than a copy"
    cure = f"Enter the order of {gross_of(order)} by hand, and give the attributes the tax category of shipping."
    return Remark("CheckoutAttributeDescription", f"{cause} can hold. {cure}")


def _mismatch(order: Native, missing: Decimal, gross: Decimal) -> Remark:
    charged = gross_of(order)
    figures = f"it comes to {gross}, and {charged} was charged, a difference of {abs(charged - gross)}."
    if not missing:
        cure = "Correct its totals in the shop. If a gift card paid the rest, let the API user read gift cards."
        return Remark(TOTAL, f"its amounts do not explain its OrderTotal: {figures} {cure}")
    if missing > 0 and order["OrderStatusId"] <= PENDING:
        cure = "If no more lines follow, correct its totals in the shop."
        return Remark(UNFINISHED, f"its OrderItems fall short of its subtotal: {figures} {cure}")
    cure = "Settle that with the buyer, and run `syncd retry`."
    if missing < 0 and order["RawAttributes"]:
        cure += " If instead a checkout attribute has a negative price, take the difference off the copy."
    return Remark(
        "OrderSubtotalExclTax",
        f"its lines were edited and its OrderTotal was not: {figures} {cure}",
        "lists",
        about_copy=True,
    )


def _gross(parts: list[Part]) -> Decimal:
    """With VAT rounded for each rate, as on an invoice."""
    nets: dict[Decimal, Decimal] = defaultdict(Decimal)
    for net, rate in parts:
        nets[rate] += net
    return sum((rounded(Part(net, rate).gross, 2) for rate, net in nets.items()), ZERO)


def _spread(goods: list[Part], charges: list[Part], goal: Decimal) -> tuple[list[Part], list[Part]]:
    """Makes the parts come to this gross. Shipping and the fee are changed only by what the goods cannot bear."""
    if goal < _gross(charges) or not any(part.net for part in goods):
        return _scaled(goods, ZERO), _scaled(charges, goal)
    goods = _scaled(goods, goal - _gross(charges))
    for _ in goods:
        goods = min([goods, *_a_cent_away(goods)], key=lambda tried: abs(_gross([*tried, *charges]) - goal))
        if _gross([*goods, *charges]) == goal:
            break
    return goods, charges


def _scaled(parts: list[Part], goal: Decimal) -> list[Part]:
    whole = sum(part.gross for part in parts)
    return [Part(rounded(net * max(goal, ZERO) / whole, 2), rate) for net, rate in parts] if whole else parts


def _a_cent_away(parts: list[Part]) -> list[list[Part]]:
    """Only the largest line of each rate is tried, since the others would give the same total."""
    largest = {parts[n].rate: n for n in sorted(range(len(parts)), key=lambda n: parts[n].net)}
    steps = [(n, step) for n in largest.values() for step in (-CENT, CENT) if parts[n].net >= CENT]
    return [[*parts[:n], Part(parts[n].net + step, parts[n].rate), *parts[n + 1 :]] for n, step in steps]

"""Stock and balances. Each has one owner, and is published less the documents that the owner does not count yet."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from syncd.merge.fields import count_bounce
from syncd.merge.rules import Rules
from syncd.model.deductions import ORDER, PendingDeduction
from syncd.model.entities import Values
from syncd.model.records import Change, Group, Harm, Link, ProblemKind

_GONE = ("shipped", "delivered", "cancelled")


def merge_quantity(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    """A target agrees to nothing by being read: whatever it shows is compared with what it should be told."""
    staged, link.staged, figure = link.staged or {}, None, rules.entity.figure
    if link.unconfirmed:
        count_bounce(link, staged, rules)
    link.seen, link.unconfirmed = staged, {}
    if link.system != rules.owner:
        link.agreed = {**values, figure: None}
    elif link.harm != Harm.REJECTED:
        link.agreed = values
    group.record.values.update((name, value) for name, value in values.items() if name != figure)
    return []


def publish(group: Group, deductions: Iterable[PendingDeduction], rules: Rules) -> Change | None:
    figure, owner = rules.entity.figure, group.links.get(rules.owner)
    if owner is None or not owner.exists or (own := owner.agreed.get(figure)) is None:
        group.record.values[figure] = None  # or the last figure would be put back after each sale
        return None
    deducted = sum(deduction.deducted for deduction in deductions)
    old, new = group.record.values.get(figure), own - deducted
    group.record.values[figure], group.record.authors[figure] = new, owner.system
    less = f", less {deducted} in {rules.entity.less}s that it does not count yet" if deducted else ""
    return Change(figure, old, new, f"{own} in {owner.system}{less}") if new != old else None


def vet(group: Group, link: Link, rules: Rules, is_unlimited: bool) -> None:
    """Before a channel is first told a figure: zero is what an owner that keeps no stock would say of everything.

    `is_unlimited` says that the channel has sold the product without counting, and that a figure would end that.
    """
    figure = rules.entity.figure
    value, shown = group.record.values.get(figure), link.seen.get(figure)
    if link.system == rules.owner or not link.exists or value is None or link.staged is not None:
        return
    if value > 0:
        link.clear("spared")
    if link.harm == Harm.REJECTED:
        link.flag("spared", ProblemKind.NOTICE, f"its {figure} is left alone until {rules.owner} shows some.")
        link.vetted = True
    elif not link.vetted:
        sells_out = rules.entity.less == ORDER and value <= 0 and (is_unlimited or (shown or 0) > 0)
        link.harm = Harm.EMPTIED.value if sells_out else None
        link.vetted = link.harm is None


def uncounted(group: Group, lines: list[Values], status: str | None, stock: Rules, orders: Rules) -> dict[int, Decimal]:
    """By product, how much of an order the stock's owner does not count. `lines` and `status` are the origin's."""
    copy = group.links.get(stock.owner)
    if "cancelled" in (status, group.record.values.get("status")):
        return {}
    if copy is None or copy.remote_id is None:
        is_coming = stock.owner in orders.parties and orders.parties[stock.owner].target
        return _quantities(lines) if is_coming or group.record.values.get("status") not in _GONE else {}
    if copy.absent:
        return {}
    if not stock.parties[stock.owner].mapping.reserves:
        return {} if copy.seen.get("status") in _GONE else _quantities(lines)
    added: Any = Counter(_quantities(group.record.values.get("lines"))) - Counter(_quantities(copy.agreed.get("lines")))
    return dict(added) if "lines" in copy.agreed and copy.seen.get("status") not in _GONE else {}


def _quantities(lines: list[Values] | None) -> dict[int, Decimal]:
    totals: dict[int, Decimal] = {}
    for line in lines or ():
        if line.get("product") and line.get("quantity"):
            totals[line["product"]] = totals.get(line["product"], Decimal(0)) + line["quantity"]
    return {product: quantity for product, quantity in totals.items() if quantity > 0}

"""Stock and balances. Each has one owner, and is published less the documents that the owner does not count yet."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

from syncd.kinds.child import Child
from syncd.kinds.kind import Load, Stream
from syncd.kinds.take_backs import is_reopened
from syncd.mapping.translation import Line
from syncd.merge import overruled
from syncd.merge.fields import count_bounce
from syncd.merge.rules import Rules
from syncd.merge.undo import Stays
from syncd.model.entities import CLOSED, ORDER, Entity, Values
from syncd.model.holds import Harm
from syncd.model.links import Intent, Link
from syncd.model.problems import Topic
from syncd.model.reasons import Why
from syncd.model.records import Change, Group, PendingDeduction


class Quantities(Child):
    has_one_owner = True
    merges_by_field = False
    can_be_withdrawn = True

    def __init__(self, entity: Entity) -> None:
        super().__init__(entity)
        self.deducts = entity.less

    def read_before_push(
        self, system: str, flows: Mapping[str, Rules], has_deductions: Callable[[], bool]
    ) -> list[Stream]:
        """The channel's documents, or a sale made since the last poll would be undone. Sometimes the owner's too."""
        rules, documents = flows[self.entity.name], flows.get(self.deducts or "")
        if documents is None:
            return []
        systems = [system] if system in documents.sources else []
        if rules.owner in documents.roles:
            # Stock that does not reserve, and any balance, falls before we have read the document that explains it.
            falls_first = documents.kind.books_money or not rules.roles[rules.owner].mapping.reserves
            if self.follows_documents(system, flows) or (falls_first and has_deductions()):
                systems.append(rules.owner)
        return [(name, documents.entity.name) for name in systems]

    def follows_documents(self, system: str, flows: Mapping[str, Rules]) -> bool:
        """An order that the owner sends to this system lowers the stock there, so it goes first."""
        owner, documents = flows[self.entity.name].owner, flows.get(self.deducts or "")
        return documents is not None and owner in documents.sources and system in documents.targets

    def of_new_subject(self, rules: Rules) -> list[Values] | None:
        """No stock, in each warehouse. A shop does not count a product that it is sent, and an account has no row."""
        owner, name = rules.roles[rules.owner], self.entity.value_field
        if self.deducts != ORDER or owner.mapping.counts_orders == "never":
            return None
        places = [{self.part: part} for part in sorted(owner.parts)] if self.part else [{}]
        return [place | {name: owner.lines[name].stored(Decimal(0))} for place in places]

    def merge(self, group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
        """A target agrees to nothing by being read: whatever it shows is compared with what it should be told."""
        staged, name = link.take_staged(), self.entity.value_field
        if link.unconfirmed:
            count_bounce(link, staged, rules)
        is_overruled = link.system == rules.owner and keeps_last_figure(link, staged, name)
        link.see(staged)
        link.clear(Topic.OVERRULED.about(name))
        if is_overruled:
            overruled.flag(link, name, link.agreed.get(name))
        else:
            link.forget_agreed(*link.agreed.keys() - values.keys())
            link.agree(values if link.system == rules.owner else values | {name: None})
        if link.system == rules.owner:
            link.mark_counted()
        group.record.values.update((other, value) for other, value in values.items() if other != name)
        return []

    def harm_of_edit(self, link: Link, name: str) -> Harm | None:
        """A balance that falls to nothing has been paid."""
        return super().harm_of_edit(link, name) if self.deducts == ORDER else None

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        self.list_offers(group, rules, load)

    @property
    def is_ever_sent_in_doubt(self) -> bool:
        return self.deducts == ORDER

    def is_safe_in_doubt(self, link: Link, intent: Intent) -> bool:
        """Doubt may delay a rise in stock, but never a fall. A row that shows no quantity sells without limit."""
        name = self.entity.value_field
        new, shown = intent["expected"].get(name, intent["values"].get(name)), link.seen.get(name)
        return self.is_ever_sent_in_doubt and link.exists and new is not None and (shown is None or new < shown)

    def vet(self, group: Group, link: Link, rules: Rules, is_unlimited: bool) -> None:
        """Zero is what an owner that keeps no stock would say of everything, so a first zero may be held.

        `is_unlimited` says that the channel has sold the product without counting, and that a write would end that.
        """
        name = self.entity.value_field
        value, shown = group.record.values.get(name), link.seen.get(name)
        if link.system == rules.owner or not link.exists or value is None or link.staged is not None:
            return
        if value > 0:
            link.end_sparing()
        sells_out = self.deducts == ORDER and value <= 0 and (is_unlimited or (shown or 0) > 0)
        if link.rejected and value <= 0:
            link.spare(Why.SPARED(field=name, owner=rules.owner))
        elif not (link.vetted or sells_out):
            link.pass_vetting()
        elif not (link.vetted or link.held):
            link.suspect(Harm.EMPTIED)

    @property
    def why_no_undo(self) -> Stays | None:
        return Stays.QUANTITY

    def why_differs(self, group: Group, link: Link, line: Line, rules: Rules) -> str | None:
        if link.system == rules.owner:
            return f"the shared figure allows for {self.deducts}s that {link.system} does not count yet."
        return super().why_differs(group, link, line, rules)


def keeps_last_figure(owner: Link, read: Values, name: str) -> bool:
    """Whether a person has rejected the owner's zero, and it still shows no stock."""
    was_rejected = (owner.agreed.get(name) or 0) > 0 >= (owner.seen.get(name) or 0) and name in owner.seen
    return bool(owner.rejected or was_rejected) and (read.get(name) or 0) <= 0


def take_fall(owner: Link, in_flight: Decimal, name: str) -> None:
    """Of a reading that may or may not count an order on its way, takes only what is surely less than before."""
    read, own = owner.take_staged().get(name), owner.agreed.get(name)
    if read is None or own is None or keeps_last_figure(owner, {name: read}, name):
        return
    if own > read != own - in_flight:
        owner.agree({name: read})


def publish(group: Group, deductions: Iterable[PendingDeduction], rules: Rules) -> Change | None:
    """Sets the shared quantity: 5 in the ERP, less 2 in a shop order that it does not count yet, is 3."""
    name, owner = rules.entity.value_field, group.links.get(rules.owner)
    if owner is None or not owner.exists or (own := owner.agreed.get(name)) is None:
        group.record.values[name] = None  # or the last quantity would be put back after each sale
        return None
    deducted = sum(deduction.deducted for deduction in deductions)
    old, new = group.record.values.get(name), own - deducted
    group.record.values[name], group.record.authors[name] = new, owner.system
    if new == old:
        return None
    shown = {"quantity": own, "system": owner.system}
    less = Why.OWNER_SHOWS_LESS(**shown, deducted=deducted, document=rules.kind.deducts)
    return Change(name, old, new, less if deducted else Why.OWNER_SHOWS(**shown))


def uncounted(group: Group, lines: list[Values], status: str | None, stock: Rules, orders: Rules) -> dict[int, Decimal]:
    """By product, how much of an order the stock's owner does not count. `lines` and `status` are the origin's."""
    copy = group.links.get(stock.owner)
    if "cancelled" in (status, group.record.values.get("status")):
        return quantities_of(lines) if is_reopened(group.links[group.record.origin or ""], "cancelled") else {}
    if copy is None or copy.remote_id is None:
        is_coming = stock.owner in orders.roles and orders.roles[stock.owner].target
        return quantities_of(lines) if is_coming or group.record.values.get("status") not in CLOSED else {}
    if copy.absent:
        return {}
    if not stock.roles[stock.owner].mapping.reserves:
        return {} if copy.seen.get("status") in CLOSED else quantities_of(lines)
    added: Any = Counter(quantities_of(group.record.values.get("lines"))) - Counter(
        quantities_of(copy.agreed.get("lines"))
    )
    return dict(added) if "lines" in copy.agreed and copy.seen.get("status") not in CLOSED else {}


def quantities_of(lines: list[Values] | None) -> dict[int, Decimal]:
    totals: dict[int, Decimal] = {}
    for line in lines or ():
        if line.get("product") and line.get("quantity"):
            totals[line["product"]] = totals.get(line["product"], Decimal(0)) + line["quantity"]
    return {product: quantity for product, quantity in totals.items() if quantity > 0}

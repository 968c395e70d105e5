"""Compares each copy of an order or return with its origin: the buyer, goods, money, terms, destination and status.

A note, an agent and a contact on a copy are the clerk's business, and not compared.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from syncd.kinds.audit.comparison import (
    NOTHING,
    Case,
    Comparison,
    Difference,
    Share,
    Surroundings,
    Uncounted,
    What,
    stands_for,
)
from syncd.kinds.audit.explanations import is_changing
from syncd.kinds.refunds import Refunds, is_credit
from syncd.merge import vat
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import AWAITS_PAYMENT, DESTINATION, DISPATCHED, MAIN, METHODS, SHIP, Field, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind

CENT = Decimal("0.01")
_CLERKS_OWN = ("number", "note", "agent")


class DocumentComparison(Comparison):
    may_be_accepted = True  # a clerk may have changed the copy for good reason, and it cannot always be changed back

    def differences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        origin = self.origin_of(case)
        if origin is None or origin in case.excluded:
            return
        copies = [system for system in case.rows if system != origin]
        if origin not in case.rows:
            is_filtered = origin in case.group.links and case.group.links[origin].absent == Absent.FILTERED
            if not is_filtered and not all(self._is_void(case.rows[system].values) for system in copies):
                yield self.missing(case, origin, [origin, *copies])
            return
        for system in self.rules.targets:
            if system in copies:
                yield from self._content(case, origin, system, around)
            elif case.lacks(system) and self.is_due(case, origin, system, around):
                yield self.missing(case, system, [origin])
        for field in self._stages if copies else ():
            yield from self._status(case, origin, field)

    def origin_of(self, case: Case) -> str | None:
        """None for a document that is not synced, such as one that was entered in a target."""
        unmarked = (s for s, row in case.rows.items() if not row.is_marked and self.rules.roles[s].source)
        origin = case.group.record.origin or next(unmarked, None)
        return origin if origin in self.rules.sources else None

    def is_due(self, case: Case, origin: str, system: str, around: Surroundings) -> bool:
        """Whether the system should have a copy."""
        link, values = case.group.links.get(system), case.rows[origin].values
        is_filtered = link is not None and link.absent == Absent.FILTERED
        if not case.is_gone(system) and self._awaits_payment(case, origin, around):
            return False
        is_needless = is_credit(case.group) and self._is_needless(case, system, around)
        return not (is_filtered or is_needless or self._is_void(values)) and self.takes(system, values)

    def _is_needless(self, case: Case, system: str, around: Surroundings) -> bool:
        order_id = case.group.record.values.get("order")
        return order_id is not None and Refunds(around.group(order_id), []).is_needless(case.group, system)

    def _awaits_payment(self, case: Case, origin: str, around: Surroundings) -> bool:
        """The order itself, or the one that it is for, as with the part that a gift card has paid."""
        values = case.rows[origin].values
        order = self.shared(case, origin, "order", around) if values.get("order") else None
        return bool((around.group(order).record.values if order else values).get(AWAITS_PAYMENT))

    def needs_row(self, link: Link) -> bool:
        """A prepayment is in no list."""
        return True

    # Content

    @cached_property
    def _stages(self) -> list[Field]:
        return [field for field in self.rules.entity.fields.values() if field.stages]

    @cached_property
    def _checks(self) -> list[str]:
        return [name for name, field in self.rules.entity.fields.items() if field.check]

    @cached_property
    def _plain(self) -> list[str]:
        """The fields that a copy must simply repeat."""
        return [
            name
            for name, field in self.rules.entity.fields.items()
            if field.type not in ("lines", "stage", "money", "number") and name not in _CLERKS_OWN
            if name in DESTINATION or not name.startswith(SHIP)
        ]

    def _is_void(self, values: Values) -> bool:
        return any(values.get(name) == stage for name, stage in self.rules.entity.voids)

    def _content(self, case: Case, origin: str, system: str, around: Surroundings) -> Iterator[Difference]:
        entered, copy = case.rows[origin].values, case.rows[system].values
        if self._is_void(entered) or self._is_void(copy):
            return
        lines = self.rules.roles[system].lines
        written = [name for name in copy if name in entered and name in lines and lines[name].target]
        names = [n for n in self._plain if n in written and not self._repeats(case, origin, system, n, around)]
        names += [n for n in written if lines[n].field.lines and not self._has_goods(case, origin, system, n, around)]
        if not self._was_converted_at_another_rate(case, origin, system):
            names += self.wrong_amounts(case, origin, system, written, around)
        for name in dict.fromkeys(names):
            shown = {s: value for s, value in self.shown(case, name, around).items() if s in (origin, system)}
            yield Difference(What.DIFFERS, system, shown, [origin], name, self.detail(case, system, name, around))

    def detail(self, case: Case, system: str, name: str, around: Surroundings) -> str:
        return ""

    def _repeats(self, case: Case, origin: str, system: str, name: str, around: Surroundings) -> bool:
        """What the origin leaves blank the target may fill in, as with the customer's address."""
        line = self.rules.roles[system].lines[name]
        entered, shown = (self.shared(case, s, name, around) for s in (origin, system))
        if entered is None or stands_for(line, shown, entered):
            return True
        if name in METHODS:  # once the goods have left, the delivery has the carrier and the terms
            has_left = case.rows[system].values.get("status") in ("partly_shipped", *DISPATCHED)
            return has_left or self.rules.roles[system].fits_method(name, entered, shown)
        if line.field.ref:
            return self._names_the_same(case, origin, system, line.field, around)
        is_late = name in DESTINATION and case.rows[system].values.get("status") in DISPATCHED
        return shown is None and (entered == MAIN or is_late)

    def _names_the_same(self, case: Case, origin: str, system: str, field: Field, around: Surroundings) -> bool:
        """A copy may name an account that stands in for the buyer's, and stays with it when the buyer's has gone."""
        named, shown = (case.rows[s].values[field.name] for s in (origin, system))
        ours = around.group(self.shared(case, origin, field.name, around)).links.get(system)
        if shown is None:  # what it names is not there
            return not field.required and not (ours and ours.exists)
        if ours and ours.stand_in == shown:
            return True
        former_id = self.shared(case, system, field.name, around)
        former = around.group(former_id).links.get(origin) if former_id else None
        accounts = [link for link in (former, around.link_at(origin, field.ref, named)) if link]
        return any(link.absent or link.incidental for link in accounts)

    def _has_goods(self, case: Case, origin: str, system: str, name: str, around: Surroundings) -> bool:
        """By product, since a system may split or join lines."""
        return _goods(self.shared(case, origin, name, around)) == _goods(self.shared(case, system, name, around))

    # Money

    def wrong_amounts(
        self, case: Case, origin: str, system: str, written: list[str], around: Surroundings
    ) -> Iterator[str]:
        entered, copy = case.rows[origin].values, case.rows[system].values
        role, fields = self.rules.roles[system], self.rules.entity.fields
        if "lines" in written and not self._has_prices(case, origin, system, around):
            yield "lines"
        if total := next((name for name in self._checks if None not in (entered.get(name), copy.get(name))), None):
            allowed = 2 * CENT if total == "gross" else CENT  # no net amount comes to 10.06 at 22%
            if abs(entered[total] - copy[total]) * role.lines[total].rate >= allowed:
                yield total
        elif bool(role.gross) == bool(self.rules.roles[origin].gross):
            for name in (name for name in written if fields[name].type == "money" and not fields[name].check):
                if abs((entered[name] or 0) - (copy[name] or 0)) >= CENT:
                    yield name

    def _has_prices(self, case: Case, origin: str, system: str, around: Surroundings) -> bool:
        """Whether each product comes to the same amount, but for rounding. With VAT, if either side has it so."""
        roles, sides = self.rules.roles, (origin, system)
        with_vat = any(roles[side].gross for side in sides)
        lines = {side: self.shared(case, side, "lines", around) for side in sides}
        entered, copied = (_amounts(lines[side], with_vat and not roles[side].gross) for side in sides)
        quantities = _goods(lines[origin])
        return all(
            abs(amount - copied[product]) <= CENT * (2 + abs(quantities.get(product, NOTHING)) / 2)
            for product, amount in entered.items()
            if product in copied
        )

    def _was_converted_at_another_rate(self, case: Case, origin: str, system: str) -> bool:
        """A document keeps the rate of its day, which no system stores. So a converted row need only be unchanged."""
        money = [name for name, field in self.rules.entity.fields.items() if field.type == "money"]
        rates = {
            side: {self.rules.roles[side].lines[name].rate for name in money if name in self.rules.roles[side].lines}
            for side in (origin, system)
        }
        if rates[origin] == rates[system] or not all(side in case.group.links for side in rates):
            return False

        def is_as_it_was(side: str) -> bool:
            fresh = case.rows[side].values
            before = case.group.record.values if rates[side] == {1} else case.group.links[side].latest
            known = [name for name in money if None not in (fresh.get(name), before.get(name))]
            return all(abs(fresh[name] - before[name]) < 2 * CENT for name in known)

        return all(map(is_as_it_was, rates))

    # Status

    def _status(self, case: Case, origin: str, field: Field) -> Iterator[Difference]:
        """Each system must be as far as the furthest, if it can be told. A cancelled document must be so everywhere."""
        stages = {s: row.values[field.name] for s, row in case.rows.items() if row.values.get(field.name)}
        furthest = max(stages.values(), key=field.stages.index, default=None)
        for system in (system for system, stage in stages.items() if stage != furthest):
            line = self.rules.roles[system].lines[field.name]
            can_follow = line.target is not None and not stands_for(line, stages[system], furthest)
            if can_follow or stages.get(origin) == furthest == field.void:
                yield Difference(What.DIFFERS, system, stages, list(stages), field.name)

    # Totals and deductions

    @cached_property
    def totalled(self) -> str | None:
        """The net total, unless some system has only the one with VAT."""
        roles = [role for role in self.rules.roles.values() if role.source or role.target]
        return max(reversed(self._checks), key=lambda name: sum(name in role.lines for role in roles), default=None)

    def share(self, case: Case, around: Surroundings) -> Share | None:
        origin, name = self.origin_of(case), self.totalled
        rows = {system: row.values for system, row in case.rows.items() if not self._is_void(row.values)}
        if not (origin and name and rows) or origin in case.excluded:
            return None
        amounts = {s: (vat.total_of(v) if v.get(name) is None else v[name]) or NOTHING for s, v in rows.items()}
        return Share((rows.get(origin) or next(iter(rows.values()))).get("date") or "", origin, amounts)

    def deductions(self, case: Case, published: Rules, around: Surroundings) -> Iterator[tuple[str, Uncounted]]:
        origin, owner = self.origin_of(case), published.owner
        if origin is None:
            yield from self._left_behind(case, published, around)
            return
        entered = case.rows[origin].values if origin in case.rows else {}
        goods = _goods(self.shared(case, origin, "lines", around)) if entered else {}
        uncounted = self._uncounted(case, origin, published, goods, around) if entered else {}
        warehouse = entered.get("warehouse") or case.group.record.values.get("warehouse")
        for product, quantity in uncounted.items():
            if product and quantity > 0:
                yield subject_key(product, warehouse), Uncounted(quantity)
        is_disputed = len({self._is_void(row.values) for row in case.rows.values()}) > 1
        if is_disputed or any(is_changing(case, system) for system in (origin, owner)):
            for version in (goods, _goods(case.group.record.values.get("lines"))):
                for product, quantity in version.items():
                    if product:
                        yield subject_key(product, warehouse), Uncounted(leeway=abs(quantity))

    def _left_behind(self, case: Case, published: Rules, around: Surroundings) -> Iterator[tuple[str, Uncounted]]:
        """An order of a system that has left the flow still has its goods, until the owner counts it."""
        record = case.group.record
        link = case.group.links.get(record.origin or "")
        if (
            link
            and link.exists
            and not any(map(self._is_void, (record.values, *(r.values for r in case.rows.values()))))
        ):
            goods = _goods(record.values.get("lines"))
            for product, quantity in self._uncounted(case, link.system, published, goods, around).items():
                if product and quantity > 0:
                    yield subject_key(product, record.values.get("warehouse")), Uncounted(quantity)

    def _uncounted(
        self, case: Case, origin: str, stock: Rules, goods: dict[Any, Decimal], around: Surroundings
    ) -> dict[Any, Decimal]:
        """By product, how much of the order the stock's owner does not count."""
        copy = case.rows.get(stock.owner)
        if any(self._is_void(row.values) for row in case.rows.values()):  # one that is reopened is promised again
            is_reopened = origin in case.group.links and case.group.links[origin].has(ProblemKind.REVIEW)
            return goods if is_reopened and not self._is_void(case.rows[origin].values) else {}
        if case.is_gone(stock.owner):
            return {}
        if copy is None:
            has_left = any(row.values.get("status") in DISPATCHED for row in case.rows.values())
            return goods if stock.owner in self.rules.targets or not has_left else {}
        if copy.values.get("status") in DISPATCHED:
            return {}
        if not stock.roles[stock.owner].mapping.reserves:
            return goods
        # What the origin has gained since it was copied. What a clerk has taken off the copy is free again.
        link, reserved = case.group.links.get(stock.owner), _goods(self.shared(case, stock.owner, "lines", around))
        is_behind = link is not None and bool(link.push_at or link.intent or link.is_listed)
        return {product: quantity - reserved.get(product, 0) for product, quantity in goods.items() if is_behind}


def _goods(lines: list[Values] | None) -> dict[Any, Decimal]:
    """The quantity of each product."""
    totals: dict[Any, Decimal] = defaultdict(Decimal)
    for line in lines or ():
        totals[line.get("product")] += line.get("quantity", 1) or 0
    return {product: round(total, 6) for product, total in totals.items() if total}


def _amounts(lines: list[Values] | None, add_vat: bool) -> dict[Any, Decimal]:
    """What each product comes to, where that is known."""
    totals: dict[Any, Decimal] = defaultdict(Decimal)
    unknown = set()
    for line in lines or ():
        amount = vat.total_of({"lines": [line]})
        if amount is None or (add_vat and line.get("vat_rate") is None):
            unknown.add(line.get("product"))
        else:
            totals[line.get("product")] += amount * (100 + line["vat_rate"]) / 100 if add_vat else amount
    return {product: total for product, total in totals.items() if product not in unknown}

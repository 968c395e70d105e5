"""Where is my order? One order across the systems, from checkout to payment."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.kinds.take_backs import amount_of
from syncd.merge.rules import Rules
from syncd.model.entities import (
    AWAITS_PAYMENT,
    DISPATCHED,
    ORDER,
    PAYMENT,
    REFUNDED,
    RETURN,
    SHIP,
    SHIPMENT,
    STATUS,
    Values,
)
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why, sentence, why
from syncd.model.records import Group
from syncd.model.text import printable
from syncd.operations.lookup import Names
from syncd.setup.loading import Setup
from syncd.store import deductions
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import history

MOST_ENTRIES = 300
PARTLY_SHIPPED = "partly_shipped"
_EVENTS = {
    "stuck": "Reported as stuck",
    "retried": "Retried, or marked as done",
    "held": "Held: it seems to have been typed in there already",
    "approved": "The hold was approved",
    "rejected": "The hold was rejected",
    "linked": "Found to be there already",
    "linked_by_hand": "Linked by hand",
    "unlinked": "Set aside",
    "deleted": "Deleted",
}


@dataclass(frozen=True)
class Step:
    name: str
    state: str  # "done", "begun", "stuck" or "open"
    detail: str = ""


@dataclass(frozen=True)
class Moment:
    at: datetime
    system: str
    text: str
    by: str | None
    is_trouble: bool


@dataclass(frozen=True)
class Item:
    product: int | None  # its record, once the order has been merged
    sku: str
    name: str | None
    quantity: Decimal | None
    price: Decimal | None
    discount: Decimal | None


@dataclass(frozen=True)
class Tracking:
    answer: str  # where it is, in a sentence or two
    steps: list[Step]
    timeline: list[Moment]
    items: list[Item]
    values: Values
    address: list[str]


def track(work: UnitOfWork, setup: Setup, order: Group, origin: Link, related: list[Group]) -> Tracking:
    """`related` are the shipments, returns and payments that name it."""
    progress = _Progress(work, setup, order, origin, related)
    groups = {group.record.id: group for group in (order, *related)}
    entries = history.latest_of(work.sql, list(groups), MOST_ENTRIES)
    timeline = [moment for entry in entries for moment in _moments(entry, groups[entry.record_id], setup)]
    values = progress.values
    parts = (("name",), ("contact",), ("street",), ("postcode", "city", "province"), ("country",), ("phone",))
    address = [" ".join(str(values[SHIP + name]) for name in line if values.get(SHIP + name)) for line in parts]
    items = _items(work, setup, order, origin)
    return Tracking(progress.answer, progress.steps, timeline, items, values, list(filter(None, address)))


class _Progress:
    """How far it has come, by its present state, since the journal is kept only for a while."""

    def __init__(self, work: UnitOfWork, setup: Setup, order: Group, origin: Link, related: list[Group]) -> None:
        self._rules, self._order, self._origin = setup.rules[ORDER], order, origin
        self.values = origin.latest | order.record.values
        is_sent = origin.system in self._rules.sources
        others = [system for system in self._rules.targets if system != origin.system]
        self._targets = [system for system in others if is_sent or system in order.links]
        standing = [group.record for group in related if not setup.kind_of(group.record.entity).is_void(group)]
        self._shipments = [record.values for record in standing if record.entity == SHIPMENT]
        self._returns = [record.values for record in standing if record.entity == RETURN]
        self._payments = {record.id: record.values for record in standing if record.entity == PAYMENT}
        self._covers, self._knows_payments = deductions.covers_of(work.sql, self._payments), PAYMENT in setup.rules

    @property
    def answer(self) -> str:
        refunded = self.values.get(REFUNDED)
        return self._whereabouts + (f" {refunded:,.2f} has been refunded." if refunded else "")

    @property
    def steps(self) -> list[Step]:
        steps = [Step(f"Ordered in {self._origin.system}", "done", self.values.get("date") or "")]
        steps += [*map(self._arrival, self._targets), *self._delivery()]
        if self._knows_payments:
            steps.append(self._payment())
        if self._is_cancelled:
            steps = [*(step for step in steps if step.state in ("done", "begun")), Step("Cancelled", "stuck")]
        if self._returns:
            steps.append(Step("Has a return", "begun", _all("number", self._returns)))
        return steps

    @property
    def _whereabouts(self) -> str:
        if self._is_cancelled:
            shown = {link.system: link.latest for link in self._order.existing if link.latest.get(STATUS)}
            open_in = [system for system, values in shown.items() if not self._rules.kind.is_cancelled(values)]
            return f"It was cancelled, but stands in {' and '.join(open_in)}." if open_in else "It was cancelled."
        if self._origin.is_aside:
            return "It was set aside, so syncd does not send it anywhere."
        if self._origin.absent == Absent.FILTERED:
            return f"It is no longer synced, since the mapping of {self._origin.system} filters it out."
        if not self._origin.exists:
            return f"It is no longer in {self._origin.system}, where it was entered."
        if deleted := [system for system in self._targets if self._is_deleted_in(system)]:
            return f"It reached {' and '.join(deleted)}, and was deleted there."
        if missing := [system for system in self._targets if not self._copy_in(system)]:
            return self._why_not_in(missing)
        if self.values.get(STATUS) in (PARTLY_SHIPPED, *DISPATCHED):
            done = "has been shipped" if self.values[STATUS] in DISPATCHED else "has been shipped in part"
            parcels = printable(", ".join(dict.fromkeys(filter(None, map(_parcel, self._shipments)))))
            return f"It {done}: {parcels}." if parcels else f"It {done}."
        places = [f"{system} as {self._copy_in(system)}" for system in self._targets] or [self._origin.system]
        return f"It is in {' and '.join(places)}, and has not been shipped yet."

    def _why_not_in(self, systems: list[str]) -> str:
        missing = " and ".join(systems)
        if self._is_stuck:
            return f"It has not reached {missing}, and needs a person."
        if self.values.get(AWAITS_PAYMENT):
            return f"It waits for the buyer's payment, and goes to {missing} once it is paid."
        return f"It is on its way to {missing}."

    def _arrival(self, system: str) -> Step:
        if self._is_deleted_in(system):
            return Step(f"Deleted in {system}", "stuck")
        if name := self._copy_in(system):
            return Step(f"In {system}", "done", name)
        return Step(f"Not in {system} yet", "stuck" if self._is_stuck else "open")

    def _delivery(self) -> Iterator[Step]:
        status, numbers = self.values.get(STATUS), _all("number", self._shipments)
        if status == PARTLY_SHIPPED:
            yield Step("Shipped in part", "begun", numbers)
        else:
            has_left = status in DISPATCHED or (self._is_cancelled and numbers)
            yield Step("Shipped", "done" if has_left else "open", numbers)
        invoices = _all("invoice_number", self._shipments)
        if invoices or self.values.get("invoices"):
            yield Step("Invoiced", "begun" if status == PARTLY_SHIPPED else "done", invoices)
        elif self.values.get("invoices") is not None:
            yield Step("Invoiced", "open")

    def _payment(self) -> Step:
        """An instalment that books one of the other payments is the same money."""
        payments = self._payments
        twice = sum(cover.amount for cover in self._covers if {cover.payment_id, cover.instalment_id} <= set(payments))
        if not (paid := sum(payment.get("amount") or 0 for payment in payments.values()) - twice):
            return Step("Paid", "open")
        if paid >= self._amount_due or any(payment.get("settles") for payment in payments.values()):
            return Step("Paid", "done", f"{paid:,.2f}")
        return Step("Paid in part", "begun", f"{paid:,.2f}")

    @property
    def _amount_due(self) -> Decimal:
        """With VAT. Where the origin states only a net total, a copy may know that. A refund lowers its payment too."""
        shown = (self.values, *(link.latest for link in self._order.existing))
        with_vat = next((values["gross"] for values in shown if values.get("gross") is not None), None)
        return Decimal(with_vat or amount_of(self.values) or 0) - Decimal(self.values.get(REFUNDED) or 0)

    @property
    def _is_cancelled(self) -> bool:
        return self._rules.kind.is_cancelled(self.values)

    @property
    def _is_stuck(self) -> bool:
        return any(link.is_listed or link.is_held for link in self._order.links.values())

    def _is_deleted_in(self, system: str) -> bool:
        return system in self._order.links and self._order.links[system].absent == Absent.DELETED

    def _copy_in(self, system: str) -> str | None:
        link = self._order.links.get(system)
        return _name_there(link, self._rules) if link and link.remote_id else None


def _parcel(shipment: Values) -> str:
    """Such as: GLS 4711."""
    return " ".join(filter(None, [shipment.get("carrier"), shipment.get("tracking")]))


def _all(field: str, documents: list[Values]) -> str:
    return printable(", ".join(dict.fromkeys(str(of[field]) for of in documents if of.get(field))))


def _name_there(link: Link, rules: Rules) -> str:
    """A copy may show the origin's number, which is of no help in finding it."""
    label = rules.roles[link.system].lines.get(rules.entity.label or "") if link.system in rules.roles else None
    own = rules.entity.describe(link.latest) if label and label.target is None else None
    return printable(own or link.remote_id or "")


def _moments(entry: Any, group: Group, setup: Setup) -> Iterator[Moment]:
    is_trouble = entry.event in ("problem", "held", "stuck")
    rules, entity = setup.rules[group.record.entity], group.record.entity
    subject = "" if entity == ORDER else f"{entity.capitalize()} {rules.entity.describe(group.record.values) or ''}: "
    for text in _told(entry, group, rules):
        told = printable(subject + text[0].lower() + text[1:] if subject else text)
        yield Moment(entry.at, entry.system, told, entry.detail.get("by"), is_trouble)


def _told(entry: Any, group: Group, rules: Rules) -> Iterator[str]:
    detail = entry.detail
    match entry.event:
        case "merged":
            yield from _changes([change for change in detail["changes"] if change["old"] != change["new"]])
        case "created":
            link = group.links.get(entry.system)
            is_same_row = link is not None and link.remote_id == detail["id"]
            yield f"Created as {_name_there(link, rules) if link and is_same_row else detail['id']}"
        case "written" if status := detail["values"].get(STATUS):
            yield f"Now shows as {_plain(status)}"
        case "written" if detail["values"]:
            yield f"Updated: {', '.join(map(_plain, detail['values']))}"
        case "problem" if detail["kind"] != ProblemKind.NOTICE:
            yield f"Needed a person: {sentence(detail['reason'])}"
        case event if event in _EVENTS:
            yield _EVENTS[event]


def _changes(changes: list[Any]) -> Iterator[str]:
    entered = {change["field"]: change for change in changes if why(change["because"]) == Why.ENTERED}
    values = {name: change["new"] for name, change in entered.items()}
    if "date" in entered and entered["date"]["old"] is None:
        amount, parcel = amount_of(values), _parcel(values)
        yield "Entered" + ("" if amount is None else f" for {amount:,.2f}") + (f" with {parcel}" if parcel else "")
        values = {name: values[name] for name in ("invoice_number", REFUNDED, AWAITS_PAYMENT) if values.get(name)}
    if number := values.pop("invoice_number", None):
        values.pop("invoice_date", None)
        yield f"Invoiced with {number}"
    if refunded := values.pop(REFUNDED, None):
        yield f"Refunded {refunded:,.2f} in all"
    if AWAITS_PAYMENT in values:
        yield "Waits for the buyer's payment" if values.pop(AWAITS_PAYMENT) else "No longer waits for payment"
    if values:
        yield f"Changed: {', '.join(map(_plain, values))}"
    for change in changes:
        if change["field"] == STATUS and change["old"] is not None:
            is_reopened = why(change["because"]) == Why.REOPENED
            yield f"Reopened as {_plain(change['new'])}" if is_reopened else _plain(change["new"]).capitalize()


def _plain(name: str | None) -> str:
    return (name or "blank").replace("_", " ")


def _items(work: UnitOfWork, setup: Setup, order: Group, origin: Link) -> list[Item]:
    names, field = Names(work, setup), setup.rules[ORDER].entity.fields["lines"]
    lines = (
        order.record.values.get("lines") or names.from_system(origin.system, field, origin.latest.get("lines")) or []
    )
    products = work.groups({line["product"] for line in lines if isinstance(line.get("product"), int)})

    def item(line: Values) -> Item:
        amounts = line.get("quantity"), line.get("price"), line.get("discount")
        if product := products.get(line.get("product") or 0):
            return Item(product.record.id, names.of(product), product.record.values.get("name"), *amounts)
        return Item(None, f"{origin.system} {line.get('product') or '(no product)'}", None, *amounts)

    return list(map(item, lines))

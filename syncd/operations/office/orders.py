"""Where is my order? One order across the systems, from checkout to payment."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.kinds.take_backs import amount_of
from syncd.merge.rules import Rules
from syncd.model.entities import AWAITS_PAYMENT, DISPATCHED, ORDER, PAYMENT, SHIP, SHIPMENT, STATUS, Values
from syncd.model.links import Link
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why, sentence, why
from syncd.model.records import Group
from syncd.model.text import printable
from syncd.operations.lookup import Names
from syncd.setup.loading import Setup
from syncd.store import deductions, history
from syncd.store.unit_of_work import UnitOfWork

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


def track(work: UnitOfWork, setup: Setup, order: Group, related: list[Group]) -> Tracking:
    """`related` are the shipments, returns and payments that name it."""
    progress = _Progress(work, setup, order, related)
    groups = {group.record.id: group for group in (order, *related)}
    entries = history.latest_of(work.sql, list(groups), MOST_ENTRIES)
    timeline = [moment for entry in entries for moment in _moments(entry, groups[entry.record_id], setup)]
    values = progress.values
    parts = (("name",), ("contact",), ("street",), ("postcode", "city", "province"), ("country",), ("phone",))
    address = [" ".join(str(values[SHIP + name]) for name in line if values.get(SHIP + name)) for line in parts]
    items = _items(work, setup, order, progress.origin)
    return Tracking(progress.answer, progress.steps, timeline, items, values, list(filter(None, address)))


class _Progress:
    """How far it has come, by its present state, since the journal is kept only for a while."""

    def __init__(self, work: UnitOfWork, setup: Setup, order: Group, related: list[Group]) -> None:
        self._rules, self._order, self._knows_payments = setup.rules[ORDER], order, PAYMENT in setup.rules
        self.origin = order.links.get(order.record.origin or "") or next(iter(order.links.values()))
        self.values = self.origin.latest | order.record.values
        standing = [group.record for group in related if not setup.kind_of(group.record.entity).is_void(group)]
        self._shipments = [record.values for record in standing if record.entity == SHIPMENT]
        payments = {record.id: record.values for record in standing if record.entity == PAYMENT}
        covers = deductions.covers_of(work.sql, payments)
        twice = sum(cover.amount for cover in covers if {cover.payment_id, cover.instalment_id} <= payments.keys())
        self._paid = sum(payment.get("amount") or 0 for payment in payments.values()) - twice
        is_covered = self._paid > 0 and self._paid >= (amount_of(self.values) or 0)
        self._is_paid = is_covered or any(payment.get("settles") for payment in payments.values())
        is_sent = self.origin.system in self._rules.sources
        self._targets = [system for system in self._rules.targets if is_sent and system != self.origin.system]

    @property
    def answer(self) -> str:
        missing = " and ".join(system for system in self._targets if not self._copy_in(system))
        if self._rules.kind.is_cancelled(self.values):
            return "It was cancelled."
        if self.origin.is_aside:
            return "It was set aside, so syncd does not send it anywhere."
        if not self.origin.exists:
            return f"It is no longer in {self.origin.system}, where it was entered."
        if missing and self._is_stuck:
            return f"It has not reached {missing}, and needs a person."
        if missing and self.values.get(AWAITS_PAYMENT):
            return f"It waits for the buyer's payment, and goes to {missing} once it is paid."
        if missing:
            return f"It is on its way to {missing}."
        if self.values.get(STATUS) in (PARTLY_SHIPPED, *DISPATCHED):
            done = "has been shipped" if self.values[STATUS] in DISPATCHED else "has been shipped in part"
            return f"It {done}{f': {self._parcels}' if self._parcels else ''}."
        places = [f"{system} as {self._copy_in(system)}" for system in self._targets] or [self.origin.system]
        return f"It is in {' and '.join(places)}, and has not been shipped yet."

    @property
    def steps(self) -> list[Step]:
        waiting = "stuck" if self._is_stuck else "open"
        steps = [Step(f"Ordered in {self.origin.system}", "done", self.values.get("date") or "")]
        for system in self._targets:
            name = self._copy_in(system)
            steps.append(Step(f"In {system}", "done", name) if name else Step(f"Not in {system} yet", waiting))
        if self._rules.kind.is_cancelled(self.values):
            return [*(step for step in steps if step.state == "done"), Step("Cancelled", "stuck")]
        status = self.values.get(STATUS)
        is_partial = status == PARTLY_SHIPPED
        shipped = "done" if status in DISPATCHED else "begun" if is_partial else "open"
        steps.append(Step("Shipped in part" if is_partial else "Shipped", shipped, self._all("number")))
        if self.values.get("invoices") is not None or self._all("invoice_number"):
            is_invoiced = self.values.get("invoices") or self._all("invoice_number")
            invoiced = "open" if not is_invoiced else "begun" if is_partial else "done"
            steps.append(Step("Invoiced", invoiced, self._all("invoice_number")))
        if self._knows_payments:
            paid = "done" if self._is_paid else "begun" if self._paid else "open"
            steps.append(
                Step("Paid in part" if paid == "begun" else "Paid", paid, f"{self._paid:,.2f}" * bool(self._paid))
            )
        return steps

    @property
    def _is_stuck(self) -> bool:
        return any(link.is_listed or link.is_held for link in self._order.links.values())

    @property
    def _parcels(self) -> str:
        """Such as: GLS 4711, GLS 4712."""
        parcels = (" ".join(filter(None, [of.get("carrier"), of.get("tracking")])) for of in self._shipments)
        return printable(", ".join(dict.fromkeys(filter(None, parcels))))

    def _all(self, field: str) -> str:
        return printable(", ".join(dict.fromkeys(str(of[field]) for of in self._shipments if of.get(field))))

    def _copy_in(self, system: str) -> str | None:
        link = self._order.links.get(system)
        return _name_there(link, self._rules) if link and link.exists else None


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
            yield f"Created as {_name_there(link, rules) if link and link.exists else detail['id']}"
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
    is_new = "date" in entered and entered["date"]["old"] is None
    if is_new:
        amount, parcel = amount_of(values), " ".join(filter(None, [values.get("carrier"), values.get("tracking")]))
        yield "Entered" + ("" if amount is None else f" for {amount:,.2f}") + (f" with {parcel}" if parcel else "")
    if values.get("invoice_number"):
        yield f"Invoiced with {values['invoice_number']}"
    elif values and not is_new:
        yield f"Changed: {', '.join(map(_plain, values))}"
    for change in changes:
        if change["field"] == STATUS and not (is_new or change["old"] is None):
            yield _plain(change["new"]).capitalize()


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
        if product := products.get(line["product"]):
            return Item(product.record.id, names.of(product), product.record.values.get("name"), *amounts)
        return Item(None, f"{origin.system} {line['product']}", None, *amounts)

    return list(map(item, lines))

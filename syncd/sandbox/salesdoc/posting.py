"""What storing an order or a return does to stock and to the client's ledger."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

from syncd.sandbox.salesdoc.company import Branch, StockMove
from syncd.sandbox.salesdoc.refusals import SHORTAGE, BadData
from syncd.sandbox.salesdoc.tables import Record, Table
from syncd.sandbox.salesdoc.values import ZERO, Json

NEW, SENT, DELIVERED, CLOSED, CANCELLED = STATUSES = range(1, 6)

_Effect = defaultdict[tuple[Record, Record, str], Decimal]  # by warehouse, product and kind of log entry


class Entry(IntEnum):
    ORDER = 1
    PAYMENT = 3
    OPENING_BALANCE = 6
    RETURN = 9


@dataclass(frozen=True)
class Line:
    product: Record
    quantity: Decimal
    price: Decimal
    discount: Decimal = ZERO
    returned: Decimal = ZERO

    def worth(self, quantity: Decimal) -> Decimal:
        return _cents(quantity * self.price * (100 - self.discount) / 100)

    @property
    def gross(self) -> Decimal:
        return _cents(self.quantity * self.price)


def net(lines: Iterable[Line]) -> Decimal:
    return sum((line.worth(line.quantity) for line in lines), ZERO)


def returned_worth(lines: Iterable[Line]) -> Decimal:
    return sum((line.worth(line.returned) for line in lines), ZERO)


def booked_lines(order: Record) -> list[Line]:
    """An order cancelled after it was sent shows all of its goods as returned."""
    return [replace(line, returned=line.quantity) if order["recalled"] else line for line in order["lines"]]


def check_stock(branch: Branch, order: Record | None, changes: Json) -> None:
    if branch.site.quirks.allow_shortage:
        return
    before = order.fields if order else {}
    needed: defaultdict[tuple[Record, Record], Decimal] = defaultdict(Decimal)
    for (warehouse, product, _), quantity in _difference("Order", before, before | changes).items():
        needed[warehouse, product] -= quantity
    for (warehouse, product), quantity in needed.items():
        if quantity > max(branch.available(warehouse, product), ZERO):
            raise BadData(SHORTAGE, product["name"])


def post(branch: Branch, table: Table, document: Record | None, changes: Json) -> Record:
    """Stores the changes, in a new document if there is none, and books their consequences."""
    document = document or table.add({})
    before = dict(document.fields)
    table.update(document, changes)
    was_sent = before.get("status") in (SENT, DELIVERED, CLOSED) or before.get("recalled", False)
    document.fields["recalled"] = was_sent and document["status"] == CANCELLED
    document.fields["dateCreate"] = document["dateCreate"] or branch.site.now()
    for (warehouse, product, kind), quantity in _difference(table.title, before, document.fields).items():
        if product.id in product.table.by_id:
            branch.move(warehouse, StockMove(product, quantity, kind, document.id, branch.site.now()))
    _enter_in_ledger(branch, document)
    return document


def _cents(amount: Decimal) -> Decimal:
    return (amount * 100).to_integral_value(ROUND_HALF_UP) / 100


def _difference(title: str, before: Json, after: Json) -> _Effect:
    difference = _effect(title, after)
    for key, quantity in _effect(title, before).items():
        difference[key] -= quantity
    return difference


def _effect(title: str, fields: Json) -> _Effect:
    effect: _Effect = defaultdict(Decimal)
    status = fields.get("status", CANCELLED)
    if title == "Order" and status != CANCELLED:
        for kind, lines in (("Order", fields["lines"]), ("BonusOrder", fields.get("bonus", []))):
            for line in lines:
                effect[fields["store"], line.product, kind] -= line.quantity - line.returned
    elif status in (DELIVERED, CLOSED):
        for line in fields["lines"]:
            effect[fields["store"], line.product, title] += line.quantity
    return effect


def _enter_in_ledger(branch: Branch, document: Record) -> None:
    ledger, entry = branch["Payment"], document["entry"]
    if document["status"] not in (DELIVERED, CLOSED):
        if entry:
            ledger.remove(document.fields.pop("entry"))
    elif entry:
        ledger.update(entry, _entry(document))
    else:
        document.fields["entry"] = ledger.add(_entry(document) | {"paymentDate": branch.site.now()})


def _entry(document: Record) -> Json:
    is_order = document.table.title == "Order"
    worth = net(document["lines"]) - returned_worth(document["lines"])
    return {
        "transactionType": Entry.ORDER if is_order else Entry.RETURN,
        "amount": -worth if is_order else worth,
        "client": document["client"],
        "agent": document["agent"],
        "paymentType": document["priceType"]["paymentType"],
    }

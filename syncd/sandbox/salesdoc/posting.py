"""What storing an order or a return does to stock and to the client's ledger."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

from syncd.sandbox.salesdoc.company import Branch, Record, StockMove, Table
from syncd.sandbox.salesdoc.errors import SHORTAGE, BadData
from syncd.sandbox.salesdoc.values import ZERO, Json

NEW, SENT, DELIVERED, RETURNED, CANCELLED = STATUSES = range(1, 6)

_Effect = defaultdict[tuple[Record, Record, str], Decimal]  # by warehouse, product and kind of log entry


class Entry(IntEnum):
    ORDER = 1
    PAYMENT = 3
    OPENING_BALANCE = 6
    PAYOUT = 7
    RETURN = 9


@dataclass(frozen=True)
class Line:
    product: Record
    quantity: Decimal  # as ordered
    price: Decimal
    discount: Decimal = ZERO
    returned: Decimal = ZERO  # the part of it that the outlet refused

    @property
    def kept(self) -> Decimal:
        return self.quantity - self.returned

    def worth(self, quantity: Decimal) -> Decimal:
        return _cents(quantity * self.price * (100 - self.discount) / 100)

    def gross(self, quantity: Decimal) -> Decimal:
        return _cents(quantity * self.price)


def net(lines: Iterable[Line]) -> Decimal:
    return sum((line.worth(line.kept) for line in lines), ZERO)


def is_refused(document: Record) -> bool:
    """Whether the outlet sent the whole delivery back."""
    return document["status"] == RETURNED and document.table.site.quirks.status_4 == "refused"


def booked_lines(order: Record, name: str = "lines") -> list[Line]:
    """The stored lines stay as they were, so that going back to status 1 restores them."""
    emptied = is_refused(order) or (order["recalled"] and order.table.site.quirks.cancelling_empties_lines)
    return [replace(line, returned=line.quantity) if emptied else line for line in order[name] or []]


def check_stock(branch: Branch, order: Record | None, changes: Json) -> None:
    if branch.site.quirks.allow_shortage:
        return
    before = order.fields if order else {}
    needed: defaultdict[tuple[Record, Record], Decimal] = defaultdict(Decimal)
    for (warehouse, product, _), quantity in _difference(branch["Order"], before, before | changes).items():
        needed[warehouse, product] -= quantity
    for (warehouse, product), quantity in needed.items():
        if quantity > max(branch.available(warehouse, product), ZERO):
            raise BadData(SHORTAGE, product["name"])


def post(branch: Branch, table: Table, document: Record | None, changes: Json) -> Record:
    """Stores the changes, in a new document if there is none, and books their consequences."""
    document = document or table.add({})
    before = dict(document.fields)
    table.update(document, changes)
    was_sent = before.get("status") in (SENT, DELIVERED, RETURNED) or before.get("recalled", False)
    document.fields["recalled"] = was_sent and document["status"] == CANCELLED
    document.fields["dateCreate"] = document["dateCreate"] or branch.site.now()
    for (warehouse, product, kind), quantity in _difference(table, before, document.fields).items():
        if product.id in product.table.by_id:
            branch.move(warehouse, StockMove(product, quantity, kind, document.id, branch.site.now()))
    _enter_in_ledger(branch, document)
    return document


def _cents(amount: Decimal) -> Decimal:
    return (amount * 100).to_integral_value(ROUND_HALF_UP) / 100


def _difference(table: Table, before: Json, after: Json) -> _Effect:
    difference = _effect(table, after)
    for key, quantity in _effect(table, before).items():
        difference[key] -= quantity
    return difference


def _effect(table: Table, fields: Json) -> _Effect:
    """Goods that are refused from a part of an order do not come back to its warehouse."""
    effect: _Effect = defaultdict(Decimal)
    status = fields.get("status", CANCELLED)
    if status == RETURNED:
        status = DELIVERED if table.site.quirks.status_4 == "closed" else CANCELLED
    if table.title == "Order" and status != CANCELLED:
        for kind, lines in (("Order", fields["lines"]), ("BonusOrder", fields.get("bonus", []))):
            for line in lines:
                effect[fields["store"], line.product, kind] -= line.quantity
    elif table.title == "OrderDefect" and status == DELIVERED:
        for line in fields["lines"]:
            effect[fields["store"], line.product, table.title] += line.quantity
    return effect


def _enter_in_ledger(branch: Branch, document: Record) -> None:
    ledger, entry = branch["Payment"], document["entry"]
    is_booked = document["status"] in (DELIVERED, RETURNED) and not is_refused(document)
    if not is_booked or document.table.title == "OrderReplace":  # an exchange moves no debt
        if entry:
            ledger.remove(document.fields.pop("entry"))
    elif entry:
        ledger.update(entry, _entry(document))
    else:
        document.fields["entry"] = ledger.add(_entry(document) | {"paymentDate": branch.site.now()})


def _entry(document: Record) -> Json:
    is_order = document.table.title == "Order"
    worth = net(document["lines"])
    return {
        "transactionType": Entry.ORDER if is_order else Entry.RETURN,
        "amount": -worth if is_order else worth,
        "client": document["client"]["merged_into"] or document["client"],
        "agent": document["agent"],
        "paymentType": document["paymentType"] or document["priceType"]["paymentType"],
    }

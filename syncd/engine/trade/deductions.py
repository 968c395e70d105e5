"""Keeps the pending deductions in step with the documents, in the transaction that changes them."""

from collections.abc import Collection
from decimal import Decimal

from syncd.kinds.payments import NOTHING, is_earlier, unbooked
from syncd.kinds.quantities import uncounted
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import DISPATCHED, STATUS, Values
from syncd.model.links import Absent, Link
from syncd.model.records import Group, PendingDeduction
from syncd.setup.loading import Setup
from syncd.store import deductions
from syncd.store.records.unit_of_work import UnitOfWork

Open = dict[tuple[str, int], Decimal]  # by subject and document
EARLIER = "earlier"  # the part of an account that no balance is lowered by: payments from before `since`


def restate(setup: Setup, work: UnitOfWork, entity: str) -> None:
    """A deduction grows at once. It shrinks only with the owner's next reading, which is asked for here."""
    published = setup.quantity_less(entity)
    ids = work.touched.pop(entity, set())
    rules = setup.rules[entity]
    stock = None if rules.kind.books_money else published
    if not ids or not (stock or rules.kind.books_money):
        return
    groups = {id_: group for id_, group in work.groups(ids).items() if group.record.id == id_}
    open_ = _orders(work, groups.values(), stock, rules) if stock else _payments(work, groups.values(), rules)
    old = {(a.subject, a.document_id): a for a in deductions.of_documents(work.sql, ids)}
    changed, outdated = [], set()
    for subject, id_ in sorted(open_.keys() | old.keys()):
        before = old.get((subject, id_), PendingDeduction(entity, subject, id_, NOTHING, NOTHING, False))
        amount = open_.get((subject, id_), NOTHING)
        in_flight = _is_in_flight(groups.get(id_), stock)
        is_exact = not published or subject.endswith(EARLIER) or _is_unknown_to_owner(groups.get(id_), stock, before)
        after = PendingDeduction(
            entity, subject, id_, amount, amount if is_exact else max(amount, before.deducted), in_flight
        )
        if after != before:
            changed.append(after)
        waits_to_shrink = after.open < min(before.open, after.deducted)
        if waits_to_shrink or (before.in_flight and not in_flight):
            outdated.add(subject)
    deductions.save(work.sql, changed)
    if published and changed:
        _reconsider(work, published, {deduction.subject for deduction in changed}, outdated)


def _reconsider(work: UnitOfWork, published: Rules, subjects: set[str], outdated: set[str]) -> None:
    for link in work.links_with_keys(published.entity.name, subjects):
        link.schedule_merge()
        if link.system == published.owner and link.exists and not outdated.isdisjoint(link.keys):
            link.take_staged()  # it may be from before the change
            link.read_again(after=work.tick)


def _is_unknown_to_owner(group: Group | None, stock: Rules | None, before: PendingDeduction) -> bool:
    """An order that was never sent, and is cancelled or cut, needs no new reading: no reading has counted it."""
    origin = group.links.get(group.record.origin or "") if group else None
    if not (group and stock and origin) or before.in_flight or before.deducted != before.open:
        return False
    copy = group.links.get(stock.owner)
    is_unsent = copy is None or not (copy.remote_id or copy.intent or copy.maybe_stored or copy.absent)
    is_known = origin.absent in (None, Absent.DELETED) and origin.latest.get(STATUS) not in DISPATCHED
    return is_unsent and is_known


def _is_in_flight(group: Group | None, stock: Rules | None) -> bool:
    copy = group.links.get(stock.owner) if group and stock else None
    return bool(copy and copy.intent and stock and stock.roles[stock.owner].mapping.reserves)


def _orders(work: UnitOfWork, groups: Collection[Group], stock: Rules, orders: Rules) -> Open:
    """From what the origin last showed, merged or not: an order that waits for its customer has still been sold."""
    origins = {group: link for group in groups if (link := group.links.get(group.record.origin or "")) and link.exists}
    products = {
        system: work.links_at(
            system,
            orders.entity.fields["lines"].lines["product"].ref,
            {line["product"] for k in origins.values() if k.system == system for line in _lines(k) if line["product"]},
            replaced=True,
        )
        for system in {link.system for link in origins.values()}
    }
    open_: Open = {}
    for group, link in origins.items():
        known = products[link.system]
        lines = [
            {**line, "product": known[line["product"]].record_id} for line in _lines(link) if line["product"] in known
        ]
        for product, quantity in uncounted(group, lines, link.latest.get("status"), stock, orders).items():
            open_[subject_key(product, link.latest.get("warehouse")), group.record.id] = quantity
    return open_


def _payments(work: UnitOfWork, groups: Collection[Group], rules: Rules) -> Open:
    covers = deductions.covers_of(work.sql, [group.record.id for group in groups])
    amounts = {group: amount for group in groups if (amount := unbooked(group, covers, rules))}
    return {
        (subject_key(account, EARLIER if is_earlier(group, rules) else None), group.record.id): amounts[group]
        for group, account in accounts_of(work, amounts, rules).items()
    }


def accounts_of(work: UnitOfWork, payments: Collection[Group], rules: Rules) -> dict[Group, int]:
    """The record that each payment counts toward: the customer that holds its account in the books."""
    paying = {group: id_ for group in payments if (id_ := group.record.values.get("customer"))}
    customers = work.groups(set(paying.values()))
    books, entity = rules.books or "", rules.entity.fields["customer"].ref
    stand_ins = {id_: k.stand_in for id_, group in customers.items() if (k := group.links.get(books)) and k.stand_in}
    holders = work.links_at(books, entity, stand_ins.values())
    accounts = {id_: holders[held_by].record_id for id_, held_by in stand_ins.items() if held_by in holders}
    return {group: accounts.get(id_) or customers[id_].record.id for group, id_ in paying.items()}


def _lines(link: Link) -> list[Values]:
    return link.latest.get("lines") or []

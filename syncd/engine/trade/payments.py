"""Sets paid instalments against the payments that they book, says how much of each goes where, and lists the rest."""

import shlex
from collections.abc import Collection, Mapping
from decimal import Decimal

from syncd.engine.context import JobContext
from syncd.engine.trade.deductions import EARLIER, accounts_of, restate
from syncd.kinds import payments
from syncd.kinds.payments import Account, is_instalment, spelt
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import AWAITS_PAYMENT
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Change, Cover, Group
from syncd.store import checkpoints, deductions
from syncd.store.records.unit_of_work import UnitOfWork


def amounts_read(groups: Collection[Group]) -> set[Link]:
    """Before a merge: the links whose staged amount is news."""
    links = (link for group in groups for link in group.existing if link.staged is not None)
    return {
        link for link in links if link.latest.get("amount") != link.seen.get("amount") or "amount" not in link.agreed
    }


def follow(context: JobContext, work: UnitOfWork, groups: Collection[Group], read: Collection[Link]) -> None:
    """After a merge. An instalment is booked when it is first read: later, it would swallow new payments."""
    rules, covers = context.rules, deductions.covers_of(work.sql, [group.record.id for group in groups])
    booked = {cover.instalment_id for cover in covers}
    taken_back = [group for group in groups if group.record.id in booked and _is_taken_back(group, covers)]
    _withdraw(work, taken_back, covers)
    booked -= {group.record.id for group in taken_back}
    new = [group for group in groups if group.links.get(rules.books or "") in read and group.record.id not in booked]
    _book(context, work, new, is_first_read=True)
    review(work, groups, {*read, *(copy for group in new for copy in group.existing)}, rules)


def amounts_due(
    context: JobContext, work: UnitOfWork, groups: Mapping[Link, Group], named: Mapping[int, Group]
) -> dict[Link, Decimal | None]:
    """What each link is to be sent in place of its record's amount. None if it must wait, and then it says why."""
    rules = context.rules
    due = {
        link: group
        for link, group in groups.items()
        if (amount := group.record.values.get("amount")) is not None
        if (link.remote_id is None and (amount or group.record.values.get("settles")))
        or (amount and is_instalment(group, rules))
    }
    doubts = _book(context, work, [group for link, group in due.items() if link.remote_id is None])
    covers = deductions.covers_of(work.sql, [group.record.id for group in due.values()])
    named = {**named, **work.groups({cover.payment_id for cover in covers})}
    amounts: dict[Link, Decimal | None] = {}
    for link, group in due.items():
        amount = payments.amount_due(group, link.system, named, covers, rules)
        waits = link.remote_id is None and _waits(group, link, amount, doubts.get(group, []), rules)
        amounts[link] = None if waits or (amount and _is_for_unpaid_order(group, link, named)) else amount
    return amounts


def review(work: UnitOfWork, groups: Collection[Group], suspect: Collection[Link], rules: Rules) -> None:
    """Lists money that is booked otherwise than it was paid. A copy's amount is checked only if it is `suspect`."""
    covers = deductions.covers_of(work.sql, [group.record.id for group in groups])
    orders = {id_ for group in groups if group.is_copied and (id_ := group.record.values.get("order"))}
    named = work.groups(orders | {cover.payment_id for cover in covers})
    found: tuple[ProblemKind, Reason] | None
    overtaken = _overtaken(work, groups, covers, rules)
    for group in groups:
        for link in rules.links(group):
            if link.system == group.record.origin and group in overtaken:
                found = _shown_twice(group, overtaken[group], covers, rules)
            elif link.system == group.record.origin:
                found = _booked_for_more(group, covers, rules)
            elif not link.exists:
                continue
            else:
                found = _prepaid_in_vain(group, link, named, covers, rules)
                if not found and (link in suspect or Topic.MONEY in link.problems):
                    found = _wrong_amount(group, link, named, covers, rules)
            if found:
                link.flag(Topic.MONEY, *found)
            elif link.problems:
                link.clear(Topic.MONEY)


def note_booking(work: UnitOfWork, payment: Group, change: Change) -> None:
    work.note("merged", payment.links[payment.record.origin or ""], changes=[change])
    work.mark_changed(payment.record)
    for link in payment.links.values():
        link.schedule_merge()


def _book(
    context: JobContext, work: UnitOfWork, groups: Collection[Group], is_first_read: bool = False
) -> dict[Group, list[Group]]:
    """Returns, for each instalment, the payments that it may include besides."""
    rules = context.rules
    instalments = [group for group in groups if is_instalment(group, rules) and payments.amount_of(group)]
    if not instalments:
        return {}
    work.flush()
    restate(context.setup, work, context.job.entity)
    accounts, covers = _accounts(work, instalments, rules)
    known, was_there = len(covers), checkpoints.first_comers(work.sql)

    def came_first(group: Group) -> bool:
        return is_first_read and was_there(group.links[group.record.origin or ""])

    for instalment in sorted(accounts, key=lambda group: _turn(group, rules)):
        account = accounts[instalment]
        together = list(filter(came_first, account.payments)) if came_first(instalment) else []
        for payment, change in account.book(instalment, together):
            note_booking(work, payment, change)
    deductions.add_covers(work.sql, covers[known:])
    return {instalment: account.in_doubt(instalment) for instalment, account in accounts.items()}


def _turn(instalment: Group, rules: Rules) -> tuple[bool, bool, str]:
    values = instalment.record.values
    return not payments.is_earlier(instalment, rules), values.get("order") is None, values.get("date") or ""


def _accounts(work: UnitOfWork, instalments: list[Group], rules: Rules) -> tuple[dict[Group, Account], list[Cover]]:
    """The account of each, and the covers that they all share."""
    holders = accounts_of(work, instalments, rules)
    subjects = {group: [subject_key(id_, EARLIER), subject_key(id_)] for group, id_ in holders.items()}
    open_ = deductions.on_subjects(work.sql, rules.entity.name, {key for keys in subjects.values() for key in keys})
    ids = {group: [d.document_id for key in keys for d in open_.get(key, ())] for group, keys in subjects.items()}
    found = work.groups({id_ for of_one in ids.values() for id_ in of_one})
    orders = work.groups({id_ for group in found.values() if (id_ := group.record.values.get("order"))})
    covers = deductions.covers_of(work.sql, {*found, *(group.record.id for group in instalments)})
    accounts = {
        group: Account(list(dict.fromkeys(found[id_] for id_ in of_one)), orders, covers, rules)
        for group, of_one in ids.items()
    }
    return accounts, covers


def _is_taken_back(instalment: Group, covers: Collection[Cover]) -> bool:
    origin = instalment.links.get(instalment.record.origin or "")
    return origin is not None and origin.absent != Absent.FILTERED and payments.unused(instalment, covers) < 0


def _withdraw(work: UnitOfWork, instalments: list[Group], covers: list[Cover]) -> None:
    """What these had covered is not booked after all."""
    numbers = {group.record.id: group.record.values.get("number") for group in instalments}
    withdrawn = [cover for cover in covers if cover.instalment_id in numbers]
    covered = work.groups({cover.payment_id for cover in withdrawn})
    others = deductions.covers_of(work.sql, covered)
    for cover in withdrawn:
        payment, because = covered[cover.payment_id], Why.INSTALMENT_UNPAID(number=numbers[cover.instalment_id])
        before = payments.covered(payment, others)
        note_booking(work, payment, Change("booked", before, before - cover.amount, because))
    deductions.remove_covers(work.sql, numbers)
    for instalment in instalments:  # so that it is booked anew if it comes back
        instalment.links[instalment.record.origin or ""].forget_agreed("amount")


def _waits(instalment: Group, link: Link, amount: Decimal, doubts: list[Group], rules: Rules) -> bool:
    """It waits for a payment that may yet become a prepayment, and for a person to place one that did not."""
    coming = [p for p in doubts if (copy := p.links.get(rules.books or "")) and (copy.push_at or copy.intent)]
    own = [payment for payment in doubts if link.system in payment.links and amount]
    link.clear(Topic.MONEY)
    if own:
        named = ", ".join(f"{payments.amount_of(payment):.2f} in {spelt(payment)}" for payment in own)
        what = {"amount": f"{payments.amount_of(instalment):.2f}", "books": rules.books, "payments": named}
        command = _booking(own[0], instalment)
        link.flag(Topic.MONEY, ProblemKind.UNBOOKED, Why.MAY_BE_SAME_MONEY(**what, command=command))
    if own or coming:
        link.await_records(payment.record.id for payment in (*own, *coming))
    return bool(own or coming)


def _is_for_unpaid_order(payment: Group, link: Link, named: Mapping[int, Group]) -> bool:
    """A gift card has paid a part of an order that is kept back until the rest comes. It goes with the order."""
    order = named.get(payment.record.values.get("order") or 0)
    if order is None or link.system in order.links or not order.record.values.get(AWAITS_PAYMENT):
        return False
    link.await_records([order.record.id])
    return True


def _overtaken(
    work: UnitOfWork, groups: Collection[Group], covers: Collection[Cover], rules: Rules
) -> dict[Group, Group]:
    """The payments that were read too late: their channel had been sent the instalment that settles their order."""
    late = [
        group
        for group in groups
        if rules.books and group.record.values.get("order") and not group.is_copied
        if payments.unbooked(group, covers, rules) and not payments.is_earlier(group, rules)
    ]
    settling = {}
    for system in {group.record.origin or "" for group in late}:
        copies = work.sent_for_orders(system, rules.entity.name, {group.record.values["order"] for group in late})
        for sent in work.groups_of(copies).values():
            if is_instalment(sent, rules) and sent.record.values.get("settles") and payments.amount_of(sent):
                settling[system, sent.record.values["order"]] = sent
    wanted = {group: (group.record.origin or "", group.record.values["order"]) for group in late}
    return {group: settling[key] for group, key in wanted.items() if key in settling}


def _shown_twice(
    payment: Group, instalment: Group, covers: Collection[Cover], rules: Rules
) -> tuple[ProblemKind, Reason]:
    origin = payment.links[payment.record.origin or ""]
    origin.await_records([instalment.record.id])
    what = {"amount": f"{payments.unbooked(payment, covers, rules):.2f}", "instalment": spelt(instalment)}
    return ProblemKind.UNBOOKED, Why.SHOWN_TWICE(**what, system=origin.system, command=_booking(payment, instalment))


def _booking(payment: Group, instalment: Group) -> str:
    """The arguments of `syncd booked` that tie the two."""
    return f"{shlex.quote(spelt(payment))} --with {shlex.quote(spelt(instalment))}"


def _booked_for_more(payment: Group, covers: Collection[Cover], rules: Rules) -> tuple[ProblemKind, Reason] | None:
    """It was lowered or deleted after it was booked. One with a copy is listed for that."""
    amount, booked = payments.amount_of(payment), payments.covered(payment, covers)
    origin = payment.links[payment.record.origin or ""]
    if booked <= amount or payment.is_copied or origin.absent == Absent.FILTERED:
        return None
    return ProblemKind.REVIEW, Why.BOOKED_FOR_MORE(amount=f"{amount:.2f}", booked=f"{booked:.2f}", books=rules.books)


def _prepaid_in_vain(
    payment: Group, copy: Link, orders: Mapping[int, Group], covers: Collection[Cover], rules: Rules
) -> tuple[ProblemKind, Reason] | None:
    amount, order = payments.unbooked(payment, covers, rules), payment.record.values.get("order")
    if copy.system != rules.books or not (amount and order):
        return None
    copy.await_records([order])
    if state := payments.why_stranded(payment, orders, rules):
        what = {"amount": f"{amount:.2f}", "state": state, "books": rules.books, "payment": shlex.quote(spelt(payment))}
        return ProblemKind.REVIEW, Why.PREPAID_IN_VAIN(**what)
    return None


def _wrong_amount(
    group: Group, copy: Link, named: Mapping[int, Group], covers: Collection[Cover], rules: Rules
) -> tuple[ProblemKind, Reason] | None:
    line, there = rules.roles[copy.system].lines.get("amount"), copy.seen.get("amount")
    is_owed = copy.agreed.get("amount") != group.record.values.get("amount")
    if line is None or line.target is None or there is None or is_owed or not payments.amount_of(group):
        return None
    due = payments.news_to(copy.system, group, named, covers)
    if line.holds(there, due):
        return None
    return ProblemKind.REVIEW, Why.WRONG_AMOUNT(there=f"{there:.2f}", system=copy.system, due=f"{due:.2f}")

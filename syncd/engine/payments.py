"""Sets paid instalments against the payments that they book, and says how much of each goes where."""

from collections.abc import Collection, Mapping
from decimal import Decimal

from syncd.engine.context import JobContext
from syncd.engine.deductions import accounts_of, restate
from syncd.kinds.payments import amount_due, cover, is_instalment
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.store import deductions
from syncd.store.unit_of_work import UnitOfWork


def book(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> None:
    """Done when an instalment is first read and just before it is sent. Later, it would swallow new payments."""
    instalments = [g for g in groups if is_instalment(g, context.rules) and g.record.values.get("amount")]
    if not instalments:
        return
    work.flush()
    restate(context.setup, work, context.job.entity)
    subjects = accounts_of(work, instalments, context.rules)
    unbooked = deductions.on_subjects(work.sql, context.job.entity, subjects.values())
    payments = work.groups({deduction.document_id for found in unbooked.values() for deduction in found})
    orders = work.groups({id_ for group in payments.values() if (id_ := group.record.values.get("order"))})
    covers = deductions.covers_of(work.sql, {*payments, *(group.record.id for group in instalments)})
    known = len(covers)
    for instalment in sorted(subjects, key=lambda group: group.record.values.get("order") is None):
        candidates = [payments[deduction.document_id] for deduction in unbooked.get(subjects[instalment], ())]
        for payment, change in cover(instalment, candidates, orders, covers, context.rules):
            work.note("merged", payment.links[payment.record.origin or ""], changes=[change])
            for link in payment.links.values():
                link.schedule_merge()
    deductions.add_covers(work.sql, covers[known:])


def book_first_read(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> None:
    """`groups` had no values. One that covers something has had them before: `unlink` makes it be read anew."""
    booked = {cover.instalment_id for cover in deductions.covers_of(work.sql, [group.record.id for group in groups])}
    book(context, work, [group for group in groups if group.record.id not in booked])


def amounts_due(
    context: JobContext, work: UnitOfWork, groups: Mapping[Link, Group], named: Mapping[int, Group]
) -> dict[Link, Decimal]:
    """For each payment that is still to be created in this system."""
    new = {
        link: group for link, group in groups.items() if link.remote_id is None and group.record.values.get("amount")
    }
    book(context, work, new.values())
    covers = deductions.covers_of(work.sql, [group.record.id for group in new.values()])
    named = {**named, **work.groups({cover.payment_id for cover in covers})}
    return {link: amount_due(group, link.system, named, covers, context.rules) for link, group in new.items()}

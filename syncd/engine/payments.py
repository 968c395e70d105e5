"""Sets paid instalments against the payments that they book, and says how much of each goes where."""

from collections.abc import Collection, Mapping
from decimal import Decimal

from syncd.engine.context import Shift
from syncd.engine.deductions import accounts_of, restate
from syncd.merge import money
from syncd.model.allowances import PAYMENT
from syncd.model.records import Group, Link
from syncd.store import deductions
from syncd.store.unit_of_work import Ledger


def book(shift: Shift, ledger: Ledger, groups: Collection[Group]) -> None:
    """Done when an instalment is first read and just before it is sent. Later, it would swallow new payments."""
    instalments = [g for g in groups if money.is_instalment(g, shift.rules) and g.record.values.get("amount")]
    if not instalments:
        return
    ledger.flush()
    restate(shift.setup, ledger, PAYMENT)
    subjects = accounts_of(ledger, instalments, shift.rules)
    unbooked = deductions.on_subjects(ledger.sql, PAYMENT, subjects.values())
    payments = ledger.groups({allowance.document_id for found in unbooked.values() for allowance in found})
    orders = ledger.groups({id_ for group in payments.values() if (id_ := group.record.values.get("order"))})
    for instalment in sorted(subjects, key=lambda group: group.record.values.get("order") is None):
        candidates = [payments[allowance.document_id] for allowance in unbooked.get(subjects[instalment], ())]
        for payment, change in money.cover(instalment, candidates, orders, shift.rules):
            ledger.note("merged", payment.links[payment.record.origin or ""], changes=[change])
            for link in payment.links.values():
                link.merge_due = True


def amounts_due(
    shift: Shift, ledger: Ledger, groups: Mapping[Link, Group], named: Mapping[int, Group]
) -> dict[Link, Decimal]:
    """For each payment that is still to be created in this system."""
    new = {
        link: group for link, group in groups.items() if link.remote_id is None and group.record.values.get("amount")
    }
    book(shift, ledger, new.values())
    covered = ledger.groups({id_ for group in new.values() for id_, _ in group.record.values.get("covers", ())})
    return {
        link: money.amount_due(group, link.system, {**named, **covered}, shift.rules) for link, group in new.items()
    }

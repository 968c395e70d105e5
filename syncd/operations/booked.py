"""`booked`: a person says that a channel's payment has been booked by hand, and with which instalments."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from syncd.engine.context import JobContext
from syncd.engine.scheduler import Engine
from syncd.engine.trade import payments
from syncd.kinds.payments import add_cover, is_instalment, spelt, unbooked, unused
from syncd.model.errors import ConfigError, SyncdError
from syncd.model.reasons import Why
from syncd.model.records import NO_INSTALMENT, Group
from syncd.model.text import printable
from syncd.operations.lookup import find_links
from syncd.setup.loading import Job
from syncd.store import deductions
from syncd.store.records.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Booked:
    payment: str
    amount: Decimal
    left: Decimal  # what the instalments were too small for. It stays on the list


def mark_booked(engine: Engine, payment: str, instalments: Sequence[str]) -> Booked:
    """Each is named as "SYSTEM:ID". With no instalments, all of it is booked without one, as on account."""
    entity = next((name for name, rules in engine.setup.rules.items() if rules.kind.books_money), None)
    if entity is None or engine.setup.rules[entity].books is None:
        raise ConfigError("no payments are synced with a system that keeps the books.")
    context = engine.job_context(Job("merge", "", entity))
    rules = context.rules
    with context.unit_of_work() as work:
        group = _find(context, work, payment, is_in_books=False)
        booking = list({(g := _find(context, work, name, True)).record.id: g for name in instalments}.values())
        if any(link.intent for of in (group, *booking) for link in of.links.values()):
            raise SyncdError("a write of it is not settled, so nothing was changed. Try again after the next sync.")
        covers = deductions.covers_of(work.sql, [of.record.id for of in (group, *booking)])
        known, amount = len(covers), unbooked(group, covers, rules)
        if not amount:
            raise ConfigError(f"{spelt(group)} is booked already.")
        for instalment in booking:
            if (part := min(unbooked(group, covers, rules), unused(instalment, covers))) <= 0:
                raise ConfigError(f"nothing is left for {spelt(instalment)} to book, so nothing was changed.")
            change = add_cover(covers, instalment.record.id, group, part, Why.BOOKED_BY_HAND())
            payments.note_booking(work, group, change)
        if not booking:
            payments.note_booking(work, group, add_cover(covers, NO_INSTALMENT, group, amount, Why.BOOKED_BY_HAND()))
        deductions.add_covers(work.sql, covers[known:])
        left, copy = unbooked(group, covers, rules), group.links.get(rules.books or "")
        if copy and copy.remote_id is None and not left:
            work.drop(group.links.pop(copy.system))
            work.flush()
        payments.review(work, [group, *booking], [link for of in booking for link in of.existing], rules)
    return Booked(spelt(group), amount - left, left)


def _find(context: JobContext, work: UnitOfWork, name: str, is_in_books: bool) -> Group:
    system, _, key = name.partition(":")
    if not key:
        raise ConfigError(f'"{printable(name)}" names no payment. Write it as SYSTEM:ID.')
    links = [link for link in find_links(work, context.setup, context.job.entity, key, system) if link.exists]
    groups = list(work.groups_of([link for link in links if link.remote_id == key] or links).values())
    if len(groups) != 1 or groups[0].record.origin is None:
        cure = "Name one by its id." if len(groups) > 1 else "A new one is known once it has been synced."
        raise ConfigError(
            f'{system} has {"several payments" if groups[1:] else "no payment"} "{printable(key)}". {cure}'
        )
    if is_instalment(groups[0], context.rules) != is_in_books:
        what = f"no paid instalment of {context.rules.books}" if is_in_books else "an instalment. Name it after --with"
        raise ConfigError(f"{printable(name)} is {what}.")
    return groups[0]

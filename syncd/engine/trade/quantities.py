"""Works out what stock and balances to publish, and when that is safe."""

from collections import Counter
from collections.abc import Collection
from datetime import timedelta
from decimal import Decimal
from typing import Any

from syncd.engine.context import JobContext
from syncd.kinds import quantities
from syncd.merge.keys import keys_in
from syncd.model.entities import MAIN
from syncd.model.links import Link
from syncd.model.records import Group, PendingDeduction
from syncd.store import agenda, checkpoints, deductions
from syncd.store.records.unit_of_work import UnitOfWork

_A_MOMENT = timedelta(seconds=0.5)


def take_readings(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> None:
    """A new reading of the owner counts all that the owner had been given, unless a write of it is under way."""
    name = context.rules.entity.value_field
    read = {
        group: link
        for group in groups
        if (link := group.links.get(context.rules.owner)) and link.staged is not None and not link.is_held
        if not quantities.keeps_last_figure(link, link.staged, name)
    }
    released = []
    for group, pending in _deductions(context, work, read).items():
        if (in_flight := [deduction.deducted for deduction in pending if deduction.in_flight]) and read[group].seen:
            quantities.take_fall(read[group], sum(in_flight, Decimal(0)), name)  # it is read again after the write
            continue
        shrinking = [deduction for deduction in pending if deduction.deducted != deduction.open]
        if shrinking and not read[group].seen:  # it had no key yet, so nothing has told it that it is out of date
            read[group].read_again(after=work.tick)
            continue
        for deduction in shrinking:
            deduction.deducted = deduction.open
            released.append(deduction)
    deductions.save(work.sql, released)


def publish(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> set[Group]:
    """Sets each record's quantity. Returns those that wait for a new reading, and may be too low until then."""
    unsure = set()
    for group, pending in _deductions(context, work, groups).items():
        if change := quantities.publish(group, pending, context.rules):
            work.note("merged", group.links[context.rules.owner], changes=[change])
        if any(deduction.deducted != deduction.open for deduction in pending):
            unsure.add(group)
    return unsure


def sold_uncounted(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> set[Link]:
    """The stock of products that syncd created before stock was synced. Their first quantity switches counting on."""
    kind, name = context.rules.kind, context.rules.entity.value_field
    blank = {
        link: subject_id
        for group in groups
        for link in group.existing
        if not link.vetted and link.seen and link.seen.get(name) is None
        if (subject_id := kind.subject_of(group.record.values))
    }
    if not blank:
        return set()
    was_there, subjects = checkpoints.first_comers(work.sql), work.groups(set(blank.values()))
    return {
        link
        for link, subject_id in blank.items()
        if was_there(link)
        if (subject := subjects[subject_id].links.get(link.system)) and subject.ours
    }


def own_sales(context: JobContext) -> JobContext | None:
    """For reading the documents of a quantity's owner, if this job reads the owner and those are known."""
    system, documents = context.job.system, context.setup.rules.get(context.rules.kind.deducts or "")
    if documents is None or system != context.rules.owner or system not in documents.roles:
        return None
    return context.beside(system, documents.entity.name)


def sold_out(context: JobContext, work: UnitOfWork, links: Collection[Link]) -> set[Link]:
    """The owner's links whose fall to zero is explained by orders: a channel's, or its own since its last quantity."""
    rules, name = context.rules, context.rules.entity.value_field
    groups = work.groups_of([k for k in links if k.system == rules.owner and k.latest.get(name) is not None])
    pending = _deductions(context, work, groups.values())
    sold = _sold_since(context, work, min((link.counted_at for link in groups if link.counted_at), default=None))

    def is_explained(link: Link) -> bool:
        place = link.seen.get(rules.kind.subject or ""), link.seen.get(rules.kind.part or "") or MAIN
        own = sum(quantity for tick, quantity in sold.get(place, {}).items() if tick > (link.counted_at or tick))
        return bool(own + sum(deduction.deducted for deduction in pending[groups[link]]) >= (link.seen.get(name) or 0))

    return set(filter(is_explained, groups))


def _sold_since(context: JobContext, work: UnitOfWork, tick: int | None) -> dict[tuple[Any, str], Counter[int]]:
    """What the owner's own orders have taken: by product and warehouse, and then by the tick of the order."""
    sold: dict[tuple[Any, str], Counter[int]] = {}
    if not (tick and (sales := own_sales(context))):
        return sold
    for order in work.documents_since(context.rules.owner, sales.job.entity, tick):
        if not sales.rules.kind.is_cancelled(order.latest):
            for line in order.latest.get("lines") or ():
                place = line.get("product"), order.latest.get("warehouse") or MAIN
                sold.setdefault(place, Counter())[order.tick] += line.get("quantity") or 0
    return sold


def is_failing(context: JobContext) -> bool:
    """Whether this job's system has not joined yet, or let its last read down. Calling it would only cost time."""
    with context.read_only() as work:
        state = agenda.job_state(work.sql, "read", context.job.system, context.job.entity)
        return not context.is_ready(work) or bool(state and state.failures)


def put_off(context: JobContext, links: Collection[Link]) -> bool:
    """The owner's documents move the quantity in a system that is sent them, so they go first."""
    if not context.rules.kind.follows_documents(context.job.system, context.setup.rules):
        return False

    def wait_for_creates(work: UnitOfWork) -> bool:
        waiting = work.is_creating(context.job.system, context.rules.kind.deducts or "")
        for link in work.links([link.id for link in links]) if waiting else ():
            link.schedule_push(work.now + _A_MOMENT)
        return waiting

    return context.mostly_looking(wait_for_creates)


def has_deductions(context: JobContext, links: Collection[Link]) -> bool:
    with context.read_only() as work:
        return any(_deductions(context, work, work.groups_of(links).values()).values())


def _deductions(
    context: JobContext, work: UnitOfWork, groups: Collection[Group]
) -> dict[Group, list[PendingDeduction]]:
    less = context.rules.kind.deducts or ""
    subjects = {group: min(keys_in(group), default="") for group in groups}
    found = deductions.on_subjects(work.sql, less, subjects.values()) if less in context.setup.rules else {}
    return {group: found.get(subject, []) for group, subject in subjects.items()}

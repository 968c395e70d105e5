"""Works out what stock and balances to publish, and when that is safe."""

from collections.abc import Collection
from datetime import timedelta

from syncd.engine.context import JobContext
from syncd.kinds import quantities
from syncd.merge.keys import keys_in
from syncd.model.links import Link
from syncd.model.records import Group, PendingDeduction
from syncd.store import checkpoints, deductions
from syncd.store.unit_of_work import UnitOfWork

_A_MOMENT = timedelta(seconds=0.5)


def take_readings(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> None:
    """A new reading of the owner counts all that the owner had been given, unless a write of it is under way."""
    read = {
        group: link
        for group in groups
        if (link := group.links.get(context.rules.owner)) and link.staged is not None and not link.is_held
    }
    released = []
    for group, pending in _deductions(context, work, read).items():
        if any(deduction.in_flight for deduction in pending) and read[group].seen:
            read[group].take_staged()  # and dropped: it is read again when the write has ended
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
    """Sets each record's quantity. Returns those that wait for a new reading, and must not be sent meanwhile."""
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
    streams, subjects = checkpoints.load_all(work.sql), work.groups(set(blank.values()))
    return {
        link
        for link, subject_id in blank.items()
        if link.id < (streams[link.system, link.entity].first_ids or 0)
        if (subject := subjects[subject_id].links.get(link.system)) and subject.ours
    }


def put_off(context: JobContext, links: Collection[Link]) -> bool:
    """The owner's documents move the quantity in a system that is sent them, so they go first."""
    if not context.rules.kind.follows_documents(context.job.system, context.setup.rules):
        return False
    with context.unit_of_work() as work:
        waiting = work.is_creating(context.job.system, context.rules.kind.deducts or "")
        for link in work.links([link.id for link in links]) if waiting else ():
            link.schedule_push(work.now + _A_MOMENT)
    return waiting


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

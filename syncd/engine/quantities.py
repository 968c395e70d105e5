"""Works out what stock and balances to publish, and when that is safe."""

from collections.abc import Collection
from datetime import timedelta

from syncd.engine.context import JobContext
from syncd.merge import quantities
from syncd.merge.keys import keys_in
from syncd.model.deductions import PAYMENT, PendingDeduction
from syncd.model.records import Group, Link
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
    for group, allowed in _deductions(context, work, read).items():
        if any(deduction.in_flight for deduction in allowed) and read[group].seen:
            read[group].staged = None  # it is read again when the write has ended
            continue
        shrinking = [deduction for deduction in allowed if deduction.deducted != deduction.open]
        if shrinking and not read[group].seen:  # it had no key yet, so nothing has told it that it is out of date
            read[group].recheck, read[group].tick = True, work.tick
            continue
        for deduction in shrinking:
            deduction.deducted = deduction.open
            released.append(deduction)
    deductions.save(work.sql, released)


def publish(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> set[Group]:
    """Sets each record's figure. Returns those that wait for a new reading, and must not be sent meanwhile."""
    unsure = set()
    for group, allowed in _deductions(context, work, groups).items():
        if change := quantities.publish(group, allowed, context.rules):
            work.note("merged", group.links[context.rules.owner], changes=[change])
        if any(deduction.deducted != deduction.open for deduction in allowed):
            unsure.add(group)
    return unsure


def sold_uncounted(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> set[Link]:
    """The stock of products that syncd created before stock was synced. Their first figure switches counting on."""
    entity = context.rules.entity
    blank = {
        link: group.record.values[entity.of]
        for group in groups
        for link in group.existing
        if not link.vetted and link.seen and link.seen.get(entity.figure) is None and entity.of in group.record.values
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


def documents_to_read(context: JobContext, links: Collection[Link]) -> list[tuple[str, str]]:
    """Where documents must be polled just before these links are written."""
    entity, system = context.rules.entity, context.job.system
    documents = context.setup.rules.get(entity.less or "") if entity.name != PAYMENT else context.rules
    if documents is None or (entity.name == PAYMENT and system == documents.books):
        return []
    systems = [system] if system in documents.parties and documents.parties[system].source else []
    if entity.less and (owner := context.rules.owner) in documents.parties:
        # Stock that does not reserve, and any balance, falls before we have read the document that explains it.
        falls_first = entity.less == PAYMENT or not context.rules.parties[owner].mapping.reserves
        if _is_sent_documents(context) or (falls_first and _has_deductions(context, links)):
            systems.append(owner)
    return [(name, documents.entity.name) for name in systems]


def put_off(context: JobContext, links: Collection[Link]) -> bool:
    """The owner's documents move the figure in a system that is sent them, so they go first."""
    if not _is_sent_documents(context):
        return False
    with context.unit_of_work() as work:
        waiting = work.is_creating(context.job.system, context.rules.entity.less or "")
        for link in work.links([link.id for link in links]) if waiting else ():
            link.push_at = work.now + _A_MOMENT
    return waiting


def _is_sent_documents(context: JobContext) -> bool:
    documents = context.setup.rules.get(context.rules.entity.less or "")
    if documents is None or not {context.rules.owner, context.job.system} <= documents.parties.keys():
        return False
    return documents.parties[context.rules.owner].source and documents.parties[context.job.system].target


def _has_deductions(context: JobContext, links: Collection[Link]) -> bool:
    with context.read_only() as work:
        return any(_deductions(context, work, work.groups_of(links).values()).values())


def _deductions(
    context: JobContext, work: UnitOfWork, groups: Collection[Group]
) -> dict[Group, list[PendingDeduction]]:
    less = context.rules.entity.less or ""
    subjects = {group: min(keys_in(group), default="") for group in groups}
    found = deductions.on_subjects(work.sql, less, subjects.values()) if less in context.setup.rules else {}
    return {group: found.get(subject, []) for group, subject in subjects.items()}

"""Works out what stock and balances to publish, and when that is safe."""

from collections.abc import Collection
from datetime import timedelta

from syncd.engine.context import Shift
from syncd.merge import quantities
from syncd.merge.keys import keys_in
from syncd.model.allowances import PAYMENT, Allowance
from syncd.model.records import Group, Link
from syncd.store import checkpoints, deductions
from syncd.store.unit_of_work import Ledger

_A_MOMENT = timedelta(seconds=0.5)


def take_readings(shift: Shift, ledger: Ledger, groups: Collection[Group]) -> None:
    """A new reading of the owner counts all that the owner had been given, unless a write of it is under way."""
    read = {
        group: link
        for group in groups
        if (link := group.links.get(shift.rules.owner)) and link.fresh is not None and not link.is_held
    }
    released = []
    for group, allowed in _allowances(shift, ledger, read).items():
        if any(allowance.in_flight for allowance in allowed) and read[group].seen:
            read[group].fresh = None  # it is read again when the write has ended
            continue
        shrinking = [allowance for allowance in allowed if allowance.deducted != allowance.open]
        if shrinking and not read[group].seen:  # it had no key yet, so nothing has told it that it is out of date
            read[group].recheck, read[group].tick = True, ledger.tick
            continue
        for allowance in shrinking:
            allowance.deducted = allowance.open
            released.append(allowance)
    deductions.save(ledger.sql, released)


def publish(shift: Shift, ledger: Ledger, groups: Collection[Group]) -> set[Group]:
    """Sets each record's figure. Returns those that wait for a new reading, and must not be sent meanwhile."""
    unsure = set()
    for group, allowed in _allowances(shift, ledger, groups).items():
        if change := quantities.publish(group, allowed, shift.rules):
            ledger.note("merged", group.links[shift.rules.owner], changes=[change])
        if any(allowance.deducted != allowance.open for allowance in allowed):
            unsure.add(group)
    return unsure


def sold_uncounted(shift: Shift, ledger: Ledger, groups: Collection[Group]) -> set[Link]:
    """The stock of products that syncd created before stock was synced. Their first figure switches counting on."""
    entity = shift.rules.entity
    blank = {
        link: group.record.values[entity.of]
        for group in groups
        for link in group.existing
        if not link.vetted and link.seen and link.seen.get(entity.figure) is None and entity.of in group.record.values
    }
    if not blank:
        return set()
    streams, subjects = checkpoints.load_all(ledger.sql), ledger.groups(set(blank.values()))
    return {
        link
        for link, subject_id in blank.items()
        if link.id < (streams[link.system, link.entity].first_ids or 0)
        if (subject := subjects[subject_id].links.get(link.system)) and subject.ours
    }


def documents_to_read(shift: Shift, links: Collection[Link]) -> list[tuple[str, str]]:
    """Where documents must be polled just before these links are written."""
    entity, system = shift.rules.entity, shift.job.system
    documents = shift.setup.rules.get(entity.less or "") if entity.name != PAYMENT else shift.rules
    if documents is None or (entity.name == PAYMENT and system == documents.books):
        return []
    systems = [system] if system in documents.parties and documents.parties[system].source else []
    if entity.less and (owner := shift.rules.owner) in documents.parties:
        # Stock that does not reserve, and any balance, falls before we have read the document that explains it.
        falls_first = entity.less == PAYMENT or not shift.rules.parties[owner].mapping.reserves
        if _is_sent_documents(shift) or (falls_first and _has_allowances(shift, links)):
            systems.append(owner)
    return [(name, documents.entity.name) for name in systems]


def put_off(shift: Shift, links: Collection[Link]) -> bool:
    """The owner's documents move the figure in a system that is sent them, so they go first."""
    if not _is_sent_documents(shift):
        return False
    with shift.ledger() as ledger:
        waiting = ledger.is_creating(shift.job.system, shift.rules.entity.less or "")
        for link in ledger.links([link.id for link in links]) if waiting else ():
            link.push_at = ledger.now + _A_MOMENT
    return waiting


def _is_sent_documents(shift: Shift) -> bool:
    documents = shift.setup.rules.get(shift.rules.entity.less or "")
    if documents is None or not {shift.rules.owner, shift.job.system} <= documents.parties.keys():
        return False
    return documents.parties[shift.rules.owner].source and documents.parties[shift.job.system].target


def _has_allowances(shift: Shift, links: Collection[Link]) -> bool:
    with shift.glance() as glance:
        return any(_allowances(shift, glance, glance.groups_of(links).values()).values())


def _allowances(shift: Shift, ledger: Ledger, groups: Collection[Group]) -> dict[Group, list[Allowance]]:
    less = shift.rules.entity.less or ""
    subjects = {group: min(keys_in(group), default="") for group in groups}
    found = deductions.on_subjects(ledger.sql, less, subjects.values()) if less in shift.setup.rules else {}
    return {group: found.get(subject, []) for group, subject in subjects.items()}

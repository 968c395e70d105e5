"""Sends one system what it is owed: look, commit the intent, write, and record the outcome."""

from collections.abc import Callable, Collection
from typing import TypeVar

from syncd.engine import figures
from syncd.engine.detect import catch_up, take_in
from syncd.engine.files import with_files
from syncd.engine.joining import placeholders
from syncd.engine.pages import interpret_all
from syncd.engine.preparing import prepare
from syncd.engine.reconcile import merge_staged, reconcile
from syncd.engine.settle import SUSPECT_AFTER, record_outcomes, settle
from syncd.engine.shift import Shift
from syncd.merge.keys import keys_in
from syncd.merge.reading import Reading
from syncd.merge.twins import Twins
from syncd.model.errors import CallFailed, NotSent
from syncd.model.outcomes import Outcome, Unsent
from syncd.model.records import Intent, Link
from syncd.model.rows import Resource, Write
from syncd.store.ledger import Ledger

FILES_AT_ONCE = 10
T = TypeVar("T")


def push(shift: Shift) -> None:
    """One batch."""
    system, entity = shift.job.system, shift.job.entity
    size = FILES_AT_ONCE if "file" in shift.rules.entity.types else shift.connector.batch_size
    with shift.ledger() as ledger:
        due = ledger.links_to_push(system, entity, size, creates=shift.is_ready(ledger))
        unsettled = [link for link in due if link.intent]
        planned = prepare(shift, ledger, _batch([link for link in due if not link.intent]))
        ledger.leave_unchanged(planned)  # they stay due, and are prepared again once their rows have been read
    if unsettled:
        settle(shift, unsettled)
    if planned and not shift.stopping():
        _send(shift, _commit(shift, planned))


def _batch(due: list[Link]) -> list[Link]:
    """A record whose writes keep ending badly goes alone, so that it cannot take others down with it."""
    return [link for link in due if link.attempts < SUSPECT_AFTER] or due[:1]


def _commit(shift: Shift, planned: dict[Link, Intent]) -> dict[Link, Write]:
    """Reads the rows once more, so that an edit or a row made since the last poll is merged and not overwritten."""
    began = shift.begin_read()
    asked = [link.remote_id for link in planned if link.remote_id]
    creates = [_write(link, intent, {}) for link, intent in planned.items() if not link.remote_id]
    rows = shift.connector.fetch(shift.resource, asked) if asked else []
    readings = interpret_all(shift, [*(shift.connector.find(shift.resource, creates) if creates else []), *rows])
    if not _after_documents(shift, planned):
        return {}
    with shift.ledger() as ledger:
        take_in(shift, ledger, readings, began, asked)
        merge_around(shift, ledger, planned)
        links = [link for link in ledger.links([link.id for link in planned]) if _is_current(link, readings)]
        intents = prepare(shift, ledger, links, twins_of(shift, ledger, links, readings))
        ours, inactive = _created_by_us(shift, ledger, intents), _of_inactive_products(shift, ledger, intents)
        writes = {k: _write(k, intent, readings, k in ours, k in inactive) for k, intent in intents.items()}
        for link, intent in intents.items():
            link.intent, link.attempts = intent, link.attempts + 1
    return writes


def merge_around(shift: Shift, ledger: Ledger, planned: Collection[Link]) -> None:
    """Merges what was just read, and any row that shares a key with a record about to be created: it may be a twin."""
    creates = ledger.links([link.id for link in planned if link.remote_id is None])
    if keys := {key for group in ledger.groups_of(creates).values() for key in keys_in(group)}:
        ledger.links_with_keys(shift.job.entity, keys - placeholders(ledger, keys, shift.rules))
    reconcile(shift, ledger, [link for link in ledger.loaded_links if link.merge_due])


def _after_documents(shift: Shift, planned: Collection[Link]) -> bool:
    """Stock is read before the orders that lower it, or a sale would be undone. Returns whether to go on."""
    for system, entity in figures.documents_to_read(shift, planned):
        beside = shift.beside(system, entity)
        catch_up(beside)
        while merge_staged(beside):
            pass
    return not figures.put_off(shift, planned)


def _is_current(link: Link, readings: dict[str, Reading]) -> bool:
    is_read = link.remote_id is None or (link.remote_id in readings and not link.recheck)
    return link.push_at is not None and not link.intent and is_read


def twins_of(shift: Shift, ledger: Ledger, links: list[Link], readings: dict[str, Reading]) -> Twins:
    groups = ledger.groups_of([link for link in links if link.remote_id is None]).values()
    keys = {key for group in groups for link in group.links.values() for key in link.keys}
    ignored = placeholders(ledger, keys, shift.rules)
    holders = ledger.links_with_keys(shift.job.entity, keys - ignored) if keys else []
    holders = [link for link in holders if link.system == shift.job.system and not link.incidental]
    filtered = {key for reading in readings.values() if not reading.admitted for key in reading.keys or ()}
    return Twins(holders, ledger.groups_of(holders), filtered, ignored, shift.rules)


def _created_by_us(shift: Shift, ledger: Ledger, links: Collection[Link]) -> set[Link]:
    """Those whose row syncd created. For a price, stock or image that is its product's row."""
    if not (of := shift.rules.entity.of):
        return {link for link in links if link.ours}
    subject_ids = {link: ledger.values_of(link)[of] for link in links}
    subjects = ledger.groups(set(subject_ids.values()))
    return {link for link, id_ in subject_ids.items() if (row := subjects[id_].links.get(link.system)) and row.ours}


def _of_inactive_products(shift: Shift, ledger: Ledger, links: Collection[Link]) -> set[Link]:
    """The prices, stock or images of products that this system is to keep inactive."""
    of, system = shift.rules.entity.of, shift.job.system
    if not (
        of and (rules := shift.setup.rules.get(shift.rules.entity.fields[of].ref or "")) and system in rules.parties
    ):
        return set()
    subject_ids = {link: ledger.values_of(link)[of] for link in links}
    inactive = {
        id_
        for id_, group in ledger.groups(set(subject_ids.values())).items()
        if group.record.values.get("active") is False and group.record.authors.get("active") != system
        if rules.sends(system, "active", group)
    }
    return {link for link, id_ in subject_ids.items() if id_ in inactive}


def _write(
    link: Link, intent: Intent, readings: dict[str, Reading], ours: bool = False, inactive: bool = False
) -> Write:
    current = readings[link.remote_id].row if link.remote_id else None
    return Write(intent["data"], current, intent["reference"], tried=link.attempts > 0, ours=ours, inactive=inactive)


def _send(shift: Shift, writes: dict[Link, Write]) -> None:
    outcomes: dict[Link, Outcome] = {}
    if writes and "file" in shift.rules.entity.types:
        writes, outcomes = with_files(shift, writes)
    doomed = {
        link: write.current
        for link, write in writes.items()
        if write.current and link.intent and "delete" in link.intent
    }
    outcomes |= _call(shift, shift.connector.write, {k: write for k, write in writes.items() if k not in doomed})
    outcomes |= _call(shift, shift.connector.delete, doomed)
    if outcomes:
        record_outcomes(shift, outcomes)


def _call(
    shift: Shift, send: Callable[[Resource, list[T]], list[Outcome]], items: dict[Link, T]
) -> dict[Link, Outcome]:
    try:
        return dict(zip(items, send(shift.resource, list(items.values())), strict=True)) if items else {}
    except CallFailed as failure:  # nothing was written
        return dict.fromkeys(items, Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None))

"""Sends one system what it is owed: look, commit the intent, write, and record the outcome."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

from syncd.engine.context import JobContext
from syncd.engine.matching import placeholders
from syncd.engine.pages import interpret_all
from syncd.engine.prepare import prepare
from syncd.engine.read import catch_up, read, take_in
from syncd.engine.reconcile import merge_staged, reconcile
from syncd.engine.settle import SUSPECT_AFTER, record_outcomes, settle, withdraw
from syncd.engine.trade import quantities
from syncd.merge.harm import ACTIVE
from syncd.merge.keys import keys_in
from syncd.merge.lost_replies import mark_of_create, marks_on
from syncd.merge.matching import Twins
from syncd.merge.reading import Reading
from syncd.merge.rules import Rules
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.links import Intent, Link
from syncd.model.outcomes import Outcome, Refused, Unknown, Unsent
from syncd.model.records import Group
from syncd.model.rows import Resource, Write
from syncd.setup.loading import Setup
from syncd.store import checkpoints
from syncd.store.records.unit_of_work import UnitOfWork

FILES_AT_ONCE = 10
BULK = 100  # creates in one batch, from which the next is prepared meanwhile
BULK_SECONDS = 10.0
T = TypeVar("T")
MAX_FILE_BYTES = 20_000_000
_LATER = 60  # seconds


def push(context: JobContext) -> None:
    """One batch, or in a first sync several."""
    unsettled, planned = context.mostly_looking(partial(_plan, context))
    if unsettled:
        settle(context, unsettled)
    writes = _commit(context, planned) if planned and not context.stopping() else {}
    if _is_bulk(context, writes):
        _create_in_bulk(context, writes)
    elif writes:
        record_outcomes(context, _send(context, writes))


def _is_bulk(context: JobContext, writes: Collection[Link]) -> bool:
    """Only new master data can wait a batch between its look-up and its write: no edit or sale is undone by it."""
    if len(writes) < BULK or not (context.rules.kind.is_created_in_bulk and context.connector.finds_while_writing):
        return False
    return all(not link.remote_id and link.intent and mark_of_create(link.intent, context.rules) for link in writes)


def _create_in_bulk(context: JobContext, writes: dict[Link, Write]) -> None:
    """While the system works on one batch, the one before is recorded and the next is prepared."""
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(_send, context, writes)
        while writes:
            try:
                following = _following(context, writes)
            except Exception:
                record_outcomes(context, sending.result())
                raise
            outcomes = sending.result()
            has_trouble = any(isinstance(outcome, Unsent | Unknown) for outcome in outcomes.values())
            writes = {} if has_trouble or context.stopping() else following
            if writes:
                sending = sender.submit(_send, context, writes)
            elif following:
                withdraw(context, following)
            record_outcomes(context, outcomes)


def _following(context: JobContext, under_way: Collection[Link]) -> dict[Link, Write]:
    """The next creates, with their intents committed. There are none if another job wants the lane."""
    if not _is_bulk(context, under_way) or context.has_run(BULK_SECONDS) or context.is_lane_wanted():
        return {}
    _, planned = context.mostly_looking(partial(_plan, context, only_new=True))
    return _commit(context, planned, under_way) if planned else {}


def _plan(context: JobContext, work: UnitOfWork, only_new: bool = False) -> tuple[list[Link], dict[Link, Intent]]:
    """The links whose last write has no outcome yet, and what the others would be sent."""
    size = FILES_AT_ONCE if context.rules.kind.carries_file else context.connector.batch_size
    due = work.links_to_push(context.job.system, context.job.entity, size, context.is_ready(work), not only_new)
    planned = prepare(context, work, _batch([link for link in due if not link.intent]))
    work.leave_unchanged(planned)  # they stay due, and are prepared again once their rows have been read
    return [link for link in due if link.intent], planned


def _batch(due: list[Link]) -> list[Link]:
    """A record whose writes keep ending badly goes alone, so that it cannot take others down with it."""
    return [link for link in due if link.attempts < SUSPECT_AFTER] or due[:1]


def _commit(context: JobContext, planned: dict[Link, Intent], under_way: Collection[Link] = ()) -> dict[Link, Write]:
    """Reads the rows once more, so that an edit or a row made since the last poll is merged and not overwritten."""
    if context.rules.kind.has_look_alikes and not all(link.remote_id for link in planned):
        _poll_if_due(context)
    began = context.begin_read()
    asked = [link.remote_id for link in planned if link.remote_id]
    creates = [_write(link, intent, {}) for link, intent in planned.items() if not link.remote_id]
    rows = context.connector.fetch(context.resource, asked) if asked else []
    readings = interpret_all(context, [*(context.connector.find(context.resource, creates) if creates else []), *rows])
    readings = _without_rows_of(under_way, readings, context.rules)
    in_doubt = not _poll_documents_first(context, planned)
    if quantities.put_off(context, planned):
        return {}
    with context.unit_of_work() as work:
        take_in(context, work, readings, began, asked)
        merge_around(context, work, planned)
        links = [link for link in work.links([link.id for link in planned]) if _is_current(link, readings)]
        intents = prepare(context, work, links, twins_of(context, work, links, readings), in_doubt)
        subjects = work.groups({id_ for k in intents if (id_ := context.rules.kind.subject_of(work.values_of(k)))})
        writes = {}
        for link, intent in intents.items():
            writes[link] = _write(link, intent, readings)
            if subject := subjects.get(context.rules.kind.subject_of(work.values_of(link)) or 0):
                writes[link] = _about_product(writes[link], link.system, subject, context.setup)
            link.begin_write(intent, work.tick)
    return writes


def _without_rows_of(creates: Collection[Link], readings: dict[str, Reading], rules: Rules) -> dict[str, Reading]:
    """A look-up may meet the rows that are being created just now. Their links stand for them, with their keys."""
    marks = {mark_of_create(link.intent, rules) for link in creates if link.intent} if readings else set()
    return {id_: reading for id_, reading in readings.items() if marks.isdisjoint(marks_on(reading, rules))}


def _poll_if_due(context: JobContext) -> None:
    """No look-up by key finds a look-alike that was entered since the last poll, so one that is due goes first."""
    beside = replace(context.beside(context.job.system, context.job.entity), counts=context.counts)
    with context.database.autocommit() as sql:
        checkpoint = checkpoints.load(sql, context.job.system, context.job.entity)
    if checkpoint.read_due and not checkpoint.reading and not quantities.is_failing(beside):
        read(beside)


def merge_around(context: JobContext, work: UnitOfWork, planned: Collection[Link]) -> None:
    """Merges what was just read, and any row that shares a key with a record about to be created: it may be a twin."""
    creates = work.links([link.id for link in planned if link.remote_id is None])
    if keys := {key for group in work.groups_of(creates).values() for key in keys_in(group)}:
        work.links_with_keys(context.job.entity, keys - placeholders(work, keys, context.rules))
    reconcile(context, work, [link for link in work.loaded_links if link.merge_due])


def _poll_documents_first(context: JobContext, planned: Collection[Link]) -> bool:
    """Polls the orders just before stock is written, or a sale made since the last poll would be undone.

    Returns whether all of them could be. Stock may fall without.
    """
    kind, is_complete = context.rules.kind, True
    has_deductions = partial(quantities.has_deductions, context, planned)
    for system, entity in kind.read_before_push(context.job.system, context.setup.rules, has_deductions):
        beside = context.beside(system, entity)
        is_optional = kind.is_ever_sent_in_doubt
        try:
            if is_optional and quantities.is_failing(beside):
                is_complete = False
            else:
                catch_up(beside)
        except CallFailed:
            if not is_optional:
                raise
            is_complete = False
        while merge_staged(beside):
            pass
    return is_complete


def _is_current(link: Link, readings: dict[str, Reading]) -> bool:
    is_read = link.remote_id is None or (link.remote_id in readings and not link.recheck)
    return link.push_at is not None and not link.intent and is_read


def twins_of(context: JobContext, work: UnitOfWork, links: list[Link], readings: dict[str, Reading]) -> Twins:
    groups = work.groups_of([link for link in links if link.remote_id is None]).values()
    keys = {key for group in groups for link in group.links.values() for key in link.keys}
    ignored = placeholders(work, keys, context.rules)
    holders = work.links_with_keys(context.job.entity, keys - ignored) if keys else []
    holders = [link for link in holders if link.system == context.job.system and not link.incidental]
    filtered = {key for reading in readings.values() if not reading.admitted for key in reading.keys or ()}
    return Twins(holders, work.groups_of(holders), filtered, ignored, context.rules)


def _write(link: Link, intent: Intent, readings: dict[str, Reading]) -> Write:
    current = readings[link.remote_id].row if link.remote_id else None
    return Write(intent["data"], current, intent["reference"], tried=link.attempts > 0, ours=link.ours)


def _about_product(write: Write, system: str, product: Group, setup: Setup) -> Write:
    """A write of a price, stock or image says whether syncd created the product, and whether it must stay inactive."""
    record, row, rules = product.record, product.links.get(system), setup.rules[product.record.entity]
    is_off = record.values.get(ACTIVE) is False and record.authors.get(ACTIVE) != system
    return replace(write, ours=bool(row and row.ours), inactive=is_off and rules.sends(system, ACTIVE, product))


def _send(context: JobContext, writes: dict[Link, Write]) -> dict[Link, Outcome]:
    outcomes: dict[Link, Outcome] = {}
    if writes and context.rules.kind.carries_file:
        writes, outcomes = with_files(context, writes)
    doomed = {
        link: write.current
        for link, write in writes.items()
        if write.current and link.intent and "delete" in link.intent
    }
    outcomes |= _call(context, context.connector.write, {k: write for k, write in writes.items() if k not in doomed})
    return outcomes | _call(context, context.connector.delete, doomed)


def _call(
    context: JobContext, send: Callable[[Resource, list[T]], list[Outcome]], items: dict[Link, T]
) -> dict[Link, Outcome]:
    try:
        return dict(zip(items, send(context.resource, list(items.values())), strict=True)) if items else {}
    except CallFailed as failure:  # nothing was written
        return dict.fromkeys(items, Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None))


def with_files(context: JobContext, writes: dict[Link, Write]) -> tuple[dict[Link, Write], dict[Link, Outcome]]:
    """The writes that have their file, and the outcomes of the others."""
    with context.read_only() as work:
        groups = work.groups_of(writes)
    ready: dict[Link, Write] = {}
    failed: dict[Link, Outcome] = {}
    for link, write in writes.items():
        try:
            ready[link] = replace(write, file=_download(context, groups[link]))
        except Rejected as refusal:
            failed[link] = Refused(f"the file cannot be had: {refusal}")
        except CallFailed as failure:  # the source is in trouble, which is no reason for this system to back off
            failed[link] = Unsent(f"the file cannot be had yet: {failure}", _LATER)
    return ready, failed


def _download(context: JobContext, group: Group) -> bytes:
    entity = context.rules.entity
    source = group.links.get(group.record.authors.get(entity.value_field, ""))
    if source is None or not source.exists or source.system not in context.rules.roles:
        raise Rejected("the system that it came from no longer has it.")
    file = context.connect(source.system).download(
        context.setup.resource(source.system, entity.name), str(source.remote_id)
    )
    if len(file) > MAX_FILE_BYTES:
        raise Rejected(f"it is larger than {MAX_FILE_BYTES // 1_000_000} MB. Use a smaller one in {source.system}.")
    return file

"""Reads one entity in one system, and keeps what is new on its links for the merge."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from msgspec import structs

from syncd.engine import sweeps
from syncd.engine.context import JobContext
from syncd.engine.holds import judge
from syncd.engine.pages import interpret_all, news_in, slice_of
from syncd.engine.reconcile import BATCH, merge_at_once, reconcile
from syncd.engine.trade import children
from syncd.kinds import destinations
from syncd.merge.reading import Reading, is_news, mark_absent, stage
from syncd.model.errors import BadReply, NotSent, Rejected
from syncd.model.holds import Harm
from syncd.model.links import Absent, Link
from syncd.model.rows import Page, ids_of
from syncd.store import checkpoints
from syncd.store.checkpoints import Checkpoint
from syncd.store.records.unit_of_work import UnitOfWork

REST_FACTOR = 4  # what has no stamps takes up a fifth of the time at most
FIRST_BATCH = 1000  # rows in one transaction of a first read, whose end the orders wait for anyway
_MOST_MET = 10_000  # ids that a sweep holds in memory, if it cannot pause
_UNTIL_SWEPT = timedelta(minutes=1)


def read(context: JobContext) -> None:
    """One slice: the rows that are wanted by id, then a poll or a sweep, and last whether to raise a hold."""
    if _recheck(context):
        judge(context, catch_up)  # now, because the next read may be a long one
    if checkpoint := _begin(context):
        try:
            _read(context, checkpoint)
        except (BadReply, Rejected):
            with context.database.autocommit() as sql:  # the bookmark may be what the system objects to
                checkpoints.change(sql, checkpoint, bookmark=None)
            raise
    judge(context, catch_up)


def catch_up(context: JobContext) -> None:
    """A poll on the side, which leaves the checkpoint to the lane that owns it."""
    with context.database.autocommit() as sql:
        cursor = checkpoints.load(sql, context.job.system, context.job.entity).cursor
    began = context.begin_read()
    for page in context.connector.read(context.resource, cursor):
        _take_news(context, news_in(context, page), began, BATCH, lambda: None)
        _miss(context, page)
    while _recheck(context):
        pass


def take_in(
    context: JobContext,
    work: UnitOfWork,
    readings: dict[str, Reading],
    began: int,
    asked: Collection[str] = (),
    orphans: Collection[str] | None = None,
) -> None:
    """Stages what a read that began at this tick found, and deals with what was `asked` for by id and is gone.

    `orphans` are those of the latter whose subject is gone too, if that has been asked.
    """
    system, entity = context.job.system, context.job.entity
    links = work.links_at(system, entity, {*readings, *asked})
    readings |= _still_followed(context, work, readings, links)
    unconfirmed = harmful = False
    for remote_id in dict.fromkeys((*readings, *asked)):
        reading, link = readings.get(remote_id), links.get(remote_id)
        if reading and link and context.rules.kind.settles and _is_as_last_read(reading, link):
            link.mark_unchanged()
            continue
        if not (is_news(reading, link) if reading else link):
            if reading and link and reading.admitted and not link.intent:
                work.set_fingerprint(link, reading.fingerprint)
            continue
        link = link or work.new_link(system, entity, remote_id)
        if link.intent:  # the push sorts out whether this is its own write
            link.end_recheck()
            link.schedule_push(work.now)
        elif is_out_of_date(link, began):
            link.read_again()
        elif reading:
            stage(reading, link, work.tick, context.rules)
            work.set_fingerprint(link, reading.fingerprint)
            harmful |= link.harm is not None
            unconfirmed |= link.harm == Harm.REVERTED and context.job.verb == "push"
        elif orphans is None and link.missed and context.rules.kind.can_be_withdrawn:
            link.read_again()
        elif remote_id in (orphans or ()) and link.missed:
            children.mark_orphaned(context, work, link)
        else:
            unconfirmed |= not _mark_deleted_if_sure(context, work, link)
    if unconfirmed or (harmful and context.job.verb == "push"):  # only a whole read shows how far either goes
        checkpoints.request(work.sql, system, entity, sweep=unconfirmed)


def _is_as_last_read(reading: Reading, link: Link) -> bool:
    """An old order that is still open is asked for after each sweep, which must not make it news."""
    is_same = reading.admitted and reading.fingerprint is not None and reading.fingerprint == link.fingerprint
    return is_same and link.missed and link.exists and not (link.unconfirmed or link.intent)


def _still_followed(
    context: JobContext, work: UnitOfWork, readings: dict[str, Reading], links: dict[str, Link]
) -> dict[str, Reading]:
    """When `since` moves forward, a document that has been copied is followed to its end."""
    old = {link: reading for id_, reading in readings.items() if reading.is_too_old and (link := links.get(id_))}
    is_finished = context.rules.kind.is_finished
    return {
        str(link.remote_id): structs.replace(old[link], admitted=True)
        for link, group in work.groups_of([link for link in old if link.exists]).items()
        if group.is_copied and not (is_finished(link.seen) and is_finished(old[link].values))
    }


def is_out_of_date(link: Link, began: int) -> bool:
    """A read that began before our last write to a row ended says nothing about it."""
    return link.tick > began


def _mark_deleted_if_sure(context: JobContext, work: UnitOfWork, link: Link) -> bool:
    """A row that we have had is gone only when a whole sweep and a look-up by id both say so."""
    link.end_recheck()
    if link.absent:
        return True
    if link.missed or link.incidental or not (link.seen or link.staged):
        mark_absent(link, Absent.DELETED, work.tick, context.rules)
    elif link.push_at:
        link.schedule_push(work.now + _UNTIL_SWEPT)
    return link.absent is not None


def _recheck(context: JobContext) -> bool:
    with context.read_only() as before:
        links = before.links_to_recheck(context.job.system, context.job.entity, context.connector.batch_size)
    if asked := [str(link.remote_id) for link in links]:
        began = context.begin_read()
        readings = interpret_all(context, context.connector.fetch(context.resource, asked))
        orphans = children.orphans_among(context, [k for k in links if k.missed and k.remote_id not in readings])
        with context.unit_of_work() as work:
            take_in(context, work, readings, began, asked, orphans)
        context.counts["read"] += len(readings)
    return bool(asked)


def _begin(context: JobContext) -> Checkpoint | None:
    """The checkpoint of the read to make or take up again, if there is one."""
    stream = context.job.system, context.job.entity
    with context.database.autocommit() as sql:
        checkpoint = checkpoints.load(sql, *stream)
        if checkpoint.bookmark is not None:
            return checkpoint
        if not (checkpoint.reading or checkpoint.read_due or checkpoint.sweep_due):
            return None
        if checkpoint.sweep_due or checkpoint.sweeping or checkpoint.cursor is None:
            sweeps.begin(context, sql, checkpoint)
        else:
            checkpoints.change(sql, checkpoint, reading=True, read_due=False, busy_seconds=0)
        return checkpoint


def _read(context: JobContext, checkpoint: Checkpoint) -> None:
    """The checkpoint moves only once the pages that it covers are committed."""
    cursor, began, since = None if checkpoint.sweeping else checkpoint.cursor, context.begin_read(), context.clock()
    met: list[str] = []
    page, size = Page([]), BATCH if checkpoint.swept_at else FIRST_BATCH
    resource = replace(context.resource, recent=checkpoint.sweep_from)
    try:
        with slice_of(context, context.connector.read(resource, cursor, checkpoint.bookmark)) as steps:
            for page, pause, news in steps:
                _take_news(context, news, began, size, meanwhile=steps.begin_next)
                _miss(context, page)
                met += ids_of(page.rows) if checkpoint.sweeping else ()
                if pause or context.stopping():
                    _pause(context, checkpoint, page, met, since)
                    return
                if len(met) > _MOST_MET and page.bookmark is None:
                    _note_met(context, checkpoint, met)
    except NotSent:  # a read with more pages than a rate limit allows at once would otherwise never end
        _pause(context, checkpoint, page, met, since)
        raise
    with context.read_only() as work:  # this may read every link of the stream, so it does without the writer's lock
        unmet = sweeps.unmet(context, work.sql, checkpoint, met) if checkpoint.sweeping else []
    end_of_sweep = context.unit_of_work if unmet or not checkpoint.swept_at else context.checkpoint_only
    with end_of_sweep() if checkpoint.sweeping else context.read_only() as work:
        _end(work, checkpoint, page, unmet, checkpoint.busy_seconds + (work.now - since).total_seconds())


def _miss(context: JobContext, page: Page) -> None:
    """What a poll says is gone is asked for by id, like what a sweep has not met."""
    if page.gone:
        with context.read_only() as work:
            links = work.links_at(context.job.system, context.job.entity, page.gone)
        if known := [id_ for id_, link in links.items() if link.exists and not link.missed]:
            with context.unit_of_work() as work:
                checkpoints.recheck_unmet(work.sql, context.job.system, context.job.entity, known)


def _note_met(context: JobContext, checkpoint: Checkpoint, met: list[str]) -> None:
    with context.unit_of_work() as work:
        checkpoints.add_swept(work.sql, checkpoint.system, checkpoint.entity, met)
    met.clear()


def _pause(context: JobContext, checkpoint: Checkpoint, last: Page, met: list[str], since: datetime) -> None:
    if last.bookmark is not None:
        with context.unit_of_work() as work:
            if checkpoint.sweeping:
                checkpoints.add_swept(work.sql, checkpoint.system, checkpoint.entity, met)
            busy = checkpoint.busy_seconds + (work.now - since).total_seconds()
            checkpoints.change(work.sql, checkpoint, bookmark=last.bookmark, busy_seconds=busy)


def _take_news(
    context: JobContext, news: Sequence[Reading], began: int, size: int, meanwhile: Callable[[], None]
) -> None:
    """`meanwhile` starts work for the time when Postgres is storing, and Python would be idle."""
    _read_buyers(context, news)
    for start in range(0, len(news), size):
        with context.unit_of_work() as work:
            readings = {reading.row.id: reading for reading in news[start : start + size]}
            take_in(context, work, readings, began)
            merge_at_once(context, work)
            meanwhile()


def _read_buyers(context: JobContext, news: Sequence[Reading]) -> None:
    """A new order without an address of its own goes to its customer's, which may have changed since the last poll."""
    system, entity, rules = context.job.system, context.job.entity, context.rules
    if not (news and destinations.sends_orders(system, rules)):
        return
    field = rules.entity.fields[rules.kind.buyer or ""]
    originals = {r.row.id: r.values for r in news if r.admitted and not r.reference and r.values.get(field.name)}
    buyers = {id_: order[field.name] for id_, order in originals.items() if not destinations.has_own_address(order)}
    with context.read_only() as work:
        is_first_read = not context.unswept(work).isdisjoint({(system, entity), (system, field.ref)})
        new = buyers.keys() - work.links_at(system, entity, buyers).keys()
    if is_first_read or not new:
        return
    customers = context.beside(system, field.ref)
    began = customers.begin_read()
    with suppress(Rejected):  # then the customers' own read is failing, and says so
        rows = customers.connector.fetch(customers.resource, {buyers[order] for order in new})
        with customers.unit_of_work() as work:
            take_in(customers, work, interpret_all(customers, rows), began)
            reconcile(customers, work, [link for link in work.loaded_links if link.merge_due])


def _end(work: UnitOfWork, checkpoint: Checkpoint, last: Page, unmet: list[str], busy_seconds: float) -> None:
    ended: dict[str, Any] = {"bookmark": None, "reading": False, "sweeping": False}
    if checkpoint.sweeping:
        checkpoints.recheck_unmet(work.sql, checkpoint.system, checkpoint.entity, unmet)
        checkpoints.forget_swept(work.sql, checkpoint.system, checkpoint.entity)
        first_ids = checkpoint.first_ids or work.sql.value("select nextval('id_block')")
        ended |= {"first_ids": first_ids, "swept_at": work.now}
    if checkpoint.sweep_from:  # the cursor stays, since only a poll from there shows what has changed in the rest
        checkpoints.change(work.sql, checkpoint, **ended, sweep_from=None, read_due=True)
        return
    rest = timedelta(seconds=busy_seconds * REST_FACTOR)
    rest_until = work.now + rest if last.cursor is None or checkpoint.held_at else None
    checkpoints.change(work.sql, checkpoint, **ended, cursor=last.cursor, read_at=work.now, rest_until=rest_until)

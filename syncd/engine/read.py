"""Reads one entity in one system, and keeps what is new on its links for the merge."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from syncd.engine.context import Shift
from syncd.engine.holds import judge
from syncd.engine.pages import interpret_all, news_in, slice_of
from syncd.engine.reconcile import BATCH, merge_at_once, reconcile
from syncd.merge import destinations
from syncd.merge.reading import Reading, bury, is_news, stage
from syncd.model.errors import BadReply, NotSent, Rejected
from syncd.model.records import Absent, Link
from syncd.model.rows import Page
from syncd.store import checkpoints
from syncd.store.checkpoints import Checkpoint
from syncd.store.unit_of_work import Ledger

REST_FACTOR = 4  # what has no stamps takes up a fifth of the time at most
FIRST_BATCH = 1000  # rows in one transaction of a first read, whose end the orders wait for anyway
_UNTIL_SWEPT = timedelta(minutes=1)


def detect(shift: Shift) -> None:
    if _recheck(shift):
        judge(shift)  # now, because the next read may be a long one
    if checkpoint := _begin(shift):
        try:
            _read(shift, checkpoint)
        except (BadReply, Rejected):
            with shift.database.autocommit() as sql:  # the bookmark may be what the system objects to
                checkpoints.change(sql, checkpoint, bookmark=None)
            raise
    judge(shift)


def catch_up(shift: Shift) -> None:
    """A poll on the side, which leaves the checkpoint to the lane that owns it."""
    with shift.database.autocommit() as sql:
        cursor = checkpoints.load(sql, shift.job.system, shift.job.entity).cursor
    began = shift.begin_read()
    for page in shift.connector.read(shift.resource, cursor):
        _take_news(shift, news_in(shift, page), began, BATCH, lambda: None)


def take_in(
    shift: Shift, ledger: Ledger, readings: dict[str, Reading], began: int, asked: Collection[str] = ()
) -> None:
    """Stages what a read that began at this tick found, and deals with what was `asked` for by id and is gone."""
    system, entity = shift.job.system, shift.job.entity
    links = ledger.links_at(system, entity, {*readings, *asked})
    unconfirmed = harmful = False
    for remote_id in dict.fromkeys((*readings, *asked)):
        reading, link = readings.get(remote_id), links.get(remote_id)
        if not (is_news(reading, link) if reading else link):
            if reading and link and reading.admitted and not link.intent:
                ledger.vouch(link, reading.fingerprint)
            continue
        link = link or ledger.new_link(system, entity, remote_id)
        if link.intent:  # the push sorts out whether this is its own write
            link.recheck, link.push_at = False, ledger.now
        elif is_out_of_date(link, began):
            link.recheck = True
        elif reading:
            stage(reading, link, ledger.tick, shift.rules)
            ledger.vouch(link, reading.fingerprint)
            harmful |= link.is_held
        else:
            unconfirmed |= not _bury_if_sure(shift, ledger, link)
    if unconfirmed or (harmful and shift.job.verb == "push"):  # only a whole read shows how far either goes
        checkpoints.request(ledger.sql, system, entity, sweep=unconfirmed)


def is_out_of_date(link: Link, began: int) -> bool:
    """A read that began before our last write to a row ended says nothing about it."""
    return link.tick > began


def _bury_if_sure(shift: Shift, ledger: Ledger, link: Link) -> bool:
    """A row that we have had is gone only when a whole sweep and a look-up by id both say so."""
    if link.absent:
        link.recheck = False
    elif link.missed or link.incidental or not (link.seen or link.fresh):
        bury(link, Absent.DELETED, ledger.tick, shift.rules)
    else:
        link.recheck, link.push_at = False, link.push_at and ledger.now + _UNTIL_SWEPT
    return link.absent is not None


def _recheck(shift: Shift) -> bool:
    with shift.glance() as before:
        links = before.links_to_recheck(shift.job.system, shift.job.entity, shift.connector.batch_size)
    if asked := [str(link.remote_id) for link in links]:
        began = shift.begin_read()
        readings = interpret_all(shift, shift.connector.fetch(shift.resource, asked))
        with shift.ledger() as ledger:
            take_in(shift, ledger, readings, began, asked)
        shift.counts["read"] += len(readings)
    return bool(asked)


def _begin(shift: Shift) -> Checkpoint | None:
    """The checkpoint of the read to make or take up again, if there is one."""
    stream = shift.job.system, shift.job.entity
    with shift.database.autocommit() as sql:
        checkpoint = checkpoints.load(sql, *stream)
        if checkpoint.bookmark is not None:
            return checkpoint
        if not (checkpoint.reading or checkpoint.read_due or checkpoint.sweep_due):
            return None
        full = checkpoint.sweep_due or checkpoint.sweeping or checkpoint.cursor is None
        if checkpoint.sweeping:  # it broke off, and starts again
            checkpoints.forget_swept(sql, *stream)
        met = {"sweep_due": False} if full else {}
        checkpoints.change(sql, checkpoint, reading=True, sweeping=full, read_due=False, busy_seconds=0, **met)
        return checkpoint


def _read(shift: Shift, checkpoint: Checkpoint) -> None:
    """The checkpoint moves only once the pages that it covers are committed."""
    cursor, began, since = None if checkpoint.sweeping else checkpoint.cursor, shift.begin_read(), shift.clock()
    met: list[str] = []
    page, size = Page([]), BATCH if checkpoint.swept_at else FIRST_BATCH
    try:
        with slice_of(shift, shift.connector.read(shift.resource, cursor, checkpoint.bookmark)) as steps:
            for page, pause, news in steps:
                _take_news(shift, news, began, size, meanwhile=steps.begin_next)
                met += [row.id for row in page.rows] if checkpoint.sweeping else ()
                if pause or shift.stopping():
                    _pause(shift, checkpoint, page, met, since)
                    return
    except NotSent:  # a read with more pages than a rate limit allows at once would otherwise never end
        _pause(shift, checkpoint, page, met, since)
        raise
    with shift.glance() as glance:  # this reads every link of the stream, so the ledger is left free
        unmet = checkpoints.unmet(glance.sql, checkpoint.system, checkpoint.entity, met) if checkpoint.sweeping else []
    with shift.ledger() if checkpoint.sweeping else shift.glance() as ledger:
        _end(ledger, checkpoint, page, unmet, checkpoint.busy_seconds + (ledger.now - since).total_seconds())


def _pause(shift: Shift, checkpoint: Checkpoint, last: Page, met: list[str], since: datetime) -> None:
    if last.bookmark is not None:
        with shift.ledger() as ledger:
            if checkpoint.sweeping:
                checkpoints.add_swept(ledger.sql, checkpoint.system, checkpoint.entity, met)
            busy = checkpoint.busy_seconds + (ledger.now - since).total_seconds()
            checkpoints.change(ledger.sql, checkpoint, bookmark=last.bookmark, busy_seconds=busy)


def _take_news(shift: Shift, news: Sequence[Reading], began: int, size: int, meanwhile: Callable[[], None]) -> None:
    """`meanwhile` starts work for the time when Postgres is storing, and Python would be idle."""
    _read_buyers(shift, news)
    for start in range(0, len(news), size):
        with shift.ledger() as ledger:
            readings = {reading.row.id: reading for reading in news[start : start + size]}
            take_in(shift, ledger, readings, began)
            merge_at_once(shift, ledger)
            meanwhile()


def _read_buyers(shift: Shift, news: Sequence[Reading]) -> None:
    """A new order without an address of its own goes to its customer's, which may have changed since the last poll."""
    system, entity, rules = shift.job.system, shift.job.entity, shift.rules
    if not (news and destinations.sends_orders(system, rules)):
        return
    originals = {r.row.id: r.values for r in news if r.admitted and not r.reference and r.values.get("customer")}
    buyers = {id_: order["customer"] for id_, order in originals.items() if not destinations.has_own_address(order)}
    with shift.glance() as glance:
        is_first_read = not shift.unswept(glance).isdisjoint({(system, entity), (system, "customer")})
        new = buyers.keys() - glance.links_at(system, entity, buyers).keys()
    if is_first_read or not new:
        return
    customers = shift.beside(system, "customer")
    began = customers.begin_read()
    with suppress(Rejected):  # then the customers' own read is failing, and says so
        rows = customers.connector.fetch(customers.resource, {buyers[order] for order in new})
        with customers.ledger() as ledger:
            take_in(customers, ledger, interpret_all(customers, rows), began)
            reconcile(customers, ledger, [link for link in ledger.loaded_links if link.merge_due])


def _end(ledger: Ledger, checkpoint: Checkpoint, last: Page, unmet: list[str], busy_seconds: float) -> None:
    if checkpoint.sweeping:
        checkpoints.recheck_unmet(ledger.sql, checkpoint.system, checkpoint.entity, unmet)
        checkpoints.forget_swept(ledger.sql, checkpoint.system, checkpoint.entity)
        first_ids = checkpoint.first_ids or ledger.sql.value("select nextval('id_block')")
        checkpoints.change(ledger.sql, checkpoint, first_ids=first_ids, swept_at=ledger.now)
    rest = timedelta(seconds=busy_seconds * REST_FACTOR)
    checkpoints.change(
        ledger.sql,
        checkpoint,
        cursor=last.cursor,
        bookmark=None,
        reading=False,
        sweeping=False,
        read_at=ledger.now,
        rest_until=ledger.now + rest if last.cursor is None or checkpoint.held_at else None,
    )

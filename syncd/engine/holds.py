"""Keeps harmful changes from spreading until it is known how many there are, and many until a person decides."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from syncd.engine import quantities
from syncd.engine.context import JobContext, log
from syncd.kinds.documents import CENT
from syncd.merge.harm import weigh
from syncd.model.entities import Values
from syncd.model.errors import CallFailed
from syncd.model.holds import Harm, HeldChange
from syncd.model.links import Intent, Link
from syncd.model.records import Group
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds, shared
from syncd.store.database import WRITER
from syncd.store.unit_of_work import UnitOfWork

_BATCH = 5000


def judge(context: JobContext, poll: Callable[[JobContext], None]) -> None:
    """Once a read has ended, makes a hold of its harmful changes if they are too many, and otherwise lets them through.

    With 30 of 100 products deactivated, none of the 30 spreads. A later change is judged with its own read, and joins
    no earlier hold. Each record leaves the hold when a person decides, or when its row changes again.
    """
    system, entity, rules = context.job.system, context.job.entity, context.rules
    with context.read_only() as work:
        before = holds.standing(work.sql, system, entity)
    if not before.harmed and before.is_held == bool(before.held_at):
        return
    if before.harmed >= rules.hold.least and not before.reading and (sales := quantities.own_sales(context)):
        with suppress(CallFailed):  # then only what is known of them explains anything
            poll(sales)
    with context.unit_of_work() as work:
        now = holds.standing(work.sql, system, entity, context.joining(work))
        is_all_in = not (now.reading or (rules.kind.deducts and now.merging))
        raised = _hold_if_many(context, work) if now.harmed >= rules.hold.least and is_all_in else 0
        if now.harmed and is_all_in:
            holds.release(work.sql, system, entity)
        held_at = (now.held_at or work.now) if raised or now.is_held else None
        checkpoints.change(work.sql, checkpoints.load(work.sql, system, entity), held_at=held_at)
        if raised:
            work.note("held", _all_of(system, entity), reason="many", records=raised)
        elif now.held_at and not held_at:
            work.note("cleared", _all_of(system, entity), reason="many")
    if raised:
        log.error("hold.raised", system=system, entity=entity, records=raised, cure="see `syncd holds`")
    elif now.held_at and not held_at:
        log.info("hold.cleared", system=system, entity=entity)


def _hold_if_many(context: JobContext, work: UnitOfWork) -> int:
    """Returns how many records the new hold has. A return to earlier values counts only beside a second sign."""
    system, entity, rules = context.job.system, context.job.entity, context.rules
    suspects, linked = holds.unjudged(work.sql, system, entity), holds.linked(work.sql, system, entity)
    if not rules.hold.is_passed(len(suspects), linked):
        return 0
    is_backup = any(row.is_gone or row.harm == Harm.REVERTED for row in suspects)
    harmed: dict[int, tuple[Harm, Values]] = {}
    for links in _in_batches(work, [row.id for row in suspects]):
        explained = quantities.sold_out(context, work, links) if rules.kind.deducts else set()
        harmed |= {k.id: found for k in links if k not in explained and (found := weigh(k, rules, is_backup))}
    if not (harmed and rules.hold.is_passed(len(harmed), linked)):
        return 0
    number = holds.next_number(work.sql, system, entity)
    for links in _in_batches(work, list(harmed)):
        for link in links:
            harm, values = harmed[link.id]
            link.hold(HeldChange(hold=number, since=work.now.isoformat(), harm=harm.value, values=values))
    return len(harmed)


def _in_batches(work: UnitOfWork, ids: list[int]) -> Iterator[list[Link]]:
    """A hold is raised in one transaction, and may have more links than fit in memory."""
    for start in range(0, len(ids), _BATCH):
        yield work.links(ids[start : start + _BATCH])
        work.flush()
        work.leave_unchanged(work.loaded_links)


def note_moves(context: JobContext) -> None:
    """The hold on a system with a new address follows from the files, so the journal must be told of it."""
    with context.database.autocommit() as sql:
        moved = set(moved_systems(checkpoints.versions(sql), context.setup))
        if moved == set(shared.recall(sql, "holds", "moved") or ()):
            return
    with context.database.transaction(WRITER) as sql:
        noted, work = set(shared.recall(sql, "holds", "moved") or ()), UnitOfWork(sql, context.clock(), context.run)
        for system in sorted(moved ^ noted):
            work.note("held" if system in moved else "cleared", _all_of(system), reason="moved")
        work.flush()
        shared.remember(sql, "holds", "moved", sorted(moved))
    for system in moved - noted:
        log.error("hold.raised", system=system, cure="see `syncd holds`")
    for system in noted - moved:
        log.info("hold.cleared", system=system)


def _all_of(system: str, entity: str = "") -> Link:
    """Stands in for a link in a journal entry that is about no one record."""
    return Link(0, system, entity)


def without_retyped(
    context: JobContext, work: UnitOfWork, intents: dict[Link, Intent], groups: Mapping[Link, Group]
) -> dict[Link, Intent]:
    """Before syncd came, clerks retyped documents. One that seems to be there already is held, not doubled."""
    new = [link for link in intents if link.remote_id is None and not link.vetted]
    if not new:
        return intents
    was_there = checkpoints.first_comers(work.sql)
    early = [link for link in new if was_there(groups[link].links[groups[link].record.origin or ""])]
    dates = {intents[link]["expected"].get("date") or "" for link in early}
    unmarked = work.unmarked_documents(context.job.system, context.job.entity, dates) if early else []
    for link in early:
        if twin := next((k for k in unmarked if _look_alike(intents[link]["expected"], k.latest)), None):
            unmarked.remove(twin)
            link.hold_as_retyped(twin.id)
            work.note("held", link, reason="retyped", like=twin.remote_id)
            log.error("hold.raised", **context.about(work, link), like=twin.remote_id)
    return {link: intent for link, intent in intents.items() if not link.is_held}


def _look_alike(ours: Values, theirs: Values) -> bool:
    totals = [
        (ours[name], theirs[name]) for name in ("gross", "total", "amount") if ours.get(name) and theirs.get(name)
    ]
    same = all(ours.get(name) == theirs.get(name) for name in ("customer", "date"))
    return same and any(abs(one - other) < CENT for one, other in totals)

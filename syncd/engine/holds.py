"""Keeps harmful changes from spreading until it is known how many there are, and many until a person decides."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from syncd.engine.context import JobContext, log
from syncd.engine.trade import quantities
from syncd.kinds.documents import CENT
from syncd.kinds.quantities import quantities_of
from syncd.merge.harm import weigh
from syncd.model.entities import Values
from syncd.model.errors import CallFailed
from syncd.model.holds import Harm, HeldChange
from syncd.model.links import Intent, Link
from syncd.model.records import Group
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds, shared
from syncd.store.database import WRITER
from syncd.store.records.unit_of_work import UnitOfWork

_BATCH = 5000


def judge(context: JobContext, poll: Callable[[JobContext], None]) -> None:
    """Once a read has ended, makes a hold of its harmful changes if they are too many, and otherwise lets them through.

    With 30 of 100 products deactivated, none of the 30 spreads. A later change is judged with its own read, and joins
    no earlier hold. Each record leaves the hold when a person decides, or when its row changes again.
    """
    system, entity, rules = context.job.system, context.job.entity, context.rules
    with context.read_only() as work:
        if not holds.may_need_judging(work.sql, system, entity):
            return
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
    jumps: dict[int, tuple[Harm, Values]] = {}
    for links in _in_batches(work, [row.id for row in suspects]):
        jumps |= {k.id: (Harm.JUMPED, new) for k in links if not k.held and (new := rules.kind.jumps(k))}
        explained = quantities.sold_out(context, work, links) if rules.kind.deducts else set()
        harmed |= {k.id: found for k in links if k not in explained and (found := weigh(k, rules, is_backup))}
    if not (harmed and rules.hold.is_passed(len(harmed), linked)):
        return 0
    if any(harm == Harm.JUMPED for harm, _ in harmed.values()):  # in a bad import, a jump to an earlier price too
        harmed |= {id_: jump for id_, jump in jumps.items() if id_ not in harmed}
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
    """Clerks retype documents: before syncd came, and while one is parked. One that seems to be there is held."""
    new = [link for link in intents if link.remote_id is None and not link.vetted]
    if not new:
        return intents
    origins = {link: groups[link].links[groups[link].record.origin or ""] for link in new}
    was_there = checkpoints.first_comers(work.sql)
    parked_ids = holds.once_parked(work.sql, [origin.id for origin in origins.values()])
    dates = {link: intents[link]["expected"].get("date") or "" for link in new}
    parked = [link for link in new if origins[link].id in parked_ids]
    early = [link for link in new if was_there(origins[link]) and link not in parked]
    if not (early or parked):
        return intents
    since = min((dates[link] for link in parked), default=None)
    unmarked = work.unmarked_documents(context.job.system, context.job.entity, {dates[link] for link in early}, since)
    for link in [*early, *parked]:
        find = _typed_since if link in parked else _typed_that_day
        if twin := find(intents[link]["expected"], unmarked):
            unmarked.remove(twin)
            link.hold_as_retyped(twin.id)
            work.note("held", link, reason="retyped", like=twin.remote_id)
            log.error("hold.raised", **context.about(work, link), like=twin.remote_id)
    return {link: intent for link, intent in intents.items() if not link.is_held}


def _typed_that_day(ours: Values, unmarked: list[Link]) -> Link | None:
    alike = (k for k in unmarked if all(ours.get(name) == k.latest.get(name) for name in ("customer", "date")))
    return next((link for link in alike if _has_same_total(ours, link.latest)), None)


def _typed_since(ours: Values, unmarked: list[Link]) -> Link | None:
    """A clerk may have used a general account, the parent's article or the ERP's prices, so two signs of three do."""
    goods = quantities_of(ours.get("lines"))

    def signs(link: Link) -> int:
        theirs = link.latest
        has_same_goods = bool(goods) and goods == quantities_of(theirs.get("lines"))
        return sum((ours.get("customer") == theirs.get("customer"), _has_same_total(ours, theirs), has_same_goods))

    later = (link for link in unmarked if (link.latest.get("date") or "") >= (ours.get("date") or ""))
    return max((link for link in later if signs(link) >= 2), key=signs, default=None)


def _has_same_total(ours: Values, theirs: Values) -> bool:
    shown = [name for name in ("gross", "total", "amount") if ours.get(name) and theirs.get(name)]
    return any(abs(ours[name] - theirs[name]) < CENT for name in shown)

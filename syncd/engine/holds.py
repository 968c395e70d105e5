"""Keeps harmful changes from spreading until it is known how many there are, and many until a person decides."""

from collections.abc import Mapping
from typing import Any

from syncd.engine.context import JobContext, log
from syncd.kinds.documents import CENT
from syncd.model.entities import Values
from syncd.model.links import Intent, Link
from syncd.model.records import Group
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds, shared
from syncd.store.database import WRITER
from syncd.store.unit_of_work import UnitOfWork


def raise_or_clear_hold(context: JobContext) -> None:
    """Once a read has ended, raises a hold if its harmful changes are too many, and otherwise lets them through.

    With 30 of 100 products deactivated, none of the 30 spreads. The hold stays until a person decides, or until all of
    the data is back: a partial recovery keeps it.
    """
    system, entity = context.job.system, context.job.entity
    with context.database.autocommit() as sql:
        before = holds.standing(sql, system, entity)
    if _is_up_to_date(before):
        return
    with context.unit_of_work() as work:
        now = holds.standing(work.sql, system, entity)
        if now.reading or _is_up_to_date(now) or (context.rules.kind.deducts and now.merging):
            return
        many = now.harmed >= context.rules.hold.least and context.rules.hold.is_passed(
            now.harmed, holds.linked(work.sql, system, entity)
        )
        if not many:
            holds.release(work.sql, system, entity)
        checkpoints.change(work.sql, checkpoints.load(work.sql, system, entity), held_at=work.now if many else None)
        if many:
            work.note("held", _all_of(system, entity), reason="many", records=now.harmed)
        elif now.held_at:
            work.note("cleared", _all_of(system, entity), reason="many")
    if many:
        log.error("hold.raised", system=system, entity=entity, records=now.harmed, cure="see `syncd holds`")
    elif now.held_at:
        log.info("hold.cleared", system=system, entity=entity)


def _is_up_to_date(standing: Any) -> bool:
    """There is a hold already, or there is neither a hold nor a harmful change."""
    return bool(standing.harmed) == bool(standing.held_at)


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
    firsts = {
        system: c.first_ids or 0 for (system, e), c in checkpoints.load_all(work.sql).items() if e == context.job.entity
    }
    early = [k for k in new if (origin := groups[k].links[groups[k].record.origin or ""]).id < firsts[origin.system]]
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

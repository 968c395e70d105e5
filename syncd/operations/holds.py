"""`holds`, `approve` and `reject`: the holds as a person sees them, and what deciding one does."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from syncd.config.nodes import suggest
from syncd.engine.matching import displace
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.model.errors import ConfigError
from syncd.model.links import Harm, Link
from syncd.model.reference import tag_of
from syncd.model.text import printable
from syncd.setup.loading import Job
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds
from syncd.store.database import WRITER
from syncd.store.unit_of_work import UnitOfWork

_SAID = {
    Harm.DELETED: "were deleted",
    Harm.DEACTIVATED: "were deactivated",
    Harm.BLANKED: "had a value blanked",
    Harm.ZEROED: "fell to zero",
    Harm.REVERTED: "went back to earlier values, as after restoring a backup",
    Harm.EMPTIED: "would lose their stock in the first sync",
    Harm.RETYPED: "seem to have been typed in there already",
}


@dataclass(frozen=True)
class Hold:
    id: str  # "system/entity", or "system" if it has moved
    system: str
    entity: str | None
    cause: str
    since: datetime | None = None
    keys: dict[int, str] = field(default_factory=dict)  # by link


def holds_of(engine: Engine) -> list[Hold]:
    engine.adopt()
    setup = engine.setup
    with engine.database.autocommit() as sql:
        moved, rows = moved_systems(checkpoints.versions(sql), setup), holds.held(sql)
    by_stream = defaultdict(list)
    for row in rows:
        by_stream[row.system, row.entity].append(row)
    return [
        *(Hold(name, name, None, _moved(was, setup.systems[name].dataset)) for name, was in moved.items()),
        *(_hold(engine, *stream, of) for stream, of in by_stream.items() if stream in setup.streams),
    ]


def holds_named(engine: Engine, name: str | None, every: bool) -> list[Hold]:
    """Those that a person means: the one with this name, or `every` one, or else the only one."""
    found = {hold.id: hold for hold in holds_of(engine)}
    if name and name not in found:
        raise ConfigError(f'there is no hold "{name}". {suggest(name, found) if found else "Nothing is held."}')
    if not (name or every) and len(found) > 1:
        raise ConfigError(f"name the hold, or use --all: {', '.join(found)}.")
    return [found[name]] if name else list(found.values())


def decide(engine: Engine, hold: Hold, approved: bool, key: str | None = None) -> int:
    """For the whole hold, or the record with this key. Returns how many records that was."""
    if key and key not in hold.keys.values():
        raise ConfigError(f'"{key}" is not in the hold {hold.id}. `syncd holds --json` lists its keys.')
    if hold.entity is None:
        _decide_move(engine, hold, approved)
        return 0
    context = engine.job_context(Job("merge", "", hold.entity))
    with context.unit_of_work() as work:
        links = [link for link in work.links([id_ for id_, k in hold.keys.items() if key in (None, k)]) if link.is_held]
        work.groups_of(links)
        twins = [twin for link in links if (twin := _decide(work, link, approved))]
        reconcile(context, work, twins)
        work.flush()
        if not holds.standing(work.sql, hold.system, hold.entity).harmed:
            checkpoints.change(work.sql, checkpoints.load(work.sql, hold.system, hold.entity), held_at=None)
    return len(links)


def _decide(work: UnitOfWork, link: Link, approved: bool) -> Link | None:
    """Returns the retyped document that is to be the copy, if that is the verdict."""
    work.note("approved" if approved else "rejected", link, harm=link.harm)
    if approved:
        link.approve()
        return None
    if link.harm != Harm.RETYPED:
        link.reject()
        return None
    [twin] = work.links(link.awaited)
    if twin.record_id is not None and len(work.groups_of([twin])[twin].links) > 1:
        raise ConfigError(f"{twin.remote_id} has been synced as an order of its own. Approve the hold, or cancel one.")
    displace(work, link)
    work.flush()
    if twin.is_aside:
        twin.take_back()
    twin.join(link.record_id or 0)
    twin.match_anew()
    twin.mark_linked_by_hand()
    return twin


def _decide_move(engine: Engine, hold: Hold, approved: bool) -> None:
    if not approved:
        raise ConfigError(f"put the old address of {hold.system} back, or give the new one a name of its own.")
    with engine.database.transaction(WRITER) as sql:
        checkpoints.move(sql, hold.system, engine.setup.systems[hold.system].dataset)


def _moved(was: str, now: str) -> str:
    return (
        f'its links are to "{was}", and it is now "{now}". Approve only if that is the same data, '
        f'and keep our references valid by giving it "tag: {tag_of(was)}" unless it has a tag.'
    )


def _hold(engine: Engine, system: str, entity: str, rows: list[Any]) -> Hold:
    describe = engine.setup.rules[entity].entity.describe
    cause = "; ".join(f"{count:,} {_SAID[harm]}" for harm, count in Counter(row.harm for row in rows).most_common())
    keys = {row.id: printable(describe(row.shared) or row.remote_id or "") for row in rows}
    return Hold(f"{system}/{entity}", system, entity, f"{cause}.", rows[0].held_at, keys)

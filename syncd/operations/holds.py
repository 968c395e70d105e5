"""`holds`, `approve` and `reject`: the holds as a person sees them, and what deciding one does."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.config.nodes import suggest
from syncd.engine.matching import displace
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.model.errors import ConfigError
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.reference import tag_of
from syncd.model.text import printable, worded
from syncd.operations.lookup import record_names
from syncd.setup.loading import Job
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds
from syncd.store.database import WRITER
from syncd.store.unit_of_work import UnitOfWork

_SAID = {
    Harm.DELETED: "were deleted",
    Harm.WITHDRAWN: "were withdrawn",
    Harm.DEACTIVATED: "were deactivated",
    Harm.BLANKED: "had a value blanked",
    Harm.ZEROED: "fell to zero",
    Harm.JUMPED: "rose or fell by a factor of 2.5 or more",
    Harm.REVERTED: "went back to earlier values, as after restoring a backup",
    Harm.EMPTIED: "would lose their stock in the first sync",
    Harm.RETYPED: "seem to have been typed in there already",
}


@dataclass(frozen=True)
class Shown:
    """One held change. It has no field if the row is gone, or if it is a write that waits."""

    key: str
    harm: str
    field: str | None = None
    old: Any = None
    new: Any = None

    def __str__(self) -> str:
        change = f"{self.field} {worded(self.old)} → {worded(self.new)}" if self.field else self.harm
        return printable(f"{self.key}: {change}")


@dataclass(frozen=True)
class Hold:
    id: str  # "system/entity", then "system/entity/2" and so on. Only "system" if that has moved
    system: str
    entity: str | None
    cause: str
    since: datetime | None = None
    keys: dict[int, str] = field(default_factory=dict)  # by link
    ids: dict[int, str] = field(default_factory=dict)  # the rows' own, which name them too
    number: int = 1
    changes: list[Shown] = field(default_factory=list)

    @property
    def is_move(self) -> bool:
        """Whether its system has a new address. There is then nothing to reject."""
        return self.entity is None

    def changes_to(self, key: str | None) -> list[Shown]:
        """Of the record with this key or id, or of all."""
        names = {name for id_, name in self.keys.items() if key in (None, name, self.ids.get(id_))}
        return [change for change in self.changes if change.key in names]


def holds_of(engine: Engine) -> list[Hold]:
    engine.adopt()
    setup = engine.setup
    with engine.database.autocommit() as sql:
        moved, rows = moved_systems(checkpoints.versions(sql), setup), holds.held(sql)
        names = record_names(sql, setup, rows)
    by_hold = defaultdict(list)
    for row in (row for row in rows if (row.system, row.entity) in setup.streams):
        by_hold[row.system, row.entity, row.change["hold"]].append(row)
    return [
        *(Hold(name, name, None, _moved(was, setup.systems[name].dataset)) for name, was in moved.items()),
        *(_hold(*which, of, names) for which, of in by_hold.items()),
    ]


def holds_named(engine: Engine, name: str | None, every: bool) -> list[Hold]:
    """Those that a person means: the one with this name, or `every` one, or else the only one."""
    found = {hold.id: hold for hold in holds_of(engine)}
    if name and name not in found:
        raise ConfigError(f'there is no hold "{name}". {suggest(name, found) if found else "Nothing is held."}')
    if not (name or every) and len(found) > 1:
        raise ConfigError(f"name the hold, or use --all: {', '.join(found)}.")
    return [found[name]] if name else list(found.values())


def check_decision(hold: Hold, approved: bool, key: str | None) -> None:
    if key and not hold.changes_to(key):
        raise ConfigError(f'"{key}" is not in the hold {hold.id}. `syncd holds --json` lists its keys.')
    if hold.is_move and not approved:
        raise ConfigError(f"put the old address of {hold.system} back, or give the new one a name of its own.")


def decide(engine: Engine, hold: Hold, approved: bool, key: str | None = None) -> int:
    """For the whole hold, or the record with this key. Returns how many records that was."""
    check_decision(hold, approved, key)
    if hold.entity is None:
        with engine.database.transaction(WRITER) as sql:
            checkpoints.move(sql, hold.system, engine.setup.systems[hold.system].dataset)
        return 0
    context = engine.job_context(Job("merge", "", hold.entity))
    with context.unit_of_work() as work:
        named = work.links([id_ for id_, name in hold.keys.items() if key in (None, name, hold.ids.get(id_))])
        links = {link: harm for link in named if (harm := _harm_in(hold, link))}
        work.groups_of(links)
        twins = []
        for link, harm in links.items():
            work.note("approved" if approved else "rejected", link, harm=harm)
            if harm != Harm.RETYPED:
                link.decide(hold.number, approved)
            elif approved:
                link.pass_vetting()
                link.schedule_merge()
            else:
                twins.append(_link_retyped(work, link))
        reconcile(context, work, twins)
        work.flush()
        if not holds.standing(work.sql, hold.system, hold.entity).is_held:
            checkpoints.change(work.sql, checkpoints.load(work.sql, hold.system, hold.entity), held_at=None)
    return len(links)


def _harm_in(hold: Hold, link: Link) -> str | None:
    """None if the link has left the hold since that was listed."""
    own = (change["harm"] for change in link.undecided if change["hold"] == hold.number)
    return link.harm if link.harm == Harm.RETYPED else next(own, None)


def _link_retyped(work: UnitOfWork, link: Link) -> Link:
    """Returns the document that a clerk typed in, which is the copy from now on."""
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


def _moved(was: str, now: str) -> str:
    return (
        f'its links are to "{was}", and it is now "{now}". Approve only if that is the same data, '
        f'and keep our references valid by giving it "tag: {tag_of(was)}" unless it has a tag.'
    )


def hold_name(system: str, entity: str, number: int) -> str:
    return f"{system}/{entity}" + (f"/{number}" if number > 1 else "")


def hold_cause(harms: Counter[str]) -> str:
    return "; ".join(f"{count:,} {_SAID[Harm(harm)]}" for harm, count in harms.most_common()) + "."


def _hold(system: str, entity: str, number: int, rows: list[Any], names: dict[int, str]) -> Hold:
    harms = Counter(row.change["harm"] for row in rows)
    since = rows[0].change.get("since")
    return Hold(
        hold_name(system, entity, number),
        system,
        entity,
        hold_cause(harms),
        datetime.fromisoformat(since) if since else None,
        {row.id: names[row.id] for row in rows},
        {row.id: row.remote_id for row in rows if row.remote_id},
        number,
        [shown for row in rows for shown in _shown(row, names[row.id])],
    )


def _shown(row: Any, key: str) -> list[Shown]:
    harm, values = row.change["harm"], row.change["values"]
    if harm == Harm.EMPTIED:  # it is our write that waits, and the figure is the one thing that it would change
        values = {name: row.shared.get(name) for name, seen in row.latest.items() if type(seen) in (int, Decimal)}
    return [Shown(key, harm, name, row.latest.get(name), value) for name, value in values.items()] or [Shown(key, harm)]

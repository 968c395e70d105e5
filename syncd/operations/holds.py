"""`holds`, `approve` and `reject`: the holds as a person sees them, and what deciding one does."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.config.nodes import suggest
from syncd.engine.matching import displace
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.model import wire
from syncd.model.errors import ConfigError
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.reference import tag_of
from syncd.model.text import printable, worded
from syncd.operations.documents import Summary, summaries
from syncd.operations.lookup import record_names
from syncd.setup.loading import Job
from syncd.setup.versions import moved_systems
from syncd.store import checkpoints, holds
from syncd.store.database import WRITER
from syncd.store.records.unit_of_work import UnitOfWork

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
# What approving and what rejecting leads to.
_SPREADS = (
    "The next sync makes these changes in the other systems too.",
    "The other systems keep their values, and the next sync puts them back in {system} if it may write there.",
)
_CONSEQUENCES = {
    Harm.EMPTIED: (
        "The next sync takes this stock away in {system}.",
        "The stock in {system} is left alone until its owner shows some.",
    ),
    Harm.RETYPED: (
        "The next sync creates these in {system}, beside the ones that look the same.",
        "Each is linked to the one in {system} that looks the same, and is not created.",
    ),
}


@dataclass(frozen=True)
class Shown:
    """One held change. It has no field if the row is gone, or if it is a write that waits."""

    key: str
    harm: str
    field: str | None = None
    old: Any = None
    new: Any = None
    link: int = 0
    document: Summary | None = None
    twin: str | None = None  # of a retyped document, the id of the one that it looks like

    def __str__(self) -> str:
        change = f"{self.field} {worded(self.old)} → {worded(self.new)}" if self.field else self.harm
        return printable(f"{self.key}: {change}" + (f", it looks like {self.twin}" if self.twin else ""))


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
    harms: Counter[str] = field(default_factory=Counter)  # how many records each has
    newest: int = 0  # of its links

    @property
    def is_move(self) -> bool:
        """Whether its system has a new address. There is then nothing to reject."""
        return self.entity is None

    @property
    def version(self) -> str:
        """Differs once a record has joined or left it, or another hold has taken its name."""
        return wire.digest([self.id, self.cause, self.since and self.since.isoformat(), self.newest])[:16]

    def only(self, link: int) -> "Hold":
        """The part of it that is about one link."""
        return replace(self, keys={id_: key for id_, key in self.keys.items() if id_ == link})

    def changes_to(self, key: str | None) -> list[Shown]:
        """Of the record with this key or id, or of all."""
        names = {name for id_, name in self.keys.items() if key in (None, name, self.ids.get(id_))}
        return [change for change in self.changes if change.key in names]

    def consequences(self, approved: bool, key: str | None = None) -> list[str]:
        """What the decision leads to, for the record with this key or for all."""
        if self.is_move:
            return [f"The next sync takes the rows at the new address for those that {self.system} had."]
        harms = [change.harm for change in self.changes_to(key)] if key else self.harms
        both_ways = dict.fromkeys(_CONSEQUENCES.get(Harm(harm), _SPREADS) for harm in harms)
        return [(if_so if approved else if_not).format(system=self.system) for if_so, if_not in both_ways]


def holds_of(engine: Engine, skip: int = 0, most: int | None = None) -> list[Hold]:
    """With `most`, each has only so many of its records. That is for showing it, and not for deciding it whole."""
    engine.adopt()
    setup, counts = engine.setup, defaultdict(list)
    with engine.database.autocommit() as sql:
        moved = moved_systems(checkpoints.versions(sql), setup)
        found = [Hold(name, name, None, _moved(was, setup.systems[name].dataset)) for name, was in moved.items()]
        for count in holds.counts(sql):
            if (count.system, count.entity) in setup.streams:
                counts[count.system, count.entity, count.number].append(count)
        for which, of_hold in counts.items():
            rows = holds.held(sql, *which, skip, most)
            names, documents = record_names(sql, setup, rows), summaries(sql, setup, [row.id for row in rows])
            changes = [shown for row in rows for shown in _shown(row, names[row.id], documents.get(row.id))]
            found.append(replace(_hold(*which, of_hold, rows, names), changes=changes))
    return found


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
        engine.note("moved", hold.system)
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


def _hold(system: str, entity: str, number: int, counts: list[Any], rows: list[Any], names: dict[int, str]) -> Hold:
    harms, since = Counter({count.harm: count.records for count in counts}), counts[0].since
    return Hold(
        hold_name(system, entity, number),
        system,
        entity,
        hold_cause(harms),
        datetime.fromisoformat(since) if since else None,
        {row.id: names[row.id] for row in rows},
        {row.id: row.remote_id for row in rows if row.remote_id},
        number,
        harms=harms,
        newest=max(count.newest for count in counts),
    )


def _shown(row: Any, key: str, document: Summary | None) -> list[Shown]:
    harm, values = row.change["harm"], row.change["values"]
    if harm == Harm.EMPTIED:  # it is our write that waits, and the figure is the one thing that it would change
        values = {name: row.shared.get(name) for name, seen in row.latest.items() if type(seen) in (int, Decimal)}
    whole = Shown(key, harm, link=row.id, document=document, twin=row.twin)
    return [replace(whole, field=name, old=row.latest.get(name), new=new) for name, new in values.items()] or [whole]

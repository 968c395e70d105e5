"""`plan`: what a sync would link, create and change, found by rehearsing it on a copy of the database."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from itertools import islice
from typing import Any, TypeVar

from syncd.engine.context import JobContext
from syncd.engine.holds import judge
from syncd.engine.once import Tally, sync_once
from syncd.engine.pages import interpret_all
from syncd.engine.prepare import prepare
from syncd.engine.push import merge_around, twins_of
from syncd.engine.read import take_in
from syncd.engine.reconcile import merge_staged
from syncd.engine.scheduler import Engine
from syncd.engine.settle import record_outcomes
from syncd.merge.harm import plain_harm
from syncd.merge.lost_replies import all_written
from syncd.merge.reading import Reading
from syncd.model import reference
from syncd.model.entities import Entity, Values
from syncd.model.errors import SyncdError
from syncd.model.holds import Harm
from syncd.model.links import Intent, Link
from syncd.model.outcomes import Done, Outcome
from syncd.model.records import Group
from syncd.model.rows import Row, Write
from syncd.operations.holds import Hold, holds_of
from syncd.operations.problems import Listed, listed
from syncd.operations.status import overview
from syncd.setup.loading import Job
from syncd.setup.systems import System
from syncd.store.copying.copies import PlanGate, TemporaryCopy, temporary_copy
from syncd.store.gates import PostgresGate
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import reports
from syncd.store.shared import set_paused

T = TypeVar("T")
BATCH = 1000


@dataclass
class Rehearsed:
    """All that would be written to one row. A reference holds a record's id."""

    system: str
    entity: str
    record_id: int
    remote_id: str | None  # None for a row that would be created
    changes: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # old and new, by field
    delete: bool = False


class Rehearsal(Engine):
    """The engine on a copy of the database: it reads and merges for real, and takes each write as done."""

    def __init__(self, real: Engine, copy: TemporaryCopy) -> None:
        super().__init__(real.setup, copy, real.clock, "plan")
        self.allows: Callable[[Job], bool] = lambda job: True
        self.writes: dict[int, Rehearsed] = {}  # by link
        self.unsettled = 0  # writes of unknown outcome, which only a real sync can look into
        self._real = real.database
        self._lock = copy.turn  # two locks could be taken in either order
        self._verbs = {**self._verbs, "push": self._push}

    def schedule(self) -> dict[Job, datetime]:
        return {job: due for job, due in super().schedule().items() if self.allows(job)}

    def read_back_new_rows(self) -> None:
        """A product that is created in the owner of stock has none there, and the channels will be told so."""
        for name, rules in self.setup.rules.items():
            if not (subject := rules.kind.subject) or (implied := rules.kind.of_new_subject(rules)) is None:
                continue
            stream = rules.owner, rules.entity.fields[subject].ref
            created = [id_ for id_, w in self.writes.items() if (w.system, w.entity) == stream and not w.remote_id]
            context = self.job_context(Job("read", rules.owner, name))
            for ids in _batches(created):
                rows = [{subject: _made_up_id(id_), **values} for id_ in ids for values in implied]
                began = context.begin_read()
                with context.unit_of_work() as work:
                    take_in(context, work, {reading.row.id: reading for reading in map(_as_read, rows)}, began)

    def judge_harm(self) -> None:
        """Holds harmful changes or lets them through, as the end of a read does once all is merged."""
        for system, entity in self.setup.streams:
            while merge_staged(self.job_context(Job("merge", "", entity))):
                pass
            judge(self.job_context(Job("read", system, entity)), poll=lambda _: None)

    def _gate(self, system: System) -> PostgresGate:
        return PlanGate(self._real, system.settings)

    def _push(self, context: JobContext) -> None:
        with context.unit_of_work() as work:
            due = work.links_to_push(context.job.system, context.job.entity, BATCH, creates=context.is_ready(work))
            for link in (link for link in due if link.intent):
                link.rest()
                self.unsettled += 1
            planned = prepare(context, work, [link for link in due if not link.intent])
        began, found = context.begin_read(), _rows_already_there(context, self._findable(context, planned))
        with context.unit_of_work() as work:
            known = work.links_at(context.job.system, context.job.entity, found)
            take_in(context, work, {id_: reading for id_, reading in found.items() if id_ not in known}, began)
            merge_around(context, work, planned)
            links = [link for link in work.links([link.id for link in planned]) if link.push_at]
            intents = prepare(context, work, links, twins_of(context, work, links, found))
            for link, intent in intents.items():
                self._note(context, link, intent)
                link.begin_write(intent, tick=0)
        outcomes: dict[Link, Outcome] = {link: Done(link.remote_id or _made_up_id(link.id)) for link in intents}
        record_outcomes(context, outcomes)

    def _findable(self, context: JobContext, planned: dict[Link, Intent]) -> list[Write]:
        """What has no key of its own cannot be there yet if it names a row that is not."""
        unborn = {w.record_id for w in self.writes.values() if w.system == context.job.system and not w.remote_id}
        return [
            Write(intent["data"], None, intent["reference"])
            for link, intent in planned.items()
            if not link.remote_id and (context.rules.entity.keys or unborn.isdisjoint(link.awaited))
        ]

    def _note(self, context: JobContext, link: Link, intent: Intent) -> None:
        write = self.writes.setdefault(
            link.id, Rehearsed(link.system, link.entity, link.record_id or 0, link.remote_id)
        )
        write.delete = "delete" in intent
        for name, value in all_written(intent).items():
            known = context.rules.entity.fields.get(name)
            if not known and reference.PATTERN.fullmatch(value):  # it may name a row that has no id yet
                value = "our reference"
            is_plain = known and not known.refs and name in intent["expected"]
            before: Values = link.seen if is_plain else link.agreed
            old = write.changes.get(name, (before.get(name),))[0]
            if (new := intent["expected"][name] if is_plain else value) != old:
                write.changes[name] = old, new
            else:
                write.changes.pop(name, None)


def _made_up_id(link_id: int) -> str:
    return f"new-{link_id}"


def _as_read(values: Values) -> Reading:
    row = Row(" ".join(map(str, values.values())), {})
    return Reading(row, True, values, errors={}, keys=None, reference=None, ids={}, fingerprint=None)


class Effect(StrEnum):
    """What a write does to what a system holds, the gravest first."""

    DELETED = "deleted"
    ZEROED = "zeroed"
    CANCELLED = "cancelled"
    DEACTIVATED = "deactivated"
    BLANKED = "blanked"
    OVERWRITTEN = "overwritten"
    FILLED = "filled in"
    CREATED = "created"

    @property
    def is_loss(self) -> bool:
        return self not in (Effect.FILLED, Effect.CREATED)


_HARMS = {Harm.ZEROED: Effect.ZEROED, Harm.DEACTIVATED: Effect.DEACTIVATED, Harm.BLANKED: Effect.BLANKED}


def effect_of(change: dict[str, Any], entity: Entity) -> Effect:
    """Of one of the `changes` to a row that exists."""
    name, old, new = change["field"], change["old"], change["new"]
    harm = plain_harm(name, old, new)
    if old is None and harm != Harm.DEACTIVATED:
        return Effect.FILLED
    if harm:
        return _HARMS[harm]
    return Effect.CANCELLED if name in entity.fields and new == entity.fields[name].void else Effect.OVERWRITTEN


@dataclass(frozen=True)
class Match:
    entity: str
    key: str | None
    ids: dict[str, str]  # by system


@dataclass(frozen=True)
class Action:
    action: str  # create, change or delete
    system: str
    entity: str
    key: str | None
    id: str | None
    changes: list[dict[str, Any]]  # field, old and new. A reference is given by its name


@dataclass(frozen=True)
class Plan:
    links: list[Match]
    writes: list[Action]
    problems: list[Listed]
    holds: list[Hold]
    unsettled: int

    def narrowed(self, entity: str | None, system: str | None) -> "Plan":
        def is_asked(part: Action | Listed | Hold) -> bool:
            return system in (None, part.system) and (entity is None or part.entity in (None, entity))

        return replace(
            self,
            links=[m for m in self.links if entity in (None, m.entity) and system in (None, *m.ids)],
            writes=[action for action in self.writes if is_asked(action)],
            problems=[problem for problem in self.problems if is_asked(problem)],
            holds=[hold for hold in self.holds if is_asked(hold)],
        )


def plan(engine: Engine, full: bool = False, tally: Tally | None = None) -> Plan:
    """Once a write is only taken as done, the systems no longer show what the copy expects. So all reads come first.

    Stock and balances go before the documents, whose arrival would call for a new reading and leave them the same.
    """
    rules = engine.setup.rules
    with temporary_copy(engine.database) as copy, closing(Rehearsal(engine, copy)) as rehearsal:
        with copy.autocommit() as sql:
            set_paused(sql, engine.setup.systems, False)

        def rehearse(allows: Callable[[Job], bool]) -> None:
            rehearsal.allows = allows
            sync_once(rehearsal, full, tally)
            _require_answers(rehearsal)

        def is_before_documents(job: Job) -> bool:
            return job.verb == "merge" or (job.verb == "push" and not rules[job.entity].kind.belongs_to_origin)

        rehearse(lambda job: job.verb != "push")
        rehearse(is_before_documents)
        rehearsal.read_back_new_rows()
        rehearsal.judge_harm()
        rehearse(is_before_documents)
        rehearse(lambda job: job.verb != "read" and not rules[job.entity].kind.deducts)
        with copy.autocommit() as sql:
            matched = reports.newly_linked(sql)
        return Plan(
            [match for ids in _batches(matched) for match in _matches(rehearsal, ids)],
            [action for writes in _batches(rehearsal.writes.values()) for action in _actions(rehearsal, writes)],
            [entry for entry in listed(engine.setup, copy) if entry.is_problem],
            holds_of(rehearsal),
            rehearsal.unsettled,
        )


def _require_answers(rehearsal: Rehearsal) -> None:
    state = overview(rehearsal.setup, rehearsal.database)
    if errors := [f"{system.name}: {error}" for system in state.systems for error in system.errors]:
        raise SyncdError("\n".join(["There is no plan, since a system could not be read.", *errors]))


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, BATCH)):
        yield batch


def _matches(rehearsal: Rehearsal, record_ids: list[int]) -> Iterator[Match]:
    with rehearsal.database.autocommit() as sql:
        groups = UnitOfWork(sql, rehearsal.clock(), "plan").groups(record_ids)
    for group in dict.fromkeys(groups.values()):
        kind = rehearsal.setup.kind_of(group.record.entity)
        entity = kind.entity
        old = [k for k in group.existing if k.id not in rehearsal.writes or rehearsal.writes[k.id].remote_id]
        if len(old) > 1 and not kind.subject:
            yield Match(entity.name, entity.describe(group.record.values), {k.system: str(k.remote_id) for k in old})


def _actions(rehearsal: Rehearsal, writes: list[Rehearsed]) -> Iterator[Action]:
    rules = rehearsal.setup.rules
    with rehearsal.database.autocommit() as sql:
        work = UnitOfWork(sql, rehearsal.clock(), "plan")
        groups = work.groups({write.record_id for write in writes})
        named = {
            id_ for write in writes for id_ in _named_by(write, rules[write.entity].entity, groups[write.record_id])
        }
        groups |= work.groups(named)

    def name(record_id: int) -> str | None:
        record = groups[record_id].record
        return rules[record.entity].kind.describe(record.values, name)

    for write in writes:
        entity, kind = rules[write.entity].entity, rules[write.entity].kind
        changes = []
        for changed, pair in write.changes.items():
            if changed in entity.fields:
                pair = tuple(entity.fields[changed].with_ids(value, lambda _, id_: name(id_)) for value in pair)
            if changed not in (kind.subject, kind.part):
                changes.append({"field": changed, "old": pair[0], "new": pair[1]})
        action = "delete" if write.delete else "change" if write.remote_id else "create"
        yield Action(action, write.system, write.entity, name(write.record_id), write.remote_id, changes)


def _named_by(write: Rehearsed, entity: Entity, group: Group) -> Iterator[int]:
    for name, shared in entity.fields.items():
        for value in (*write.changes.get(name, ()), group.record.values.get(name)) if shared.refs else ():
            yield from (id_ for _, id_ in shared.named_in(value))


def _rows_already_there(context: JobContext, creates: list[Write]) -> dict[str, Reading]:
    """As before a real create: a row that the mapping filters out may hold the key, and no list shows a prepayment."""
    size = context.connector.batch_size
    batches = [creates[start : start + size] for start in range(0, len(creates), size)]
    return interpret_all(context, (row for batch in batches for row in context.connector.find(context.resource, batch)))

"""What a sync would link, create and change, found by rehearsing it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from syncd.engine.core import Engine
from syncd.engine.jobs import Job
from syncd.engine.once import Tally, sync_once
from syncd.engine.overview import Listed, listed, overview
from syncd.engine.rehearsing import BATCH, Rehearsal, Rehearsed
from syncd.engine.verdicts import Hold, holds_of
from syncd.model.entities import MAIN, Entity
from syncd.model.errors import SyncdError
from syncd.model.records import Group
from syncd.store import pauses, reports
from syncd.store.ledger import Ledger
from syncd.store.rehearsal import copy_of

T = TypeVar("T")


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


def plan(engine: Engine, full: bool = False, tally: Tally | None = None) -> Plan:
    """Once a write is only taken as done, the systems no longer show what the copy expects. So all reads come first.

    Stock and balances go before the documents, whose arrival would call for a new reading and leave them the same.
    """
    rules = engine.setup.rules
    with copy_of(engine.database) as copy, closing(Rehearsal(engine, copy)) as rehearsal:
        with copy.autocommit() as sql:
            pauses.set_paused(sql, engine.setup.systems, False)
        steps: list[Callable[[Job], bool]] = [
            lambda job: job.verb != "push",
            lambda job: job.verb == "merge" or (job.verb == "push" and not rules[job.entity].entity.document),
            lambda job: job.verb != "read" and not rules[job.entity].entity.less,
        ]
        for step in steps:
            rehearsal.allows = step
            sync_once(rehearsal, full, tally)
            _require_answers(rehearsal)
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
        groups = Ledger(sql, rehearsal.clock(), "plan").groups(record_ids)
    for group in dict.fromkeys(groups.values()):
        entity = rehearsal.setup.rules[group.record.entity].entity
        old = [k for k in group.existing if k.id not in rehearsal.writes or rehearsal.writes[k.id].remote_id]
        if len(old) > 1 and not entity.of:
            yield Match(entity.name, entity.describe(group.record.values), {k.system: str(k.remote_id) for k in old})


def _actions(rehearsal: Rehearsal, writes: list[Rehearsed]) -> Iterator[Action]:
    rules = rehearsal.setup.rules
    with rehearsal.database.autocommit() as sql:
        ledger = Ledger(sql, rehearsal.clock(), "plan")
        groups = ledger.groups({write.record_id for write in writes})
        named = {
            id_ for write in writes for id_ in _named_by(write, rules[write.entity].entity, groups[write.record_id])
        }
        groups |= ledger.groups(named)

    def name(record_id: int) -> str | None:
        record = groups[record_id].record
        entity = rules[record.entity].entity
        if not entity.of:
            return entity.describe(record.values)
        part = record.values.get(entity.per or "")
        return f"{name(record.values[entity.of])}{'' if part in (None, MAIN) else f' ({part})'}"

    for write in writes:
        entity = rules[write.entity].entity
        changes = []
        for field, pair in write.changes.items():
            if field in entity.fields:
                pair = tuple(entity.fields[field].with_ids(value, lambda _, id_: name(id_)) for value in pair)
            if field not in (entity.of, entity.per):
                changes.append({"field": field, "old": pair[0], "new": pair[1]})
        action = "delete" if write.delete else "change" if write.remote_id else "create"
        yield Action(action, write.system, write.entity, name(write.record_id), write.remote_id, changes)


def _named_by(write: Rehearsed, entity: Entity, group: Group) -> Iterator[int]:
    for name, field in entity.fields.items():
        for value in (*write.changes.get(name, ()), group.record.values.get(name)) if field.refs else ():
            yield from (id_ for _, id_ in field.named_in(value))

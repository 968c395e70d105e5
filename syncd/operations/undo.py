"""Puts back the values that a run or a time span changed. The next sync sends them, like any other edit."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from syncd.engine.context import JobContext
from syncd.engine.scheduler import Engine
from syncd.engine.trade import vat
from syncd.kinds.kind import Kind
from syncd.merge.undo import LEARNT, Decision, Stays, Step, reverse
from syncd.model import wire
from syncd.model.errors import ConfigError
from syncd.model.links import Link
from syncd.model.reasons import why
from syncd.model.records import Group
from syncd.model.text import printable, storable
from syncd.operations.lookup import Names, check_names, find_links
from syncd.setup.loading import Job, Setup
from syncd.store import outbox
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import history
from syncd.store.reporting.history import Selection

BATCH = 500
Progress = Callable[[int, int], None]  # records done, and in all


@dataclass(frozen=True)
class Request:
    run: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    system: str | None = None  # where the changes were made
    entity: str | None = None
    key: str | None = None
    record: int | None = None  # in place of a key

    def __str__(self) -> str:
        times = [("since", self.since), ("until", self.until)]
        span = " ".join(f"{word} {time.isoformat(timespec='seconds')}" for word, time in times if time)
        return f"run {self.run}" if self.run else f"the changes {span}"


@dataclass(frozen=True, slots=True)
class Item:
    """A decision on one field, with names for references."""

    entity: str
    record: int
    key: str
    decision: Decision


@dataclass
class Undo:
    request: Request
    selection: Selection
    run: str | None = None  # its own, once it has been carried out
    changes: list[Item] = field(default_factory=list)
    left: list[Item] = field(default_factory=list)
    passed_over: Counter[tuple[str, Stays]] = field(default_factory=Counter)  # records too many to list, by entity

    @property
    def version(self) -> str:
        """Differs once it would put back anything else."""
        decisions = ((item.record, item.decision) for item in self.changes)
        return wire.digest([[record, of.field, of.now, of.earlier] for record, of in decisions])[:16]


@dataclass(frozen=True)
class Run:
    run: str
    at: datetime
    changes: int
    systems: list[str]
    entities: list[str]
    fields: list[str]


def preview(engine: Engine, request: Request, progress: Progress = lambda *_: None) -> Undo:
    with engine.job_context(Job("merge", "", "")).read_only() as work:
        undo = Undo(request, _select(work, engine.setup, request))
        records = history.merged_records(work.sql, undo.selection)
    for entity in list(records):
        if stays := engine.setup.rules[entity].kind.why_no_undo:
            undo.passed_over[entity, stays] = len(records.pop(entity))
    _work_through(engine, undo, records, progress)
    return undo


def carry_out(engine: Engine, previewed: Undo, progress: Progress = lambda *_: None) -> Undo:
    """Each record is judged again as it is changed, since the sync has gone on meanwhile."""
    records = defaultdict(set)
    for item in previewed.changes:
        records[item.entity].add(item.record)
    undo = Undo(previewed.request, previewed.selection, run=uuid.uuid4().hex[:8])
    _work_through(engine, undo, {entity: sorted(ids) for entity, ids in records.items()}, progress)
    undo.left += [item for item in previewed.left if item.record not in records[item.entity]]
    undo.passed_over = previewed.passed_over
    return undo


def recent_runs(engine: Engine, request: Request, most: int) -> list[Run]:
    """Those that changed values of a kind that can be put back, newest first."""
    parts: dict[str, list[Any]] = {}
    with engine.job_context(Job("merge", "", "")).read_only() as work:
        selection = _select(work, engine.setup, request)
        entities = [entity for entity in selection.entities if not engine.setup.rules[entity].kind.why_no_undo]
        for rows in history.edits_by_run(
            work.sql, replace(selection, entities=entities), but=[learnt.code for learnt in LEARNT]
        ):
            if len(parts) == most and parts.keys().isdisjoint(row.run for row in rows):
                break
            for row in sorted(rows, key=lambda row: -row.last):
                if row.run in parts or len(parts) < most:
                    parts.setdefault(row.run, []).append(row)
    return [_run(run, rows) for run, rows in parts.items()]


def _run(run: str, rows: list[Any]) -> Run:
    def union(column: str) -> list[str]:
        return sorted({name for row in rows for name in getattr(row, column) if name})

    return Run(run, rows[-1].at, sum(row.changes for row in rows), *map(union, ("systems", "entities", "fields")))


def _select(work: UnitOfWork, setup: Setup, request: Request) -> Selection:
    check_names(setup, request.entity, request.system)
    entities = [request.entity] if request.entity else list(setup.rules)
    if request.record is not None:
        own = [request.record, *history.joined_into(work.sql, [request.record])]
        return Selection(0, outbox.last_entry(work.sql), entities, request.run, request.system, own)
    if request.run is None:
        ids = history.ids_between(work.sql, request.since, request.until)
    elif found := history.ids_of_run(work.sql, storable(request.run)):
        ids = found
    else:
        raise ConfigError(f'the journal has nothing of a run "{printable(request.run)}". `syncd undo` lists the runs.')
    records = None if request.key is None else _records_called(work, setup, entities, request.key)
    return Selection(*ids, entities, request.run, request.system, records)


def _records_called(work: UnitOfWork, setup: Setup, entities: list[str], key: str) -> list[int]:
    links = [link for entity in entities for link in find_links(work, setup, entity, key)]
    if not links:
        raise ConfigError(f'no record goes by "{printable(key)}". Give an id, a key or the whole name.')
    records = {link.record_id for link in links if link.record_id}
    return [*records, *history.joined_into(work.sql, records)]


def _work_through(engine: Engine, undo: Undo, records: dict[str, list[int]], progress: Progress) -> None:
    """A preview does the very same work, in a unit of work that is never stored."""
    done, total = 0, sum(map(len, records.values()))
    for entity, ids in records.items():
        context = engine.job_context(Job("merge", "", entity))
        for start in range(0, len(ids), BATCH):
            batch = ids[start : start + BATCH]
            with replace(context, run=undo.run).unit_of_work() if undo.run else context.read_only() as work:
                _report(undo, Names(work, context.setup), context.rules.kind, _reverse(work, context, undo, batch))
            done += len(batch)
            progress(done, total)


def _reverse(work: UnitOfWork, context: JobContext, undo: Undo, ids: list[int]) -> list[tuple[Group, Decision]]:
    groups, steps = work.groups(ids), _steps(work, undo.selection, ids)
    rules, rates, found = context.rules, vat.rates_of(groups.values()), []
    for id_ in ids:
        group, entity = groups[id_], rules.entity.name
        if group.record.id != id_:
            undo.passed_over[entity, Stays.JOINED] += 1
            continue
        decisions, changes = reverse(group, steps[id_], rules, str(undo.request))
        if changes:  # no system made them
            work.note("merged", Link(0, "", entity, record_id=id_), changes=changes)
        if any(decision.stays == Stays.LEARNT for decision in decisions):
            undo.passed_over[entity, Stays.LEARNT] += 1
        found += [(group, decision) for decision in decisions if decision.stays != Stays.LEARNT]
    vat.reprice(work, context.setup, groups.values(), before=rates)
    return found


def _steps(work: UnitOfWork, selection: Selection, ids: list[int]) -> dict[int, list[Step]]:
    steps: dict[int, list[Step]] = defaultdict(list)
    for entry in history.changes_to(work.sql, ids):
        in_span = selection.spans(entry)
        chosen = in_span and entry.event == "merged" and selection.system in (None, entry.system)
        steps[entry.record_id] += [
            Step(
                change["field"],
                change["old"],
                change["new"],
                why(change["because"]),
                change.get("lost"),
                in_span,
                chosen,
            )
            for change in entry.detail["changes"]
        ]
    return steps


def _report(undo: Undo, names: Names, kind: Kind, found: list[tuple[Group, Decision]]) -> None:
    entity = kind.entity
    names.expect((entity.fields.get(v.field), value) for _, v in found for value in (v.now, v.earlier))
    names.expect((entity.fields.get(kind.subject or ""), kind.subject_of(group.record.values)) for group, _ in found)
    for group, decision in found:
        declared = entity.fields.get(decision.field)
        shown = replace(
            decision, now=names.shown(declared, decision.now), earlier=names.shown(declared, decision.earlier)
        )
        item = Item(entity.name, group.record.id, names.of(group), shown)
        (undo.left if decision.stays else undo.changes).append(item)

"""`problems` and `retry`: what is listed, grouped by its cause with what to do, and taking it off the list."""

import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from syncd.engine.reconcile import review
from syncd.engine.scheduler import Engine
from syncd.merge.rules import Rules
from syncd.model.links import Link
from syncd.model.problems import Problem, ProblemKind, Topic
from syncd.model.reasons import Reason, sentence
from syncd.model.text import printable
from syncd.operations.documents import Summary, summaries
from syncd.operations.lookup import check_names, find_links, record_names
from syncd.operations.status import Overview, overview
from syncd.setup.loading import Job, Setup
from syncd.store.database import Database, Sql
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import reports

BATCH = 500  # links in one transaction
_GAP = "..."
_BOOKED = "`syncd booked "  # a payment that must be booked by hand is refused again at each retry
_QUOTED = re.compile(r"\".*?\"(?!\w)|(?<!\w)'(?![a-z]+_[a-z_]+').*?'(?!\w)")  # but not a system's 'field_name'
_RIVALS = re.compile(r"(?<=is also on ).*?(?=, so )|(?<=is already on ).*?(?=\.(?: |$))|(?<= with )\S+(?=, which )")
_WORD = re.compile(r"\w(?:[\w.@+/=-]*\w)?")
_VALUE = re.compile(r"[\d@]")

ADVICE = {
    "ambiguous": "Correct the keys, pair the rows with `syncd link {entity} {row} SYSTEM:ID`, "
    "or set one aside with `syncd unlink {entity} {row}`.",
    "key_changed": "Change it back in {system}, or accept it with `syncd link {entity} {row} SYSTEM:ID`.",
    "unreadable": "Correct the value in {system}, or the field's line in its mapping.",
    "unsupported": "Change it in {system}. Or enter it by hand where it was to go, and take it off the list: with "
    "`syncd unlink {entity} {row}` if syncd has made no copy of it, or else with `{retry}`.",
    "unfit": "Correct the value where it was entered, or the field's line in the mapping of {system}.",
    "loss": "Declare what {system} keeps in its mapping (`max`, `case`, `charset`), or enter the value again.",
    "refused": "Correct the record, and it goes by itself. If the fault was in {system}, mend it and run `{retry}`.",
    "unheeded": "Make the field writable in {system}, or only read it in the mapping. Then run `{retry}`.",
    "unanswered": "Look for the cause in the log of {system}. `{retry}` tries again at once. "
    "Only a write that may still arrive is waited for.",
    "gap": "Correct the total in {system}, or accept it with `{retry}`.",
    "by_hand": "Make the change in {system}, then run `{retry}`.",
    "review": "Do what it says. Then take it off the list with `{retry}`.",
    "audit": "Correct it, then run `syncd audit {entity}`, which takes it off the list. "
    "If it is a document that is right as it is, accept that with `{retry}`.",
    "overruled": "Correct it in {system}. It then leaves the list by itself.",
    "unbooked": "See how the money was booked, and say so with `syncd booked`.",
    "waiting": "Mend what it waits for, if that is listed too or missing. It then goes by itself.",
    "notice": "Nothing, unless you want it otherwise.",
}


@dataclass(frozen=True)
class Listed:
    link: int
    system: str
    entity: str
    key: str
    id: str | None
    kind: str
    cause: str
    document: Summary | None = None
    topic: str = ""
    reason: Reason = field(default_factory=dict)
    to_enter: Any = None  # the value that a person is asked to enter by hand

    @property
    def is_problem(self) -> bool:
        return self.kind != ProblemKind.NOTICE


@dataclass(frozen=True)
class Cause:
    system: str
    entity: str
    kind: str
    sentence: str  # without what differs from record to record
    entries: list[Listed]
    pattern: str = ""  # the same with gaps for all values, which does not change as entries come and go

    @property
    def is_problem(self) -> bool:
        return self.kind != ProblemKind.NOTICE

    @property
    def advice(self) -> str:
        first = self.entries[0]
        row = shlex.quote(printable(f"{self.system}:{first.id}")) if first.id else f"{self.system}:ID"
        only = f" {shlex.quote(first.key)}" if len(self.entries) == 1 and first.key else ""
        retry = f"syncd retry {self.entity}{only} --system {self.system}"
        kind = ProblemKind.UNBOOKED if self.kind == ProblemKind.REFUSED and _BOOKED in first.cause else self.kind
        return ADVICE[kind].format(system=self.system, entity=self.entity, row=row, retry=retry)


@dataclass(frozen=True)
class Problems:
    entries: list[Listed]
    causes: list[Cause]
    failing: Overview  # only the systems that have errors, and only the entities that were asked for

    @property
    def needs_a_person(self) -> bool:
        return any(cause.is_problem for cause in self.causes) or bool(self.failing.systems or self.failing.errors)


def problems_of(engine: Engine, entity: str | None = None, system: str | None = None) -> Problems:
    entries, state = listed(engine.setup, engine.database, entity, system), overview(engine.setup, engine.database)
    streams = [s for s in state.entities if entity in (None, s.entity) and system in (None, s.system)]
    failing = [s for s in state.systems if s.errors and any(stream.system == s.name for stream in streams)]
    return Problems(entries, by_cause(entries), replace(state, systems=failing, entities=streams))


def listed(setup: Setup, database: Database, entity: str | None = None, system: str | None = None) -> list[Listed]:
    """Every problem and notice, or those of one entity or system."""
    check_names(setup, entity, system)
    streams = {(name, of) for name, of in setup.streams if system in (None, name) and entity in (None, of)}
    with database.autocommit() as sql:
        rows = [row for row in reports.listed_links(sql) if (row.system, row.entity) in streams]
        return entries_of(sql, setup, rows)


def entries_of(sql: Sql, setup: Setup, rows: Collection[Any]) -> list[Listed]:
    """Of the rows of a report. A document that has more than a notice comes with its summary."""
    keys = record_names(sql, setup, rows)
    stuck = [row.id for row in rows if any(of["kind"] != ProblemKind.NOTICE for of in row.problems.values())]
    documents = summaries(sql, setup, stuck)

    def entry(row: Any, topic: str, problem: Problem) -> Listed:
        document, kind, reason = documents.get(row.id), problem["kind"], problem["reason"]
        key = keys[row.id] or (document.number if document else "")
        name = topic.removeprefix(Topic.WRITE.about(""))
        to_enter = (row.shared or {}).get(name) if kind == ProblemKind.BY_HAND else None
        place = row.id, row.system, row.entity, key, row.remote_id
        return Listed(*place, kind, sentence(reason), document, topic, reason, to_enter)

    return [entry(row, topic, problem) for row in rows for topic, problem in row.problems.items()]


def retry(engine: Engine, entity: str | None = None, key: str | None = None, system: str | None = None) -> int:
    """Lets parked records go once more, and accepts what was left to a person. Returns how many links that was."""
    problems = [entry for entry in listed(engine.setup, engine.database, entity, system) if entry.is_problem]
    named = _links_named(engine, entity, key) if entity and key else set()
    links = {e.link for e in problems if key is None or key in (e.key, e.id) or e.link in named}
    return retry_entries(engine, [entry for entry in problems if entry.link in links])


def retry_entries(engine: Engine, entries: Iterable[Listed]) -> int:
    """The same for exactly these problems. Any other that their links have stays as it is."""
    topics: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for entry in entries:
        topics[entry.entity][entry.link].add(entry.topic)
    for entity, by_link in topics.items():
        ids, context = list(by_link), engine.job_context(Job("merge", "", entity))
        for start in range(0, len(ids), BATCH):
            with context.unit_of_work() as work:
                _retry(work, {link: by_link[link.id] for link in work.links(ids[start : start + BATCH])}, context.rules)
    return sum(map(len, topics.values()))


def by_cause(entries: Iterable[Listed]) -> list[Cause]:
    """The most frequent first, and notices last."""
    alike = defaultdict(list)
    for entry in entries:
        alike[entry.system, entry.entity, entry.kind, _without_values(entry)].append(entry)
    causes = [
        Cause(system, entity, kind, of[0].cause if all(e.cause == of[0].cause for e in of) else common, of, common)
        for (system, entity, kind, common), of in sorted(alike.items())
    ]
    return sorted(causes, key=lambda cause: (not cause.is_problem, -len(cause.entries)))


def _without_values(entry: Listed) -> str:
    """A value is what is quoted, the record's key or id, another row's id, or a word with a digit or an @."""
    text = _QUOTED.sub(f'"{_GAP}"', _RIVALS.sub(_GAP, entry.cause))
    if not _WORD.fullmatch(entry.key) and _WORD.search(entry.key):
        text = text.replace(entry.key, _GAP)
    own = entry.key, entry.id
    return _WORD.sub(lambda word: _GAP if word[0] in own or _VALUE.search(word[0]) else word[0], text)


def _retry(work: UnitOfWork, topics: dict[Link, set[str]], rules: Rules) -> None:
    groups = work.groups_of(topics)
    for link, chosen in topics.items():
        others = {topic for topic, of in link.problems.items() if of["kind"] != ProblemKind.NOTICE} - chosen
        has_copy = link in groups and any(other is not link for other in groups[link].existing)
        is_unanswered = link.has(ProblemKind.UNANSWERED) and Topic.WRITE in chosen
        if is_unanswered and link.attempts:  # or a write still under way would bring the delay back
            link.count_attempt(1 - link.attempts)
        link.retry(work.now, work.values_of(link), has_copy, but=others)
        work.note("retried", link)
        if link in groups and rules.kind.belongs_to_origin:  # a status that was left to a person counts as set
            review(work, groups[link], rules)
            link.accept(*link.problems.keys() & {Topic.TAKEN_BACK} - others)


def _links_named(engine: Engine, entity: str, key: str) -> set[int]:
    """All of the record's, since the id may be one system's and the refusal another's."""
    with engine.job_context(Job("merge", "", entity)).read_only() as work:
        found = find_links(work, engine.setup, entity, key)
        groups = work.groups_of(found).values()
    return {link.id for link in found} | {link.id for group in groups for link in group.links.values()}

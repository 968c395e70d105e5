"""All that needs a person, a part at a time: problems by cause, and the rows that may be one thing."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from syncd.engine.scheduler import Engine
from syncd.model import wire
from syncd.model.reasons import Why, why
from syncd.operations.matches import Question, questions_about
from syncd.operations.office.remedies import Remedy, remedy_for
from syncd.operations.problems import Cause, Listed, by_cause, entries_of
from syncd.store.reporting import reports

MOST_LINKS = 500  # that are grouped at a time
_NO_DATE = "9999"


@dataclass(frozen=True)
class Case:
    """The problems that have one cause and one remedy."""

    cause: Cause
    remedy: Remedy

    @property
    def id(self) -> str:
        cause = self.cause
        return wire.digest([cause.system, cause.entity, cause.kind, cause.pattern, self.remedy.advice])[:12]

    @property
    def amount(self) -> Decimal | None:
        documents = {entry.link: entry.document for entry in self.cause.entries if entry.document}
        amounts = [document.amount for document in documents.values() if document.amount is not None]
        return sum(amounts, Decimal(0)) if amounts else None


@dataclass(frozen=True)
class Inbox:
    cases: list[Case]
    total: int  # the links that have a problem. Beyond MOST_LINKS, the cases are only those of a part of them


@dataclass(frozen=True)
class Matches:
    questions: list[Question]
    records: dict[str, list[int]]  # those that were asked about, by entity
    total: int  # the records that wait for an answer


def inbox(engine: Engine, skip: int = 0) -> Inbox:
    """Documents come first: those of the earliest day, and within a day the largest."""
    setup = engine.setup
    documents = [name for name, rules in setup.rules.items() if rules.kind.belongs_to_origin]
    with engine.database.autocommit() as sql:
        part = reports.problem_links(sql, setup.streams, documents, skip, MOST_LINKS)
        entries = entries_of(sql, setup, reports.listed_links(sql, part.ids))
    # A look-alike is shown beside its candidates instead.
    return Inbox(cases_of(e for e in entries if e.is_problem and why(e.reason) != Why.LOOKS_LIKE), part.total)


def cases_of(entries: Iterable[Listed]) -> list[Case]:
    cases = []
    for cause in by_cause(entries):
        by_advice = defaultdict(list)
        for entry in sorted(cause.entries, key=_urgency):
            by_advice[remedy_for(entry).advice].append(entry)
        cases += [Case(replace(cause, entries=alike), remedy_for(alike[0])) for alike in by_advice.values()]
    return sorted(cases, key=lambda case: (not case.cause.is_problem, _urgency(case.cause.entries[0])))


def ages_of(engine: Engine, entries: Collection[Listed]) -> dict[int, datetime]:
    """By link. A document's counts from when syncd first saw it, and any other's from when it was listed."""
    with engine.database.autocommit() as sql:
        listed = reports.listed_since(sql, [entry.link for entry in entries if not entry.document])
    return listed | {e.link: e.document.since for e in entries if e.document and e.document.since}


def open_matches(engine: Engine, skip: int, most: int) -> Matches:
    entities = [name for name, rules in engine.setup.rules.items() if rules.entity.keys]
    with engine.database.autocommit() as sql:
        rows = reports.ambiguous_records(sql, entities, skip, most)
    records = {entity: [row.id for row in rows if row.entity == entity] for entity in sorted({r.entity for r in rows})}
    questions = [question for entity, ids in records.items() for question in questions_about(engine, entity, ids)]
    return Matches(questions, records, rows[0].total if rows else 0)


def _urgency(entry: Listed) -> tuple[str, Decimal]:
    if not (document := entry.document):
        return _NO_DATE, Decimal(0)
    first_seen = document.since.date().isoformat() if document.since else _NO_DATE
    return document.date or first_seen, -abs(document.amount or Decimal(0))

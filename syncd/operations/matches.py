"""`matches`: the rows that may be one thing, as questions for a person, and taking the answers."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from syncd.engine import look_alikes
from syncd.engine.context import JobContext
from syncd.engine.matching import placeholders
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.merge.keys import REFERENCE, keys_in, name_of, spelt_key
from syncd.merge.rules import Rules
from syncd.model import wire
from syncd.model.errors import SyncdError
from syncd.model.links import Link
from syncd.model.problems import ProblemKind
from syncd.model.records import Group
from syncd.operations.link import tie_rows
from syncd.operations.link_checks import spelt
from syncd.operations.lookup import check_names
from syncd.setup.loading import Job
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import search

LIKELY, AMBIGUOUS = "likely", "ambiguous"
_BATCH = 500  # records that are looked at together
_ANSWERS_AT_ONCE = 100  # in one transaction


@dataclass(frozen=True)
class Side:
    """One record, as its oldest row shows it."""

    link: int
    rows: tuple[str, ...]  # each as SYSTEM:ID
    values: Mapping[str, str] = field(compare=False)

    @property
    def systems(self) -> set[str]:
        return {row.partition(":")[0] for row in self.rows}


@dataclass(frozen=True)
class Candidate:
    pair: str  # names the pair in a file of answers
    side: Side
    evidence: list[str]


@dataclass(frozen=True)
class Question:
    """Which of the candidates, if any, is the same as `side`?"""

    entity: str
    kind: str  # likely: they look alike. ambiguous: they share a key with yet another row
    side: Side
    candidates: list[Candidate]
    is_clear: bool  # a likely one in which no row has a rival, and the names agree

    @property
    def sides(self) -> list[Side]:
        return [self.side, *(candidate.side for candidate in self.candidates)]


@dataclass
class Decided:
    linked: int = 0
    kept_apart: int = 0
    closed: list[str] = field(default_factory=list)  # the pairs that were no longer a question
    failed: dict[str, str] = field(default_factory=dict)  # why, by pair


Pairs = dict[Side, dict[Side, tuple[str, list[str]]]]  # both ways round, each with its kind and evidence


def questions_of(engine: Engine, entity: str | None = None) -> list[Question]:
    """By what has been read so far."""
    check_names(engine.setup, entity, None)
    questions: list[Question] = []
    for name, rules in engine.setup.rules.items():
        if entity in (None, name) and rules.entity.keys:
            context = engine.job_context(Job("merge", "", name))
            questions += _grouped(name, _pairs(context, _records_in_question(context)))
    return questions


def questions_about(engine: Engine, entity: str, record_ids: Collection[int]) -> list[Question]:
    """Only those in which these records have a part. Their candidates are looked at too, for any rivals."""
    context = engine.job_context(Job("merge", "", entity))
    sides = _pairs(context, list(record_ids))
    with context.read_only() as work:
        records = {link.id: link.record_id for link in work.links([side.link for side in sides]) if link.record_id}
    questions = _grouped(entity, _pairs(context, sorted({*record_ids, *records.values()})))
    return [q for q in questions if any(records.get(side.link) in record_ids for side in q.sides)]


def likely_pairs(questions: Collection[Question], answered: Collection[str]) -> list[str]:
    """Those of the clear questions to which no answer has been given."""
    clear = [[candidate.pair for candidate in question.candidates] for question in questions if question.is_clear]
    return [pair for pairs in clear if not any(pair in answered for pair in pairs) for pair in pairs]


def decide(engine: Engine, questions: Collection[Question], answers: Mapping[str, bool], decided: Decided) -> None:
    """`answers` says by pair whether the two are one. A yes is a no to its unanswered rivals in the same system."""
    open_ = {candidate.pair for question in questions for candidate in question.candidates}
    decided.closed += [pair for pair in answers if pair not in open_]
    steps: dict[str, list[tuple[Side, Candidate, bool]]] = defaultdict(list)
    for question in questions:
        taken = {system for c in question.candidates if answers.get(c.pair) for system in c.side.systems}
        steps[question.entity] += [
            (question.side, candidate, answers.get(candidate.pair, False))
            for candidate in question.candidates
            if candidate.pair in answers or not taken.isdisjoint(candidate.side.systems)
        ]
    for entity, of_entity in steps.items():
        context = engine.job_context(Job("merge", "", entity))
        for start in range(0, len(of_entity), _ANSWERS_AT_ONCE):
            with context.unit_of_work() as work:
                _take(context, work, of_entity[start : start + _ANSWERS_AT_ONCE], decided)


def _take(context: JobContext, work: UnitOfWork, steps: list[tuple[Side, Candidate, bool]], decided: Decided) -> None:
    touched: list[Link] = []
    for side, candidate, is_same in steps:
        rows = [link for link in work.links([side.link, candidate.side.link]) if link.exists and not link.is_aside]
        try:
            if len(rows) < 2:
                decided.closed.append(candidate.pair)
            elif is_same:
                tie_rows(context, work, rows)
                decided.linked += 1
            else:
                _tell_apart(work, rows)
                decided.kept_apart += 1
            touched += rows
        except SyncdError as error:  # it is raised before anything is changed
            decided.failed[candidate.pair] = str(error)
    groups = look_alikes.groups_around(work, touched).values()
    reconcile(context, work, list({link: None for group in groups for link in group.links.values()}))


def _tell_apart(work: UnitOfWork, rows: list[Link]) -> None:
    one, other = look_alikes.groups_around(work, rows).values()
    if one.record.id and one.record is other.record:
        raise SyncdError("they are one record by now. `syncd unlink` takes a row from its record.")
    for group, theirs in ((one, other), (other, one)):
        for link in group.existing:
            link.tell_apart(theirs.ids)
    for row, theirs_row in (rows, rows[::-1]):
        work.note("kept_apart", row, other=spelt(theirs_row))


def _records_in_question(context: JobContext) -> list[int]:
    buyers = {  # a guest is created only for an order
        name: buyer
        for name, of in context.setup.rules.items()
        if (buyer := of.kind.buyer) and of.entity.fields[buyer].ref == context.job.entity
    }
    with context.read_only() as work:
        return search.records_in_question(work.sql, context.job.entity, context.rules.kind.has_look_alikes, buyers)


def _pairs(context: JobContext, ids: list[int]) -> Pairs:
    rules = context.rules
    pairs: Pairs = defaultdict(dict)
    for start in range(0, len(ids), _BATCH):
        with context.read_only() as work:
            groups = [g for g in dict.fromkeys(work.groups(ids[start : start + _BATCH]).values()) if g.existing]
            for group, other, kind, evidence in (*_likely(work, groups, rules), *_ambiguous(work, groups, rules)):
                own, theirs = _side(group, rules), _side(other, rules)
                if theirs not in pairs[own] or kind == AMBIGUOUS:
                    pairs[own][theirs] = pairs[theirs][own] = kind, evidence
    return pairs


def _likely(work: UnitOfWork, groups: list[Group], rules: Rules) -> Iterator[tuple[Group, Group, str, list[str]]]:
    for group, found in look_alikes.find(work, list(filter(_is_to_be_created, groups)), rules).items():
        yield from ((group, other, LIKELY, evidence) for other, evidence in found.items())


def _is_to_be_created(group: Group) -> bool:
    """Not if another account stands in for it."""
    missing = [link for link in group.links.values() if link.remote_id is None]
    is_placed = any(row.orders_on for row in group.existing) or (missing and all(link.stand_in for link in missing))
    return not is_placed


def _ambiguous(work: UnitOfWork, groups: list[Group], rules: Rules) -> Iterator[tuple[Group, Group, str, list[str]]]:
    listed = [group for group in groups if any(link.has(ProblemKind.AMBIGUOUS) for link in group.links.values())]
    keys = {key for group in listed for key in keys_in(group)}
    rows = work.links_with_keys(rules.entity.name, keys - placeholders(work, keys, rules)) if keys else []
    holders = defaultdict(list)
    for row, other in look_alikes.groups_around(work, [r for r in rows if r.exists and not r.is_aside]).items():
        for key in keys.intersection(row.keys):
            holders[key].append(other)
    for group in listed:
        for key in sorted(keys_in(group)):
            for other in (o for o in holders[key] if o.record is not group.record):
                if look_alikes.may_be_one(group, other, rules):
                    shared = "our reference" if name_of(key) == REFERENCE else f"same {spelt_key(key)['key']}"
                    yield group, other, AMBIGUOUS, [shared, *look_alikes.evidence_between(group, other, rules)]


def _side(group: Group, rules: Rules) -> Side:
    oldest, entity = min(group.existing, key=lambda link: (link.incidental, link.id)), rules.entity
    names = dict.fromkeys((entity.label or "", *entity.keys, "phone", "street", "postcode", "city"))
    values = {name: str(value) for name in names if (value := oldest.latest.get(name)) is not None}
    rows = sorted(group.existing, key=lambda link: link is not oldest)
    return Side(oldest.id, tuple(f"{link.system}:{link.remote_id}" for link in rows), values)


def _grouped(entity: str, pairs: Pairs) -> list[Question]:
    """The row with the most candidates is asked about, so that one outlet and two accounts make one question."""
    questions, asked = [], set[frozenset[Side]]()
    for side in sorted(pairs, key=lambda side: (-len(pairs[side]), side.rows)):
        if not (others := [other for other in pairs[side] if frozenset((side, other)) not in asked]):
            continue
        together = {side, *others}
        asked |= {frozenset((one, other)) for one in together for other in pairs[one] if other in together}
        kind = AMBIGUOUS if any(pairs[side][other][0] == AMBIGUOUS for other in others) else LIKELY
        candidates = [Candidate(_pair(entity, side, other), other, pairs[side][other][1]) for other in others]
        systems = [system for one in together for system in one.systems]
        has_rival = len(systems) > len(set(systems)) or any(pairs[one].keys() - together for one in together)
        is_named = all(candidate.evidence[0].endswith("name") for candidate in candidates)
        questions.append(Question(entity, kind, side, candidates, kind == LIKELY and is_named and not has_rival))
    return sorted(questions, key=lambda question: (question.kind, [*question.side.values.values()], question.side.rows))


def _pair(entity: str, one: Side, other: Side) -> str:
    """It starts with a letter, so no spreadsheet takes it for a number."""
    return "p" + wire.digest([entity, *sorted((one.rows[0], other.rows[0]))])[:12]

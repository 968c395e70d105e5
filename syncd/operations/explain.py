"""`explain`: all that is known of one record. Its rows, its values side by side, and how they came about."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from itertools import groupby
from typing import Any

from syncd.mapping.translation import Line
from syncd.merge.fields import is_owed
from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import Topic
from syncd.model.reasons import sentence
from syncd.model.records import Group, Record
from syncd.model.text import printable, worded
from syncd.operations.lookup import Names, guess_links
from syncd.operations.status import Overview
from syncd.setup.loading import Setup
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import history

MOST_RECORDS = 10
_TO_BE_CREATED = "not created yet"


class State(StrEnum):
    """How one system's value of a field stands to the shared one."""

    SAME = "same"
    OWED = "owed"
    LOSSY = "lossy"
    HELD = "held"
    UNMERGED = "unmerged"
    OWN = "own"
    DIFFERS = "differs"
    NOT_MAPPED = "not mapped"
    NOT_READ = "not read"
    ABSENT = "absent"


@dataclass(frozen=True)
class Row:
    system: str
    id: str | None
    ids: dict[str, str]
    reference: str | None
    state: str
    problems: list[dict[str, str]]  # the kind and cause of each


@dataclass(frozen=True)
class Cell:
    value: Any
    state: State
    why: str | None


@dataclass(frozen=True)
class Comparison:
    field: str
    value: Any
    author: str | None
    systems: dict[str, Cell]


@dataclass(frozen=True)
class Event:
    at: datetime
    run: str
    system: str
    event: str
    record: int  # another than the one explained, if that was joined into it
    field: str | None = None
    old: Any = None
    new: Any = None
    because: str | None = None
    lost: Any = None
    by: str | None = None  # the person whose action in the console has led to it

    @property
    def in_words(self) -> str:
        if not self.field:
            return f"{self.event}: {self.because}" if self.because else self.event
        old, new, lost = (printable(worded(value), 150) for value in (self.old, self.new, self.lost))
        if self.event == "written":
            return f"written: {self.field} {new}{'' if self.old is None else f' (it was {old})'}"
        change = f"stays {new}" if self.old == self.new else new if self.old is None else f"{old} -> {new}"
        loser = "" if self.lost is None else f", and {lost} lost"
        kind = "" if self.event == "merged" else f"{self.event}: "
        return f"{kind}{self.field} {change}{loser} ({self.because})"


@dataclass(frozen=True)
class Explanation:
    key: str
    record: int | None  # None for a row that has not been matched
    origin: str | None
    deleted_in: str | None
    joined: list[int]
    links: list[Row]
    fields: list[Comparison]
    history: list[Event]
    history_cut: bool

    @property
    def filled_fields(self) -> list[Comparison]:
        """Those that have a value anywhere, or a reason why not."""
        return [
            field
            for field in self.fields
            if field.value is not None or any(cell.value is not None or cell.why for cell in field.systems.values())
        ]

    @property
    def runs(self) -> list[list[Event]]:
        """The history, with all that one run did together."""
        return [list(events) for _, events in groupby(self.history, lambda event: event.run)]

    def goes_by(self, key: str) -> bool:
        """Whether this is one of its ids or values, and not just a part of one."""
        ids = [id_ for row in self.links for id_ in (row.id, row.reference, *row.ids.values())]
        values = [cell.value for field in self.fields for cell in field.systems.values()]
        return key.strip().casefold() in {name.casefold() for name in (*ids, *values) if isinstance(name, str)}


def explain(
    work: UnitOfWork, setup: Setup, entity: str, key: str, system: str | None, entries: int
) -> tuple[list[Explanation], int]:
    """The first records that the key names, each with its last `entries` of the journal, and how many more it names."""
    hits: dict[int, list[Link]] = {}
    for link in guess_links(work, setup, entity, key, system):
        hits.setdefault(link.record_id or link.id, []).append(link)
    shown = list(hits.values())[:MOST_RECORDS]
    return explain_links(work, setup, entity, shown, entries), len(hits) - len(shown)


def explain_links(
    work: UnitOfWork, setup: Setup, entity: str, shown: list[list[Link]], entries: int
) -> list[Explanation]:
    """Each of `shown` is some links of one record, or one link that has none."""
    groups = work.groups_of([links[0] for links in shown])
    joined = history.joined_into(work.sql, [group.record.id for group in groups.values()])
    rules, names = setup.rules[entity], Names(work, setup)
    found = []
    for links in shown:
        group = groups.get(links[0]) or Group(Record(0, entity), {links[0].system: links[0]})
        record = group.record
        parts = sorted(part for part, whole in joined.items() if whole == record.id)
        past = history.latest_of(work.sql, [record.id, *parts], entries + 1)
        found.append(
            Explanation(
                names.of(group),
                record.id or None,
                record.origin,
                record.deleted["by"] if record.deleted else None,
                parts,
                _rows(group, links, rules),
                [_comparison(group, field, rules, names) for field in rules.entity.fields.values()],
                [event for entry in past[max(0, len(past) - entries) :] for event in _events(entry, rules, names)],
                len(past) > entries,
            )
        )
    return found


def hindrances(state: Overview, records: list[Explanation]) -> list[str]:
    """What is wrong with the systems to which these records owe something."""
    cells = (cell for record in records for field in record.fields for cell in field.systems.items())
    owed = {system for system, cell in cells if cell.state == State.OWED}
    owed |= {row.system for record in records for row in record.links if row.state == _TO_BE_CREATED}
    systems = [system for system in state.systems if system.name in owed]
    paused = [f"{system.name} is paused." for system in systems if system.paused]
    return [f"{system.name}: {error}" for system in systems for error in system.errors] + paused


def _rows(group: Group, hits: list[Link], rules: Rules) -> list[Row]:
    current = [group.links.get(system) or system for system in rules.roles if group.record.id]
    return [
        Row(link, None, {}, None, "not there", []) if isinstance(link, str) else _row(link, rules)
        for link in dict.fromkeys([*current, *group.links.values(), *hits])
    ]


def _row(link: Link, rules: Rules) -> Row:
    ids = {name: value for name, value in link.ids.items() if value}
    state = _state(link, rules) + (f", held as {link.held_as}" if link.is_held else "")
    problems = [{"kind": problem["kind"], "cause": sentence(problem["reason"])} for problem in link.problems.values()]
    return Row(link.system, link.remote_id or link.stand_in, ids, link.reference, state, problems)


def _state(link: Link, rules: Rules) -> str:
    if link.system not in rules.roles:
        return "no longer synced"
    if link.absent:
        return "filtered out" if link.absent == Absent.FILTERED else link.absent
    if link.remote_id is None:
        return "stood in for" if link.stand_in else "being created" if link.intent else _TO_BE_CREATED
    if link.record_id is None:
        return "set aside" if link.is_aside else "not matched" if link.latest else "not read yet"
    return "only named by a document" if link.incidental else "created by syncd" if link.ours else "linked"


def _comparison(group: Group, field: Field, rules: Rules, names: Names) -> Comparison:
    shared = names.current(field, group.record.values.get(field.name))
    cells = {}
    for link in rules.links(group):
        there = names.from_system(link.system, field, link.shown.get(field.name))
        cells[link.system] = Cell(names.shown(field, there), *_compare(group, link, field.name, there, shared, rules))
    return Comparison(field.name, names.shown(field, shared), group.record.authors.get(field.name) or None, cells)


def _events(entry: Any, rules: Rules, names: Names) -> list[Event]:
    return [replace(event, by=entry.detail.get("by")) for event in _happenings(entry, rules, names)]


def _happenings(entry: Any, rules: Rules, names: Names) -> list[Event]:
    head, detail, fields = (
        (entry.at, entry.run, entry.system, entry.event, entry.record_id),
        entry.detail,
        rules.entity.fields,
    )
    decisions = [_decision(head, change, fields.get(change["field"]), names) for change in detail.get("changes", ())]
    if entry.event == "merged":
        return decisions
    if entry.event == "written" and (sent := detail.get("values")):
        was = _comparable(detail.get("was", {}), entry.system, rules)
        return [Event(*head, name, was.get(name), names.shown(fields.get(name), new)) for name, new in sent.items()]
    said = ", ".join(f"{name} {value}" for name, value in detail.items() if isinstance(value, str) and name != "by")
    because = sentence(detail["reason"]) if entry.event in ("problem", "stuck") else said or None
    return [Event(*head, because=because), *decisions]


def _comparable(seen: Values, system: str, rules: Rules) -> Values:
    """Without what a system shows in other terms than the shared ones: its own ids, and amounts with VAT."""
    lines = rules.roles[system].lines if system in rules.roles else {}
    return {n: value for n, value in seen.items() if n in lines and not (lines[n].field.refs or lines[n].includes_vat)}


def _decision(head: tuple[datetime, str, str, str, int], change: Any, field: Field | None, names: Names) -> Event:
    old, new, lost = (names.shown(field, change.get(side)) for side in ("old", "new", "lost"))
    return Event(*head, change["field"], old, new, sentence(change["because"]), lost)


def _compare(group: Group, link: Link, name: str, there: Any, shared: Any, rules: Rules) -> tuple[State, str | None]:
    """`there` is the link's latest value. In both it and `shared`, a reference holds a record's id."""
    line = rules.roles[link.system].lines.get(name)
    if line is None:
        return State.NOT_MAPPED, None
    if not link.exists:
        return State.ABSENT, None
    if link.record_id is None:
        return State.UNMERGED, None if there is None else "the row belongs to no record, so nothing of it is shared."
    is_unmerged = link.staged is not None and (not link.seen or link.staged.get(name) != link.seen.get(name))
    if link.is_held and (name in link.held_values or (is_unmerged and link.harm)):
        return State.HELD, f"the change is held as {link.held_as}. See `syncd holds`."
    if is_unmerged:
        return State.UNMERGED, _cause(link, Topic.MATCH, Topic.NAMES) or "it has been read, and is not merged yet."
    if is_owed(group, link, line, rules):
        if link.is_frozen:
            return State.HELD, f"nothing is sent while the row is held as {link.held_as}. See `syncd holds`."
        why = _cause(link, Topic.WRITE.about(name), Topic.WRITE, Topic.BOUNCE)
        return State.OWED, why or ("a write is under way." if link.intent else "the shared value is yet to be sent.")
    if name not in link.latest:
        return State.NOT_READ, _cause(link, Topic.READ.about(name)) or (
            None if line.readable else "it is only ever written."
        )
    if rules.roles[link.system].gross and (line.includes_vat or line.field.lines) and there:
        return State.SAME, f"amounts in {link.system} include VAT, and shared ones do not."
    if _is_same(line, link, there, shared):
        return State.SAME, None
    if line.holds(there, shared):
        return State.LOSSY, f"that is as much of it as {link.system} can store."
    if cause := _cause(link, Topic.FIELD.about(name), Topic.WRITE.about(name), Topic.SPARED):
        return State.DIFFERS, cause
    is_copy = rules.kind.is_copy(group, link)
    if (is_copy and line.target is None) or (shared is None and rules.sends(link.system, name, group)):
        return State.OWN, f"a default, or a value that {link.system} gives it. It is not shared."
    return State.DIFFERS, _why(group, link, line, rules)


def _is_same(line: Line, link: Link, there: Any, shared: Any) -> bool:
    if line.field.type == "file":  # each system has its own name for one picture
        return bool(link.agreed.get(line.field.name) == shared)
    if line.field.lines and there and shared and len(there) == len(shared):
        pairs = [(one[part], other.get(part)) for one, other in zip(there, shared, strict=True) for part in one]
        return all(one == other or not (one or other) or None in (one, other) for one, other in pairs)
    return bool(there == shared)


def _cause(link: Link, *topics: str) -> str | None:
    return next((sentence(link.problems[topic]["reason"]) for topic in topics if topic in link.problems), None)


def _why(group: Group, link: Link, line: Line, rules: Rules) -> str:
    """Of a difference that syncd does not mean to mend."""
    entity, system, name = rules.entity, link.system, line.field.name
    role = rules.roles[system]
    if link.incidental and not rules.kind.belongs_to_origin:
        return "the row is only what a document says of it, and is never written."
    if line.field.stages:
        return f"a status only moves forward, and only to a stage that {system} can be given."
    if why := rules.kind.why_differs(group, link, line, rules):
        return why
    if line.field.fixed:
        return f"{name} is never changed once a row has it."
    if not role.target:
        part = "a one-way source" if role.source else "only matched"
        return f"{system} is {part} for {entity.name}, so syncd does not write there."
    if not rules.sends(system, name, group):
        return "it is only read there." if line.target is None else "it is written only when the row is created."
    if line.weak:
        return f"what {system} makes of it is never read as an edit."
    return f"that is what {system} had or filled in when the shared value was agreed, and it is no edit."

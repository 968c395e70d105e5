"""Says how one system's value of a field stands to the shared one, and why."""

from enum import StrEnum
from typing import Any

from syncd.mapping.translation import Line
from syncd.merge.fields import is_owed
from syncd.merge.rules import Rules
from syncd.model.links import Link, Topic
from syncd.model.reasons import sentence
from syncd.model.records import Group


class State(StrEnum):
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


def compare(group: Group, link: Link, name: str, there: Any, shared: Any, rules: Rules) -> tuple[State, str | None]:
    """`there` is the link's latest value. In both it and `shared`, a reference holds a record's id."""
    line = rules.parties[link.system].lines.get(name)
    if line is None:
        return State.NOT_MAPPED, None
    if not link.exists:
        return State.ABSENT, None
    if link.record_id is None:
        return State.UNMERGED, None if there is None else "the row belongs to no record, so nothing of it is shared."
    if link.staged is not None and (not link.seen or link.staged.get(name) != link.seen.get(name)):
        if link.is_held:
            return State.HELD, f"the change is held as {link.harm}. See `syncd holds`."
        return State.UNMERGED, _cause(link, Topic.MATCH, Topic.NAMES) or "it has been read, and is not merged yet."
    if is_owed(group, link, line, rules):
        if link.is_held:
            return State.HELD, f"nothing is sent while the row is held as {link.harm}. See `syncd holds`."
        why = _cause(link, Topic.WRITE.about(name), Topic.WRITE, Topic.BOUNCE)
        return State.OWED, why or ("a write is under way." if link.intent else "the shared value is yet to be sent.")
    if name not in link.latest:
        return State.NOT_READ, _cause(link, Topic.READ.about(name)) or (
            None if line.readable else "it is only ever written."
        )
    if rules.parties[link.system].gross and (line.includes_vat or line.field.lines) and there:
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
    party = rules.parties[system]
    if link.incidental and not rules.kind.belongs_to_origin:
        return "the row is only what a document says of it, and is never written."
    if line.field.stages:
        return f"a status only moves forward, and only to a stage that {system} can be given."
    if why := rules.kind.why_differs(group, link, line, rules):
        return why
    if line.field.fixed:
        return f"{name} is never changed once a row has it."
    if not party.target:
        role = "a one-way source" if party.source else "only matched"
        return f"{system} is {role} for {entity.name}, so syncd does not write there."
    if not rules.sends(system, name, group):
        return "it is only read there." if line.target is None else "it is written only when the row is created."
    if line.weak:
        return f"what {system} makes of it is never read as an edit."
    return f"that is what {system} had or filled in when the shared value was agreed, and it is no edit."

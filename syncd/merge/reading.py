"""What a row that was just read says, whether that is news, and staging it on its link.

A connector's remarks on the row become the link's problems. One that parks keeps a document from being copied. One that
only lists lets it through, and stays until a person accepts it with `syncd retry`.
"""

from collections.abc import Iterable

from msgspec import Struct

from syncd.merge.harm import harm_of, still_held
from syncd.merge.identifiers import is_filler, is_no_tax_number
from syncd.merge.keys import code_keys, keys_of, trait_key
from syncd.merge.likeness import looks_of, traits_of
from syncd.merge.remapping import remap
from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import Values
from syncd.model.links import Absent, Link, state_digest
from syncd.model.problems import FINDINGS, Problem, ProblemKind, Topic
from syncd.model.reasons import Reason, Why, verbatim
from syncd.model.reference import PATTERN
from syncd.model.rows import Remark, Row
from syncd.model.text import printable, storable

_KINDS = {"parks": ProblemKind.UNSUPPORTED, "lists": ProblemKind.REVIEW, "notes": ProblemKind.NOTICE}


class Reading(Struct):
    row: Row
    admitted: bool  # by the mapping's filters and by `since`
    values: Values
    errors: dict[str, str]  # why each of the other fields cannot be read
    keys: list[str] | None  # a price gets its key from its subject's record
    reference: str | None
    ids: dict[str, str | None]
    fingerprint: int | None
    remarks: dict[str, Problem] = {}  # by topic
    is_foreign: bool = False  # a document that is neither a source nor one of our copies, or is only looked at
    is_too_old: bool = False  # only `since` keeps it out
    traits: list[str] | None = None  # by which a look-alike finds it


def interpret(row: Row, system: str, rules: Rules, fingerprint: int | None = None) -> Reading:
    role = rules.roles[system]
    mapping = role.mapping
    values, errors = mapping.translation.read(row.data)
    for name in _withheld_by(row.remarks, role) if row.remarks else ():
        values.pop(name, None)
        errors.pop(name, None)
    mark = str(mapping.reference.get(row.data) or "").strip().upper() if mapping.reference else ""
    reference = mark if mark and PATTERN.fullmatch(mark) else None
    since, admitted = rules.read_since[system], mapping.translation.admits(row.data)
    too_old = since is not None and admitted and not reference and (values.get("date") or "9") < since.isoformat()
    references = [] if rules.kind.subject else [reference, *rules.references_to(system, row.id)]
    keys = None if rules.kind.subject else _keys(row, values, references, system, rules)
    is_own_entry = keys is not None and rules.kind.has_look_alikes and not (reference or row.incidental)
    if keys is not None and is_own_entry and rules.matches_by_code:
        code = None if is_filler(mark) else storable(mark)
        keys = sorted({*keys, *code_keys(row, code, values.get(rules.entity.label or ""), system, rules)})
    is_copy = rules.kind.belongs_to_origin and (reference is not None or not role.source)
    return Reading(
        row,
        admitted and not too_old,
        values,
        errors,
        keys,
        reference,
        {name: storable(value) if value else None for name, value in row.ids.items()},
        fingerprint,
        _problems_of(row.remarks, values, is_copy, role, rules) if row.remarks else {},
        reference is None and (is_copy or rules.kind.is_only_looked_at(system, values, rules)),
        too_old,
        _traits(values, system, rules) if is_own_entry else None,
    )


def _traits(values: Values, system: str, rules: Rules) -> list[str] | None:
    """Two SKUs are two products, so a catalogue is spared them, but for the rows whose SKU is missing or made up."""
    first = rules.entity.fields[rules.entity.keys[0]]
    if first.fixed and values.get(first.name) and not rules.makes_keys_up:
        return None
    traits = traits_of(looks_of(values, rules.entity.label or ""))
    return sorted(trait_key(system, trait, rules) for trait in traits) or None


def _keys(row: Row, values: Values, references: list[str | None], system: str, rules: Rules) -> list[str]:
    """Also fills in the values of keys that are made up, and blanks a filler, which an ERP would take only once."""
    lines, held = rules.roles[system].lines, {}
    for key in rules.entity.keys:
        if key not in values:
            continue
        if key in rules.tax_numbers and values[key] and is_no_tax_number(values[key], is_guest=row.incidental):
            values[key] = None
        elif values[key] is None and (pattern := lines[key].if_blank):
            values[key] = pattern.replace("{id}", row.id)
            held[key] = [values[key]]
        else:
            held[key] = lines[key].alternatives(row.data) or [values[key]]
    return keys_of(held, references, rules, values)


def is_news(reading: Reading, link: Link | None) -> bool:
    if link is None:
        return reading.admitted
    if not reading.admitted:
        return link.absent != Absent.FILTERED or link.recheck
    return (
        bool(link.recheck or link.missed or link.absent or link.unconfirmed or link.former)
        or reading.values != link.shown
        or reading.keys not in (None, link.keys)
        or reading.ids != link.ids
        or reading.traits != link.traits
        or _reasons(_findings(reading, link)) != _reasons(link.problems_about(*FINDINGS))
    )


def stage(reading: Reading, link: Link, tick: int, rules: Rules) -> None:
    """Keeps the reading on the link until it is merged."""
    if not reading.admitted:
        mark_absent(link, Absent.FILTERED, tick, rules)
        return
    if link.problems or reading.errors or reading.remarks:
        link.list_findings(_findings(reading, link))
    if fillers := [key for key in rules.tax_numbers if link.seen.get(key) and is_no_tax_number(link.seen[key])]:
        link.see(link.seen | dict.fromkeys(fillers))  # an earlier release kept it, and nobody has cleared it
    if link.former is not None:
        remap(reading.row.data, reading.values, link, rules)
    if link.held:
        link.keep_held(still_held(link, reading.values))
    link.stage(reading.values, reading.ids, reading.reference, reading.row.incidental, tick)
    if reading.keys is not None:
        link.set_keys(reading.keys, reading.traits)
    link.hold_or_merge(harm_of(link, rules, reading.row.stamp))
    link.set_stamp(reading.row.stamp)
    if link.is_aside:
        link.keep_aside()


def mark_absent(link: Link, absent: Absent, tick: int, rules: Rules) -> None:
    link.mark_absent(absent, tick)
    link.hold_or_merge(harm_of(link, rules))


def _findings(reading: Reading, link: Link) -> dict[str, Problem]:
    """The ERP's own orders are read too. Remarks on them count only if a person has made one the copy of another."""
    unreadable = {
        Topic.READ.about(name): Problem(
            kind=ProblemKind.UNREADABLE.value, reason=Why.UNREADABLE(field=name, error=error)
        )
        for name, error in reading.errors.items()
    }
    return unreadable if reading.is_foreign and not (link.ours or link.linked_by_hand) else unreadable | reading.remarks


def _reasons(problems: dict[str, Problem]) -> dict[str, Reason]:
    return {topic: problem["reason"] for topic, problem in problems.items()}


def _withheld_by(remarks: Iterable[Remark], role: SystemRole) -> set[str]:
    """The shared fields that are read from a place which the connector says not to believe."""
    places = {place for remark in remarks for place in remark.withholds}
    return {
        name
        for name, line in role.lines.items()
        if line.source and any(path.steps[0] in places for path in line.source.paths)
    }


def _problems_of(
    remarks: Iterable[Remark], values: Values, is_copy: bool, role: SystemRole, rules: Rules
) -> dict[str, Problem]:
    """By topic. Nothing is copied from a copy or from a cancelled document, so there only its status can matter.

    No edit of a parked document is sent, so its content is part of the reason: each edit lists it again.
    """
    fields = rules.entity.fields
    content = {name: value for name, value in values.items() if not fields[name].stages}
    version = {"content": state_digest(content)} if rules.kind.belongs_to_origin and not is_copy else {}
    is_cancelled = rules.kind.is_cancelled(values)
    problems: dict[str, Problem] = {}
    for remark in remarks:
        parks = remark.effect == "parks"
        hides_status = any(fields[name].stages for name in _withheld_by([remark], role))
        if remark.cause and not (parks and (is_copy or is_cancelled) and not hides_status):
            topic = Topic.PARKED if parks else Topic.COPY if remark.about_copy else Topic.REMARK
            reason = verbatim(remark.cause) | (version if parks else {})
            problems[topic.about(printable(remark.field))] = Problem(kind=_KINDS[remark.effect].value, reason=reason)
    return problems

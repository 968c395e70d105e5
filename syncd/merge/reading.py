"""What a row that was just read says, and whether that is news."""

from msgspec import Struct

from syncd.merge import remarks
from syncd.merge.harm import harm_of
from syncd.merge.keys import keys_of
from syncd.merge.rules import Rules
from syncd.merge.rulings import keep_aside
from syncd.model.entities import Values
from syncd.model.records import Absent, Link, Problem, ProblemKind, Ruling
from syncd.model.reference import PATTERN
from syncd.model.rows import Row
from syncd.model.text import printable, storable


class Reading(Struct):
    row: Row
    admitted: bool  # by the mapping's filters and by `since`
    values: Values
    errors: dict[str, str]
    keys: list[str] | None  # a price gets its key from its subject's record
    reference: str | None
    ids: dict[str, str | None]
    fingerprint: int | None
    remarks: dict[str, Problem] = {}  # by topic
    is_foreign: bool = False  # a document that is neither a source nor one of our copies


def interpret(row: Row, system: str, rules: Rules, fingerprint: int | None = None) -> Reading:
    party = rules.parties[system]
    mapping = party.mapping
    values, errors = mapping.translation.read(row.data)
    for name in remarks.withheld_by(row.remarks, party) if row.remarks else ():
        values.pop(name, None)
        errors.pop(name, None)
    mark = str(mapping.reference.get(row.data) or "").strip().upper() if mapping.reference else ""
    reference = mark if mark and PATTERN.fullmatch(mark) else None
    too_old = rules.since and not reference and (values.get("date") or "9") < rules.since.isoformat()
    references = [] if rules.kind.subject else [reference, *rules.references_to(system, row.id)]
    keys = None if rules.kind.subject else _keys(row, values, references, system, rules)
    is_copy = rules.kind.belongs_to_origin and (reference is not None or not party.source)
    return Reading(
        row,
        mapping.translation.admits(row.data) and not too_old,
        values,
        errors and {name: printable(f"{name} cannot be read: {error}.") for name, error in errors.items()},
        keys,
        reference,
        {name: storable(value) if value else None for name, value in row.ids.items()},
        fingerprint,
        remarks.problems_of(row.remarks, values, is_copy, party, rules) if row.remarks else {},
        is_copy and reference is None,
    )


def _keys(row: Row, values: Values, references: list[str | None], system: str, rules: Rules) -> list[str]:
    """Also fills in the values of keys that are made up."""
    lines, held = rules.parties[system].lines, {}
    for key in rules.entity.keys:
        if key not in values:
            continue
        if values[key] is None and (pattern := lines[key].if_blank):
            values[key] = pattern.replace("{id}", row.id)
            held[key] = [values[key]]
        else:
            held[key] = lines[key].alternatives(row.data) or [values[key]]
    return keys_of(held, references, rules)


def is_news(reading: Reading, link: Link | None) -> bool:
    if link is None:
        return reading.admitted
    if not reading.admitted:
        return link.absent != Absent.FILTERED or link.recheck
    return (
        bool(link.recheck or link.missed or link.absent or link.unconfirmed)
        or reading.values != link.latest
        or reading.keys not in (None, link.keys)
        or reading.ids != link.ids
        or reading.errors != _errors(link)
        or {topic: remark["cause"] for topic, remark in _remarks(reading, link).items()} != remarks.causes_on(link)
    )


def stage(reading: Reading, link: Link, tick: int, rules: Rules) -> None:
    """Keeps the reading on the link until it is merged."""
    if not reading.admitted:
        bury(link, Absent.FILTERED, tick, rules)
        return
    if link.problems:
        link.clear("absent", *(f"read {name}" for name in _errors(link)))
    for name, error in reading.errors.items():
        link.flag(f"read {name}", ProblemKind.UNREADABLE, error)
    if link.problems or reading.remarks:
        remarks.relist(link, _remarks(reading, link))
    link.staged, link.ids, link.reference = reading.values, reading.ids, reading.reference
    link.keys = link.keys if reading.keys is None else reading.keys
    link.absent, link.recheck, link.missed, link.tick = None, False, False, tick
    link.incidental, link.awaits = reading.row.incidental, None
    link.harm = harm_of(link, rules)
    link.merge_due = link.harm is None
    if link.is_aside:
        keep_aside(link)


def bury(link: Link, why: Absent, tick: int, rules: Rules) -> None:
    """Makes the link a tombstone, to which nothing is written. Only a deletion that a sweep has shown spreads."""
    link.absent, link.tick, link.missed = why.value, tick, link.missed and why == Absent.DELETED
    link.staged = link.push_at = link.awaits = link.intent = link.refused = None
    link.recheck, link.keys, link.unconfirmed, link.problems = False, [], {}, {}
    link.harm = harm_of(link, rules)
    link.merge_due = link.harm is None


def _remarks(reading: Reading, link: Link) -> dict[str, Problem]:
    """The ERP's own orders are read too, and are nobody's problem unless a person has made one the copy of another."""
    return {} if reading.is_foreign and not (link.ours or Ruling.LINKED in link.agreed) else reading.remarks


def _errors(link: Link) -> dict[str, str]:
    return {topic[5:]: problem["cause"] for topic, problem in link.problems.items() if topic.startswith("read ")}

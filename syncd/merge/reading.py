"""What a row that was just read says, and whether that is news."""

from dataclasses import dataclass

from syncd.merge.harm import harm_of
from syncd.merge.keys import keys_of
from syncd.merge.rules import Rules
from syncd.merge.rulings import keep_aside
from syncd.model.entities import Values
from syncd.model.records import Absent, Kind, Link
from syncd.model.reference import PATTERN
from syncd.model.rows import Row
from syncd.model.text import printable, storable


@dataclass(frozen=True, slots=True)
class Reading:
    row: Row
    admitted: bool  # by the mapping's filters and by `since`
    values: Values
    errors: dict[str, str]
    keys: list[str] | None  # a facet gets its key from its subject's record
    reference: str | None

    @property
    def ids(self) -> dict[str, str | None]:
        return {name: storable(value) if value else None for name, value in self.row.ids.items()}


def interpret(row: Row, system: str, rules: Rules) -> Reading:
    mapping = rules.parties[system].mapping
    values, errors = mapping.translation.read(row.data)
    mark = str(mapping.reference.get(row.data) or "").strip().upper() if mapping.reference else ""
    reference = mark if PATTERN.fullmatch(mark) else None
    too_old = rules.since and not reference and (values.get("date") or "9") < rules.since.isoformat()
    lines = mapping.translation.lines
    held = {key: lines[key].read_all(row.data) for key in rules.entity.keys if key in values}
    for key in (key for key in held if values[key] is None and lines[key].if_blank):
        values[key] = (lines[key].if_blank or "").replace("{id}", row.id)
        held[key] = [values[key]]
    keys = keys_of(held, [reference, rules.reference_to(Link(0, system, rules.entity.name, row.id))], rules)
    errors = {name: printable(f"{name} cannot be read: {error}.") for name, error in errors.items()}
    return Reading(
        row,
        mapping.translation.admits(row.data) and not too_old,
        values,
        errors,
        None if rules.entity.of else keys,
        reference,
    )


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
    )


def stage(reading: Reading, link: Link, tick: int, rules: Rules) -> None:
    """Keeps the reading on the link until it is merged."""
    if not reading.admitted:
        bury(link, Absent.FILTERED, tick, rules)
        return
    link.clear("absent", *(f"read {name}" for name in _errors(link)))
    for name, error in reading.errors.items():
        link.flag(f"read {name}", Kind.UNREADABLE, error)
    link.fresh, link.ids, link.reference = reading.values, reading.ids, reading.reference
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
    link.fresh = link.push_at = link.awaits = link.intent = link.refused = None
    link.recheck, link.keys, link.unconfirmed, link.problems = False, [], {}, {}
    link.harm = harm_of(link, rules)
    link.merge_due = link.harm is None


def _errors(link: Link) -> dict[str, str]:
    return {topic[5:]: problem["cause"] for topic, problem in link.problems.items() if topic.startswith("read ")}

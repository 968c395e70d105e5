"""Tells an edit from a change of meaning, when a row is first read through a mapping line that has changed.

The row is read through the former line too. If that gives what was seen, nobody has edited the field.
"""

from typing import Any

from syncd.mapping.translation import Line
from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import Values
from syncd.model.errors import UnfitValue
from syncd.model.links import Link
from syncd.model.problems import Topic
from syncd.model.rows import Native

_UNREADABLE: Any = object()


def remap(row: Native, read: Values, link: Link, rules: Rules) -> None:
    """Brings what the link remembers into the new lines' terms. An edited field is left to be merged as any edit."""
    role, held, remapped = rules.roles[link.system], link.held_values, {}
    for name, former in _former_lines(link, role).items():
        if name not in link.seen or name not in read:
            continue
        line, seen = role.lines[name], link.seen[name]
        if line.holds(read[name], link.agreed.get(name)):  # the line now declares what was listed as a loss
            link.clear(Topic.FIELD.about(name))
        formerly = _read(former, row) if former else held.get(name, seen)
        if name in held and formerly == held[name]:
            held[name] = read[name] if former else held[name]
        elif formerly != seen:
            continue
        elif read[name] != seen or line.includes_vat or (former and former.definition == line.definition):
            remapped[name] = read[name]
        elif former and rules.kind.merges_by_field and _now_holds_more(former, line, seen, link.agreed.get(name)):
            link.agree({name: seen})
    link.keep_held(held)
    link.remap(remapped)


def as_formerly(row: Native, read: Values, link: Link, rules: Rules) -> Values:
    """What the row shows, in the terms of a write that was drafted before the lines changed."""
    lines = _former_lines(link, rules.roles[link.system]).items()
    return read | {name: value for name, line in lines if line and (value := _read(line, row)) is not _UNREADABLE}


def _now_holds_more(former: Line, line: Line, seen: Any, agreed: Any) -> bool:
    """As when `max` is raised: the whole name is owed, where a cut one was all that the row could store."""
    return former.holds(seen, agreed) and not line.holds(seen, agreed)


def _former_lines(link: Link, role: SystemRole) -> dict[str, Line | None]:
    """None where it is not known, or reads a place that is no longer asked for."""
    lines: dict[str, Line | None] = {}
    for name, definition in (link.former or {}).items():
        line = role.former_line(name, definition) if definition and name in role.lines else None
        places = {path.steps[0] for path in line.source.paths} if line and line.source else set()
        lines[name] = line if places <= role.mapping.translation.fields else None
    return lines


def _read(line: Line, row: Native) -> Any:
    try:
        return line.read(row) if line.readable else _UNREADABLE
    except UnfitValue:
        return _UNREADABLE

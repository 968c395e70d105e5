"""Compares the fields that a mapping names with those that its system has. No I/O."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from syncd.config.files import Position
from syncd.connectors.description import Shape
from syncd.mapping.places import Path
from syncd.mapping.translation import EntityMapping, Line, Translation

Verdict = Literal["missing", "unconfirmed", "unread", "too_long"]
_MOST_NAMED = 20


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    field: str
    at: Position
    text: str
    suggestion: str | None = None
    unknown: str | None = None  # why the system could say nothing about it

    def __str__(self) -> str:
        return str(self.at.error(self.text))


@dataclass(frozen=True)
class _Use:
    within: tuple[str, ...]  # the list of lines that holds it, if any
    path: Path
    is_read: bool
    line: Line | None = None  # that writes it

    @property
    def steps(self) -> tuple[str, ...]:
        return self.within + self.path.steps

    @property
    def name(self) -> str:
        return ".".join(self.steps)


def compare(mapping: EntityMapping, shape: Shape, is_written: bool) -> list[Finding]:
    """Lengths matter only where `is_written`."""
    uses = list(_uses(mapping.translation, ()))
    uses += [_Use((), mapping.reference, is_read=True)] if mapping.reference else []
    found = (_judge(use, mapping.resource, shape, is_written) for use in uses)
    return sorted(dict.fromkeys(filter(None, found)), key=lambda finding: (finding.at.line, finding.at.column))


def _uses(translation: Translation, within: tuple[str, ...]) -> Iterator[_Use]:
    yield from (_Use(within, path, is_read=True) for path in translation.filtered)
    yield from (_Use(within, path, is_read=False) for path in translation.constants)
    for line in translation.lines.values():
        sources, targets = (place.paths if place else () for place in (line.source, line.target))
        yield from (_Use(within, path, is_read=True) for path in sources)
        yield from (_Use(within, path, is_read=False, line=line) for path in targets)
        if line.parts and (holders := sources or targets):
            yield from _uses(line.parts, holders[0].steps)


def _judge(use: _Use, resource: str, shape: Shape, is_written: bool) -> Finding | None:
    name, unknown = use.name, shape.unknown
    for depth, step in enumerate(use.steps):
        member = shape.member(step)
        if member is None and depth and step.isdecimal():  # an index into a list
            continue
        if member is None:  # a list that is absent is reported once, and not for each field of its lines
            return _absent(use, resource, shape, depth, unknown) if depth >= len(use.within) else None
        shape, unknown = member, member.unknown or unknown
        if shape.unread and use.is_read:
            text = f'"{name}" of {resource} reads as blank: {shape.unread}.'
            return Finding("unread", name, use.path.at, text)
    return _too_long(use, resource, shape.length) if is_written and shape.length else None


def _absent(use: _Use, resource: str, holder: Shape, depth: int, unknown: str | None) -> Finding:
    name, step = use.name, use.steps[depth]
    close = _closest(step, holder)
    suggestion = close and ".".join((*use.steps[:depth], close, *use.steps[depth + 1 :]))
    hint = f' Did you mean "{suggestion}"?' if suggestion else ""
    if holder.complete or step in holder.lacks:
        text = f'{resource} has no field "{name}".{hint or _offer(holder, use.steps[:depth])}'
        return Finding("missing", name, use.path.at, text, suggestion)
    text = f'"{name}" of {resource} could not be confirmed: {unknown or "no sample row has it"}.{hint}'
    return Finding("unconfirmed", name, use.path.at, text, suggestion, unknown)


def _closest(name: str, holder: Shape) -> str | None:
    known = {known.lower(): known for known in holder.fields}
    return next((known[close] for close in difflib.get_close_matches(name.lower(), known, n=1)), None)


def _offer(holder: Shape, steps: tuple[str, ...]) -> str:
    if not (known := sorted(holder.fields)):
        return f' "{".".join(steps)}" is a plain value.' if steps else ""
    more = f" and {len(known) - _MOST_NAMED} more" if len(known) > _MOST_NAMED else ""
    return f" Use one of: {', '.join(known[:_MOST_NAMED])}{more}."


def _too_long(use: _Use, resource: str, length: int) -> Finding | None:
    if not (use.line and use.line.target) or use.line.field.type != "text" or "values" in use.line.options:
        return None
    name, given, width = use.name, use.line.options.get("max"), use.line.target.widths.get(use.path)
    longest = min(filter(None, (given.integer() if given else None, width)), default=None)
    if longest and longest <= length:
        return None
    allowed = f"allows {longest}" if longest else "sets no limit"
    cure = f"Give it the width {length}." if width else f'Set "max: {length}".'
    text = f'"{name}" of {resource} holds {length} characters, and the mapping {allowed}. {cure}'
    return Finding("too_long", name, given.at if given and not width else use.path.at, text)

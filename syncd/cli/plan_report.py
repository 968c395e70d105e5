"""A plan as a person reads it: on one screen with the losses first, or whole."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from syncd.cli import output
from syncd.model.entities import Entity
from syncd.model.text import counted, printable, worded
from syncd.operations.holds import Hold
from syncd.operations.plan import Action, Effect, Match, Plan, effect_of

VERBS = ("create", "change", "delete")
MOST_HOLDS = 2
_LEAST_FOR_LOSSES = 4  # lines
Entities = Mapping[str, Entity]


@dataclass(frozen=True)
class Section:
    """Rows to which the same thing happens. Each is a key, with an old and a new value or with a description."""

    title: str
    rows: list[tuple[Any, ...]]
    is_loss: bool = False


def print_summary(found: Plan, entities: Entities, entity: str | None, system: str | None) -> None:
    """The counts and what needs a person are always shown. Examples get the lines that are left, losses first."""
    sections = _sections(found, entities)
    losses, others = [s for s in sections if s.is_loss], [s for s in sections if not s.is_loss]
    verdict, counts = _verdict(found, losses, entity, system), _counts(found, entities)
    closing = _closing(found, _command(entity, system)) if sections or found.problems or found.holds else []
    room = output.screen_height() - _height([*verdict, *closing]) - (output.height_of(counts) + 1 if sections else 0)
    troubles = _troubles(found, is_brief=False)
    if room - _height(troubles) < min(len(losses), _LEAST_FOR_LOSSES * 2):
        troubles = _troubles(found, is_brief=True)
    room -= _height(troubles)
    lost = _fitted(losses, max(room, _LEAST_FOR_LOSSES))
    room -= len(lost) + 1
    output.say("\n".join(verdict), "bold")
    _say(lost, "red")
    if sections:
        output.say()
        output.show(counts)
    if others and room >= len(others):
        _say(["", *_fitted(others, room)])
    _say(troubles, "yellow")
    _say(closing)


def print_whole(found: Plan, entities: Entities, entity: str | None, system: str | None) -> None:
    sections = _sections(found, entities)
    output.say("\n".join(_verdict(found, [s for s in sections if s.is_loss], entity, system)), "bold")
    for section in sections:
        output.say(f"\n{section.title}:", "red" if section.is_loss else "bold")
        _say([f"  {_example(row)}" for row in section.rows])
    if found.problems or found.holds:
        output.say()
    _say([f"{p.kind}: {p.entity} {p.key} in {p.system}: {p.cause}" for p in found.problems], "yellow")
    for hold in found.holds:
        output.say(_held(hold), "yellow")
        _say([f"  {change}" for change in hold.changes])
    _say(_closing(found, None))


def _say(lines: Sequence[str], style: str | None = None) -> None:
    if lines:
        output.say("\n".join(lines), style)


def _height(lines: Sequence[str]) -> int:
    return sum(len(output.wrapped(line)) for line in lines)


def _verdict(found: Plan, losses: list[Section], entity: str | None, system: str | None) -> list[str]:
    counts = {"link": len(found.links)} | {verb: sum(a.action == verb for a in found.writes) for verb in VERBS}
    summary = ", ".join(f"{verb} {count:,}" for verb, count in counts.items() if count)
    scope = " in ".join(filter(None, (entity, system)))
    start = f"For {scope}, a sync" if scope else "A sync"
    if not summary:
        return [f"{start} would write nothing."]
    lost = sum(len(section.rows) for section in losses)
    harm = f"{counted(lost, 'value')}:" if lost else "nothing."
    return [f"{start} would {summary}. Nothing was written.", f"It would destroy or overwrite {harm}"]


def _counts(found: Plan, entities: Entities) -> Any:
    """A table with a row for each entity, and a column for each system."""
    links = Counter(match.entity for match in found.links)
    writes = Counter((action.entity, action.system, action.action) for action in found.writes)
    columns = [(s, verb) for s in sorted({s for _, s, _ in writes}) for verb in VERBS]
    columns = [column for column in columns if any(writes[entity, *column] for entity in entities)]
    rows = [(entity, links[entity], *(writes[entity, *column] for column in columns)) for entity in entities]
    headers = ("entity", "link", *(f"{system}\n{verb}" for system, verb in columns))
    table = output.table(headers, (row for row in rows if any(row[1:])))
    table.padding = (0, 1 if len(columns) <= 6 else 0)
    return table


def _troubles(found: Plan, is_brief: bool) -> list[str]:
    width, lines = output.screen_width(), []
    if found.problems:
        lines.append(f"It would list {counted(len(found.problems), 'problem')}{'.' if is_brief else ':'}")
        lines += [] if is_brief else output.cause_lines(found.problems)
    if len(found.holds) > (1 if is_brief else MOST_HOLDS):
        return [*lines, output.shortened(f"Would be held: {', '.join(hold.id for hold in found.holds)}.", width)]
    for hold in found.holds:
        lines.append(output.shortened(_held(hold), width))
        lines += [output.shortened(f"  {change}", width) for change in hold.changes[:1] if not is_brief]
    return lines


def _held(hold: Hold) -> str:
    return f"Would be held: {hold.id}: {hold.cause}"


def _command(entity: str | None, system: str | None) -> str:
    return " ".join(filter(None, ("syncd plan", entity, system and f"--system {system}")))


def _closing(found: Plan, command: str | None) -> list[str]:
    """What a plan foresees is not stored, so only another plan can list it."""
    lines = []
    if found.unsettled:
        lines.append(f"{found.unsettled:,} earlier writes have no known outcome yet. The sync looks them up first.")
    if output.has_doubtful_matches(found.problems):
        lines.append(output.MATCHES_ADVICE)
    if command:
        narrower = " ENTITY and --system SYSTEM narrow it." if command == _command(None, None) else ""
        lines.append(f"`{command} --all` lists everything.{narrower}")
    return lines


def _sections(found: Plan, entities: Entities) -> list[Section]:
    """The gravest first."""
    alike: dict[tuple[Effect, str, str, str], list[tuple[Any, ...]]] = defaultdict(list)
    for action in found.writes:
        for effect, field, row in _effects(action, entities[action.entity]):
            alike[effect, action.entity, action.system, field].append(row)
    gravity, order = list(Effect), list(entities)

    def rank(which: tuple[Effect, str, str, str]) -> tuple[Any, ...]:
        effect, entity, *rest = which
        is_amount = _is_number(alike[which][0][1])
        return gravity.index(effect), not is_amount, order.index(entity), rest

    sections = []
    for effect, entity, system, field in sorted(alike, key=rank):
        rows = sorted(alike[effect, entity, system, field], key=_size_of_change, reverse=True)
        what = f"{entity} {field}".strip()
        sections.append(Section(f"{what} in {system}, {len(rows):,} {effect}", rows, effect.is_loss))
    return sections + _link_sections(found.links)


def _effects(action: Action, entity: Entity) -> Iterator[tuple[Effect, str, tuple[Any, ...]]]:
    key = action.key or action.id
    if action.action == "change":
        for change in action.changes:
            yield effect_of(change, entity), change["field"], (key, change["old"], change["new"])
    elif action.action == "delete":
        yield Effect.DELETED, "", (key, f"id {action.id}")
    else:
        values = "; ".join(f"{change['field']} {worded(change['new'])}" for change in action.changes)
        yield Effect.CREATED, "", (key, values)


def _size_of_change(row: tuple[Any, ...]) -> Decimal:
    return abs(row[1] - row[-1]) if _is_number(row[1]) and _is_number(row[-1]) else Decimal(0)


def _is_number(value: Any) -> bool:
    return type(value) in (int, Decimal)


def _link_sections(links: list[Match]) -> list[Section]:
    rows = defaultdict(list)
    for match in links:
        rows[match.entity].append((match.key, ", ".join(f"{name}:{id_}" for name, id_ in sorted(match.ids.items()))))
    return [Section(f"{entity}, {len(of):,} linked", of) for entity, of in sorted(rows.items())]


def _fitted(sections: list[Section], room: int) -> list[str]:
    """Each section gets a line before any gets a second, so that a rare loss is not hidden by a common one."""
    width = output.screen_width()
    if room < 2 * len(sections):
        shown = sections if room >= len(sections) else sections[: room - 1]
        lines = [f"  {s.title}: {_example(s.rows[0], width - len(s.title) - 4)}" for s in shown]
        if rest := sections[len(shown) :]:
            count, names = sum(len(s.rows) for s in rest), dict.fromkeys(s.title.split()[0] for s in rest)
            lines.append(f"  ... and {count:,} more, of {', '.join(names)}")
        return [output.shortened(line, width) for line in lines]
    turns = sorted((turn, number) for number, s in enumerate(sections) for turn in range(min(len(s.rows), room)))
    shares, lines = Counter(number for _, number in turns[: room - len(sections)]), []
    for number, section in enumerate(sections):
        lines.append(f"  {section.title}:")
        lines += [f"    {_example(row, width - 4)}" for row in section.rows[: shares[number]]]
    return [output.shortened(line, width) for line in lines]


def _example(row: tuple[Any, ...], width: int | None = None) -> str:
    """Such as "TEA-250: 125 → 0". Where it is too long, its longest part gives way."""
    parts = [printable(worded(part), 10**6) for part in row]
    if width is not None:
        room = width - len(": ") - len(" → ") * (len(parts) - 2)
        for left, index in enumerate(sorted(range(len(parts)), key=lambda index: len(parts[index]))):
            parts[index] = output.shortened(parts[index], max(4, room // (len(parts) - left)))
            room -= len(parts[index])
    return f"{parts[0]}: {' → '.join(parts[1:])}"

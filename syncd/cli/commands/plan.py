"""`plan`."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, FullOption, JsonOption
from syncd.model.text import worded

if TYPE_CHECKING:
    from syncd.operations.plan import Action, Match, Plan

MOST_SHOWN = 20


def plan(
    config: ConfigOption = None,
    full: FullOption = False,
    every: Annotated[bool, typer.Option("--all", help=f"Show every record, not {MOST_SHOWN} of each kind.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what a sync would link, create and change.

    It reads the systems, and writes nothing to them or to syncd's records.

    \b
    Examples:
      syncd plan
      syncd plan --all
      syncd plan --json > plan.json
    """
    from syncd.cli.opening import open_engine
    from syncd.cli.progress import progress
    from syncd.operations import plan

    logger = logging.getLogger("syncd")
    with open_engine(config) as engine, progress(engine, writing=False) as tally:
        logger.disabled = True  # or it would tell of writes and conflicts as if they had happened
        try:
            found = plan.plan(engine, full, tally)
        finally:
            logger.disabled = False
    clear = not (found.problems or found.holds)
    if as_json:
        output.print_json({"ok": clear, **_as_json(found)})
    else:
        _print(found, list(engine.setup.rules), None if every else MOST_SHOWN)
    raise typer.Exit(0 if clear else WORK_LEFT)


def _as_json(found: "Plan") -> dict[str, Any]:
    return {
        "links": [vars(match) for match in found.links],
        "writes": [vars(action) for action in found.writes],
        "problems": [{key: value for key, value in asdict(p).items() if key != "link"} for p in found.problems],
        "holds": [{"id": hold.id, "cause": hold.cause, "keys": list(hold.keys.values())} for hold in found.holds],
        "unsettled": found.unsettled,
    }


def _print(found: "Plan", entities: list[str], most: int | None) -> None:
    links: dict[str, list[Match]] = defaultdict(list)
    writes: dict[tuple[str, str, str], list[Action]] = defaultdict(list)
    for match in sorted(found.links, key=lambda match: entities.index(match.entity)):
        links[match.entity].append(match)
    for action in sorted(found.writes, key=lambda write: (entities.index(write.entity), write.system, write.action)):
        writes[action.entity, action.system, action.action].append(action)
    for entity, matches in links.items():
        systems = sorted({system for match in matches for system in match.ids})
        rows = [(match.key, *map(match.ids.get, systems)) for match in matches[:most]]
        _section(f"Link {entity}", (entity, *systems), rows, len(matches), most)
    for (entity, system, verb), actions in writes.items():
        headers = (entity, "field", "old", "new") if verb == "change" else (entity, "values")
        rows = [row for action in actions[:most] for row in _rows(action)]
        _section(f"{verb.capitalize()} {entity} in {system}", headers, rows, len(actions), most)
    output.print_listed(found.problems, most)
    for hold in found.holds:
        output.say(f"Would be held: {hold.id}: {hold.cause}", "yellow")
    if found.unsettled:
        output.say(f"{found.unsettled:,} earlier writes have no known outcome yet. The sync looks them up first.")
    counts = {"link": len(found.links)} | {
        verb: sum(action.action == verb for action in found.writes) for verb in ("create", "change", "delete")
    }
    summary = ", ".join(f"{verb} {count:,}" for verb, count in counts.items() if count)
    output.say(f"A sync would {summary}. Nothing was written." if summary else "A sync would write nothing.")


def _section(
    title: str, headers: Sequence[str], rows: Sequence[Sequence[object]], count: int, most: int | None
) -> None:
    output.say(f"{title}: {count:,}", "bold")
    output.print_table(headers, rows)
    output.say(f"... and {count - most:,} more. --all shows them.\n" if most and count > most else "")


def _rows(action: "Action") -> list[tuple[str | None, ...]]:
    if action.action == "change":
        return [
            (action.key, change["field"], worded(change["old"]), worded(change["new"])) for change in action.changes
        ]
    return [(action.key, "; ".join(f"{change['field']} {worded(change['new'])}" for change in action.changes))]

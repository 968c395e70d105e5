"""`problems` and `retry`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.model.text import printable

if TYPE_CHECKING:
    from syncd.operations.problems import Cause, Listed

EntityArgument = Annotated[str | None, typer.Argument(help="Only this entity.")]
SystemOption = Annotated[
    str | None, typer.Option("--system", metavar="SYSTEM", help="Only what is listed in this system.")
]
MOST_CAUSES = 15
MOST_NOTICES = 5
MOST_KEYS = 5


def problems(
    entity: EntityArgument = None,
    system: SystemOption = None,
    every: Annotated[bool, typer.Option("--all", help="Every cause, and every record under it.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """List what is not in agreement, by cause, and what to do.

    \b
    Examples:
      syncd problems
      syncd problems product --system erp --all
      syncd problems --json
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.problems import problems_of

    with open_engine(config) as engine:
        found = problems_of(engine, entity, system)
    if as_json:
        output.print_json(
            {**_as_json(found.entries, found.causes), "systems": [asdict(s) for s in found.failing.systems]}
        )
    else:
        output.print_errors(found.failing)
        if not found.needs_a_person:
            output.say("No problems.")
        _print_causes(found.causes, every)
    if found.needs_a_person:
        raise typer.Exit(WORK_LEFT)


def retry(
    entity: EntityArgument = None,
    key: Annotated[str | None, typer.Argument(help="Only the record with this id or key, in any system.")] = None,
    system: SystemOption = None,
    config: ConfigOption = None,
) -> None:
    """Send parked records once more, at the next sync.

    It also takes a gap in a total, or a change that was left to a person, as dealt with.

    \b
    Examples:
      syncd retry
      syncd retry customer --system erp
      syncd retry product TEA-250
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.problems import retry

    with open_engine(config) as engine:
        count = retry(engine, entity, key, system)
    output.say(f"{count:,} will be tried again." if count else "Nothing of the kind is parked.")


def _as_json(entries: Sequence["Listed"], causes: Sequence["Cause"]) -> dict[str, object]:
    shown = [(entry.is_problem, output.listed_as_json(entry)) for entry in entries]
    return {
        "problems": [entry for is_problem, entry in shown if is_problem],
        "notices": [entry for is_problem, entry in shown if not is_problem],
        "groups": [
            {
                "system": cause.system,
                "entity": cause.entity,
                "kind": cause.kind,
                "cause": cause.sentence,
                "count": len(cause.entries),
                "keys": [entry.key for entry in cause.entries[:MOST_KEYS]],
                "advice": cause.advice,
            }
            for cause in causes
        ],
    }


def _print_causes(causes: Sequence["Cause"], every: bool) -> None:
    problems = [cause for cause in causes if cause.is_problem]
    notices = [cause for cause in causes if not cause.is_problem]
    for cause in problems if every else problems[:MOST_CAUSES]:
        _print_problem(cause, every)
    if not every:
        _print_rest(problems[MOST_CAUSES:], "problems")
    for cause in notices if every else notices[:MOST_NOTICES]:
        output.say(f"{_heading(cause)}: {cause.sentence}{'' if every else f' ({_first_names(cause)})'}", "dim")
        if every:
            _print_each(cause)
    if not every:
        _print_rest(notices[MOST_NOTICES:], "notices")


def _print_problem(cause: "Cause", every: bool) -> None:
    first = cause.entries[0]
    output.say(f"{_heading(cause)}: {cause.sentence}", "yellow")
    if every:
        _print_each(cause)
    else:
        _print_first(cause)
        if first.cause != cause.sentence:
            output.say(f"  First: {first.cause}")
    output.say(f"  To do: {cause.advice}\n")


def _print_first(cause: "Cause") -> None:
    """Documents take a line each."""
    if not cause.entries[0].document:
        output.say(f"  Which: {_first_names(cause)}")
        return
    for number, entry in enumerate(cause.entries[:MOST_KEYS]):
        output.say(f"  {'' if number else 'Which:':<7}{_in_full(entry)}")
    if more := len(cause.entries[MOST_KEYS:]):
        output.say(f"         and {more:,} more")


def _print_each(cause: "Cause") -> None:
    """Past the console, which takes seconds to lay out so many lines."""
    print("\n".join(f"  {_in_full(e)}{'' if e.cause == cause.sentence else f': {e.cause}'}" for e in cause.entries))


def _print_rest(causes: Sequence["Cause"], what: str) -> None:
    if causes:
        count = sum(len(cause.entries) for cause in causes)
        output.say(
            f"... and {count:,} more {what}, of {len(causes):,} other causes. `syncd problems --all` lists them."
        )


def _heading(cause: "Cause") -> str:
    return f"{cause.kind}: {len(cause.entries):,} {cause.entity} in {cause.system}"


def _first_names(cause: "Cause") -> str:
    more = len(cause.entries) - MOST_KEYS
    return ", ".join(map(_name, cause.entries[:MOST_KEYS])) + (f" and {more:,} more" if more > 0 else "")


def _in_full(entry: "Listed") -> str:
    """Such as: 1007 for Bar Centrale, 122.00, first seen 3h ago."""
    if not (document := entry.document):
        return _name(entry)
    amount = None if document.amount is None else f"{document.amount:,.2f}"
    age = f"first seen {output.ago(document.since)}" if document.since else None
    return ", ".join(
        filter(None, [_name(entry) + (f" for {document.customer}" * bool(document.customer)), amount, age])
    )


def _name(entry: "Listed") -> str:
    return entry.key if entry.id in (None, entry.key) else f"{entry.key} [{printable(entry.id or '')}]"

"""How `problems` shows its groups."""

from collections.abc import Sequence

from syncd.cli.output import say
from syncd.model.text import printable
from syncd.operations.problems import Cause
from syncd.operations.status import Listed

MOST_CAUSES = 15
MOST_NOTICES = 5
MOST_KEYS = 5


def as_json(entries: Sequence[Listed], causes: Sequence[Cause]) -> dict[str, object]:
    shown = [(e.is_problem, {name: value for name, value in vars(e).items() if name != "link"}) for e in entries]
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


def print_causes(causes: Sequence[Cause], every: bool) -> None:
    problems = [cause for cause in causes if cause.is_problem]
    notices = [cause for cause in causes if not cause.is_problem]
    for cause in problems if every else problems[:MOST_CAUSES]:
        _print_problem(cause, every)
    if not every:
        _print_rest(problems[MOST_CAUSES:], "problems")
    for cause in notices if every else notices[:MOST_NOTICES]:
        say(f"{_heading(cause)}: {cause.sentence}{'' if every else f' ({_first_names(cause)})'}", "dim")
        if every:
            _print_each(cause)
    if not every:
        _print_rest(notices[MOST_NOTICES:], "notices")


def _print_problem(cause: Cause, every: bool) -> None:
    first = cause.entries[0]
    say(f"{_heading(cause)}: {cause.sentence}", "yellow")
    if every:
        _print_each(cause)
    else:
        say(f"  Which: {_first_names(cause)}")
        if first.cause != cause.sentence:
            say(f"  First: {first.cause}")
    say(f"  To do: {cause.advice}\n")


def _print_each(cause: Cause) -> None:
    """Past the console, which takes seconds to lay out so many lines."""
    print("\n".join(f"  {_name(e)}{'' if e.cause == cause.sentence else f': {e.cause}'}" for e in cause.entries))


def _print_rest(causes: Sequence[Cause], what: str) -> None:
    if causes:
        count = sum(len(cause.entries) for cause in causes)
        say(f"... and {count:,} more {what}, of {len(causes):,} other causes. `syncd problems --all` lists them.")


def _heading(cause: Cause) -> str:
    return f"{cause.kind}: {len(cause.entries):,} {cause.entity} in {cause.system}"


def _first_names(cause: Cause) -> str:
    more = len(cause.entries) - MOST_KEYS
    return ", ".join(map(_name, cause.entries[:MOST_KEYS])) + (f" and {more:,} more" if more > 0 else "")


def _name(entry: Listed) -> str:
    return entry.key if entry.id in (None, entry.key) else f"{entry.key} [{printable(entry.id or '')}]"

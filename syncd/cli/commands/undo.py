"""`undo`."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.cli.output import local_time
from syncd.model.errors import ConfigError
from syncd.model.text import counted, printable, worded

if TYPE_CHECKING:
    from syncd.operations.undo import Item, Progress, Request, Run, Undo

MOST_RUNS = 20
MOST_ROWS = 50


def undo(
    run: Annotated[str | None, typer.Option("--run", metavar="ID", help="The changes of this run.")] = None,
    since: Annotated[str | None, typer.Option("--since", metavar="TIME", help="The changes from this time.")] = None,
    until: Annotated[str | None, typer.Option("--until", metavar="TIME", help="And before this time.")] = None,
    system: Annotated[
        str | None, typer.Option("--system", metavar="SYSTEM", help="Only changes that came from this system.")
    ] = None,
    entity: Annotated[str | None, typer.Option("--entity", metavar="ENTITY", help="Only this entity.")] = None,
    key: Annotated[
        str | None, typer.Option("--key", metavar="KEY", help="Only the record with this id, key or name.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put back the values that a run or a time span changed.

    It shows a preview and asks first. Later edits, documents, stock, balances, images and new records are left alone.
    TIME is ISO 8601, local unless it has a zone, or an age such as 90m, 2h or 1d. Without --run or --since, the recent
    runs are listed.

    \b
    Examples:
      syncd undo
      syncd undo --run 3f9c21ab
      syncd undo --since 2h --system shop --entity product
      syncd undo --since 2026-03-02T09:00 --until 2026-03-02T09:30 --yes
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.undo import Request, carry_out, preview, recent_runs

    request = Request(run, _moment("--since", since), _moment("--until", until), system, entity, key)
    _check(request, yes)
    with open_engine(config) as engine:
        if run is None and since is None:
            _print_runs(recent_runs(engine, request, MOST_RUNS), as_json)
            return
        with _progress("Looking") as progress:
            result = previewed = preview(engine, request, progress)
        if not as_json:
            _print_preview(previewed)
        if previewed.changes and (yes or (not as_json and _is_terminal() and typer.confirm("Put them back?"))):
            with _progress("Putting back") as progress:
                result = carry_out(engine, previewed, progress)
    if as_json:
        output.print_json(_as_json(result))
    else:
        output.say(_outcome(previewed, result))
    if result.changes and not result.run:
        raise typer.Exit(WORK_LEFT)


def _moment(option: str, text: str | None) -> datetime | None:
    from syncd.config.settings import parse_duration

    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        return (datetime.now(UTC) - parse_duration(text)).astimezone()
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text.strip()).astimezone()
    raise ConfigError(
        f'{option}: "{printable(text)}" is no time. Write one like 2026-03-02T09:30, or an age like 90m, 2h or 1d.'
    )


def _check(request: "Request", yes: bool) -> None:
    if request.run is not None and (request.since or request.until):
        raise ConfigError("give either --run or a time span, not both.")
    if request.until and not request.since:
        raise ConfigError("--until needs --since.")
    if request.since and request.until and request.until <= request.since:
        raise ConfigError("--until must be later than --since. As ages, that is --since 2h --until 1h.")
    if yes and request.run is None and not request.since:
        raise ConfigError("say what to undo, with --run or --since. `syncd undo` lists the recent runs.")


def _is_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


@contextmanager
def _progress(title: str) -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, disable=not (_is_terminal() and sys.stderr.isatty())
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _print_runs(runs: list["Run"], as_json: bool) -> None:
    if as_json:
        output.print_json({"runs": [asdict(run) for run in runs]})
    elif runs:
        output.print_table(
            ("run", "time", "changes", "from", "entities", "fields"),
            [
                (r.run, local_time(r.at), r.changes, *map(", ".join, (r.systems or ["undo"], r.entities, r.fields)))
                for r in runs
            ],
        )
        output.say("`syncd undo --run ID` shows what would be put back.")
    else:
        output.say("The journal has no edit that could be undone.")


def _print_preview(undo: "Undo") -> None:
    if undo.changes:
        _print_items(undo.changes, "back to")
    if undo.left:
        output.say("Left alone:", "bold")
        _print_items(undo.left, "earlier", "because")
    passed_over: dict[str, list[str]] = {}
    for (entity, stays), count in undo.passed_over.items():
        passed_over.setdefault(stays, []).append(f"{entity} {count:,}")
    for why, counts in passed_over.items():
        output.say(f"Records left alone ({', '.join(counts)}): {why}.")
    for system, count in Counter(system for item in undo.changes for system in item.decision.kept_by).items():
        keeps = f"{system} keeps its value of {counted(count, 'field')}"
        output.say(f"{keeps}, which syncd cannot put back there. Mend that in {system} itself.", "yellow")
    if blanked := sum(item.decision.earlier is None for item in undo.changes):
        output.say(f"{counted(blanked, 'field')} will be blank again.", "yellow")
    if revived := sum(item.decision.field == "deleted" for item in undo.changes):
        output.say(f"{counted(revived, 'deleted record')} will be as active as before, and created again where gone.")
    if undo.changes:
        records = counted(len({item.record for item in undo.changes}), "record")
        output.say(f"To put back: {counted(len(undo.changes), 'value')} in {records}.")


def _print_items(items: list["Item"], *last_headers: str) -> None:
    headers = ("entity", "key", "field", "now", *last_headers)
    rows = [
        (item.entity, item.key, decision.field, worded(decision.now), worded(decision.earlier), decision.stays)
        for item in items[:MOST_ROWS]
        for decision in [item.decision]
    ]
    output.print_table(headers, [row[: len(headers)] for row in rows])
    if more := len(items) - len(rows):
        output.say(f"... and {more:,} more. --json lists them all.")
    output.say()


def _outcome(previewed: "Undo", result: "Undo") -> str:
    if not previewed.changes:
        return "Nothing to put back."
    if not result.run:
        return "Nothing was changed. --yes puts them back."
    fewer = len(previewed.changes) - len(result.changes)
    meanwhile = f" {fewer:,} changed meanwhile and stayed." if fewer > 0 else ""
    sent = (
        f" The next sync sends that on, and `syncd undo --run {result.run}` takes this back." if result.changes else ""
    )
    return f"Put back {counted(len(result.changes), 'value')}.{meanwhile}{sent}"


def _as_json(undo: "Undo") -> dict[str, Any]:
    def entry(item: "Item") -> dict[str, Any]:
        return {"entity": item.entity, "key": item.key, "field": item.decision.field, "now": item.decision.now}

    return {
        "done": undo.run is not None,
        "run": undo.run,
        "changes": [entry(i) | {"back_to": i.decision.earlier, "kept_by": i.decision.kept_by} for i in undo.changes],
        "left": [entry(i) | {"earlier": i.decision.earlier, "because": i.decision.stays} for i in undo.left],
        "passed_over": [
            {"entity": e, "records": count, "because": why} for (e, why), count in undo.passed_over.items()
        ],
    }

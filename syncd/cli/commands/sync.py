"""`sync`."""

import os
import signal
import sys
import uuid
from contextlib import nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, FullOption, JsonOption
from syncd.model.text import counted

if TYPE_CHECKING:
    from syncd.engine.once import Tally
    from syncd.operations.problems import Listed
    from syncd.operations.status import Overview

_COUNTED = ("read", "created", "updated", "refused")
_LOGGED = 3  # lines of each event, where a program reads the log and has not asked for all


def sync(
    config: ConfigOption = None,
    full: FullOption = False,
    every: Annotated[
        bool, typer.Option("--all", "--verbose", "-v", help="Log what is done, and show every entity and problem.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Read and push until nothing is due, then exit.

    \b
    Examples:
      syncd sync
      syncd sync --all
      syncd sync --full --json
    """
    from syncd.cli.opening import open_engine, short_log
    from syncd.cli.progress import progress
    from syncd.engine.once import sync_once
    from syncd.operations.problems import listed
    from syncd.operations.status import overview

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # the write under way is finished and recorded
    run = uuid.uuid4().hex[:8]
    is_logged = every or as_json or bool(os.environ.get("SYNCD_LOG_LEVEL"))
    with open_engine(config, quiet=False, run=run) as engine:
        brief = short_log(0 if sys.stderr.isatty() else _LOGGED)
        with progress(engine) as tally, nullcontext() if is_logged else brief:
            sync_once(engine, full, tally)
        state = overview(engine.setup, engine.database)
        problems = [entry for entry in listed(engine.setup, engine.database) if entry.is_problem]
    rows = _done(engine.setup.streams, tally)
    owed, held = sum(stream.owed for stream in state.entities), sum(stream.held for stream in state.entities)
    if as_json:
        systems = [asdict(system) for system in state.systems]
        summary = {"ok": state.in_agreement, "run": run, "owed": owed, "problems": len(problems), "held": held}
        output.print_json({**summary, "systems": systems, "entities": rows})
    else:
        _print(state, rows, problems, every)
        if owed:
            output.say(f"{owed:,} still to be synced. Nothing is lost: run it again.")
    if not state.in_agreement:
        raise typer.Exit(1 if tally.failed and not tally.answered else WORK_LEFT)


def _print(state: "Overview", rows: list[dict[str, Any]], problems: list["Listed"], every: bool) -> None:
    output.say(output.verdict(state), "bold")
    if every:
        output.print_table(("system", "entity", *_COUNTED), (list(row.values()) for row in rows))
        output.print_errors(state)
        output.print_listed(problems)
    else:
        totals = (
            (system.name, *(sum(row[name] for row in rows if row["system"] == system.name) for name in _COUNTED))
            for system in state.systems
        )
        output.print_table(("system", *_COUNTED), totals)
        output.print_errors(state, most=1)
        for line in output.cause_lines(problems, lines_each=1 if any(s.errors for s in state.systems) else 3):
            output.say(line, "yellow")
    if problems:
        output.say(f"`syncd problems` says what to do about {counted(len(problems), 'problem')}.")
    if state.ambiguous:
        output.say(output.MATCHES_ADVICE)


def _done(streams: list[tuple[str, str]], tally: "Tally") -> list[dict[str, Any]]:
    return [
        {"system": system, "entity": entity, **{name: tally.counts[system, entity][name] for name in _COUNTED}}
        for system, entity in streams
    ]

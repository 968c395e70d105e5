"""`sync` and `status`."""

import signal
import uuid
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption

if TYPE_CHECKING:
    from syncd.engine.once import Tally

_COUNTED = ("read", "created", "updated", "refused")


def sync(
    config: ConfigOption = None,
    full: Annotated[bool, typer.Option("--full", help="Read everything, not only what has changed.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Read and push until nothing is due, then exit."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine.once import sync_once
    from syncd.engine.overview import listed, overview

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # the write under way is finished and recorded
    run = uuid.uuid4().hex[:8]
    with open_engine(config, quiet=False, run=run) as engine:
        tally = sync_once(engine, full)
        state = overview(engine.setup, engine.database)
        problems = [entry for entry in listed(engine.setup, engine.database) if entry.is_problem]
    rows = _done(engine.setup.streams, tally)
    owed, held = sum(stream.owed for stream in state.entities), sum(stream.held for stream in state.entities)
    if as_json:
        systems = [asdict(system) for system in state.systems]
        summary = {"ok": state.in_agreement, "run": run, "owed": owed, "problems": len(problems), "held": held}
        output.print_json({**summary, "systems": systems, "entities": rows})
    else:
        output.print_table(("system", "entity", *_COUNTED), (list(row.values()) for row in rows))
        output.print_errors(state)
        output.print_listed(problems, output.MOST_LISTED)
        if state.in_agreement or owed:
            output.say(f"{owed:,} still to be synced. Nothing is lost: run it again." if owed else "All in agreement.")
    if not state.in_agreement:
        raise typer.Exit(1 if tally.failed and not tally.answered else WORK_LEFT)


def status(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """Show when each system was last read, and what is linked, owed and parked."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine.overview import overview

    with open_engine(config) as engine:
        state = overview(engine.setup, engine.database)
    if as_json:
        output.print_json({"ok": state.in_agreement, **asdict(state)})
    else:
        output.print_table(
            ("system", "entity", "last read", "linked", "owed", "waiting", "parked", "held"),
            (
                (s.system, s.entity, output.ago(s.last_read), s.linked, s.owed, s.waiting, s.parked, s.held)
                for s in state.entities
            ),
        )
        output.print_errors(state)
        if any(stream.waiting or stream.parked for stream in state.entities):
            output.say("`syncd problems` says why.")
    if not state.in_agreement:
        raise typer.Exit(WORK_LEFT)


def _done(streams: list[tuple[str, str]], tally: "Tally") -> list[dict[str, Any]]:
    return [
        {"system": system, "entity": entity, **{name: tally.counts[system, entity][name] for name in _COUNTED}}
        for system, entity in streams
    ]

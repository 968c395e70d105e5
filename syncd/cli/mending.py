"""`problems`, `retry` and `resume`."""

from dataclasses import asdict
from typing import Annotated

import typer

from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.model.errors import ConfigError


def problems(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List each record that is not in agreement, with the cause."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine.overview import listed, overview

    with open_engine(config) as engine:
        entries, state = listed(engine.setup, engine.database), overview(engine.setup, engine.database)
    found = [entry for entry in entries if entry.is_problem]
    notices = [entry for entry in entries if not entry.is_problem]
    failing = [system for system in state.systems if system.errors]
    if as_json:
        lists = {"problems": found, "notices": notices}
        shown = {name: [{k: v for k, v in asdict(e).items() if k != "link"} for e in of] for name, of in lists.items()}
        output.print_json({**shown, "systems": [asdict(system) for system in failing]})
    else:
        output.print_errors(state)
        output.print_listed([*found, *notices])
        if not (found or failing or state.errors):
            output.say("No problems.")
    if found or failing or state.errors:
        raise typer.Exit(WORK_LEFT)


def retry(
    entity: Annotated[str | None, typer.Argument(help="Only this entity.")] = None,
    key: Annotated[str | None, typer.Argument(help="Only the record with this key or id.")] = None,
    config: ConfigOption = None,
) -> None:
    """Send parked records once more, at the next sync."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.config.nodes import suggest
    from syncd.engine.overview import listed
    from syncd.store import reports

    with open_engine(config) as engine:
        if entity and entity not in engine.setup.rules:
            raise ConfigError(f'"{entity}" is not synced. {suggest(entity, engine.setup.rules)}')
        entries = [entry for entry in listed(engine.setup, engine.database) if entry.is_problem]
        links = {e.link for e in entries if entity in (None, e.entity) and (key is None or key in (e.key, e.id))}
        with engine.database.transaction("ledger") as sql:
            reports.retry(sql, links, engine.clock())
    output.say(f"{len(links):,} will be tried again." if links else "Nothing of the kind is parked.")


def resume(
    system: Annotated[str | None, typer.Argument(help="Only this system.")] = None, config: ConfigOption = None
) -> None:
    """Let syncd log in again where its credentials were refused."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.config.nodes import suggest
    from syncd.store import agenda

    with open_engine(config) as engine:
        if system and system not in engine.setup.systems:
            raise ConfigError(f'there is no system "{system}". {suggest(system, engine.setup.systems)}')
        names = [system] if system else list(engine.setup.systems)
        for name in names:
            engine.gate(name).reopen()
        with engine.database.transaction("ledger") as sql:
            agenda.end_back_offs(sql, engine.clock())
    output.say(f"Resumed {', '.join(names)}.")

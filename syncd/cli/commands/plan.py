"""`plan`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, FullOption, JsonOption

if TYPE_CHECKING:
    from syncd.operations.plan import Plan


def plan(
    entity: Annotated[str | None, typer.Argument(help="Show only this entity.")] = None,
    system: Annotated[str | None, typer.Option("--system", metavar="SYSTEM", help="Show only this system.")] = None,
    only_entity: Annotated[str | None, typer.Option("--entity", metavar="ENTITY", help="The same as ENTITY.")] = None,
    config: ConfigOption = None,
    full: FullOption = False,
    every: Annotated[bool, typer.Option("--all", help="Show every record, not only what fits the screen.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what a sync would link, create and change.

    What it would destroy or overwrite comes first. It reads the systems, and writes nothing to them or to syncd's
    records.

    \b
    Examples:
      syncd plan
      syncd plan stock --system field --all
      syncd plan --json > plan.json
    """
    from syncd.cli.opening import open_engine, short_log
    from syncd.cli.plan_report import print_summary, print_whole
    from syncd.cli.progress import progress
    from syncd.operations import plan
    from syncd.operations.lookup import check_names

    entity = entity or only_entity
    with open_engine(config) as engine, progress(engine, writing=False) as tally:
        check_names(engine.setup, entity, system)
        with short_log():  # which would tell of writes and conflicts as if they had happened
            found = plan.plan(engine, full, tally).narrowed(entity, system)
    clear = not (found.problems or found.holds)
    if as_json:
        output.print_json({"ok": clear, **_as_json(found)})
    else:
        entities = {name: rules.entity for name, rules in engine.setup.rules.items()}
        (print_whole if every else print_summary)(found, entities, entity, system)
    raise typer.Exit(0 if clear else WORK_LEFT)


def _as_json(found: "Plan") -> dict[str, Any]:
    return {
        "links": [vars(match) for match in found.links],
        "writes": [vars(action) for action in found.writes],
        "problems": [output.listed_as_json(entry) for entry in found.problems],
        "holds": [{"id": hold.id, "cause": hold.cause, "keys": list(hold.keys.values())} for hold in found.holds],
        "unsettled": found.unsettled,
    }

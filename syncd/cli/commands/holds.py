"""`holds`, `approve` and `reject`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.model.text import printable, worded

if TYPE_CHECKING:
    from syncd.operations.holds import Hold

_EXAMPLES = 3
HoldArgument = Annotated[str | None, typer.Argument(help="As `syncd holds` names it. Optional if there is only one.")]
KeyOption = Annotated[str | None, typer.Option("--key", metavar="KEY", help="Only the record with this key.")]
AllOption = Annotated[bool, typer.Option("--all", help="Every hold.")]


def holds(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the changes that wait for a person.

    \b
    Examples:
      syncd holds
      syncd holds --json
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.holds import holds_of

    with open_engine(config) as engine:
        found = holds_of(engine)
    if as_json:
        output.print_json({"holds": [_as_json(hold) for hold in found]})
    else:
        for hold in found:
            keys = list(hold.keys.values())
            output.say(f"{hold.id}: {hold.cause}", "yellow")
            if keys:
                output.say(f"  {', '.join(keys[: output.MOST_LISTED])}{', ...' if keys[output.MOST_LISTED :] else ''}")
            for change in [change for change in hold.changes if change.field][:_EXAMPLES]:
                old, new = worded(change.old), worded(change.new)
                output.say(printable(f"  {change.key}: {change.field} from {old} to {new}"), "dim")
        output.say(
            "`syncd approve` lets one through, and `syncd reject` keeps the good values." if found else "No holds."
        )
    if found:
        raise typer.Exit(WORK_LEFT)


def _as_json(hold: "Hold") -> dict[str, object]:
    plain = {name: getattr(hold, name) for name in ("id", "system", "entity", "cause", "since")}
    return plain | {"keys": list(hold.keys.values()), "count": len(hold.keys), "changes": list(map(vars, hold.changes))}


def approve(
    hold: HoldArgument = None, key: KeyOption = None, every: AllOption = False, config: ConfigOption = None
) -> None:
    """Let held changes through, at the next sync.

    \b
    Examples:
      syncd approve erp/product
      syncd approve erp/order --key 1007
    """
    _decide(config, hold, key, every, approved=True)


def reject(
    hold: HoldArgument = None, key: KeyOption = None, every: AllOption = False, config: ConfigOption = None
) -> None:
    """Refuse held changes, and put the good values back.

    A retyped order is linked instead of created.

    \b
    Examples:
      syncd reject erp/product
      syncd reject --all
    """
    _decide(config, hold, key, every, approved=False)


def _decide(config: Path | None, name: str | None, key: str | None, every: bool, approved: bool) -> None:
    from syncd.cli.opening import open_engine
    from syncd.operations.holds import decide, holds_named

    with open_engine(config) as engine:
        found = holds_named(engine, name, every)
        for hold in found:
            count = decide(engine, hold, approved, key)
            output.say(f"{'Approved' if approved else 'Rejected'} {hold.id}{f': {count:,} records' if count else ''}.")
    if not found:
        output.say("Nothing is held.")

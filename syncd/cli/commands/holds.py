"""`holds`, `approve` and `reject`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption

if TYPE_CHECKING:
    from syncd.operations.holds import Hold

_EXAMPLES = 3
HoldArgument = Annotated[str | None, typer.Argument(help="As `syncd holds` names it. Optional if there is only one.")]
KeyOption = Annotated[str | None, typer.Option("--key", metavar="KEY", help="Only the record with this key.")]
AllOption = Annotated[bool, typer.Option("--all", help="Every hold.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first. Only a terminal is asked.")]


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
            for change in [change for change in hold.changes if change.field or change.twin][:_EXAMPLES]:
                output.say(f"  {change}", "dim")
            if hold.is_move:
                output.say(
                    f"  If it is the same data, run `syncd approve {hold.id}`. "
                    "If not, put the old address back, or give the new one a name of its own."
                )
        if not found:
            output.say("No holds.")
        elif not all(hold.is_move for hold in found):
            which = "one of the others" if any(hold.is_move for hold in found) else "one"
            output.say(f"`syncd approve` lets {which} through, and `syncd reject` keeps the good values.")
    if found:
        raise typer.Exit(WORK_LEFT)


def _as_json(hold: "Hold") -> dict[str, object]:
    plain = {name: getattr(hold, name) for name in ("id", "system", "entity", "cause", "since")}
    changes = [{name: getattr(of, name) for name in ("key", "harm", "field", "old", "new")} for of in hold.changes]
    return plain | {"keys": list(hold.keys.values()), "count": len(hold.keys), "changes": changes}


def approve(
    hold: HoldArgument = None,
    key: KeyOption = None,
    every: AllOption = False,
    yes: YesOption = False,
    config: ConfigOption = None,
) -> None:
    """Let held changes through, at the next sync.

    On a terminal it shows them first, and asks.

    \b
    Examples:
      syncd approve erp/product
      syncd approve erp/order --key 1007 --yes
    """
    _decide(config, hold, key, every, yes, approved=True)


def reject(
    hold: HoldArgument = None,
    key: KeyOption = None,
    every: AllOption = False,
    yes: YesOption = False,
    config: ConfigOption = None,
) -> None:
    """Refuse held changes, and put the good values back.

    A retyped order is linked instead of created.

    \b
    Examples:
      syncd reject erp/product
      syncd reject --all
    """
    _decide(config, hold, key, every, yes, approved=False)


def _decide(config: Path | None, name: str | None, key: str | None, every: bool, yes: bool, approved: bool) -> None:
    from syncd.cli.opening import open_engine
    from syncd.operations.holds import check_decision, decide, holds_named

    with open_engine(config) as engine:
        found = holds_named(engine, name, every)
        if found and not yes and output.can_ask():
            for hold in found:
                check_decision(hold, approved, key)
            for hold in found:
                _preview(hold, key, approved, most=max(1, output.MOST_LISTED // len(found)))
            if not typer.confirm("Approve?" if approved else "Reject?"):
                output.say("Nothing was decided.")
                raise typer.Exit(WORK_LEFT)
        for hold in found:
            count = decide(engine, hold, approved, key)
            output.say(f"{'Approved' if approved else 'Rejected'} {hold.id}{f': {count:,} records' if count else ''}.")
    if not found:
        output.say("Nothing is held.")


def _preview(hold: "Hold", key: str | None, approved: bool, most: int) -> None:
    changes = hold.changes_to(key)
    output.say(f"{hold.id}: {f'only {key}' if key else hold.cause}", "yellow")
    for change in changes[:most]:
        output.say(f"  {change}")
    if changes[most:]:
        output.say(f"  ... and {len(changes) - most:,} more. `syncd holds --json` lists them.")
    for consequence in hold.consequences(approved, key):
        output.say(consequence)

"""`link` and `unlink`."""

from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption
from syncd.model.errors import ConfigError
from syncd.model.text import printable

EntityArgument = Annotated[str, typer.Argument(help="Such as product or customer.")]


def link(
    entity: EntityArgument,
    rows: Annotated[list[str], typer.Argument(metavar="SYSTEM:ID", help="ID is any id or key in that system.")],
    create: Annotated[bool, typer.Option("--create", help="Let it be created where its row was unlinked.")] = False,
    config: ConfigOption = None,
) -> None:
    """Say that these rows are one thing.

    It mends an ambiguous key, a changed key, and rows with no key in common. Their values merge as on a first match,
    and are sent at the next sync. Each row keeps its own SKU. A firm's second shop login orders on its account.

    \b
    Examples:
      syncd link product erp:TEA-250 field:d0_17
      syncd link customer erp:501.00012 shop:buyer@shop.example
      syncd link product erp:TEA-250 --create
    """
    from syncd.cli.opening import open_engine, short_log
    from syncd.operations.link import link_rows

    named = [_named(row) for row in rows]
    with open_engine(config) as engine, short_log():
        result = link_rows(engine, entity, named, create)
    record = f"{entity} {', '.join(result.rows)}"
    if result.login:
        output.say(f"{result.login} is a further login of {record}, and orders on that account.")
    elif result.changed:
        output.say(f"Linked {record}.")
        for row in result.accepted:
            output.say(f"The changed key of {row} is accepted. The other systems keep theirs.")
        output.say(
            "The copy is taken as it is, and no other is created there."
            if result.is_document
            else "Their values have merged as on a first match, and the next sync sends what is owed."
        )
    elif not result.released:
        output.say(f"Nothing to do: {record} is one record already{', with no row unlinked' if create else ''}.")
    if result.released:
        output.say(f"The next sync may create {record} in {' and '.join(result.released)}, unless its key is taken.")


def unlink(
    entity: EntityArgument,
    row: Annotated[str, typer.Argument(metavar="SYSTEM:ID", help="ID is any id or key in that system.")],
    separate: Annotated[bool, typer.Option("--separate", help="Make it a record of its own, and sync both.")] = False,
    config: ConfigOption = None,
) -> None:
    """Say that a row is not the thing that it is linked to.

    The row is set aside: it is not synced or matched, and its record is not created again in that system. New orders
    that name it wait, and are listed. Nothing is written to any system.

    \b
    Examples:
      syncd unlink product field:d0_17
      syncd unlink customer shop:1042 --separate
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.link import unlink_row

    system, key = _named(row)
    with open_engine(config) as engine:
        result = unlink_row(engine, entity, (system, key), separate)
    [row], left = result.rows, ", ".join(result.left)
    if separate:
        output.say(f"{entity} {row} is now a record of its own{f', and is never matched with {left}' if left else ''}.")
        output.say("The next sync creates what is missing, or lists it if its key or our reference is taken.")
        return
    if result.changed and left:
        output.say(f"Unlinked {entity} {row} from {left}, which is not created again in {system}.")
    output.say(f"{row} is set aside{'' if result.changed else ' already'}: not synced, and not created elsewhere.")
    waiting = f" Unsent ones that now wait: {result.documents:,}." if result.documents else ""
    output.say(f"New documents that name it wait, and `syncd problems` lists them.{waiting}")
    steps = {
        f"syncd link {entity} {row} SYSTEM:ID": "if it is another row's counterpart",
        f"syncd unlink {entity} {row} --separate": "if it is a thing of its own",
    }
    if left:
        steps[f"syncd link {entity} {result.left[0]} {system}:ID"] = f"if {system} has the right row"
        steps[f"syncd link {entity} {result.left[0]} --create"] = f"if {system} should get a new one"
    output.say("Leave it so, or:")
    for command, case in steps.items():
        output.say(f"  {command:{max(map(len, steps))}}  # {case}")


def _named(text: str) -> tuple[str, str]:
    system, _, key = text.partition(":")
    if not (system and key):
        raise ConfigError(f'"{printable(text)}" is not SYSTEM:ID. Name the system too, as in erp:TEA-250.')
    return system, key

"""`booked`."""

from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption
from syncd.model.errors import ConfigError


def booked(
    payment: Annotated[str, typer.Argument(help="The channel's payment, as SYSTEM:ID.")],
    instalments: Annotated[
        list[str] | None, typer.Option("--with", metavar="SYSTEM:ID", help="A paid instalment that includes it.")
    ] = None,
    without: Annotated[bool, typer.Option("--without-instalment", help="No paid instalment includes it.")] = False,
    config: ConfigOption = None,
) -> None:
    """Say that a listed payment has been booked by hand.

    \b
    Examples:
      syncd booked field:d0_17 --with 'erp:FT 1/12 #1'
      syncd booked field:d0_17 --without-instalment
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.booked import mark_booked

    if bool(instalments) == without:
        raise ConfigError("say how it was booked: either --with the paid instalment, or --without-instalment.")
    with open_engine(config) as engine:
        result = mark_booked(engine, payment, instalments or [])
    output.say(f"{result.amount:.2f} of {result.payment} is booked.")
    if result.left:
        output.say(f"{result.left:.2f} is not, and stays on the list.", "yellow")

"""`console`."""

import getpass
import os
from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, JsonOption, config_path


def console(
    user: Annotated[
        str | None, typer.Option("--user", metavar="NAME", help="Whom the journal names. Default: your login.")
    ] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a link that logs in to the console.

    It works once, within ten minutes, and starts a session of twelve hours.

    \b
    Examples:
      syncd console
      syncd console --user sales
    """
    from syncd.cli.opening import open_despite_errors, setup_or_error
    from syncd.model.errors import ConfigError
    from syncd.operations.office.logins import new_link

    path = config_path(config).absolute()
    with open_despite_errors(path) as database:
        setup = setup_or_error(path)
        link = new_link(
            database, None if isinstance(setup, ConfigError) else setup, _own_name() if user is None else user
        )
    if as_json:
        output.print_json({"url": link})
    else:
        print(link)


def _own_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under an id that has no name
        return f"user {os.getuid()}"

"""`migrate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli.options import ConfigOption
from syncd.model.errors import ConfigError

if TYPE_CHECKING:
    from syncd.config.syncd_yaml import Servers


def migrate(
    config: ConfigOption = None,
    from_embedded: Annotated[bool, typer.Option("--from-embedded", help="Copy the embedded database into it.")] = False,
) -> None:
    """Create or upgrade the database's tables.

    \b
    Examples:
      syncd migrate
      DATABASE_URL=postgres://syncd@db.example/syncd syncd migrate --from-embedded
    """
    from syncd.cli.opening import load_with_logs, open_database

    setup = load_with_logs(config)
    with open_database(setup.config):
        typer.echo("The database is up to date.")
    if from_embedded:
        typer.echo(f"Copied {_move(setup.config):,} links, with their records and journal. The embedded one is kept.")


def _move(servers: "Servers") -> int:
    from syncd.cli.opening import open_database
    from syncd.store.copying.copies import move

    if not servers.database_url:
        raise ConfigError("set DATABASE_URL to the database that is to take the embedded one's place.")
    if not (servers.home / "postgres").is_dir():
        raise ConfigError(f"there is no embedded database in {servers.home}. Set SYNCD_HOME to its folder.")
    with open_database(replace(servers, database_url=None)) as source, open_database(servers) as target:
        return move(source, target)

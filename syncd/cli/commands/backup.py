"""`backup` and `restore`."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, config_path
from syncd.model.errors import SyncdError


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")], config: ConfigOption = None
) -> None:
    """Save the database to a file, also while syncd runs.

    The file holds no token or password, and only its owner can read it.

    \b
    Examples:
      syncd backup syncd.backup
    """
    from syncd.config.syncd_yaml import read_servers
    from syncd.daemon.servers import database_url, has_embedded_database
    from syncd.store.copying.backup import write
    from syncd.store.database import Database

    servers = read_servers(config_path(config).absolute().parent)
    if not (servers.database_url or has_embedded_database(servers.home)):
        raise SyncdError(f"there is nothing to back up: DATABASE_URL is not set, and {servers.home} has no database.")
    # It is not migrated, since a backup is the way out of a database that this syncd cannot work with.
    with database_url(servers.home, servers.database_url, any_version=True) as url, closing(Database(url)) as database:
        saved = write(database, file)
    output.say(f"Saved {saved.links:,} links, with their records and journal, to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `backup` wrote.")], config: ConfigOption = None
) -> None:
    """Replace the database's state with a backup.

    The state that it replaces is saved first. Every system is then read in full before anything is written.

    \b
    Examples:
      syncd restore syncd.backup
    """
    from syncd.cli.opening import load_with_logs, open_database
    from syncd.daemon.servers import is_from_another_version, replacing_database
    from syncd.operations.backup import restore
    from syncd.store.copying.backup import check

    setup, former = load_with_logs(config, quiet=True), None
    check(file)
    with ExitStack() as stack:
        servers = setup.config
        if not servers.database_url and is_from_another_version(servers.home):
            home, former = stack.enter_context(replacing_database(servers.home))
            servers = replace(servers, home=home)
        with open_database(servers) as database, output.waiting("Restoring, once the calls under way have ended"):
            restored = restore(setup, database, file)
    output.say(f"Restored {restored.links:,} links, as of {restored.taken_at.astimezone():%Y-%m-%d %H:%M %Z}.")
    if restored.replaced:
        output.say(f"The state that was replaced is saved in {restored.replaced}. To go back, restore that.")
    if former:
        output.say(f"The data of the other Postgres version is kept in {former}. Delete it once all is well.")
    output.say("The daemon, or `syncd sync`, now reads every system in full before it writes.")

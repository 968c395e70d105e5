"""From the --config option to an engine on a migrated database. It is slow to import, so commands do so late."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from syncd.cli.options import config_path
from syncd.config.syncd_yaml import Servers, read_servers
from syncd.daemon.logs import configure_logs
from syncd.daemon.servers import database_url
from syncd.engine.scheduler import Engine
from syncd.model.errors import ConfigError
from syncd.setup.loading import Setup, load_setup
from syncd.store.database import Database


def load_with_logs(config: Path | None, quiet: bool = False) -> Setup:
    """Loads the files, and sets the log up to mask the secrets in them."""
    setup = load_setup(config_path(config))
    configure_logs(setup.config.secrets, quiet=quiet)
    return setup


def load_for_daemon(config: Path | None) -> Setup:
    """A daemon is often started with nobody watching, so broken files are also worth an alert."""
    from syncd.daemon.alerts.watcher import tell_of_failed_start

    try:
        return load_with_logs(config)
    except ConfigError as error:
        configure_logs(quiet=True)
        tell_of_failed_start(config_path(config).absolute(), error)
        raise


@contextmanager
def short_log(each: int = 0) -> Iterator[None]:
    """Logs only so many lines of each event, since a first sync has one for every other record."""
    logger, logged = logging.getLogger("syncd"), Counter[str]()

    def is_among_the_first(record: logging.LogRecord) -> bool:
        event = str(record.msg.get("event") if isinstance(record.msg, dict) else record.msg)
        logged[event] += 1
        return logged[event] <= each

    logger.addFilter(is_among_the_first)
    try:
        yield
    finally:
        logger.removeFilter(is_among_the_first)


@contextmanager
def open_engine(config: Path | None, quiet: bool = True, run: str | None = None) -> Iterator[Engine]:
    setup = load_with_logs(config, quiet)
    with open_database(setup.config) as database, closing(Engine(setup, database, run=run)) as engine:
        yield engine


@contextmanager
def open_database(servers: Servers) -> Iterator[Database]:
    with database_url(servers.home, servers.database_url) as url, closing(Database(url)) as database:
        database.migrate()
        yield database


@contextmanager
def open_despite_errors(path: Path) -> Iterator[Database]:
    """For commands that must work while a daemon runs on with broken files. Broken files get no new database."""
    servers = read_servers(path.parent)
    if not (path.is_file() and (servers.database_url or servers.home.is_dir())):
        load_setup(path)
    configure_logs(quiet=True)
    with open_database(servers) as database:
        yield database


def setup_or_error(path: Path) -> Setup | ConfigError:
    try:
        return load_setup(path)
    except ConfigError as error:
        return error

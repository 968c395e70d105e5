"""What precedes any part of the daemon: the servers answer, the tables exist, and the installation has a name."""

import hashlib
from collections.abc import Iterator
from contextlib import closing, contextmanager

from syncd.daemon import servers
from syncd.daemon.broker import check_broker, kombu_url
from syncd.daemon.following import board_with
from syncd.daemon.installation import Installation
from syncd.setup.loading import Setup
from syncd.store.database import Database, Sql


@contextmanager
def installed(setup: Setup, *, migrate: bool) -> Iterator[Installation]:
    config = setup.config
    given_broker = config.broker_url and kombu_url(config.broker_url)
    with servers.broker_url(config.home, given_broker) as broker:
        check_broker(broker)
        with servers.database_url(config.home, config.database_url) as database, board_with(setup.files) as board:
            name = prepare_database(database, migrate=migrate)
            yield Installation(name, config.path.absolute(), database, broker, config.secrets, board.handle)


def prepare_database(url: str, *, migrate: bool) -> str:
    """Returns the installation's name."""
    with closing(Database(url)) as database:
        if migrate:
            database.migrate()
        with database.autocommit() as sql:
            return f"syncd.{hashlib.sha256(_identity(sql).encode()).hexdigest()[:12]}"


def _identity(sql: Sql) -> str:
    """Asks the server who it is, because two parts may reach one database by different addresses."""
    database = sql.value(
        "select concat_ws('/', oid, datname, current_schema()) from pg_database where datname = current_database()"
    )
    if not sql.value("select has_function_privilege('pg_control_system()', 'execute')"):
        return str(database)
    return f"{sql.value('select system_identifier from pg_control_system()')}/{database}"

"""What precedes any part of the daemon: the servers answer, the tables exist, and the installation has a name."""

import hashlib
from collections.abc import Iterator
from contextlib import closing, contextmanager

import psycopg
from sqlalchemy.engine import make_url

from syncd.daemon import servers
from syncd.daemon.broker import check_broker, kombu_url
from syncd.daemon.installation import Installation
from syncd.engine.setup import Setup
from syncd.model.errors import DatabaseDown
from syncd.model.text import printable
from syncd.store.database import Database


@contextmanager
def installed(setup: Setup, *, migrate: bool) -> Iterator[Installation]:
    config = setup.config
    given_broker = config.broker_url and kombu_url(config.broker_url)
    with servers.broker_url(config.home, given_broker) as broker:
        check_broker(broker)
        with servers.database_url(config.home, config.database_url) as database:
            name = prepare_database(database, migrate=migrate)
            yield Installation(name, config.path.absolute(), database, broker, config.secrets)


def prepare_database(url: str, *, migrate: bool) -> str:
    """Returns the installation's name."""
    with closing(Database(url)) as database:
        name = _name(url)
        if migrate:
            database.migrate()
        return name


def _name(url: str) -> str:
    """Asks the server who it is, because two parts may reach one database by different addresses."""
    libpq_url = make_url(url.strip()).set(drivername="postgresql").render_as_string(hide_password=False)
    try:
        with psycopg.connect(libpq_url, autocommit=True, connect_timeout=10) as connection:
            identity = connection.execute(
                "select system_identifier, current_database(), current_schema() from pg_control_system()"
            ).fetchone()
    except psycopg.Error as error:
        raise DatabaseDown(f"Cannot reach the database that DATABASE_URL names: {printable(str(error))}") from None
    return f"syncd.{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}"

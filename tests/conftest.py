import itertools
from contextlib import contextmanager

import psycopg
import pytest

from syncd.daemon import servers
from syncd.daemon.logs import configure_logs
from syncd.store.database import Database
from syncd.store.gates import PostgresGate
from tests.world import World, unpaced

_numbers = itertools.count()


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes empty, migrated databases on one embedded Postgres. Each lasts as long as its `with` block."""
    with (
        servers.database_url(tmp_path_factory.mktemp("home"), None) as url,
        psycopg.connect(url, autocommit=True) as admin,
    ):
        admin.execute("alter system set fsync = off")
        admin.execute("select pg_reload_conf()")
        admin.execute("create database migrated")
        template = Database(url.replace("/postgres?", "/migrated?"))
        template.migrate()
        template.close()

        @contextmanager
        def new(template="migrated"):
            name = f"test{next(_numbers)}"
            admin.execute(f"create database {name} template {template}")
            try:
                yield url.replace("/postgres?", f"/{name}?")
            finally:
                admin.execute(f"drop database {name} with (force)")

        yield new


@pytest.fixture
def database_url(new_database):
    with new_database() as url:
        yield url


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    yield database
    database.close()


@pytest.fixture
def make_gate(database):
    return lambda settings: PostgresGate(database, settings)


@pytest.fixture
def paced_world(tmp_path, database_url):
    configure_logs()
    with World(tmp_path, database_url) as world:
        yield world


@pytest.fixture
def world(paced_world, monkeypatch):
    unpaced(monkeypatch)
    return paced_world

from collections import defaultdict

import psycopg
import pytest

from syncd.sandbox import smartstore
from tests.connectors.shortcuts import LocalGate, skip_sockets


@pytest.fixture(scope="session")
def reused_database(new_database):
    with new_database() as url, psycopg.connect(url, autocommit=True) as admin:
        tables = admin.execute("select relname from pg_stat_user_tables where relname <> 'alembic_version'")
        sequences = admin.execute("select sequencename from pg_sequences")
        steps = [f"delete from {name}" for (name,) in tables] + [f"alter sequence {n} restart" for (n,) in sequences]
        admin.execute("set session_replication_role = replica")  # so that the order of the tables does not matter
        yield url, lambda: admin.execute("; ".join(steps))


@pytest.fixture
def database_url(reused_database):
    url, empty = reused_database
    empty()
    return url


@pytest.fixture(params=["6.4", "5.1"])
def new_shop(request):
    """Makes a simulated Smartstore. A test that uses it runs once with each version."""
    return lambda: smartstore.Smartstore(quirks=smartstore.Quirks(version=request.param))


@pytest.fixture
def local_gate(direct):
    gates = defaultdict(LocalGate)
    return lambda settings: gates[settings.account]


@pytest.fixture
def direct(monkeypatch):
    skip_sockets(monkeypatch)

"""Databases that are unfit, set up oddly, frozen or cut off."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

from syncd.connectors.fence import LockLost
from syncd.connectors.http import Http
from syncd.model.errors import DatabaseDown
from syncd.setup.loading import load_setup
from syncd.store import connection
from syncd.store.database import WRITER, Database
from syncd.store.fitness import UnfitDatabase
from syncd.store.gates import PostgresGate
from tests.daemon.site import eventually
from tests.relay import Relay, end_sessions

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture
def relay(database_url, monkeypatch):
    monkeypatch.setattr(connection, "SILENT_SECONDS", 0.2)
    with Relay(database_url) as relay:
        yield relay


def set_default(url, setting):
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"alter database {admin.info.dbname} set {setting}")


def migrate(url):
    with closing(Database(url)) as database:
        database.migrate()


@contextmanager
def pgbouncer(relay, settings):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)  # it refuses to run as root
        (ini := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\npooled = host=127.0.0.1 port={relay.port} dbname={relay.dbname} user={relay.user}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\n{settings}\n"
        )
        with subprocess.Popen([PGBOUNCER, "-q", ini], user="nobody" if os.geteuid() == 0 else None) as process:
            try:
                eventually(lambda: listens(port))
                yield f"postgresql://{relay.user}@127.0.0.1:{port}/pooled"
            finally:
                process.kill()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
@pytest.mark.parametrize(
    "settings",
    [
        "pool_mode = transaction",
        "pool_mode = transaction\ndefault_pool_size = 1",
        "pool_mode = transaction\nserver_round_robin = 1",
        "pool_mode = statement",
    ],
)
def test_a_pooler_that_shares_sessions_is_refused_and_left_without_locks(database_url, database, settings):
    with Relay(database_url) as relay, pgbouncer(relay, settings) as url:
        with pytest.raises(UnfitDatabase, match=r"PgBouncer.*pool_mode = session"):
            migrate(url)
        with database.autocommit() as sql:
            here = "database = (select oid from pg_database where datname = current_database())"
            assert sql.value(f"select count(*) from pg_locks where locktype = 'advisory' and {here}") == 0


@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
def test_a_pooler_in_session_mode_will_do(database_url):
    with Relay(database_url) as relay, pgbouncer(relay, "pool_mode = session") as url, closing(Database(url)) as pooled:
        pooled.migrate()
        with pooled.lock("lane", wait=False) as first, pooled.lock("lane", wait=False) as second:
            assert (first.is_connected(), second) == (True, None)


def test_a_database_in_latin1_is_refused_before_any_table_is_made(new_database):
    with new_database("template0 encoding 'LATIN1' locale_provider libc locale 'C'") as url:
        with pytest.raises(UnfitDatabase, match=r"LATIN1.*--encoding UTF8"):
            migrate(url)
        with psycopg.connect(url) as latin:
            assert latin.execute("select to_regclass('link')").fetchone() == (None,)


def test_a_database_without_an_encoding_keeps_any_name(new_database, world):
    with new_database("template0 encoding 'SQL_ASCII' locale_provider libc locale 'C'") as url:
        world.database = world.enter_context(closing(Database(url)))
        world.database.migrate()
        world.field.add_product("TEA", "Green tea")
        world.field.add_customer("Нур маркет")
        world.settle()
        world.field.edit_product("TEA", name="Зелёный чай")
        world.settle()
        assert [product.name for product in world.field.products] == ["Зелёный чай"]


def test_a_read_only_database_is_refused_at_the_start_and_is_an_outage_later(database_url, database):
    set_default(database_url, "default_transaction_read_only = on")
    with pytest.raises(UnfitDatabase, match="read-only"):
        database.migrate()
    with pytest.raises(DatabaseDown, match="read-only"), database.transaction(WRITER) as sql:
        sql.next_tick()


def test_defaults_that_would_break_a_promise_are_overridden(database_url, database):
    harmful = {
        "idle_session_timeout": ("5s", "0"),
        "statement_timeout": ("5s", "0"),
        "lock_timeout": ("5s", "0"),
        "synchronous_commit": ("off", "on"),
        "default_transaction_isolation": ("serializable", "read committed"),
    }
    for name, (given, _) in harmful.items():
        set_default(database_url, f"{name} = '{given}'")
    with database.autocommit() as sql:
        assert [sql.value(f"show {name}") for name in harmful] == [wanted for _, wanted in harmful.values()]


def test_a_long_statement_is_waited_for_and_a_frozen_server_is_not(relay):
    with closing(Database(f"{relay.url}?connect_timeout=2")) as database:
        with database.autocommit() as sql:
            assert sql.value("select 7 from pg_sleep(1)") == 7
        relay.is_frozen = True
        with pytest.raises(DatabaseDown, match="fallen silent"), database.autocommit() as sql:
            sql.next_tick()
        relay.is_frozen = False
        with database.autocommit() as sql:
            assert sql.next_tick()


def test_the_client_asks_for_keepalives(relay):
    with (
        connection.connect(connection.parse_url(relay.url)) as driver,
        socket.socket(fileno=os.dup(driver.fileno())) as own,
    ):
        assert own.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 10


@pytest.mark.parametrize("loss", ["ended", "cut"])
@pytest.mark.parametrize(
    "hold",
    [
        pytest.param(lambda gate: gate.slot(2), id="slot"),
        pytest.param(lambda gate: gate.alone(), id="login"),
        pytest.param(lambda gate: gate.lock_rows(["product 1"]), id="row"),
    ],
)
def test_no_request_leaves_once_a_lock_is_lost(world, relay, hold, loss):
    settings = load_setup(world.write_config()).systems["erp"].settings
    with closing(Database(relay.url)) as database, closing(Http(settings)) as http:
        gate = PostgresGate(database, settings)
        with hold(gate):
            http.send("POST", settings.url, body=b"{}")
            end_sessions(world.database_url) if loss == "ended" else relay.cut()
            with pytest.raises(LockLost):
                http.send("POST", settings.url, body=b"{}")
        assert len(world.erp.requests) == 1
        database.close()
        with hold(gate):
            http.send("POST", settings.url, body=b"{}")
        assert len(world.erp.requests) == 2

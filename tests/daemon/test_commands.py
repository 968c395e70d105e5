import signal
import socket
from contextlib import suppress

import psutil
import psycopg
import pytest

from syncd.daemon.servers import database_url
from syncd.daemon.startup import prepare_database


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def kill(daemon, *words):
    """Kills the daemon's children, or its keepers' servers, whose command line holds one of the words."""
    victims = []
    for child in psutil.Process(daemon.process.pid).children():
        with suppress(psutil.Error):
            if set(words) & set(child.cmdline()):
                victims += child.children() if child.cmdline()[2].endswith("keeper") else [child]
    assert len(victims) == len(words)
    for victim in victims:
        victim.kill()


def test_the_daemon_outlives_its_servers_and_parts_and_leaves_nothing_when_killed(site, eventually, processes_in):
    site.erp.add_product("TEA", "Green tea")
    daemon = site.start("run", "--concurrency", "2")
    eventually(lambda: daemon.started() and site.field.products)

    for victims in (["postgres", "valkey"], ["worker", "beat", "flower"]):
        kill(daemon, *victims)
        name = f"Tea after {victims[0]}"
        site.erp.edit_product("TEA", name=name)
        eventually(lambda name=name: site.field.product("TEA").name == name)
        eventually(daemon.tasks)

    assert {event["part"] for event in daemon.events("part.died")} == {"worker", "beat", "flower"}
    assert [event for event in daemon.events() if "exception" in event] == []
    daemon.process.kill()
    eventually(lambda: not processes_in(site.folder))


def test_the_parts_run_as_separate_commands(site, eventually, processes_in):
    site.erp.add_product("TEA", "Green tea")
    assert site.run("migrate").returncode == 0
    flower = site.start("flower", SYNCD_FLOWER_AUTH="ops:letmein")
    parts = [flower, site.start("worker", "--concurrency", "1"), site.start("beat")]
    eventually(lambda: all(part.started() for part in parts) and site.field.products)
    assert flower.flower("/tasks").status_code == 401
    eventually(lambda: flower.tasks(auth=("ops", "letmein")))

    for part in parts:
        part.process.send_signal(signal.SIGINT)
    assert [part.process.wait() for part in parts] == [0, 0, 0]
    assert processes_in(site.folder) == []


@pytest.mark.parametrize(
    ("variable", "scheme"), [("DATABASE_URL", "postgres"), ("BROKER_URL", "redis"), ("BROKER_URL", "amqp")]
)
def test_an_unreachable_server_is_one_line_that_names_its_variable(site, closed_port, processes_in, variable, scheme):
    result = site.run("run", **{variable: f"{scheme}://sync:letmein@127.0.0.1:{closed_port}/0"})
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert variable in line
    assert "letmein" not in line
    assert processes_in(site.folder) == []


def test_each_database_has_a_queue_of_its_own_however_its_url_is_spelt(tmp_path):
    with database_url(tmp_path, None) as url:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("create database other")
        urls = [url, url.replace("postgresql:", "postgres:"), url.replace("/postgres?", "/other?")]
        first, respelt, other = (prepare_database(url, migrate=False) for url in urls)
    assert first == respelt != other

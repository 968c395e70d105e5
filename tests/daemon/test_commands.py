import signal
import socket
import subprocess
import sys

import psycopg
import pytest
from kombu import Connection

from syncd.daemon.beat import LONGEST_QUEUE
from syncd.daemon.servers import broker_url, database_url
from syncd.daemon.startup import prepare_database
from tests.daemon.clerks import Clerks
from tests.daemon.site import eventually, processes_in

TWO_HOURS_OF_TICKS = """
import sys
from syncd.daemon.app import make_app
from syncd.daemon.beat import LONG_AGO, Ticker
from syncd.daemon.installation import Installation
ticker = Ticker(make_app(Installation(sys.argv[1], None, "", sys.argv[2], frozenset())), lazy=True)
for _ in range(240):
    ticker.apply_entry(ticker.Entry("poll erp", "syncd.poll", schedule=30, args=["erp"], options={"expires": LONG_AGO}))
"""


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_separate_parts_catch_up_in_one_poll_after_hours_without_a_worker(site):
    clerks = Clerks(site)
    site.configure(poll="1h")
    flower = site.start("flower", SYNCD_FLOWER_AUTH="ops:letmein")
    assert site.run("migrate").returncode == 0
    for system in ("erp", "shop"):
        clerks.add_customer(system)
    assert site.run("sync").returncode == 0
    clerks.edit("field")
    for system in ("field", "shop") * 3:
        clerks.order(system)

    queue = eventually(flower.started)["queue"]
    with broker_url(site.folder / ".syncd", None) as url, Connection(url) as connection:
        subprocess.run([sys.executable, "-c", TWO_HOURS_OF_TICKS, queue, url], check=True, capture_output=True)
        assert connection.default_channel.client.llen(queue) == LONGEST_QUEUE
    beat = site.start("beat")
    eventually(lambda: beat.events("workers.away"))
    parts = [flower, beat, site.start("worker", "--concurrency", "1")]
    eventually(lambda: all(part.started() for part in parts) and clerks.are_content())

    assert flower.flower("/tasks").status_code == 401
    tasks = eventually(lambda: flower.tasks(auth=("ops", "letmein")))
    assert sum((task["name"], task["state"]) == ("syncd.poll", "SUCCESS") for task in tasks) <= len(site.systems)
    for part in parts:
        part.process.send_signal(signal.SIGINT)
    assert [part.process.wait() for part in parts] == [0, 0, 0]
    assert clerks.faults() == []
    assert processes_in(site.folder) == []


@pytest.mark.parametrize(
    ("variable", "scheme"), [("DATABASE_URL", "postgres"), ("BROKER_URL", "redis"), ("BROKER_URL", "amqp")]
)
def test_an_unreachable_server_is_one_line_that_names_its_variable(site, closed_port, variable, scheme):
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

import json
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import psycopg
import pytest
from kombu import Connection

from syncd.daemon.beat import LONGEST_QUEUE
from syncd.daemon.servers import broker_url, database_url
from syncd.daemon.supervisor import installation_name
from tests.daemon.site import eventually, processes_in

TWO_HOURS_OF_TICKS = """
import sys
from syncd.daemon.app import make_app
from syncd.daemon.beat import LONG_AGO, TaskSender
from syncd.daemon.installation import Installation
ticker = TaskSender(make_app(Installation(sys.argv[1], None, "", sys.argv[2], frozenset())), lazy=True)
for _ in range(240):
    ticker.apply_entry(ticker.Entry("poll erp", "syncd.poll", schedule=30, args=["erp"], options={"expires": LONG_AGO}))
"""


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize("site", [("erp", "field")], indirect=True, ids=["two systems"])
@pytest.mark.slow
def test_the_procfile_catches_up_after_hours_without_a_worker_and_takes_a_hook(site):
    site.configure(poll="1h")
    site.erp.add_product("TEA", "Green tea")
    site.erp.add_customer("Bar Centrale")
    home = site.folder / ".syncd"
    with broker_url(home, None) as broker, database_url(home, None) as database, Connection(broker) as connection:
        queue = installation_name(database)
        ticks = subprocess.check_output([sys.executable, "-c", TWO_HOURS_OF_TICKS, queue, broker], text=True)
        assert "workers.away" in ticks
        assert connection.default_channel.client.llen(queue) == LONGEST_QUEUE
        honcho = site.start_procfile(SYNCD_FLOWER_AUTH="ops:letmein", SYNCD_HOOK_TOKEN="open-sesame")
        eventually(lambda: honcho.started() and len(honcho.events("daemon.started")) == 4)

    eventually(lambda: site.field.products and site.field.customers and honcho.web("GET", "/healthz").is_success)
    site.field.place_order("Bar Centrale", {"TEA": 3}, {"TEA": "4.50"})
    assert honcho.web("POST", "/hooks/field?token=open-barley").status_code == 401
    assert honcho.web("POST", "/hooks/field?token=open-sesame").status_code == 202
    linked = 'syncd_records_linked{entity="order",system="erp"} 1.0'
    eventually(lambda: linked in honcho.web("GET", "/metrics").text)

    assert honcho.flower("/tasks").status_code == 401
    eventually(lambda: honcho.tasks(auth=("ops", "letmein")))
    honcho.process.send_signal(signal.SIGINT)
    honcho.process.wait()
    assert len(honcho.events("daemon.stopping")) == 4
    assert [event for event in honcho.events() if event["level"] == "error"] == []
    assert [order.lines for order in site.erp.orders] == [{"TEA": 3}]
    assert "open-" not in honcho.log_file.read_text()
    eventually(lambda: processes_in(site.folder) == [])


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
        first, respelt, other = (installation_name(url) for url in urls)
    assert first == respelt != other


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["amqps", "rediss"])
def test_a_brokers_certificate_is_checked_against_the_authority_in_dotenv(site, scheme):
    """A simulated system stands in for the broker, so the start fails either way: at the certificate, or after it."""
    erp = json.loads((site.folder / "syncd.yaml").read_text())["systems"]["erp"]
    broker = f"{scheme}://{urlsplit(erp['url']).netloc}"
    site.environment = {name: value for name, value in site.environment.items() if not name.startswith("SSL_CERT")}
    assert "certificate verify failed" in site.run("beat", BROKER_URL=broker).stderr
    (site.folder / ".env").write_text(f"SSL_CERT_FILE={erp['ca_file']}\n")
    complaint = site.run("beat", BROKER_URL=broker).stderr
    assert ("Cannot reach the broker" in complaint, "certificate" in complaint) == (True, False)

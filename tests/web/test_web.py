"""The endpoints for programs: hooks, /healthz and /metrics."""

import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from kombu import Connection
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.daemon.beat import LONGEST_QUEUE
from syncd.daemon.installation import Installation
from syncd.daemon.servers import broker_url
from syncd.setup.loading import Job, load_setup
from syncd.store import shared
from syncd.store.database import Database
from syncd.web import backend
from syncd.web.server import LARGEST_BODY, sender
from tests.daemon.site import eventually
from tests.web.serving import BEARER, TOKEN, Web, heartbeat

MANUAL = Path(__file__).parents[2] / "docs" / "monitoring.md"


@pytest.fixture(autouse=True)
def short_bursts(monkeypatch):
    monkeypatch.setattr(backend, "GATHER_SECONDS", 0.05)


@pytest.fixture
def web(world):
    world.erp.add_product("TEA", "Green tea")
    world.erp.add_customer("Bar Centrale")
    assert world.sync()
    with Web(world) as web:
        yield web


def test_a_hook_brings_an_order_without_a_poll_even_if_the_broker_loses_its_tasks(world, web):
    world.field.place_order("Bar Centrale", {"TEA": 3}, {"TEA": "4.50"})
    assert web.hook(headers=BEARER | {"Content-Type": "multipart/form-data"}, content=b"\xff{").status_code == 202
    web.stop()
    assert {job.system for job in web.queue} == {"field"}
    world.wait(seconds=11)
    web.queue = world.engine().claim_jobs()
    assert {read for read in web.work() if read[0] == "field"} == {("field", entity) for entity in web.setup.rules}
    assert [order.lines for order in world.erp.orders] == [{"TEA": 3}]


def test_a_hundred_hooks_queue_one_task_and_make_one_read(web):
    with ThreadPoolExecutor(8) as senders:
        answers = senders.map(lambda _: web.hook(headers={}, params={"entity": "order", "token": TOKEN}), range(100))
        assert {answer.status_code for answer in answers} == {202}
    web.stop()
    assert web.queue == [Job("read", "field", "order")]
    assert web.work() == [("field", "order")]


def test_hooks_during_a_read_cause_one_more(world, web, monkeypatch):
    web.hook("field?entity=customer")
    job = eventually(lambda: web.queue).pop()
    with closing(world.engine()) as engine:
        connector = engine.connector("field")
        read = connector.read

        def overtaken(*arguments):
            pages = list(read(*arguments))
            world.field.edit_customer("Bar Centrale", phone="0541123456")
            assert [web.hook("field?entity=customer").status_code for _ in range(3)] == [202] * 3
            web.stop()
            return pages

        monkeypatch.setattr(connector, "read", overtaken)
        engine.run_claimed(job)
        web.queue += engine.claim_jobs()
    assert web.work().count(("field", "customer")) == 1
    assert world.erp.customer("Bar Centrale").phone == "0541123456"


def test_tasks_do_not_pile_up_in_a_broker_that_no_worker_empties(tmp_path):
    with broker_url(tmp_path, None) as url, Connection(url) as connection:
        send = sender(Installation("queue", tmp_path, "", url, frozenset()))
        for job in [Job("merge", "", "order"), *[Job("read", "field", "order")] * 2 * LONGEST_QUEUE]:
            send(job)
        tasks = [json.loads(task)["headers"] for task in connection.default_channel.client.lrange("queue", 0, -1)]
    assert [(task["task"], task["argsrepr"]) for task in reversed(tasks)] == [
        ("syncd.merge", "('order',)"),
        *[("syncd.read", "('field', 'order')")] * (LONGEST_QUEUE - 1),
    ]


def test_a_wrong_hook_is_told_why_and_reads_nothing(world, capsys):
    with Web(world, token=None) as web:
        answer = web.hook(headers={}, params={"token": ""})
        assert (answer.status_code, "Set SYNCD_HOOK_TOKEN" in answer.text) == (403, True)
    with Web(world) as web:
        for path in ("field", "nowhere", "field?token=", "field?token=open", "field?token=%ff", "field?entity=cat"):
            assert web.hook(path, headers={}).status_code == 401
        for wrong in (f"Basic {TOKEN}", f"Bearer {TOKEN}x", "Bearer", "Bearer è".encode()):
            assert web.hook(headers={"Authorization": wrong}).headers["WWW-Authenticate"] == "Bearer"
        for path, hint in [("nowhere", "erp, field"), ("field?entity=cat", "customer"), ("erp?entity=%ff", "order")]:
            answer = web.hook(path)
            assert (answer.status_code, hint in answer.json()["errors"][0]) == (404, True)
        assert web.client.get("/hooks/field", params={"token": TOKEN}).headers["Allow"] == "POST"
        assert "/healthz" in web.client.get("/nowhere").text
        with socket.create_connection(web.address) as caller:
            caller.sendall(b"POST /hooks/field HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % (LARGEST_BODY + 1))
            assert caller.recv(12) == b"HTTP/1.1 413"
    assert web.queue == []
    logged = capsys.readouterr().err
    assert [json.loads(line)["status"] for line in logged.splitlines()] == [403, 401, 404, 404, 404, 413]
    assert "sesame" not in logged


def test_hooks_and_metrics_follow_edited_files(world, web):
    assert web.hook("shop").status_code == 404
    world.flows["product"]["between"].append("shop")
    web.setup = load_setup(world.write_config())
    metrics = web.metrics()
    assert metrics["syncd_last_read_timestamp_seconds", "product", "shop"] == 0
    assert ("syncd_lag_seconds", "product", "shop") not in metrics
    assert web.hook("shop").status_code == 202
    web.stop()
    assert ("shop", "product") in web.work()


def test_health_names_the_part_that_has_stopped_even_while_the_file_is_broken(world):
    def command(*arguments):
        arguments = ["health", *arguments, "--config", str(world.folder)]
        return CliRunner().invoke(app, arguments, env={"DATABASE_URL": world.database_url})

    with Web(world) as web:
        (world.folder / "syncd.yaml").write_text("systems: [")
        assert len(web.client.get("/healthz").json()["errors"]) == 2
        heartbeat(world, "beat", "worker")
        assert (web.client.head("/healthz").status_code, command().exit_code) == (200, 0)
        heartbeat(world, "worker", age=95)
        answer = web.client.get("/healthz")
    (reason,) = answer.json()["errors"]
    assert (answer.status_code, reason.startswith("worker has given no sign of life for")) == (503, True)
    assert [command(*part).exit_code for part in (["beat"], ["worker"], [])] == [0, 1, 1]
    assert json.loads(command("--json").stdout)["ok"] is False


def test_without_the_database_each_endpoint_says_so(world):
    absent = Database(f"postgresql://syncd@/syncd?host={world.folder}")
    with closing(absent), Web(world, database=absent) as web:
        for answer in (web.client.get("/healthz"), web.hook()):
            assert (answer.status_code, "The database does not answer" in answer.text) == (503, True)
        assert web.metrics() == {("syncd_database_up",): 0}


def test_a_database_that_hangs_holds_up_no_answer(world, monkeypatch):
    @contextmanager
    def hanging():
        with world.database.transaction("test") as sql:
            sql.run("lock table shared")
            yield

    monkeypatch.setattr(backend, "DATABASE_TIMEOUT_SECONDS", 0.1)
    with Web(world) as web, hanging():
        assert web.client.get("/healthz").status_code == 503
        assert web.hook(headers={}).status_code == 401
        assert web.metrics() == {("syncd_database_up",): 0}


def test_metrics_show_what_is_linked_owed_paused_and_broken(world, web):
    world.erp.add_product("JAM", "Jam")
    with world.database.autocommit() as sql:
        shared.set_paused(sql, ["field"], True)
    world.sync()
    heartbeat(world, "beat")
    heartbeat(world, "files", trouble="syncd.yaml:1:1: wrong")
    metrics = web.metrics()
    expected = {
        ("syncd_records_linked", "product", "erp"): 2,
        ("syncd_records_linked", "product", "field"): 1,
        ("syncd_records_owed", "product", "field"): 1,
        ("syncd_records_problems", "product", "field"): 0,
        ("syncd_system_paused", "erp"): 0,
        ("syncd_system_paused", "field"): 1,
        ("syncd_system_failing", "erp"): 0,
        ("syncd_part_up", "beat"): 1,
        ("syncd_part_up", "worker"): 0,
        ("syncd_config_broken",): 1,
        ("syncd_engine_failing",): 0,
        ("syncd_requests_total", "failed", "erp"): 0,
    }
    assert {key: metrics[key] for key in expected} == expected
    assert metrics["syncd_requests_total", "answered", "erp"] > 0
    assert metrics["syncd_lag_seconds", "product", "field"] > 0


def test_the_manual_lists_every_metric_and_its_alerts_name_no_other(world):
    with Web(world) as web:
        families = text_string_to_metric_families(web.client.get("/metrics").text)
    served, manual = {f.name + "_total" * (f.type == "counter") for f in families}, MANUAL.read_text()
    (group,) = YAML(typ="safe").load(re.findall(r"```yaml\n(groups:.*?)```", manual, re.DOTALL)[0])["groups"]
    assert set(re.findall(r"^\| `(syncd_\w+)`", manual, re.MULTILINE)) == served
    for rule in group["rules"]:
        bare = re.sub(r"\{.*?\}|\[.*?\]|\b(on|without) \(.*?\)|\b(and|or|unless|sum)\b|\w+\(", " ", rule["expr"])
        assert set() < set(re.findall(r"[a-z_]+", bare)) <= {*served, "up"}, rule["alert"]


@pytest.mark.parametrize("start", ["GET /healthz", "GET /metrics", "POST /nowhere", "POST /hooks/field"])
@pytest.mark.parametrize("length", ["Content-Length: 90000000\r\n", "Transfer-Encoding: chunked\r\n\r\n55d4a80"])
def test_no_endpoint_waits_for_a_large_body(world, start, length):
    with Web(world) as web, socket.create_connection(web.address, timeout=30) as caller:
        caller.sendall(f"{start} HTTP/1.1\r\nHost: x\r\n{length}\r\n".encode())
        assert caller.makefile("rb").read().startswith(b"HTTP/1.1 4")

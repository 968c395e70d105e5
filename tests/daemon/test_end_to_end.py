"""A real `syncd run`, on the servers that SYNCD_TEST_DATABASE_URL and SYNCD_TEST_BROKER_URL name, or embedded ones."""

import json
import os
import uuid
from contextlib import contextmanager

import pytest
from kombu import Connection, Exchange, Queue

from syncd.daemon.servers import broker_url
from tests.daemon.site import eventually, processes_in

TASKS = ("poll", "read", "merge", "push", "publish")


def names(records):
    return sorted(record.name for record in records)


def remove_queue(broker, name):
    with Connection(broker) as connection:
        queue = Queue(name, Exchange(name), name)(connection.default_channel)
        queue.declare()
        queue.delete()
        for exchange in (name, f"{name}.events", f"{name}.control.pidbox", f"reply.{name}.control.pidbox"):
            connection.default_channel.exchange_delete(exchange)
        if connection.transport.driver_type == "redis":
            for key in connection.default_channel.client.scan_iter(f"*{name}*"):
                connection.default_channel.client.delete(key)


@contextmanager
def subscription(site, exchange):
    """Yields a function that returns the events so far."""
    with broker_url(site.folder / ".syncd", site.environment.get("BROKER_URL")) as url, Connection(url) as connection:
        queue = Queue(exchange, Exchange(exchange, "topic"), "change.product.*")(connection.default_channel)
        queue.declare()
        events = []

        def heard():
            events.extend(message.payload for message in iter(lambda: queue.get(no_ack=True), None))
            return [(event["action"], event["system"], event["key"]) for event in events]

        try:
            yield heard
        finally:
            queue.delete()
            queue.exchange.delete()


@pytest.mark.parametrize("site", [("erp", "field")], indirect=True, ids=["two systems"])
def test_the_daemon_keeps_mexal_and_salesdoc_in_sync(site, request):
    erp, field = site.erp, site.field
    for variable in ("DATABASE_URL", "BROKER_URL"):
        if url := os.environ.get(f"SYNCD_TEST_{variable}"):
            site.environment[variable] = url
    erp.add_product("TEA-250", "Green tea")
    erp.add_customer("Bar Centrale", vat="IT00000000018")
    config, exchange = site.folder / "syncd.yaml", f"syncd-test-{uuid.uuid4().hex}"
    config.write_text(json.dumps({**json.loads(config.read_text()), "events": {"exchange": exchange}}))

    daemon = site.start("run")
    queue = eventually(daemon.started)["queue"]
    if broker := site.environment.get("BROKER_URL"):
        request.addfinalizer(lambda: remove_queue(broker, queue))
    eventually(lambda: names(field.products) == ["Green tea"] and names(field.customers) == ["Bar Centrale"])

    with subscription(site, exchange) as heard:
        erp.edit_product("TEA-250", name="Sencha")
        field.edit_customer("Bar Centrale", phone="0541123456")
        field.place_order("Bar Centrale", {"TEA-250": 3}, {"TEA-250": "4.50"})
        eventually(lambda: ("updated", "field", "TEA-250") in heard())
    assert field.product("TEA-250").name == "Sencha"
    eventually(lambda: erp.customer("Bar Centrale").phone == "0541123456")
    eventually(lambda: erp.orders)

    status = site.run("status", "--json")
    assert status.returncode in (0, 3), status.stderr
    assert "erp" in json.dumps(json.loads(status.stdout))

    tasks = daemon.tasks()
    assert {task["name"] for task in tasks} - {None} == {f"syncd.{name}" for name in TASKS}
    assert not {task["result"] for task in tasks} & {"{}", "{'published': 0}"}
    assert sum((task["name"], task["state"]) == ("syncd.poll", "SUCCESS") for task in tasks) == len(site.systems)
    assert any(task["args"] == "('erp', 'product')" and "'read'" in (task["result"] or "") for task in tasks)

    daemon.process.terminate()
    assert daemon.process.wait() == 0
    assert [(order.customer, order.lines) for order in erp.orders] == [("Bar Centrale", {"TEA-250": 3})]
    assert daemon.events()[-1]["event"] == "daemon.stopped"
    assert [event for event in daemon.events() if event["level"] != "info"] == []
    assert "hunter2" not in daemon.log_file.read_text() + str(tasks)
    assert processes_in(site.folder) == []
    assert {path.name for path in site.folder.iterdir()} <= {"syncd.yaml", "run.log", ".syncd"}

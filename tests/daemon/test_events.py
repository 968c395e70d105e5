"""What a subscriber gets, on the broker that SYNCD_TEST_BROKER_URL names, or the embedded one."""

import json
import os
import re
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path

import pytest
from kombu import Connection, Exchange, Queue

from syncd.daemon import publisher, servers
from syncd.daemon.publisher import NotPublished
from syncd.engine.holds import note_moves
from syncd.engine.scheduler import Engine
from syncd.sandbox.server import Server
from syncd.setup.loading import Job, load_setup
from syncd.store import outbox, shared
from tests.daemon.site import eventually

MANUAL = (Path(__file__).parents[2] / "docs" / "events.md").read_text()


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with servers.broker_url(tmp_path_factory.mktemp("broker"), os.environ.get("SYNCD_TEST_BROKER_URL")) as url:
        yield url


class Post:
    """Publishes a world's journal to an exchange of its own, and reads one queue."""

    def __init__(self, world, url, channel):
        self.world, self.url, self.channel = world, url, channel
        self.name = f"syncd-test-{uuid.uuid4().hex}"
        self.queue = Queue(self.name, Exchange(self.name, "topic"), "#")(channel)

    def publish(self, url=None, **settings):
        path = self.world.write_config()
        path.write_text(json.dumps({**json.loads(path.read_text()), "events": {"exchange": self.name, **settings}}))
        with closing(Engine(load_setup(path), self.world.database, self.world.engine().clock)) as engine:
            note_moves(engine.job_context(Job("read", "erp", "")))
            return publisher.publish(engine, url or self.url) if publisher.has_work(engine) else 0

    def collect(self):
        self.queue.declare()
        sent, events = self.publish(), []
        while message := self.queue.get(no_ack=True):
            assert message.properties["message_id"] == message.payload["id"]
            events.append({**message.payload, "route": message.delivery_info["routing_key"]})
        assert len(events) == sent
        return events

    def rewind(self):
        with self.world.database.autocommit() as sql:
            outbox.advance(sql, 0)

    @property
    def cursor(self):
        with self.world.database.autocommit() as sql:
            return shared.recall(sql, "events", "published")


@pytest.fixture
def post(world, broker):
    world.flows = {"product": {"between": ["erp", "field"]}}
    world.erp.add_product("TEA-250", "Green tea")
    with Connection(broker) as connection:
        post = Post(world, broker, connection.default_channel)
        yield post
        post.queue.declare()
        post.queue.delete()
        post.queue.exchange.delete()


def one(events, route, action):
    [event] = [event for event in events if (event["route"], event["action"]) == (route, action)]
    return event


def ids(events):
    return [event["id"] for event in events]


def test_changes_and_conflicts_name_records_as_people_do(world, post):
    world.flows["price"] = {"from": "erp", "to": "field"}
    world.flows["order"] = {"from": "field", "to": "erp", "since": "2020-01-01"}
    world.erp.set_price("TEA-250", "4.10")
    world.field.add_customer("Bar Centrale", vat="00000000018")
    assert world.sync()
    events = post.collect()
    created, price = one(events, "change.product.field", "created"), one(events, "change.price.field", "created")
    assert (created["key"], created["remote_id"]) == ("TEA-250", world.field.product("TEA-250").id)
    assert (price["key"], price["details"]["list"], price["details"]["values"]["amount"]) == ("TEA-250", "main", "4.1")

    world.erp.edit_product("TEA-250", name="Sencha")
    world.field.edit_product("TEA-250", name="Matcha")
    world.field.place_order("Bar Centrale", {"TEA-250": 3}, {"TEA-250": "4.35"})
    assert world.sync()
    events = post.collect()
    [conflict] = [event for event in events if event["kind"] == "conflict"]
    [rivals] = conflict["details"]["fields"]
    assert (conflict["key"], rivals["field"], rivals["kept"], rivals["lost"]) == ("TEA-250", "name", "Sencha", "Matcha")
    order = one(events, "change.order.erp", "created")["details"]["values"]
    [line] = order["lines"]
    assert order["customer"] == {"key": "Bar Centrale", "remote_id": world.erp.customer("Bar Centrale").id}
    assert (line["product"]["key"], line["quantity"], line["price"]) == ("TEA-250", "3", "4.35")
    example = json.loads(re.search(r"```json\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert all(event.keys() - {"route"} == example.keys() for event in events)
    assert post.collect() == []


def test_a_problem_and_the_life_of_each_hold_are_told(world, post):
    world.flows["product"]["hold"] = {"least": 2}
    world.erp.add_product("TEA-500", "Black tea")
    assert world.sync()
    post.collect()

    def after_setting(active):
        for sku in ("TEA-250", "TEA-500"):
            world.erp.edit_product(sku, active=active)
        world.sync(full=True)
        return post.collect()

    assert one(after_setting(False), "hold.product.erp", "raised")["details"] == {"reason": "many", "records": 2}
    assert one(after_setting(True), "hold.product.erp", "cleared")["key"] is None
    after_setting(False)
    world.decide(approved=False)
    assert sorted(event["key"] for event in post.collect() if event["action"] == "rejected") == ["TEA-250", "TEA-500"]

    world.field.edit_product("TEA-250", sku="TEA-251")
    assert not world.sync()
    problem = one(post.collect(), "problem.product.field", "raised")
    assert (problem["key"], problem["details"]["reason"]) == ("TEA-250", "key_changed")

    moved = world.enter_context(Server(world.erp))
    world.settings["erp"] |= {"url": moved.url, "ca_file": str(moved.ca_file)}
    assert one(post.collect(), "hold.all.erp", "raised")["details"] == {"reason": "moved"}
    assert post.collect() == []
    world.decide(approved=True)
    assert one(post.collect(), "hold.all.erp", "cleared")["entity"] is None


def test_a_retyped_order_is_told_with_its_twin(world, post):
    world.flows["order"] = {"from": "field", "to": "erp", "since": "2020-01-01"}
    world.field.add_product("TEA-250", "Green tea")
    for system in (world.erp, world.field):
        system.add_customer("Alfa Srl", vat="00000000018")
    theirs, typed = (s.place_order("Alfa Srl", {"TEA-250": 2}, {"TEA-250": 5}) for s in (world.field, world.erp))
    day = world.field.native("order", theirs.id)["dateCreate"][:10].replace("-", "")
    world.erp.set_native("documenti/ordini-clienti", typed.id, data_documento=day)
    assert not world.sync()
    details = one(post.collect(), "hold.order.erp", "raised")["details"]
    assert details["reason"] == "retyped"
    assert typed.id in details["like"]


def test_events_outlast_a_broker_that_is_away_and_keep_their_ids(world, post, tmp_path, monkeypatch):
    assert world.sync()
    with pytest.raises(NotPublished):
        post.publish(f"redis+socket://{tmp_path}/none")
    first = post.collect()
    assert len(set(ids(first))) == len(first) > 2

    post.rewind()
    with monkeypatch.context() as patch:
        patch.setattr(publisher, "BATCH", 2)
        patch.setattr(publisher, "SLICE_SECONDS", 0)
        slices = list(iter(post.collect, []))
    assert len(slices) > 1
    assert [event for events in slices for event in events] == first

    world.lose_database()
    assert world.sync()
    assert (anew := ids(post.collect()))
    assert set(anew).isdisjoint(ids(first))


def test_what_happens_while_publishing_is_off_is_not_owed(world, post):
    assert world.sync()
    post.collect()
    world.erp.edit_product("TEA-250", name="Sencha")
    assert world.sync()
    assert (post.publish(publish=False), post.cursor) == (0, None)
    world.erp.edit_product("TEA-250", name="Matcha")
    assert world.sync()
    assert one(post.collect(), "change.product.field", "updated")["details"] == {"values": {"name": "Matcha"}}


def test_redis_without_a_subscriber_waits_a_while_and_then_reads_nothing(world, post, monkeypatch):
    if post.url.startswith("amqp"):
        pytest.skip("RabbitMQ does not say who is bound")
    assert world.sync()
    monkeypatch.delattr(outbox, "entries_after")
    assert (post.publish(), post.publish(), post.cursor) == (0, 0, 0)
    world.wait(minutes=2)
    assert (post.publish(), post.cursor) == (0, passed := len(world.journal))
    world.erp.edit_product("TEA-250", name="Sencha")
    assert world.sync()
    assert (post.publish(), post.publish(), post.cursor) == (0, 0, passed)


def test_rabbitmq_must_confirm_before_the_cursor_moves(world, post):
    if not post.url.startswith("amqp"):
        pytest.skip("only RabbitMQ confirms")
    assert world.sync()
    limit = {"x-max-length": 1, "x-overflow": "reject-publish"}
    full = Queue(f"{post.name}.full", post.queue.exchange, "#", exclusive=True, queue_arguments=limit)
    full(post.channel).declare()
    with pytest.raises(NotPublished, match="refused"):
        post.publish()
    assert post.cursor == 0


def test_the_subscriber_in_the_manual_hears_of_products(world, post):
    code = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    code = code.replace('"syncd"', repr(post.name)).replace('"my-subscriber"', repr(post.name))
    post.queue.routing_key = "*.product.*"
    assert world.sync()
    heard = world.folder / "heard"
    with heard.open("w") as output:
        subscriber = subprocess.Popen(
            [sys.executable, "-c", code], env={**os.environ, "BROKER_URL": post.url}, stdout=output
        )
    with subscriber:
        try:
            eventually(lambda: (post.rewind(), post.publish(), "change created field TEA-250" in heard.read_text())[-1])
        finally:
            subscriber.terminate()
    assert all(line.endswith(" TEA-250") for line in heard.read_text().splitlines())

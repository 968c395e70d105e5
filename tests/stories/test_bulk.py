"""In a first sync, the next batch of new records is prepared while the system works on the one before."""

import threading
from contextlib import closing
from unittest.mock import Mock

import pytest

from syncd.engine import push
from syncd.engine.once import sync_once
from syncd.model.errors import NoAnswer
from syncd.operations.pause import pause
from syncd.setup.loading import Job

BATCH = 5
SKUS = [f"P-{number:02}" for number in range(4 * BATCH)]
SOURCES = {"erp": "field", "shop": "erp", "books": "erp"}
everywhere = pytest.mark.parametrize("name", SOURCES)


@pytest.fixture
def name():
    return "shop"


@pytest.fixture
def target(world, name):
    world.flows = {"product": {"from": SOURCES[name], "to": name}}
    getattr(world, SOURCES[name]).add_product("TEA", "Green tea")
    assert world.sync()
    for sku in SKUS:
        getattr(world, SOURCES[name]).add_product(sku, f"Product {sku}")
    return getattr(world, name)


@pytest.fixture
def engine(world, name, target, monkeypatch):
    """It has read the new products, and pushed none."""
    monkeypatch.setattr(push, "BULK", BATCH)
    monkeypatch.setattr(push, "BULK_SECONDS", 600)
    with closing(world.engine()) as engine:
        engine.connector(name).batch_size = BATCH
        sync_once(engine, only=lambda job: job.verb != "push")
        yield engine


@pytest.fixture
def prepared(monkeypatch):
    """Is set once a second batch has its intents."""
    event, following = threading.Event(), push._following

    def noted(*arguments):
        try:
            return following(*arguments)
        finally:
            event.set()

    monkeypatch.setattr(push, "_following", noted)
    return event


def new_skus(system):
    return sorted(product.sku for product in system.products if product.sku != "TEA")


def intents(world):
    with world.database.autocommit() as sql:
        return sql.value("select count(*) from link where intent is not null")


@everywhere
def test_one_slice_sends_several_batches_and_each_product_once(world, engine, target, name):
    assert engine.run(Job("push", name, "product")) == {"created": len(SKUS)}
    assert new_skus(target) == SKUS
    world.settle()


@everywhere
def test_lost_replies_double_nothing(world, engine, target):
    target.lose_replies(0.5, seed=1)
    sync_once(engine)
    target.heal()
    world.settle()
    assert new_skus(target) == SKUS


def look_up_next_batch_by(engine, monkeypatch, find):
    connector = engine.connector("shop")
    ways = iter([connector.find, find])
    monkeypatch.setattr(connector, "find", lambda *arguments, usual=connector.find: next(ways, usual)(*arguments))


def test_a_look_up_may_meet_the_rows_that_are_under_way(engine, target, prepared, monkeypatch):
    stored = threading.Event()

    def answer_late(request):
        reply = target.run(request)
        stored.set()
        assert prepared.wait(60)
        return reply

    def list_everything(resource, _):
        assert stored.wait(60)
        return [row for page in engine.connector("shop").read(resource) for row in page.rows]

    target.intercept(answer_late)
    look_up_next_batch_by(engine, monkeypatch, list_everything)
    assert engine.run(Job("push", "shop", "product")) == {"created": len(SKUS)}
    assert engine.schedule() == {}
    assert new_skus(target) == SKUS


def test_the_next_batch_is_not_sent_after_trouble_and_need_not_wait_for_settle(world, engine, target):
    target.lose_next_reply()
    assert engine.run(Job("push", "shop", "product")) == {"unknown": BATCH}
    assert (new_skus(target), intents(world)) == (SKUS[:BATCH], BATCH)
    assert world.sync()
    assert new_skus(target) == SKUS


def test_a_batch_is_recorded_although_the_next_cannot_be_looked_up(world, engine, target, monkeypatch):
    look_up_next_batch_by(engine, monkeypatch, Mock(side_effect=NoAnswer("it hung up")))
    assert engine.run(Job("push", "shop", "product")) == {"created": BATCH, "failed": 1}
    assert (new_skus(target), intents(world)) == (SKUS[:BATCH], 0)


def test_a_stop_sends_no_further_batch(world, engine, target, prepared):
    def stop(request):
        assert prepared.wait(60)
        engine.stop()
        return target.run(request)

    target.intercept(stop)
    assert engine.run(Job("push", "shop", "product")) == {"created": BATCH}
    assert intents(world) == 0


INTERRUPTIONS = {
    "a poll": lambda engine: engine.request_reads("shop", urgent=True),
    "a pause": lambda engine: pause(engine.database, {"shop": ()}),
}


@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_it_gives_the_lane_up_after_the_batch_that_is_prepared(engine, target, prepared, interruption):
    def interrupt(request):
        assert prepared.wait(60)
        INTERRUPTIONS[interruption](engine)
        return target.run(request)

    target.intercept(interrupt)
    assert engine.run(Job("push", "shop", "product")) == {"created": 2 * BATCH}

"""All workers share the writer's lock, so a job takes it only to change a record or a link."""

from contextlib import closing

import pytest

from syncd.engine.once import sync_once
from syncd.setup.loading import Job
from syncd.store import checkpoints
from syncd.store.database import WRITER

SWEEP, PUSH = Job("read", "field", "product"), Job("push", "field", "product")


@pytest.fixture
def engine(world):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    with closing(world.engine()) as engine:
        engine.adopt()
        yield engine


@pytest.fixture
def locks(engine, monkeypatch):
    """The lock of each transaction from now on."""
    taken, transaction = [], engine.database.transaction
    monkeypatch.setattr(engine.database, "transaction", lambda lock: taken.append(lock) or transaction(lock))
    return taken


def swept_at(engine):
    with engine.database.autocommit() as sql:
        return checkpoints.load(sql, "field", "product").swept_at


def test_sweeps_and_pushes_that_find_nothing_do_without_it(engine, locks):
    before = swept_at(engine)
    assert not sync_once(engine, full=True).failed
    assert engine.run(PUSH) == {}
    assert swept_at(engine) > before
    assert WRITER not in locks


def test_a_write_takes_it_for_the_intent_and_for_the_outcome(world, engine, locks):
    world.erp.edit_product("TEA", name="Black tea")
    sync_once(engine, only=lambda job: job.verb != "push")
    locks.clear()
    engine.run(PUSH)
    assert [product.name for product in world.field.products] == ["Black tea"]
    assert locks.count(WRITER) == 2


def test_a_sweep_does_not_count_if_edited_files_were_taken_up_during_it(world, engine):
    def edit_files(request):
        world.flows["product"] = {"from": "erp", "to": "field"}
        with closing(world.engine()) as other:
            other.adopt()
        return world.field.run(request)

    before = swept_at(engine)
    engine.request_reads("field", urgent=True, full=True)
    world.field.intercept(edit_files, when=lambda _: True)
    assert engine.run(SWEEP) == {"read": 1}
    assert swept_at(engine) == before

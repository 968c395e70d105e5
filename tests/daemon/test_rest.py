"""At rest a poll is one task and beat sends few wake-ups, and neither hides any work."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from syncd.daemon import beat, tasks
from syncd.daemon.app import make_app
from syncd.daemon.auditing import Auditor
from syncd.daemon.installation import Installation
from syncd.daemon.pool import BackgroundWork
from syncd.engine import scheduler
from syncd.engine.once import sync_once
from syncd.model.masking import Mask
from syncd.operations.audit.latest import ask_for_audit
from syncd.setup.loading import Job
from syncd.store import agenda, outbox


@pytest.fixture
def worker(world, monkeypatch):
    """A test calls its `runner`, and finds the jobs that it has `sent` and what it has `told` Flower."""
    world.erp.add_product("TEA", "Green tea")
    world.erp.add_customer("Alfa Srl")
    assert world.sync()
    sent, told = [], []
    monkeypatch.setattr(scheduler, "QUIET_SECONDS", 600)
    monkeypatch.setattr(tasks, "_enqueue", sent.append)
    monkeypatch.setattr(tasks, "_tell_flower", lambda _, arguments, outcome, __: told.append((arguments, outcome)))
    with closing(world.engine()) as engine:
        runner = tasks.Runner(lambda: engine, Mask(), "", Auditor(BackgroundWork()))
        yield SimpleNamespace(runner=runner, engine=engine, sent=sent, told=told)


def test_a_poll_that_finds_nothing_reads_everything_and_sends_no_task(world, worker):
    before = {(state.system, state.entity): state.ran_at for state in reads(world)}
    assert worker.runner.poll("erp") == {"queued": 0}
    assert {state.system for state in reads(world) if state.ran_at == before[state.system, state.entity]} == {"field"}
    assert (worker.sent, worker.told, worker.engine.schedule()) == ([], [], {})


def reads(world):
    with world.database.autocommit() as sql:
        return [state for state in agenda.job_states(sql).values() if state.verb == "read"]


def test_a_poll_that_finds_an_edit_has_it_pushed_at_once_and_tells_flower(world, worker):
    world.erp.edit_product("TEA", name="Black tea")
    worker.runner.poll("erp")
    assert Job("push", "field", "product") in worker.sent
    assert worker.told == [(("erp", "product"), {"read": 1, "edited": 1})]


def test_a_read_that_fails_in_a_poll_shows_as_a_failure_and_gets_a_task_when_it_is_tried_again(world, worker):
    world.erp.drop_next_request(when=lambda _: True, times=float("inf"))
    worker.runner.poll("erp")
    [(stream, failure)] = worker.told
    assert (stream, type(failure)) == (("erp", "order"), tasks.TaskFailed)
    world.erp.heal()
    world.wait(minutes=1)
    worker.sent.clear()
    worker.runner.poll("erp")
    assert worker.sent == [Job("read", *stream)]


def test_a_poll_leaves_its_reads_to_tasks_once_its_time_is_up(worker, monkeypatch):
    monkeypatch.setattr(scheduler, "QUIET_SECONDS", 0)
    worker.runner.poll("erp")
    assert {worker.engine.setup.lane_of(job) for job in worker.sent} == {"erp documents", "erp records"}


def test_a_poll_keeps_out_of_a_lane_that_is_taken(world, worker):
    with world.database.lock("lane erp documents", wait=True):
        worker.runner.poll("erp")
    assert set(worker.engine.schedule()) == {Job("read", "erp", "order")}


def leave_unpushed(world, engine):
    world.erp.edit_product("TEA", name="Black tea")
    sync_once(engine, only=lambda job: job.verb != "push")
    with world.database.autocommit() as sql:
        outbox.pass_over(sql)


def leave_unmerged(world, engine):
    world.field.set_stock("TEA", 5)
    world.field.place_order("Alfa Srl", {"TEA": 1}, {"TEA": 2})
    sync_once(engine, only=lambda job: job.verb == "read")


WORK = {
    "a read": lambda _, engine: engine.request_reads("erp", urgent=True),
    "a merge": leave_unmerged,
    "a push": leave_unpushed,
    "an event": lambda _, engine: engine.note("paused", "erp"),
    "an audit": lambda world, _: ask_for_audit(world.database),
}


@pytest.mark.parametrize("work", WORK)
def test_beat_wakes_a_worker_when_there_is_work_and_otherwise_only_for_a_sign_of_life(world, worker, monkeypatch, work):
    woken, now = [], SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(beat, "time", now)
    monkeypatch.setattr(beat.TaskSender, "apply_entry", lambda *_: woken.append(now.monotonic()))
    with world.database.autocommit() as sql:
        outbox.pass_over(sql)
    installation = Installation("test", world.folder, world.database_url, "memory://", frozenset())
    with make_app(installation) as app, closing(beat.ReloadingScheduler(app, installation=installation)) as ticker:
        for second in range(0, 18, 2):
            now.monotonic = lambda second=second: second
            if second == 14:
                WORK[work](world, worker.engine)
            ticker.apply_entry(SimpleNamespace(name="wake"))
    assert woken == [0, 10, 14, 16]

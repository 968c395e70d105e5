"""What an operator finds in Flower's list."""

import itertools
from contextlib import closing

import pytest
from flower.events import EventsState

from syncd.daemon.auditing import Auditor
from syncd.daemon.flower import RoutineFilter
from syncd.daemon.pool import BackgroundWork
from syncd.daemon.tasks import Runner, TaskFailed
from syncd.model.masking import Mask
from syncd.setup.loading import Job


def test_routine_is_listed_once_and_work_every_time():
    state, clock = EventsState(), itertools.count(1)
    routine = RoutineFilter(state)
    ended = [
        *[("poll", {"queued": number}) for number in range(3)],
        *[("read", {"read": 0})] * 3,
        ("read", None),
        *[("read", {"read": 0})] * 2,
        *[("push", {"updated": 1})] * 2,
    ]
    for number, (name, counts) in enumerate(ended):
        event = {"uuid": str(number), "hostname": "worker", "timestamp": 1.0, "local_received": 1.0}
        ending = {"type": "task-succeeded", "result": repr(counts)} if counts else {"type": "task-failed"}
        for fields in ({"type": "task-received", "name": f"syncd.{name}", "args": "('erp',)"}, ending):
            routine.take({**event, **fields, "clock": next(clock)})
    assert sorted(map(int, state.search_engine.search(state.tasks).task_ids)) == [2, 3, 6, 7, 9, 10]
    assert len(state.tasks) == len(ended)


def test_a_task_says_that_it_did_nothing_and_fails_when_its_system_does(world, monkeypatch):
    world.flows = {"product": {"between": ["erp", "field"]}}
    with closing(world.engine()) as engine:
        monkeypatch.setattr(engine, "claim_jobs", list)
        runner = Runner(lambda: engine, Mask(), "", Auditor(BackgroundWork()))
        assert runner.run(Job("push", "erp", "product")) == {"created": 0, "updated": 0}
        world.erp.password = "changed"
        with pytest.raises(TaskFailed, match=r"credentials|login|password"):
            runner.run(Job("read", "erp", "product"))

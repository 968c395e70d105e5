"""Where syncd relies on more than Celery, billiard, kombu and Flower promise. These fail first on a new version.

test_flower.py covers Flower's `search_engine`, test_events.py RabbitMQ's confirms, and test_pool.py the pool's insides.
"""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import billiard.pool
import pytest
from kombu import Connection, Exchange, Queue

from syncd.daemon import beat
from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation
from syncd.daemon.publisher import open_topic
from syncd.daemon.servers import broker_url


def test_billiard_waits_for_a_result_to_be_collected_as_often_as_its_constant_says(monkeypatch):
    pauses = []
    monkeypatch.setattr(billiard.pool, "GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT", 3)
    monkeypatch.setattr(billiard.pool, "time", SimpleNamespace(sleep=pauses.append))
    uncollected = SimpleNamespace(on_ready_counter=SimpleNamespace(value=0))
    billiard.pool.Worker._ensure_messages_consumed(uncollected, completed=1)
    assert pauses == [0.1] * 3


@pytest.fixture
def schedule(world, monkeypatch):
    """Beat's scheduler. A test sets its `polls`, and finds in `sent` the names of what it has sent."""
    files = SimpleNamespace(polls={}, sent=[])
    monkeypatch.setattr(beat, "SharedFiles", lambda _: SimpleNamespace(read=lambda: files))
    monkeypatch.setattr(beat.ReloadingScheduler, "apply_entry", lambda _, entry, **__: files.sent.append(entry.name))
    installation = Installation("test", world.folder, world.database_url, "memory://", frozenset())
    with make_app(installation) as app:
        files.scheduler = beat.ReloadingScheduler(app, installation=installation)
        yield files


def test_beat_sends_a_poll_whose_interval_was_shortened_without_waiting_out_the_old_one(schedule):
    schedule.polls = {"erp": timedelta(hours=1)}
    while schedule.sent.count("wake") < 2:
        schedule.scheduler.tick()
    schedule.polls = {"erp": timedelta(seconds=1)}
    while schedule.sent.count("wake") < 3:
        schedule.scheduler.tick()
    assert schedule.sent.count("poll erp") > 1


def test_beat_polls_all_systems_at_the_start_and_then_in_turns(schedule, monkeypatch):
    schedule.polls = dict.fromkeys(["erp", "field", "shop"], timedelta(hours=3))
    polled, start = [], datetime.now(UTC)
    for hours in (0, 1.01, 2.01, 3.01, 4.02):
        monkeypatch.setattr(schedule.scheduler.app, "now", lambda hours=hours: start + timedelta(hours=hours))
        for _ in range(10):
            schedule.scheduler.tick()
        polled.append(sorted(name.removeprefix("poll ") for name in schedule.sent if name != "wake"))
        schedule.sent.clear()
    assert polled == [["erp", "field", "shop"], ["shop"], ["field"], ["erp"], ["shop"]]


def test_beat_sleeps_until_its_next_task_is_due_and_does_not_spin(schedule, monkeypatch):
    start = datetime.now(UTC)
    monkeypatch.setattr(schedule.scheduler.app, "now", lambda: start)
    while "wake" not in schedule.sent:
        schedule.scheduler.tick()
    monkeypatch.setattr(schedule.scheduler.app, "now", lambda: start + beat.WAKE - timedelta(milliseconds=5))
    assert schedule.scheduler.tick() == pytest.approx(0.005, abs=1e-4)


def test_kombu_tells_whether_a_topic_on_redis_has_subscribers(tmp_path):
    with broker_url(tmp_path, None) as url, open_topic(url, "news") as topic, Connection(url) as connection:
        assert not topic.may_have_subscribers
        Queue("reader", Exchange("news", "topic"), "#")(connection.default_channel).declare()
        assert topic.may_have_subscribers


def test_kombu_keeps_unacknowledged_tasks_under_the_installations_own_keys(tmp_path):
    with broker_url(tmp_path, None) as url, make_app(Installation("own", tmp_path, "", url, frozenset())) as app:
        app.send_task("syncd.wake")
        with app.connection_for_read() as connection:
            assert connection.default_channel.basic_get("own")
            keys = {key.decode() for key in connection.default_channel.client.keys("*unacked*")}
    assert keys == {"own.unacked", "own.unacked_index"}

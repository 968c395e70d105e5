"""Where syncd relies on more than Celery, billiard, kombu and Flower promise. These fail first on a new version.

test_flower.py covers Flower's `search_engine`, and test_events.py RabbitMQ's confirms.
"""

from contextlib import closing
from types import SimpleNamespace

import billiard.pool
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


def test_beat_sends_a_poll_whose_interval_was_shortened_without_waiting_out_the_old_one(world, monkeypatch):
    def files(poll):
        world.write_config()
        world.settings["erp"]["poll"] = poll
        with closing(world.engine()) as engine:
            return engine.setup

    setups, sent = [files("1h")], []
    monkeypatch.setattr(beat, "LiveSetup", lambda _: SimpleNamespace(current=lambda: setups[-1]))
    monkeypatch.setattr(beat.ReloadingScheduler, "apply_entry", lambda _, entry, **__: sent.append(entry.name))
    installation = Installation("test", world.folder, world.database_url, "memory://", frozenset())
    with make_app(installation) as app:
        scheduler = beat.ReloadingScheduler(app, installation=installation)
        while sent.count("wake") < 2:
            scheduler.tick()
        setups.append(files("1s"))
        while sent.count("wake") < 3:
            scheduler.tick()
    assert sent.count("poll erp") > 1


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

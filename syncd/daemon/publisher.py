"""Publishes the journal a slice at a time. The cursor moves only once the broker has the events."""

import time
from datetime import datetime, timedelta

from syncd.daemon import exchange
from syncd.daemon.events import events_of
from syncd.engine.scheduler import Engine
from syncd.store import outbox, shared
from syncd.store.database import Sql

BATCH = 500  # entries
SLICE_SECONDS = 1.0  # half the time between two ticks, so that a backlog takes at most half a process from the sync
GRACE = timedelta(minutes=1)


def publish(engine: Engine, broker_url: str) -> int:
    """Returns how many events it sent."""
    settings = engine.setup.config.events
    with engine.database.lock("publish", wait=False) as held, engine.database.autocommit() as sql:
        if held and not settings.publish:
            outbox.pass_over(sql)
        elif held and outbox.cursor(sql) < (last := outbox.last_entry(sql)):
            with exchange.opened(broker_url, settings.exchange) as topic:
                if topic.may_be_heard:
                    return _send_slice(engine, sql, topic)
                _drop_unheard(sql, last, engine.clock())
    return 0


def _send_slice(engine: Engine, sql: Sql, topic: exchange.Topic) -> int:
    shared.remember(sql, "events", "unheard", None)
    sent, deadline = 0, time.monotonic() + SLICE_SECONDS
    while entries := outbox.entries_after(sql, outbox.cursor(sql), BATCH):
        events = events_of(sql, engine.setup, entries)
        topic.send(events)
        outbox.advance(sql, entries[-1].id)
        sent += len(events)
        if len(entries) < BATCH or time.monotonic() > deadline:
            break
    return sent


def _drop_unheard(sql: Sql, last: int, now: datetime) -> None:
    """A Redis that restarts may forget its bindings, so subscribers get some time to come back."""
    if (unheard := shared.recall(sql, "events", "unheard")) is None:
        shared.remember(sql, "events", "unheard", {"since": now.isoformat(), "last": last})
    elif now - datetime.fromisoformat(unheard["since"]) > GRACE:
        shared.remember(sql, "events", "unheard", None)  # later entries get a wait of their own
        outbox.advance(sql, unheard["last"])

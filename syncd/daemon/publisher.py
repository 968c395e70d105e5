"""Publishes the journal's events to the broker, a slice at a time. The cursor moves only once the broker has them."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from kombu import Connection, Exchange, Producer
from kombu.exceptions import KombuError

from syncd.daemon.broker import TIMEOUT_SECONDS, TRANSPORT_OPTIONS, tls_options
from syncd.daemon.events import Event, events_of, routing_key
from syncd.engine.scheduler import Engine
from syncd.model import wire
from syncd.model.errors import SyncdError
from syncd.store import outbox, shared
from syncd.store.database import Sql

BATCH = 500  # entries
SLICE_SECONDS = 1.0  # half the time between two ticks, so that a backlog takes at most half a process from the sync
GRACE = timedelta(minutes=1)
_OPTIONS = {**TRANSPORT_OPTIONS, "max_retries": 0, "read_timeout": TIMEOUT_SECONDS, "write_timeout": TIMEOUT_SECONDS}


class NotPublished(SyncdError):
    """The broker is away, or did not take the events."""


class Topic:
    """The topic exchange that events go to, as kombu imitates it on Redis."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self._name = name
        self._channel: Any = connection.default_channel
        self._producer: Any = Producer(self._channel, Exchange(name, "topic", durable=True))

    @property
    def may_have_subscribers(self) -> bool:
        return bool(self._channel.get_table(self._name))

    def send(self, events: Sequence[Event]) -> None:
        """Returns once the broker has them all."""
        with self._producer.batch():
            for event in events:
                self._producer.publish(
                    wire.dumps(event).encode(),
                    routing_key(event),
                    content_type="application/json",
                    content_encoding="utf-8",
                    delivery_mode="persistent",
                    message_id=event["id"],
                )


class ConfirmedTopic(Topic):
    """Awaits RabbitMQ's confirms for many events at once. kombu's own option waits for the disk after each."""

    def __init__(self, connection: Connection, name: str) -> None:
        super().__init__(connection, name)
        self._sent = 0
        self._unconfirmed: set[int] = set()
        self._channel.events["basic_ack"].add(self._confirmed)
        self._channel.events["basic_nack"].add(self._refused)
        self._channel.confirm_select()

    @property
    def may_have_subscribers(self) -> bool:
        return True  # AMQP has no way to ask

    def send(self, events: Sequence[Event]) -> None:
        self._unconfirmed = set(range(self._sent + 1, self._sent + 1 + len(events)))
        self._sent += len(events)
        super().send(events)
        while self._unconfirmed:
            self._connection.drain_events(timeout=TIMEOUT_SECONDS)

    def _confirmed(self, number: int, and_earlier: bool) -> None:
        self._unconfirmed -= {n for n in self._unconfirmed if n <= number} if and_earlier else {number}

    def _refused(self, *_: object) -> None:
        raise NotPublished(f'the broker refused events. Is a queue that is bound to "{self._name}" full?')


@contextmanager
def open_topic(url: str, name: str) -> Iterator[Topic]:
    connection: Any = Connection(url, ssl=tls_options(url), connect_timeout=TIMEOUT_SECONDS, transport_options=_OPTIONS)
    try:
        yield (ConfirmedTopic if connection.transport.driver_type == "amqp" else Topic)(connection, name)
        connection.release()
    except (KombuError, OSError, *connection.connection_errors, *connection.channel_errors) as error:
        raise NotPublished(f'cannot publish to "{name}": {error.__cause__ or error}') from None
    finally:
        connection.collect()  # without the farewell, which a broker in trouble may never answer


def has_work(engine: Engine) -> bool:
    """Whether `publish` would do anything. To ask costs far less than a task."""
    with engine.database.autocommit() as sql:
        if engine.setup.config.events.publish:
            return outbox.cursor(sql) < outbox.last_entry(sql)
        return not outbox.is_passed_over(sql)


def publish(engine: Engine, broker_url: str) -> int:
    """Returns how many events it sent."""
    settings = engine.setup.config.events
    with engine.database.lock("publish", wait=False) as held, engine.database.autocommit() as sql:
        if held and not settings.publish:
            outbox.pass_over(sql)
        elif held and outbox.cursor(sql) < (last := outbox.last_entry(sql)):
            with open_topic(broker_url, settings.exchange) as topic:
                if topic.may_have_subscribers:
                    return _send_slice(engine, sql, topic)
                _drop_unsubscribed(sql, last, engine.clock())
    return 0


def _send_slice(engine: Engine, sql: Sql, topic: Topic) -> int:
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


def _drop_unsubscribed(sql: Sql, last: int, now: datetime) -> None:
    """Skips events that nobody subscribes to, after a wait: a Redis that restarts may forget its subscribers."""
    if (unheard := shared.recall(sql, "events", "unheard")) is None:
        shared.remember(sql, "events", "unheard", {"since": now.isoformat(), "last": last})
    elif now - datetime.fromisoformat(unheard["since"]) > GRACE:
        shared.remember(sql, "events", "unheard", None)  # later entries get a wait of their own
        outbox.advance(sql, unheard["last"])

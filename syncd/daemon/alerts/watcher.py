"""Looks for trouble every few seconds, and queues a message for what is news.

It runs in the supervisor and needs only Postgres, so it takes no worker from the sync, and still tells of a dead one.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import structlog

from syncd.config.alerts import Channel, salvage_channels
from syncd.config.environment import read_dotenv
from syncd.config.network import read_network
from syncd.config.syncd_yaml import read_servers
from syncd.daemon import servers
from syncd.daemon.alerts.delivery import Courier
from syncd.daemon.alerts.heartbeat import Heartbeat
from syncd.daemon.alerts.messages import message_of
from syncd.model.errors import ConfigError, DatabaseDown, SyncdError
from syncd.model.masking import Mask
from syncd.operations.alerts import News, Survey, news_of_failed_start
from syncd.operations.office.logins import console_address
from syncd.setup.loading import Setup
from syncd.store import shared
from syncd.store.database import Database, Sql
from syncd.store.reporting import alerts

LOOK_SECONDS = 10.0
HEARTBEAT_SECONDS = 60.0
STOP_SECONDS = 1.0  # how long a stop waits for a message that is on its way
START_SECONDS = 10.0  # the same, for a daemon that cannot start
_SHORTEST_PAUSE = 0.5
_REST = 10  # times as long as a look took, which grows with the number of stuck documents

log = structlog.get_logger(__name__)


@contextmanager
def alerting(setup: Callable[[], Setup], database: Database, are_parts_running: Callable[[], bool]) -> Iterator[None]:
    """`setup` gives the last good files."""
    stopping, started = threading.Event(), time.monotonic()
    courier, heartbeat = Courier(database), Heartbeat(database, are_parts_running)

    def pause(seconds: float) -> float:
        return max(min(seconds, setup().config.alerts.settings.after.total_seconds() / 2), _SHORTEST_PAUSE)

    def watch() -> float:
        began, current = time.monotonic(), setup()
        look(current, database, datetime.now(UTC), running_for=timedelta(seconds=began - started))
        if not stopping.is_set():  # a message that a stop cuts off may go twice
            courier.deliver(current.config.alerts.channels, current.config.network)
        return max(pause(LOOK_SECONDS), min((time.monotonic() - began) * _REST, HEARTBEAT_SECONDS))

    def beat() -> float:
        return pause(HEARTBEAT_SECONDS if heartbeat.call_if_alive(setup().config) else shared.STALE_SECONDS / 6)

    for step in (watch, beat):
        threading.Thread(target=_repeat, args=(step, stopping), name="alerts", daemon=True).start()
    try:
        yield
    finally:
        stopping.set()
        courier.wait(STOP_SECONDS)


def _repeat(step: Callable[[], float], stopping: threading.Event) -> None:
    """`step` returns the seconds until the next."""
    seconds = _SHORTEST_PAUSE
    while not stopping.wait(seconds):
        try:
            with suppress(DatabaseDown):  # the workers log that
                seconds = step()
        except Exception as error:
            log.error("alert.look_failed", cause=str(error), exc_info=True)
            seconds = HEARTBEAT_SECONDS


def look(setup: Setup, database: Database, now: datetime, running_for: timedelta) -> None:
    with database.lock("alerts", wait=False) as sql:
        if sql is None:
            return
        survey, mask = Survey(setup, database, sql, now, running_for), Mask(setup.config.secrets)
        survey.note_troubles()
        for stuck in survey.newly_stuck():
            about = {"system": stuck.system, "entity": stuck.entity, "key": stuck.summary.number, "kind": stuck.reason}
            details = {"customer": stuck.summary.customer, "amount": stuck.amount, "cause": mask(stuck.cause)}
            log.warning("document.stuck", **about, **details)
        if channels := setup.config.alerts.channels:
            with sql.atomic():
                for news in survey.take_news():
                    _enqueue(sql, news, channels, console_address(sql, setup), mask, now)


def _enqueue(sql: Sql, news: News, channels: Sequence[Channel], console: str | None, mask: Mask, now: datetime) -> None:
    masked = replace(news, items=[replace(item, cause=mask(item.cause)) for item in news.items])
    alerts.enqueue(sql, message_of(masked, console), [channel.digest for channel in channels], now)


def tell_of_failed_start(path: Path, error: ConfigError) -> None:
    """Only where there is a database to remember it in: whoever sets syncd up is reading the error already."""
    if not (channels := salvage_channels(path)):
        return
    with suppress(SyncdError):
        dotenv, known, now = read_dotenv(path.parent), read_servers(path.parent), datetime.now(UTC)
        if not (known.database_url or servers.has_embedded_database(known.home)):
            return
        mask = Mask([*dotenv.values(), *(channel.url for channel in channels)])
        with servers.database_url(known.home, known.database_url) as url, closing(Database(url)) as database:
            database.migrate()
            with database.transaction("alerts") as sql:
                if news := news_of_failed_start(sql, str(error), now):
                    _enqueue(sql, news, channels, None, mask, now)
            courier = Courier(database)
            courier.deliver(channels, read_network(dotenv, path.parent))
            courier.wait(START_SECONDS)

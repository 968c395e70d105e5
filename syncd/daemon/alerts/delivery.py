"""Takes the queued messages to the channels. Each channel has a thread of its own, and a back-off."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from multiprocessing.pool import ThreadPool

import structlog

from syncd.config.alerts import Channel
from syncd.config.network import Network
from syncd.config.syncd_yaml import Config
from syncd.daemon.alerts.channels import NotDelivered, send
from syncd.daemon.alerts.messages import as_sent_at, trial
from syncd.model.errors import DatabaseDown
from syncd.store.database import Database
from syncd.store.reporting import alerts

KEEP = timedelta(days=7)
MOST_IN_FULL = 10  # of the messages that wait for a channel. Those before them go as one
LONGEST_PAUSE = 300.0  # seconds

log = structlog.get_logger(__name__)


@dataclass
class _Attempts:
    thread: threading.Thread = field(default_factory=threading.Thread)
    failures: int = 0
    retry_at: float = 0.0
    cause: str | None = None


class Courier:
    """Any number of daemons may have one: a lock in Postgres gives each channel one sender at a time."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._attempts: dict[str, _Attempts] = {}  # by the channel's digest

    def deliver(self, channels: Sequence[Channel], network: Network) -> None:
        """Starts on what waits, and returns at once."""
        digests, oldest = [channel.digest for channel in channels], datetime.now(UTC) - KEEP
        with self._database.autocommit() as sql:
            queued = alerts.queued(sql)
            waiting = {one.id: one for one in queued if any(one.waits_for(digest, digests) for digest in digests)}
            expired = [id_ for id_, one in waiting.items() if one.at < oldest]
            if done := [one.id for one in queued if one.id not in waiting] + expired:
                alerts.drop(sql, done)
        if expired:
            log.warning("alert.dropped", count=len(expired))
        for channel in channels:
            attempts = self._attempts.setdefault(channel.digest, _Attempts())
            is_wanted = any(one.waits_for(channel.digest, digests) for one in waiting.values())
            if is_wanted and not attempts.thread.is_alive() and time.monotonic() >= attempts.retry_at:
                attempts.thread = threading.Thread(target=self._serve, args=(channel, digests, network), daemon=True)
                attempts.thread.start()

    def wait(self, seconds: float) -> None:
        """For the calls under way. One that is cut off after its message was taken makes that go twice."""
        deadline = time.monotonic() + seconds
        for thread in [attempts.thread for attempts in self._attempts.values()]:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self, channel: Channel, digests: list[str], network: Network) -> None:
        attempts = self._attempts[channel.digest]
        try:
            with suppress(DatabaseDown):
                self._send_waiting(channel, digests, network)
        except NotDelivered as error:
            attempts.failures += 1
            pause = min(2.0 ** min(attempts.failures, 20), LONGEST_PAUSE)
            level = log.debug if str(error) == attempts.cause else log.error
            level("alert.failed", channel=channel.name, cause=str(error), retry_in=pause)
            attempts.retry_at, attempts.cause = time.monotonic() + pause, str(error)
        else:
            attempts.failures, attempts.cause = 0, None

    def _send_waiting(self, channel: Channel, digests: list[str], network: Network) -> None:
        with self._database.lock(f"alerts to {channel.digest}", wait=False) as sql:
            while sql and (waiting := [one for one in alerts.queued(sql) if one.waits_for(channel.digest, digests)]):
                batch = waiting[:-MOST_IN_FULL] or waiting[:1]
                send(channel, message := as_sent_at(datetime.now(UTC), batch), network)
                alerts.mark_sent(sql, [one.id for one in batch], channel.digest)
                log.info("alert.sent", channel=channel.name, title=message.title)


def send_trial(config: Config) -> dict[str, str | None]:
    """By channel, why it failed, or None. They are tried side by side, and nothing is queued."""
    message = trial(config.alerts.settings.console_url)

    def failure(channel: Channel) -> str | None:
        try:
            send(channel, message, config.network)
        except NotDelivered as error:
            return str(error)
        return None

    channels = config.alerts.channels
    with ThreadPool(len(channels)) as pool:
        return dict(zip((channel.name for channel in channels), pool.map(failure, channels), strict=True))

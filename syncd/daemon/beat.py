"""The schedule: a poll for each system, and a wake-up that finds whatever else is due."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from celery.beat import Scheduler, Service
from kombu.exceptions import OperationalError

from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation, SharedFiles
from syncd.daemon.logs import Outage
from syncd.model.errors import DatabaseDown
from syncd.store import agenda, shared
from syncd.store.database import Database

WAKE = timedelta(seconds=2)
WAKE_AT_REST = timedelta(seconds=10)  # the workers' sign of life, which must be well within shared.STALE_SECONDS
# A short interval must still outlive a busy moment, and a small difference between two machines' clocks.
SHORTEST_EXPIRY = timedelta(seconds=10)
LONGEST_QUEUE = 100  # tasks; running workers leave one for each lane and a few ticks
LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def schedule(polls: Mapping[str, timedelta]) -> dict[str, Any]:
    entries = {f"poll {system}": _entry("syncd.poll", interval, system) for system, interval in polls.items()}
    return {**entries, "wake": _entry("syncd.wake", WAKE)}


def _entry(task: str, interval: timedelta, *arguments: str) -> dict[str, Any]:
    options = {"expires": max(interval, SHORTEST_EXPIRY).total_seconds()}
    return {"task": task, "schedule": interval, "args": arguments, "options": options, "last_run_at": LONG_AGO}


class TaskSender(Scheduler):
    """Sends tasks unless the broker is away or the queue is long, and keeps no schedule file.

    Of the tasks that cannot be sent it keeps the last of each name, since that one does the work of all.
    """

    # Celery's own producer would wait for the broker, and then give up with a traceback.
    producer: Any = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._unsent: dict[str, Any] = {}
        self._connection = self.app.connection_for_write()
        self._broker = Outage("broker")
        self._workers = Outage("workers")

    def apply_entry(self, entry: Any, producer: object = None) -> None:
        self._unsent[entry.name] = entry
        try:
            self._send_unless_piling_up()
        except OperationalError as error:
            self._broker.note(error)
        else:
            self._broker.end()

    def _send_unless_piling_up(self) -> None:
        """Redis keeps an expired tick until a worker takes it."""
        if (length := self._queue_length()) >= LONGEST_QUEUE:
            self._workers.note(f"{length} tasks wait for a worker")
            return
        self._workers.end()
        for name, entry in list(self._unsent.items()):
            self.app.send_task(entry.task, entry.args, **entry.options)
            del self._unsent[name]

    def _queue_length(self) -> int:
        queue: Any = self.app.amqp.queues[self.app.conf.task_default_queue]
        connection = self._connection
        try:
            connection.ensure_connection(max_retries=0)
            return int(queue(connection.default_channel).queue_declare().message_count)
        except (*connection.connection_errors, *connection.channel_errors) as error:
            self._connection = connection.clone()
            connection.collect()
            raise OperationalError(str(error)) from error


class ReloadingScheduler(TaskSender):
    """Takes its schedule from the files as they change, and records beat's heartbeat."""

    def __init__(self, *arguments: Any, installation: Installation, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._files = SharedFiles(installation.files_handle)
        self._database = Database(installation.database_url)
        self._polls: dict[str, timedelta] = {}
        self._woken_at = -math.inf

    def tick(self, *arguments: Any, **options: Any) -> float:
        if (polls := self._files.read().polls) is not self._polls:
            self._polls = polls
            self.merge_inplace(schedule(polls))
            self.populate_heap()  # or an entry would keep the place that its old interval gave it
        return super().tick(*arguments, **options)

    def adjust(self, n: Any, drift: float = 0) -> Any:
        """Celery wakes up 10 ms early, and then spins until it is time."""
        return n

    def reserve(self, entry: Any) -> Any:
        """Brings each system's second poll forward, so that from then on they take turns and need fewer processes.

        Three systems with a poll of 30 s are all read at the start, and then after 30, 20 and 10 s.
        """
        following: Any = super().reserve(entry)
        if entry.task == "syncd.poll" and entry.total_run_count == 0:
            [system] = entry.args
            following.last_run_at -= self._polls[system] * list(self._polls).index(system) / len(self._polls)
            self._heap = None  # so that it is made again, with this time
        return following

    def apply_entry(self, entry: Any, producer: object = None) -> None:
        if entry.name != "wake" or self._is_wake_up_needed():
            super().apply_entry(entry)

    def close(self) -> None:
        super().close()
        self._database.close()

    def _is_wake_up_needed(self) -> bool:
        """To ask Postgres costs far less than a task that finds nothing."""
        is_time = time.monotonic() - self._woken_at > (WAKE_AT_REST - WAKE / 2).total_seconds()
        with suppress(DatabaseDown), self._database.autocommit() as sql:
            if not is_time and agenda.is_at_rest(sql):
                return False
            shared.record_heartbeat(sql, "beat")
        self._woken_at = time.monotonic()
        return True


def run_beat(installation: Installation, ready: Callable[[], None]) -> None:
    scheduler: Any = partial(ReloadingScheduler, installation=installation)
    service = Service(make_app(installation), scheduler_cls=scheduler)
    ready()
    service.start()

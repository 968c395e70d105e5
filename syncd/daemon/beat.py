"""The schedule: a poll for each system, and a wake-up that finds retries and lost tasks."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from celery.beat import Scheduler, Service
from kombu.exceptions import OperationalError

from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation
from syncd.daemon.outage import Outage

WAKE = timedelta(seconds=2)
# A short interval must still outlive a busy moment, and a small difference between two machines' clocks.
SHORTEST_LIFE = timedelta(seconds=10)
LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def schedule(polls: Mapping[str, timedelta]) -> dict[str, dict[str, Any]]:
    entries = {f"poll {system}": _entry("syncd.poll", interval, system) for system, interval in polls.items()}
    return {**entries, "wake": _entry("syncd.wake", WAKE)}


def _entry(task: str, interval: timedelta, *arguments: str) -> dict[str, Any]:
    options = {"expires": max(interval, SHORTEST_LIFE).total_seconds()}
    return {"task": task, "schedule": interval, "args": arguments, "options": options, "last_run_at": LONG_AGO}


class Ticker(Scheduler):
    """Keeps no file, and drops a tick that the broker cannot take: the next one does the same work."""

    # Celery's own producer would wait for the broker, and then give up with a traceback.
    producer: Any = None
    _broker = Outage("broker")

    def apply_entry(self, entry: Any, producer: object = None) -> None:
        try:
            self.app.send_task(entry.task, entry.args, **entry.options)
        except OperationalError as error:
            self._broker.note(error)
        else:
            self._broker.end()


def run_beat(installation: Installation, ready: Callable[[], None], *, polls: Mapping[str, timedelta]) -> None:
    app = make_app(installation)
    app.conf.beat_schedule = schedule(polls)
    ready()
    Service(app, scheduler_cls=Ticker).start()

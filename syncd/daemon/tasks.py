"""The tasks. Each names its work and carries no data, and may run twice or never."""

import gc
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import structlog
from celery import current_task, shared_task
from kombu.exceptions import OperationalError

from syncd.daemon import publisher
from syncd.daemon.auditing import Auditor
from syncd.daemon.beat import SHORTEST_EXPIRY
from syncd.daemon.logs import Outage
from syncd.daemon.publisher import NotPublished
from syncd.engine.holds import note_moves
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown, SyncdError
from syncd.model.text import printable
from syncd.setup.loading import Job
from syncd.store import agenda, shared

Counts = dict[str, int]
_NOTHING = {"read": {"read": 0}, "merge": {"found": 0, "edited": 0}, "push": {"created": 0, "updated": 0}}

log = structlog.get_logger(__name__)


class TaskFailed(Exception):
    """Tells Flower of a failure that is already logged, in words without secrets."""

    def __repr__(self) -> str:
        return str(self)  # this is what Flower shows


class Runner:
    """Runs tasks on the engine of the pool process that calls it."""

    def __init__(
        self, engine: Callable[[], Engine], mask: Callable[[str], str], broker_url: str, auditor: Auditor
    ) -> None:
        self._engine = engine
        self._mask = mask
        self._broker_url = broker_url
        self._events = Outage("events")
        self._database = Outage("database")
        self._broker = Outage("broker")
        self._auditor = auditor

    def poll(self, system: str) -> Counts:
        gc.collect(1)  # the engine has made that rare, and a resting process would pile up some 20 MB of garbage
        with self._reported(system=system):
            self._engine().request_reads(system)
            note_moves(self._engine().job_context(Job("read", system, "")))
            eventful = self._engine().read_while_quiet(system)
            queued = self._enqueue_due()
            self._engine().database.close_spare_connections()
            if eventful:
                job, counts, seconds = eventful
                outcome = self._failure(job, counts) if "failed" in counts else counts or _NOTHING[job.verb]
                _tell_flower(read, (job.system, job.entity), outcome, seconds)
            return {"queued": queued}

    def run(self, job: Job) -> Counts:
        with self._reported(verb=job.verb, system=job.system, entity=job.entity):
            counts = self._engine().run_claimed(job)
            failure = self._failure(job, counts) if "failed" in counts else None
            self._enqueue_due()
        if failure:
            raise failure
        return counts or _NOTHING[job.verb]

    def publish(self) -> Counts:
        with self._reported():
            sent = publisher.publish(self._engine(), self._broker_url)
            self._events.end()
            return {"published": sent}

    def wake(self) -> Counts:
        with self._reported():
            with self._engine().database.autocommit() as sql:
                shared.record_heartbeat(sql, "worker")
            self._auditor.start_if_due(self._engine())
            if publisher.has_work(self._engine()):
                with suppress(OperationalError):  # the next wake-up tries again
                    publish.apply_async(expires=SHORTEST_EXPIRY.total_seconds())
            return {"queued": self._enqueue_due()}

    def _failure(self, job: Job, counts: Counts) -> TaskFailed:
        """The engine only records a system's failure and backs off, but in Flower that must not look like a success."""
        with self._engine().database.autocommit() as sql:
            state = agenda.job_state(sql, job.verb, job.system, job.entity)
        return TaskFailed(f"{printable(self._mask((state and state.error) or 'see the log.'))} {counts}")

    def _enqueue_due(self) -> int:
        jobs = self._engine().claim_jobs()
        for sent, job in enumerate(jobs):
            try:
                _enqueue(job)
            except OperationalError as error:
                self._broker.note(error)  # the claims lapse, and a later wake-up makes them again
                return sent
            self._broker.end()
        return len(jobs)

    @contextmanager
    def _reported(self, **task: str) -> Iterator[None]:
        """Logs any error, and raises it again as TaskFailed, without secrets."""
        try:
            yield
        except Exception as error:
            if isinstance(error, DatabaseDown):
                self._database.note(error)
            elif isinstance(error, NotPublished):
                self._events.note(error)
            else:
                log.error("task.failed", **task, cause=str(error), exc_info=not isinstance(error, SyncdError))
            raise TaskFailed(printable(self._mask(f"{type(error).__name__}: {error}"))) from None
        self._database.end()


_runner: Runner


def use(runner: Runner) -> None:
    global _runner
    _runner = runner


@shared_task(name="syncd.poll", throws=(TaskFailed,))
def poll(system: str) -> Counts:
    return _runner.poll(system)


@shared_task(name="syncd.read", throws=(TaskFailed,))
def read(system: str, entity: str) -> Counts:
    return _runner.run(Job("read", system, entity))


@shared_task(name="syncd.merge", throws=(TaskFailed,))
def merge(entity: str) -> Counts:
    return _runner.run(Job("merge", "", entity))


@shared_task(name="syncd.push", throws=(TaskFailed,))
def push(system: str, entity: str) -> Counts:
    return _runner.run(Job("push", system, entity))


@shared_task(name="syncd.wake", throws=(TaskFailed,), send_events=False)  # it would bury the rest in Flower
def wake() -> Counts:
    return _runner.wake()


@shared_task(name="syncd.publish", throws=(TaskFailed,), send_events=False)
def publish() -> Counts:
    """Tells Flower of itself afterwards, and only if there is something to tell."""
    began = time.monotonic()
    try:
        counts = _runner.publish()
    except TaskFailed as failure:
        _tell_flower(publish, (), failure, time.monotonic() - began)
        raise
    if counts["published"]:
        _tell_flower(publish, (), counts, time.monotonic() - began)
    return counts


def _tell_flower(task: Any, arguments: tuple[str, ...], outcome: Counts | TaskFailed, seconds: float) -> None:
    """Lists work that has been done as a run of this task."""
    events: dict[str, dict[str, object]] = {
        "task-received": {"name": task.name, "args": repr(arguments), "kwargs": "{}"},
        "task-started": {},
    }
    if isinstance(outcome, TaskFailed):
        events["task-failed"] = {"exception": repr(outcome)}
    else:
        events["task-succeeded"] = {"result": repr(outcome), "runtime": seconds}
    run = str(uuid.uuid4())
    # The broker may be away, and each transport has errors of its own.
    with suppress(Exception), task.app.events.default_dispatcher(hostname=current_task.request.hostname) as flower:
        for event, fields in events.items():
            flower.send(event, uuid=run, retry=False, **fields)


def _enqueue(job: Job) -> None:
    match job.verb:
        case "read":
            read.delay(job.system, job.entity)
        case "merge":
            merge.delay(job.entity)
        case "push":
            push.delay(job.system, job.entity)

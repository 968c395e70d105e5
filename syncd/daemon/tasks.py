"""The tasks. Each names its work and carries no data, and may run twice or never."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog
from celery import shared_task
from kombu.exceptions import OperationalError

from syncd.daemon.outage import Outage
from syncd.engine.core import Engine
from syncd.engine.jobs import Job
from syncd.model.errors import DatabaseDown, SyncdError
from syncd.model.text import printable
from syncd.store import meters

Counts = dict[str, int]

log = structlog.get_logger(__name__)


class TaskFailed(Exception):
    """Tells Flower of a failure that is already logged, in words without secrets."""


class Runner:
    """Runs tasks on the engine of the pool process that calls it."""

    def __init__(self, engine: Callable[[], Engine], mask: Callable[[str], str]) -> None:
        self._engine = engine
        self._mask = mask
        self._database = Outage("database")
        self._broker = Outage("broker")

    def poll(self, system: str) -> Counts:
        with self._reported(system=system):
            self._engine().request_reads(system)
            return {"queued": self._enqueue_due()}

    def run(self, job: Job) -> Counts:
        with self._reported(verb=job.verb, system=job.system, entity=job.entity):
            counts = self._engine().run_claimed(job)
            self._enqueue_due()
            return counts

    def wake(self) -> Counts:
        with self._reported():
            with self._engine().database.autocommit() as sql:
                meters.pulse(sql, "worker")
            return {"queued": self._enqueue_due()}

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
        try:
            yield
        except Exception as error:
            if isinstance(error, DatabaseDown):
                self._database.note(error)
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


def _enqueue(job: Job) -> None:
    match job.verb:
        case "read":
            read.delay(job.system, job.entity)
        case "merge":
            merge.delay(job.entity)
        case "push":
            push.delay(job.system, job.entity)

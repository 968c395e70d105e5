"""What one slice of a job works with: its rules, its connector, and its transactions."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

import structlog

from syncd.config.settings import SystemSettings
from syncd.connectors.contract import Connector
from syncd.engine.joining import Progress
from syncd.engine.trade.deductions import restate
from syncd.merge.rules import Rules
from syncd.model.errors import SyncdError
from syncd.model.links import Link
from syncd.model.problems import ProblemKind
from syncd.model.reasons import sentence
from syncd.model.rows import Resource
from syncd.setup.loading import Job, Setup
from syncd.setup.versions import Versions
from syncd.store import checkpoints
from syncd.store.database import WRITER, Database, Sql
from syncd.store.records.unit_of_work import NeedsWriter, Trial, UnitOfWork

SLICE_SECONDS = 3.0
T = TypeVar("T")
log = structlog.get_logger("syncd")


class Superseded(SyncdError):
    """The slice must end: it has lost its lane, or edited files are in force and its rows would look edited."""


@dataclass
class JobContext:
    job: Job
    setup: Setup
    database: Database
    connect: Callable[[str], Connector[Any]]
    clock: Callable[[], datetime]
    run: str
    stopping: Callable[[], bool]
    is_current: Callable[[Sql], bool]
    versions: Versions
    person: str | None = None  # who asked for it, if that is known
    lane: Sql | None = None  # the connection that holds the job's lane
    is_stopped: bool = False  # the job's system must not be called
    is_lane_wanted: Callable[[], bool] = lambda: True  # by another job, or by a person who has paused the system
    counts: Counter[str] = field(default_factory=Counter)
    has_written: bool = False  # whether it has been the writer of records and links
    _progress: Progress | None = None
    _asked_in: UnitOfWork | None = None
    _began: float = field(default_factory=time.monotonic)

    @cached_property
    def rules(self) -> Rules:
        return self.setup.rules[self.job.entity]

    @property
    def connector(self) -> Connector[Any]:
        return self.connect(self.job.system)

    @property
    def settings(self) -> SystemSettings:
        return self.setup.systems[self.job.system].settings

    @property
    def resource(self) -> Resource:
        return self.setup.resource(self.job.system, self.job.entity)

    @property
    def is_over(self) -> bool:
        return self.has_run(SLICE_SECONDS)

    def has_run(self, seconds: float) -> bool:
        return self.stopping() or time.monotonic() - self._began > seconds

    @contextmanager
    def unit_of_work(self, even_if_superseded: bool = False) -> Iterator[UnitOfWork]:
        """One transaction. Records and links have one writer at a time, so no decision rests on a stale row."""
        self.has_written = True
        with self.database.transaction(WRITER) as sql:
            if not even_if_superseded:
                self._require_standing(sql)
            work = UnitOfWork(sql, self.clock(), self.run, self.person)
            yield work
            if self.rules.kind.belongs_to_origin:
                work.flush()
                restate(self.setup, work, self.job.entity)
            work.flush(last=True)
            self._journal_problems(work)
            work.wake()
        for link, problem in work.new_problems:
            self._log_problem(self.about(work, link), ProblemKind(problem["kind"]), sentence(problem["reason"]))

    def mostly_looking(self, step: Callable[[UnitOfWork], T]) -> T:
        """Runs the step without the writer's lock. If it turns out to change something, it is run again with it."""
        with suppress(NeedsWriter), self.database.snapshot() as sql:
            self._require_standing(sql)
            result = step(trial := Trial(sql, self.clock(), self.run))
            trial.flush(last=True)
            return result
        with self.unit_of_work() as work:
            return step(work)

    @contextmanager
    def checkpoint_only(self) -> Iterator[UnitOfWork]:
        """A transaction that changes no record or link. It locks the job's checkpoint, against edited files."""
        with self.database.autocommit() as sql, sql.atomic():
            checkpoints.lock(sql, self.job.system, self.job.entity)
            self._require_standing(sql)
            yield UnitOfWork(sql, self.clock(), self.run)

    @contextmanager
    def read_only(self) -> Iterator[UnitOfWork]:
        """For looking only."""
        with self.database.autocommit() as sql:
            yield UnitOfWork(sql, self.clock(), self.run)

    def begin_read(self) -> int:
        """The tick that a read which is about to be sent goes by."""
        with self.database.autocommit() as sql:
            return sql.next_tick()

    def progress(self, work: UnitOfWork) -> Progress:
        if self._progress is None or (self._progress.unswept and work is not self._asked_in):  # what is read stays so
            self._progress, self._asked_in = Progress(self.setup, checkpoints.progress(work.sql)), work
        return self._progress

    def unswept(self, work: UnitOfWork) -> set[tuple[str, str]]:
        """The systems and entities whose first full read has not ended."""
        return self.progress(work).unswept

    def joining(self, work: UnitOfWork) -> set[str]:
        """The systems whose rows of this entity are not matched yet, and in which none is created."""
        return self.progress(work).joining(self.job.entity)

    def is_ready(self, work: UnitOfWork) -> bool:
        return self.job.system not in self.joining(work)

    def is_last_to_be_read(self, work: UnitOfWork) -> bool:
        """Whether all rows that this job's could match are known, but for its own, and none can be copied too soon."""
        progress, stream = self.progress(work), (self.job.system, self.job.entity)
        all_or_none = len(progress.joining(self.job.entity)) in (0, len(self.rules.roles))
        return all_or_none and not progress.joining(self.job.entity, but_for=stream)

    def beside(self, system: str, entity: str) -> "JobContext":
        """For a look at another entity, on which this job's writes depend."""
        return replace(self, job=Job("read", system, entity), counts=Counter())

    def for_next(self, job: Job) -> "JobContext":
        """For a job that follows this one in its lane."""
        return replace(self, job=job, counts=Counter(), has_written=False, _began=time.monotonic())

    def key_of(self, work: UnitOfWork, link: Link) -> str | None:
        """What a person would call it."""
        entity = self.setup.rules[link.entity].entity
        return entity.describe(work.values_of(link)) or entity.describe(link.staged or link.seen) or link.remote_id

    def about(self, work: UnitOfWork, link: Link) -> dict[str, str | None]:
        """How a log line names it."""
        return {"system": link.system, "entity": link.entity, "key": self.key_of(work, link)}

    def _require_standing(self, sql: Sql) -> None:
        if not self.is_current(sql):
            raise Superseded("the files have just changed. Try again.")
        if self.lane and not self.lane.is_connected():
            raise Superseded("another worker may have the lane by now.")

    def _journal_problems(self, work: UnitOfWork) -> None:
        for link, problem in work.new_problems:
            if problem["kind"] != ProblemKind.WAITING:
                work.note("problem", link, id=link.remote_id, key=self.key_of(work, link), **problem)
        work.write_journal()

    def _log_problem(self, about: dict[str, str | None], kind: ProblemKind, cause: str) -> None:
        level = {ProblemKind.WAITING: log.debug, ProblemKind.NOTICE: log.info}.get(kind, log.warning)
        event = {
            ProblemKind.REFUSED: "write.refused",
            ProblemKind.WAITING: "record.waiting",
            ProblemKind.NOTICE: "record.notice",
        }
        level(event.get(kind, "record.problem"), **about, kind=kind.value, cause=cause)

"""The engine as the daemon and the commands see it: which jobs are due, in which order, and running one slice."""

import copy
import gc
import random
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from syncd.connectors.contract import Connector
from syncd.connectors.fence import guarding
from syncd.connectors.gate import Deferrals, Rounds
from syncd.connectors.http import take_request_counts
from syncd.connectors.quoting import quoted
from syncd.engine.context import JobContext, Superseded, log
from syncd.engine.joining import Progress
from syncd.engine.pruning import prune_journal
from syncd.engine.push import push
from syncd.engine.read import read
from syncd.engine.reconcile import merge_staged
from syncd.model.errors import NEXT_ROUND, CallFailed, ConfigError, DatabaseDown, LockedOut, NotSent
from syncd.model.links import Link
from syncd.setup import versions
from syncd.setup.last_good import keep_files
from syncd.setup.loading import Job, Setup, load_setup
from syncd.setup.systems import System
from syncd.store import agenda, checkpoints, outbox, shared
from syncd.store.agenda import Backlog, JobState
from syncd.store.database import WRITER, Database, Sql
from syncd.store.gates import PostgresGate
from syncd.store.records.unit_of_work import UnitOfWork

CLAIM = timedelta(seconds=10)
LONGEST_BACK_OFF = 60.0  # seconds
QUIET_SECONDS = 0.5  # for which a poll may keep a write, or a read in another lane, waiting
_YOUNG_OBJECTS = 100_000  # more than a batch makes. Looking for cycles among them would take a third of the time
_NEVER = datetime.min.replace(tzinfo=UTC)


class Slice(NamedTuple):
    """One turn of a job, and what it did."""

    job: Job
    counts: dict[str, int]
    seconds: float


class Engine:
    """Holds no state that matters: any number of these may work on one database."""

    def __init__(
        self,
        setup: Setup,
        database: Database,
        clock: Callable[[], datetime] | None = None,
        run: str | None = None,
        latest: Callable[[], Setup] | None = None,
    ) -> None:
        """`latest` gives the files as they are now, for when another process has taken up edited ones."""
        gc.set_threshold(_YOUNG_OBJECTS)
        self._latest = latest or (lambda: load_setup(setup.config.path))
        self.setup = setup
        self.database = database
        self.clock = clock or (lambda: datetime.now(UTC))
        self.dice = random.Random()
        self.person: str | None = None
        self._run = run
        self._verbs: dict[str, Callable[[JobContext], object]] = {"read": read, "merge": merge_staged, "push": push}
        self._versions: versions.Versions | None = None
        self._connectors: dict[str, Connector[Any]] = {}
        self._lock = threading.RLock()
        self._stopping = False
        self._rounds = Rounds()

    def used_by(self, person: str) -> "Engine":
        """The same engine, whose entries in the journal name this person."""
        with self._lock:
            self.adopt()
            own = copy.copy(self)
        own.person = person
        return own

    def note(self, event: str, system: str) -> None:
        """Journals what a person has done to a whole system."""
        with self.database.transaction(WRITER) as sql:
            work = UnitOfWork(sql, self.clock(), self._run or uuid.uuid4().hex[:8], self.person)
            work.note(event, Link(0, system, ""))
            work.write_journal()

    def begin_sync(self) -> None:
        """A person is trying again, so nothing waits, and each deferred call may be made once more."""
        self._rounds.own.clear()
        with self.database.autocommit() as sql:
            agenda.end_back_offs(sql, self.clock())

    def request_reads(self, system: str, urgent: bool = False, full: bool = False) -> None:
        """Unless it is `urgent` this is the daemon's poll, after which each deferred call may be made once more."""
        self.adopt()
        if system in self.setup.systems:
            if not urgent:
                Deferrals(self.gate(system)).clear()
            sweep = self.setup.systems[system].settings.sweep
            with self.database.autocommit() as sql:
                if full:
                    checkpoints.request_full_sweeps(sql, system)
                checkpoints.request_reads(sql, system, self.clock(), sweep, urgent)
                if not self.setup.config.events.publish:
                    outbox.pass_over(sql)
                prune_journal(sql, self.setup.config.journal.keep, self.clock())

    def schedule(self) -> dict[Job, datetime]:
        """When each job with work to do may run. The one that has waited longest for its turn comes first."""
        self.adopt()
        with self.database.autocommit() as sql:
            backlogs = {(backlog.system, backlog.entity): backlog for backlog in agenda.backlogs(sql)}
            stopped = self._stopped(sql, backlogs.values())
            progress, times = Progress(self.setup, backlogs.values()), dict[Job, datetime | None]()
            states = self._job_states(sql, backlogs.values(), progress)
            for entity, rules in self.setup.rules.items():
                own, joining = [backlogs[system, entity] for system in rules.roles], progress.joining(entity)
                is_merging = _has_merges(sql, own, joining)
                times[Job("merge", "", entity)] = _NEVER if is_merging else None
                for backlog in (backlog for backlog in own if backlog.system not in stopped):
                    judging = backlog.unjudged and not (rules.kind.deducts and is_merging)
                    updates = None if rules.kind.deducts else backlog.update_at
                    times[Job("read", backlog.system, entity)] = _NEVER if backlog.read or judging else None
                    times[Job("push", backlog.system, entity)] = (
                        updates if backlog.system in joining else backlog.push_at
                    )
        turns = in_turn(times, states, self.setup, progress.unswept)
        retries = {job: state.retry_at for job, state in states.items() if state.retry_at}
        return {job: max(due, retries.get(job, _NEVER)) for job in turns if (due := times[job])}

    def claim_jobs(self) -> list[Job]:
        """The next job of each lane for which no task is queued or running."""
        schedule, now = self.schedule(), self.clock()
        firsts = {self.setup.lane_of(job): job for job, due in reversed(schedule.items()) if due <= now}
        with self.database.autocommit() as sql:
            return [firsts[lane] for lane in agenda.claim_lanes(sql, firsts, now, CLAIM)] if firsts else []

    def run(self, job: Job) -> dict[str, int]:
        """Returns what it did, with "failed" if a system let it down and "busy" if its lane is taken.

        "deferred" beside "failed" says that the system answered, and forbids trying again in this round.
        """
        self._follow_files()
        if job.entity not in self.setup.rules or job.system not in ("", *self.setup.rules[job.entity].roles):
            return {}
        with self._in_lane(job) as context:
            if context is None:
                return {"busy": 1}
            with self.database.autocommit() as sql:
                last = agenda.job_state(sql, job.verb, job.system, job.entity)
            return self._run_slice(context, last)

    def run_claimed(self, job: Job) -> dict[str, int]:
        """For a job from `claim_jobs`. If its lane was taken, the claim stands for whoever is in it."""
        self._rounds.shared = True  # only the daemon claims jobs, and any of its workers may get the next
        counts = self.run(job)
        if "busy" not in counts and job.entity in self.setup.rules:
            with self.database.autocommit() as sql:
                agenda.release_lane(sql, self.setup.lane_of(job))
        self.database.close_spare_connections()
        return counts

    def read_while_quiet(self, system: str) -> Slice | None:
        """For the daemon's poll: makes the reads that are due in one go, since a task for each would cost far more.

        It stops after QUIET_SECONDS, or at the first read that finds news or fails, and then returns that one.
        """
        self._rounds.shared = True
        self._follow_files()
        lanes: dict[str, list[Job]] = defaultdict(list)
        for job, due in self.schedule().items():
            if (job.verb, job.system, due) == ("read", system, _NEVER):  # one that has failed gets a task of its own
                lanes[self.setup.lane_of(job)].append(job)
        deadline = time.monotonic() + QUIET_SECONDS
        documents_first = sorted(lanes.values(), key=lambda of: not self.setup.kind_of(of[0].entity).belongs_to_origin)
        for reads in documents_first:
            if time.monotonic() < deadline and (eventful := self._read_in_lane(reads, deadline)):
                return eventful
        return None

    def job_context(self, job: Job) -> JobContext:
        with self._lock, self.database.autocommit() as sql:
            setup, adopted, stopped = self.setup, self.adopt(), self._stopped(sql, checkpoints.versions(sql))

        def connect(system: str) -> Connector[Any]:
            if system in stopped:
                raise NotSent(stopped[system])
            return self._connector(setup.systems[system])

        def is_current(sql: Sql) -> bool:
            return versions.are_current(checkpoints.versions(sql), adopted)

        run = self._run or uuid.uuid4().hex[:8]
        return JobContext(
            job,
            setup,
            self.database,
            connect,
            self.clock,
            run,
            lambda: self._stopping,
            is_current,
            adopted,
            self.person,
            is_stopped=job.system in stopped,
            is_lane_wanted=lambda: self._due_in_lane(setup.lane_of(job)) != [job],
        )

    def connector(self, system: str) -> Connector[Any]:
        return self._connector(self.setup.systems[system])

    def gate(self, system: str) -> PostgresGate:
        return self._gate(self.setup.systems[system])

    def take_up(self, setup: Setup) -> None:
        with self._lock:
            if setup is not self.setup:
                self.setup, self._versions = setup, None

    def stop(self) -> None:
        self._stopping = True

    def close(self) -> None:
        with self._lock:
            while self._connectors:
                self._connectors.popitem()[1].close()

    def _job_states(self, sql: Sql, backlogs: Collection[Backlog], progress: Progress) -> dict[Job, JobState]:
        """After a restore, an entity is pushed again once all that bears on it has been read, judged and merged.

        Before that, a price that the shop was given after the backup would be put back to the backup's.
        """
        states = agenda.job_states(sql)
        held = {state.entity for state in states.values() if state.retry_at == agenda.AFTER_READS}
        busy = {b.entity for b in backlogs if b.entity in self.setup.rules and (b.merge_any or b.unjudged)}
        for entity in held & self.setup.rules.keys():
            if not progress.joining(entity) and busy.isdisjoint({entity, *self.setup.prerequisites[entity]}):
                agenda.release_pushes(sql, entity)
                states = agenda.job_states(sql)
        return {Job(*key): state for key, state in states.items()}

    def _due_in_lane(self, lane: str) -> list[Job]:
        now = self.clock()
        return [job for job, due in self.schedule().items() if due <= now and self.setup.lane_of(job) == lane]

    @contextmanager
    def _in_lane(self, job: Job) -> Iterator[JobContext | None]:
        """None if another worker is in it. The requests that are made meanwhile are added to the totals."""
        with self.database.lock(f"lane {self.setup.lane_of(job)}", wait=False) as lane:
            system = self.setup.systems.get(job.system)
            with guarding(lane.is_connected, system.settings.dataset) if lane and system else nullcontext():
                yield replace(self.job_context(job), lane=lane) if lane else None
        with self.database.autocommit() as sql:
            for name, called in self.setup.systems.items():
                shared.count_requests(sql, name, take_request_counts(called.settings))

    def _read_in_lane(self, reads: list[Job], deadline: float) -> Slice | None:
        """The lane is claimed meanwhile, as for a task, so that none is sent for it."""
        lane, eventful = self.setup.lane_of(reads[0]), None
        with self.database.autocommit() as sql:
            if not agenda.claim_lanes(sql, [lane], self.clock(), CLAIM):
                return None
        with self._in_lane(reads[0]) as first:
            if first is None:
                return None
            with self.database.autocommit() as sql:
                states = agenda.job_states(sql)
            for job in reads:
                context, began = first.for_next(job), time.monotonic()
                counts = self._run_slice(context, states.get((job.verb, job.system, job.entity)))
                if context.has_written or "failed" in counts:
                    eventful = Slice(job, counts, time.monotonic() - began)
                if eventful or self._stopping or time.monotonic() > deadline:
                    break
        with self.database.autocommit() as sql:
            agenda.release_lane(sql, lane)
        return eventful

    def _run_slice(self, context: JobContext, last: JobState | None) -> dict[str, int]:
        job = context.job
        is_too_soon = last and last.retry_at and last.retry_at > self.clock()  # a task that was delivered twice
        if is_too_soon or context.is_stopped:
            return {}
        state = JobState(verb=job.verb, system=job.system, entity=job.entity, ran_at=self.clock())
        try:
            self._verbs[job.verb](context)
        except DatabaseDown:
            raise
        except Superseded:
            return dict(+context.counts)
        except Exception as error:
            progressed = context.counts["created"] or context.counts["updated"]
            self._back_off(state, error, None if progressed else last)
            context.counts["failed"] = 1
            context.counts["deferred"] = int(_is_deferred(error))
        if last and last.error and not state.error:
            log.info(f"{job.verb}.recovered", system=job.system, entity=job.entity)
        with self.database.autocommit() as sql:
            agenda.save_job(sql, state)
        return dict(+context.counts)

    def _back_off(self, state: JobState, error: Exception, last: JobState | None) -> None:
        expected = isinstance(error, CallFailed)
        state.error = self.masked(str(error) if expected else f"unexpected {type(error).__name__}: {error}")
        state.failures = last.failures + 1 if last else 1
        delay = min(0.25 * 2 ** min(state.failures, 20), LONGEST_BACK_OFF) * self.dice.uniform(0.75, 1)
        if isinstance(error, NotSent):
            delay = LONGEST_BACK_OFF if isinstance(error, LockedOut) else max(delay, error.retry_after or 0)
        if _is_deferred(error) and (system := self.setup.systems.get(state.system)):
            delay = min(system.settings.poll.total_seconds(), LONGEST_BACK_OFF)
        state.retry_at = self.clock() + timedelta(seconds=delay)
        where = {"system": state.system, "entity": state.entity}
        news = last is None or last.error != state.error
        (log.error if news else log.debug)(f"{state.verb}.failed", **where, cause=state.error, retry_in=round(delay, 1))
        if not expected:
            log.debug("job.traceback", **where, exc_info=error)

    def masked(self, text: str) -> str:
        return quoted(text, self.setup.config.secrets)

    def adopt(self) -> versions.Versions:
        """Brings the database in line with the files, once."""
        with self._lock:
            if self._versions is None:
                wanted = versions.versions_of(self.setup)
                with self.database.transaction(WRITER) as sql:
                    versions.adopt(sql, wanted)
                    shared.remember(sql, "syncd", "outline", versions.outline_of(self.setup))
                    keep_files(sql, self.setup)
                self._versions = wanted
            return self._versions

    def _follow_files(self) -> None:
        """If another process has taken up edited files, so must we."""
        with self._lock, self.database.autocommit() as sql:
            adopted = self.adopt()
            if not versions.are_current(checkpoints.versions(sql), adopted):
                try:
                    self.setup = self._latest()
                except ConfigError as error:
                    log.error("config.broken", cause=str(error))
                self._versions = None
                self.adopt()

    def _stopped(self, sql: Sql, streams: Iterable[Any]) -> dict[str, str]:
        """The systems that must not be called, and why."""
        moved = versions.moved_systems(streams, self.setup)
        return {name: f"{name} is paused. `syncd resume {name}` goes on." for name in shared.paused(sql)} | {
            name: f"{name} has another address or company than before. See `syncd holds`." for name in moved
        }

    def _connector(self, system: System) -> Connector[Any]:
        """One for each version of a system's settings, since a slice may still be using the old one."""
        with self._lock:
            if system.digest not in self._connectors:
                gate = self._rounds.around(self._gate(system), f"{system.settings.type} {system.settings.account}")
                with self.database.autocommit() as sql:
                    self._connectors[system.digest] = system.connect(gate, versions.predates_variants(sql))
            return self._connectors[system.digest]

    def _gate(self, system: System) -> PostgresGate:
        return PostgresGate(self.database, system.settings)


def _has_merges(sql: Sql, own: list[Backlog], joining: set[str]) -> bool:
    """`own` are the backlogs of one entity. The rows of a system that is joining are not matched yet."""
    if own[0].merge_matched or not joining:
        return own[0].merge_any
    return len(joining) < len(own) and agenda.has_unmatched(sql, own[0].entity, but=joining)


def _is_deferred(error: Exception) -> bool:
    """By `retry_after`, which survives the way through a write's outcome as the error's class does not."""
    return isinstance(error, NotSent) and error.retry_after == NEXT_ROUND


def in_turn(
    jobs: Iterable[Job], states: Mapping[Job, JobState], setup: Setup, unswept: Collection[tuple[str, str]]
) -> list[Job]:
    """The one that has waited longest, with two exceptions.

    A first read keeps its turn over those that name its rows, which would otherwise be merged twice. And units follow
    products, since in some systems they are only text on the products, and come free with a read of those.
    """
    needed = {(system, name) for system, entity in unswept for name in setup.rules[entity].entity.needs}

    def turn(job: Job) -> tuple[int, float]:
        if job not in states:
            return 0, setup.rules[job.entity].kind.comes_with_other_rows
        stream = job.system, job.entity
        return 1 if job.verb == "read" and stream in needed and stream in unswept else 2, states[job].ran_at.timestamp()

    return sorted(jobs, key=turn)

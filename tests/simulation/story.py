"""What every seed has: the real engine and store, one clock, one pair of dice, and every fault."""

import random
from abc import ABC, abstractmethod
from collections import Counter
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

from syncd.connectors.fence import GRACE, Permit
from syncd.engine import sweeps
from syncd.engine.scheduler import Engine
from syncd.operations.audit import audit
from syncd.operations.pause import pause, resume
from syncd.operations.problems import listed
from syncd.setup.loading import Job
from syncd.store import checkpoints
from tests.simulation.database import DirectSql

FAULTS = ("shuffle", "short list", "no connection", "no answer", "busy", "dropped request", "late commit", "lost reply")
SETTLE = timedelta(seconds=30)
MOST_ROUNDS = 10  # of reading back what was written
MOST_TURNS = 300  # in one round, of running the jobs that are due
TURNS_IN_AN_OUTAGE = 8
_TABLES = "select tablename from pg_tables where schemaname = 'public' and tablename <> 'alembic_version'"


SETTLED_AT_ONCE = {"SETTLED_AFTER": timedelta(days=-2), "_MOST_BY_ID": 1}  # since no story lasts a month


class Broken(BaseException):
    """Not an Exception, which the engine would take for a system's failure and retry."""


class Crash(BaseException):
    pass


def require(holds, promise):
    if not holds:
        raise Broken(promise)


class Story(ABC):
    """A subclass brings the systems, the clerks and the verdict.

    Each system has a `name`, and a `version(entity)` that changes whenever those rows do.
    """

    start = datetime(2030, 1, 10, 8, tzinfo=UTC)

    def __init__(self, seed, database, folder):
        self.dice = dice = random.Random(seed)
        self.seed, self.database, self.folder = seed, database, folder
        self.now, self.trace, self.counts = self.start, [], Counter()
        self.odds = {fault: dice.choice((0, 0.1, 0.3)) for fault in (*FAULTS, "clerk", "overlap", "yield")}
        self.odds |= {"crash": dice.choice((0, 0.03)), "crash in the database": dice.choice((0, 0.005))}
        self._lane_dice = random.Random(f"lanes {seed}")
        self.odds["lost lane"] = self._lane_dice.choice((0, 0, 0.1))
        self._job = None
        self.systems, self.down, self.paused = {}, set(), set()
        self.workers = []
        self._late_writes, self._nested = [], False
        self._swept = {}  # by stream, the version of its rows at the last sweep that no fault disturbed

    @abstractmethod
    def tell(self):
        """Raises Broken if syncd breaks a promise."""

    @abstractmethod
    def load_setup(self):
        """The configuration, as the operator has left it."""

    @abstractmethod
    def act_in(self, system):
        """One deed of a clerk there. It may come in the middle of a call."""

    def patches(self):
        """The context managers under which the story is told."""
        return []

    # What the systems and the clerks call.

    def say(self, line):
        self.trace.append(line)

    def did(self, deed, details=""):
        self.counts["deed", deed] += 1
        self.say(f"{deed}: {details}" if details else deed)

    def chance(self, fault):
        dice = self._lane_dice if fault == "lost lane" else self.dice
        happens = fault in self.odds and dice.random() < self.odds[fault]
        if happens:
            self.counts["fault", fault] += 1
            self.say(f"  ({fault})")
        return happens

    def meanwhile(self, system):
        """What can happen while a system is being called."""
        if self.chance("clerk"):
            self.act_in(system)
        if not self._nested and self.chance("overlap"):
            self._nested = True
            self.run_any()
            entity = self.dice.choice([entity for name, entity in self.setup.streams if name == system.name])
            self.run(Job(self.dice.choice(("push", "push", "read")), system.name, entity))
            self._nested = False
        if self.chance("crash"):
            raise Crash
        if not self._nested and self.database.lanes and self.chance("lost lane"):
            self._lose_lane()

    def require_lane(self, system):
        """What the HTTP client does just before a request leaves."""
        Permit(self.setup.systems[system.name].settings.dataset)

    def _lose_lane(self):
        """Another worker takes the job over. One that was frozen wakes up only when that has sent everything anew."""
        self.database.lanes[-1].is_lost = self._nested = True
        self.run(self._job)
        if self._lane_dice.random() < 0.5:
            self.counts["fault", "frozen worker"] += 1
            self.say("  (frozen worker)")
            self.wait(SETTLE + GRACE)
            for _ in ("look the writes up", "send them"):
                self.run(self._job)
        self._nested = False

    def commit_late(self, commit):
        self._late_writes.append((self.now + SETTLE * self.dice.random(), commit))

    # What the operator does.

    def start_anew(self):
        """With an empty database."""
        with self.database.autocommit() as sql:
            sql.run("; ".join(f"delete from {table}" for (table,) in sorted(sql.tuples(_TABLES), key=_links_first)))
        self.setup = self.load_setup()
        self.workers = [Engine(self.setup, self.database, lambda: self.now, "story", lambda: self.setup) for _ in "ab"]
        for worker in self.workers:
            worker.dice = random.Random(0)
        self.engine = self.workers[0]
        self.engine.adopt()
        self._swept.clear()

    def reload(self):
        self.setup = self.load_setup()
        for worker in self.workers:
            worker.take_up(self.setup)
        self.engine.adopt()

    def pause(self, name):
        self.did("pause", name)
        self.paused.add(name)
        pause(self.database, {name: ()})

    def fail(self, name):
        self.did("outage", name)
        self.down.add(name)

    def recover(self):
        """Ends every pause and outage."""
        if self.paused or self.down:
            self.say(f"back again: {sorted(self.paused | self.down)}")
        if self.paused:
            resume(self.engine, sorted(self.paused))
        self.paused, self.down = set(), set()

    def can_reach(self, name):
        return name in self.setup.systems and name not in self.paused | self.down

    @property
    def is_all_reachable(self):
        return all(map(self.can_reach, self.setup.systems))

    def listed(self):
        return listed(self.setup, self.database)

    # Running syncd.

    def wait(self, time):
        self.now += time
        arrived = [commit for due, commit in self._late_writes if due <= self.now]
        self._late_writes = [(due, commit) for due, commit in self._late_writes if due > self.now]
        for commit in arrived:
            self.say("a late write commits")
            commit()

    def work(self):
        """One step of the daemon: a read falls due, or a job runs."""
        self.wait(timedelta(seconds=self.dice.choice((0, 1, 1, 5, 40))))
        if self.dice.random() < 0.7 and (job := self.run_any()):
            if self.dice.random() < 0.1:  # the task is delivered twice
                self.run(job)
            return
        changed = self._changed_streams()
        if not changed and self.dice.random() < 0.8:  # a read that finds nothing teaches little
            return
        stream = self.dice.choice(changed if changed and self.dice.random() < 0.9 else self.setup.streams)
        self._request([stream], sweep=False)
        if self.dice.random() < 0.3:
            self._let_sweep_fall_due(stream)
        if self.dice.random() < 0.7:
            self.run(Job("read", *stream))

    def run_any(self):
        """Jobs that are not chosen are as good as dropped."""
        due = [job for job, at in self._worker.schedule().items() if at <= self.now]
        if not due:
            return None
        self.run(job := self.dice.choice(due))
        return job

    def run(self, job):
        """Returns what the job did, or None if its worker died."""
        self.say(f"{'  ' * self._nested}  {job.verb} {job.system} {job.entity}")
        self.counts["work", "jobs"] += 1
        self._job = self._job if self._nested else job
        may_crash = self.odds.get("crash in the database") and not self._nested
        try:
            crashing = patch.object(DirectSql, "run", self._crashing(DirectSql.run)) if may_crash else nullcontext()
            with crashing, patch.multiple(sweeps, **SETTLED_AT_ONCE):
                return self._worker.run(job)
        except Crash:
            self.say("  the worker dies")
            return None

    def lull(self, everything=False):
        """Clerks and faults stop until syncd has learnt all that it can. Pauses and outages go on.

        Rows that have not changed since the last lull are read only with `everything`, since that takes most time.
        """
        self.say("a lull")
        if everything:
            self._swept.clear()
        with self.calm():
            self.wait(SETTLE)
            for round_ in range(MOST_ROUNDS):
                streams = [stream for stream in self._changed_streams() if self.can_reach(stream[0])]
                if round_ and not streams:
                    return
                self._swept |= {(name, entity): self.systems[name].version(entity) for name, entity in streams}
                self._request(streams, sweep=True)
                self._drain()
        raise Broken("rest: it keeps writing")

    def come_to_rest(self):
        self.recover()
        self.lull()
        if self.dice.random() < 0.1:
            before = self._writes()
            self.lull(everything=True)
            require(self._writes() == before, "rest: it writes though nothing has changed")
        with self.database.autocommit() as sql:
            errors = sql.value("select string_agg(error, ' ') from job where error like 'unexpected%'")
        require(not errors, f"a fault of syncd's own: {errors}")

    def audit(self):
        """The operator's own proof must agree with the verdict."""
        with self.calm():
            before, unexplained = self._writes(), audit(self.engine).unexplained
        require(not unexplained, f"the audit: {unexplained}")
        require(self._writes() == before, "the audit: it wrote to a system")

    @contextmanager
    def calm(self):
        odds, self.odds = self.odds, {}
        try:
            yield
        finally:
            self.odds = odds

    def close(self):
        for worker in self.workers:
            worker.close()

    @property
    def _worker(self):
        """A job that overlaps another runs in a second worker, with connectors of its own."""
        return self.workers[self._nested]

    def _changed_streams(self):
        streams = self.setup.streams
        return [(name, of) for name, of in streams if self._swept.get((name, of)) != self.systems[name].version(of)]

    def _request(self, streams, sweep):
        with self.database.autocommit() as sql:
            for stream in streams:
                checkpoints.request(sql, *stream, sweep)

    def _let_sweep_fall_due(self, stream):
        """Unlike one that is asked for, it leaves out the settled documents."""
        with self.database.autocommit() as sql:
            checkpoints.change(sql, checkpoints.load(sql, *stream), sweep_due=True)

    def _drain(self):
        """Works until nothing is due at any time. In an outage some jobs never end, so each may fail only twice."""
        failures = Counter()
        for _ in range(MOST_TURNS if self.is_all_reachable else TURNS_IN_AN_OUTAGE):
            schedule = self.engine.schedule()
            if not self.is_all_reachable:
                schedule = {job: at for job, at in schedule.items() if failures[job] + (job.system in self.down) < 2}
            if not schedule:
                return
            self.wait(max(timedelta(), min(schedule.values()) - self.now))
            for job in [job for job, at in schedule.items() if at <= self.now]:
                failures[job] += self.run(job).get("failed", 0)
        require(not self.is_all_reachable, f"rest: it never stops working: {list(schedule)}")

    def _crashing(self, run):
        def crashing(sql, statement, **parameters):
            if self.chance("crash in the database"):
                raise Crash
            return run(sql, statement, **parameters)

        return crashing

    def _writes(self):
        return sum(system.write_count for system in self.systems.values())


def _links_first(row):
    return row != ("link",), row

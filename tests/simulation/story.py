"""One seed: the real engine and store, a few systems, busy clerks and every fault, then calm and a verdict."""

import json
import random
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from functools import cache
from unittest.mock import patch

import structlog.testing

from syncd.engine.context import JobContext
from syncd.engine.scheduler import Engine
from syncd.operations.problems import listed
from syncd.setup.loading import Job, load_setup
from syncd.store.database import Database, Sql
from tests.simulation.clerks import Clerks
from tests.simulation.systems import MAPPINGS, MODEL, SETTLE, InMemory, System
from tests.simulation.truth import Broken, Truth

FAULTS = ("shuffle", "short list", "no connection", "no answer", "busy", "dropped request", "late commit", "lost reply")
TABLES = ("link", "link_key", "shared_record", "checkpoint", "swept", "job", "journal")
STEPS, MOST_JOBS = 25, 600


class Crash(BaseException):
    pass


class Lockless(Database):
    """Any two jobs may overlap, as when Postgres restarts and its locks are gone."""

    def lock(self, *names, wait):
        return nullcontext(names[0])

    def _connect(self, autocommit=True):
        connection = super()._connect(autocommit)
        connection.execute("set plan_cache_mode = force_generic_plan")  # these tables stay tiny
        return connection


class Story:
    def __init__(self, seed, database, folder):
        self.dice = dice = random.Random(seed)
        self.now, self.trace, self.pending = datetime(2030, 1, 1, tzinfo=UTC), [], []
        self.systems = {name: self._system(name) for name in "abcd"[: dice.choices((2, 3, 4), (6, 3, 1))[0]]}
        self.first = self.systems["a"]
        self.entities = ("product", "customer", "order") if dice.random() < 0.25 else ("product",)
        self.deletes = dice.random() < 0.3
        self.odds = {fault: dice.choice((0, 0.1, 0.3)) for fault in (*FAULTS, "clerk", "overlap", "yield")}
        self.odds |= {"crash": dice.choice((0, 0.03)), "crash in the database": dice.choice((0, 0.005))}
        self.truth = Truth(self.systems)
        self.clerks = Clerks(self)
        self.database, self.nested = database, False
        self.setup = _setup(folder, tuple((s.name, s.lossy) for s in self.systems.values()), self.entities)

    def tell(self):
        self._start_anew()
        self.clerks.add_everywhere()
        for _ in range(self.dice.randint(1, 2 * len(self.entities))):
            self.clerks.act(self._any_system())
        if self.dice.random() < 0.7:  # else the trouble starts during the first sync
            with self._calm():
                self._drain()
        for _ in range(STEPS * (2 if "order" in self.entities else 1)):
            self._step()
        with self._calm():
            self._come_to_rest()
            self.truth.judge(self.entities, self._journal(), listed(self.setup, self.database))
            if self.dice.random() < 0.05:
                self._lose_database()

    def chance(self, fault):
        happens = self.dice.random() < self.odds.get(fault, 0)
        if happens:
            self.say(f"  ({fault})")
        return happens

    def meanwhile(self, system):
        if self.chance("clerk"):
            self.clerks.act(system)
        if not self.nested and self.chance("overlap"):
            self.nested = True
            self._run_any()
            self._run(Job(self.dice.choice(("push", "push", "read")), system.name, self.dice.choice(self.entities)))
            self.nested = False
        if self.chance("crash"):
            raise Crash

    def later(self, commit, within):
        self.pending.append((self.now + within * self.dice.random(), commit))

    def say(self, line):
        self.trace.append(line)

    def _step(self):
        self._pass(timedelta(seconds=self.dice.choice((0, 1, 1, 5, 40))))
        roll = self.dice.random()
        if roll < 0.25:
            self.clerks.act(self._any_system())
        elif roll < 0.45:
            self.engine.request_reads(self._any_system().name, urgent=True, full=self.dice.random() < 0.3)
        elif (job := self._run_any()) and self.dice.random() < 0.1:  # the task is delivered twice
            self._run(job)

    def _run_any(self):
        """Jobs that are not chosen are as good as dropped."""
        due = [job for job, at in self.engine.schedule().items() if at <= self.now]
        return self._run(self.dice.choice(due)) if due else None

    def _run(self, job):
        self.say(f"{'  ' * self.nested}{job.verb} {job.system} {job.entity}")
        heard = len(self.truth.answered_no)
        try:
            with (
                patch.object(Sql, "run", self._crashing(Sql.run))
                if self.odds.get("crash in the database")
                else nullcontext()
            ):
                self.engine.run(job)
            self.truth.heard_no += self.truth.answered_no[heard:] if not self.odds.get("overlap") else []
        except Crash:
            self.say("  the worker dies")
        del self.truth.answered_no[heard:]
        return job

    def _crashing(self, run):
        def crashing(sql, statement, **parameters):
            if self.chance("crash in the database"):
                raise Crash
            return run(sql, statement, **parameters)

        return crashing

    def _pass(self, time):
        self.now += time
        arrived = [entry for entry in self.pending if entry[0] <= self.now]
        self.pending = [entry for entry in self.pending if entry[0] > self.now]
        for _, commit in arrived:
            self.say("a late write commits")
            commit()

    def _drain(self):
        """Sweeps everything, and works until nothing is due at any time."""
        for name in self.systems:
            self.engine.request_reads(name, urgent=True, full=True)
        for _ in range(MOST_JOBS):
            schedule = self.engine.schedule()
            if not schedule:
                return
            self._pass(max(timedelta(), min(schedule.values()) - self.now))
            for job in [job for job, at in schedule.items() if at <= self.now]:
                self._run(job)
        raise Broken(f"rest: it never stops working: {list(schedule)}")

    def _come_to_rest(self):
        self._pass(SETTLE)
        for _ in range(6):
            before = self._writes()
            self._drain()
            if self._writes() == before and not self._is_unread():
                return
        raise Broken("rest: it keeps writing")

    def _is_unread(self):
        with self.database.autocommit() as sql:
            errors = sql.value("select string_agg(error, ' ') from job where error like 'unexpected%'")
            self.truth.require(not errors, f"a fault of syncd's own: {errors}")
            return sql.value("select count(*) from link where unconfirmed <> '{}'")

    def _lose_database(self):
        before = {(s.name, e): len(table) for s in self.systems.values() for e, table in s.tables.items()}
        problems = listed(self.setup, self.database)
        self.say("the database is lost")
        self._start_anew()
        self.truth.heard_no.clear()
        self._come_to_rest()
        after = {(s.name, e): len(table) for s in self.systems.values() for e, table in s.tables.items()}
        self.truth.judge_twins(self.entities)
        self.truth.require(all(after[key] >= before[key] for key in before), "no harm: rows went with the database")
        self.truth.require(after == before or self.deletes or problems, "once: rows came with the loss of the database")

    def _start_anew(self):
        with self.database.autocommit() as sql:
            sql.run("; ".join(f"delete from {table}" for table in TABLES))
        self.engine = Engine(self.setup, self.database, lambda: self.now, run="story")
        self.engine.dice = random.Random(0)
        self.engine.adopt()

    def _journal(self):
        with self.database.autocommit() as sql:
            changes = [
                change for (detail,) in sql.rows("select detail from journal") for change in detail.get("changes", ())
            ]
        return {value for change in changes for value in (change["new"], change.get("lost")) if isinstance(value, str)}

    @contextmanager
    def _calm(self):
        odds, self.odds = self.odds, {}
        yield
        self.odds = odds

    def _writes(self):
        return sum(system.writes for system in self.systems.values())

    def _any_system(self):
        return self.dice.choice(list(self.systems.values()))

    def _system(self, name):
        lossy, picky, locks, stamps = (self.dice.random() < odds for odds in (0.4, 0.2, 0.5, 0.6))
        return System(name, self, lossy, picky, locks, stamps, timedelta(minutes=self.dice.randint(-9, 9)))


@cache
def _setup(folder, systems, entities):
    (folder / "mappings").mkdir(exist_ok=True)
    for name, text in {"model": MODEL, **MAPPINGS}.items():
        (folder / "mappings" / f"{name}.yaml").write_text(text)
    names = [name for name, _ in systems]
    flows = {"product": {"between": names}, "customer": {"between": names}}
    flows["order"] = {"from": names[1:], "to": names[0], "since": "2020-01-01"}
    settings = {"type": "memory", "settle": f"{SETTLE.seconds}s"}
    systems = {name: {**settings, "url": f"https://{name}", "mapping": str(lossy)} for name, lossy in systems}
    (folder / "syncd.yaml").write_text(
        json.dumps({"systems": systems, "sync": {name: flows[name] for name in entities}})
    )
    with patch("syncd.setup.systems.connector_named", lambda _: InMemory):
        return load_setup(folder / "syncd.yaml")


def tell(seed, database, folder):
    """Returns the story. If it breaks a promise, the error says how to replay it."""
    story = Story(seed, database, folder)
    with (
        patch.object(InMemory, "story", story),
        patch.object(JobContext, "is_over", property(lambda _: story.chance("yield"))),
        structlog.testing.capture_logs() as logs,
    ):
        try:
            story.tell()
            faults = [entry["cause"] for entry in logs if str(entry.get("cause")).startswith("unexpected")]
            story.truth.require(not faults, f"a fault of syncd's own: {faults[:1]}")
        except Broken as broken:
            error = AssertionError(f"seed {seed} breaks {broken}\nReplay it: make soak FIRST={seed} SEEDS=1 KILLS=0")
            error.trace = story.trace
            raise error from None
    return story

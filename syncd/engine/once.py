"""Runs the engine without a broker until nothing is due."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from syncd.engine.scheduler import Engine
from syncd.setup.loading import Job

LONGEST_WAIT = 30.0  # seconds; what is due later is left for the next run
MOST_FAILURES = 5  # in a row, of one job
PATIENCE = 10.0  # seconds in which a system answers nothing
MOST_ROUNDS = 10  # of reading back what was written, in case people keep editing


@dataclass
class Tally:
    counts: dict[tuple[str, str], Counter[str]] = field(default_factory=lambda: defaultdict(Counter))  # by stream
    answered: set[str] = field(default_factory=set)
    failed: bool = False


def sync_once(
    engine: Engine, full: bool = False, tally: Tally | None = None, only: Callable[[Job], bool] = lambda job: True
) -> Tally:
    """`tally` is for a caller that wants to watch it grow. Jobs that are not among the `only` ones stay due."""
    run = _Run(engine, tally or Tally(), only)
    engine.begin_sync()
    systems = set(engine.setup.systems)
    for round_ in range(MOST_ROUNDS):
        for system in systems:
            engine.request_reads(system, urgent=True, full=full and not round_)
        if not (systems := run.drain()):
            break
    return run.tally


class _Run:
    def __init__(self, engine: Engine, tally: Tally, only: Callable[[Job], bool]) -> None:
        self.tally = tally
        self._only = only
        self._engine = engine
        self._failures: Counter[Job] = Counter()
        self._failing_since: dict[str, float] = {}
        self._given_up: set[str] = set()
        self._written: set[str] = set()

    def drain(self) -> set[str]:
        """Returns the systems that were written to, whose echoes are worth reading."""
        self._written = set()
        running: dict[Future[dict[str, int]], Job] = {}
        with ThreadPoolExecutor(len(self._engine.setup.lanes)) as pool:
            try:
                while (pause := self._start_due(pool, running)) is not None or running:
                    if not running:
                        time.sleep(pause or 0)
                    for future in wait(running, pause, FIRST_COMPLETED).done:
                        self._finished(running.pop(future), future.result())
            except BaseException:
                self._engine.stop()
                raise
        return self._written

    def _start_due(self, pool: ThreadPoolExecutor, running: dict[Future[dict[str, int]], Job]) -> float | None:
        """Returns the seconds until the next job that is worth waiting for."""
        engine = self._engine
        busy = {engine.setup.lane_of(job) for job in running.values()}
        waits = []
        for job, due in engine.schedule().items():
            lane, seconds = engine.setup.lane_of(job), (due - engine.clock()).total_seconds()
            is_given_up = job.system in self._given_up or self._failures[job] >= MOST_FAILURES
            if lane in busy or is_given_up or not self._only(job):
                continue
            if seconds <= 0:
                busy.add(lane)
                running[pool.submit(self._run, job)] = job
            elif seconds <= LONGEST_WAIT:
                waits.append(seconds)
        return min(waits, default=None)

    def _run(self, job: Job) -> dict[str, int]:
        counts = self._engine.run(job)
        if "busy" in counts:  # a daemon is at it
            time.sleep(0.2)
        return counts

    def _finished(self, job: Job, counts: dict[str, int]) -> None:
        if "busy" in counts:
            return
        self.tally.counts[job.system, job.entity].update(counts)
        wrote = counts.get("created") or counts.get("updated")
        if wrote:
            self._written.add(job.system)
        if "deferred" in counts:  # it is left for the next sync, and the system's other jobs go on
            self._failures[job] = MOST_FAILURES
            self.tally.failed = True
            self.tally.answered.add(job.system)
        elif "failed" in counts and not wrote:
            self._failures[job] += 1
            self.tally.failed = True
            if time.monotonic() - self._failing_since.setdefault(job.system, time.monotonic()) > PATIENCE:
                self._given_up.add(job.system)
        else:
            self._failures[job] = 0
            self._failing_since.pop(job.system, None)
            self.tally.answered.update([job.system] if job.verb == "read" else [])

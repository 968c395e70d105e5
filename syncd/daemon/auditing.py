"""Runs the audit when its schedule says so or a person asks, and lists what it cannot explain.

It gets a thread of a pool process and no task: it may outlast a task's time limit, and must not keep jobs waiting.
"""

import threading
from datetime import datetime, timedelta
from typing import TypedDict

import structlog

from syncd.daemon.pool import BackgroundWork
from syncd.engine.scheduler import Engine
from syncd.kinds.audit.explanations import State
from syncd.model.errors import SyncdError
from syncd.operations.audit import Audit, audit, latest, list_findings
from syncd.operations.audit.reading import Interrupted
from syncd.store import shared

_KEY = "syncd", "audit"
_SWEEP_TAKES = timedelta(minutes=10)

log = structlog.get_logger(__name__)


class LastRun(TypedDict):
    at: str  # when it ended, or when the schedule was first seen
    again: str | None  # when it is repeated ahead of the schedule


class Auditor:
    """One for each pool process. A lock in Postgres lets only one of them audit at a time."""

    def __init__(self, background: BackgroundWork) -> None:
        self._background = background
        self._thread = threading.Thread()

    def start_if_due(self, engine: Engine) -> None:
        if not self._thread.is_alive() and is_due(engine):
            self._background.begin()
            self._thread = threading.Thread(target=self._run, args=(engine,), name="audit", daemon=True)
            self._thread.start()

    def _run(self, engine: Engine) -> None:
        try:
            audit_if_due(engine)
        finally:
            self._background.end()


def is_due(engine: Engine) -> bool:
    """The first audit waits for its time. One that fell due while the daemon was down is made up for."""
    schedule, now = engine.setup.config.audit, engine.clock()
    with engine.database.autocommit() as sql:
        is_asked_for = latest.is_asked_for(sql)
        last: LastRun | None = shared.recall(sql, *_KEY)
    if is_asked_for or schedule is None:
        return is_asked_for
    if last is None:
        _note_run(engine, again=False)
        return False
    is_repeat_due = last["again"] is not None and datetime.fromisoformat(last["again"]) <= now
    return is_repeat_due or schedule.next_after(datetime.fromisoformat(last["at"])) <= now


def audit_if_due(engine: Engine) -> None:
    try:
        with engine.database.lock("audit", wait=False) as held:
            if held and is_due(engine):
                _audit(engine)
    except Interrupted:
        pass
    except Exception as error:
        log.error("audit.failed", cause=engine.masked(str(error)), exc_info=not isinstance(error, SyncdError))


def _audit(engine: Engine) -> None:
    """An audit that broke off, missed a system, or listed what a sweep will mend, is repeated after the next sweep."""

    def paused() -> set[str]:
        with engine.database.autocommit() as sql:
            return shared.paused(sql)

    _note_run(engine, again=True)
    latest.ask_for_audit(engine.database, False)
    files = engine.setup.files
    result = audit(engine, leave_alone=paused)
    if engine.setup.files != files:  # it has compared by mappings that are no longer in force
        return
    list_findings(engine, result)
    _note_run(engine, again=bool(result.unread) or any(finding.awaits_sweep for finding in result.unexplained))
    _log(result, seconds=(engine.clock() - result.at).total_seconds())


def _note_run(engine: Engine, again: bool) -> None:
    now, sweep = engine.clock(), max(system.settings.sweep for system in engine.setup.systems.values())
    last = LastRun(at=now.isoformat(), again=(now + sweep + _SWEEP_TAKES).isoformat() if again else None)
    with engine.database.autocommit() as sql:
        shared.remember(sql, *_KEY, last)


def _log(result: Audit, seconds: float) -> None:
    counts = {state.value: result.count(state) for state in State}
    if result.ok:
        log.info("audit.passed", **counts, seconds=round(seconds, 1))
    else:
        log.warning("audit.not_passed", **counts, unread=result.unread, seconds=round(seconds, 1))

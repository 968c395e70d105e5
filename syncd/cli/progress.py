"""A bar for each system while a sync or an audit runs, on a terminal only."""

import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from syncd.engine.once import Tally
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown
from syncd.store.reporting import reports

if TYPE_CHECKING:
    from syncd.operations import audit

REFRESH_SECONDS = 0.5


@contextmanager
def progress(engine: Engine, writing: bool = True) -> Iterator[Tally]:
    tally = Tally()
    with _drawn_by(partial(_draw, engine, tally, writing)):
        yield tally


@contextmanager
def audit_progress(engine: Engine) -> Iterator["audit.Progress"]:
    from syncd.operations import audit

    state = audit.Progress()
    with _drawn_by(partial(_draw_audit, list(engine.setup.systems), state)):
        yield state


@contextmanager
def _drawn_by(draw: Callable[[threading.Event], None]) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()
    drawing = threading.Thread(target=draw, args=(done,), daemon=True)
    drawing.start()
    try:
        yield
    finally:
        done.set()
        drawing.join()


def _bars() -> Progress:
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.fields[text]}")
    return Progress(*columns, console=Console(stderr=True), transient=True)


def _draw_audit(systems: list[str], state: "audit.Progress", done: threading.Event) -> None:
    with _bars() as bars:
        tasks = {system: bars.add_task(system, total=None, text="0 read") for system in systems}
        comparing = bars.add_task("", total=None, text="")
        while not done.wait(REFRESH_SECONDS):
            for system, task in tasks.items():
                bars.update(task, text=f"{state.read[system]:,} read")
            bars.update(comparing, description=state.entity, text=f"{state.compared:,} compared")


def _draw(engine: Engine, tally: Tally, writing: bool, done: threading.Event) -> None:
    with _bars() as bars:
        tasks = {system: bars.add_task(system, total=None, text="") for system in engine.setup.systems}
        while not done.wait(REFRESH_SECONDS):
            due = _due(engine) if writing else {}
            for system, task in tasks.items():
                counts = sum(
                    (Counter(dict(of)) for (s, _), of in list(tally.counts.items()) if s == system), Counter[str]()
                )
                written = counts["created"] + counts["updated"]
                total = written + due.get(system, 0) if writing else 0
                text = f"{counts['read']:,} read" + (f", {written:,} of {total:,} written" if total else "")
                bars.update(task, completed=written, total=total or None, text=text)


def _due(engine: Engine) -> dict[str, int]:
    with suppress(DatabaseDown), engine.database.autocommit() as sql:
        return reports.due_to_push(sql)
    return {}

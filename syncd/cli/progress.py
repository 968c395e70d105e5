"""A bar for each system while a sync runs, on a terminal only."""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from syncd.engine.once import Tally
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown
from syncd.store import reports

REFRESH_SECONDS = 0.5


@contextmanager
def progress(engine: Engine, writing: bool = True) -> Iterator[Tally]:
    tally, done = Tally(), threading.Event()
    drawing = threading.Thread(target=_draw, args=(engine, tally, writing, done), daemon=True)
    if not sys.stderr.isatty():
        yield tally
        return
    drawing.start()
    try:
        yield tally
    finally:
        done.set()
        drawing.join()


def _draw(engine: Engine, tally: Tally, writing: bool, done: threading.Event) -> None:
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.fields[text]}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:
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

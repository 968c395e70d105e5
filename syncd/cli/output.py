"""Tables for people and JSON for programs, both on stdout."""

import json
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from rich import box
from rich.console import Console
from rich.table import Table

from syncd.engine.overview import Listed, Overview
from syncd.model.text import printable

MOST_LISTED = 10


def console() -> Console:
    """Text from other systems is never markup, and a pipe has no width to wrap at."""
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 400)


def say(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, default=lambda v: v.isoformat() if isinstance(v, datetime) else str(v)))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        numeric = all(isinstance(row[index], int) for row in rows)
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:,}" if isinstance(cell, int) else printable(str(cell or "")) for cell in row))
    console().print(table)


def print_errors(state: Overview) -> None:
    for name, errors in (*((system.name, system.errors) for system in state.systems), ("syncd", state.errors)):
        for error in errors:
            say(f"{name}: {error}", "red")
    if held := sum(stream.held for stream in state.entities):
        say(f"{held:,} changes are held for a person. `syncd holds` shows them.", "yellow")


def print_listed(entries: Sequence[Listed], most: int | None = None) -> None:
    for entry in entries[:most]:
        style = "yellow" if entry.is_problem else "dim"
        say(f"{entry.kind}: {entry.entity} {entry.key} in {entry.system}: {entry.cause}", style)
    if most is not None and len(entries) > most:
        say(f"... and {len(entries) - most:,} more. `syncd problems` lists them all.")


def ago(moment: datetime | None) -> str:
    if moment is None:
        return "never"
    seconds = max(0, int((datetime.now(UTC) - moment).total_seconds()))
    size, unit = next((s, u) for s, u in ((86400, "d"), (3600, "h"), (60, "m"), (1, "s")) if seconds >= 2 * s or s == 1)
    return f"{seconds // size}{unit} ago"

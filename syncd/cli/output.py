"""Tables for people and JSON for programs, both on stdout, and how values and times are worded.

Every command imports this, so Rich is only imported where it is used. That keeps --help quick.
"""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from syncd.model.text import printable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table
    from rich.text import Text

    from syncd.operations.problems import Listed
    from syncd.operations.status import Overview

MOST_LISTED = 10


def console() -> "Console":
    """Text from other systems is never markup, and a pipe has no width to wrap at."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 400)


def say(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def print_json(document: object, indent: int | None = 2) -> None:
    text = json.dumps(document, indent=indent, default=lambda v: v.isoformat() if isinstance(v, datetime) else str(v))
    print(text, flush=True)


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """A spinner, on a terminal only."""
    from rich.console import Console

    with Console(stderr=True).status(text) if sys.stderr.isatty() else nullcontext():
        yield


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    show(table(headers, rows))


def show(drawing: "RenderableType") -> None:
    """Without the blanks that pad a table's last column."""
    screen = console()
    with screen.capture() as drawn:
        screen.print(drawing)
    print(re.sub(r"(?m)(?<! ) +$", "", drawn.get()), end="", flush=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich import box
    from rich.table import Table

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        numeric = all(isinstance(row[index], int) for row in rows)
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:,}" if isinstance(cell, int) else printable(str(cell or "")) for cell in row))
    return table


def print_errors(state: "Overview") -> None:
    for line in error_lines(state):
        console().print(line, soft_wrap=True)


def error_lines(state: "Overview") -> list["Text"]:
    from rich.text import Text

    errors = (*((system.name, system.errors) for system in state.systems), ("syncd", state.errors))
    lines = [Text(f"{name}: {printable(error)}", "red") for name, of in errors for error in of]
    lines += [
        Text(f"{s.name} is paused. `syncd resume {s.name}` goes on.", "yellow") for s in state.systems if s.paused
    ]
    if held := sum(stream.held for stream in state.entities):
        lines.append(Text(f"{held:,} changes are held for a person. `syncd holds` shows them.", "yellow"))
    return lines


def print_listed(entries: Sequence["Listed"], most: int | None = None) -> None:
    for entry in entries[:most]:
        style = "yellow" if entry.is_problem else "dim"
        say(f"{entry.kind}: {entry.entity} {entry.key} in {entry.system}: {entry.cause}", style)
    if most is not None and len(entries) > most:
        say(f"... and {len(entries) - most:,} more. `syncd problems` lists them all.")


def ago(moment: datetime | None) -> str:
    """Such as "5m ago"."""
    return f"{span((datetime.now(UTC) - moment).total_seconds())} ago" if moment else "never"


def span(seconds: float | None) -> str:
    """A duration in its largest unit of which there are at least two, such as 90s or 3h."""
    if seconds is None:
        return ""
    size, unit = next((s, u) for s, u in ((86400, "d"), (3600, "h"), (60, "m"), (1, "s")) if seconds >= 2 * s or s == 1)
    return f"{max(0, int(seconds // size))}{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def local_time(moment: datetime) -> str:
    """In a form that `syncd undo --since` takes."""
    return f"{moment.astimezone():%Y-%m-%dT%H:%M:%S}"

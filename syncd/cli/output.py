"""Tables for people and JSON for programs, both on stdout, and how values and times are worded.

Every command imports this, so Rich is only imported where it is used. That keeps --help quick.
"""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from syncd.model.problems import ProblemKind
from syncd.model.text import counted, in_largest_unit, printable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table
    from rich.text import Text

    from syncd.operations.problems import Listed
    from syncd.operations.status import Overview

MOST_LISTED = 10
MOST_CAUSES = 3
MATCHES_ADVICE = "`syncd matches` shows the rows that may be one thing, and asks which are."
_PIPED_SCREEN = 100, 24  # columns and lines that a summary keeps to when there is no window to measure
_SCREEN_LINES = 24, 40  # the fewest and the most
_COMMAND = re.compile(r"`[^`]*`")
_TIE = "\0"  # stands for a blank at which no line may break


def is_terminal() -> bool:
    return sys.stdout.isatty()


def can_ask() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def screen_width() -> int:
    return max(40, shutil.get_terminal_size(_PIPED_SCREEN).columns)


def screen_height() -> int:
    """The lines that a summary may take, which leaves one for the prompt."""
    fewest, most = _SCREEN_LINES
    return min(max(fewest, shutil.get_terminal_size(_PIPED_SCREEN).lines), most) - 1


def console() -> "Console":
    """Text from other systems is never markup, and a pipe has no width to wrap at."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, width=None if is_terminal() else 400)


def say(text: str = "", style: str | None = None) -> None:
    console().print(_prose(text), style=style, soft_wrap=True)


def _prose(text: str) -> str:
    """A terminal would break a long line in the middle of a word. A pipe gets it whole."""
    return "\n".join(wrapped(text)) if is_terminal() else text


def wrapped(text: str) -> list[str]:
    """Its lines on the screen. A command stays on one if it can, to be copied."""
    width, lines = screen_width(), []

    def tied(command: re.Match[str]) -> str:
        return command[0].replace(" ", _TIE) if len(command[0]) < width - 10 else command[0]

    for paragraph in _COMMAND.sub(tied, text).split("\n"):
        indent = " " * (len(paragraph) - len(paragraph.lstrip()))
        parts = textwrap.wrap(
            paragraph, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        lines += parts or [""]
    return [line.replace(_TIE, " ") for line in lines]


def shortened(text: str, width: int) -> str:
    """Cut after a whole word, unless the first is too long already."""
    if len(text) <= width:
        return text
    return f"{text[:width].rpartition(' ')[0] or text[: max(1, width - 1)]}…"


def height_of(drawing: "RenderableType") -> int:
    screen = console()
    return len(screen.render_lines(drawing, screen.options.update_width(screen_width()), pad=False))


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


def print_errors(state: "Overview", most: int | None = None) -> None:
    for line in error_lines(state, most):
        say(line.plain, str(line.style))


def error_lines(state: "Overview", most: int | None = None) -> list["Text"]:
    """With `most`, only so many of each system's errors."""
    from rich.text import Text

    lines = []
    for name, errors in (*((system.name, system.errors[:most]) for system in state.systems), ("syncd", state.errors)):
        lines += [Text(f"{name}: {printable(error)}", "red") for error in errors]
    if more := sum(len(system.errors[most:]) for system in state.systems if most):
        lines.append(Text(f"... and {counted(more, 'more error')}. `syncd status --all` shows them.", "red"))
    lines += [
        Text(f"{s.name} is paused. `syncd resume {s.name}` goes on.", "yellow") for s in state.systems if s.paused
    ]
    if held := sum(stream.held for stream in state.entities):
        lines.append(Text(f"{held:,} changes are held for a person. `syncd holds` shows them.", "yellow"))
    return lines


def listed_as_json(entry: "Listed") -> dict[str, object]:
    plain = {name: getattr(entry, name) for name in ("system", "entity", "key", "id", "kind", "cause")}
    details = ("number", "customer", "amount", "date", "since")
    return plain | {"document": entry.document and {name: getattr(entry.document, name) for name in details}}


def print_listed(entries: Sequence["Listed"]) -> None:
    for entry in entries:
        say(f"{entry.kind}: {entry.entity} {entry.key} in {entry.system}: {entry.cause}", "yellow")


def cause_lines(problems: Sequence["Listed"], most: int = MOST_CAUSES, lines_each: int = 1) -> list[str]:
    """The most frequent causes, each by its first record."""
    from syncd.operations.problems import by_cause

    causes, lines = by_cause(problems), []
    for cause in causes[:most]:
        first, others = cause.entries[0], len(cause.entries) - 1
        which = shortened(first.key, 24) + (f" and {others:,} more" if others else "")
        line = f"  {cause.kind}: {cause.entity} {which} in {cause.system}: {first.cause}"
        lines.append(shortened(line, screen_width() * lines_each - 15 * (lines_each - 1)))
    if rest := sum(len(cause.entries) for cause in causes[most:]):
        lines.append(f"  ... and {rest:,} more, of {counted(len(causes) - most, 'other cause')}.")
    return lines


def has_doubtful_matches(problems: Iterable["Listed"]) -> bool:
    return any(problem.kind == ProblemKind.AMBIGUOUS for problem in problems)


def verdict(state: "Overview") -> str:
    """Whether all is in agreement, and if not, what is left."""
    if state.in_agreement:
        return "All in agreement."
    left = [
        f"{count:,} {name}"
        for name in ("owed", "waiting", "parked", "held")
        if (count := sum(getattr(stream, name) for stream in state.entities))
    ]
    for system in state.systems:
        conditions = {"failing": system.errors, "paused": system.paused, "joining": system.joining}
        left += [f"{system.name} is {name}" for name, holds in conditions.items() if holds][:1]
    left += ["syncd has an error"] * bool(state.errors)
    if not left and not any(stream.last_read for stream in state.entities):
        return "Nothing has been read yet. `syncd plan` shows what a first sync would do."
    return f"Not in agreement: {', '.join(left or ['not everything has been read yet'])}."


def ago(moment: datetime | None) -> str:
    """Such as "5m ago"."""
    return f"{span((datetime.now(UTC) - moment).total_seconds())} ago" if moment else "never"


def span(seconds: float | None) -> str:
    """Such as 90s or 3h."""
    if seconds is None:
        return ""
    count, unit = in_largest_unit(seconds)
    return f"{count}{unit[0]}"


def local_time(moment: datetime) -> str:
    """In a form that `syncd undo --since` takes."""
    return f"{moment.astimezone():%Y-%m-%dT%H:%M:%S}"

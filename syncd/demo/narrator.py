"""How the demo looks."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text


class Narrator:
    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 400)
        self._scenes = 0
        self._tick = "✓" if self._console.encoding.startswith("utf") else "ok"

    def heading(self, text: str) -> None:
        self._console.print()
        self._console.print(text, style="bold")

    def scene(self, title: str) -> None:
        self._scenes += 1
        self._console.print()
        self._console.print(f"{self._scenes}. {title}", style="bold cyan")

    def say(self, text: str) -> None:
        self._indented(Text(text))

    def copyable(self, text: str) -> None:
        self._console.print(f"   {text}", style="cyan", soft_wrap=True)

    def action(self, who: str, what: str) -> None:
        self._indented(Text.assemble((f"{who:<11}", "magenta"), what))

    def verified(self, claim: str, seconds: float | None = None) -> None:
        took = "" if seconds is None else f"  {seconds:.1f} s"
        self._indented(Text.assemble((f"{self._tick} ", "bold green"), claim, (took, "dim")))

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(box=box.ROUNDED, border_style="dim")
        for header in headers:
            table.add_column(header, overflow="fold")
        for row in rows:
            table.add_row(*row)
        self._indented(table)

    def waiting(self, text: str) -> AbstractContextManager[object]:
        return self._console.status(Text(text, "dim")) if self._console.is_terminal else nullcontext()

    def _indented(self, content: Text | Table) -> None:
        self._console.print(Padding(content, (0, 0, 0, 3), expand=False))

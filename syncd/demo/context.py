"""What a scene of the demo works with: the systems, the output, and ways to check what syncd has done."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from syncd.demo.systems import Systems
from syncd.model.errors import SyncdError
from syncd.operations.problems import listed
from syncd.operations.status import Overview, overview
from syncd.setup.loading import Setup
from syncd.store.database import Database

DEADLINE_SECONDS = 60
CHECK_SECONDS = 0.1


class Narrator:
    """Prints the demo: numbered scenes, what each clerk does, and what has been verified."""

    def __init__(self, console: Console) -> None:
        self._console = console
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


@dataclass(frozen=True)
class Demo:
    systems: Systems
    narrator: Narrator
    setup: Setup
    database: Database
    flower_url: str
    log_file: Path

    @property
    def state(self) -> Overview:
        return overview(self.setup, self.database)

    def expect(self, claim: str, holds: Callable[[], object]) -> None:
        """Waits until the claim is true, and prints it with the time that it took."""
        started = time.monotonic()
        self.wait_until(claim, holds)
        self.narrator.verified(claim, time.monotonic() - started)

    def wait_until(self, claim: str, holds: Callable[[], object]) -> None:
        deadline = time.monotonic() + DEADLINE_SECONDS
        with self.narrator.waiting("syncd is at work"):
            while time.monotonic() < deadline:
                with suppress(KeyError):  # a clerk's answer for a record that has not arrived yet
                    if holds():
                        return
                time.sleep(CHECK_SECONDS)
        raise self.failure(f'"{claim}" did not come true within {DEADLINE_SECONDS} s')

    def await_poll(self) -> None:
        now = datetime.now(UTC)
        self.wait_until(
            "Each system was polled again", lambda: all(s.last_read and s.last_read > now for s in self.state.entities)
        )

    def failure(self, what: str) -> SyncdError:
        errors = [f"{system.name}: {error}" for system in self.state.systems for error in system.errors]
        problems = [f"{p.entity} {p.key} in {p.system}: {p.cause}" for p in listed(self.setup, self.database)]
        return SyncdError("\n".join([f"The demo failed: {what}.", *errors, *problems]))

    def linked_ids(self, entity: str, system: str, remote_id: str) -> dict[str, dict[str, str]]:
        """The ids of one record in each system that it is linked to. "id" is the one that syncd goes by."""
        with self.database.autocommit() as sql:
            rows = sql.rows(
                """select other.system, other.remote_id, other.ids from link join link other using (record_id)
                   where link.entity = %(entity)s and link.system = %(system)s and link.remote_id = %(id)s
                     and other.remote_id is not null""",
                entity=entity,
                system=system,
                id=remote_id,
            )
        return {row.system: {**row.ids, "id": row.remote_id} for row in rows}

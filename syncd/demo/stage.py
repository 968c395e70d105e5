"""What a scene works with: the cast, the narrator, and ways to check what syncd has done."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from syncd.demo.cast import Cast
from syncd.demo.narrator import Narrator
from syncd.model.errors import SyncdError
from syncd.operations.status import Overview, listed, overview
from syncd.setup.loading import Setup
from syncd.store.database import Database

DEADLINE_SECONDS = 60
GLANCE_SECONDS = 0.1


@dataclass(frozen=True)
class Stage:
    cast: Cast
    narrator: Narrator
    setup: Setup
    database: Database
    flower_url: str
    log_file: Path

    @property
    def state(self) -> Overview:
        return overview(self.setup, self.database)

    def expect(self, claim: str, holds: Callable[[], object]) -> None:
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
                time.sleep(GLANCE_SECONDS)
        raise self.failure(f'"{claim}" did not come true within {DEADLINE_SECONDS} s')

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

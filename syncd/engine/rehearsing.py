"""The engine on a copy of the database: it reads and merges for real, and takes each write as done."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from syncd.engine.core import Engine
from syncd.engine.detect import take_in
from syncd.engine.jobs import Job
from syncd.engine.pages import interpret_all
from syncd.engine.preparing import prepare
from syncd.engine.push import merge_around, twins_of
from syncd.engine.settle import record_outcomes
from syncd.engine.shift import Shift
from syncd.engine.systems import System
from syncd.merge.reading import Reading
from syncd.model import reference
from syncd.model.entities import Values
from syncd.model.outcomes import Done, Outcome
from syncd.model.records import Intent, Link
from syncd.model.rows import Write
from syncd.store.gates import PostgresGate
from syncd.store.rehearsal import Copy, RehearsalGate

BATCH = 1000


@dataclass
class Rehearsed:
    """All that would be written to one row. A reference holds a record's id."""

    system: str
    entity: str
    record_id: int
    remote_id: str | None  # None for a row that would be created
    changes: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # old and new, by field
    delete: bool = False


class Rehearsal(Engine):
    def __init__(self, real: Engine, copy: Copy) -> None:
        super().__init__(real.setup, copy, real.clock, "plan")
        self.allows: Callable[[Job], bool] = lambda job: True
        self.writes: dict[int, Rehearsed] = {}  # by link
        self.unsettled = 0  # writes of unknown outcome, which only a real sync can look into
        self._real = real.database
        self._lock = copy.turn  # two locks could be taken in either order
        self._verbs = {**self._verbs, "push": self._push}

    def schedule(self) -> dict[Job, datetime]:
        return {job: due for job, due in super().schedule().items() if self.allows(job)}

    def _gate(self, system: System) -> PostgresGate:
        return RehearsalGate(self._real, system.settings)

    def _push(self, shift: Shift) -> None:
        with shift.ledger() as ledger:
            due = ledger.links_to_push(shift.job.system, shift.job.entity, BATCH, creates=shift.is_ready(ledger))
            for link in (link for link in due if link.intent):
                link.push_at, self.unsettled = None, self.unsettled + 1
            planned = prepare(shift, ledger, [link for link in due if not link.intent])
        began, found = shift.begin_read(), _rows_already_there(shift, self._findable(shift, planned))
        with shift.ledger() as ledger:
            known = ledger.links_at(shift.job.system, shift.job.entity, found)
            take_in(shift, ledger, {id_: reading for id_, reading in found.items() if id_ not in known}, began)
            merge_around(shift, ledger, planned)
            links = [link for link in ledger.links([link.id for link in planned]) if link.push_at]
            intents = prepare(shift, ledger, links, twins_of(shift, ledger, links, found))
            for link, intent in intents.items():
                self._note(shift, link, intent)
                link.intent = intent
        outcomes: dict[Link, Outcome] = {link: Done(link.remote_id or f"new-{link.id}") for link in intents}
        record_outcomes(shift, outcomes)

    def _findable(self, shift: Shift, planned: dict[Link, Intent]) -> list[Write]:
        """What has no key of its own cannot be there yet if it names a row that is not."""
        unborn = {w.record_id for w in self.writes.values() if w.system == shift.job.system and not w.remote_id}
        return [
            Write(intent["data"], None, intent["reference"])
            for link, intent in planned.items()
            if not link.remote_id and (shift.rules.entity.keys or unborn.isdisjoint(link.awaited))
        ]

    def _note(self, shift: Shift, link: Link, intent: Intent) -> None:
        write = self.writes.setdefault(
            link.id, Rehearsed(link.system, link.entity, link.record_id or 0, link.remote_id)
        )
        write.delete = "delete" in intent
        for name, value in intent["values"].items():
            known = shift.rules.entity.fields.get(name)
            if not known and reference.PATTERN.fullmatch(value):  # it may name a row that has no id yet
                value = "our reference"
            is_plain = known and not known.refs and name in intent["expected"]
            before: Values = link.seen if is_plain else link.agreed
            old = write.changes.get(name, (before.get(name),))[0]
            if (new := intent["expected"][name] if is_plain else value) != old:
                write.changes[name] = old, new


def _rows_already_there(shift: Shift, creates: list[Write]) -> dict[str, Reading]:
    """As before a real create: a row that the mapping filters out may hold the key, and no list shows a prepayment."""
    size = shift.connector.batch_size
    batches = [creates[start : start + size] for start in range(0, len(creates), size)]
    return interpret_all(shift, (row for batch in batches for row in shift.connector.find(shift.resource, batch)))

"""Reads the systems for an audit, within their limits, and leaves nothing behind that would mislead a sync."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.contract import Connector
from syncd.connectors.gate import Rounds
from syncd.engine.scheduler import Engine
from syncd.kinds.audit import comparison_of
from syncd.kinds.audit.comparison import FreshRow
from syncd.merge.keys import REFERENCE
from syncd.merge.reading import interpret
from syncd.model import wire
from syncd.model.errors import CallFailed, LockedOut, NotSent, SyncdError
from syncd.model.rows import Resource, Row
from syncd.operations.audit.results import Progress
from syncd.setup.loading import Job
from syncd.setup.versions import moved_systems, predates_variants
from syncd.store import checkpoints
from syncd.store.copying.copies import PlanGate
from syncd.store.reporting import audit
from syncd.store.reporting.scratch import Kept, Scratch, Stream

MOST_WAITS = 5  # in a row, for a system that names a time at which to ask again
LONGEST_WAIT = 120  # seconds


class Interrupted(SyncdError):
    """The daemon is stopping."""


class _Gate(PlanGate):
    def forget_notes(self) -> None:
        """A poll must find what the engine's own would, whatever the audit has read meanwhile."""
        self._notes.clear()


class Reader:
    """A system that fails is noted in `failures`, and its stream in `unread`."""

    def __init__(self, engine: Engine, progress: Progress, leave_alone: Callable[[], Collection[str]]) -> None:
        self.context = engine.job_context(Job("read", "", ""))
        self.setup, self.scratch = self.context.setup, Scratch()
        self.failures: dict[str, str] = {}
        self.unread: set[Stream] = set()
        self.began = 0  # the tick before the last `read` brought its rows up to date
        self.unswept: set[Stream] = set()  # those that the engine has yet to read for the first time
        self._engine, self._progress, self._leave_alone = engine, progress, leave_alone
        self._connectors: dict[str, tuple[Connector[Any], _Gate]] = {}
        self._read_at: dict[str, int] = {}  # by entity, the tick since which its rows may be out of date
        self._swept_next: set[Stream] = set()  # those whose next read meets every row
        with engine.database.autocommit() as sql:
            self._moved = moved_systems(checkpoints.versions(sql), self.setup)

    def systems_of(self, entity: str) -> list[str]:
        """The others only have its rows matched, so that they can be named."""
        return [system for system, role in self.setup.rules[entity].roles.items() if role.source or role.target]

    def read(self, entities: Sequence[str]) -> None:
        """Reads what has not been read yet in full. That takes a while, so it then catches up with what has changed."""
        for entity in entities:
            if entity not in self._read_at:
                self._read_at[entity] = self.context.begin_read()
                for system in self.systems_of(entity):
                    self._attempt((system, entity), self._read_pages, None)
        with self.context.database.autocommit() as sql:
            self.began, stored = sql.next_tick(), checkpoints.load_all(sql)
        self.unswept = {stream for stream in self.setup.streams if stored[stream].swept_at is None}
        for entity in entities:
            for system in self.systems_of(entity):
                self._attempt((system, entity), self._catch_up, stored[system, entity])
            self._read_at[entity] = self.began

    def rows(self, stream: Stream, ids: Collection[str], ask_for: Collection[str] = ()) -> dict[str, Kept]:
        """Absence from a list proves nothing, so those of `ask_for` that no list had are asked for by id."""
        kept = self.scratch.get(stream, ids) if ids else {}
        if unlisted := [id_ for id_ in ask_for if id_ not in kept]:
            self._attempt(stream, self._fetch, unlisted)
            kept |= self.scratch.get(stream, unlisted)
        return kept

    def is_polled(self, stream: Stream, kept: Kept | None) -> bool:
        return stream in self._swept_next or (kept is not None and bool(kept.polled))

    def check_not_stopping(self) -> None:
        if self.context.stopping():
            raise Interrupted("the audit was interrupted.")

    def close(self) -> None:
        self.scratch.close()
        for connector, _ in self._connectors.values():
            connector.close()

    def _catch_up(self, stream: Stream, checkpoint: checkpoints.Checkpoint) -> None:
        """The rows that the engine has touched meanwhile, and those that its next poll will bring."""
        if self.began > self._read_at[stream[1]] + 1:  # or no tick was taken in between
            with self.context.database.autocommit() as sql:
                touched = audit.touched_since(sql, *stream, self._read_at[stream[1]])
            self._fetch(stream, touched)
        if checkpoint.is_full_sweep_next:
            self._swept_next.add(stream)
        else:
            self._connect(stream[0])[1].forget_notes()
            self._read_pages(stream, checkpoint.cursor)

    def _read_pages(self, stream: Stream, cursor: Any) -> None:
        """After a wait it goes on from the last bookmark."""
        connector, resource = self._connect(stream[0])[0], self._resource(stream)
        bookmark, waits = None, 0
        while True:
            try:
                for page in connector.read(resource, cursor, bookmark):
                    self._keep(stream, page.rows, polled=cursor is not None)
                    self._fetch(stream, page.gone, polled=True)
                    self._progress.read[stream[0]] += len(page.rows) if cursor is None else 0
                    if page.bookmark is not None:
                        bookmark, waits = page.bookmark, 0
                    self._check_may_call(stream[0])
                return
            except NotSent as refusal:
                self._wait(refusal, waits := waits + 1)

    def _fetch(self, stream: Stream, ids: Sequence[str], polled: bool = False) -> None:
        connector, start, waits = self._connect(stream[0])[0], 0, 0
        while asked := ids[start : start + connector.batch_size]:
            self._check_may_call(stream[0])
            try:
                rows = connector.fetch(self._resource(stream), asked)
            except NotSent as refusal:
                self._wait(refusal, waits := waits + 1)
                continue
            self.scratch.keep(stream, ((id_, None, []) for id_ in {*asked} - {row.id for row in rows}), polled)
            self._keep(stream, rows, polled)
            start, waits = start + len(asked), 0

    def _keep(self, stream: Stream, rows: Iterable[Row], polled: bool) -> None:
        system, entity = stream
        rules, comparison = self.setup.rules[entity], comparison_of(entity, self.setup.rules)
        version = self.context.versions[stream]["digest"]

        def kept(row: Row) -> tuple[str, Any, list[str]]:
            read = interpret(row, system, rules, wire.fingerprint((version, row.data, row.ids, row.incidental)))
            keys = [key for key in read.keys or () if not key.startswith(REFERENCE)]
            unique = comparison.unique_keys(system, keys, read.values)
            unique += [f"{REFERENCE}={read.reference}"] if read.reference else []
            data = [read.values, keys, read.fingerprint, read.admitted, read.is_too_old, read.reference is not None]
            return row.id, data, unique if read.admitted else []

        self.scratch.keep(stream, map(kept, rows), polled)

    def _attempt(self, stream: Stream, read: Callable[[Stream, Any], None], argument: Any) -> None:
        """A system that cannot be reached is not tried again for each entity."""
        system = stream[0]
        if stream in self.unread:
            return
        try:
            self._check_may_call(system)
            read(stream, argument)
        except CallFailed as failure:
            self.failures.setdefault(system, self._engine.masked(f"{stream[1]}: {failure}"))
            is_unreachable = isinstance(failure, NotSent) and not failure.retry_after
            self.unread |= {s for s in self.setup.streams if s[0] == system and is_unreachable} | {stream}

    def _check_may_call(self, system: str) -> None:
        self.check_not_stopping()
        if system in self._moved:
            raise NotSent("it has another address or company than before. See `syncd holds`.")
        if system in self._leave_alone():
            raise NotSent("it is paused.")

    def _wait(self, refusal: NotSent, waits: int) -> None:
        """For as long as a rate limit asks. Any other refusal ends the read."""
        seconds = refusal.retry_after or 0
        if isinstance(refusal, LockedOut) or not 0 < seconds <= LONGEST_WAIT or waits > MOST_WAITS:
            raise refusal
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.check_not_stopping()
            time.sleep(min(left, 0.5))

    def _resource(self, stream: Stream) -> Resource:
        return replace(self.setup.resource(*stream), afresh=True)

    def _connect(self, name: str) -> tuple[Connector[Any], _Gate]:
        if name not in self._connectors:
            system = self.setup.systems[name]
            gate = _Gate(self.context.database, system.settings)
            with self.context.database.autocommit() as sql:
                self._connectors[name] = system.connect(Rounds().around(gate, name), predates_variants(sql)), gate
        return self._connectors[name]


def fresh_row(kept: Kept | None) -> FreshRow | None:
    return FreshRow(kept.id, *kept.data) if kept and kept.data else None

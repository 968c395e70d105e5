"""The state of the sync, as `status` shows it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from syncd.setup.loading import Setup
from syncd.setup.versions import moved_systems, outline_of
from syncd.store import agenda, checkpoints, shared
from syncd.store.database import Database
from syncd.store.gates import PostgresGate
from syncd.store.reporting import reports

COUNTED = ("linked", "owed", "waiting", "parked", "held")


@dataclass(frozen=True)
class StreamState:
    system: str
    entity: str
    last_read: datetime | None
    lag: float | None  # seconds since the last read, or since the oldest owed write fell due if that is longer
    linked: int = 0
    owed: int = 0
    waiting: int = 0
    parked: int = 0
    held: int = 0
    notices: int = 0


@dataclass(frozen=True)
class SystemState:
    name: str
    type: str
    tag: str
    errors: list[str]
    paused: bool
    joining: bool = False  # it was added to a flow that was running, and has not been read in full


@dataclass(frozen=True)
class Overview:
    systems: list[SystemState]
    entities: list[StreamState]
    errors: list[str]  # those of no one system
    running: bool  # beat and a worker have given a sign of life lately
    addresses: dict[str, str]  # of the daemon's "flower" and "http", where those are running
    ambiguous: int  # the rows that wait for a person to say what they match

    @property
    def lag(self) -> float:
        return max((stream.lag or 0 for stream in self.entities), default=0)

    @property
    def backlog(self) -> int:
        return sum(stream.owed + stream.waiting for stream in self.entities)

    def needing_a_person(self, entity: str | None = None) -> int:
        return sum(s.parked + s.waiting + s.held for s in self.entities if entity in (None, s.entity))

    def total_of(self, system: str) -> StreamState | None:
        """All its entities as one. Its last read is that of the entity which was read longest ago."""
        if not (streams := [stream for stream in self.entities if stream.system == system]):
            return None
        stalest = max(streams, key=lambda stream: float("inf") if stream.lag is None else stream.lag)
        reads = [stream.last_read for stream in streams if stream.last_read]
        sums: dict[str, Any] = {name: sum(getattr(stream, name) for stream in streams) for name in COUNTED}
        return replace(stalest, entity="(all)", last_read=min(reads) if stalest.last_read else None, **sums)

    @property
    def in_agreement(self) -> bool:
        left = any(stream.owed or stream.waiting or stream.parked or stream.held for stream in self.entities)
        is_unread = any(stream.last_read is None for stream in self.entities)
        return not (left or is_unread or self.errors or any(s.errors or s.paused or s.joining for s in self.systems))


def overview(setup: Setup, database: Database) -> Overview:
    with database.autocommit() as sql:
        moved = moved_systems(checkpoints.versions(sql), setup)

    def why_stopped(name: str) -> str | None:
        if name in moved:
            return "it has another address or company than before, and is stopped. See `syncd holds`."
        return PostgresGate(database, setup.systems[name].settings).locked_out()

    return _overview(database, outline_of(setup), why_stopped)


def last_good_overview(database: Database) -> Overview | None:
    """For when the files are broken: by those that were last taken up, if any were."""
    outline = last_good_outline(database)
    return _overview(database, outline, lambda name: None) if outline else None


def last_good_outline(database: Database) -> dict[str, Any] | None:
    with database.autocommit() as sql:
        outline: dict[str, Any] | None = shared.recall(sql, "syncd", "outline")
    return outline


def _overview(database: Database, outline: dict[str, Any], why_stopped: Callable[[str], str | None]) -> Overview:
    with database.autocommit() as sql:
        counts, stored, jobs = reports.link_counts(sql), checkpoints.load_all(sql), agenda.job_states(sql).values()
        lags, paused, heartbeats = reports.lags(sql), shared.paused(sql), shared.heartbeats(sql)
        addresses, ambiguous = shared.addresses(sql), reports.ambiguous_counts(sql)
    streams = [(system, entity) for system, entity in outline["streams"]]
    current = {*streams, *(("", entity) for _, entity in streams)}
    failed = [(job.system, job.error) for job in jobs if job.error and (job.system, job.entity) in current]
    troubles = [heartbeat.trouble for heartbeat in heartbeats.values() if heartbeat.is_fresh and heartbeat.trouble]
    unread = [stream for stream in streams if stream not in stored or not stored[stream].swept_at]
    late = [stream for stream in unread if stream not in stored or stored[stream].generation]
    joining = {system for system, _ in late} if stored else set()

    def errors(name: str) -> list[str]:
        stopped = why_stopped(name) if name else None
        found = [stopped] if stopped else sorted({error for system, error in failed if system == name})
        return [f"it has not joined yet: {error}" for error in found] if name in joining else found

    def state(stream: tuple[str, str]) -> StreamState:
        read_at = stored[stream].read_at if stream in stored else None
        return StreamState(*stream, read_at, lags.get(stream), **counts.get(stream, {}))

    return Overview(
        [
            SystemState(name, type_, tag, errors(name), name in paused, name in joining)
            for name, type_, tag in outline["systems"]
        ],
        [state(stream) for stream in streams],
        [*errors(""), *troubles],
        running=all(part in heartbeats and heartbeats[part].is_fresh for part in ("beat", "worker")),
        addresses=addresses,
        ambiguous=sum(ambiguous.get(stream, 0) for stream in streams),
    )

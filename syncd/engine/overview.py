"""The state of the sync, as `status` and `problems` show it."""

from dataclasses import dataclass
from datetime import datetime

from syncd.engine.setup import Setup
from syncd.engine.versions import moved_systems
from syncd.model.records import Kind
from syncd.model.text import printable
from syncd.store import agenda, checkpoints, reports
from syncd.store.database import Database
from syncd.store.gates import PostgresGate


@dataclass(frozen=True)
class StreamState:
    system: str
    entity: str
    last_read: datetime | None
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


@dataclass(frozen=True)
class Overview:
    systems: list[SystemState]
    entities: list[StreamState]
    errors: list[str]  # those of no one system

    @property
    def in_agreement(self) -> bool:
        left = any(stream.owed or stream.waiting or stream.parked or stream.held for stream in self.entities)
        return not (left or self.errors or any(system.errors for system in self.systems))


@dataclass(frozen=True)
class Listed:
    link: int
    system: str
    entity: str
    key: str
    id: str | None
    kind: str
    cause: str

    @property
    def is_problem(self) -> bool:
        return self.kind != Kind.NOTICE


def overview(setup: Setup, database: Database) -> Overview:
    with database.autocommit() as sql:
        counts, stored, jobs = reports.link_counts(sql), checkpoints.load_all(sql), agenda.job_states(sql).values()
        moved = moved_systems(stored.values(), setup)
    current = {*setup.streams, *(("", entity) for entity in setup.rules)}
    failed = [(job.system, job.error) for job in jobs if job.error and (job.system, job.entity) in current]

    def errors(name: str) -> list[str]:
        if name in moved:
            return ["it has another address or company than before, and is stopped. See `syncd holds`."]
        locked_out = PostgresGate(database, setup.systems[name].settings).locked_out() if name else None
        return [locked_out] if locked_out else sorted({error for system, error in failed if system == name})

    return Overview(
        [SystemState(name, system.settings.type, system.tag, errors(name)) for name, system in setup.systems.items()],
        [
            StreamState(*stream, stored[stream].read_at if stream in stored else None, **counts.get(stream, {}))
            for stream in setup.streams
        ],
        errors(""),
    )


def listed(setup: Setup, database: Database) -> list[Listed]:
    """Every problem and notice."""
    with database.autocommit() as sql:
        rows = [row for row in reports.listed_links(sql) if (row.system, row.entity) in setup.streams]
    found = []
    for row in rows:
        entity = setup.rules[row.entity].entity
        key = printable(entity.describe(row.shared or {}) or entity.describe(row.held) or row.remote_id or "")
        found += [Listed(row.id, row.system, row.entity, key, row.remote_id, **p) for p in row.problems.values()]
    return found

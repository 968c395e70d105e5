"""The state of the sync as Prometheus metrics. All come from Postgres, so every web part gives the same."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from syncd.operations.health import VITAL_PARTS
from syncd.operations.status import Overview, overview
from syncd.setup.loading import Setup
from syncd.store import shared
from syncd.store.database import Database
from syncd.store.shared import Heartbeat

OUTCOMES = ("answered", "failed")
COUNTS = {
    "linked": ("linked", "Records that are tied to a row in this system."),
    "owed": ("owed", "The backlog: records that are still to be merged or written."),
    "waiting": ("waiting", "Records that wait for another record."),
    "problems": ("parked", "Records that are parked until a person or an edit mends them."),
    "held": ("held", "Changes that wait for `syncd approve` or `syncd reject`."),
}

Samples = Mapping[tuple[str, ...], float | None]


@dataclass(frozen=True)
class Scrape:
    metrics: Sequence[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


def liveness(heartbeats: Mapping[str, Heartbeat] | None) -> Iterator[Metric]:
    """Whether the database and each part are up. `heartbeats` is None while the database is away."""
    yield _gauge("database_up", "Whether Postgres answers.", (), {(): heartbeats is not None})
    if heartbeats is None:
        return
    alive: Samples = {(part,): part in heartbeats and heartbeats[part].is_fresh for part in VITAL_PARTS}
    ages: Samples = {(part,): heartbeats[part].age for part in VITAL_PARTS if part in heartbeats}
    broken = "files" in heartbeats and heartbeats["files"].is_fresh and heartbeats["files"].trouble is not None
    yield _gauge("part_up", "Whether the part has lately given a sign of life.", ("part",), alive)
    yield _gauge("part_silence_seconds", "The time since the part's last sign of life.", ("part",), ages)
    yield _gauge("config_broken", "Whether the files are wrong, so that an older version runs.", (), {(): broken})


def sync_metrics(setup: Setup, database: Database) -> list[Metric]:
    state = overview(setup, database)
    with database.autocommit() as sql:
        requests, troubles = shared.requests(sql), {heartbeat.trouble for heartbeat in shared.heartbeats(sql).values()}
    return [*_of_streams(state), *_of_systems(state, troubles), _requests(setup.systems, requests)]


def _of_streams(state: Overview) -> Iterator[Metric]:
    labels = ("system", "entity")
    streams = {(stream.system, stream.entity): stream for stream in state.entities}
    lags: Samples = {key: stream.lag for key, stream in streams.items()}
    reads: Samples = {key: stream.last_read.timestamp() if stream.last_read else 0 for key, stream in streams.items()}
    yield _gauge("lag_seconds", "How far the sync is behind. Absent before the first read.", labels, lags)
    yield _gauge("last_read_timestamp_seconds", "When the last read ended, or 0 before the first.", labels, reads)
    for name, (count, meaning) in COUNTS.items():
        yield _gauge(f"records_{name}", meaning, labels, {key: getattr(s, count) for key, s in streams.items()})


def _of_systems(state: Overview, troubles: Container[str | None]) -> Iterator[Metric]:
    failing: Samples = {(system.name,): bool(system.errors) for system in state.systems}
    paused: Samples = {(system.name,): system.paused for system in state.systems}
    own = any(error not in troubles for error in state.errors)  # broken files have a metric of their own
    yield _gauge("system_failing", "Whether a read or push fails, or the system is stopped.", ("system",), failing)
    yield _gauge("system_paused", "Whether a person has paused the system.", ("system",), paused)
    yield _gauge("engine_failing", "Whether work that belongs to no one system fails.", (), {(): own})


def _requests(systems: Iterable[str], counts: Mapping[tuple[str, str], int]) -> Metric:
    """Each series starts at 0, or Prometheus would miss its first rise."""
    counter = CounterMetricFamily("syncd_requests", "Requests made to the system.", labels=("system", "outcome"))
    for system in systems:
        for outcome in OUTCOMES:
            counter.add_metric((system, outcome), counts.get((system, outcome), 0))
    return counter


def _gauge(name: str, meaning: str, labels: Sequence[str], samples: Samples) -> Metric:
    gauge = GaugeMetricFamily(f"syncd_{name}", meaning, labels=labels)
    for key, value in samples.items():
        if value is not None:
            gauge.add_metric(key, value)
    return gauge

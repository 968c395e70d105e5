"""Reads and merges without a push: the part of a sync that no remote write slows down."""

import time
from datetime import datetime
from pathlib import Path

from benchmarks.costs import Cost, cost_of
from benchmarks.installation import Installation, opened
from benchmarks.results import expect
from syncd.engine.once import sync_once
from syncd.engine.scheduler import Engine
from syncd.setup.loading import Job

PRODUCTS = {"product": {"between": ["erp", "other"]}}
MERGED = "select count(*) from link where entity = 'product' and system = 'erp' and record_id is not null"


class Unpushing(Engine):
    def schedule(self) -> dict[Job, datetime]:
        return {job: due for job, due in super().schedule().items() if job.verb != "push"}


def take_in(installation: Installation, rows: int) -> Cost:
    """Sweeps as `syncd sync --full` does, until nothing but pushes is due. It must meet so many product `rows`."""
    return cost_of(__name__, installation.config, installation.database_url, rows)


def timed(config: Path, database_url: str, rows: int) -> float:
    with opened(config, database_url, Unpushing) as engine:
        began = time.perf_counter()
        tally = sync_once(engine, full=True)
        seconds = time.perf_counter() - began
    expect("a failed job", tally.failed, False)
    expect("products read", sum(tally.counts[system, "product"]["read"] for system in ("erp", "other")), rows)
    return seconds


def expect_taken_in(installation: Installation, count: int) -> None:
    queries = {
        "a record": "select count(*) from shared_record where entity = 'product' and values ? 'description'",
        "a link": MERGED,
        "a journal entry": "select count(distinct record_id) from journal where entity = 'product'",
    }
    for what, query in queries.items():
        expect(f"products with {what}", installation.value(query), count)
    expect("links left to merge", installation.value("select count(*) from link where merge_due"), 0)

"""Reads and merges, without a push, in a fresh process: the part of a sync that no remote write slows down."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

from benchmarks.costs import Cost, peak_megabytes
from benchmarks.installation import Installation, opened
from benchmarks.results import expect
from syncd.engine.core import Engine
from syncd.engine.jobs import Job
from syncd.engine.once import sync_once

PRODUCTS = {"product": {"between": ["erp", "other"]}}


class _Unpushing(Engine):
    def schedule(self) -> dict[Job, datetime]:
        return {job: due for job, due in super().schedule().items() if job.verb != "push"}


def take_in(installation: Installation) -> Cost:
    """Sweeps every system, as `syncd sync --full` does, until nothing but pushes is due."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_take_in, installation.config, installation.database_url).result()


def expect_taken_in(installation: Installation, count: int) -> None:
    queries = {
        "records": "select count(*) from shared_record where entity = 'product' and values ? 'description'",
        "links": "select count(*) from link where entity = 'product' and system = 'erp' and record_id is not null",
        "journal entries": "select count(distinct record_id) from journal where entity = 'product'",
    }
    for what, query in queries.items():
        expect(f"products with {what}", installation.value(query), count)
    expect("links left to merge", installation.value("select count(*) from link where merge_due"), 0)


def _take_in(config: Path, database_url: str) -> Cost:
    with opened(config, database_url, _Unpushing) as engine:
        began = time.perf_counter()
        tally = sync_once(engine, full=True)
        seconds = time.perf_counter() - began
    expect("a failed job", tally.failed, False)
    return Cost(seconds, peak_megabytes())

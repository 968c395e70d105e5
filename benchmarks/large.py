"""The first read of half a million products, made once for the benchmarks that need it."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from statistics import median

from benchmarks.article_list import warmed
from benchmarks.costs import Cost
from benchmarks.installation import Installation
from benchmarks.intake import PRODUCTS, expect_taken_in, take_in
from benchmarks.results import expect, scaled
from benchmarks.simulated import Simulated

RUNS = 5


@dataclass(frozen=True)
class Survey:
    first_read: Cost
    status_seconds: float


def sizes(scale: float) -> tuple[int, int]:
    small = scaled(50_000, scale)
    return small, 10 * small


@cache
def survey(count: int) -> Survey:
    with unread_catalogue(count) as installation:
        cost = take_in(installation, count)
        expect_taken_in(installation, count)
        streams = json.loads(installation.run("status", "--json").stdout)["entities"]
        linked = {(stream["system"], stream["entity"]): stream["linked"] for stream in streams}
        expect("linked products in status", linked["erp", "product"], count)
        return Survey(cost, command_seconds(installation, "status", status=3))


@contextmanager
def unread_catalogue(count: int) -> Iterator[Installation]:
    with Simulated("mexal", count) as erp, Simulated("salesdoc") as empty:
        warmed(erp)
        with Installation({"erp": erp.settings, "other": empty.settings}, PRODUCTS) as installation:
            yield installation


def command_seconds(installation: Installation, argument: str, status: int) -> float:
    """The median, from the start of the process to its end."""
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        done = installation.run(argument)
        times.append(time.perf_counter() - began)
        expect(f"the exit status of syncd {argument}", done.returncode, status)
    return median(times)

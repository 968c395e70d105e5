"""An audit of half a million products in two systems: its time and peak memory."""

import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.article_list import warmed
from benchmarks.catalogue import sku
from benchmarks.costs import cost_of
from benchmarks.installation import Installation, opened
from benchmarks.intake import PRODUCTS, take_in
from benchmarks.large import sizes
from benchmarks.results import Figure, Result, expect
from benchmarks.simulated import Simulated
from syncd.operations.audit import audit


def measure(scale: float) -> Iterator[Result]:
    """Both systems start with the same catalogue, so a first read links it all. Then one name is changed."""
    count = sizes(scale)[1]
    with Simulated("mexal", count) as erp, Simulated("mexal", count) as other:
        warmed(erp)
        warmed(other)
        with Installation({"erp": erp.settings, "other": other.settings}, PRODUCTS) as installation:
            take_in(installation, 2 * count)
            other.call("edit_product", sku(count // 2), name="Changed")
            cost = cost_of(__name__, installation.config, installation.database_url, count)
    yield Result(Figure(f"audit of {count:,} products in two systems", cost.seconds, "s"))
    yield Result(Figure("its peak memory", cost.megabytes, "MB"), at_most=200)


def timed(config: Path, database_url: str, count: int) -> float:
    with opened(config, database_url) as engine:
        began = time.perf_counter()
        result = audit(engine, "product")
        seconds = time.perf_counter() - began
    expect("systems that could not be read", result.unread, {})
    expect("rows compared", dict(result.entities[0].rows), {"erp": count, "other": count})
    expect("differences", [(finding.key, finding.field) for finding in result.findings], [(sku(count // 2), "name")])
    return seconds

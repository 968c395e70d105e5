"""The first read of a catalogue, and a sweep that finds nothing changed."""

from collections.abc import Iterator

from benchmarks.costs import Cost
from benchmarks.installation import Installation
from benchmarks.intake import PRODUCTS, expect_taken_in, take_in
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import Simulated

COUNT = 50_000


def measure(scale: float) -> Iterator[Result]:
    count = scaled(COUNT, scale)
    with Simulated("mexal", count) as erp, Simulated("salesdoc") as empty:
        with Installation({"erp": erp.settings, "other": empty.settings}, PRODUCTS) as installation:
            yield Result(_rate("first read", count, take_in(installation)))
            expect_taken_in(installation, count)
            expect("writes", erp.count("writes") + empty.count("writes"), 0)
            before = _row_versions(installation)
            yield Result(_rate("sweep", count, take_in(installation)))
            yield Result(Figure("rows rewritten", len(_row_versions(installation) ^ before)), at_most=0)


def _rate(label: str, count: int, cost: Cost) -> Figure:
    return Figure(f"{label} ({cost.seconds:.2f} s, {cost.megabytes:.0f} MB)", count / cost.seconds, "records/s")


def _row_versions(installation: Installation) -> set[str]:
    versions = (
        f"select array_agg('{table} ' || id || ' ' || xmin) from {table}" for table in ("shared_record", "link")
    )
    return {version for query in versions for version in installation.value(query)}

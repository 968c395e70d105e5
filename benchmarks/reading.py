"""The first read of a catalogue, and a sweep that finds nothing changed.

Each figure is the median of its runs, and the peers' runs alternate with syncd's. diffsync compares two systems, so
there syncd sweeps two.
"""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from statistics import median

from benchmarks.article_list import warmed
from benchmarks.costs import Cost, cost_of
from benchmarks.installation import Installation
from benchmarks.intake import PRODUCTS, expect_taken_in, take_in
from benchmarks.peers.source import Source
from benchmarks.results import Figure, NotDone, Result, expect, scaled
from benchmarks.simulated import Simulated

COUNT = 50_000
RUNS = 3


def measure(scale: float) -> Iterator[Result]:
    if not (find_spec("dlt") and find_spec("diffsync")):
        raise NotDone("dlt and diffsync are not installed. `make bench` installs them.")
    count, runs = scaled(COUNT, scale), min(scaled(RUNS, scale), RUNS)
    with Simulated("mexal", count) as erp:
        source = warmed(erp)
        yield from _against_dlt(erp, source, count, runs)
        yield from _against_diffsync(erp, source, count, runs)


def _against_dlt(erp: Simulated, source: Source, count: int, runs: int) -> Iterator[Result]:
    firsts, loads, sweeps, reloads, rewritten = [], [], [], [], 0
    with Simulated("salesdoc") as empty:
        for _ in range(runs):
            with Installation({"erp": erp.settings, "other": empty.settings}, PRODUCTS) as installation:
                warehouse = installation.new_database("dlt")
                firsts.append(take_in(installation, count))
                expect_taken_in(installation, count)
                loads.append(_load(installation, warehouse, source, count))
                before = _row_versions(installation)
                sweeps.append(take_in(installation, count))
                reloads.append(_load(installation, warehouse, source, count))
                rewritten += _rewritten(installation, before)
        expect("writes", erp.count("writes") + empty.count("writes"), 0)
    yield Result(_rate(f"first read of {count:,}", count, firsts), _rate("dlt", count, loads), at_least=1)
    yield Result(_rate("sweep of one system", count, sweeps), _rate("dlt again", count, reloads), at_least=3)
    yield Result(Figure("record and link rows rewritten by it", rewritten), at_most=0)


def _against_diffsync(erp: Simulated, source: Source, count: int, runs: int) -> Iterator[Result]:
    sweeps, comparisons = [], []
    with (
        Simulated("mexal", count) as twin,
        Installation({"erp": erp.settings, "other": twin.settings}, PRODUCTS) as installation,
    ):
        sources = source, warmed(twin)
        installation.sync()
        expect_taken_in(installation, count)
        before = _row_versions(installation)
        for _ in range(runs):
            _quieten(installation, installation.database_url)
            sweeps.append(take_in(installation, 2 * count))
            comparisons.append(cost_of("benchmarks.peers.diffsync_compare", *sources, count))
        rewritten = _rewritten(installation, before)
    yield Result(_rate("sweep of two systems", count, sweeps), _rate("diffsync", count, comparisons), at_least=4)
    yield Result(Figure("record and link rows rewritten by it", rewritten), at_most=0)


def _load(installation: Installation, database_url: str, source: Source, count: int) -> Cost:
    _quieten(installation, installation.database_url)
    cost = cost_of("benchmarks.peers.dlt_load", source, database_url, installation.folder / "dlt")
    latest = "select count(*) from erp.articles where _dlt_load_id = (select max(load_id) from erp._dlt_loads)"
    expect("products that dlt loaded", installation.value(latest, database_url), count)
    _quieten(installation, database_url)
    return cost


def _quieten(installation: Installation, database_url: str) -> None:
    """Does now what Postgres would otherwise do in the background of the next run."""
    installation.execute("vacuum analyze", database_url)
    installation.execute("checkpoint", database_url)


def _rate(label: str, count: int, costs: Sequence[Cost]) -> Figure:
    cost = Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
    return Figure(f"{label} ({cost})", count / cost.seconds, "records/s")


def _row_versions(installation: Installation) -> set[tuple[str, str, str]]:
    return {
        (table, row, version)
        for table in ("shared_record", "link")
        for row, version in installation.value(f"select array_agg(array[id::text, xmin::text]) from {table}")
    }


def _rewritten(installation: Installation, before: set[tuple[str, str, str]]) -> int:
    return len({(table, row) for table, row, _ in before ^ _row_versions(installation)})

"""The requests of a poll that finds nothing, with ten times the products."""

from collections.abc import Iterator

from benchmarks.catalogue import sku
from benchmarks.installation import Installation, opened
from benchmarks.intake import MERGED, PRODUCTS, Unpushing
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import KINDS, Simulated
from syncd.engine.once import sync_once

COUNT = 500


def measure(scale: float) -> Iterator[Result]:
    few = scaled(COUNT, scale, least=120)  # ten times as many must fill more than one page
    for kind in KINDS:
        small, large = _requests(kind, few), _requests(kind, 10 * few)
        yield Result(
            Figure(f"{kind}, {10 * few:,} products", large, "requests"),
            Figure(f"{few:,} products", small, "requests"),
            at_most=1,
        )


def _requests(kind: str, count: int) -> int:
    """They include those for the units and categories that products name."""
    with (
        Simulated(kind, count) as polled,
        Simulated("mexal") as empty,
        Installation({"erp": polled.settings, "other": empty.settings}, PRODUCTS) as installation,
        opened(installation.config, installation.database_url, Unpushing) as engine,
    ):
        sync_once(engine)
        expect("products read", installation.value(MERGED), count)
        polled.forget_requests()
        expect("a failed poll", sync_once(engine).failed, False)
        requests = polled.count("requests")
        polled.call("edit_product", sku(0), name="Edited")
        sync_once(engine)
        edited = "select count(*) from shared_record where values ->> 'name' = 'Edited'"
        expect("edits that the next poll found", installation.value(edited), 1)
        return requests

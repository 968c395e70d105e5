"""The requests of a poll that finds nothing, with ten times the records.

They include those for the tables that the records name, such as units. SalesDoc stamps customers, but no products.
"""

from collections.abc import Iterator
from typing import Any

from benchmarks.catalogue import long_ago, sku
from benchmarks.installation import Installation, opened
from benchmarks.intake import Unpushing
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import Simulated
from syncd.engine.once import sync_once

COUNT = 500
STAMPED = {"salesdoc": "customer", "infoapi": "product", "smartstore": "product", "mexal": "product"}


def measure(scale: float) -> Iterator[Result]:
    few = scaled(COUNT, scale, least=120)  # ten times as many must fill more than one page
    for kind, entity in STAMPED.items():
        small, large = _requests(kind, entity, few), _requests(kind, entity, 10 * few)
        yield Result(
            Figure(f"{kind}, {10 * few:,} {entity}s", large, "requests"),
            Figure(f"{few:,} {entity}s", small, "requests"),
            at_most=1,
        )


def _requests(kind: str, entity: str, count: int) -> int:
    with Simulated(kind, count if entity == "product" else 0) as polled, Simulated("mexal") as empty:
        if entity == "customer":
            polled.apply(_add_customers, count)
        systems = {"polled": polled.settings, "empty": empty.settings}
        with (
            Installation(systems, {entity: {"between": list(systems)}}) as installation,
            opened(installation.config, installation.database_url, Unpushing) as engine,
        ):
            records = f"select count(*) from shared_record where entity = '{entity}'"
            sync_once(engine)
            expect("records read", installation.value(records), count)
            polled.forget_requests()
            expect("a failed poll", sync_once(engine).failed, False)
            requests = polled.count("requests")
            polled.call(f"edit_{entity}", sku(0), name="Edited")
            sync_once(engine)
            expect("edits that a poll found", installation.value(f"{records} and values ->> 'name' = 'Edited'"), 1)
            return requests


def _add_customers(simulator: Any, count: int) -> None:
    with long_ago(simulator):
        for number in range(count):
            simulator.add_customer(sku(number))

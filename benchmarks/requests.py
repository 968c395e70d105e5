"""Requests for a first sync and for 100 changed products, against the fewest that each protocol allows.

docs/requests.md works the formulas out. Every request of a whole `syncd sync` is counted.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from math import ceil
from typing import Any

from benchmarks import catalogue
from benchmarks.installation import Installation, opened
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import KINDS, Simulated
from syncd.engine.once import sync_once

PRODUCTS = 5000
CHANGED = 100
TARGET = 1.1
_KEY_BYTES = len(f"'{catalogue.sku(0)}','{catalogue.barcode(0)}',")
_SKU_BYTES = len(f"'{catalogue.sku(0)}',")


@dataclass(frozen=True)
class Fewest:
    """The terms of docs/requests.md. `creates` and `updates` include their look-ups."""

    page: int
    tables: int
    creates: Callable[[int], int]
    updates: Callable[[int], int]
    stamped: bool = True
    login: int = 0  # once ever
    facts: int = 0  # in each run

    def poll(self, changed: int, total: int) -> int:
        return self.tables + max(1, ceil((changed if self.stamped else total) / self.page))

    def first_read(self, total: int) -> int:
        return self.login + self.facts + self.poll(total, total)

    def first_write(self, total: int) -> int:
        return self.login + self.facts + self.poll(0, 0) + self.creates(total) + self.poll(total, total)

    def changed_read(self, changed: int, total: int) -> int:
        return self.facts + self.poll(changed, total)

    def changed_write(self, changed: int, total: int) -> int:
        return self.facts + self.poll(0, total) + self.updates(changed) + self.poll(changed, total)


FEWEST = {
    "mexal": Fewest(page=1000, tables=1, creates=lambda n: n, updates=lambda k: k),
    "salesdoc": Fewest(
        page=1000,
        tables=2,
        creates=lambda n: 4 + 2 * ceil(n / 1000) - min(ceil(n / 1000), 2) + ceil(n / 250),
        updates=lambda k: 2 * ceil(k / 250),
        stamped=False,
        login=1,
    ),
    "smartstore": Fewest(
        page=120,
        tables=3,  # the third is the list of products that have variants
        creates=lambda n: 4 + ceil(n * _KEY_BYTES / 8000) + 2 * ceil(n * _SKU_BYTES / 8000) + 2 * ceil(n / 100),
        updates=lambda k: ceil(k / 120) + ceil(k / 100),
        facts=3,
    ),
    "infoapi": Fewest(page=1000, tables=0, creates=lambda n: 2 * ceil(n / 500), updates=lambda k: 2 * ceil(k / 500)),
}


def measure(scale: float) -> Iterator[Result]:
    total = scaled(PRODUCTS, scale, CHANGED)
    for kind in KINDS:
        yield from compare(kind, total)


def compare(kind: str, total: int) -> Iterator[Result]:
    fewest = FEWEST[kind]
    with Simulated(kind) as system:
        with Simulated(source_for(kind), total) as source, one_way(source, system) as site:
            yield _counted(site, system, f"first sync of {total:,} into {kind}", fewest.first_write(total))
            expect(f"products in {kind}", system.count("products"), total)
            _change(site, source, system, total, "Written")
            yield _counted(site, system, f"{CHANGED} changed, into {kind}", fewest.changed_write(CHANGED, total))
            expect(f"changes in {kind}", system.apply(_named, "Written"), CHANGED)
        with Simulated("infoapi") as sink, one_way(system, sink) as site:
            yield _counted(site, system, f"first sync of {total:,} out of {kind}", fewest.first_read(total))
            expect(f"products from {kind}", sink.count("products"), total)
            _change(site, system, sink, total, "Read")
            yield _counted(site, system, f"{CHANGED} changed, out of {kind}", fewest.changed_read(CHANGED, total))
            expect(f"changes from {kind}", sink.apply(_named, "Read"), CHANGED)


def source_for(kind: str) -> str:
    """One whose products have all that this kind can store."""
    return "infoapi" if kind == "mexal" else "mexal"


def one_way(source: Simulated, target: Simulated) -> Installation:
    systems = {"source": source.settings, "target": target.settings}
    return Installation(systems, {"product": {"from": "source", "to": "target"}})


def _sync(site: Installation) -> None:
    with opened(site.config, site.database_url) as engine:
        expect("whether a job failed", sync_once(engine).failed, False)


def _counted(site: Installation, system: Simulated, what: str, fewest: int) -> Result:
    system.forget_requests()
    _sync(site)
    made = system.apply(_requests)
    note = ", ".join(f"{count} {name}" for name, count in made.most_common())
    return Result(Figure(what, made.total(), "requests"), Figure("the fewest", fewest), at_most=TARGET, note=note)


def _change(site: Installation, source: Simulated, target: Simulated, total: int, word: str) -> None:
    """After a quiet hour, so that the polls' overlap holds nothing else."""
    for system in (source, target):
        system.set("skew", system.get("skew") + timedelta(hours=1))
    _sync(site)
    source.apply(_rename, range(0, total, total // CHANGED)[:CHANGED], word)


def _rename(simulator: Any, numbers: range, word: str) -> None:
    for number in numbers:
        simulator.edit_product(catalogue.sku(number), name=f"{word} {number}")


def _named(simulator: Any, word: str) -> int:
    return sum(product.name.startswith(word) for product in simulator.products)


def _requests(simulator: Any) -> Counter[str]:
    return Counter("writes" if simulator.is_write(request) else "reads" for request in simulator.requests)

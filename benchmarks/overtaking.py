"""The lag of an order placed during a large first sync, against that of one placed when idle.

Orders go from SalesDoc to Mexal while the catalogue goes the other way. Their customer and products exist on both
sides, and the products lie all over the catalogue. Nothing is matched before the first reads end, so orders start then.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import mean

from benchmarks.arrivals import POLL, Change, made_now, rest_after
from benchmarks.article_list import warmed
from benchmarks.catalogue import sku
from benchmarks.daemon import running
from benchmarks.installation import Installation, Sections, eventually
from benchmarks.intake import MERGED, PRODUCTS
from benchmarks.results import Figure, NotDone, Result, expect, scaled
from benchmarks.simulated import Simulated

COUNT = 50_000
IDLE_ORDERS = 13
SHARED_PRODUCTS = 13
PATIENCE = 600  # seconds
_CUSTOMER = "Bar Centrale"
_SYNC: Sections = {
    **PRODUCTS,
    "customer": {"between": ["erp", "other"]},
    "order": {"from": "other", "to": "erp", "since": "2020-01-01"},
}
_PUSHED = "select count(remote_id) from link where entity = 'product' and system = 'other'"


@dataclass
class _Trade:
    erp: Simulated
    sales: Simulated
    installation: Installation
    skus: list[str]
    orders: list[Change] = field(default_factory=list)

    def place_order(self) -> Change:
        """Its price tells it from the others."""
        number = len(self.orders)
        order, product = made_now(f"{7000 + number}.37"), self.skus[number * 5 % len(self.skus)]
        self.sales.call("place_order", _CUSTOMER, {product: 1}, {product: order.mark})
        self.orders.append(order)
        rest_after(order)
        return order


def measure(scale: float) -> Iterator[Result]:
    idle = _when_idle(min(scaled(IDLE_ORDERS, scale, least=5), IDLE_ORDERS))
    count = scaled(COUNT, scale, least=1000)
    for phase, lags in _during_first_sync(count).items():
        yield Result(
            Figure(f"mean lag of {len(lags)} orders while {count:,} products are {phase}", mean(lags), "s"),
            Figure(f"{len(idle)} when idle", mean(idle), "s"),
            at_most=2,
            note=f"longest {max(lags):.2f} s and {max(idle):.2f} s; polls every {POLL} s",
        )


def _when_idle(orders: int) -> list[float]:
    with _trading(SHARED_PRODUCTS) as trade:
        trade.place_order().lag(trade.erp)
        return [order.lag(trade.erp) for order in [trade.place_order() for _ in range(orders)]]


def _during_first_sync(count: int) -> dict[str, list[float]]:
    placed: dict[str, list[Change]] = defaultdict(list)
    with _trading(count) as trade:
        deadline = time.monotonic() + PATIENCE
        while trade.installation.value(_PUSHED) < count:
            if time.monotonic() > deadline:
                raise NotDone(f"the first sync did not end in {PATIENCE} s")
            phase = "merged" if trade.installation.value(MERGED) < count else "pushed"
            placed[phase].append(trade.place_order())
        if not placed:
            raise NotDone("the first sync ended before an order was placed. Use a larger scale.")
        return {phase: [order.lag(trade.erp) for order in orders] for phase, orders in placed.items()}


@contextmanager
def _trading(count: int) -> Iterator[_Trade]:
    """Yields when the daemon's first reads have ended."""
    shared = [place * (count - 1) // (SHARED_PRODUCTS - 1) for place in range(SHARED_PRODUCTS)]
    with Simulated("mexal", count) as erp, Simulated("salesdoc") as sales:
        warmed(erp)
        for number in shared:
            sales.fill(1, number)
        for system in (erp, sales):
            system.call("add_customer", _CUSTOMER, vat="IT00000000018")
        systems = {"erp": erp.settings | {"poll": f"{POLL}s"}, "other": sales.settings | {"poll": f"{POLL}s"}}
        with Installation(systems, _SYNC) as installation, running(installation):
            swept = "select bool_and(swept_at is not null) from checkpoint"
            eventually("the first reads", lambda: installation.value(swept), PATIENCE)
            trade = _Trade(erp, sales, installation, [sku(number) for number in shared])
            yield trade
        expect("orders in Mexal", erp.count("orders"), len(trade.orders))
        expect("products in SalesDoc", sales.count("products"), count)

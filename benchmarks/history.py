"""A poll, a sweep and a status update with five years of closed orders, against one month's.

The time is the CPU time of syncd and of its connections to Postgres. The simulators scan their years for each request.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks import past_trade
from benchmarks.installation import Installation, Sections
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import Simulated
from syncd.engine.once import sync_once
from syncd.operations.status import overview

ORDERS = 250_000
KINDS = {"shop": "smartstore", "field": "salesdoc", "erp": "mexal", "books": "infoapi"}
CHANNELS, ERPS = ("shop", "field"), ("erp", "books")
TEA, BUYER = "TEA", "Alfa"
YEARS = range(datetime.now(UTC).year - 6, datetime.now(UTC).year + 1)
FLOWS: Sections = {
    "order": {"from": list(CHANNELS), "to": list(ERPS), "since": f"{YEARS[0]}-01-01"},
    "payment": {"from": "erp", "to": list(CHANNELS)},
    "shipment": {"from": "erp", "to": "shop"},
}
_BACKENDS = "select array_agg(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()"


@dataclass(frozen=True)
class Spent:
    seconds: float
    requests: dict[str, int]  # by system


def measure(scale: float) -> Iterator[Result]:
    each = scaled(ORDERS // past_trade.MONTHS // len(CHANNELS), scale)
    month = each * len(CHANNELS)
    with ExitStack() as stack:
        systems = {name: stack.enter_context(Simulated(kind)) for name, kind in KINDS.items()}
        settings = {name: system.settings for name, system in systems.items()}
        firm = _Firm(systems, stack.enter_context(Installation(settings, FLOWS)))
        firm.sell(each)
        firm.deliver()
        small = firm.costs()
        firm.add_history()
        large = firm.costs()
    for work, after in large.items():
        before, label = small[work], f"{work}, {month * past_trade.MONTHS:,} orders"
        seconds = Figure(label, after.seconds * 1000, "ms"), Figure(f"{month:,}", before.seconds * 1000, "ms")
        yield Result(*seconds, at_most=1.2)
        for name in (name for name in KINDS if after.requests[name]):
            requests = Figure(f"{label}, {KINDS[name]}", after.requests[name], "requests")
            yield Result(requests, Figure(f"{month:,}", before.requests[name], "requests"), at_most=1.2)


class _Firm:
    """The systems' clocks start 25 days back and jump ahead, so that no poll meets earlier work in its overlap."""

    def __init__(self, systems: dict[str, Simulated], installation: Installation) -> None:
        self._systems, self._installation = systems, installation
        self._ahead = timedelta()
        self._engine = installation.engine()
        self._engine.clock = lambda: datetime.now(UTC) + self._ahead
        for name, system in systems.items():
            system.apply(_open, name)

    def sell(self, count: int) -> None:
        for name in CHANNELS:
            self._systems[name].apply(_sell, count)
        self._sync()

    def deliver(self) -> None:
        self._close_orders()
        self._sync()

    def add_history(self) -> None:
        past_trade.add(self._systems, self._installation)

    def costs(self) -> dict[str, Spent]:
        self._installation.execute("vacuum analyze")
        self._let_days_pass()
        runs = {
            "a poll": [self._spent(self._sync) for _ in range(5)],
            "a sweep": [self._spent(self._sweep) for _ in range(2)],
            "`status`": [self._spent(self._status) for _ in range(20)],
            "a status update": [self._status_update() for _ in range(3)],
        }
        return {work: _least(spent) for work, spent in runs.items()}

    def _status_update(self) -> Spent:
        """An order from each channel is delivered, invoiced and paid."""
        self.sell(1)
        self._close_orders()
        spent = self._spent(self._sync)
        self._let_days_pass()
        return spent

    def _close_orders(self) -> None:
        self._systems["erp"].apply(_close_in_mexal)
        self._systems["books"].apply(_close_in_infoapi)

    def _let_days_pass(self) -> None:
        for system in self._systems.values():
            system.set("skew", system.get("skew") + timedelta(days=3))
        self._sync()

    def _sweep(self) -> None:
        self._ahead += timedelta(hours=1)
        self._sync()

    def _sync(self) -> None:
        expect("a failed job", sync_once(self._engine).failed, False)
        expect("agreement", self._status(), True)

    def _status(self) -> bool:
        return overview(self._engine.setup, self._engine.database).in_agreement

    def _spent(self, work: Callable[[], object]) -> Spent:
        for system in self._systems.values():
            system.forget_requests()
        before, began = self._postgres_seconds(), time.process_time()
        work()
        own = time.process_time() - began
        postgres = sum(seconds - before.get(pid, 0) for pid, seconds in self._postgres_seconds().items())
        return Spent(own + postgres, {name: system.count("requests") for name, system in self._systems.items()})

    def _postgres_seconds(self) -> dict[int, float]:
        seconds = {}
        for pid in self._installation.value(f"{_BACKENDS} and backend_type = 'client backend'") or ():
            with suppress(OSError):  # it has just ended
                seconds[pid] = int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9
        return seconds


def _least(runs: list[Spent]) -> Spent:
    """Requests vary too, with the order in which the lanes of one sync happen to finish."""
    return Spent(min(run.seconds for run in runs), {name: min(run.requests[name] for run in runs) for name in KINDS})


def _open(simulator: Any, name: str) -> None:
    for year in YEARS if name in ERPS else ():
        simulator.open_year(year)
    simulator.skew -= timedelta(days=25)
    simulator.add_customer(BUYER, vat="IT00743110157")
    simulator.add_product(TEA, "Tea")
    simulator.set_price(TEA, 10)
    if name == "field":
        simulator.set_stock(TEA, ORDERS)


def _sell(channel: Any, count: int) -> None:
    for _ in range(count):
        channel.place_order(BUYER, {TEA: 1})


def _close_in_mexal(erp: Any) -> None:
    for order in erp.natives("documenti/ordini-clienti"):
        key = f"OC+{order['serie']}+{order['numero']}@{order['data_documento'][:4]}"
        erp.invoice(key)
        erp.pay(key)


def _close_in_infoapi(books: Any) -> None:
    for number in [number for number, order in books.database.rows["porudzbine"].items() if order["status"] == "NOVA"]:
        books.deliver(number)

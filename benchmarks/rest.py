"""The memory and CPU of `syncd run` at rest, with four systems, every flow, the embedded servers and Flower."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from statistics import mean

import psutil

from benchmarks.catalogue import long_ago, name, sku
from benchmarks.daemon import running
from benchmarks.hub_postgres import cpu_seconds
from benchmarks.installation import Installation, Sections
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import Simulated
from syncd.sandbox.mexal import Mexal

POLL = 30  # seconds; the default
POLLS = 3
PRODUCTS, CUSTOMERS = 50, 10
KINDS = {"erp": "mexal", "field": "salesdoc", "shop": "smartstore", "books": "infoapi"}
_CHANNELS = ["field", "shop"]
_SYNC: Sections = {
    "product": {"between": list(KINDS)},
    "customer": {"between": list(KINDS)},
    "category": {"from": "erp", "to": _CHANNELS},
    "price": {"from": "erp", "to": [*_CHANNELS, "books"]},
    "stock": {"from": "erp", "to": _CHANNELS},
    "image": {"from": "erp", "to": _CHANNELS},
    "order": {"from": _CHANNELS, "to": ["erp", "books"], "since": "2020-01-01"},
    "shipment": {"from": "erp", "to": "shop"},
    "return": {"from": _CHANNELS, "to": "erp"},
    "payment": {"between": ["erp", *_CHANNELS]},
    "balance": {"from": "erp", "to": "field"},
}


def measure(scale: float) -> Iterator[Result]:
    seconds = POLL * min(scaled(POLLS, scale), POLLS)
    with ExitStack() as stack:
        systems = {system: stack.enter_context(Simulated(kind)) for system, kind in KINDS.items()}
        systems["erp"].apply(_open_for_business)
        others = psutil.Process().children()
        installation = stack.enter_context(Installation({n: of.settings for n, of in systems.items()}, _SYNC))
        installation.sync()
        daemon = stack.enter_context(running(installation))
        ours = [process for process in psutil.Process().children() if process not in others]  # with Postgres's keeper
        time.sleep(2 * POLL)  # the first polls come all at once, and the pool grows for them
        for system in systems.values():
            system.forget_requests()
        began, spent, sizes = time.monotonic(), sum(map(cpu_seconds, ours)), []
        while time.monotonic() - began < seconds:
            sizes.append(_sizes(ours))
            time.sleep(1)
        share = (sum(map(cpu_seconds, ours)) - spent) / (time.monotonic() - began)
        expect("systems that were polled", [n for n, system in systems.items() if system.count("requests")], [*KINDS])
        expect("the daemon is healthy", daemon.web.get("/healthz").is_success, True)
    largest = max(sizes, key=sum)
    yield Result(
        Figure(f"the largest PSS in {seconds} s", sum(largest), "MB"),
        at_most=500,
        note=f"in {len(largest)} processes; the mean is {mean(map(sum, sizes)):.0f} MB",
    )
    yield Result(Figure(f"CPU over {seconds} s", 100 * share, "% of a core"), at_most=3)


def _open_for_business(erp: Mexal) -> None:
    with long_ago(erp):
        for number in range(PRODUCTS):
            erp.add_product(sku(number), name(number), unit="PZ", category="Pantry")
            erp.set_price(sku(number), "4.50")
            erp.receive(sku(number), 20)
        for number in range(CUSTOMERS):
            erp.add_customer(f"Bar {number}", email=f"{number}@bar.example")


def _sizes(roots: list[psutil.Process]) -> list[float]:
    """The megabytes of each process, with each shared page divided among those that share it."""
    sizes = []
    for process in [*roots, *(child for root in roots for child in root.children(recursive=True))]:
        with suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_full_info().pss / 1e6)
    return sizes

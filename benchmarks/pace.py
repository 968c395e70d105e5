"""A first sync into each system at 50 ms a request, against the time that the system's limits demand."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.requests import one_way, source_for
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import KINDS, Simulated
from syncd.engine.once import sync_once

PRODUCTS = 5000
LATENCY = 0.05  # seconds
TARGET = 1.25
AT_ONCE = {"mexal": 5, "salesdoc": 1, "smartstore": 4, "infoapi": 1}  # as in docs/requests.md
WRITES_A_SECOND = {"salesdoc": 3}


@dataclass(frozen=True)
class Timeline:
    """What the system saw."""

    requests: int
    writes: int
    turned_away: int
    first_write: float
    busy: float  # seconds in which it had a request in hand
    served: float  # seconds, added up over all requests


def measure(scale: float) -> Iterator[Result]:
    for kind in KINDS:
        yield first_sync(kind, scaled(PRODUCTS, scale))


def first_sync(kind: str, total: int) -> Result:
    """Times the whole sync, from the first read of the source, which answers at once, to the read back."""
    with (
        Simulated(source_for(kind), total) as source,
        Simulated(kind, latency=LATENCY) as target,
        one_way(source, target) as site,
    ):
        engine = site.engine()
        began = time.monotonic()
        expect("whether a job failed", sync_once(engine).failed, False)
        seconds = time.monotonic() - began
        seen = target.apply(_timeline)
        expect(f"products in {kind}", target.count("products"), total)
        expect(f"requests that {kind} turned away", seen.turned_away, 0)
        expect(f"whether {kind} had too many requests at once", target.get("peak_in_flight") > AT_ONCE[kind], False)
    note = (
        f"{seen.first_write - began:.1f} s before the first write; the system was busy for {seen.busy:.1f} s, "
        f"with {seen.served / seen.busy:.1f} requests at once and {seen.served / seen.requests * 1000:.0f} ms for each"
    )
    return Result(Figure(f"{total:,} into {kind}", seconds, "s"), _least(kind, seen), at_most=TARGET, note=note)


def _least(kind: str, seen: Timeline) -> Figure:
    bounds = [
        Figure(f"{seen.requests:,} requests, {AT_ONCE[kind]} at once", seen.requests * LATENCY / AT_ONCE[kind], "s")
    ]
    if rate := WRITES_A_SECOND.get(kind):
        bounds.append(Figure(f"{seen.writes:,} writes, {rate} a second", seen.writes / rate, "s"))
    return max(bounds, key=lambda bound: bound.value)


def _timeline(simulator: Any) -> Timeline:
    exchanges = sorted(simulator.exchanges, key=lambda exchange: exchange.arrived)
    writes = [exchange for exchange in exchanges if simulator.is_write(exchange.request)]
    busy = until = 0.0
    for exchange in exchanges:
        busy += max(0, exchange.answered - max(exchange.arrived, until))
        until = max(until, exchange.answered)
    return Timeline(
        requests=len(exchanges),
        writes=len(writes),
        turned_away=sum(exchange.status in (429, 503) for exchange in exchanges),
        first_write=writes[0].arrived if writes else until,
        busy=busy,
        served=sum(exchange.answered - exchange.arrived for exchange in exchanges),
    )

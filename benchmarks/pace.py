"""A first sync into each system at 50 ms a request, against its limits or a bare client within them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.bare_client import BareClient
from benchmarks.requests import one_way, source_for
from benchmarks.results import Figure, Result, expect, scaled
from benchmarks.simulated import KINDS, Simulated
from syncd.engine.once import sync_once
from syncd.sandbox.wire import Request

PRODUCTS = 5000
LATENCY = 0.05  # seconds
OF_THE_LIMITS = 1.15  # the target for Mexal, where a request carries one product
OF_A_BARE_CLIENT = 1.5  # and for the others
AT_ONCE = {"mexal": 5, "salesdoc": 1, "smartstore": 4, "infoapi": 1}  # as in docs/requests.md
WRITES_A_SECOND = {"salesdoc": 3}


@dataclass(frozen=True)
class Timeline:
    """What the system saw."""

    requests: list[tuple[Request, bool]]  # as they arrived, each with whether it is a write
    reply_bytes: int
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
        seen = _checked(target, total)
    figure, count = Figure(f"{total:,} into {kind}", seconds, "s"), len(seen.requests)
    note = (
        f"{seen.first_write - began:.1f} s before the first write; the system was busy for {seen.busy:.1f} s, "
        f"with {seen.served / seen.busy:.1f} requests at once and {seen.served / count * 1000:.0f} ms for each"
    )
    if kind == "mexal":
        least = Figure(f"{count:,} requests, {AT_ONCE[kind]} at once", count * LATENCY / AT_ONCE[kind], "s")
        return Result(figure, least, at_most=OF_THE_LIMITS, note=note)
    return Result(figure, _replayed(kind, seen, total), at_most=OF_A_BARE_CLIENT, note=note)


def _replayed(kind: str, original: Timeline, total: int) -> Figure:
    """Into a new simulator, which must come to hold as many products and answer as much."""
    with Simulated(kind, latency=LATENCY) as target:
        client = BareClient(target.settings, AT_ONCE[kind], WRITES_A_SECOND.get(kind))
        began = time.monotonic()
        client.replay(original.requests)
        seconds = time.monotonic() - began
        share = _checked(target, total).reply_bytes / original.reply_bytes
    expect("the size of the bare client's replies, as a share of syncd's", round(share, 1), 1)
    return Figure(f"a bare client with the same {len(original.requests):,} requests", seconds, "s")


def _checked(target: Simulated, total: int) -> Timeline:
    kind, seen = target.kind, target.apply(_timeline)
    expect(f"products in {kind}", target.count("products"), total)
    expect(f"requests that {kind} turned away", seen.turned_away, 0)
    expect(f"whether {kind} had too many requests at once", target.get("peak_in_flight") > AT_ONCE[kind], False)
    return seen


def _timeline(simulator: Any) -> Timeline:
    exchanges = sorted(simulator.exchanges, key=lambda exchange: exchange.arrived)
    writes = [exchange for exchange in exchanges if simulator.is_write(exchange.request)]
    busy = until = 0.0
    for exchange in exchanges:
        busy += max(0, exchange.answered - max(exchange.arrived, until))
        until = max(until, exchange.answered)
    return Timeline(
        requests=[(exchange.request, simulator.is_write(exchange.request)) for exchange in exchanges],
        reply_bytes=sum(exchange.reply_bytes for exchange in exchanges),
        turned_away=sum(exchange.status in (429, 503) for exchange in exchanges),
        first_write=writes[0].arrived if writes else until,
        busy=busy,
        served=sum(exchange.answered - exchange.arrived for exchange in exchanges),
    )

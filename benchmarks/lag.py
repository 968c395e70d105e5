"""From an edit in Mexal to its arrival in SalesDoc, through the running daemon."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks.arrivals import POLL, Change, made_now, rest_after
from benchmarks.catalogue import sku
from benchmarks.daemon import running
from benchmarks.installation import Installation, Sections
from benchmarks.intake import PRODUCTS
from benchmarks.results import Figure, Result, expect, percentile, scaled
from benchmarks.simulated import Simulated

COUNT = 1000
EDITS = 30
_BETWEEN_HOOKS = 0.6  # seconds; hooks that come closer are joined on purpose


def measure(scale: float) -> Iterator[Result]:
    edits = min(scaled(EDITS, scale, least=5), EDITS)
    count = scaled(COUNT, scale, least=2 * (edits + 1))
    with (
        Simulated("mexal", count) as erp,
        Simulated("salesdoc") as field,
        Installation(_polled(erp, field, f"{POLL}s"), PRODUCTS) as installation,
    ):
        installation.sync()
        expect("products in SalesDoc", field.count("products"), count)
        lags = _by_polls(installation, erp, field, range(edits + 1))
        yield Result(
            Figure(f"p95 of {edits} edits", percentile(lags, 0.95), "s"),
            Figure("the poll interval", POLL, "s"),
            at_most=(POLL + 1) / POLL,
            note=f"that is 1 s more; {_spread(lags)}",
        )
        installation.configure(_polled(erp, field, "1h"), PRODUCTS)
        lags = _by_hooks(installation, erp, field, range(edits + 1, 2 * (edits + 1)))
        yield Result(Figure(f"p95 of {edits} with a hook", percentile(lags, 0.95), "s"), at_most=1, note=_spread(lags))
        renamed = [product for product in field.get("products") if product.name.startswith("Edited")]
        expect("edits in SalesDoc", len(renamed), 2 * (edits + 1))


def _by_polls(installation: Installation, erp: Simulated, field: Simulated, numbers: range) -> list[float]:
    """The first edit only shows that the daemon is at work."""
    with running(installation):
        _edit(erp, numbers[0]).lag(field)
        changes = []
        for number in numbers[1:]:
            changes.append(_edit(erp, number))
            rest_after(changes[-1])
        return [change.lag(field) for change in changes]


def _by_hooks(installation: Installation, erp: Simulated, field: Simulated, numbers: range) -> list[float]:
    lags = []
    with running(installation) as daemon:
        for number in numbers:
            change = _edit(erp, number)
            daemon.hook("erp")
            lags.append(change.lag(field))
            time.sleep(_BETWEEN_HOOKS)
    return lags[1:]


def _edit(erp: Simulated, number: int) -> Change:
    change = made_now(f"Edited {number:07}")
    erp.call("edit_product", sku(number), name=change.mark)
    return change


def _polled(erp: Simulated, field: Simulated, poll: str) -> Sections:
    return {"erp": erp.settings | {"poll": poll}, "other": field.settings | {"poll": poll}}


def _spread(lags: list[float]) -> str:
    return f"median {median(lags):.2f} s, longest {max(lags):.2f} s"

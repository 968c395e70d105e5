"""Changes made in one system, and the time until the other has stored them."""

import time
from dataclasses import dataclass

from benchmarks.installation import eventually
from benchmarks.simulated import Simulated

POLL = 2  # seconds
SPACING = POLL * 0.618  # the golden ratio spreads any number of changes evenly over the poll interval


@dataclass(frozen=True)
class Change:
    mark: str  # a text that only the write of this change holds
    made: float

    def lag(self, target: Simulated, patience: float = 120) -> float:
        return eventually(f"{self.mark} to arrive", lambda: target.arrival(self.mark), patience) - self.made


def made_now(mark: str) -> Change:
    return Change(mark, time.monotonic())


def rest_after(change: Change) -> None:
    time.sleep(max(0, change.made + SPACING - time.monotonic()))

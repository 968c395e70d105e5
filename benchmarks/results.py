"""What a benchmark yields, and how it makes sure that the work was done."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


class NotDone(Exception):
    """The work that was timed did not happen as described, so its figure means nothing."""


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.label}: {_number(self.value)} {self.unit}".rstrip()


@dataclass(frozen=True)
class Result:
    """The target bounds `figure / against`, or the figure itself where it stands alone."""

    figure: Figure
    against: Figure | None = None
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def score(self) -> float:
        if self.against is None:
            return self.figure.value
        return self.figure.value / self.against.value if self.against.value else math.inf

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.score >= self.at_least
        return high_enough and (self.at_most is None or self.score <= self.at_most)

    @property
    def target(self) -> str:
        unit = "x" if self.against else f" {self.figure.unit}".rstrip()
        bounds = {"at least": self.at_least, "at most": self.at_most}
        return ", ".join(f"{words} {bound:g}{unit}" for words, bound in bounds.items() if bound is not None)

    def __str__(self) -> str:
        verdict = ("met" if self.met else "MISSED") if self.target else ""
        ratio = self.against and f"against {self.against}, ratio {self.score:.2f}x"
        lines = [str(self.figure), ratio, self.target and f"target: {self.target}", self.note]
        return f"  {verdict:<8}" + f"\n{'':10}".join(line for line in lines if line)


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise NotDone(f"{what}: found {found}, expected {wanted}")


def scaled(count: int, scale: float, least: int = 1) -> int:
    return max(least, round(count * scale))


def percentile(values: Sequence[float], share: float) -> float:
    """By nearest rank, so it is always a value that was measured."""
    return sorted(values)[math.ceil(share * len(values)) - 1]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"

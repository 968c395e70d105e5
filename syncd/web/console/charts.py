"""Lays out a series as the bars of an SVG chart, since the console runs no script."""

from dataclasses import dataclass
from datetime import datetime

from syncd.operations.office.overview import Series

WIDTH, HEIGHT = 288, 80
_LOWEST = 1.5  # so that a zero can be told from a time of which nothing is known
_TICKS = 4


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    height: float
    at: datetime
    value: float


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    top: float  # the value of a bar of full height
    ticks: list[datetime]  # evenly spaced, from the start to the end
    width: int = WIDTH
    height: int = HEIGHT


def chart_of(series: Series) -> Chart:
    top, slot = max([1.0, *series.known]), WIDTH / len(series.values)
    bars = [
        Bar(at * slot, slot * 0.8, round(max(value / top * HEIGHT, _LOWEST), 1), series.start + at * series.step, value)
        for at, value in enumerate(series.values)
        if value is not None
    ]
    length = series.step * len(series.values)
    return Chart(bars, top, [series.start + length * tick / _TICKS for tick in range(_TICKS + 1)])

"""Discounts as Mexal takes them: percentages of two decimals, of which a cascade of two gives finer ones. No I/O."""

from decimal import Decimal

_WHOLE = 10_000  # hundredths of a percent


def nearest(percent: Decimal | int, tolerance: Decimal) -> Decimal:
    """The plainest discount that can be spelt and is within `tolerance` of `percent`, or else the closest."""
    if not 0 < percent < 100:
        return Decimal(percent)
    first, second = _steps(percent, tolerance)
    return 100 - Decimal((_WHOLE - first) * (_WHOLE - second)) * 100 / _WHOLE**2


def spelt(percent: Decimal | int) -> str:
    steps = [Decimal(step) / 100 for step in _steps(percent, Decimal(0))] if 0 < percent < 100 else [Decimal(percent)]
    return "+".join(f"{step.normalize():f}".replace(".", ",") for step in steps if step)


def _steps(percent: Decimal | int, tolerance: Decimal) -> tuple[int, int]:
    left = round((100 - percent) * _WHOLE**2 / Decimal(100))
    allowed = int(tolerance * _WHOLE**2 / 100)
    best = (_WHOLE**2, 0, 0)
    for second in range(_WHOLE):
        share = _WHOLE - second
        first = _WHOLE - (2 * left + share) // (2 * share)
        if first < second:
            break
        best = min(best, (abs((_WHOLE - first) * share - left), second, first))
        if best[0] <= allowed:
            break
    return best[2], best[1]

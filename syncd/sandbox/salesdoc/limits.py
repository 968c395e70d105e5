"""How often, and at what hours, a method may be called."""

from collections import defaultdict
from datetime import datetime, timedelta

from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.refusals import Refusal

_NIGHT_STARTS = 20
_NIGHT_ENDS = {"getStockForDate": 8, "getStoreLog": 7}


def is_write_method(method: str) -> bool:
    return method.startswith(("set", "sync", "delete"))


def check_hours(method: str, wall_clock: datetime, quirks: Quirks) -> None:
    if method not in _NIGHT_ENDS or (method == "getStockForDate" and quirks.stock_for_date_by_day):
        return
    if _NIGHT_ENDS[method] <= wall_clock.hour < _NIGHT_STARTS:
        raise Refusal(None, f"this request allowed time is from {_NIGHT_STARTS}:00 to {_NIGHT_ENDS[method]:02}:00")


class Throttle:
    """Sliding windows, in which only admitted requests count."""

    def __init__(self) -> None:
        self._admitted: defaultdict[str, list[datetime]] = defaultdict(list)

    def admits(self, method: str, now: datetime, quirks: Quirks) -> bool:
        rates = _rates(method, quirks)
        for name, (most, seconds) in rates.items():
            start = now - timedelta(seconds=seconds)
            self._admitted[name] = [time for time in self._admitted[name] if start < time <= now]
            if len(self._admitted[name]) >= most:
                return False
        for name in rates:
            self._admitted[name].append(now)
        return True


def _rates(method: str, quirks: Quirks) -> dict[str, tuple[int, float]]:
    kind, rate = ("writes", quirks.write_rate) if is_write_method(method) else ("reads", quirks.read_rate)
    rates: dict[str, tuple[int, float]] = {} if rate is None else {kind: (rate, 1)}
    if method == "getStockForDate" and quirks.stock_for_date_by_day:
        rates[method] = (1, 300)
    if method in quirks.method_rates:
        rates[method] = quirks.method_rates[method]
    return rates

"""How often, and at what hours, each method may be called."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from syncd.model.errors import NotSent


@dataclass(frozen=True)
class Window:
    name: str
    calls: int
    seconds: float


_WRITES = Window("writes", 3, 1)  # a 429 comes from about four a second
_READS = Window("reads", 50, 1)  # no limit is known, but a 429 needs a window to shut
_OWN = {
    "setStock": Window("setStock", 5, 5),
    "setCurrentBalance": Window("setCurrentBalance", 3, 300),
    "getStockForDate": Window("getStockForDate", 1, 300),
    "getStoreLog": Window("getStoreLog", 5, 5),
}
_NIGHTS = {"getStockForDate": (20, 8), "getStoreLog": (20, 7)}


def windows(method: str) -> list[Window]:
    """The narrowest first."""
    shared = _READS if method.startswith("get") or method == "login" else _WRITES
    return [_OWN[method], shared] if method in _OWN else [shared]


def refuse_out_of_hours(method: str, now: datetime) -> None:
    opens, closes = _NIGHTS.get(method, (0, 0))
    if closes <= now.hour < opens:
        wait = now.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(hours=opens) - now
        raise NotSent(
            f"{method} is allowed only from {opens:02}:00 to {closes:02}:00, server time. It waits until then.",
            wait.total_seconds(),
        )

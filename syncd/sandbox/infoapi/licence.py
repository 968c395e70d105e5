"""What the server's licence lets a client call, and how often."""

from collections import defaultdict
from datetime import datetime, timedelta

from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.statuses import Refusal

_WINDOW = timedelta(minutes=1)


class Licence:
    def __init__(self) -> None:
        self.throttled = 0
        self._calls: defaultdict[str, list[datetime]] = defaultdict(list)

    def admit(self, function: str, now: datetime, quirks: Quirks) -> None:
        if function in quirks.unlicensed:
            status = quirks.unlicensed[function] if isinstance(quirks.unlicensed, dict) else "INVALID_SERVER_LICENCE"
            raise Refusal(status, "Licenca ne pokriva ovu funkciju.")
        if (limit := quirks.calls_per_minute.get(function)) is None:
            return
        recent = self._calls[function] = [at for at in self._calls[function] if now - _WINDOW < at <= now]
        if len(recent) >= limit:
            raise self.throttle()
        recent.append(now)

    def throttle(self) -> Refusal:
        self.throttled += 1
        return Refusal("RATE_LIMIT_EXCEEDED", "Prekoračeno je ograničenje licence.")

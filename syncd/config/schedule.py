"""When the daemon audits: the `audit` line of syncd.yaml."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from syncd.config.nodes import Node
from syncd.config.settings import DURATION, parse_duration

NIGHTLY = time(2, 30)
_TIME_OF_DAY = r"([01]?[0-9]|2[0-3]):([0-5][0-9])"
_NEVER = ("off", "never", "no", "false")
SCHEDULE = rf"nightly|{'|'.join(_NEVER)}|{_TIME_OF_DAY}|{DURATION}"


@dataclass(frozen=True)
class Schedule:
    when: time | timedelta  # each day by the machine's clock, or that long after the last run

    def next_after(self, last: datetime) -> datetime:
        if isinstance(self.when, timedelta):
            return last + self.when
        day = last.astimezone().date()
        moments = (datetime.combine(day + timedelta(days=ahead), self.when).astimezone() for ahead in range(3))
        return next(moment for moment in moments if moment > last)


def read_schedule(node: Node) -> Schedule | None:
    text = "off" if node.value is None else node.value.strip().lower() if isinstance(node.value, str) else ""
    if text in _NEVER:
        return None
    if text == "nightly":
        return Schedule(NIGHTLY)
    if found := re.fullmatch(_TIME_OF_DAY, text):
        return Schedule(time(int(found[1]), int(found[2])))
    if re.fullmatch(DURATION, text) and (interval := parse_duration(text)):
        return Schedule(interval)
    raise node.error("audit: expected nightly, a time of day such as 03:15, an interval such as 12h, or off.")

"""The server's wall clock, and the cursors made from it."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from syncd.connectors.infoapi.options import Encoding
from syncd.model.rows import Native

_ISO = "%Y-%m-%dT%H:%M:%S"
_ISO_TEXT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")


def parse_moment(text: object, pattern: str) -> datetime | None:
    """ISO 8601 is understood whatever the pattern, as that is how a DBF's dates are handed on."""
    if pattern == _ISO and _ISO_TEXT.fullmatch(str(text)):  # strptime takes twenty times as long
        with suppress(ValueError):
            return datetime.fromisoformat(str(text))
    with suppress(ValueError):
        return datetime.strptime(str(text).strip(), pattern)  # noqa: DTZ007
    with suppress(ValueError):
        return datetime.fromisoformat(str(text).strip())
    return None


def clock_of(result: Native, encoding: Encoding, zone: ZoneInfo) -> datetime | None:
    moment = parse_moment(result.get("exec_date_time"), encoding.datetime)
    if moment is None or not 1980 <= moment.year < 3000:
        return None
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def cursor_at(clock: datetime | None, overlap: timedelta) -> str | None:
    """A wall time that no later change can be stamped below, even in the hour that comes twice."""
    if clock is None:
        return None
    first, second = (clock.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
    earlier = (first - overlap).astimezone(clock.tzinfo).replace(tzinfo=None)
    return (earlier - abs(second - first)).isoformat(timespec="seconds")

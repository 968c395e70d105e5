"""The server's dates and timestamps, and the cursors made from them."""

from datetime import UTC, datetime

from syncd.connectors.mexal.settings import MexalSettings

DAY = "%Y%m%d"
_STAMP = "%Y%m%d %H%M%S"


def parse_stamp(text: object, settings: MexalSettings) -> datetime | None:
    try:
        return datetime.strptime(str(text), _STAMP).replace(tzinfo=settings.zone)
    except ValueError:
        return None


def cursor_at(clock: datetime | None, settings: MexalSettings) -> str | None:
    """A stamp that no later edit can fall below, even if the clocks are about to go back."""
    if clock is None:
        return None
    repeated = clock.replace(fold=1).astimezone(UTC) - clock.astimezone(UTC)
    earlier = (clock.astimezone(UTC) - settings.overlap).astimezone(settings.zone)
    return (earlier - abs(repeated)).strftime(_STAMP)


def year_of(day: object) -> int:
    """0 for anything but a date."""
    text = str(day)
    return int(text[:4]) if len(text) == 8 and text.isdecimal() else 0

"""Reads the scalars of a request as strictly as the server may."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any

from syncd.sandbox.salesdoc.errors import INVALID, REQUIRED, BadData

Json = dict[str, Any]
TASHKENT = timezone(timedelta(hours=5))
ZERO = Decimal(0)
ID_NAMES = ("CS_id", "SD_id", "code_1C")

_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", re.ASCII)
_DAY_LENGTH = len("2031-03-01")
_LARGEST = 10**15  # beyond this a float no longer holds whole numbers reliably


def is_blank(value: object) -> bool:
    return value is None or value == ""


def required(row: Json, name: str) -> Any:
    if is_blank(row.get(name)):
        raise BadData(REQUIRED, name)
    return row[name]


def section(value: object, name: str) -> Json:
    """The object under `name`. Anything else there is ignored, like every misplaced filter."""
    found = value.get(name) if isinstance(value, dict) else None
    return found if isinstance(found, dict) else {}


def objects(value: object, name: str) -> list[Json]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise BadData(INVALID, name)
    return value


def text(value: object, name: str) -> str:
    if isinstance(value, bool | list | dict):
        raise BadData(INVALID, name)
    return "" if value is None else str(value)


def flag(value: object, name: str = "") -> bool:
    return value in (True, "Y", "True")


def yes_no(value: bool) -> str:
    return "Y" if value else "N"


def number(value: object, name: str) -> Decimal:
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = Decimal(value)
    if isinstance(value, bool) or not isinstance(value, int | Decimal) or not -_LARGEST < value < _LARGEST:
        raise BadData(INVALID, name)
    return Decimal(value)


def _number_where(allowed: Callable[[Decimal], bool]) -> Callable[[object, str], Decimal]:
    def read(value: object, name: str) -> Decimal:
        if not allowed(found := number(value, name)):
            raise BadData(INVALID, name)
        return found

    return read


positive = _number_where(lambda found: found > 0)
not_negative = _number_where(lambda found: found >= 0)
percent = _number_where(lambda found: 0 <= found <= 100)
_whole = _number_where(lambda found: found == int(found))


def integer(value: object, name: str) -> int:
    return int(_whole(value, name))


def moment(value: object, name: str) -> datetime:
    """A wall-clock time or a date. Neither a `T` nor a zone is allowed."""
    if not isinstance(value, str) or not _MOMENT.fullmatch(value):
        raise BadData(INVALID, name)
    return iso_moment(value, name)


def day(value: object, name: str) -> datetime:
    if len(str(value)) != _DAY_LENGTH:
        raise BadData(INVALID, name)
    return moment(value, name)


def iso_moment(value: object, name: str) -> datetime:
    try:
        found = datetime.fromisoformat(str(value))
        return found.astimezone(TASHKENT) if found.tzinfo else found.replace(tzinfo=TASHKENT)
    except (ValueError, OverflowError):
        raise BadData(INVALID, name) from None


def upper_end(value: object, name: str, read: Callable[[object, str], datetime] = moment) -> datetime:
    """A bare date includes its whole day."""
    found = read(value, name)
    return datetime.combine(found, time.max, TASHKENT) if len(str(value)) == _DAY_LENGTH else found


def show_moment(value: datetime | None) -> str | None:
    return value.strftime("%Y-%m-%d %H:%M:%S") if value else None


def show_day(value: datetime | None) -> str | None:
    return value.strftime("%Y-%m-%d") if value else None

"""Column types, and their values in JSON. A moment is held as a count of 100 ns ticks since the year 1."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

GUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
MOMENT = r"(\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d)?)(?:\.(\d{1,12}))?(Z|[+-]\d\d:\d\d)"
_YEAR_ONE = datetime(1, 1, 1, tzinfo=UTC)
_ZEROS = {"int": 0, "dec": Decimal("0.0000"), "bool": False, "time": 0, "guid": "00000000-0000-0000-0000-000000000000"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # int, dec, bool, str, time, guid or enum
    nullable: bool = False
    required: bool = False
    length: int | None = None
    members: tuple[str, ...] = ()
    references: str = ""

    @property
    def default(self) -> Any:
        if self.nullable:
            return None
        return self.members[0] if self.members else _ZEROS[self.kind]

    def is_too_long(self, value: Any) -> bool:
        # The database counts UTF-16 units, so an emoji takes two.
        return bool(self.length and value and len(value.encode("utf-16-le", "replace")) > 2 * self.length)


def rounded(amount: Decimal | int | str, places: int = 4) -> Decimal:
    return Decimal(amount).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def ticks(moment: datetime) -> int:
    return (moment - _YEAR_ONE) // timedelta(microseconds=1) * 10


def parse_moment(text: str) -> int:
    if not (match := re.fullmatch(MOMENT, text)):
        raise ValueError(text)
    count = ticks(datetime.fromisoformat(match[1] + match[3])) + int((match[2] or "").ljust(7, "0")[:7])
    if not 0 <= count <= ticks(datetime.max.replace(tzinfo=UTC)) + 9:
        raise ValueError(text)
    return count


def format_moment(count: int) -> str:
    seconds, fraction = divmod(count, 10**7)
    whole = (_YEAR_ONE + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00")
    return whole + f".{fraction:07}".rstrip("0").rstrip(".") + "Z"


def to_json(column: Column, value: Any) -> Any:
    return format_moment(value) if column.kind == "time" and value is not None else value


def from_json(column: Column, value: Any, quoted_decimals: bool = False) -> Any:
    """Raises ValueError unless the value has the column's type. A decimal is not rounded yet."""
    try:
        return _convert(column, value, quoted_decimals)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{column.name} cannot hold {value!r}") from None


def _convert(column: Column, value: Any, quoted_decimals: bool) -> Any:
    match column.kind, value:
        case _, None if column.nullable and not column.required:
            return None
        case ("bool", bool()) | ("str", str()):
            return value
        case "int", int() if type(value) is int and -(2**31) <= value < 2**31:
            return value
        case "dec", int() | Decimal() if not isinstance(value, bool) and abs(Decimal(value)) < 2**96:
            return Decimal(value)
        case "dec", str() if quoted_decimals and abs(Decimal(value)) < 2**96:
            return Decimal(value)
        case "time", str():
            return parse_moment(value)
        case "guid", str() if re.fullmatch(GUID, value):
            return value.lower()
        case "enum", str() if value in column.members:
            return value
    raise ValueError(value)

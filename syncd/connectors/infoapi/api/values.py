"""Cells in one plain form, whichever format they travel in; the server's clock, and the cursors made from it."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal, InvalidOperation
from typing import Any
from zoneinfo import ZoneInfo

from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.options import Columns, Encoding
from syncd.connectors.quoting import storable_id
from syncd.model.errors import BadReply
from syncd.model.rows import Native
from syncd.model.text import printable

_WIDE = Context(prec=60, rounding=ROUND_HALF_UP)
_FOXPRO_ZERO = date(1899, 12, 30)

_ISO = "%Y-%m-%dT%H:%M:%S"
_ISO_TEXT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")


def rounded(number: Decimal, places: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), context=_WIDE)


def cell_of(row: Native, column: str) -> Any:
    """Columns are the same in any letter case."""
    return next((cell for name, cell in row.items() if name.lower() == column.lower()), None)


def text_of(row: Native, column: str) -> str:
    cell = row[column] if column in row else cell_of(row, column)
    return "" if cell is None else str(cell).rstrip(" ")


class Cells:
    """Converts one table's cells by the types that the mapping gives its columns."""

    def __init__(self, columns: Columns, encoding: Encoding) -> None:
        self._key = columns.key
        self._stamp = columns.times[0].lower() if columns.times else ""
        self._flags = {name.lower() for name in columns.flags}
        self._dates = {name.lower() for name in columns.dates}
        self._patterns = {name.lower(): encoding.datetime for name in columns.times}
        self._patterns |= dict.fromkeys(self._dates, encoding.date)
        self.decimals = {name.lower(): places for name, places in columns.decimals.items()}

    def rows(self, attachment: Attachment, table: str, needed: Collection[str]) -> list[Native]:
        """The needed columns go by the mapping's spelling, and all others are in lower case."""
        needed, cut = {*needed, self._key}, attachment.name_length
        known = (*self._flags, *self._patterns, *self.decimals, *needed)
        names = {name.lower()[:cut]: name.lower() for name in known}
        required, respelt = {name.lower() for name in needed}, [name for name in needed if name != name.lower()]
        typed, rows = {self._key.lower(), *self._flags, *self._patterns, *self.decimals}, []
        for record in attachment.table(table):
            row = {
                name: self._read(name, cell) if name in typed or type(cell) is not str else cell.rstrip(" ")
                for held, cell in record.items()
                for name in [names.get(held, held)]
            }
            self._require(row, table, () if required <= row.keys() else needed)
            rows.append(row | {name: row[name.lower()] for name in respelt} if respelt else row)
        return rows

    def stamp(self, row: Native) -> str | None:
        """The first of the `times` columns says when a row last changed."""
        cell = row.get(self._stamp)
        return cell if isinstance(cell, str) and _ISO_TEXT.match(cell) else None

    def record(self, data: Native) -> Native:
        """The server takes null for "unchanged", so a blank is spelt out."""
        cells = {name: self._written(name.lower(), cell) for name, cell in data.items()}
        return {name: cell for name, cell in cells.items() if cell is not None}

    def _require(self, row: Native, table: str, needed: Collection[str]) -> None:
        if missing := sorted(name for name in needed if name.lower() not in row):
            held = printable(", ".join(row), 300)
            raise BadReply(f'{table} has no column "{missing[0]}" (it has: {held}). Correct the name in the mapping.')
        if not isinstance(key := row[self._key.lower()], str | int) or isinstance(key, bool) or key == "":
            raise BadReply(f'a row of {table} has no code in "{self._key}". Give it one, or correct the mapping.')

    def _read(self, name: str, cell: Any) -> Any:
        """A cell that is not of its type is handed on as it is, so that only its own record fails."""
        cell = cell.rstrip(" ") if isinstance(cell, str) else cell
        if name == self._key.lower() and isinstance(cell, str):
            return storable_id(cell)
        if name in self._flags and cell in (0, 1):
            return bool(cell)
        if name in self._patterns:
            return self._moment(name, cell)
        if name in self.decimals and cell is not None:
            with suppress(InvalidOperation):
                return rounded(Decimal(str(cell).strip() or 0), self.decimals[name])
        return cell

    def _moment(self, name: str, cell: Any) -> Any:
        if not str(cell or "").strip("0-:./T "):
            return None
        if (moment := _parse_moment(cell, self._patterns[name])) is None:
            return cell
        if moment.date() == _FOXPRO_ZERO:
            return None
        return moment.date().isoformat() if name in self._dates else moment.isoformat(timespec="seconds")

    def _written(self, name: str, cell: Any) -> Any:
        if cell is None:
            return None if name in self._flags else 0 if name in self.decimals else ""
        if name in self._patterns and (moment := _parse_moment(cell, "%Y-%m-%d")):
            return moment.strftime(self._patterns[name])
        if name in self.decimals and isinstance(cell, Decimal):
            return rounded(cell, self.decimals[name])
        return cell


def clock_of(result: Native, encoding: Encoding, zone: ZoneInfo) -> datetime | None:
    moment = _parse_moment(result.get("exec_date_time"), encoding.datetime)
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


def _parse_moment(text: object, pattern: str) -> datetime | None:
    """ISO 8601 is understood whatever the pattern, as that is how a DBF's dates are handed on."""
    if pattern == _ISO and _ISO_TEXT.fullmatch(str(text)):  # strptime takes twenty times as long
        with suppress(ValueError):
            return datetime.fromisoformat(str(text))
    with suppress(ValueError):
        return datetime.strptime(str(text).strip(), pattern)  # noqa: DTZ007
    with suppress(ValueError):
        return datetime.fromisoformat(str(text).strip())
    return None

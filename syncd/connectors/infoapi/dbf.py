"""FoxPro tables. The library trusts a file's header, so that is checked here."""

import struct
import tempfile
from datetime import date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from dbfread import DBF, FieldParser  # type: ignore[import-untyped]
from dbfread.codepages import codepages  # type: ignore[import-untyped]

from syncd.connectors.infoapi.options import Encoding
from syncd.model.rows import Native

NAME_LENGTH = 10
_HEADER = struct.Struct("<4xIHH17xB2x")


class _ExactParser(FieldParser):  # type: ignore[misc]
    def parseN(self, field: Any, data: bytes) -> Decimal | str:
        """What is no number, such as the stars of an overflow, stays text and fails its own record only."""
        text = data.strip(b" \0").decode("ascii").replace(",", ".")
        try:
            return Decimal(text or 0)
        except InvalidOperation:
            return text

    parseF = parseN


def load(content: bytes, encoding: Encoding) -> list[Native]:
    """Raises ValueError."""
    if len(content) < _HEADER.size:
        raise ValueError("a DBF file is cut short")
    count, start, length, mark = _HEADER.unpack_from(content)
    end = start + count * length
    if start <= _HEADER.size or not length or len(content) < end or content[end:].strip(b"\x1a\0"):
        raise ValueError(f"a DBF file of {len(content):,} bytes does not hold the {count:,} records that it declares")
    if content[start:end:length].strip(b" *"):
        raise ValueError("a DBF record starts with neither a space nor a star")
    try:
        return _rows(content[:end], _code_page(mark, encoding), length)
    except (struct.error, OverflowError) as error:
        raise ValueError(f"a DBF file is damaged ({error})") from None


def _code_page(mark: int, encoding: Encoding) -> str:
    if encoding.dbf_override or not mark:
        return encoding.dbf_override or encoding.dbf_unmarked
    if mark not in codepages:
        raise ValueError(f"a DBF file has the unknown code page mark {mark:#x}. Set `dbf_override` in the mapping")
    return str(codepages[mark][0])


def _rows(content: bytes, code_page: str, record_length: int) -> list[Native]:
    with tempfile.TemporaryDirectory(prefix="syncd-") as folder:  # the library reads only from a path
        path = Path(folder, "table.dbf")
        path.write_bytes(content)
        table = DBF(str(path), code_page, False, parserclass=_ExactParser, ignore_missing_memofile=True)
        widths = [field.length for field in table.fields]
        if not all(widths) or 1 + sum(widths) != record_length:
            raise ValueError("the fields of a DBF file do not add up to its record length")
        return [{name: _plain(cell) for name, cell in record.items()} for record in table]


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime):  # FoxPro stores a whole second as a millisecond less at times
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return cell.isoformat() if isinstance(cell, date) else cell.hex() if isinstance(cell, bytes) else cell

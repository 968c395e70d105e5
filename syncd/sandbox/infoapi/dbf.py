"""Visual FoxPro table files."""

import struct
from datetime import date, datetime, time, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import Column, Row, Sheet

NAME_LENGTH = 10
_HEADER = struct.Struct("<B3BIHH17xB2x")
_FIELD = struct.Struct("<11scIBBB13x")
_VISUAL = {0x30, 0x31, 0x32}
_BACKLINK = 263
_NULLABLE = 0x02
_JULIAN = 1721425
_MARKS = {"cp1250": 0xC8, "cp852": 0x64, "cp1251": 0xC9}
_FLAGS = {"?": None, " ": None} | dict.fromkeys("TtYy", True) | dict.fromkeys("FfNn", False)


class _Field(NamedTuple):
    name: str
    kind: str
    start: int
    width: int


def write(sheet: Sheet, quirks: Quirks, today: date) -> bytes:
    columns = list(sheet.columns.values())
    records = [
        b" " + b"".join(_cell(column, value, quirks.dbf_code_page) for column, value in zip(columns, row, strict=True))
        for row in sheet.rows
    ]
    length = 1 + sum(column.width for column in columns)
    if quirks.dbf_deleted_records:
        ghost = b"*" + b"OBRISANO".ljust(columns[0].width)
        records.insert(len(records) // 2, ghost + _ghost_cells(columns[1:]))
    fields = _descriptors(sheet) + b"\r" + bytes(_BACKLINK)
    mark = 0 if quirks.dbf_mark_zero else _MARKS[quirks.dbf_code_page]
    stamp = today.year % 100, today.month, today.day
    header = _HEADER.pack(0x30, *stamp, len(records), _HEADER.size + len(fields), length, mark)
    return header + fields + b"".join(records) + b"\x1a"


def read(data: bytes, unmarked: str) -> list[Row]:
    """Raises ValueError or struct.error for a file that contradicts itself."""
    version, _, _, _, count, first, length, mark = _HEADER.unpack_from(data)
    code_page = ({0: unmarked} | {byte: name for name, byte in _MARKS.items()}).get(mark)
    if version not in {*_VISUAL, 0x03, 0xF5} or not code_page:
        raise ValueError("unknown file type or code page")
    fields = _fields(data[:first], version in _VISUAL)
    end = first + count * length
    if length != 1 + sum(field.width for field in fields) or len(data) < end or data[end:] not in (b"", b"\x1a"):
        raise ValueError("the counts do not match the file")
    records = [data[start : start + length] for start in range(first, end, length)]
    if any(record[0] not in b" *" for record in records):
        raise ValueError("bad deletion flag")
    return [
        {name: _value(kind, record[start : start + width], code_page) for name, kind, start, width in fields}
        for record in records
        if record.startswith(b" ")
    ]


def _ghost_cells(columns: list[Column]) -> bytes:
    return b"".join(_cell(column, column.initial, "ascii") for column in columns)


def _descriptors(sheet: Sheet) -> bytes:
    packed, start = b"", 1
    for name, column in sheet.columns.items():
        label = name.upper().encode("ascii")[:NAME_LENGTH]
        packed += _FIELD.pack(label, column.kind.encode(), start, column.width, column.decimals, 0)
        start += column.width
    return packed


def _cell(column: Column, value: Any, code_page: str) -> bytes:
    match column.kind:
        case "C":
            return str(value).encode("ascii" if value.isascii() else code_page, "replace").ljust(column.width)
        case "N":
            return f"{value:{column.width}.{column.decimals}f}".encode()
        case "L":
            return b"T" if value else b"F"
        case "D":
            return (value or "").replace("-", "").strip().encode().ljust(8)
    if not value:
        return bytes(8)
    at = datetime.fromisoformat(value)
    return struct.pack("<II", at.toordinal() + _JULIAN, (at.hour * 3600 + at.minute * 60 + at.second) * 1000)


def _fields(header: bytes, visual: bool) -> list[_Field]:
    fields: list[_Field] = []
    at, start = _HEADER.size, 1
    while header[at : at + 1] != b"\r":
        label, letter, offset, width, _, flags = _FIELD.unpack_from(header, at)
        name, kind = label.partition(b"\0")[0].decode("ascii"), letter.decode("ascii")
        if kind not in "CNLDT" or width != {"L": 1, "D": 8, "T": 8}.get(kind, width) or flags & _NULLABLE:
            raise ValueError(f"unsupported field {name}")
        if len(name) > NAME_LENGTH or (visual and offset != start) or any(name == field.name for field in fields):
            raise ValueError(f"bad descriptor of {name}")
        fields.append(_Field(name, kind, start, width))
        at, start = at + _FIELD.size, start + width
    if visual and len(header) != at + 1 + _BACKLINK:
        raise ValueError("bad offset of the first record")
    return fields


def _value(kind: str, cell: bytes, code_page: str) -> object:
    """What cannot be read stays text, so that it fails its own row and no other."""
    if kind == "T":
        day, milliseconds = struct.unpack("<II", cell)
        if not day:
            return ""
        midnight = datetime.combine(date.fromordinal(day - _JULIAN), time())
        return (midnight + timedelta(seconds=milliseconds // 1000)).isoformat()
    text = cell.decode(code_page)
    match kind:
        case "N":
            return _number(text.lstrip(" ")) if text.strip(" ") else None
        case "L":
            return _FLAGS.get(text, text)
        case "D":
            return text.strip(" ") and f"{text[:4]}-{text[4:6]}-{text[6:]}"
    return text


def _number(text: str) -> Decimal | str:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text

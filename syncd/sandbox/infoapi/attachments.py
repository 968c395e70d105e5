"""Packs tables into any of the six formats, and unpacks them: JSON, SQLite databases and Visual FoxPro files (DBF)."""

import base64
import io
import sqlite3
import struct
import zipfile
import zlib
from contextlib import closing
from datetime import date, datetime, time, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from syncd.sandbox.infoapi.envelope import dumps, loads
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import TABLES, Column, OutgoingTable, Row, Tables
from syncd.sandbox.infoapi.statuses import malformed

FORMATS = ("PLAIN_OBJ", "PLAIN_OBJ_BASE64", "NATIVE_OBJ", "SQLITE", "ZIPSQLITE", "ZIPDBF")
_MAX_MEMBERS = 16
_MAX_MEMBER_BYTES = 32 << 20
_UNREADABLE = (
    ValueError,
    OverflowError,
    EOFError,
    RuntimeError,
    sqlite3.Error,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)

_DBF_NAME_LENGTH = 10
_DBF_HEADER = struct.Struct("<B3BIHH17xB2x")
_FIELD = struct.Struct("<11scIBBB13x")
_VISUAL = {0x30, 0x31, 0x32}
_BACKLINK = 263
_NULLABLE = 0x02
_JULIAN = 1721425
_MARKS = {"cp1250": 0xC8, "cp852": 0x64, "cp1251": 0xC9}
_FLAGS = {"?": None, " ": None} | dict.fromkeys("TtYy", True) | dict.fromkeys("FfNn", False)

_SQLITE_MAGIC = b"SQLite format 3\0"
_UTF8 = (1).to_bytes(4)


def pack(tables: Tables, form: str, quirks: Quirks, today: date) -> object:
    outgoing_tables = [_outgoing(name, rows, quirks) for name, rows in tables.items()]
    match form:
        case "NATIVE_OBJ":
            return _objects(outgoing_tables)
        case "PLAIN_OBJ":
            return dumps(_objects(outgoing_tables))
        case "PLAIN_OBJ_BASE64":
            data = dumps(_objects(outgoing_tables)).encode()
        case "SQLITE":
            data = _write_sqlite(outgoing_tables)
        case "ZIPSQLITE":
            data = _zip({"rezultat.tmp": _write_sqlite(outgoing_tables)})
        case "ZIPDBF":
            data = _zip(
                {f"{outgoing.name.upper()}.DBF": write_dbf(outgoing, quirks, today) for outgoing in outgoing_tables}
            )
        case _:
            raise ValueError(f"{form} is not one of {', '.join(FORMATS)}")
    return base64.b64encode(data).decode()


def unpack(attachment: object, form: str, quirks: Quirks) -> Tables:
    """The tables, under their standard names."""
    try:
        sent = _decode(attachment, form, quirks)
    except _UNREADABLE as error:
        raise malformed(f"Prilog nije ispravan {form}: {error}") from error
    if not isinstance(sent, dict):
        raise malformed("Prilog ne sadrži tabele.")
    known = {quirks.name(table).lower(): table for table in TABLES}
    return {table: _rows(table, rows, form, quirks) for table, rows in _standard(sent, known).items()}


def write_dbf(outgoing: OutgoingTable, quirks: Quirks, today: date) -> bytes:
    columns = list(outgoing.columns.values())
    records = [
        b" " + b"".join(_cell(column, value, quirks.dbf_code_page) for column, value in zip(columns, row, strict=True))
        for row in outgoing.rows
    ]
    length = 1 + sum(column.width for column in columns)
    if quirks.dbf_deleted_records:
        ghost = b"*" + b"OBRISANO".ljust(columns[0].width)
        records.insert(len(records) // 2, ghost + _ghost_cells(columns[1:]))
    fields = _descriptors(outgoing) + b"\r" + bytes(_BACKLINK)
    mark = 0 if quirks.dbf_mark_zero else _MARKS[quirks.dbf_code_page]
    stamp = today.year % 100, today.month, today.day
    header = _DBF_HEADER.pack(0x30, *stamp, len(records), _DBF_HEADER.size + len(fields), length, mark)
    return header + fields + b"".join(records) + b"\x1a"


def read_dbf(data: bytes, unmarked: str) -> list[Row]:
    """Raises ValueError or struct.error for a file that contradicts itself."""
    version, _, _, _, count, first, length, mark = _DBF_HEADER.unpack_from(data)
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


def read_sqlite(data: bytes) -> Tables:
    if not data.startswith(_SQLITE_MAGIC) or data[18:20] != b"\1\1" or data[56:60] != _UTF8:
        raise ValueError("not a UTF-8 database outside WAL mode")
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data)
        database.execute("PRAGMA query_only = ON")
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: _sqlite_rows(database, name) for (name,) in names if not name.startswith("sqlite_")}


class _Field(NamedTuple):
    name: str
    kind: str
    start: int
    width: int


def _outgoing(table: str, rows: list[Row], quirks: Quirks) -> OutgoingTable:
    columns = TABLES[table]
    cells = [[_shown(column, row[name], quirks) for name, column in columns.items()] for row in rows]
    return OutgoingTable(
        quirks.name(table).lower(), {quirks.name(name).lower(): kind for name, kind in columns.items()}, cells
    )


def _shown(column: Column, value: Any, quirks: Quirks) -> object:
    if column.kind == "C":
        return value.ljust(column.width)
    return (value or quirks.empty_date) if column.kind == "D" else value


def _objects(outgoing_tables: list[OutgoingTable]) -> Tables:
    return {
        outgoing.name: [dict(zip(outgoing.columns, row, strict=True)) for row in outgoing.rows]
        for outgoing in outgoing_tables
    }


def _decode(attachment: object, form: str, quirks: Quirks) -> object:
    if form == "NATIVE_OBJ":
        return attachment
    if not isinstance(attachment, str):
        raise ValueError("not a string")
    if form == "PLAIN_OBJ":
        return loads(attachment)
    data = base64.b64decode(attachment, validate=True)
    match form:
        case "PLAIN_OBJ_BASE64":
            return loads(data.decode())
        case "SQLITE":
            return read_sqlite(data)
        case "ZIPSQLITE":
            [database] = _unzip(data).values()
            return read_sqlite(database)
    files = _unzip(data)
    if not all(name.upper().endswith(".DBF") for name in files):
        raise ValueError("a member is not a DBF")
    return {name[:-4]: read_dbf(file, quirks.dbf_code_page) for name, file in files.items()}


def _rows(table: str, sent: object, form: str, quirks: Quirks) -> list[Row]:
    if not isinstance(sent, list) or not all(isinstance(row, dict) for row in sent):
        raise malformed(f"Tabela {quirks.name(table)} nije niz redova.")
    cut = _DBF_NAME_LENGTH if form == "ZIPDBF" else None
    known = {quirks.name(name).lower()[:cut]: name for name, column in TABLES[table].items() if not column.read_only}
    rows = [_standard(row, known) for row in sent]
    if form.endswith("SQLITE"):
        for row in rows:
            if row.get("aktivan") in (0, 1):
                row["aktivan"] = bool(row["aktivan"])
    return rows


def _standard(sent: dict[str, Any], known: dict[str, str]) -> dict[str, Any]:
    found = {}
    for name, value in sent.items():
        standard = known.get(name.lower())
        if standard is None or standard in found:
            raise malformed(f"Naziv {name} je nepoznat, ponovljen ili samo za čitanje.")
        found[standard] = value
    return found


def _zip(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _unzip(data: bytes) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if member.filename in files or len(files) == _MAX_MEMBERS or member.file_size > _MAX_MEMBER_BYTES:
                raise ValueError("members repeated, too many or too large")
            with archive.open(member) as file:
                files[member.filename] = file.read(member.file_size + 1)
    return files


def _ghost_cells(columns: list[Column]) -> bytes:
    return b"".join(_cell(column, column.initial, "ascii") for column in columns)


def _descriptors(outgoing: OutgoingTable) -> bytes:
    packed, start = b"", 1
    for name, column in outgoing.columns.items():
        label = name.upper().encode("ascii")[:_DBF_NAME_LENGTH]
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
    at, start = _DBF_HEADER.size, 1
    while header[at : at + 1] != b"\r":
        label, letter, offset, width, _, flags = _FIELD.unpack_from(header, at)
        name, kind = label.partition(b"\0")[0].decode("ascii"), letter.decode("ascii")
        if kind not in "CNLDT" or width != {"L": 1, "D": 8, "T": 8}.get(kind, width) or flags & _NULLABLE:
            raise ValueError(f"unsupported field {name}")
        if len(name) > _DBF_NAME_LENGTH or (visual and offset != start) or any(name == field.name for field in fields):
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


def _write_sqlite(outgoing_tables: list[OutgoingTable]) -> bytes:
    with closing(sqlite3.connect(":memory:")) as database:
        for outgoing in outgoing_tables:
            table = _quoted(outgoing.name.upper())
            layout = ", ".join(
                f"{_quoted(name.upper())} {_sqlite_type(column)}" for name, column in outgoing.columns.items()
            )
            rows = ([float(value) if isinstance(value, Decimal) else value for value in row] for row in outgoing.rows)
            database.execute(f"CREATE TABLE {table} ({layout})")
            database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(outgoing.columns))})", rows)
        database.commit()
        return database.serialize()


def _sqlite_rows(database: sqlite3.Connection, table: str) -> list[Row]:
    cursor = database.execute(f"SELECT * FROM {_quoted(table)} ORDER BY rowid")
    names = [description[0] for description in cursor.description]
    return [dict(zip(names, map(_exact, row), strict=True)) for row in cursor]


def _exact(value: object) -> object:
    return Decimal(repr(value)) if isinstance(value, float) else value


def _sqlite_type(column: Column) -> str:
    if column.kind in "NL":
        return "REAL" if column.decimals else "INTEGER"
    return "TEXT"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'

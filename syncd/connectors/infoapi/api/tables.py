"""Packs and unpacks the six formats in which tables travel: as JSON, as a SQLite database, or as FoxPro files (DBF)."""

import base64
import io
import sqlite3
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from dbfread import DBF, FieldParser  # type: ignore[import-untyped]
from dbfread.codepages import codepages  # type: ignore[import-untyped]

from syncd.connectors.infoapi.options import Encoding
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native
from syncd.model.text import printable

MAX_MEMBERS = 32
_BROKEN = (ValueError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)

_NO_BLANKS = dict.fromkeys(code for code in range(0x3001) if chr(code).isspace())
_ZIP_ENTRY = b"PK\x01\x02"
_MOST_ZIP_ENTRIES = 10_000  # an archive within an archive has some too

_DBF_NAME_LENGTH = 10
_DBF_HEADER = struct.Struct("<4xIHH17xB2x")

_SQLITE_MAGIC = b"SQLite format 3\0"


@dataclass(frozen=True)
class Attachment:
    """The tables of one reply."""

    tables: Mapping[str, list[Native]]  # tables and columns in lower case
    name_length: int | None = None  # to which the format cuts the names of columns

    def table(self, name: str) -> list[Native]:
        if name.lower() not in self.tables:
            held = printable(", ".join(self.tables), 200) or "none"
            raise BadReply(f'the reply has no table "{name}" (it has: {held}). Correct the name in the mapping.')
        return self.tables[name.lower()]


def pack(tables: Mapping[str, list[Native]], form: str) -> Native:
    """The parameters that carry these tables."""
    return {"database_format": form, "databaseattachment": _packed(tables, form)}


def unpack(value: Any, form: str, encoding: Encoding) -> Attachment:
    try:
        tables = _unpacked(value, form, encoding)
    except wire.PastLimit as error:
        raise BadReply(f"the JSON of the reply's tables {error}. Read in smaller pages.") from None
    except _BROKEN as error:
        why = printable(str(error), 200)
        raise BadReply(f"the reply's tables cannot be read as {printable(form, 30)}: {why}.") from None
    lowered = {name.lower(): _in_lower_case(rows) for name, rows in tables.items()}
    return Attachment(lowered, _DBF_NAME_LENGTH if form == "ZIPDBF" else None)


def _in_lower_case(rows: list[Native]) -> list[Native]:
    """In place, and with one copy of each name, or the tables would take several times their memory."""
    lower = cache(str.lower)
    for number, row in enumerate(rows):
        rows[number] = {lower(column): cell for column, cell in row.items()}
    return rows


class _Room:
    """What all the tables of one reply may still hold."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._bytes, self._values = encoding.max_unpacked_bytes, encoding.max_values

    def take(self, rows: int, columns: int, size: int = 0) -> None:
        self._bytes -= size
        self._values -= rows * (columns + 2)
        if self._bytes < 0:
            raise _too_large(self._encoding.max_unpacked_bytes)
        if self._values < 0:
            most = self._encoding.max_values
            raise ValueError(f"they hold more than the limit of {most:,} values. Raise `max_unpacked_bytes`")


class _ExactParser(FieldParser):  # type: ignore[misc]
    def parseN(self, field: Any, data: bytes) -> Decimal | str:
        """What is no number, such as the stars of an overflow, stays text and fails its own record only."""
        text = data.strip(b" \0").decode("ascii").replace(",", ".")
        try:
            number = Decimal(text or 0)
        except InvalidOperation:
            return text
        return number if wire.is_within_limits(number) else text

    parseF = parseN


def _packed(tables: Mapping[str, list[Native]], form: str) -> Any:
    match form:
        case "NATIVE_OBJ":
            return tables
        case "PLAIN_OBJ":
            return wire.dumps(tables)
        case "PLAIN_OBJ_BASE64":
            content = wire.dumps(tables).encode()
        case "SQLITE":
            content = _dump_sqlite(tables)
        case _:
            content = _zipped("data.sqlite", _dump_sqlite(tables))
    return base64.b64encode(content).decode()


def _unpacked(value: Any, form: str, encoding: Encoding) -> dict[str, list[Native]]:
    limit = encoding.max_unpacked_bytes
    match form:
        case "NATIVE_OBJ":
            return _objects(value)
        case "PLAIN_OBJ":
            return _objects(wire.loads_within_limits(_text(value), encoding.max_values))
        case "PLAIN_OBJ_BASE64":
            return _objects(wire.loads_within_limits(_bytes(value), encoding.max_values))
        case "SQLITE":
            return _load_sqlite(_bytes(value), encoding)
        case "ZIPSQLITE":
            members = _unzipped(_bytes(value), limit)
            if len(members) != 1:
                raise ValueError(f"the archive has {len(members)} members instead of one")
            return _load_sqlite(members[0][1], encoding)
        case "ZIPDBF":
            files, room = _unzipped(_bytes(value), limit), _Room(encoding)
            tables = ((path.stem, file) for path, file in files if path.suffix.lower() == ".dbf")
            return {name: _load_dbf(file, encoding, room) for name, file in tables}
    raise ValueError("protocol 1 has no such format")


def _objects(value: Any) -> dict[str, list[Native]]:
    if not isinstance(value, dict):
        raise ValueError("they are no object with a member for each table")
    for name, rows in value.items():
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise ValueError(f'"{name}" is no list of objects')
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("they are not text")
    return value


def _bytes(value: Any) -> bytes:
    return base64.b64decode(_text(value).translate(_NO_BLANKS), validate=True)


def _zipped(name: str, content: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def _unzipped(content: bytes, limit: int) -> list[tuple[PurePosixPath, bytes]]:
    """Counts the bytes that come out, since the sizes in an archive can lie."""
    members, room = [], limit
    too_many = ValueError(f"the archive has more than {MAX_MEMBERS} members")
    if content.count(_ZIP_ENTRY) > _MOST_ZIP_ENTRIES:  # the library would first build an object for each
        raise too_many
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise too_many
        for member in (member for member in archive.infolist() if not member.filename.endswith("/")):
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate without a cap
                raise ValueError("the archive is packed by another method than deflate")
            with archive.open(member) as stream:
                file = stream.read(room + 1)
            if (room := room - len(file)) < 0:
                raise ValueError(f"they unpack to more than the limit of {limit:,} bytes (`max_unpacked_bytes`)")
            members.append((PurePosixPath(member.filename.replace("\\", "/")), file))
    return members


def _load_dbf(content: bytes, encoding: Encoding, room: _Room) -> list[Native]:
    """Raises ValueError. The library trusts a file's header, so that is checked here."""
    if len(content) < _DBF_HEADER.size:
        raise ValueError("a DBF file is cut short")
    count, start, length, mark = _DBF_HEADER.unpack_from(content)
    end = start + count * length
    if start <= _DBF_HEADER.size or not length or len(content) < end or content[end:].strip(b"\x1a\0"):
        raise ValueError(f"a DBF file of {len(content):,} bytes does not hold the {count:,} records that it declares")
    if content[start:end:length].strip(b" *"):
        raise ValueError("a DBF record starts with neither a space nor a star")
    try:
        return _dbf_rows(content[:end], _code_page(mark, encoding), count, length, room)
    except (struct.error, OverflowError) as error:
        raise ValueError(f"a DBF file is damaged ({error})") from None


def _code_page(mark: int, encoding: Encoding) -> str:
    if encoding.dbf_override or not mark:
        return encoding.dbf_override or encoding.dbf_unmarked
    if mark not in codepages:
        raise ValueError(f"a DBF file has the unknown code page mark {mark:#x}. Set `dbf_override` in the mapping")
    return str(codepages[mark][0])


def _dbf_rows(content: bytes, code_page: str, count: int, record_length: int, room: _Room) -> list[Native]:
    with tempfile.TemporaryDirectory(prefix="syncd-") as folder:  # the library reads only from a path
        path = Path(folder, "table.dbf")
        path.write_bytes(content)
        table = DBF(str(path), code_page, False, parserclass=_ExactParser, ignore_missing_memofile=True)
        widths = [field.length for field in table.fields]
        if not all(widths) or 1 + sum(widths) != record_length:
            raise ValueError("the fields of a DBF file do not add up to its record length")
        room.take(count, len(widths))
        return [{name: _dbf_cell(cell) for name, cell in record.items()} for record in table]


def _dbf_cell(cell: Any) -> Any:
    if isinstance(cell, datetime):  # FoxPro stores a whole second as a millisecond less at times
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return cell.isoformat() if isinstance(cell, date) else cell.hex() if isinstance(cell, bytes) else cell


def _dump_sqlite(tables: Mapping[str, list[Native]]) -> bytes:
    """A column that a row lacks is NULL, which leaves it unchanged."""
    with closing(sqlite3.connect(":memory:")) as database:
        for name, rows in tables.items():
            types = {column: _type_of(cell) for row in rows for column, cell in row.items()}
            layout = ", ".join(f"{_quoted(column)} {kind}" for column, kind in types.items())
            database.execute(f"create table {_quoted(name)} ({layout})")
            cells = ([_stored(row.get(column)) for column in types] for row in rows)
            database.executemany(f"insert into {_quoted(name)} values ({', '.join('?' * len(types))})", cells)
        database.commit()
        return database.serialize()


def _load_sqlite(content: bytes, encoding: Encoding) -> dict[str, list[Native]]:
    """Raises ValueError. Views, virtual tables and generated columns would run the sender's code, and are not read."""
    if not content.startswith(_SQLITE_MAGIC):
        raise ValueError("they are no SQLite database")
    if len(content) > encoding.max_unpacked_bytes:
        raise _too_large(encoding.max_unpacked_bytes)
    room = _Room(encoding)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content)
            database.executescript("pragma query_only = on; pragma trusted_schema = off; pragma cell_size_check = on")
            names = database.execute("select name from sqlite_master where type = 'table' and rootpage > 0").fetchall()
            return {name: list(_sqlite_rows(database, name, room)) for (name,) in names}
    except sqlite3.Error as error:
        raise ValueError(str(error)) from None


def _sqlite_rows(database: sqlite3.Connection, table: str, room: _Room) -> Iterator[Native]:
    columns = [column[1] for column in database.execute(f"pragma table_info({_quoted(table)})")]
    for cells in database.execute(f"select {', '.join(map(_quoted, columns))} from {_quoted(table)} not indexed"):
        # A column's default takes no room in the file.
        room.take(1, len(cells), sum(len(cell) if isinstance(cell, str | bytes) else 1 for cell in cells))
        yield {column: _loaded(cell) for column, cell in zip(columns, cells, strict=True)}


def _too_large(limit: int) -> ValueError:
    return ValueError(f"they hold more than the limit of {limit:,} bytes (`max_unpacked_bytes`)")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _type_of(cell: Any) -> str:
    return "INTEGER" if isinstance(cell, bool) else "REAL" if isinstance(cell, Decimal | int) else "TEXT"


def _stored(cell: Any) -> Any:
    """A double keeps 15 digits, which is more than the ERP's widest number has."""
    return float(cell) if isinstance(cell, Decimal) else cell


def _loaded(cell: Any) -> Any:
    return Decimal(repr(cell)) if isinstance(cell, float) else cell.hex() if isinstance(cell, bytes) else cell

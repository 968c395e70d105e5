"""The six ways in which tables travel."""

import base64
import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from syncd.connectors.infoapi import dbf, sqlite
from syncd.connectors.infoapi.options import Encoding
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native
from syncd.model.text import printable

MAX_MEMBERS = 32
_BROKEN = (ValueError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


@dataclass(frozen=True)
class Attachment:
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
    except _BROKEN as error:
        why = printable(str(error), 200)
        raise BadReply(f"the reply's tables cannot be read as {printable(form, 30)}: {why}.") from None
    lowered = {
        name.lower(): [{column.lower(): cell for column, cell in row.items()} for row in rows]
        for name, rows in tables.items()
    }
    return Attachment(lowered, dbf.NAME_LENGTH if form == "ZIPDBF" else None)


def _packed(tables: Mapping[str, list[Native]], form: str) -> Any:
    match form:
        case "NATIVE_OBJ":
            return tables
        case "PLAIN_OBJ":
            return wire.dumps(tables)
        case "PLAIN_OBJ_BASE64":
            content = wire.dumps(tables).encode()
        case "SQLITE":
            content = sqlite.dump(tables)
        case _:
            content = _zipped("data.sqlite", sqlite.dump(tables))
    return base64.b64encode(content).decode()


def _unpacked(value: Any, form: str, encoding: Encoding) -> dict[str, list[Native]]:
    limit = encoding.max_unpacked_bytes
    match form:
        case "NATIVE_OBJ":
            return _objects(value)
        case "PLAIN_OBJ":
            return _objects(wire.loads(_text(value)))
        case "PLAIN_OBJ_BASE64":
            return _objects(wire.loads(_bytes(value)))
        case "SQLITE":
            return sqlite.load(_bytes(value), limit)
        case "ZIPSQLITE":
            members = _unzipped(_bytes(value), limit)
            if len(members) != 1:
                raise ValueError(f"the archive has {len(members)} members instead of one")
            return sqlite.load(members[0][1], limit)
        case "ZIPDBF":
            files = _unzipped(_bytes(value), limit)
            return {path.stem: dbf.load(file, encoding) for path, file in files if path.suffix.lower() == ".dbf"}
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
    return base64.b64decode("".join(_text(value).split()), validate=True)


def _zipped(name: str, content: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def _unzipped(content: bytes, limit: int) -> list[tuple[PurePosixPath, bytes]]:
    """Counts the bytes that come out, since the sizes in an archive can lie."""
    members, room = [], limit
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise ValueError(f"the archive has more than {MAX_MEMBERS} members")
        for member in (member for member in archive.infolist() if not member.filename.endswith("/")):
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate without a cap
                raise ValueError("the archive is packed by another method than deflate")
            with archive.open(member) as stream:
                file = stream.read(room + 1)
            if (room := room - len(file)) < 0:
                raise ValueError(f"they unpack to more than the limit of {limit:,} bytes (`max_unpacked_bytes`)")
            members.append((PurePosixPath(member.filename.replace("\\", "/")), file))
    return members

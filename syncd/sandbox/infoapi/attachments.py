"""Packs tables into any of the six formats, and unpacks them."""

import base64
import io
import sqlite3
import struct
import zipfile
import zlib
from datetime import date
from typing import Any

from syncd.sandbox.infoapi import dbf, sqlite
from syncd.sandbox.infoapi.envelope import dumps, loads
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import TABLES, Column, Row, Sheet, Tables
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


def pack(tables: Tables, form: str, quirks: Quirks, today: date) -> object:
    sheets = [_sheet(name, rows, quirks) for name, rows in tables.items()]
    match form:
        case "NATIVE_OBJ":
            return _objects(sheets)
        case "PLAIN_OBJ":
            return dumps(_objects(sheets))
        case "PLAIN_OBJ_BASE64":
            data = dumps(_objects(sheets)).encode()
        case "SQLITE":
            data = sqlite.write(sheets)
        case "ZIPSQLITE":
            data = _zip({"rezultat.tmp": sqlite.write(sheets)})
        case "ZIPDBF":
            data = _zip({f"{sheet.name.upper()}.DBF": dbf.write(sheet, quirks, today) for sheet in sheets})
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


def _sheet(table: str, rows: list[Row], quirks: Quirks) -> Sheet:
    columns = TABLES[table]
    cells = [[_shown(column, row[name], quirks) for name, column in columns.items()] for row in rows]
    return Sheet(quirks.name(table).lower(), {quirks.name(name).lower(): kind for name, kind in columns.items()}, cells)


def _shown(column: Column, value: Any, quirks: Quirks) -> object:
    if column.kind == "C":
        return value.ljust(column.width)
    return (value or quirks.empty_date) if column.kind == "D" else value


def _objects(sheets: list[Sheet]) -> Tables:
    return {sheet.name: [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows] for sheet in sheets}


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
            return sqlite.read(data)
        case "ZIPSQLITE":
            [database] = _unzip(data).values()
            return sqlite.read(database)
    files = _unzip(data)
    if not all(name.upper().endswith(".DBF") for name in files):
        raise ValueError("a member is not a DBF")
    return {name[:-4]: dbf.read(file, quirks.dbf_code_page) for name, file in files.items()}


def _rows(table: str, sent: object, form: str, quirks: Quirks) -> list[Row]:
    if not isinstance(sent, list) or not all(isinstance(row, dict) for row in sent):
        raise malformed(f"Tabela {quirks.name(table)} nije niz redova.")
    cut = dbf.NAME_LENGTH if form == "ZIPDBF" else None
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

"""SQLite database files, built and read in memory."""

import sqlite3
from contextlib import closing
from decimal import Decimal

from syncd.sandbox.infoapi.schema import Column, Row, Sheet, Tables

_MAGIC = b"SQLite format 3\0"
_UTF8 = (1).to_bytes(4)


def write(sheets: list[Sheet]) -> bytes:
    with closing(sqlite3.connect(":memory:")) as database:
        for sheet in sheets:
            table = _quoted(sheet.name.upper())
            layout = ", ".join(f"{_quoted(name.upper())} {_type(column)}" for name, column in sheet.columns.items())
            rows = ([float(value) if isinstance(value, Decimal) else value for value in row] for row in sheet.rows)
            database.execute(f"CREATE TABLE {table} ({layout})")
            database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(sheet.columns))})", rows)
        database.commit()
        return database.serialize()


def read(data: bytes) -> Tables:
    if not data.startswith(_MAGIC) or data[18:20] != b"\1\1" or data[56:60] != _UTF8:
        raise ValueError("not a UTF-8 database outside WAL mode")
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data)
        database.execute("PRAGMA query_only = ON")
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: _rows(database, name) for (name,) in names if not name.startswith("sqlite_")}


def _rows(database: sqlite3.Connection, table: str) -> list[Row]:
    cursor = database.execute(f"SELECT * FROM {_quoted(table)} ORDER BY rowid")
    names = [description[0] for description in cursor.description]
    return [dict(zip(names, map(_exact, row), strict=True)) for row in cursor]


def _exact(value: object) -> object:
    return Decimal(repr(value)) if isinstance(value, float) else value


def _type(column: Column) -> str:
    if column.kind in "NL":
        return "REAL" if column.decimals else "INTEGER"
    return "TEXT"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'

"""Tables as a SQLite database, which never leaves memory."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from decimal import Decimal
from typing import Any

from syncd.model.rows import Native

_MAGIC = b"SQLite format 3\0"


def dump(tables: Mapping[str, list[Native]]) -> bytes:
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


def load(content: bytes, limit: int) -> dict[str, list[Native]]:
    """Raises ValueError. Views, virtual tables and generated columns would run the sender's code, and are not read."""
    if not content.startswith(_MAGIC):
        raise ValueError("they are no SQLite database")
    if len(content) > limit:
        raise _too_large(limit)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content)
            database.executescript("pragma query_only = on; pragma trusted_schema = off; pragma cell_size_check = on")
            names = database.execute("select name from sqlite_master where type = 'table' and rootpage > 0").fetchall()
            return {name: list(_rows(database, name, limit)) for (name,) in names}
    except sqlite3.Error as error:
        raise ValueError(str(error)) from None


def _rows(database: sqlite3.Connection, table: str, limit: int) -> Iterator[Native]:
    columns = [column[1] for column in database.execute(f"pragma table_info({_quoted(table)})")]
    size = 0
    for cells in database.execute(f"select {', '.join(map(_quoted, columns))} from {_quoted(table)} not indexed"):
        size += sum(len(cell) if isinstance(cell, str | bytes) else 1 for cell in cells)
        if size > limit:  # a column's default takes no room in the file
            raise _too_large(limit)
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

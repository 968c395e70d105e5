"""The backup file: writing one from a snapshot, checking one, and loading one into temporary tables.

It is gzip, whose checksum shows a cut or damaged file. Inside are a line that names the format, a line of JSON that
lists the tables, and then each table in the text format of COPY, which every version of Postgres reads.
"""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING

import msgspec
import psycopg

from syncd.model.errors import SyncdError
from syncd.model.packaged import packaged
from syncd.model.text import printable
from syncd.store.database import REVISION, Database, Sql

if TYPE_CHECKING:
    from sqlalchemy import Connection

_NAME = b"syncd backup "
_FIRST_LINE = _NAME + b"1\n"
_END_OF_TABLE = b"\\.\n"
_BLOCK = 1 << 20  # bytes
# Tokens, and the lock-outs and holds that go by a digest of the credentials, under any connector's name for them.
_SECRET = r"^[\w -]*(token|secret|password|credential|cookie|session|api.?key|lock-out)|^(auth|hold|login)"
ALERT_TABLES = ("alert", "alert_message")  # what people have been told is not undone by a restore
_ROWS_KEPT = {
    "shared": f"owner = 'paused' or (owner <> 'pulse' and name !~* '{_SECRET}')",
    # These describe work under way, which a restore begins anew.
    **dict.fromkeys(("job", "lane", "swept"), "false"),
    "login": "false",
    **dict.fromkeys(ALERT_TABLES, "false"),
}
_FOR_WHOLE_TABLES = (
    "set local datestyle = iso; set local intervalstyle = postgres; set local extra_float_digits = 3;"
    "set local statement_timeout = 0; set local enable_seqscan = on"
)


class Manifest(msgspec.Struct):
    revision: str
    taken_at: datetime
    links: int
    tables: dict[str, list[str]]  # their columns, in the order of the file
    sequences: dict[str, int]


def write(database: Database, path: Path) -> Manifest:
    """It changes nothing in the database, and waits for no worker."""
    with database.transaction("migrate"), database.private() as sql, sql.atomic():
        sql.run(f"set transaction isolation level repeatable read, read only; {_FOR_WHOLE_TABLES}")
        manifest = _describe(sql)
        with _replacing(path) as file, gzip.GzipFile("", "wb", compresslevel=3, fileobj=file) as packed:
            packed.write(_FIRST_LINE + msgspec.json.encode(manifest) + b"\n")
            for table, columns in manifest.tables.items():
                query = f"select {listed(columns)} from {quoted(table)} where {_ROWS_KEPT.get(table, 'true')}"
                sql.copy_out(query, packed.write)
                packed.write(_END_OF_TABLE)
    return manifest


def _describe(sql: Sql) -> Manifest:
    tables = tables_of(sql)
    if not (sql.value("select to_regclass('alembic_version')") and "link" in tables):
        raise SyncdError("there is nothing to back up: syncd has not used this database. Check DATABASE_URL.")
    revision, now, links = sql.tuples("select version_num, now(), (select count(*) from link) from alembic_version")[0]
    return Manifest(revision, now, links, tables, sequences_of(sql))


def tables_of(sql: Sql) -> dict[str, list[str]]:
    """The tables of the current schema with their columns, in the order in which they were made."""
    return dict(
        sql.tuples(
            """select relname::text, array_agg(attname::text order by attnum)
               from pg_class c join pg_attribute on attrelid = c.oid join pg_namespace n on n.oid = relnamespace
               where nspname = current_schema() and relkind = 'r' and relname <> 'alembic_version'
                 and attnum > 0 and not attisdropped and attgenerated = '' and has_table_privilege(c.oid, 'select')
               group by c.oid, relname order by c.oid"""
        )
    )


def sequences_of(sql: Sql) -> dict[str, int]:
    """The last value of each that has been used."""
    used = "schemaname = current_schema() and last_value is not null"
    return dict(sql.tuples(f"select sequencename::text, last_value from pg_sequences where {used}"))


def advance_sequences(sql: Sql, values: dict[str, int]) -> None:
    """Never back, since workers and subscribers have seen the higher numbers."""
    present = sequences_of(sql)
    for name, value in values.items():
        if name not in present or value > present[name]:
            sql.run("select setval(to_regclass(%(name)s), %(value)s)", name=quoted(name), value=value)


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def listed(columns: list[str]) -> str:
    return ", ".join(map(quoted, columns))


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """The file appears whole or not at all, and only its owner can read it."""
    target = path.resolve()
    if path.exists() and not path.is_file():
        raise SyncdError(f"cannot write {path}: it is a folder or a device. Name a file.")
    try:
        handle, draft = tempfile.mkstemp(dir=target.parent, prefix=".syncd-backup-")
        try:
            with os.fdopen(handle, "wb") as file:
                yield file
                file.flush()
                os.fsync(handle)
            Path(draft).replace(target)
        finally:
            Path(draft).unlink(missing_ok=True)
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise SyncdError(f"cannot write {path}: {error.strerror}.") from None


def check(path: Path) -> Manifest:
    """Reads the whole file, so that a bad one is refused before any database is touched."""
    with _opened(path) as (manifest, file):
        for _ in manifest.tables:
            for _row in _rows(file):
                pass
    return manifest


def load(path: Path, connection: "Connection", sql: Sql) -> Manifest:
    """Leaves the backup in temporary tables of today's schema. `sql` is the same connection, in one transaction."""
    search_path = sql.value("show search_path")
    sql.run(f"set local search_path = pg_temp; {_FOR_WHOLE_TABLES}")
    with _opened(path) as (manifest, file):
        _migrate(connection, manifest.revision)
        expected = tables_of(sql)
        for table, columns in expected.items():
            if sorted(columns) != sorted(manifest.tables.get(table, ())):
                raise _damaged(path, f"its table {table} is not that of revision {manifest.revision}")
        for table, columns in manifest.tables.items():
            if table in expected:
                sql.run(f"delete from {quoted(table)}")
                sql.copy_in(f"{quoted(table)} ({listed(columns)})", _rows(file))
            else:  # somebody else's, which shared the database
                for _row in _rows(file):
                    pass
    advance_sequences(sql, manifest.sequences)
    _migrate(connection, REVISION)
    manifest.tables, manifest.sequences = tables_of(sql), sequences_of(sql)
    sql.run(f"analyze {listed(list(manifest.tables))}")  # nothing else does so for temporary tables
    sql.run("select set_config('search_path', %(path)s, true)", path=f"{search_path}, pg_temp")  # the real ones first
    return manifest


def _migrate(connection: "Connection", revision: str) -> None:
    from alembic import command  # slow to import, and `backup` does not need it
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(packaged("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Manifest, gzip.GzipFile]]:
    """Yields the file at its first table. The checksum is checked once the last has been read."""
    if not path.is_file():
        raise SyncdError(f"there is no file {path}. Name one that `syncd backup` wrote.")
    try:
        with gzip.open(path) as file:
            yield _manifest(path, file), file
            if file.read(1):
                raise _damaged(path, "something follows its last table")
    except EOFError:
        raise _damaged(path, "it is cut short") from None
    except (gzip.BadGzipFile, zlib.error, msgspec.MsgspecError, psycopg.DataError, psycopg.IntegrityError):
        raise _damaged(path, "its content is not what was written") from None


def _manifest(path: Path, file: gzip.GzipFile) -> Manifest:
    try:
        first = file.readline(len(_FIRST_LINE))
    except gzip.BadGzipFile:
        first = b""
    if not first.startswith(_NAME):
        raise SyncdError(f"{path} is no backup of syncd. Name a file as `syncd backup` wrote it, and not unpacked.")
    if not first.endswith(b"\n"):
        raise _damaged(path, "its first line has been changed")
    if first != _FIRST_LINE:
        raise _newer(path, "another format")
    manifest = msgspec.json.decode(file.readline(_BLOCK), type=Manifest)
    known = {script.name.partition("_")[0] for script in (packaged("migrations") / "versions").glob("[0-9]*.py")}
    if manifest.revision not in known:
        raise _newer(path, f"revision {printable(manifest.revision)}, and this one ends at {REVISION}")
    return manifest


def _rows(file: gzip.GzipFile) -> Iterator[bytes]:
    """Those of one table. A long row comes in pieces."""
    at_start = True
    while (piece := file.readline(_BLOCK)) != _END_OF_TABLE or not at_start:
        if not piece:
            raise EOFError
        at_start = piece.endswith(b"\n")
        yield piece


def _damaged(path: Path, cause: str) -> SyncdError:
    return SyncdError(f"{path} is damaged: {cause}. Nothing was changed. Copy it again, or use another backup.")


def _newer(path: Path, sign: str) -> SyncdError:
    return SyncdError(f"{path} is from a newer syncd ({sign}). Nothing was changed. Upgrade syncd to restore it.")

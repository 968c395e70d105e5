"""Where an audit keeps the rows that it has read: a temporary SQLite file, which has no name and goes once closed.

Half a million products in three systems do not fit in memory, and are no business of the database that others share.
"""

import sqlite3
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from syncd.model import wire

_SCHEMA = """
    pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -16000;
    create table row (stream integer, id text, data text, keys text, polled integer, met integer default 0);
    create unique index row_by_id on row (stream, id);
"""
_AMONG = "stream = ? and id in (select value from json_each(?))"
Stream = tuple[str, str]  # a system and an entity


class Kept(NamedTuple):
    id: str
    data: Any  # any JSON value; None for a row that is gone
    polled: bool


class Scratch:
    def __init__(self) -> None:
        self._file = sqlite3.connect("")
        self._file.executescript(_SCHEMA)
        self._numbers: dict[Stream, int] = {}

    def keep(self, stream: Stream, rows: Iterable[tuple[str, Any, list[str]]], polled: bool) -> None:
        """Each row is its id, its data, and the keys that no other should have. It replaces what was kept of it."""
        number = self._number(stream)
        self._file.executemany(
            """insert into row (stream, id, data, keys, polled) values (?, ?, ?, ?, ?) on conflict (stream, id)
               do update set data = excluded.data, keys = excluded.keys, polled = polled or excluded.polled""",
            ((number, id_, wire.dumps(data), wire.dumps(keys), polled) for id_, data, keys in rows),
        )

    def get(self, stream: Stream, ids: Collection[str]) -> dict[str, Kept]:
        found = self._file.execute(f"select id, data, polled from row where {_AMONG}", self._among(stream, ids))
        return {id_: Kept(id_, wire.loads(data), polled) for id_, data, polled in found}

    def mark_met(self, stream: Stream, ids: Collection[str], round_: int) -> None:
        self._file.execute(f"update row set met = ? where {_AMONG}", (round_, *self._among(stream, ids)))

    def unmet(self, stream: Stream, round_: int, size: int) -> Iterator[list[str]]:
        """In batches, the ids of the rows that were not marked in this round."""
        statement = "select id from row where stream = ? and id > ? and met <> ? order by id limit ?"
        last = ""
        while ids := [id_ for (id_,) in self._file.execute(statement, (self._number(stream), last, round_, size))]:
            yield ids
            last = ids[-1]

    def twins(self, stream: Stream) -> Iterator[tuple[str, list[str]]]:
        """Each key that several rows have, with their ids."""
        statement = """select held.value, json_group_array(row.id) from row, json_each(row.keys) held
                       where stream = ? group by held.value having count(*) > 1"""
        for key, ids in self._file.execute(statement, (self._number(stream),)):
            yield key, sorted(wire.loads(ids))

    def close(self) -> None:
        self._file.close()

    def _among(self, stream: Stream, ids: Collection[str]) -> tuple[int, str]:
        return self._number(stream), wire.dumps(list(ids))

    def _number(self, stream: Stream) -> int:
        return self._numbers.setdefault(stream, len(self._numbers))

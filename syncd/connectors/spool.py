"""Keeps on disk what would not fit in memory: rows that wait for others, and a reply that has no pages.

The files are temporary ones without a name, in TMPDIR, and go when their owner does.
"""

import json
import pickle
import re
import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from io import TextIOWrapper
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Any, Generic, TypeVar

from syncd.model import wire

V = TypeVar("V")
_AT_ONCE = 1000
_CHUNK = 250_000  # characters
_LONGEST_VALUE = 4_000_000  # characters
_DEEPEST_LIST = 4  # levels below the top of a reply
_ENDS = {"[": "]", "{": "}"}
_BLANKS = re.compile(r"[ \t\r\n]*")
_skim = json.JSONDecoder(parse_float=len, parse_int=len, strict=False).raw_decode  # only to find where a value ends


def in_pages(items: Iterable[V], size: int = _AT_ONCE) -> Iterator[list[V]]:
    remaining = iter(items)
    while page := list(islice(remaining, size)):
        yield page


def in_one_page_or_more(items: Iterable[V], size: int = _AT_ONCE) -> Iterator[list[V]]:
    """As a read must give them."""
    pages = in_pages(items, size)
    yield next(pages, [])
    yield from pages


class Spool(Generic[V]):
    """Values by key, in which the last of each key counts. One thread at a time may use it."""

    def __init__(self, pairs: Iterable[tuple[str, V]] = ()) -> None:
        self._file = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._file.close)
        self._file.executescript(
            """pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -1000;
               create table item (key blob unique, value blob)"""
        )
        statement = "insert into item values (?, ?) on conflict (key) do update set value = excluded.value"
        self._file.executemany(statement, ((_packed(key), pickle.dumps(value)) for key, value in pairs))

    def __bool__(self) -> bool:
        return self._file.execute("select 1 from item limit 1").fetchone() is not None

    def __contains__(self, key: str) -> bool:
        return self._file.execute("select 1 from item where key = ?", [_packed(key)]).fetchone() is not None

    def get(self, key: str, default: Any = None) -> Any:
        found = self._file.execute("select value from item where key = ?", [_packed(key)]).fetchone()
        return pickle.loads(found[0]) if found else default

    def values(self, by_key: bool = False) -> Iterator[V]:
        """In the order in which they came, or in that of their keys."""
        for (value,) in self._file.execute(f"select value from item order by {'key' if by_key else 'rowid'}"):
            yield pickle.loads(value)


class LongList:
    """Stands for a list in a long reply. It parses its elements as they are asked for, in one pass at a time."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._pages = 0
        for page in in_pages(texts, 100):
            text = f"[{','.join(page)}]"
            wire.loads_within_limits(text)  # so that a reply past the limits fails before any of it is used
            pickle.dump(text, self._file)
            self._pages += 1

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(0)
        for _ in range(self._pages):
            yield from wire.loads_within_limits(pickle.load(self._file))


def load_long(file: IO[bytes], name: str) -> Any:
    """The JSON in the file, with a LongList for each list of this name. Raises ValueError like `wire.loads`."""
    with TextIOWrapper(file, "utf-8-sig", newline="") as text:
        return _Parser(text, name).whole()


class _Parser:
    """Takes the outer levels apart by hand, and leaves the values in them to the library."""

    def __init__(self, text: IO[str], name: str) -> None:
        self._text, self._name = text, name
        self._buffer, self._at = "", 0
        self._outside = 0  # how many characters have been parsed that are in no LongList

    def whole(self) -> Any:
        value = self._value(0, "")
        if self._peek():
            raise ValueError("there is more after the value")
        return value

    def _value(self, depth: int, name: str) -> Any:
        start = self._peek()
        if name == self._name and start in _ENDS:  # PHP encodes a list with gaps as an object
            return LongList(self._raw() for _ in self._members(_ENDS[start]))
        self._outside += len(name) + 1
        if self._outside > _LONGEST_VALUE:
            raise wire.PastLimit(f'has more than the limit of {_LONGEST_VALUE:,} characters outside "{self._name}"')
        if depth < _DEEPEST_LIST and start == "[":
            return [self._value(depth + 1, "") for _ in self._members("]")]
        if depth < _DEEPEST_LIST and start == "{":
            return {key: self._value(depth + 1, key) for key in self._members("}")}
        self._outside += len(text := self._raw())
        return wire.loads_within_limits(text)

    def _members(self, end: str) -> Iterator[str]:
        """Stops before each value, for the caller to take it. In an object it gives the value's key."""
        self._at += 1
        mark = self._take(end) if self._peek() == end else ","
        while mark == ",":
            if end == "]":
                yield ""
            else:
                key = wire.loads(self._raw()) if self._peek() == '"' else self._take('"')
                self._take(":")
                yield key
            mark = self._take(f",{end}")

    def _take(self, marks: str) -> str:
        if not (mark := self._peek()) or mark not in marks:
            raise ValueError(f"expected one of {marks}")
        self._at += 1
        return mark

    def _raw(self) -> str:
        """The text of the next value. A number may go on in the next chunk, so there must be text after it."""
        self._peek()
        while True:
            try:
                end = _skim(self._buffer, self._at)[1]
            except RecursionError:
                raise wire.PastLimit(wire.TOO_DEEP) from None
            except ValueError:
                if not self._read_more():
                    raise
            else:
                if end + 2 < len(self._buffer) or not self._read_more():
                    text, self._at = self._buffer[self._at : end], end
                    return text

    def _peek(self) -> str:
        """The next character that is not blank. Empty at the end."""
        while True:
            self._at = blanks.end() if (blanks := _BLANKS.match(self._buffer, self._at)) else self._at
            if self._at < len(self._buffer) or not self._read_more():
                return self._buffer[self._at : self._at + 1]

    def _read_more(self) -> bool:
        if len(self._buffer) - self._at > _LONGEST_VALUE:
            raise wire.PastLimit(f"is broken, or has an entry beyond the limit of {_LONGEST_VALUE:,} characters")
        if more := self._text.read(_CHUNK):
            self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)


def _packed(key: str) -> bytes:
    return key.encode(errors="surrogatepass")

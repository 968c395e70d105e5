"""Reads a text file however it was saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from syncd.model.errors import ConfigError

MAX_BYTES = 2_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_DECLARATION = re.compile(rb"#\s*encoding:\s*([\w-]+)")


@dataclass(frozen=True)
class Position:
    file: Path
    line: int = 1
    column: int = 1

    def error(self, message: str) -> ConfigError:
        here = Path.cwd()
        shown = self.file.relative_to(here) if self.file.is_relative_to(here) else self.file
        return ConfigError(f"{shown}:{self.line}:{self.column}: {message}")


Snapshot = dict[Path, bytes | None]  # each file that was looked for, and what it held
_snapshot: ContextVar[Snapshot] = ContextVar("snapshot")


@contextmanager
def as_in(snapshot: Snapshot) -> Iterator[None]:
    """Files are read from the snapshot, and those that it lacks are added to it."""
    token = _snapshot.set(snapshot)
    try:
        yield
    finally:
        _snapshot.reset(token)


def exists(path: Path) -> bool:
    return read_bytes(path) is not None


def read_bytes(path: Path) -> bytes | None:
    snapshot = _snapshot.get({})
    if path not in snapshot:
        try:
            with path.open("rb") as file:
                snapshot[path] = file.read(MAX_BYTES + 1)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            snapshot[path] = None
        except OSError as error:
            raise ConfigError(f"{path}: cannot be read: {error.strerror}.") from None
    return snapshot[path]


def read_text(path: Path) -> str:
    """The text, with Unix line ends."""
    if (raw := read_bytes(path)) is None:
        raise ConfigError(f"{path}: there is no such file.")
    if len(raw) > MAX_BYTES:
        raise Position(path).error(f"the file is larger than {MAX_BYTES // 1_000_000} MB. Is it the right one?")
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(path, error, encoding) from None
    except (LookupError, UnicodeError):
        raise Position(path).error(f'there is no encoding "{encoding}". Name one such as cp1252.') from None
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\x00" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARATION.match(raw)
        return declared[1].decode() if declared else "utf-8"
    return "utf-8"


def _undecodable(path: Path, error: UnicodeDecodeError, encoding: str) -> ConfigError:
    """A code page is never guessed: a misread password can get the login locked."""
    before = re.split(r"\r\n?|\n", error.object[: error.start].decode(encoding, "replace"))
    return Position(path, len(before), len(before[-1]) + 1).error(
        f"this character is not {encoding.upper().removesuffix('-SIG')}. "
        'Save the file as UTF-8, or name its code page on the first line, as in "# encoding: cp1252".'
    )

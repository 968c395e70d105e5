"""Reads the operator's text files in whatever encoding they were saved, and words errors with their position."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import structlog

from syncd.model.errors import ConfigError

MAX_BYTES = 2_000_000
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_DECLARATION = re.compile(rb"(?i)(?:\s|---|#[^\r\n]*+)*?#[ \t]*encoding[ \t]*[:=][ \t]*([\w-]+)")
# A file that is not UTF-8 is taken to be in the Windows code page in which its words look most like real ones.
_WORD = r"(?i)(?<![^\W\d_])(?:{})(?![^\W\d_])"
_SPELLINGS = {  # the first wins a tie
    # Italian accents end a word. The same byte is č, which at the end of a word follows a vowel.
    "cp1252": re.compile(_WORD.format("[a-z]+[àéìòù]|[a-z]*(?<![aeiu])è")),
    "cp1250": re.compile(_WORD.format("(?=[čćđšž]*[a-z])[a-zčćđšž]+")),
    "cp1251": re.compile(_WORD.format("[а-я]|[а-яёўђјљњћџ]{2,}") + "|№"),
}
_QUOTED = r"""(?<![^\s=:,\[{])(?:"(?:[^"\\]++|\\[\s\S])*+"|'[^']*')"""
_BLOCK = r"(?<= )[|>][-+0-9]*\n(?P<indent> +).*(?:\n+(?P=indent).*)*"
_TEXT_OR_COMMENT = re.compile(rf"(?P<text>{_QUOTED}|{_BLOCK})|(?<![^ \t\n])#.*".encode())


Snapshot = dict[Path, bytes | None]  # each file that was looked for, and what it held
_snapshot: ContextVar[Snapshot] = ContextVar("snapshot")


@dataclass(frozen=True)
class Position:
    """A place in a file. `error` gives a ConfigError that starts like "syncd.yaml:14:22:"."""

    file: Path
    line: int = 1
    column: int = 1

    def error(self, message: str) -> ConfigError:
        return ConfigError(f"{self._shown}:{self.line}:{self.column}: {message}")

    def warn(self, event: str, advice: str, **fields: str) -> None:
        warn_once(event, file=str(self._shown), line=self.line, **fields, advice=advice)

    def warn_of_comment(self, name: str) -> None:
        self.warn(
            "config.value_cut",
            "The # starts a comment. If it is part of the value, quote the value; if not, put a blank after the #.",
            name=name,
        )

    @property
    def _shown(self) -> Path:
        here = Path.cwd()
        return self.file.relative_to(here) if self.file.is_relative_to(here) else self.file


@lru_cache(maxsize=256)  # a file is read many times, and one warning is enough
def warn_once(event: str, **fields: str | int) -> None:
    """For a file that was read, though perhaps not as it was meant."""
    if structlog.is_configured():
        structlog.get_logger(__name__).warning(event, **fields)
        return
    # The log is set up from the files, so it may not exist yet; structlog's default would write into a report.
    render = structlog.dev.ConsoleRenderer(colors=False) if sys.stderr.isatty() else structlog.processors.JSONRenderer()
    early = structlog.wrap_logger(structlog.PrintLogger(sys.stderr), [structlog.processors.add_log_level, render])
    early.warning(event, **fields)


@contextmanager
def reading_from(snapshot: Snapshot) -> Iterator[None]:
    """Within the block, files are read from the snapshot. Those that it lacks are read from disk and added to it."""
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
    encoding = _encoding(path, raw)
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "ignore")
    except UnicodeDecodeError as error:
        raise _undecodable(path, error, encoding or "utf-8") from None
    except (LookupError, UnicodeError):
        raise Position(path).error(f'there is no encoding "{encoding}". Name one such as cp1252.') from None
    return _with_unix_line_ends(text)


def read_to_rewrite(path: Path) -> tuple[str, Callable[[str], bytes]]:
    """The text with all its comments, and what saves another in the same encoding, with the same mark and line ends."""
    raw = read_bytes(path) or b""
    encoding = _encoding(path, raw) or next(iter(_decodings(raw)), "utf-8")
    whole = raw.decode(encoding, "ignore")
    mark, line_end = "\ufeff" * whole.startswith("\ufeff"), "\r\n" if "\r\n" in whole else "\n"
    return _with_unix_line_ends(whole), lambda new: (mark + new.replace("\n", line_end)).encode(encoding, "replace")


def _with_unix_line_ends(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _encoding(path: Path, raw: bytes) -> str | None:
    """None for UTF-8 with other bytes in comments only."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\x00" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if _is_utf8(raw):  # whatever it declares: an editor that converts a file leaves the comment in it
        return "utf-8"
    declared = _DECLARATION.match(raw)
    return declared[1].decode() if declared else _code_page(path, raw)


def _is_utf8(raw: bytes) -> bool:
    return raw.decode("utf-8", "ignore").encode() == raw


def _is_mostly_utf8(raw: bytes) -> bool:
    letters = [letter for letter in raw.decode("utf-8", "replace") if not letter.isascii()]
    return letters.count("\ufffd") * 2 < len(letters)


def _code_page(path: Path, raw: bytes) -> str | None:
    """A choice that decides a value is never silent: a misread password can get the login locked."""
    lines = {number: line for number, line in enumerate(_without_comments(raw), 1) if not line.isascii()}
    if all(map(_is_utf8, lines.values())):
        return None
    pages = list(_decodings(raw))
    if not pages or any(map(_is_mostly_utf8, lines.values())):
        return "utf-8"  # which fails at the right place: no one code page reads such a file
    for number, line in lines.items():
        if len({line.decode(page) for page in pages}) > 1:
            advice = f'Save the file as UTF-8, or state its code page at the top, as in "# encoding: {pages[0]}".'
            Position(path, number).warn("config.encoding_guessed", advice, encoding=pages[0])
            break
    return pages[0]


def _undecodable(path: Path, error: UnicodeDecodeError, encoding: str) -> ConfigError:
    before = re.split(r"\r\n?|\n", error.object[: error.start].decode(encoding, "replace"))
    return Position(path, len(before), len(before[-1]) + 1).error(
        f"this character is not {encoding.upper().removesuffix('-SIG')}, though the file as a whole seems to be. "
        'Type it again and save the file as UTF-8, or state its code page at the top, as in "# encoding: cp1252".'
    )


def _decodings(raw: bytes) -> dict[str, str]:
    """The text in each code page that has all its bytes, the most plausible first."""
    texts = {}
    for page in _SPELLINGS:
        with suppress(UnicodeDecodeError):
            texts[page] = raw.decode(page)
    return dict(sorted(texts.items(), key=lambda decoding: -_plausibility(*decoding)))


def _without_comments(raw: bytes) -> list[bytes]:
    """The lines of a YAML or .env file."""
    return _TEXT_OR_COMMENT.sub(lambda found: found["text"] or b"", re.sub(rb"\r\n?", b"\n", raw)).split(b"\n")


def _plausibility(page: str, text: str) -> int:
    """How many of the letters beyond ASCII stand in words that the page's languages could have."""
    return sum(not letter.isascii() for word in _SPELLINGS[page].findall(text) for letter in word)

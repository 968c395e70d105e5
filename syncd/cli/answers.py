"""The file in which `syncd matches` is answered. It is to survive a spreadsheet.

Only the answer and the pair's name are read back, so no code page or number format can make one row of another.
"""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from syncd.model.errors import ConfigError
from syncd.model.text import printable
from syncd.operations.matches import Question, Side

_SIDE = ("row", "name", "details")
HEADER = ("answer", "question", "entity", "kind", "evidence", *_SIDE, *(f"other {name}" for name in _SIDE), "pair")
MOST_BYTES = 200_000_000
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "same", "1", "true", "si", "sì", "vero", "da", "да", "ha", "ja"), True),
    **dict.fromkeys(("no", "n", "different", "0", "false", "falso", "ne", "нет", "yo'q", "nein"), False),
}
_STARTS_A_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_questions(path: Path, questions: Iterable[Question]) -> None:
    """With the mark by which Excel knows UTF-8, and with semicolons, at which it splits in most of Europe."""
    if path.exists() and _has_answers(path):
        raise ConfigError(f"{path}: it has answers. Give them with --answers, then remove it, or name another file.")
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(HEADER)
        for number, question in enumerate(questions, 1):
            for candidate in question.candidates:
                about = str(number), question.entity, question.kind, ", ".join(candidate.evidence)
                cells = "", *about, *_cells(question.side), *_cells(candidate.side), candidate.pair
                writer.writerow(map(_as_text, cells))


def read_answers(path: Path) -> tuple[dict[str, bool], dict[str, int]]:
    """By pair, whether the two are one, and the line that says so. A line without an answer is left open."""
    answers: dict[str, bool] = {}
    lines: dict[str, int] = {}
    for line, word, pair in _entries(path):
        if word not in _ANSWERS:
            raise ConfigError(
                f'{path}:{line}: "{printable(word, 40)}" is no answer. Write yes or no, or leave it empty.'
            )
        if not (len(pair) == 13 and pair.startswith("p")):
            raise ConfigError(f'{path}:{line}: the column "pair" is not as syncd wrote it. Write the file again.')
        if answers.setdefault(pair, _ANSWERS[word]) != _ANSWERS[word]:
            raise ConfigError(f"{path}:{line}: line {lines[pair]} answers the same pair otherwise. Remove one.")
        lines.setdefault(pair, line)
    return answers, lines


def _cells(side: Side) -> tuple[str, str, str]:
    """A number stands after its field's name, so that it keeps its leading zeros."""
    (_, name), *details = side.values.items() or [("", "")]
    return ", ".join(side.rows), name, ", ".join(f"{field} {value}" for field, value in details)


def _as_text(cell: str) -> str:
    """Where the file is split at commas instead, a formula could start after any of them."""
    parts = [part.lstrip(' "') for part in printable(cell).split(",")]
    if not any(part.startswith(_STARTS_A_FORMULA) for part in parts):
        return printable(cell)
    return ", ".join(f"'{part}" if part.startswith(_STARTS_A_FORMULA) else part for part in parts)


def _has_answers(path: Path) -> bool:
    with suppress(ConfigError):
        return next(_entries(path), None) is not None
    return False


def _entries(path: Path) -> Iterator[tuple[int, str, str]]:
    text = _text_of(path)
    for delimiter in ";,\t|":
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
            rows = [(reader.line_num, [_plain(cell) for cell in row]) for row in reader]
            if start := next((at + 1 for at, (_, row) in enumerate(rows) if {"answer", "pair"} <= set(row)), None):
                yield from _answered(rows[start - 1][1], rows[start:])
                return
    raise ConfigError(
        f'{path}: no line has the columns "answer" and "pair". Write the file with `syncd matches --csv`.'
    )


def _answered(header: list[str], rows: list[tuple[int, list[str]]]) -> Iterator[tuple[int, str, str]]:
    """A line may be shorter than the header, or be a note or the header once more."""
    for line, row in rows:
        cells = dict(zip(header, row, strict=False))
        word, pair = cells.get("answer", ""), cells.get("pair", "")
        if word and pair != "pair" and (pair or word in _ANSWERS):
            yield line, word, pair


def _plain(cell: str) -> str:
    return cell.strip(" \t\xa0\u200b\ufeff\x1a'").casefold()


def _text_of(path: Path) -> str:
    if not path.is_file():
        raise ConfigError(f"{path}: there is no such file. Write it with `syncd matches --csv`.")
    if path.stat().st_size > MOST_BYTES:
        raise ConfigError(f"{path}: it is larger than the limit of {MOST_BYTES // 1_000_000} MB.")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ConfigError(f"{path}: it is a workbook. Save it as CSV.")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    with suppress(UnicodeDecodeError):
        return raw.decode("utf-8-sig")
    western = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    is_russian = any(word.encode("cp1251").decode("cp1252") in western.lower() for word in ("да", "нет"))
    return raw.decode("cp1251", "replace") if is_russian and "sì" not in western.lower() else western

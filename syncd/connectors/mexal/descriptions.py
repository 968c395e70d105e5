"""A text of up to 360 characters in the five rows of descr_estesa, such that it reads back unchanged. No I/O."""

from collections.abc import Mapping

_ROWS = 5
_WIDTH = 72
_BREAK = "¶"
_HARD_BLANK = "\N{NO-BREAK SPACE}"


def description_of(rows: Mapping[str, str]) -> str:
    """A short row ends a line. A full one runs on, and may have lost one trailing blank."""
    if not rows:
        return ""
    if len(rows) == 1 and "1" in rows:
        return str(rows["1"] or "").replace(_BREAK, "\n").strip()
    text = ""
    for at in range(1, _ROWS + 1):
        row = str(rows.get(str(at)) or "").rstrip(" ")
        if len(row) == _WIDTH and row.endswith(_HARD_BLANK):
            row = row[:-1] + " "
        text += row.ljust(_WIDTH) if len(row) >= _WIDTH - 1 else row + "\n"
    return text.replace(_BREAK, "\n").strip()


def rows_for(text: str) -> dict[str, str]:
    """One row for each line where that fits; otherwise the rows are filled up, with a sign for each line break."""
    by_line = _numbered([row for line in text.split("\n") for row in _cut(line) or [""]])
    return by_line if description_of(by_line) == text else _numbered(_cut(text.replace("\n", _BREAK)))


def _cut(text: str) -> list[str]:
    rows = [text[at : at + _WIDTH] for at in range(0, len(text), _WIDTH)]
    return [row[:-1] + _HARD_BLANK if len(row) == _WIDTH and row.endswith("  ") else row for row in rows]


def _numbered(rows: list[str]) -> dict[str, str]:
    return {str(at): row for at, row in enumerate([*rows, *[""] * _ROWS][:_ROWS], 1)}

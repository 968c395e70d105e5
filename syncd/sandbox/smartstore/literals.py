"""The words and literals of a query option."""

import re
from decimal import Decimal
from typing import Any

from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.values import GUID, MOMENT, format_moment, parse_moment

STRING = r"'(?:[^']|'')*'"
_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d{1,3})?"
_TOKEN = re.compile(rf" *({STRING}|(?:{GUID}|{MOMENT}|{_NUMBER}[mM]?|[A-Za-z_]\w*)(?![\w'.-])|[(),/:])")
_WORDS = {"true": ("bool", True), "false": ("bool", False), "null": ("null", None)}


def tokenize(text: str) -> list[str]:
    tokens, position, end = [], 0, len(text.rstrip(" "))
    while position < end:
        if not (match := _TOKEN.match(text, position)):
            raise invalid(f"Syntax error at position {position} in '{text}'.")
        tokens.append(match[1])
        position = match.end()
    return tokens


def read_literal(token: str) -> tuple[str, Any] | None:
    """Its kind and value, if the token is a literal."""
    if token.startswith("'"):
        return "str", token[1:-1].replace("''", "'")
    if re.fullmatch(r"-?\d{1,19}", token):
        return "int", int(token)
    if re.fullmatch(GUID, token):
        return "guid", token.lower()
    if re.fullmatch(f"{_NUMBER}[mM]?", token):
        return "dec", Decimal(token.rstrip("mM"))
    return ("time", _moment(token)) if re.fullmatch(MOMENT, token) else _WORDS.get(token)


def write_literal(kind: str, value: Any) -> str:
    if value is None:
        return "null"
    if kind in ("str", "enum"):
        return "'" + str(value).replace("'", "''") + "'"
    return format_moment(value) if kind == "time" else str(value).lower()


def split(text: str, separator: str) -> list[str]:
    """Splits only outside quotes and parentheses."""
    parts, depth = [""], 0
    for piece in re.findall(rf"{STRING}|.", text, re.DOTALL):
        depth += (piece == "(") - (piece == ")")
        if piece == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _moment(token: str) -> int:
    try:
        return parse_moment(token)
    except ValueError:
        raise invalid(f"'{token}' is not a valid DateTimeOffset.") from None

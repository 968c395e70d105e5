"""Text from other systems, made safe to store and to print."""

import re

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\u202a-\u202e\u2066-\u2069]+")


def storable(text: str) -> str:
    """Without NUL and lone surrogates, either of which would make Postgres refuse a whole batch."""
    return text if text.isprintable() else _UNSTORABLE.sub("", text)


def printable(text: str, limit: int = 600) -> str:
    """On one line, and without the control characters that could steer a terminal."""
    line = _UNPRINTABLE.sub(" ", text).strip()
    return line if len(line) <= limit else line[: limit - 1] + "…"

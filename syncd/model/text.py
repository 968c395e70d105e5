"""Text and values from other systems, made fit to store and to print."""

import re
from decimal import Decimal
from typing import Any

from anyascii import anyascii

_TIME_UNITS = ((86400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
_WORD = re.compile("[a-z0-9]+")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\u202a-\u202e\u2066-\u2069]+")


def storable(text: str) -> str:
    """Without NUL and lone surrogates, either of which would make Postgres refuse a whole batch."""
    return text if text.isprintable() else _UNSTORABLE.sub("", text)


def printable(text: str, limit: int = 600) -> str:
    """On one line, and without the control characters that could steer a terminal."""
    line = _UNPRINTABLE.sub(" ", text).strip()
    return line if len(line) <= limit else line[: limit - 1] + "…"


def counted(count: int, noun: str) -> str:
    """Such as: 1 order, 1,200 categories."""
    plural = f"{noun[:-1]}ies" if re.search("[^aeiou]y$", noun) else f"{noun}es" if noun.endswith("ch") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def in_largest_unit(seconds: float) -> tuple[int, str]:
    """The largest of which there are at least two: 90 and "second", or 3 and "hour"."""
    size, unit = next((size, unit) for size, unit in _TIME_UNITS if seconds >= 2 * size or size == 1)
    return max(0, int(seconds // size)), unit


def plain_words(text: str) -> list[str]:
    """For searching: "Caffè 1-KG" is caffe, 1 and kg."""
    plain = (text if text.isascii() else anyascii(text)).lower()
    return [plain] if plain.isalnum() else _WORD.findall(plain)


def worded(value: Any) -> str:
    """A value as a person would write it. A document's lines show all their parts, since any may be what differs."""
    match value:
        case None:
            return "(blank)"
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case list():
            return "; ".join(map(worded, value))
        case {"product": product, "quantity": quantity, **rest}:
            price = "" if (amount := rest.pop("price", None)) is None else f" at {worded(amount)}"
            others = "".join(f", {name} {worded(part)}" for name, part in rest.items() if part)
            return f"{worded(quantity)} x {worded(product)}{price}{others}"
        case dict():
            return ", ".join(f"{name} {worded(part)}" for name, part in value.items() if part is not None)
    return str(value)

"""Recognises a value that a system has damaged in a way that its mapping does not declare."""

import re
from decimal import Decimal
from typing import Any

from anyascii import anyascii

from syncd.model.entities import Field


def looks_lossy(field: Field, read: Any, sent: Any) -> bool:
    """Whether `read`, the first read after `sent` was written, is more likely the system's doing than a person's."""
    if sent is None or field.type not in ("text", "number", "money"):
        return False
    if read is None:
        return True
    if field.type != "text":
        places = max(0, -int(Decimal(read).as_tuple().exponent))
        return bool(round(Decimal(sent), places) != sent and abs(read - sent) < Decimal(1).scaleb(-places))
    return any(_plain(spelling).startswith(_plain(read)) for spelling in _spellings(sent))


def _spellings(text: str) -> list[str]:
    return [text, *(text.encode(set_, how).decode(set_) for set_ in _CHARSETS for how in ("replace", "ignore"))]


def _plain(text: str) -> str:
    return re.sub(r"\s+", " ", anyascii(text.replace("\ufffd", "?"))).strip().casefold()


_CHARSETS = ("ascii", "latin-1", "cp1250", "cp1251", "cp1252")

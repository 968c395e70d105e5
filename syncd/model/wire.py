"""JSON with exact decimals, for HTTP bodies and for Postgres."""

import hashlib
from decimal import Decimal
from typing import Any

import simplejson

_encoder = simplejson.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
_decoder = simplejson.JSONDecoder(parse_float=Decimal, strict=False)


def dumps(value: object) -> str:
    return _encoder.encode(value)


def loads(text: str | bytes) -> Any:
    """Raises ValueError on anything but JSON."""
    try:
        return _decoder.decode(text if isinstance(text, str) else text.decode("utf-8-sig"))
    except RecursionError:
        raise ValueError("nested too deeply") from None


def digest(value: object) -> str:
    text = simplejson.dumps(value, sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=12).hexdigest()

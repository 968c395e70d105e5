"""JSON with exact decimals, for HTTP bodies and for Postgres."""

import hashlib
from decimal import Decimal
from functools import partial
from typing import Any

import msgspec
import simplejson
from xxhash import xxh3_64_intdigest

_encode = msgspec.json.Encoder(decimal_format="number").encode
_pack_sorted = msgspec.msgpack.Encoder(order="deterministic").encode
decode = msgspec.json.Decoder(float_hook=Decimal).decode  # strict, so only for JSON that is known to be sound

# Several times slower, but they take raw control characters, half of a surrogate pair, and RawJSON.
_lenient_encoder = simplejson.JSONEncoder(
    ensure_ascii=False, separators=(",", ":"), default=partial(msgspec.to_builtins, builtin_types=[Decimal])
)
_lenient_decoder = simplejson.JSONDecoder(parse_float=Decimal, strict=False)
_digest_encoder = simplejson.JSONEncoder(sort_keys=True, default=str)


def dumps(value: object) -> str:
    try:
        return _encode(value).decode()
    except (UnicodeError, TypeError):
        return _lenient_encoder.encode(value)


def loads(text: str | bytes) -> Any:
    """Raises ValueError on anything but JSON."""
    try:
        try:
            return decode(text)
        except (msgspec.DecodeError, UnicodeError):
            return _lenient_decoder.decode(text if isinstance(text, str) else text.decode("utf-8-sig"))
    except RecursionError:
        raise ValueError("nested too deeply") from None


def digest(value: object) -> str:
    return hashlib.blake2b(_digest_encoder.encode(value).encode(), digest_size=12).hexdigest()


def fingerprint(value: object) -> int | None:
    """A quick digest that fits a bigint, for use as a cache: it may change with the library. None if there is none.

    It does not tell a decimal from the text that spells it, and neither does a mapping.
    """
    try:
        return xxh3_64_intdigest(_pack_sorted(value)) - 2**63
    except (UnicodeError, TypeError, OverflowError):
        return None

"""JSON with exact decimals, for HTTP bodies and for Postgres."""

import hashlib
from contextlib import suppress
from decimal import Clamped, Context, Decimal, DecimalException, InvalidOperation, Overflow, Rounded, Subnormal
from functools import partial
from typing import Any

import msgspec
import simplejson
from xxhash import xxh3_64_intdigest

MAX_NESTING = 64
MAX_VALUES = 5_000_000  # of up to 120 bytes each. A list or object counts as three, as it takes that much more
MAX_DIGITS = 400  # more than any double needs
# For rounding a product of such numbers. The default context raises past 28 digits, which would end the whole read.
ROOMY = Context(8 * MAX_DIGITS)

_encode = msgspec.json.Encoder(decimal_format="number").encode
_pack_sorted = msgspec.msgpack.Encoder(order="deterministic").encode
decode = msgspec.json.Decoder(float_hook=Decimal).decode  # strict, so only for JSON that is known to be sound

# Several times slower, but they take raw control characters, half of a surrogate pair, and RawJSON.
_lenient_encoder = simplejson.JSONEncoder(
    ensure_ascii=False, separators=(",", ":"), default=partial(msgspec.to_builtins, builtin_types=[Decimal])
)
_lenient_decoder = simplejson.JSONDecoder(parse_float=Decimal, strict=False)
_digest_encoder = simplejson.JSONEncoder(sort_keys=True, default=str)

_bounded_decimal = Context(
    MAX_DIGITS, Emin=-MAX_DIGITS, Emax=MAX_DIGITS - 1, traps=[InvalidOperation, Overflow, Subnormal, Rounded, Clamped]
).create_decimal
_bounded_decode = msgspec.json.Decoder(float_hook=_bounded_decimal).decode
_ONE_KIND = bytes.maketrans(b"{}", b"[]")
_ONE_DIGIT = bytes.maketrans(b"123456789", b"0" * 9)
_UNMARKED = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 1_000_000
TOO_DEEP = f"is nested deeper than the limit of {MAX_NESTING} levels"
_TOO_LONG = f"has a number beyond the limit of {MAX_DIGITS} digits"


class PastLimit(ValueError):
    """Its text follows a subject, as in "the reply is nested deeper than..."."""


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
        raise PastLimit(TOO_DEEP) from None
    except DecimalException:
        raise PastLimit(_TOO_LONG) from None


def loads_within_limits(text: str | bytes, max_values: int = MAX_VALUES) -> Any:
    """For another system's JSON. Raises PastLimit before it builds what would exhaust memory, the stack or time."""
    body = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    _check_shape(body, max_values)
    try:
        # msgspec has no hook for whole numbers. One that is too long shows as a run in every 20th byte.
        if b"0" * (MAX_DIGITS // 20) not in body[::20].translate(_ONE_DIGIT):
            with suppress(msgspec.DecodeError, UnicodeError):
                return _bounded_decode(body)
        lenient = simplejson.JSONDecoder(parse_float=_bounded_decimal, parse_int=_bounded_int, strict=False)
        return lenient.decode(text if isinstance(text, str) else text.decode("utf-8-sig"))
    except RecursionError:
        raise PastLimit(TOO_DEEP) from None
    except DecimalException:
        raise PastLimit(_TOO_LONG) from None


def is_within_limits(number: Decimal) -> bool:
    """For a number that came as text. One that is not could take hours to round, or gigabytes to spell out."""
    return number.is_finite() and -MAX_DIGITS <= number.adjusted() < MAX_DIGITS


def _bounded_int(digits: str) -> int:
    if len(digits.lstrip("-")) > MAX_DIGITS:
        raise PastLimit(_TOO_LONG)
    return int(digits)


def _check_shape(body: bytes, max_values: int) -> None:
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    may_be_too_many = len(body) > max_values
    marks = _outside_strings(body.translate(_ONE_KIND, _UNMARKED.replace(b",", b"") if may_be_too_many else _UNMARKED))
    if len(marks) > max_values:
        raise PastLimit(f"has more than the limit of {max_values:,} values")
    brackets = marks.replace(b",", b"")
    for _ in range(MAX_NESTING):  # each round takes the innermost level off
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets:
        raise PastLimit(TOO_DEEP)


def _outside_strings(marks: bytes) -> bytes:
    unquoted = marks.translate(None, b'"')
    if marks.count(b'""') * 2 == len(marks) - len(unquoted):  # no string holds a mark, as in most replies
        return unquoted
    marks, kept, inside = marks.replace(b'""', b""), [], 0
    for start in range(0, len(marks), _CHUNK):
        parts = marks[start : start + _CHUNK].split(b'"')
        kept.append(b"".join(parts[inside::2]))
        inside = (inside + len(parts) - 1) % 2
    return b"".join(kept)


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

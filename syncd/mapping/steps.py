"""Converts one value between a system's own (native) form and the shared form, by a mapping line's options."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal, InvalidOperation
from typing import Any

from anyascii import anyascii

from syncd.config.nodes import FLAGS, Node
from syncd.mapping.places import is_blank
from syncd.model.entities import DESTINATION, Field
from syncd.model.errors import UnfitValue
from syncd.model.text import storable

Options = Mapping[str, Node]
KEEP: Any = object()  # the system has no word for this value, and keeps what it has
_TABLE = ("values", "write_values", "otherwise")
_NUMBER = (*_TABLE, "scale", "decimals", "round_to", "round", "minus", "at_least", "whole", "zero_is_blank")
OPTIONS = {
    "text": (*_TABLE, "max", "case", "charset", "pattern", "if_blank", "among"),
    "ref": ("ref",),
    "number": _NUMBER,
    "money": _NUMBER,
    "file": (),
    "flag": _TABLE,
    "date": ("format",),
    "stage": _TABLE,
}
CASES = ("upper", "lower")
ROUNDINGS = ("half_up", "down")
_FLAGS = FLAGS | {"y": True, "1": True, "n": False, "0": False}
_LINE_END = re.compile(r"\r\n?")  # a browser sends CR LF for every line of a form, edited or not
ONE = Decimal(1)
_TOO_LARGE = 10**20
_WIDE = Context(prec=60, rounding=ROUND_HALF_UP)


@dataclass(frozen=True)
class Codec:
    """`decode` goes from native to shared, and `encode` back. Both use None for blank, and raise UnfitValue."""

    decode: Callable[[Any], Any]
    encode: Callable[[Any], Any]


def codec_of(field: Field, options: Options, width: int | None, is_key: bool, rate: Decimal = ONE) -> Codec:
    match field.type:
        case "number" | "money":
            plain = _number(options, rate if field.type == "money" else ONE)
        case "flag":
            plain = Codec(_flag, lambda value: value)
        case "date":
            plain = _date(options)
        case "stage":
            plain = Codec(lambda native: _stage(field, native), lambda value: value)
        case _:
            plain = Codec(_text, _text_encoder(options, width, is_key, field.name in DESTINATION))
    return _table(field, options, plain) if any(name in options for name in _TABLE) else plain


def to_number(native: Any) -> Decimal:
    """In its shortest form, so that equal numbers are stored alike."""
    if type(native) is int and abs(native) < _TOO_LARGE:
        return Decimal(native)
    try:
        number = native if type(native) is Decimal else Decimal(str(native).strip())
    except InvalidOperation:
        raise UnfitValue(f'"{native}" is no number') from None
    if not number.is_finite() or not -30 < number.adjusted() < 20:
        if number.is_zero():
            return Decimal(0)
        raise UnfitValue(f"{native} is out of range")
    return Decimal(whole) if (whole := int(number)) == number else number.normalize(_WIDE)


def rounded(number: Decimal, decimals: int) -> Decimal:
    return to_number(number.quantize(Decimal(1).scaleb(-decimals), context=_WIDE))


def _text(native: Any) -> str | None:
    if isinstance(native, str):
        return (native if native.isprintable() else _LINE_END.sub("\n", storable(native))).strip() or None
    if isinstance(native, dict | list):
        raise UnfitValue("it holds several values where one is expected")
    return None if native is None else str(native)


def _flag(native: Any) -> bool | None:
    if isinstance(native, bool):
        return native
    if is_blank(native):
        return None
    if (flag := _FLAGS.get(str(native).strip().lower())) is None:
        raise UnfitValue(f'"{native}" is neither true nor false. Add it to `values` in the mapping')
    return flag


def _stage(field: Field, native: Any) -> str | None:
    if (stage := _text(native)) is not None and stage not in field.stages:
        raise UnfitValue(f'"{native}" is no known stage. Add it to `values` in the mapping')
    return stage


def _text_encoder(options: Options, width: int | None, is_key: bool, is_address: bool) -> Callable[[Any], Any]:
    case = options["case"].choice(CASES, "there is no case") if "case" in options else None
    limit = options["max"].integer(least=1) if "max" in options else width
    charset = _charset(options["charset"]) if "charset" in options else None
    pattern = _pattern(options["pattern"]) if "pattern" in options else None
    among = _words(options["among"]) if "among" in options else None

    def fit(value: Any) -> str | None:
        if value is None or (among is not None and value not in among):
            return None
        whole = str(value).upper() if case == "upper" else str(value).lower() if case else str(value)
        text = _transliterate(whole, charset) if charset and not whole.isascii() else whole
        if is_key and text != whole:
            raise UnfitValue(f'"{value}" has letters outside {charset}, and a key is never changed')
        kept = _cut(text, limit) if limit else text
        if (is_key or is_address) and kept != text:
            what = "a key" if is_key else "a delivery address"
            raise UnfitValue(f'"{value}" is longer than {limit} characters, and {what} is never cut')
        if pattern and not pattern.fullmatch(text):
            raise UnfitValue(f'"{value}" does not match {pattern.pattern}')
        return kept.strip() or None

    return fit


def _words(node: Node) -> set[str]:
    """Of a list, or the keys of a table."""
    return set(node.table()) if node.is_table else {item.text() for item in node.items()}


def _cut(text: str, limit: int) -> str:
    """Counts as .NET and SQL Server do, for which an emoji is two characters."""
    return text[:limit] if text.isascii() else text.encode("utf-16-le")[: 2 * limit].decode("utf-16-le", "ignore")


def _transliterate(text: str, charset: str) -> str:
    letters = unicodedata.normalize("NFC", text)
    return "".join(letter if letter.encode(charset, "ignore") else anyascii(letter) or "?" for letter in letters)


def _charset(node: Node) -> str:
    try:
        "a".encode(node.text())
    except LookupError:
        raise node.error(f'there is no character set "{node.text()}". Use a name such as cp1250 or ascii.') from None
    return codecs.lookup(node.text()).name


def _pattern(node: Node) -> re.Pattern[str]:
    try:
        return re.compile(node.text())
    except re.error as error:
        raise node.error(f"this is no regular expression: {error}.") from None


def _number(options: Options, rate: Decimal) -> Codec:
    scale = rate * (_positive(options["scale"], negative_too=True) if "scale" in options else ONE)
    fit, is_scaled = _rounder(options), scale != 1
    integral = "decimals" in options and not options["decimals"].integer()
    whole = "whole" in options and options["whole"].flag()
    zero_is_blank = "zero_is_blank" in options and options["zero_is_blank"].flag()

    def decode(native: Any) -> Decimal | None:
        if is_blank(native):
            return None
        number = rounded(to_number(native) / scale, 10) if is_scaled else to_number(native)
        return None if zero_is_blank and not number else number

    def encode(value: Any) -> Decimal | int | None:
        if value is None:
            return 0 if zero_is_blank else None
        number = fit(value * scale)
        if whole and number != int(number):
            raise UnfitValue(f"{number} is a fraction, and only whole numbers fit")
        return int(number) if whole or integral else number

    return Codec(decode, encode)


def _rounder(options: Options) -> Callable[[Decimal], Decimal]:
    minus = options["minus"].decimal() if "minus" in options else 0
    least = options["at_least"].decimal() if "at_least" in options else None
    down = "round" in options and options["round"].choice(ROUNDINGS, "numbers cannot be rounded") == "down"
    steps = [_positive(options["round_to"])] if "round_to" in options else []
    steps += [ONE.scaleb(-min(options["decimals"].integer(), 20))] if "decimals" in options else []

    def fit(number: Decimal) -> Decimal:
        number -= minus
        for step in steps:
            number = _WIDE.divide(number, step).to_integral_value(ROUND_FLOOR if down else ROUND_HALF_UP) * step
        return to_number(number if least is None else max(number, least))

    return fit


def _positive(node: Node, negative_too: bool = False) -> Decimal:
    if not node.decimal() or (node.decimal() < 0 and not negative_too):
        raise node.error("expected a number above zero.")
    return node.decimal()


def _date(options: Options) -> Codec:
    pattern = options["format"].text() if "format" in options else None

    def decode(native: Any) -> str | None:
        if not (text := _text(native)) or not text.strip("0-: "):
            return None
        try:
            moment = datetime.strptime(text, pattern) if pattern else datetime.fromisoformat(text)  # noqa: DTZ007
        except ValueError:
            raise UnfitValue(f'"{text}" is no date of the form {pattern or "2026-03-15"}') from None
        return moment.date().isoformat()

    return Codec(decode, lambda value: date.fromisoformat(value).strftime(pattern) if value and pattern else value)


def _native_word(field: Field, native: str, node: Node) -> Any:
    """A flag needs no table for true and false, so the yes and no in its table are the system's own words."""
    return native if field.type == "flag" and native.lower() in ("yes", "no") else node.key_constant(native)


def _table(field: Field, options: Options, plain: Codec) -> Codec:
    """Without `values`, the table only overrides single values on their way out."""

    def shared(node: Node, text: str | None = None) -> Any:
        try:
            return plain.decode(node.value if text is None else text)
        except UnfitValue as error:
            raise node.error(f"{field.name} cannot have this value: {str(error).split('. ')[0]}.") from None

    pairs = options["values"].table() if "values" in options else {}
    meanings = {native: shared(node) for native, node in pairs.items()}
    words = {meanings[native]: _native_word(field, native, node) for native, node in reversed(pairs.items())}
    for native, node in pairs.items():
        if isinstance(flag := node.key_constant(native), bool):
            meanings.setdefault(str(flag).lower(), meanings[native])
    for value, node in options["write_values"].table().items() if "write_values" in options else ():
        words[shared(node, value)] = KEEP if node.value == "keep" and not node.quoted else node.constant()
    other = options.get("otherwise")
    passes = other is not None and other.value == "as_is" and not other.quoted
    otherwise = KEEP if other is None or passes else shared(other)
    is_complete = bool(pairs) and not passes

    def decode(native: Any) -> Any:
        text = str(native).lower() if isinstance(native, bool) else _text(native) or ""
        if (meaning := meanings.get(text, otherwise)) is not KEEP:
            return meaning
        if is_complete and text:
            raise UnfitValue(f'"{text}" is not among the `values` of the mapping')
        return plain.decode(native)

    def encode(value: Any) -> Any:
        if value in words:
            return words[value]
        if is_complete and value is not None:
            raise UnfitValue(f'"{value}" is not among the `values` of the mapping')
        return plain.encode(value)

    return Codec(decode, encode)

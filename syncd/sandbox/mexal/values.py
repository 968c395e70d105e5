"""The kinds of value a field can hold: what each accepts, and the form it is stored in."""

import re
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from enum import Enum, auto

from syncd.sandbox.mexal.errors import Refusal, require

NEVER = "00000000 000000"
FREE_GOODS = "SC.MERCE"


class Kind(Enum):
    TEXT = auto()
    CODE = auto()  # stored in capitals
    EXACT = auto()  # refused unless it is in capitals
    FLAG = auto()
    DATE = auto()
    STAMP = auto()
    ACCOUNT = auto()
    VAT = auto()
    DISCOUNT = auto()
    INTEGER = auto()
    DECIMAL = auto()


NUMERIC = (Kind.INTEGER, Kind.DECIMAL)
BLANKS: dict[Kind, str | int] = {Kind.FLAG: "N", Kind.STAMP: NEVER, Kind.INTEGER: 0, Kind.DECIMAL: 0}
_RATE = re.compile(r" *([0-9]{1,2})(?:,([0-9]))?")
_PERCENTAGE = r" *[0-9]{1,2}([,.][0-9]{1,2})? *"
_PATTERNS = {
    Kind.EXACT: re.compile(r"[ -`{-~]*"),
    Kind.FLAG: re.compile(r"[SN]"),
    Kind.DATE: re.compile(r"([0-9]{8})?"),
    Kind.STAMP: re.compile(r"[0-9]{8} [0-9]{6}"),
    Kind.ACCOUNT: re.compile(r"([0-9]{3}\.[0-9]{5})?"),
    Kind.DISCOUNT: re.compile(rf"({_PERCENTAGE}(\+{_PERCENTAGE}){{0,8}}|-[0-9]+([,.][0-9]+)?|1[03][0-9]|SC\.MERCE)?"),
}


def is_number(value: object) -> bool:
    return isinstance(value, int | Decimal) and not isinstance(value, bool)


def decimals(number: Decimal | int) -> int:
    return max(0, -int(Decimal(number).normalize().as_tuple().exponent))


def rounded(number: Decimal, places: int = 2) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def read_number(name: str, kind: Kind, value: Decimal | int) -> Decimal | int:
    require(-(10**12) < value < 10**12, f"Valore del campo '{name}' fuori dai limiti")
    require(decimals(value) <= (0 if kind is Kind.INTEGER else 6), f"Troppi decimali nel campo '{name}'")
    return int(value) if kind is Kind.INTEGER else Decimal(value)


def read_text(name: str, kind: Kind, text: str) -> str:
    text = text.rstrip(" ")
    pattern = _PATTERNS.get(kind)
    require(not pattern or pattern.fullmatch(text), f"Valore '{text}' non valido per il campo '{name}'")
    if kind is Kind.DATE and text:
        read_date(text)
    if kind is Kind.VAT and (rate := _RATE.fullmatch(text)):
        return f"{int(rate[1]):3},{rate[2] or 0}"
    return text.upper() if kind in (Kind.CODE, Kind.VAT) else text


def read_date(text: str) -> date:
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        raise Refusal(f"Data '{text}' non valida") from None


def vat_rate(code: str) -> Decimal:
    """As a fraction. An exemption code has none."""
    return Decimal(code.replace(",", ".")) / 100 if _RATE.fullmatch(code) else Decimal(0)

"""The kinds of value that a field can hold, and how a resource's layout reads a body and writes a record out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from enum import Enum, auto
from typing import Any

from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.quirks import Quirks

Key = tuple[Any, ...]
Record = dict[str, Any]  # an array is a dict by index; names that start with "_" never reach the wire
Entry = tuple[Key, Record]

NEVER = "00000000 000000"
FREE_GOODS = "SC.MERCE"
_RATE = re.compile(r" *([0-9]{1,2})(?:,([0-9]))?")
_PERCENTAGE = r" *[0-9]{1,2}([,.][0-9]{1,2})? *"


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
_BLANKS: dict[Kind, str | int] = {Kind.FLAG: "N", Kind.STAMP: NEVER, Kind.INTEGER: 0, Kind.DECIMAL: 0}
_PATTERNS = {
    Kind.EXACT: re.compile(r"[ -`{-~]*"),
    Kind.FLAG: re.compile(r"[SN]"),
    Kind.DATE: re.compile(r"([0-9]{8})?"),
    Kind.STAMP: re.compile(r"[0-9]{8} [0-9]{6}"),
    Kind.ACCOUNT: re.compile(r"([0-9]{3}\.[0-9]{5})?"),
    Kind.DISCOUNT: re.compile(rf"({_PERCENTAGE}(\+{_PERCENTAGE}){{0,8}}|-[0-9]+([,.][0-9]+)?|1[03][0-9]|SC\.MERCE)?"),
}


def decimals(number: Decimal | int) -> int:
    return max(0, -int(Decimal(number).normalize().as_tuple().exponent))


def rounded(number: Decimal, places: int = 2) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def read_date(text: str) -> date:
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        raise Refusal(f"Data '{text}' non valida") from None


def vat_rate(code: str) -> Decimal:
    """As a fraction. An exemption code has none."""
    return Decimal(code.replace(",", ".")) / 100 if _RATE.fullmatch(code) else Decimal(0)


_TYPE_NAMES = {
    Kind.INTEGER: "Numerico",
    Kind.DECIMAL: "Numerico con virgola",
    Kind.STAMP: "Data e ora (formato AAAAMMGG HHMMSS)",
}


@dataclass(frozen=True)
class Field:
    kind: Kind
    length: int = 0
    size: int = 0  # of an array
    boxed: bool = False  # an array that lists, filters and info=true present as a scalar
    read_only: bool = False
    choices: tuple[str, ...] = ()

    @property
    def blank(self) -> str | int:
        return _BLANKS.get(self.kind, "")

    def takes(self, value: object) -> bool:
        return _is_number(value) if self.kind in NUMERIC else isinstance(value, str)


@dataclass(frozen=True)
class Layout:
    name: str
    keys: tuple[str, ...]
    fields: dict[str, Field]

    def field(self, name: object) -> Field:
        if not isinstance(name, str) or name not in self.fields:
            raise Refusal(f"Nome campo '{name}' non valido")
        return self.fields[name]

    def key(self, record: Record) -> Key:
        return tuple(record.get(name, self.fields[name].blank) for name in self.keys)

    def pick(self, names: str | None, quirks: Quirks) -> list[str]:
        picked = names.split(",") if names else list(self.fields)
        if not quirks.ignore_unknown_fields:
            for name in picked:
                self.field(name)
        return [name for name in picked if name in self.fields]

    def describe(self) -> list[Record]:
        return [self._describe(name, field) for name, field in self.fields.items()]

    def read(self, body: Record, quirks: Quirks, *, privileged: bool = False) -> Record:
        values: Record = {}
        for name, value in body.items():
            field = self.field(name)
            if field.read_only and not privileged:
                require(not quirks.refuse_read_only, f"Campo '{name}' di sola lettura")
            else:
                values[name] = (self._array if field.size else self._scalar)(name, value, quirks)
        has_codes = quirks.article_alternative_codes if self.name == "articoli" else quirks.account_alternative_codes
        if not has_codes and values.pop("cod_alternativo", None):
            require(not quirks.refuse_beyond_parameters, "Codice alternativo non gestito")
        return values

    def write(self, record: Record, names: Iterable[str], quirks: Quirks, *, listed: bool = False) -> Record:
        unbox = listed and not quirks.arrays_in_lists
        return {name: _written(self.fields[name], record.get(name), quirks, unbox) for name in names}

    def _describe(self, name: str, field: Field) -> Record:
        facts: Record = {"nome": name, "descrizione": name.replace("_", " ").capitalize()}
        facts["tipo"] = _TYPE_NAMES.get(field.kind, "Alfanumerico")
        if field.size and not field.boxed:
            facts["dimensione_array"] = str(field.size)
        if name in self.keys:
            facts |= {"chiave": True, "obbligatorio_put": True}
        return facts

    def _array(self, name: str, value: Any, quirks: Quirks) -> dict[int, Any]:
        is_pairs = isinstance(value, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in value)
        require(is_pairs, f"Il campo '{name}' deve essere un array di coppie indice, valore")
        elements: dict[int, Any] = {}
        for index, element in value:
            fits = type(index) is int and 1 <= index <= self.fields[name].size and index not in elements
            require(fits, f"Indice {index} non valido per il campo '{name}'")
            elements[index] = self._scalar(name, element, quirks)
        return elements

    def _scalar(self, name: str, value: Any, quirks: Quirks) -> Decimal | int | str:
        field = self.fields[name]
        if name == "sc_merce_doc" and _is_number(value):
            value = str(value)
        require(field.takes(value), f"Tipo di dato errato per il campo '{name}'")
        if name in ("prezzo", "prz_listino"):
            return _price(name, Decimal(_read_number(name, field.kind, value)), quirks)
        if field.kind in NUMERIC:
            return _read_number(name, field.kind, value)
        text = _as_stored(_read_text(name, field.kind, value), quirks)
        require(not field.choices or text in field.choices, f"Valore '{text}' non ammesso per il campo '{name}'")
        length = quirks.length_of(f"{self.name}.{name}") or field.length or len(text)
        require(len(text) <= length or quirks.cut_long_text, f"Il campo '{name}' supera {length} caratteri")
        return text[:length].rstrip(" ")


def merged(record: Record, values: Record) -> Record:
    """A new record. An array changes only at the indexes given."""
    arrays = {name: record.get(name, {}) | value for name, value in values.items() if isinstance(value, dict)}
    return record | values | arrays


def as_body(values: Record) -> Record:
    """Gives arrays their wire shape."""
    return {
        name: [list(pair) for pair in value.items()] if isinstance(value, dict) else value
        for name, value in values.items()
    }


def _is_number(value: object) -> bool:
    return isinstance(value, int | Decimal) and not isinstance(value, bool)


def _read_number(name: str, kind: Kind, value: Decimal | int) -> Decimal | int:
    require(-(10**12) < value < 10**12, f"Valore del campo '{name}' fuori dai limiti")
    require(decimals(value) <= (0 if kind is Kind.INTEGER else 6), f"Troppi decimali nel campo '{name}'")
    return int(value) if kind is Kind.INTEGER else Decimal(value)


def _read_text(name: str, kind: Kind, text: str) -> str:
    text = text.rstrip(" ")
    pattern = _PATTERNS.get(kind)
    require(not pattern or pattern.fullmatch(text), f"Valore '{text}' non valido per il campo '{name}'")
    if kind is Kind.DATE and text:
        read_date(text)
    if kind is Kind.VAT and (rate := _RATE.fullmatch(text)):
        return f"{int(rate[1]):3},{rate[2] or 0}"
    return text.upper() if kind in (Kind.CODE, Kind.VAT) else text


def _price(name: str, price: Decimal, quirks: Quirks) -> Decimal:
    stored = rounded(price, quirks.price_decimals)
    require(stored == price or not quirks.refuse_beyond_parameters, f"Troppi decimali nel campo '{name}'")
    return stored


def _as_stored(text: str, quirks: Quirks) -> str:
    if quirks.western_text_only:
        text = text.encode("cp1252", "replace").decode("cp1252")
    return text.upper() if quirks.upper_case_text else text


def _written(field: Field, value: Any, quirks: Quirks, unbox: bool) -> Any:
    if not field.size:
        return _element(field, value, quirks)
    if field.boxed and unbox:
        return _element(field, (value or {}).get(1), quirks)
    pairs = sorted(value.items()) if value else ()
    return [[index, _element(field, item, quirks)] for index, item in pairs if item or quirks.keep_zero_elements]


def _element(field: Field, value: Any, quirks: Quirks) -> Any:
    value = value or field.blank
    if field.kind is Kind.DISCOUNT and value == "100" and quirks.free_goods_as_word:
        return FREE_GOODS
    if isinstance(value, str):
        return value
    if value == int(value):
        return Decimal(f"{int(value)}.0") if quirks.integers_as_floats else int(value)
    return value.normalize()

"""Reads bodies into records and writes records out, according to a resource's layout."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.mexal.values import BLANKS, FREE_GOODS, NUMERIC, Kind, is_number, read_number, read_text, rounded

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
        return BLANKS.get(self.kind, "")

    def takes(self, value: object) -> bool:
        return is_number(value) if self.kind in NUMERIC else isinstance(value, str)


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
        if name == "sc_merce_doc" and is_number(value):
            value = str(value)
        require(field.takes(value), f"Tipo di dato errato per il campo '{name}'")
        if name in ("prezzo", "prz_listino"):
            return _price(name, Decimal(read_number(name, field.kind, value)), quirks)
        if field.kind in NUMERIC:
            return read_number(name, field.kind, value)
        text = _as_stored(read_text(name, field.kind, value), quirks)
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

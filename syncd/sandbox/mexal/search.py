"""The filters of a ricerca."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.fields import Field, Layout
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.mexal.values import NUMERIC

Comparison = Callable[[Any, Any], bool]
_FOR_ALL: dict[str, Comparison] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FOR_TEXT: dict[str, Comparison] = _FOR_ALL | {"contiene": operator.contains, "inizia_per": str.startswith}
_ELEMENTS = {"campo", "condizione", "valore", "case_insensitive", "indice1"}  # no array here has a second level


@dataclass(frozen=True)
class Filter:
    name: str
    blank: str | int
    is_array: bool
    index: int | None
    compare: Comparison
    wanted: list[Any]
    fold: bool

    def __call__(self, record: Record) -> bool:
        held = record.get(self.name)
        if not self.is_array:
            return self._matches(held)
        if self.index or not held:
            return self._matches(held and held.get(self.index))
        return any(map(self._matches, held.values()))

    def _matches(self, value: Any) -> bool:
        value = value or self.blank
        if self.fold:
            value = value.casefold()
        if self.compare is operator.eq:
            return value in self.wanted
        if len(self.wanted) == 1:
            return self.compare(value, self.wanted[0])
        return any(self.compare(value, wanted) for wanted in self.wanted)


def read_filters(layout: Layout, body: Record, quirks: Quirks) -> list[Filter]:
    require(set(body) == {"filtri"} and isinstance(body["filtri"], list), "Atteso il solo elenco 'filtri'")
    return [_filter(layout, given, quirks) for given in body["filtri"]]


def _filter(layout: Layout, given: Any, quirks: Quirks) -> Filter:
    require(isinstance(given, dict) and set(given) <= _ELEMENTS and "valore" in given, "Filtro non valido")
    field, name = layout.field(given.get("campo")), given["campo"]
    wanted = given["valore"] if isinstance(given["valore"], list) else [given["valore"]]
    require(wanted and all(map(field.takes, wanted)), f"Tipo di dato errato per il campo '{name}'")
    require(isinstance(given.get("case_insensitive", False), bool), "case_insensitive deve essere booleano")
    fold = given.get("case_insensitive", False) and field.kind not in NUMERIC
    wanted = [value.casefold() for value in wanted] if fold else wanted
    compare = _comparison(field, str(given.get("condizione")), quirks)
    index = _index(field, given)
    if field.boxed and quirks.filters_see_scalars:
        require(index is None, f"Il campo '{name}' non e' un array")
        index = 1
    return Filter(name, field.blank, bool(field.size), index, compare, wanted, fold)


def _comparison(field: Field, condition: str, quirks: Quirks) -> Comparison:
    known = _FOR_ALL if field.kind in NUMERIC else _FOR_TEXT
    exists = condition in known and (condition != "inizia_per" or quirks.knows_inizia_per)
    require(exists, f"Condizione '{condition}' non valida")
    return known[condition]


def _index(field: Field, given: Record) -> int | None:
    index: int | None = given.get("indice1")
    fits = (field.boxed or not field.size) if index is None else type(index) is int and 1 <= index <= field.size
    require(fits, f"Indice non valido per il campo '{given['campo']}'")
    return index

"""The entity model of one major version."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

from syncd.sandbox.smartstore import layouts
from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.values import Column

ADDRESS_BOOK = "CustomerAddresses"  # a join table, which the API does not show as a set
VARIANTS = "ProductVariantAttributeCombinations"


@dataclass(frozen=True)
class Navigation:
    name: str
    target: str
    column: str
    many: bool
    joined: bool = False


@dataclass(frozen=True)
class EntitySet:
    name: str
    entity: str
    columns: dict[str, Column]
    navigations: dict[str, Navigation]

    @cached_property
    def _members(self) -> dict[str, Column | Navigation]:
        members: dict[str, Column | Navigation] = {**self.columns, **self.navigations}
        return {name.lower(): member for name, member in members.items()}

    def find(self, name: str) -> Column | Navigation | None:
        return self._members.get(name.lower())

    def member(self, name: str) -> Column | Navigation:
        if found := self.find(name):
            return found
        raise invalid(f"Could not find a property named '{name}' on type '{self.entity}'.")


Model = dict[str, EntitySet]


@cache
def build_model(modern: bool) -> Model:
    sets = [_entity_set(title, layout, modern) for title, layout in layouts.COLUMNS.items()]
    return {entity_set.name: entity_set for entity_set in sets}


def _entity_set(title: str, layout: str, modern: bool) -> EntitySet:
    name, entity = title.split(":")
    absent = [] if modern else layouts.ABSENT_IN_5.get(name, "").split()
    columns = {column.name: column for column in _columns(f"int: Id; {layout}") if column.name not in absent}
    if name == "Orders" and not modern:
        columns["BillingAddressId"] = replace(columns["BillingAddressId"], nullable=False)
    navigations = map(_navigation, layouts.NAVIGATIONS.get(name, "").split())
    return EntitySet(name, entity, columns, {navigation.name: navigation for navigation in navigations})


def _columns(layout: str) -> Iterator[Column]:
    for group in layout.split(";"):
        notation, names = group.split(":")
        yield from (_column(name, notation.strip()) for name in names.split())


def _column(name: str, notation: str) -> Column:
    kind, nullable = notation.rstrip("?!"), notation.endswith("?")
    if kind.startswith(">"):
        return Column(name, "int", nullable, references=kind[1:])
    if "|" in kind:
        return Column(name, "enum", members=tuple(kind.split("|")))
    if kind.startswith("s"):
        return Column(name, "str", True, notation.endswith("!"), int(kind[1:]) if kind[1:] else None)
    return Column(name, kind, nullable)


def _navigation(notation: str) -> Navigation:
    name, target, column = re.split(r"[<>.]", notation)
    joined = target == ADDRESS_BOOK
    return Navigation(name, "Addresses" if joined else target, column, "<" in notation, joined)

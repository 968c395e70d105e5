"""The entity model of one version."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

from syncd.sandbox.smartstore import layouts
from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.values import Column

ADDRESS_BOOK = "CustomerAddresses"  # a join table, which the API does not show as a set
FILE_INFO = "FileItemInfo"  # a media file as the set MediaFiles shows it; a navigation gives the stored row
VARIANTS = "ProductVariantAttributeCombinations"


@dataclass(frozen=True)
class Navigation:
    name: str
    target: str
    column: str
    many: bool
    backward: bool  # the column is in the other table, and points here
    join: tuple[str, str] | None = None  # the join table, and its column that points to the target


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

    @property
    def is_open(self) -> bool:
        """Whether it takes any name for a column, and stores nothing under those that it lacks."""
        return self.name == "Products"

    def find(self, name: str) -> Column | Navigation | None:
        return self._members.get(name.lower())

    def member(self, name: str) -> Column | Navigation:
        if found := self.find(name):
            return found
        raise invalid(f"Could not find a property named '{name}' on type '{self.entity}'.")


Model = dict[str, EntitySet]


@cache
def build_model(version: tuple[int, int] | None = None) -> Model:
    """Without a version, the model has all that any version has."""
    absent = _absent(version) if version else set()
    sets = [_entity_set(title, layout, absent) for title, layout in layouts.COLUMNS.items()]
    model = {entity_set.name: entity_set for entity_set in sets if entity_set.name not in absent}
    if version and version < (6, 0):
        columns = model["Orders"].columns
        columns["BillingAddressId"] = replace(columns["BillingAddressId"], nullable=False)
    return model


def _absent(version: tuple[int, int]) -> set[str]:
    later = [names for since, names in layouts.ADDED_IN.items() if version < since]
    dropped = [names for since, names in layouts.DROPPED_IN.items() if version >= since]
    return set(" ".join(later + dropped).split())


def _entity_set(title: str, layout: str, absent: set[str]) -> EntitySet:
    name, entity = title.split(":")
    columns = _columns(f"{layout}; int: Id")
    navigations = map(_navigation, layouts.NAVIGATIONS.get(name, "").split())
    return EntitySet(
        name,
        entity,
        {column.name: column for column in columns if f"{name}.{column.name}" not in absent},
        {navigation.name: navigation for navigation in navigations if f"{name}.{navigation.name}" not in absent},
    )


def _columns(layout: str) -> Iterator[Column]:
    for group in layout.split(";"):
        notation, names = group.split(":")
        yield from (_column(name, notation.strip()) for name in names.split())


def _column(name: str, notation: str) -> Column:
    kind, nullable = notation.rstrip("?!"), notation.endswith("?")
    if kind.startswith(">"):
        return Column(name, "int", nullable, references=kind[1:])
    if "|" in kind:
        return Column(name, "enum", nullable, members=tuple(kind.split("|")))
    if kind.startswith("s"):
        return Column(name, "str", True, notation.endswith("!"), int(kind[1:]) if kind[1:] else None)
    return Column(name, kind, nullable)


def _navigation(notation: str) -> Navigation:
    name, target, column, *beyond = re.split(r"[<>=.]", notation)
    if beyond:
        return Navigation(name, beyond[0], column, many=True, backward=True, join=(target, beyond[1]))
    return Navigation(name, target, column, many="<" in notation, backward=">" not in notation)

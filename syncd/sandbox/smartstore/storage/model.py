"""The entity model of one version, and its description as $metadata (CSDL)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from xml.etree.ElementTree import Element, SubElement, tostring

from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.storage import layouts
from syncd.sandbox.smartstore.storage.layouts import JOIN_TABLES, WITHOUT_SET
from syncd.sandbox.smartstore.storage.values import Column

ADDRESS_BOOK = "CustomerAddresses"  # a join table, which the API does not show as a set
FILE_INFO = "FileItemInfo"  # a media file as the set MediaFiles shows it; a navigation gives the stored row
VARIANTS = "ProductVariantAttributeCombinations"
_SPACE = "Smartstore"
_EDM = {"int": "Int32", "dec": "Decimal", "bool": "Boolean", "str": "String", "time": "DateTimeOffset", "guid": "Guid"}
_UNLIMITED = """Country.AddressFormat GenericAttribute.Value MediaFile.Metadata OrderNote.Note OrderItem.RawAttributes
    OrderItem.BundleData Order.CustomerOrderComment ProductAttribute.ExportMappings ProductVariantAttribute.CustomData
    ProductVariantAttributeCombination.RawAttributes ProductBundleItem.ShortDescription Product.FullDescription
    Category.Description Category.BottomDescription Category.DefaultViewMode Manufacturer.Description
    Manufacturer.BottomDescription Setting.Value SyncMapping.CustomString"""
_NEVER_NULL = """TierPrice.ProductId ProductBundleItem.BundleProductId ProductVariantAttribute.ProductId
    ProductVariantAttributeCombination.ProductId Store.DefaultCurrencyId Store.PrimaryExchangeRateCurrencyId
    GiftCardUsageHistory.UsedWithOrderId RecurringPayment.InitialOrderId Order.BillingAddressId"""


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


@cache
def csdl(version: tuple[int, int]) -> bytes:
    model = build_model(version)
    root = Element("edmx:Edmx", {"Version": "4.0", "xmlns:edmx": "http://docs.oasis-open.org/odata/ns/edmx"})
    services = SubElement(root, "edmx:DataServices")
    schema = SubElement(services, "Schema", Namespace=_SPACE, xmlns="http://docs.oasis-open.org/odata/ns/edm")
    container = Element("EntityContainer", Name="Container")
    for entity_set in (entity_set for entity_set in model.values() if entity_set.name not in JOIN_TABLES):
        if entity_set.name not in WITHOUT_SET:
            listed = FILE_INFO if entity_set.name == "MediaFiles" else entity_set.entity
            SubElement(container, "EntitySet", Name=entity_set.name, EntityType=f"{_SPACE}.{listed}")
        schema.append(_entity_type(model, entity_set))
        schema.extend([_enum_type(column) for column in entity_set.columns.values() if column.members])
    schema.append(container)
    document: bytes = tostring(root, "utf-8", xml_declaration=True)
    return document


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


def _entity_type(model: Model, entity_set: EntitySet) -> Element:
    element = Element("EntityType", Name=entity_set.entity)
    if entity_set.is_open:
        element.set("OpenType", "true")
    SubElement(SubElement(element, "Key"), "PropertyRef", Name="Id")
    for column in entity_set.columns.values():
        kind = f"{_SPACE}.{column.name}" if column.members else f"Edm.{_EDM[column.kind]}"
        SubElement(element, "Property", {"Name": column.name, "Type": kind, **_constraints(entity_set, column)})
    for navigation in entity_set.navigations.values():
        kind = f"{_SPACE}.{model[navigation.target].entity}"
        kind = f"Collection({kind})" if navigation.many else kind
        SubElement(element, "NavigationProperty", Name=navigation.name, Type=kind)
    return element


def _constraints(entity_set: EntitySet, column: Column) -> dict[str, str]:
    """As in the real one: no limit of a string, but -1 for some that have none, and most foreign keys nullable."""
    name = f"{entity_set.entity}.{column.name}"
    nullable = (column.nullable and not column.required) or (column.references and name not in _NEVER_NULL.split())
    return ({} if nullable else {"Nullable": "false"}) | ({"MaxLength": "-1"} if name in _UNLIMITED.split() else {})


def _enum_type(column: Column) -> Element:
    element = Element("EnumType", Name=column.name)
    element.extend([Element("Member", Name=member) for member in column.members])
    return element

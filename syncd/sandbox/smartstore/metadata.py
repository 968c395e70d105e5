"""The model as CSDL."""

from functools import cache
from xml.etree.ElementTree import Element, SubElement, tostring

from syncd.sandbox.smartstore.layouts import JOIN_TABLES, WITHOUT_SET
from syncd.sandbox.smartstore.model import FILE_INFO, EntitySet, Model, build_model
from syncd.sandbox.smartstore.values import Column

_SPACE = "Smartstore"
_EDM = {"int": "Int32", "dec": "Decimal", "bool": "Boolean", "str": "String", "time": "DateTimeOffset", "guid": "Guid"}


@cache
def csdl(version: tuple[int, int]) -> bytes:
    """Like the real one, it does not give the lengths of strings."""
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


def _entity_type(model: Model, entity_set: EntitySet) -> Element:
    element = Element("EntityType", Name=entity_set.entity)
    if entity_set.is_open:
        element.set("OpenType", "true")
    SubElement(SubElement(element, "Key"), "PropertyRef", Name="Id")
    for column in entity_set.columns.values():
        kind = f"{_SPACE}.{column.name}" if column.members else f"Edm.{_EDM[column.kind]}"
        facets = {} if column.nullable and not column.required else {"Nullable": "false"}
        SubElement(element, "Property", {"Name": column.name, "Type": kind, **facets})
    for navigation in entity_set.navigations.values():
        kind = f"{_SPACE}.{model[navigation.target].entity}"
        kind = f"Collection({kind})" if navigation.many else kind
        SubElement(element, "NavigationProperty", Name=navigation.name, Type=kind)
    return element


def _enum_type(column: Column) -> Element:
    element = Element("EnumType", Name=column.name)
    element.extend([Element("Member", Name=member) for member in column.members])
    return element

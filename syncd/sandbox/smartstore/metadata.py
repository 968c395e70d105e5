"""The model as CSDL."""

from functools import cache
from xml.etree.ElementTree import Element, SubElement, tostring

from syncd.sandbox.smartstore.layouts import JOIN_TABLES, WITHOUT_SET
from syncd.sandbox.smartstore.model import FILE_INFO, EntitySet, Model, build_model
from syncd.sandbox.smartstore.values import Column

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


def _entity_type(model: Model, entity_set: EntitySet) -> Element:
    element = Element("EntityType", Name=entity_set.entity)
    if entity_set.is_open:
        element.set("OpenType", "true")
    SubElement(SubElement(element, "Key"), "PropertyRef", Name="Id")
    for column in entity_set.columns.values():
        kind = f"{_SPACE}.{column.name}" if column.members else f"Edm.{_EDM[column.kind]}"
        SubElement(element, "Property", {"Name": column.name, "Type": kind, **_facets(entity_set, column)})
    for navigation in entity_set.navigations.values():
        kind = f"{_SPACE}.{model[navigation.target].entity}"
        kind = f"Collection({kind})" if navigation.many else kind
        SubElement(element, "NavigationProperty", Name=navigation.name, Type=kind)
    return element


def _facets(entity_set: EntitySet, column: Column) -> dict[str, str]:
    """As in the real one: no limit of a string, but -1 for some that have none, and most foreign keys nullable."""
    name = f"{entity_set.entity}.{column.name}"
    nullable = (column.nullable and not column.required) or (column.references and name not in _NEVER_NULL.split())
    return ({} if nullable else {"Nullable": "false"}) | ({"MaxLength": "-1"} if name in _UNLIMITED.split() else {})


def _enum_type(column: Column) -> Element:
    element = Element("EnumType", Name=column.name)
    element.extend([Element("Member", Name=member) for member in column.members])
    return element

"""The API's actions on products: the recycle bin, and attributes."""

from collections.abc import Callable
from typing import Any

from syncd.sandbox.smartstore.call import Call, bad_parameter
from syncd.sandbox.smartstore.catalogue import restore
from syncd.sandbox.smartstore.model import VARIANTS
from syncd.sandbox.smartstore.paging import candidates
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.variants import (
    ATTRIBUTES,
    CONTROL_TYPES,
    VALUES,
    ensure_attribute,
    ensure_value,
    recreate_variants,
)
from syncd.sandbox.wire import Response

_ATTRIBUTE = {"Name": "str", "IsRequired": "bool", "ControlType": "str", "CustomData": "str", "Values": "list"}
_VALUE = {
    "Name": "str",
    "Alias": "str",
    "Color": "str",
    "PriceAdjustment": "dec",
    "WeightAdjustment": "dec",
    "IsPreSelected": "bool",
}


def _list_bin(call: Call) -> Response:
    options = call.options()
    return call.many(options, candidates(call.db, options, deleted=True))


def _binned(call: Call, ids: list[int]) -> list[Row]:
    return [row for row in call.db.tables["Products"].among("Id", ids) if row["Deleted"]]


def _restore(call: Call) -> Response:
    arguments = call.parameters(productIds="ints", publishAfterRestore="bool?")
    products = _binned(call, arguments.get("productIds", []))
    for product in products:
        restore(call.db, product, arguments.get("publishAfterRestore"))
    return Response.json({"value": len(products)})


def _purge(call: Call) -> Response:
    db = call.db
    products = _binned(call, call.parameters(productIds="ints").get("productIds") or list(db.tables["Products"].rows))
    unsold = [product for product in products if not db.first("OrderItems", ProductId=product["Id"])]
    for product in unsold:
        for record in db.where("UrlRecords", EntityId=product["Id"], EntityName="Product"):
            db.remove("UrlRecords", record)
        db.remove("Products", product)
    return Response.json({"DeletedRecords": len(unsold), "SkippedRecords": len(products) - len(unsold), "Errors": []})


def _manage_attributes(call: Call) -> Response:
    arguments = call.parameters(attributes="list", synchronize="bool")
    wanted = [_read_attribute(call, entry) for entry in arguments.get("attributes", [])]
    db, product = call.db, call.row()
    unlisted = []
    for name, fields, values in wanted:
        attribute = ensure_attribute(db, product, name, **fields)
        listed = [ensure_value(db, attribute, value) for value in values]
        unlisted += [row for row in db.where(VALUES, ProductVariantAttributeId=attribute["Id"]) if row not in listed]
    answer = call.many(call.options(ATTRIBUTES), db.where(ATTRIBUTES, ProductId=product["Id"]))
    if arguments.get("synchronize"):  # after the answer was made, which therefore still shows them
        for value in db.tables[VALUES].among("Id", [value["Id"] for value in unlisted]):
            db.remove(VALUES, value)
    return answer


def _read_attribute(call: Call, entry: Any) -> tuple[str, Row, list[Row]]:
    fields = _read_named(call, entry, _ATTRIBUTE)
    name, values = fields.pop("Name"), [_read_named(call, value, _VALUE) for value in fields.pop("Values", [])]
    if (control := fields.pop("ControlType", "DropdownList")) not in CONTROL_TYPES:
        raise bad_parameter("ControlType")
    return name, fields | {"AttributeControlTypeId": CONTROL_TYPES[control]}, values


def _read_named(call: Call, entry: Any, kinds: dict[str, str]) -> Row:
    """Version 5 wants `name` and `values`, and version 6 wants `Name` and `Values`."""
    spelt = {name if call.db.quirks.since(6) else name[0].lower() + name[1:]: name for name in kinds}
    arguments = call.arguments(entry, {spelling: kinds[name] for spelling, name in spelt.items()})
    fields = {spelt[spelling]: value for spelling, value in arguments.items()}
    if not fields.get("Name"):
        raise bad_parameter("Name")
    return fields


def _create_combinations(call: Call) -> Response:
    recreate_variants(call.db, call.row())
    return call.many(call.options(VARIANTS), call.db.where(VARIANTS, ProductId=call.id))


ROUTES: dict[str, Callable[[Call], Response]] = {
    "GET Products/RecycleBin": _list_bin,
    "POST Products/Restore": _restore,
    "POST Products/DeletePermanent": _purge,
    "POST Products()/ManageAttributes": _manage_attributes,
    "POST Products()/CreateAttributeCombinations": _create_combinations,
}

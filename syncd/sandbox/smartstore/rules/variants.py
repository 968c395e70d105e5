"""Attributes, and the combinations of their values that can be bought.

A selection, such as size L in blue, maps the id of each of the product's attributes to the ids of the chosen values.
"""

from collections.abc import Iterable, Mapping
from itertools import product as cross
from typing import Any
from xml.etree import ElementTree
from zlib import crc32

import simplejson

from syncd.sandbox.smartstore.rules.base import Rules
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import VARIANTS
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.wire import json_text

Selection = dict[int, list[str]]

ATTRIBUTES, VALUES = "ProductVariantAttributes", "ProductVariantAttributeValues"
CONTROL_TYPES = {
    "DropdownList": 1,
    "RadioList": 2,
    "Checkboxes": 3,
    "TextBox": 4,
    "MultilineTextbox": 10,
    "Datepicker": 20,
    "FileUpload": 30,
    "Boxes": 40,
}
_LISTS = (1, 2, 3, 40)


def read_selection(raw: str | None) -> Selection:
    """From JSON, or from the XML of older rows. What cannot be read selects nothing."""
    text = (raw or "").strip()
    try:
        if text.startswith("<"):
            elements = ElementTree.fromstring(text).iter("ProductVariantAttribute")
            return {int(one.attrib["ID"]): [value.text or "" for value in one.iter("Value")] for one in elements}
        return {int(entry["Key"]): list(map(str, entry["Value"])) for entry in simplejson.loads(text)["Attributes"]}
    except (ValueError, KeyError, TypeError, ElementTree.ParseError):
        return {}


def write_selection(values: Iterable[Row]) -> str:
    entries = [{"Key": value["ProductVariantAttributeId"], "Value": [value["Id"]]} for value in values]
    return json_text({"Attributes": entries})


def find_variant(db: Database, product_id: int, raw: str | None) -> Row | None:
    """The shop goes by product and hash alone, never by SKU. Of twins it takes the older."""
    selection = _of_lists(db, product_id, raw)
    return db.first(VARIANTS, ProductId=product_id, HashCode=_hash(selection)) if selection else None


def chosen_values(db: Database, product_id: int, raw: str | None) -> list[Row]:
    ids = [int(id) for ids in _of_lists(db, product_id, raw).values() for id in ids if id.isdecimal()]
    return db.tables[VALUES].among("Id", ids)


def _of_lists(db: Database, product_id: int, raw: str | None) -> Selection:
    """Without free text, dates and files, which make no variant."""
    if not raw:
        return {}
    lists = {attribute["Id"] for attribute in _list_attributes(db, product_id)}
    return {key: values for key, values in read_selection(raw).items() if key in lists}


def _list_attributes(db: Database, product_id: int) -> list[Row]:
    return [row for row in db.where(ATTRIBUTES, ProductId=product_id) if row["AttributeControlTypeId"] in _LISTS]


def _hash(selection: Selection) -> int:
    spelt = repr(sorted((key, sorted(set(values))) for key, values in selection.items()))
    return crc32(spelt.encode()) - 2**31


class VariantRules(Rules):
    def create(self, fields: Row) -> Row:
        return super().create(_with_hash(fields))

    def store(self, row: Row, fields: Row) -> None:
        super().store(row, _with_hash(fields))

    def changed(self, row: Row) -> None:
        prices = [variant["Price"] for variant in self.db.where(self.name, ProductId=row["ProductId"], IsActive=True)]
        lowest = min((price for price in prices if price is not None), default=None)
        self.db.update_unstamped("Products", row["ProductId"], LowestAttributeCombinationPrice=lowest)


def _with_hash(fields: Row) -> Row:
    """A hash that was sent wins."""
    derived = {"HashCode": _hash(read_selection(fields["RawAttributes"]))} if "RawAttributes" in fields else {}
    return derived | fields


def ensure_attribute(db: Database, product: Row, name: str, **fields: Any) -> Row:
    """The product's attribute of that name in any letter case. A new one is a required drop-down list by default."""
    known = _named(db.where("ProductAttributes"), name) or db.insert("ProductAttributes", {"Name": name})
    pair = {"ProductId": product["Id"], "ProductAttributeId": known["Id"]}
    usual = {"IsRequired": True, "AttributeControlTypeId": CONTROL_TYPES["DropdownList"]}
    return db.first(ATTRIBUTES, **pair) or db.insert(ATTRIBUTES, usual | fields | pair)


def ensure_value(db: Database, attribute: Row, fields: Mapping[str, Any]) -> Row:
    owner = {"ProductVariantAttributeId": attribute["Id"]}
    return _named(db.where(VALUES, **owner), fields["Name"]) or db.insert(VALUES, {**fields, **owner})


def _named(rows: list[Row], name: str) -> Row | None:
    return next((row for row in rows if (row["Name"] or "").lower() == name.lower()), None)


def recreate_variants(db: Database, product: Row) -> None:
    """Replaces all the product's combinations with every possible one."""
    rules = VariantRules(db, VARIANTS)
    for variant in db.where(VARIANTS, ProductId=product["Id"]):
        rules.delete(variant)
    choices = [db.where(VALUES, ProductVariantAttributeId=row["Id"]) for row in _list_attributes(db, product["Id"])]
    unlimited = {"ProductId": product["Id"], "StockQuantity": 10000, "AllowOutOfStockOrders": True}
    for values in filter(None, cross(*filter(None, choices))):
        rules.create(unlimited | {"RawAttributes": write_selection(values)})

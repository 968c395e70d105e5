"""Finds variants: the attribute combinations that have a SKU of their own.

A variant's id is its parent's id and its SKU, as in "12/SHIRT-L". An order item holds just those two, so it names the
same variant after the combination has been deleted, or deleted and made again.
"""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import quote, unquote
from xml.etree.ElementTree import ParseError, fromstring

from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.values import amount
from syncd.model.rows import Native

COMBINATIONS = "ProductVariantAttributeCombinations"
Selection = frozenset[tuple[int, str]]  # pairs of an attribute's id, and a value's id or the text that was typed
_COLUMNS = (
    *("ProductId", "Sku", "Gtin", "ManufacturerPartNumber", "QuantityUnitId"),
    *("IsActive", "Price", "StockQuantity", "RawAttributes"),
)
_VALUE_COLUMNS = ("ProductVariantAttributeId", "Name", "PriceAdjustment", "ValueTypeId", "LinkedProductId", "Quantity")
_LISTS = (1, 2, 3, 40)  # of AttributeControlTypeId. The others are text, dates and files, which make no variant


@dataclass(frozen=True)
class Combination:
    row: Native
    selection: Selection
    values: list[Native]  # those of the selection that the product still offers

    @property
    def label(self) -> str:
        return ", ".join(str(value["Name"] or "") for value in self.values)

    @property
    def is_selectable(self) -> bool:
        """It stays listed after its attribute or one of its values is deleted."""
        return 0 < len(self.selection) == len(self.values)

    @property
    def surcharge(self) -> Decimal:
        return sum((amount(value, "PriceAdjustment") for value in self.values), Decimal(0))

    def patch(self, body: Native) -> Request:
        return Request("PATCH", f"{COMBINATIONS}({self.row['Id']})", body, products=(self.row["ProductId"],))


@dataclass(frozen=True)
class Variant:
    id: str
    parent: Native
    combinations: list[Combination]  # several where one SKU stands for size L in every colour

    @property
    def first(self) -> Combination:
        return self.combinations[0]

    @property
    def sku(self) -> str:
        return str(self.first.row["Sku"]).strip()

    def listed(self, combination: Combination) -> Decimal:
        """What the cart charges: the combination's price or else the parent's, and the surcharges of its values."""
        priced = self.parent if combination.row["Price"] is None else combination.row
        return amount(priced, "Price") + combination.surcharge

    @property
    def surcharge(self) -> Decimal:
        return max(one.surcharge for one in self.combinations)

    @property
    def parent_name(self) -> str:
        return str(self.parent["Sku"] or self.parent["Name"])


class Attributes:
    """What buyers can choose on some products."""

    def __init__(self, api: Api, product_ids: Iterable[int]) -> None:
        columns = ("ProductId", "AttributeControlTypeId")
        attributes = Query(api, "ProductVariantAttributes", columns).among("ProductId", product_ids)
        self.lists = {row["Id"] for row in attributes if row["AttributeControlTypeId"] in _LISTS}
        self.typed = {row["Id"] for row in attributes} - self.lists
        values = Query(api, "ProductVariantAttributeValues", _VALUE_COLUMNS)
        found = values.among("ProductVariantAttributeId", sorted(self.lists))
        self._values = {(row["ProductVariantAttributeId"], str(row["Id"])): row for row in found}

    def values_of(self, selection: Selection) -> list[Native]:
        return [self._values[pair] for pair in sorted(selection) if pair in self._values]


def variants_of(api: Api, parents: Collection[Native], attributes: Attributes | None = None) -> dict[str, Variant]:
    """By id. Each parent needs its `Sku` and `Name`."""
    by_id = {parent["Id"]: parent for parent in parents}
    rows = [row for row in _combinations(api, by_id) if is_own_sku(row["Sku"], by_id[row["ProductId"]])]
    attributes = attributes or Attributes(api, [row["ProductId"] for row in rows])
    groups: dict[str, dict[Selection, Combination]] = {}
    for row in rows:  # oldest first, and of twins the cart takes the older
        selection = selection_of(row["RawAttributes"])
        group = groups.setdefault(variant_id(row["ProductId"], row["Sku"]), {})
        group.setdefault(selection, Combination(row, selection, attributes.values_of(selection)))
    return {id_: Variant(id_, by_id[parent_id_of(id_)], _in_use(group.values())) for id_, group in groups.items()}


def variants_named(parents: Query, ids: Iterable[str]) -> dict[str, Variant]:
    """Those of these ids that are variants and still exist. `parents` says which of their columns to read."""
    wanted = set(filter(is_variant, ids))
    found = variants_of(parents.api, parents.existing(map(parent_id_of, wanted))) if wanted else {}
    return {id_: variant for id_, variant in found.items() if id_ in wanted}


def parents_among(api: Api, products: Mapping[int, Native]) -> set[int]:
    """The ids of those that have a variant."""
    rows = Query(api, COMBINATIONS, ("ProductId", "Sku")).among("ProductId", products)
    return {row["ProductId"] for row in rows if is_own_sku(row["Sku"], products[row["ProductId"]])}


def ids_with_skus(api: Api, skus: Iterable[str | None]) -> set[str]:
    """The ids that variants with these SKUs would have. Their parents may be deleted."""
    rows = Query(api, COMBINATIONS, ("ProductId", "Sku")).matching({"Sku": skus})
    return {variant_id(row["ProductId"], row["Sku"]) for row in rows}


def variant_id(parent_id: int, sku: object) -> str:
    """Without a blank, which would end it in the id of its price or stock."""
    return f"{parent_id}/{quote(folded(sku), safe='', errors='replace')}"


def is_variant(row_id: object) -> bool:
    """For the id of a product, or of its price, stock or image."""
    return "/" in str(row_id).partition(" ")[0]


def parent_id_of(row_id: str) -> int:
    return id_of(row_id.partition("/")[0]) or 0


def sku_of(variant_id: str) -> str:
    """As `folded` gives it."""
    return unquote(variant_id.partition("/")[2])


def is_own_sku(sku: object, parent: Native) -> bool:
    return folded(sku) not in ("", folded(parent["Sku"]))


def folded(sku: object) -> str:
    return str(sku or "").strip().upper()


def selection_of(raw: object) -> Selection:
    """From RawAttributes, which is JSON, or XML in older rows. What cannot be read selects nothing, as in the shop."""
    text = str(raw or "").strip()
    try:
        if text.startswith("<") and "<!ENTITY" not in text:
            attributes = fromstring(text).iter("ProductVariantAttribute")
            pairs = [(one.attrib["ID"], value.text) for one in attributes for value in one.iter("Value")]
        else:
            pairs = [(entry["Key"], value) for entry in json.loads(text)["Attributes"] for value in entry["Value"]]
        return frozenset((int(key), str(value).strip()) for key, value in pairs if value not in (None, ""))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, ParseError):
        return frozenset()


def _combinations(api: Api, product_ids: Iterable[int]) -> list[Native]:
    return Query(api, COMBINATIONS, _COLUMNS).among("ProductId", product_ids)


def _in_use(combinations: Collection[Combination]) -> list[Combination]:
    """Of several with one SKU, those that a buyer can have."""
    selectable = [one for one in combinations if one.is_selectable] or list(combinations)
    return [one for one in selectable if one.row["IsActive"]] or selectable

"""The rules of products, categories and what hangs on them."""

import re
import unicodedata
from itertools import count
from xml.etree import ElementTree

from syncd.sandbox.smartstore.errors import Refusal, SaveFailed
from syncd.sandbox.smartstore.rules.base import Rules
from syncd.sandbox.smartstore.rules.variants import chosen_values, find_variant
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import VARIANTS
from syncd.sandbox.smartstore.storage.tables import Row

STOCK_BY_PRODUCT, STOCK_BY_VARIANT = 1, 2
SIMPLE, BUNDLE = 5, 15
_LINKS_PRODUCT = 10  # a kind of attribute value


def set_stock(db: Database, product: Row, quantity: int) -> None:
    ProductRules(db, "Products").change(product, {"StockQuantity": quantity})


def move_stock(db: Database, item: Row, by: int) -> None:
    """Moves the stock of whatever an order line sold: a product, a variant or the parts of a bundle."""
    if not (product := db.get("Products", item["ProductId"])):
        return
    if product["ProductTypeId"] == BUNDLE and product["BundlePerItemShoppingCart"]:
        for part_id, quantity in _bundle_parts(item["BundleData"]):
            move_stock(db, db.blank("OrderItems") | {"ProductId": part_id}, by * quantity)
        return
    if product["ManageInventoryMethodId"] == STOCK_BY_PRODUCT:
        set_stock(db, product, product["StockQuantity"] + by)
    variant = find_variant(db, product["Id"], item["RawAttributes"])
    if variant and product["ManageInventoryMethodId"] == STOCK_BY_VARIANT:
        db.update(VARIANTS, variant, {"StockQuantity": variant["StockQuantity"] + by})
    for value in chosen_values(db, product["Id"], item["RawAttributes"]):
        if value["ValueTypeId"] == _LINKS_PRODUCT:
            move_stock(db, db.blank("OrderItems") | {"ProductId": value["LinkedProductId"]}, by * value["Quantity"])


def _bundle_parts(data: str | None) -> list[tuple[int, int]]:
    """The id of each part, and its quantity in one bundle."""
    try:
        parts = ElementTree.fromstring(data or "").iter("ProductBundleItemOrderData")
        return [(int(part.findtext("ProductId", "")), int(part.findtext("Quantity", ""))) for part in parts]
    except (ValueError, ElementTree.ParseError):
        return []


def restore(db: Database, product: Row, published: bool | None = None) -> None:
    """Takes a product out of the recycle bin, and its deleted categories with it."""
    db.update("Products", product, {"Deleted": False} | ({} if published is None else {"Published": published}))
    for link in db.where("ProductCategories", ProductId=product["Id"]):
        db.update("Categories", db.tables["Categories"].rows[link["CategoryId"]], {"Deleted": False})


def pictures(db: Database, product_id: int) -> list[Row]:
    return sorted(db.where("ProductMediaFiles", ProductId=product_id), key=lambda link: link["DisplayOrder"])


def set_slug(db: Database, entity: str, id: int, stem: str) -> None:
    """Earlier slugs stay as redirects. With a blank `stem` none is active, so the entity has no page."""
    owner = {"EntityId": id, "EntityName": entity}
    slugs = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
    slug = next(slug for slug in slugs if owner.items() <= (db.first("UrlRecords", Slug=slug) or owner).items())
    for record in db.where("UrlRecords", False, **owner):
        db.update("UrlRecords", record, {"IsActive": record["Slug"] == slug})
    if slug and not db.first("UrlRecords", Slug=slug):
        db.insert("UrlRecords", owner | {"Slug": slug, "IsActive": True})


class _Slugged(Rules):
    def saved(self, row: Row) -> None:
        db = self.db
        if db.quirks.slug_save_fails:
            raise SaveFailed("the slug was not saved")
        stem = _slug(row["Name"], db.is_on("SeoSettings.AllowUnicodeCharsInUrls"))
        set_slug(db, db.schema[self.name].entity, row["Id"], stem or ("" if db.quirks.since(6) else str(row["Id"])))


def _slug(name: str, any_script: bool) -> str:
    """`Tè verde` gives `te-verde`. Cyrillic and Chinese letters are dropped unless `any_script`."""
    letters = "".join(map(_without_accent, name.lower()))
    kept = letters if any_script else letters.encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "-", kept).strip("-")[:380]


def _without_accent(letter: str) -> str:
    base = unicodedata.normalize("NFKD", letter)[0]
    return base if base.isascii() else letter


class ProductRules(_Slugged):
    def store(self, row: Row, fields: Row) -> None:
        before = row["StockQuantity"]
        loaded = self.db.loaded(self.name, row)
        super().store(row, fields)
        if row["StockQuantity"] != before and row["ManageInventoryMethodId"] == STOCK_BY_PRODUCT:
            self._run_low_stock_action(row, loaded)

    def _run_low_stock_action(self, row: Row, loaded: Row) -> None:
        """From version 6 it saves the whole row as the request loaded it, and so undoes what others wrote meanwhile."""
        db, flags = self.db, _low_stock_flags(row)
        if db.session:
            db.session.pause()
            if db.quirks.since(6) and row["Id"] in db.tables[self.name].rows:
                flags = {key: value for key, value in loaded.items() if row[key] != value} | flags
        db.update(self.name, row, flags)

    def delete(self, row: Row) -> None:
        cleared = dict.fromkeys(["QuantityUnitId", "DeliveryTimeId", "CountryOfOriginId"])
        self.db.update(self.name, row, {"Deleted": True, **cleared})


def _low_stock_flags(product: Row) -> Row:
    low = product["StockQuantity"] <= product["MinStockQuantity"]
    return {1: {"DisableBuyButton": low}, 2: {"Published": not low}}.get(product["LowStockActivityId"], {})


class CategoryRules(_Slugged):
    def create(self, fields: Row) -> Row:
        row = super().create(fields)
        self._place(row)
        return row

    def store(self, row: Row, fields: Row) -> None:
        old_path = self.db.loaded(self.name, row)["TreePath"]
        parent_id = fields.get("ParentId", row["ParentId"])
        moved, cyclic = parent_id != row["ParentId"], row["Id"] in self._lineage(parent_id)
        self.db.update(self.name, row, fields | {"ParentId": None} if cyclic else fields)
        if moved:
            self._place(row)
        for below in self._descendants(row) if moved and not cyclic else []:
            if below["TreePath"].startswith(old_path):
                path = row["TreePath"] + below["TreePath"].removeprefix(old_path)
                self.db.update_unstamped(self.name, below["Id"], TreePath=path)

    def delete(self, row: Row) -> None:
        for category in self._descendants(row):
            self.db.update(self.name, category, {"ParentId": None, "TreePath": f"/{category['Id']}/"})
        self.db.update(self.name, row, {"Deleted": True})

    def _place(self, row: Row) -> None:
        """Goes by the parent's path as the request loaded it, which an earlier part of a batch may have outdated."""
        parent = self.db.get(self.name, row["ParentId"], deleted_too=True)
        path = f"{self.db.loaded(self.name, parent)['TreePath'] if parent else '/'}{row['Id']}/"
        self.db.update_unstamped(self.name, row["Id"], TreePath=path)
        self.db.loaded(self.name, row)["TreePath"] = path

    def _lineage(self, id: int | None) -> list[int]:
        category = self.db.get(self.name, id, deleted_too=True)
        return [*self._lineage(category["ParentId"]), category["Id"]] if category else []

    def _descendants(self, row: Row) -> list[Row]:
        children = self.db.where(self.name, ParentId=row["Id"])
        return children + [descendant for child in children for descendant in self._descendants(child)]


class UnitRules(Rules):
    def delete(self, row: Row) -> None:
        if row["IsDefault"]:
            raise Refusal(422, "The default quantity unit cannot be deleted.")
        super().delete(row)


class TierPriceRules(Rules):
    def changed(self, row: Row) -> None:
        has_tiers = bool(self.db.where(self.name, ProductId=row["ProductId"]))
        self.db.update_unstamped("Products", row["ProductId"], HasTierPrices=has_tiers)


class PictureRules(Rules):
    """A new main picture moves the product's stamp if a link was added or removed, but not if links were reordered."""

    def store(self, row: Row, fields: Row) -> None:
        self.db.update(self.name, row, fields)
        self.db.update_unstamped("Products", row["ProductId"], **self._main_picture(row))

    def changed(self, row: Row) -> None:
        self.db.update("Products", self.db.tables["Products"].rows[row["ProductId"]], self._main_picture(row))

    def _main_picture(self, row: Row) -> Row:
        return {"MainPictureId": next((link["MediaFileId"] for link in pictures(self.db, row["ProductId"])), None)}

"""The rules of products, categories and what hangs on them."""

import re
import unicodedata
from itertools import count

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Refusal, SaveFailed
from syncd.sandbox.smartstore.model import VARIANTS
from syncd.sandbox.smartstore.rules import Rules
from syncd.sandbox.smartstore.table import Row

STOCK_BY_PRODUCT, STOCK_BY_VARIANT = 1, 2


def set_stock(db: Database, product: Row, quantity: int) -> None:
    ProductRules(db, "Products").change(product, {"StockQuantity": quantity})


def move_stock(db: Database, item: Row, by: int) -> None:
    """Moves the stock of whatever an order line sold."""
    product = db.get("Products", item["ProductId"])
    if product and product["ManageInventoryMethodId"] == STOCK_BY_PRODUCT:
        set_stock(db, product, product["StockQuantity"] + by)
    elif product and product["ManageInventoryMethodId"] == STOCK_BY_VARIANT:
        for variant in db.where(VARIANTS, ProductId=product["Id"], Sku=item["Sku"])[:1]:
            db.update(VARIANTS, variant, {"StockQuantity": variant["StockQuantity"] + by})


def pictures(db: Database, product_id: int) -> list[Row]:
    return sorted(db.where("ProductMediaFiles", ProductId=product_id), key=lambda link: link["DisplayOrder"])


class _Slugged(Rules):
    def saved(self, row: Row) -> None:
        if self.db.quirks.slug_save_fails:
            raise SaveFailed("the slug was not saved")
        owner = {"EntityId": row["Id"], "EntityName": self.db.schema[self.name].entity}
        slug = self._free_slug(_slug(row["Name"]) or str(row["Id"]), owner)
        for record in self.db.where("UrlRecords", **owner):
            self.db.update("UrlRecords", record, {"IsActive": record["Slug"] == slug})
        if not self.db.first("UrlRecords", Slug=slug):
            self.db.insert("UrlRecords", owner | {"Slug": slug, "IsActive": True})

    def _free_slug(self, stem: str, owner: Row) -> str:
        slugs = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
        return next(
            slug for slug in slugs if owner.items() <= (self.db.first("UrlRecords", Slug=slug) or owner).items()
        )


def _slug(name: str) -> str:
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub(r"\W+", "-", plain.lower()).strip("-")[:380]


class ProductRules(_Slugged):
    def change(self, row: Row, fields: Row) -> None:
        after = row | fields
        moved = after["StockQuantity"] != row["StockQuantity"] and after["ManageInventoryMethodId"] == STOCK_BY_PRODUCT
        super().change(row, fields | _low_stock_flags(after) if moved else fields)

    def delete(self, row: Row) -> None:
        cleared = dict.fromkeys(["QuantityUnitId", "DeliveryTimeId", "CountryOfOriginId"])
        self.db.update(self.name, row, {"Deleted": True, **cleared})


def _low_stock_flags(product: Row) -> Row:
    low = product["StockQuantity"] <= product["MinStockQuantity"]
    return {1: {"DisableBuyButton": low}, 2: {"Published": not low}}.get(product["LowStockActivityId"], {})


class CategoryRules(_Slugged):
    def change(self, row: Row, fields: Row) -> None:
        parent = self.db.get(self.name, fields.get("ParentId"))
        cyclic = parent and row["Id"] in self._lineage(parent)
        moved = "ParentId" in fields and fields["ParentId"] != row["ParentId"]
        self.db.update(self.name, row, fields | {"ParentId": None} if cyclic else fields)
        if moved:
            self.changed(row)

    def changed(self, row: Row) -> None:
        for category in [row, *self._descendants(row)]:
            path = "".join(f"/{id}" for id in self._lineage(category))
            self.db.tables[self.name].change(category, {"TreePath": f"{path}/"})

    def delete(self, row: Row) -> None:
        for category in self._descendants(row):
            self.db.update(self.name, category, {"ParentId": None, "TreePath": f"/{category['Id']}/"})
        self.db.update(self.name, row, {"Deleted": True})

    def _lineage(self, row: Row) -> list[int]:
        parent = self.db.get(self.name, row["ParentId"])
        return [*(self._lineage(parent) if parent else []), row["Id"]]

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
        _keep(self.db, row, HasTierPrices=bool(self.db.where(self.name, ProductId=row["ProductId"])))


class VariantRules(Rules):
    def changed(self, row: Row) -> None:
        prices = [variant["Price"] for variant in self.db.where(self.name, ProductId=row["ProductId"], IsActive=True)]
        _keep(self.db, row, LowestAttributeCombinationPrice=min((p for p in prices if p is not None), default=None))


class PictureRules(Rules):
    def changed(self, row: Row) -> None:
        main = next((link["MediaFileId"] for link in pictures(self.db, row["ProductId"])), None)
        self.db.update("Products", self.db.tables["Products"].rows[row["ProductId"]], {"MainPictureId": main})


def _keep(db: Database, child: Row, **summary: object) -> None:
    """Updates a product's summary of its children without moving its stamp."""
    products = db.tables["Products"]
    products.change(products.rows[child["ProductId"]], summary)

"""A clerk's work on the catalogue."""

from collections.abc import Mapping
from decimal import Decimal

from syncd.sandbox.clerk import Number, Product
from syncd.sandbox.smartstore.api.entities import rules_of
from syncd.sandbox.smartstore.api.media import Upload, attach, trash
from syncd.sandbox.smartstore.clerk.base import Clerk, locked
from syncd.sandbox.smartstore.rules import catalogue
from syncd.sandbox.smartstore.rules.amounts import STANDARD_CATEGORY
from syncd.sandbox.smartstore.rules.variants import chosen_values, ensure_attribute, ensure_value, write_selection
from syncd.sandbox.smartstore.storage.model import VARIANTS
from syncd.sandbox.smartstore.storage.tables import Row

_COLUMNS = {"sku": "Sku", "name": "Name", "barcode": "Gtin"}
_COMPLETE: Row = {
    "ProductTypeId": catalogue.SIMPLE,
    "Published": True,
    "TaxCategoryId": STANDARD_CATEGORY,
    "ManageInventoryMethodId": catalogue.STOCK_BY_PRODUCT,
    "OrderMinimumQuantity": 1,
    "OrderMaximumQuantity": 10000,
    "QuantityStep": 1,
    "IsShippingEnabled": True,
    "IsTaxExempt": False,
}


class ProductClerk(Clerk):
    @property
    def products(self) -> list[Product]:
        with self.lock:
            return [self._show_product(row) for row in self._db.where("Products") if not row["IsSystemProduct"]]

    @locked
    def product(self, sku: str) -> Product:
        return self._show_product(self._product(sku))

    def add_product(self, sku: str, name: str, price: Number = 10, **fields: str | bool) -> Product:
        with self.lock:
            columns = self._product_columns({"sku": sku, "name": name, **fields})
            row = self._create(
                "Products", _COMPLETE | columns | {"Price": self._taxes.listed(_COMPLETE, Decimal(price))}
            )
            if category := fields.get("category"):
                self._file_under(row, str(category))
            return self._show_product(row)

    @locked
    def edit_product(self, sku: str, /, **fields: str | bool) -> None:
        row, rules = self._product(sku), rules_of(self._db, "Products")
        rules.change(row, self._product_columns(fields))
        rules.saved(row)
        if "category" in fields:
            self._file_under(row, str(fields["category"]))

    def delete_product(self, sku: str) -> None:
        with self.lock:
            rules_of(self._db, "Products").delete(self._product(sku))

    @locked
    def restore_product(self, sku: str) -> None:
        """Takes it out of the recycle bin."""
        binned = [row for row in self._db.where("Products", True, Sku=sku) if row["Deleted"]]
        if not binned:
            raise KeyError(f"no product in the recycle bin has the SKU {sku!r}")
        catalogue.restore(self._db, binned[0])

    @locked
    def add_variant(
        self, parent: str, sku: str, values: Mapping[str, str], stock: int = 0, price: Number | None = None
    ) -> str:
        """`values` are such as {"Size": "L"}, and `price` is net. The parent then counts its stock by variant."""
        db, row = self._db, self._product(parent)
        db.update("Products", row, {"ManageInventoryMethodId": catalogue.STOCK_BY_VARIANT})
        chosen = [ensure_value(db, ensure_attribute(db, row, name), {"Name": value}) for name, value in values.items()]
        listed = None if price is None else self._taxes.listed(row, Decimal(price))
        fields = {"ProductId": row["Id"], "Sku": sku, "StockQuantity": stock, "Price": listed}
        return str(self._create(VARIANTS, fields | {"RawAttributes": write_selection(chosen)})["Id"])

    @locked
    def delete_variant(self, sku: str) -> None:
        rules_of(self._db, VARIANTS).delete(self._named(VARIANTS, "Sku", sku))

    @locked
    def slug(self, sku: str) -> str | None:
        """None if the product has no page."""
        record = self._db.first("UrlRecords", EntityId=self._product(sku)["Id"], EntityName="Product", IsActive=True)
        return record["Slug"] if record else None

    @locked
    def set_slug(self, sku: str, slug: str) -> None:
        """It lasts until the product's next POST or PATCH."""
        catalogue.set_slug(self._db, "Product", self._product(sku)["Id"], slug)

    @locked
    def set_price(self, sku: str, net: Number) -> None:
        row = self._product(sku)
        self._db.update("Products", row, {"Price": self._taxes.listed(row, Decimal(net))})

    def clear_price(self, sku: str) -> None:
        self.set_price(sku, 0)

    @locked
    def price(self, sku: str) -> Decimal | None:
        row = self._product(sku)
        return self._taxes.net(row, row["Price"]) or None

    @locked
    def gross_price(self, sku: str) -> Decimal:
        row = self._product(sku)
        return self._taxes.gross(row, row["Price"])

    @locked
    def price_charged(self, sku: str, role: str | None = None, quantity: int = 1) -> Decimal:
        """The net price of a piece in the cart, for a product or a variant.

        A special price replaces the product's or the variant's, even if it is higher. A tier does so only if lower.
        """
        db, variant = self._db, self._find(VARIANTS, "Sku", sku)
        row = self._named("Products", "Id", variant["ProductId"]) if variant else self._product(sku)
        due = variant["Price"] if variant and variant["Price"] is not None else row["Price"]
        now, start, end = db.stamp(), row["SpecialPriceStartDateTimeUtc"], row["SpecialPriceEndDateTimeUtc"]
        if row["SpecialPrice"] is not None and (start or now) <= now <= (end or now):
            due = row["SpecialPrice"]
        roles = (None, self._role(role)["Id"] if role else None)
        tiers = [tier for tier in db.where("TierPrices", ProductId=row["Id"]) if tier["CustomerRoleId"] in roles]
        due = min([due, *(_tier_amount(row, tier) for tier in tiers if 1 <= tier["Quantity"] <= quantity)])
        chosen = chosen_values(db, row["Id"], variant["RawAttributes"]) if variant else []
        return self._taxes.net(row, due + sum(value["PriceAdjustment"] for value in chosen))

    @locked
    def add_role(self, name: str) -> str:
        role = self._find("CustomerRoles", "Name", name)
        return str((role or self._create("CustomerRoles", {"Name": name, "SystemName": name, "Active": True}))["Id"])

    @locked
    def tier_price(self, sku: str, role: str) -> Decimal | None:
        """The net price of one piece for that role. Of several, the shop charges the lowest."""
        row = self._product(sku)
        prices = [_tier_amount(row, tier) for tier in self._tiers(row, role)]
        return self._taxes.net(row, min(prices)) if prices else None

    @locked
    def set_tier_price(self, sku: str, role: str, net: Number | None) -> None:
        """None removes the price."""
        row, rules, role_id = self._product(sku), rules_of(self._db, "TierPrices"), int(self.add_role(role))
        tiers = self._tiers(row, role)
        if net is not None:
            price = {"Price": self._taxes.listed(row, Decimal(net)), "CalculationMethod": "Fixed"}
            if tiers:
                rules.change(tiers.pop(0), price)
            else:
                rules.create({"ProductId": row["Id"], "CustomerRoleId": role_id, "Quantity": 1, **price})
        for tier in tiers:
            rules.delete(tier)

    @locked
    def set_stock(self, sku: str, quantity: Number) -> None:
        """Of a product, or else of a variant."""
        if not self._find("Products", "Sku", sku) and (variant := self._find(VARIANTS, "Sku", sku)):
            self._db.update(VARIANTS, variant, {"StockQuantity": whole(quantity)})
        else:
            catalogue.set_stock(self._db, self._product(sku), whole(quantity))

    @locked
    def stock(self, sku: str) -> Decimal:
        """Of a product, or else of a variant."""
        row = self._find("Products", "Sku", sku) or self._find(VARIANTS, "Sku", sku) or self._product(sku)
        return Decimal(row["StockQuantity"])

    @locked
    def is_sold_out(self, sku: str) -> bool:
        """Whether the cart refuses the product for lack of stock."""
        row = self._product(sku)
        counted = row["ManageInventoryMethodId"] == catalogue.STOCK_BY_PRODUCT
        return bool(counted and not row["BackorderModeId"] and row["StockQuantity"] <= 0)

    @locked
    def is_buyable(self, sku: str) -> bool:
        """Whether the product is set up for sale, whatever its stock."""
        row = self._product(sku)
        offered = row["Published"] and row["Visibility"] != "Hidden" and not row["DisableBuyButton"]
        priced = row["Price"] > 0 and not row["CallForPrice"]
        countable = 1 <= row["OrderMinimumQuantity"] < row["OrderMaximumQuantity"] and row["QuantityStep"] >= 1
        return bool(offered and priced and countable and row["ProductTypeId"] in (catalogue.SIMPLE, catalogue.BUNDLE))

    @locked
    def add_category(self, name: str, parent: str | None = None) -> str:
        """`parent` is a name."""
        fields = {"Name": name, "TreePath": "/", "Published": True}
        return str(
            self._create("Categories", fields | {"ParentId": self._category_id(parent) if parent else None})["Id"]
        )

    @locked
    def set_image(self, sku: str, data: bytes) -> None:
        """Replaces all the product's images."""
        row = self._product(sku)
        for link in catalogue.pictures(self._db, row["Id"]):
            rules_of(self._db, "ProductMediaFiles").delete(link)
        attach(self._db, row, Upload(f"{row['Id']}.{'png' if data.startswith(b'PNG', 1) else 'jpg'}", data))

    @locked
    def images(self, sku: str) -> list[bytes]:
        """What the product's page shows, in order. A file in the media trash is linked, but not shown."""
        return [self._db.files[id] for id in self._file_ids(sku) if id not in self._db.trashed_files]

    @locked
    def main_image(self, sku: str) -> bytes | None:
        """What lists of products show. A stock write can lose it, and leave the picture's link in place."""
        id = self._product(sku)["MainPictureId"]
        return None if id in self._db.trashed_files else self._db.files.get(id)

    @locked
    def trash_images(self, sku: str) -> None:
        """Moves the product's files to the media trash, where the API goes on listing them."""
        for id in self._file_ids(sku):
            trash(self._db, id)

    def _file_ids(self, sku: str) -> list[int]:
        return [link["MediaFileId"] for link in catalogue.pictures(self._db, self._product(sku)["Id"])]

    def _product(self, sku: str) -> Row:
        return self._named("Products", "Sku", sku)

    def _show_product(self, row: Row) -> Product:
        unit = self._db.get("QuantityUnits", row["QuantityUnitId"])
        links = self._db.where("ProductCategories", ProductId=row["Id"])
        categories = (self._db.get("Categories", link["CategoryId"]) for link in links)
        category = next((category["Name"] for category in categories if category), "")
        texts = row["Sku"] or "", row["Name"], row["Gtin"] or ""
        return Product(str(row["Id"]), *texts, row["Published"], unit["Name"] if unit else "", category)

    def _product_columns(self, fields: Row) -> Row:
        if unknown := fields.keys() - {*_COLUMNS, "active", "unit", "category"}:
            raise TypeError(f"a product has no field {min(unknown)!r}")
        columns = {column: fields[name] or None for name, column in _COLUMNS.items() if name in fields}
        if "active" in fields:
            columns["Published"] = bool(fields["active"])
        if "unit" in fields:
            columns["QuantityUnitId"] = self._unit_id(fields["unit"]) if fields["unit"] else None
        return columns

    def _unit_id(self, name: str) -> int:
        unit = self._find("QuantityUnits", "Name", name)
        return int((unit or self._create("QuantityUnits", {"Name": name, "NamePlural": name}))["Id"])

    def _category_id(self, name: str) -> int:
        category = self._find("Categories", "Name", name)
        return int(category["Id"] if category else self.add_category(name))

    def _file_under(self, product: Row, category: str) -> None:
        for link in self._db.where("ProductCategories", ProductId=product["Id"]):
            self._db.remove("ProductCategories", link)
        if category:
            self._create("ProductCategories", {"ProductId": product["Id"], "CategoryId": self._category_id(category)})

    def _role(self, name: str) -> Row:
        return self._find("CustomerRoles", "Name", name) or self._named("CustomerRoles", "SystemName", name)

    def _tiers(self, product: Row, role: str) -> list[Row]:
        tiers = self._db.where("TierPrices", ProductId=product["Id"], CustomerRoleId=self._role(role)["Id"])
        return [tier for tier in tiers if tier["Quantity"] == 1]


def whole(quantity: Number) -> int:
    if Decimal(quantity) % 1:
        raise ValueError(f"the shop counts whole pieces, not {quantity}")
    return int(Decimal(quantity))


def _tier_amount(product: Row, tier: Row) -> Decimal:
    base, amount = product["Price"], tier["Price"]
    amounts = {"Fixed": amount, "Percental": base * (1 - amount / 100), "Adjustment": base - amount}
    return Decimal(amounts[tier["CalculationMethod"]])

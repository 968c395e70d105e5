"""A clerk's work on articles, categories, prices and stock."""

import re
from abc import ABC
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from syncd.sandbox.clerk import Number, Product
from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.articles import NAME_SPLIT
from syncd.sandbox.mexal.desk import Desk, locked
from syncd.sandbox.mexal.layouts import IMAGE_FLAGS
from syncd.sandbox.mexal.stock import Posting

CATEGORIES = "gruppi-merceologici"
_NATIVE_NAMES = {"sku": "codice", "barcode": "cod_alternativo", "unit": "um_principale"}


class ProductDesk(Desk, ABC):
    @property
    def products(self) -> list[Product]:
        with self.lock:
            return [self._product(article) for article in self._modules.articles.archive]

    @locked
    def product(self, sku: str) -> Product:
        return self._product(self._article(sku))

    def add_product(self, sku: str, name: str, **fields: str | bool) -> Product:
        with self.lock:
            native = {"alq_iva": "22", "decimali_qta": 3} | self._article_fields({"sku": sku, "name": name, **fields})
            return self.product(self.add_native("articoli", **native))

    @locked
    def copy_product(self, model: str, sku: str, name: str, /, **native: Any) -> None:
        """Fills a large catalogue quickly: nothing is checked, and the copy has the stamp of its model."""
        own = {"codice": sku, "descrizione": name[:NAME_SPLIT], "descrizione_agg": name[NAME_SPLIT:]}
        self._modules.articles.store(self._article(model) | own | native, {})

    @locked
    def edit_product(self, sku: str, /, **fields: str | bool) -> None:
        self.set_native("articoli", sku, **self._article_fields(fields))

    def delete_product(self, sku: str) -> None:
        self.delete_native("articoli", sku)

    @locked
    def add_category(self, code: str, name: str, parent: str = "") -> None:
        self.books.check_reference(CATEGORIES, parent.upper(), "Gruppo merceologico inesistente")
        self.add_native(
            CATEGORIES, codice=code, descrizione=name, cod_grp_merc=parent, data_modifica=self.books.today()
        )

    @locked
    def rename_category(self, code: str, name: str) -> None:
        self.set_native(CATEGORIES, code, descrizione=name, data_modifica=self.books.today())

    def set_price(self, sku: str, price: Number, price_list: int = 1) -> None:
        self.set_native("articoli", sku, prz_listino={price_list: Decimal(price)})

    @locked
    def price(self, sku: str, price_list: int = 1) -> Decimal | None:
        """The ERP does not tell a price of zero from none."""
        return self._article(sku).get("prz_listino", {}).get(price_list) or None

    @locked
    def set_image(self, sku: str, data: bytes, content_type: str = "image/jpeg", kind: str = "immagine") -> None:
        """Empty `data` removes the image."""
        article = self._article(sku)
        flags = {IMAGE_FLAGS[kind]: "S" if data else "N", "dt_variaz_img": self.books.today()}
        images = article.get("_images", {}) | {kind: (data, content_type) if data else None}
        self._modules.articles.archive.put((sku,), article | flags | {"_images": images})

    @locked
    def set_components(self, sku: str, components: Mapping[str, Number]) -> None:
        """Gives the article a bill of materials."""
        self._article(sku)["_components"] = {code: Decimal(quantity) for code, quantity in components.items()}

    @locked
    def receive(self, sku: str, quantity: Number, warehouse: int = 1, lot: int = 0) -> None:
        """Posts a CL, or for a negative quantity an SL."""
        amount, movements, context = Decimal(quantity), self._modules.movements, self._context()
        row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": sku, "quantita": abs(amount)}
        arrays = {name: [[1, value]] for name, value in (row | {"cod_iva": self._article(sku)["alq_iva"]}).items()}
        header = self._new_header("CL" if amount > 0 else "SL") | {"id_magazzino": warehouse}
        document = movements.find(context, movements.create(context, header | arrays))
        if lot:  # no field of a row names its lot
            movements.store(document | {"_rows": [document["_rows"][0] | {"_lot": lot}]}, document)

    @locked
    def add_opening_stock(self, sku: str, quantity: Number, warehouse: int = 1, lot: int = 0) -> None:
        """Adds to qta_inventario."""
        self.books.check_reference("magazzini", warehouse, "Magazzino inesistente")
        code, year = self._article(sku)["codice"], self._context().year
        posting = Posting(code, warehouse, "qta_inventario", Decimal(quantity), year, lot)
        self.books.stock.post(posting, self.books.stamp())

    @locked
    def on_hand(self, sku: str, warehouse: int = 1) -> Decimal:
        counters = self._counters(sku, warehouse)
        return counters["qta_inventario"] + counters["qta_carico"] - counters["qta_scarico"]

    @locked
    def free_stock(self, sku: str, warehouse: int = 1) -> Decimal:
        counters = self._counters(sku, warehouse)
        return self.on_hand(sku, warehouse) - counters["ord_cli_e"] - counters["ord_cli_sps"]

    def _article(self, sku: str) -> Record:
        return self._modules.articles.archive[(sku,)]

    def _counters(self, sku: str, warehouse: int) -> dict[str, Decimal]:
        return self.books.stock.counters(self._article(sku)["codice"], self._context().year, warehouse)

    def _product(self, article: Record) -> Product:
        category = self.books.archives[CATEGORIES].get((article.get("cod_grp_merc", ""),)) or {}
        return Product(
            id=article["codice"],
            sku=article["codice"],
            name=article["descr_completa"],
            barcode=article.get("cod_alternativo", ""),
            active="S" not in (article.get("gest_annullato"), article.get("gest_precanc")),
            unit=article.get("um_principale", ""),
            category=category.get("descrizione", ""),
        )

    def _article_fields(self, fields: Mapping[str, str | bool]) -> Record:
        native: Record = {}
        for name, value in fields.items():
            match name, value:
                case "name", str(text):
                    native |= {"descrizione": text[:NAME_SPLIT], "descrizione_agg": text[NAME_SPLIT:]}
                case "active", _:
                    native |= {"gest_annullato": "N", "gest_precanc": "N"} if value else {"gest_annullato": "S"}
                case "category", str(text):
                    native["cod_grp_merc"] = text and self._category_code(text)
                case _:
                    native[_NATIVE_NAMES.get(name, name)] = value
        return native

    def _category_code(self, name: str) -> str:
        categories = self.books.archives[CATEGORIES]
        for category in categories:
            if category["descrizione"] == name:
                return str(category["codice"])
        code = stem = re.sub("[^A-Z0-9]", "", name.upper())[:8]
        while not code or (code,) in categories:
            code = f"{stem}{self.books.count(CATEGORIES)}"
        self.add_category(code, name)
        return code

"""A clerk's work at the ERP's screens: any field under its native name, and products, prices, stock and accounts."""

import re
from abc import ABC
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from syncd.sandbox.backup import Backup
from syncd.sandbox.clerk import Customer, Number, Product
from syncd.sandbox.mexal.company import Company, Context, Posting
from syncd.sandbox.mexal.documents import Documents
from syncd.sandbox.mexal.errors import Missing
from syncd.sandbox.mexal.fields import Key, Record, as_body
from syncd.sandbox.mexal.layouts import IMAGE_FLAGS
from syncd.sandbox.mexal.modules import Modules
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.mexal.resources import NAME_SPLIT, Resource, key_from_text
from syncd.sandbox.simulator import Simulator

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
AnyClerk = TypeVar("AnyClerk", bound=Simulator)

CATEGORIES = "gruppi-merceologici"
_ARTICLE_NAMES = {"sku": "codice", "barcode": "cod_alternativo", "unit": "um_principale"}

_VAT_SPLIT = 15
_ACCOUNT_NAMES = {
    "name": "ragione_sociale",
    "email": "email",
    "phone": "telefono",
    "street": "indirizzo",
    "city": "localita",
}


def locked(
    action: Callable[Concatenate[AnyClerk, Arguments], Result],
) -> Callable[Concatenate[AnyClerk, Arguments], Result]:
    @wraps(action)
    def run(clerk: AnyClerk, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with clerk.lock:
            return action(clerk, *args, **kwargs)

    return run


class Clerk(Simulator, ABC):
    """Native fields are those of the API, with each array as a dict by index.

    A document's key may end in its year, as in "OC+1+55@2025", to tell it from a later one with the same number.
    """

    def __init__(self, company: str) -> None:
        super().__init__()
        self.quirks = Quirks()
        self.company = company
        self.database = Company(company, self.now, lambda: self.quirks)
        self._modules = Modules(self.database)

    @locked
    def open_year(self, year: int) -> None:
        self.database.years.add(year)

    @locked
    def close_year(self, year: int) -> None:
        self.database.years.discard(year)

    @locked
    def native(self, resource: str, key: str) -> Record:
        archive, context, parts = self._locate(resource, key)
        return _public(archive, archive.read(context, parts))

    @locked
    def natives(self, resource: str, year: int | None = None) -> list[Record]:
        """Documents come without their rows."""
        archive, context = self._modules.named(resource), self._context(year)
        return [_public(archive, archive.view(context, record)) for _, record in archive.scan(context, ())]

    @locked
    def add_native(self, resource: str, /, **fields: Any) -> str:
        """Returns the new key. The tables that the API only reads can be filled in this way too."""
        year = int(fields["data_documento"][:4]) if "data_documento" in fields else None
        return key_text(self._modules.named(resource).create(self._context(year), as_body(fields)))

    @locked
    def set_native(self, resource: str, key: str, /, **fields: Any) -> None:
        """A document keeps all its rows, unless `id_riga` is given. Row arrays are indexed by position."""
        archive, context, parts = self._locate(resource, key)
        if isinstance(archive, Documents) and "id_riga" not in fields:
            document = archive.read(context, parts)
            fields = {"id_riga": document["id_riga"], "tp_riga": document["tp_riga"]} | fields
        archive.revise(context, parts, as_body(fields))

    @locked
    def delete_native(self, resource: str, key: str) -> None:
        archive, context, parts = self._locate(resource, key)
        archive.delete(context, parts)

    def _backup(self) -> Backup:
        return Backup([self._modules], skip=[self.database.scripts])

    def _locate(self, resource: str, key: str) -> tuple[Resource, Context, Key]:
        archive, context = self._modules.named(resource), self._context()
        if isinstance(archive, Documents) and "@" in key:
            key, year = key.split("@")
            context = replace(context, year=int(year))
        return archive, context, key_from_text(archive, key)

    def _context(self, year: int | None = None, warehouse: int = 1) -> Context:
        """Until the new year is opened, a clerk goes on working in the old one."""
        if year:
            self.database.check_year(year)
        this_year = self.database.now().year
        latest = max((each for each in self.database.years if each <= this_year), default=this_year)
        return Context("ADMIN", year or latest, warehouse, at_screen=True)

    def _new_header(self, kind: str) -> Record:
        day = min(self.database.today(), f"{self._context().year}1231")
        return {"sigla": kind, "serie": 1, "numero": 0, "data_documento": day}


def key_text(key: Key) -> str:
    return "+".join(str(part) for part in key if part != "")


class ProductClerk(Clerk, ABC):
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
        self.database.check_reference(CATEGORIES, parent.upper(), "Gruppo merceologico inesistente")
        self.add_native(
            CATEGORIES, codice=code, descrizione=name, cod_grp_merc=parent, data_modifica=self.database.today()
        )

    @locked
    def rename_category(self, code: str, name: str) -> None:
        self.set_native(CATEGORIES, code, descrizione=name, data_modifica=self.database.today())

    def set_price(self, sku: str, price: Number, price_list: int = 1) -> None:
        self.set_native("articoli", sku, prz_listino={price_list: Decimal(price)})

    def clear_price(self, sku: str, price_list: int = 1) -> None:
        self.set_price(sku, 0, price_list)

    @locked
    def price(self, sku: str, price_list: int = 1) -> Decimal | None:
        """The ERP does not tell a price of zero from none."""
        return self._article(sku).get("prz_listino", {}).get(price_list) or None

    @locked
    def set_image(self, sku: str, data: bytes, content_type: str = "image/jpeg", kind: str = "immagine") -> None:
        """Empty `data` removes the image."""
        article = self._article(sku)
        flags = {IMAGE_FLAGS[kind]: "S" if data else "N", "dt_variaz_img": self.database.today()}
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
        self.database.check_reference("magazzini", warehouse, "Magazzino inesistente")
        code, year = self._article(sku)["codice"], self._context().year
        posting = Posting(code, warehouse, "qta_inventario", Decimal(quantity), year, lot)
        self.database.stock.post(posting, self.database.stamp())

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
        return self.database.stock.counters(self._article(sku)["codice"], self._context().year, warehouse)

    def _product(self, article: Record) -> Product:
        category = self.database.archives[CATEGORIES].get((article.get("cod_grp_merc", ""),)) or {}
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
                    native[_ARTICLE_NAMES.get(name, name)] = value
        return native

    def _category_code(self, name: str) -> str:
        categories = self.database.archives[CATEGORIES]
        for category in categories:
            if category["descrizione"] == name:
                return str(category["codice"])
        code = stem = re.sub("[^A-Z0-9]", "", name.upper())[:8]
        while not code or (code,) in categories:
            code = f"{stem}{self.database.count(CATEGORIES)}"
        self.add_category(code, name)
        return code


class AccountClerk(Clerk, ABC):
    @property
    def customers(self) -> list[Customer]:
        with self.lock:
            return [_customer(account) for account in self._modules.customers.archive]

    @property
    def suppliers(self) -> list[Customer]:
        with self.lock:
            return [_customer(account) for account in self._modules.suppliers.archive]

    @locked
    def customer(self, name: str) -> Customer:
        return _customer(self._account(name))

    def add_customer(self, name: str, **fields: str | bool) -> Customer:
        return self._add_account("clienti", {"cod_listino": 1} | _account_fields({"name": name, "vat": "", **fields}))

    def add_supplier(self, name: str, **fields: str | bool) -> Customer:
        return self._add_account("fornitori", _account_fields({"name": name, "vat": "", **fields}))

    @locked
    def edit_customer(self, name: str, /, **fields: str | bool) -> None:
        self.set_native("clienti", self._account(name)["codice"], **_account_fields(fields))

    @locked
    def delete_customer(self, name: str) -> None:
        self.delete_native("clienti", self._account(name)["codice"])

    @locked
    def _add_account(self, resource: str, native: Record) -> Customer:
        code = f"{self.database.ledgers[resource][0]}.AUTO"
        defaults = {"codice": code, "tp_nazionalita": "I", "cod_paese": "IT", "valuta": 1}
        return _customer(self.database.archives[resource][(self.add_native(resource, **defaults | native),)])

    def _account(self, name: str) -> Record:
        for account in self._modules.customers.archive:
            if account["ragione_sociale"] == name:
                return account
        raise Missing(name)


def _public(resource: Resource, record: Record) -> Record:
    fields = resource.layout.fields
    return {name: deepcopy(record.get(name, {} if field.size else field.blank)) for name, field in fields.items()}


def _customer(account: Record) -> Customer:
    return Customer(
        id=account["codice"],
        vat=account.get("partita_iva", "") + account.get("ext_piva_estera", ""),
        active=account.get("conto_precanc") != "S",
        **{name: account.get(native, "") for name, native in _ACCOUNT_NAMES.items()},
    )


def _account_fields(fields: Mapping[str, str | bool]) -> Record:
    native: Record = {}
    for name, value in fields.items():
        match name, value:
            case "vat", str(vat):
                native |= {"partita_iva": vat[:_VAT_SPLIT], "ext_piva_estera": vat[_VAT_SPLIT:]}
                native["gest_no_piva"] = "N" if vat else "S"
            case "active", _:
                native["conto_precanc"] = "N" if value else "S"
            case _:
                native[_ACCOUNT_NAMES.get(name, name)] = value
    return native

"""What a clerk does to products, prices, stock and the reference lists."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from syncd.sandbox.backup import Backup
from syncd.sandbox.clerk import Number, Product
from syncd.sandbox.salesdoc.catalogue import attach_photo, upload_photo
from syncd.sandbox.salesdoc.company import OWN_BRANCH, Company, Record, Site
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import Json
from syncd.sandbox.simulator import Simulator

WAREHOUSE = "d0_1"
PRICE_TYPE = "d0_2"
PAYMENT_TYPE = "d0_2"
AGENT = "d0_3"

_PRODUCT_FIELDS = {"name": "name", "barcode": "barCode", "active": "active", "part_number": "part_number"}


def sku_of(product: Record) -> str:
    return product.code or product["part_number"] or ""


class CatalogueClerk(Simulator):
    """Naming a record that does not exist raises KeyError."""

    def __init__(self) -> None:
        super().__init__()
        self._site = Site(self.now)
        self._company = Company(self._site)
        self._branch = self._company.branch(OWN_BRANCH)

    @property
    def quirks(self) -> Quirks:
        return self._site.quirks

    @quirks.setter
    def quirks(self, quirks: Quirks) -> None:
        self._site.quirks = quirks

    @contextmanager
    def at_filial(self, filial_id: str) -> Iterator[None]:
        """Within the block the clerk works in this branch, and requests from other threads wait."""
        with self.lock:
            before, self._branch = self._branch, self._company.branch(list(self.quirks.filials).index(filial_id))
            try:
                yield
            finally:
                self._branch = before

    @property
    def products(self) -> list[Product]:
        with self.lock:
            return [_product_view(product) for product in self._branch["Product"]]

    def product(self, sku: str) -> Product:
        with self.lock:
            return _product_view(self._product(sku))

    def add_product(self, sku: str, name: str, **fields: str | bool) -> Product:
        with self.lock:
            code = str(fields.pop("code_1C", ""))
            changes = self._product_changes({"name": name, "part_number": sku, "active": True, "unit": "PZ", **fields})
            return _product_view(self._branch["Product"].add(changes, code))

    def edit_product(self, sku: str, /, **fields: str | bool) -> None:
        with self.lock:
            product = self._product(sku)
            if "sku" in fields:
                fields = _renumbered(product, str(fields.pop("sku"))) | fields
            code = fields.pop("code_1C", product.code)
            product.table.update(product, self._product_changes(fields))
            product.table.recode(product, str(code or ""))

    def delete_product(self, sku: str) -> None:
        with self.lock:
            self._company.remove_product(self._product(sku))

    def set_price(self, sku: str, price: Number, price_type: str = PRICE_TYPE) -> None:
        with self.lock:
            self._company.set_price(self._record("PriceType", price_type), self._product(sku), Decimal(price))

    def clear_price(self, sku: str, price_type: str = PRICE_TYPE) -> None:
        with self.lock:
            self._company.prices[self._record("PriceType", price_type)].pop(self._product(sku), None)
            self._site.revision += 1

    def price(self, sku: str, price_type: str = PRICE_TYPE) -> Decimal | None:
        with self.lock:
            return self._company.prices[self._record("PriceType", price_type)].get(self._product(sku))

    def set_stock(self, sku: str, quantity: Number, warehouse: str = WAREHOUSE) -> None:
        with self.lock:
            counted = {self._product(sku): Decimal(quantity)}
            self._branch.count(self._record("Warehouse", warehouse), counted, self._site.now())

    def stock(self, sku: str, warehouse: str = WAREHOUSE) -> Decimal:
        """What is available for sale, so net of open orders."""
        with self.lock:
            return self._branch.available(self._record("Warehouse", warehouse), self._product(sku))

    def set_photo(self, sku: str, data: bytes) -> None:
        with self.lock:
            attach_photo(self._product(sku), upload_photo(self._company, data))

    def photo(self, sku: str) -> bytes | None:
        with self.lock:
            return self._company.images.get(self._product(sku)["imageID"])

    def add_agent(self, name: str, active: bool = True) -> str:
        return self._add("Agent", name, active)

    def set_agent_active(self, agent_id: str, active: bool) -> None:
        with self.lock:
            self._branch["Agent"].update(self._record("Agent", agent_id), {"active": active})

    def add_warehouse(self, name: str, defect: bool = False) -> str:
        """A van is an ordinary warehouse, as far as the API shows."""
        with self.lock:
            return self._branch["Warehouse"].add({"name": name, "active": True, "defect": defect}).id

    def add_shipper(self, name: str, active: bool = True) -> str:
        return self._add("Shipper", name, active)

    def set_currency(self, short: str) -> None:
        """Relabels the currency of the built-in price types, which is EUR at first."""
        with self.lock:
            self._branch["ValyutaType"].update(self._company.home_currency, {"name": short, "short": short})

    def add_price_type(self, name: str, currency: str | None = None, payment_type: str = PAYMENT_TYPE) -> str:
        """`currency` is a free label. By default it is the built-in one, and "" leaves the price type without any."""
        with self.lock:
            company = self._company
            named = company.home_currency if currency is None else company.currency(currency) if currency else None
            return company.add_price_type(name, named, self._record("PaymentType", payment_type)).id

    def add_payment_type(self, name: str, short: str = "") -> str:
        with self.lock:
            return self._branch["PaymentType"].add({"name": name, "short": short, "active": True}).id

    def restore(self, backup: Backup) -> None:
        with self.lock:
            super().restore(backup)
            self._site.revision += 1  # so that no selection made before is served again

    def _backup(self) -> Backup:
        return Backup([self._company], skip=[self._site])

    def _add(self, title: str, name: str, active: bool = True) -> str:
        with self.lock:
            return self._branch[title].add({"name": name, "active": active}).id

    def _record(self, title: str, sd_id: str) -> Record:
        return self._branch[title].by_id[sd_id]

    def _product(self, sku: str) -> Record:
        table = self._branch["Product"]
        if product := table.find({"code_1C": sku}) or table.labelled(sku):
            return product
        raise KeyError(sku)

    def _category(self, title: str, name: str) -> Record | None:
        table = self._branch[title]
        return (table.labelled(name) or table.add({"name": name, "active": True})) if name else None

    def _unit(self, short: str) -> Record | None:
        table = self._branch["Unit"]
        return (table.labelled(short) or table.add({"name": short, "short": short, "active": True})) if short else None

    def _product_changes(self, fields: dict[str, str | bool]) -> Json:
        changes: Json = {_PRODUCT_FIELDS[name]: fields[name] for name in fields.keys() - {"unit", "category"}}
        if "unit" in fields:
            changes["unit"] = self._unit(str(fields["unit"]))
        if "category" in fields:
            changes["category"] = self._category("ProductCategory", str(fields["category"]))
        return changes


def _renumbered(product: Record, sku: str) -> dict[str, str | bool]:
    """The new SKU goes wherever the old one stood."""
    if not product.code:
        return {"part_number": sku}
    return {"code_1C": sku, "part_number": sku} if product["part_number"] == product.code else {"code_1C": sku}


def _product_view(product: Record) -> Product:
    unit, category = product["unit"], product["category"]
    return Product(
        id=product.id,
        sku=sku_of(product),
        name=product["name"],
        barcode=product["barCode"] or "",
        active=bool(product["active"]),
        unit=(unit["short"] or "") if unit else "",
        category=category["name"] if category else "",
    )

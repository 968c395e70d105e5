"""A clerk's work at the ERP's own screens."""

from abc import ABC
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from syncd.sandbox.backup import Backup
from syncd.sandbox.clerk import Customer, Number, Order, Product
from syncd.sandbox.infoapi.database import Database, fit, invalid
from syncd.sandbox.infoapi.schema import Row
from syncd.sandbox.infoapi.statuses import Refusal
from syncd.sandbox.simulator import Simulator

MAIN_WAREHOUSE = "01"
_PRODUCT = {"sku": "sifra", "name": "naziv", "barcode": "barkod", "active": "aktivan", "unit": "jm"}
_CUSTOMER = {
    "name": "naziv",
    "vat": "pib",
    "email": "email",
    "phone": "telefon",
    "street": "adresa",
    "city": "mesto",
    "active": "aktivan",
}
_STATUSES = {"NOVA": "new", "POTVRDJENA": "confirmed", "ISPORUCENA": "delivered", "STORNIRANA": "cancelled"}

USUAL_VAT = Decimal("22.00")  # what a clerk types, so that the other simulated systems have the rate too


class Clerk(Simulator, ABC):
    def __init__(self) -> None:
        super().__init__()
        self.database = Database(lambda: self.now())
        self._items = self.database.rows["artikli"]
        self._partners = self.database.rows["komitenti"]
        self._orders = self.database.rows["porudzbine"]

    @property
    def products(self) -> list[Product]:
        with self.lock:
            return [_product(row) for row in self._items.values()]

    @property
    def customers(self) -> list[Customer]:
        with self.lock:
            return [_customer(row) for row in self._partners.values()]

    @property
    def orders(self) -> list[Order]:
        with self.lock:
            return [self._order(number) for number in self._orders]

    def product(self, sku: str) -> Product:
        with self.lock:
            return _product(self._items[sku])

    def add_product(self, sku: str, name: str, **fields: str | bool) -> Product:
        with self.lock:
            row = _item_row({"sku": sku, "name": name, **fields})
            row["pdv"] = USUAL_VAT
            self._check_free(row["sifra"])
            return self.product(self.database.save_item(row))

    def edit_product(self, sku: str, /, **fields: str | bool) -> None:
        with self.lock:
            row = self._items[sku] | _item_row(fields)
            del row["izmenjeno"]
            if row["sifra"] != sku:
                self._check_free(row["sifra"])
            if self.database.save_item(row) != sku:
                self._recode(sku, row["sifra"])

    def delete_product(self, sku: str) -> None:
        with self.lock:
            if self._lines_naming(sku):
                self.edit_product(sku, active=False)
                return
            self.database.remove("artikli", sku)
            for stock in self.database.stock.values():
                stock.pop(sku, None)

    def set_price(self, sku: str, net: Number) -> None:
        self.set_native("artikli", sku, cena=Decimal(net))

    def clear_price(self, sku: str) -> None:
        self.set_price(sku, 0)

    def price(self, sku: str) -> Decimal | None:
        return self.native("artikli", sku)["cena"] or None

    def set_stock(self, sku: str, quantity: Number, warehouse: str = MAIN_WAREHOUSE) -> None:
        with self.lock:
            code, row = self._items[sku]["sifra"], _fitted("artikli", {"kolicina": Decimal(quantity)})
            self.database.stock[warehouse][code] = row["kolicina"]
            self.database.put("artikli", code, {})

    def stock(self, sku: str, warehouse: str = MAIN_WAREHOUSE) -> Decimal:
        with self.lock:
            return self.database.on_hand(self._items[sku]["sifra"], warehouse)

    def customer(self, name: str) -> Customer:
        with self.lock:
            for row in self._partners.values():
                if row["naziv"] == name:
                    return _customer(row)
        raise KeyError(name)

    def add_customer(self, name: str, **fields: str | bool) -> Customer:
        with self.lock:
            return _customer(self._partners[self.database.save_partner(_partner_row({"name": name, **fields}))])

    def edit_customer(self, name: str, /, **fields: str | bool) -> None:
        with self.lock:
            self.database.save_partner(_partner_row(fields) | {"sifra": self.customer(name).id})

    def delete_customer(self, name: str) -> None:
        with self.lock:
            code = self.customer(name).id
            if any(order["komitent"] == code for order in self._orders.values()):
                self.edit_customer(name, active=False)
            else:
                self.database.remove("komitenti", code)

    def place_order(
        self, customer: str, lines: Mapping[str, Number], prices: Mapping[str, Number] | None = None
    ) -> Order:
        with self.lock:
            today = self.database.local().date()
            header = {"komitent": self.customer(customer).id, "datum": today.isoformat()}
            rows = [self._line(sku, quantity, prices or {}) for sku, quantity in lines.items()]
            return self._order(
                self.database.add_order(header, rows, self.database.check_year(today.year), MAIN_WAREHOUSE)
            )

    def confirm(self, order_id: str) -> None:
        self._advance(order_id, "POTVRDJENA")

    def deliver(self, order_id: str) -> None:
        with self.lock:
            self._advance(order_id, "ISPORUCENA")
            warehouse = self.database.ships_from[order_id]
            for line in self.database.lines[order_id]:
                self.set_stock(line["sifra"], self.stock(line["sifra"], warehouse) - line["kolicina"], warehouse)

    def cancel_order(self, order_id: str) -> None:
        self._advance(order_id, "STORNIRANA")

    def reopen_order(self, order_id: str) -> None:
        with self.lock:
            if self._orders[order_id]["status"] != "STORNIRANA":
                raise Refusal("INVALID_VALUE", f"Porudžbina {order_id} nije stornirana.")
            self.database.put("porudzbine", order_id, {"status": "NOVA"})

    def delete_order(self, order_id: str) -> None:
        with self.lock:
            self.database.remove("porudzbine", order_id)
            del self.database.lines[order_id], self.database.ships_from[order_id]

    def open_year(self, year: int) -> None:
        with self.lock:
            self.database.years.add(year)

    def close_year(self, year: int) -> None:
        with self.lock:
            self.database.years.discard(year)

    def native(self, table: str, key: str | tuple[str, int]) -> Row:
        """A copy of a row, under standard names. A line's key is (broj, rb), and an order comes with `stavke`."""
        with self.lock:
            if isinstance(key, tuple):
                return dict(self.database.lines[key[0]][key[1] - 1])
            row = dict(self.database.rows[table][key])
            if table == "artikli":
                row["kolicina"] = self.stock(key)
            if table == "porudzbine":
                row["stavke"] = [dict(line) for line in self.database.lines[key]]
            return row

    def set_native(self, table: str, key: str | tuple[str, int], **columns: Any) -> None:
        """Read-only columns too, but not the table's key. The stamp moves unless `izmenjeno` is given."""
        with self.lock:
            row, changes = self.native(table, key), _fitted(table, columns)
            if isinstance(key, tuple):
                self.database.lines[key[0]][key[1] - 1] |= changes
                self.database.put("porudzbine", key[0], {})
                return
            if changes.get(own := next(iter(row)), key) != key:
                raise invalid(own)
            if table == "artikli" and "kolicina" in changes:
                self.set_stock(key, changes.pop("kolicina"))
            self.database.put(table, key, changes)

    def _backup(self) -> Backup:
        return Backup([self.database])

    def _advance(self, number: str, status: str) -> None:
        with self.lock:
            if self._orders[number]["status"] in ("ISPORUCENA", "STORNIRANA"):
                raise Refusal("INVALID_VALUE", f"Porudžbina {number} je zatvorena.")
            self.database.put("porudzbine", number, {"status": status})

    def _check_free(self, sku: str) -> None:
        if sku in self._items:
            raise Refusal("INVALID_VALUE", f"Artikal {sku} već postoji.")

    def _recode(self, old: str, new: str) -> None:
        self.database.remove("artikli", old)
        for stock in self.database.stock.values():
            stock[new] = stock.pop(old, Decimal(0))
        for line in self._lines_naming(old):
            line["sifra"] = new
            self.database.put("porudzbine", line["broj"], {})

    def _lines_naming(self, sku: str) -> list[Row]:
        return [line for lines in self.database.lines.values() for line in lines if line["sifra"] == sku]

    def _line(self, sku: str, quantity: Number, prices: Mapping[str, Number]) -> Row:
        price = prices.get(sku, self._items[sku]["cena"])
        return _fitted("stavke", {"sifra": sku, "kolicina": Decimal(quantity), "cena": Decimal(price)})

    def _order(self, number: str) -> Order:
        header, lines = self._orders[number], self.database.lines[number]
        quantities: dict[str, Decimal] = {}
        for line in lines:
            quantities[line["sifra"]] = quantities.get(line["sifra"], 0) + line["kolicina"]
        total = sum((line["kolicina"] * line["cena"] for line in lines), Decimal(0))
        status = _STATUSES.get(header["status"]) or str(header["status"])
        return Order(number, self._partners[header["komitent"]]["naziv"], quantities, total, status)


def _fitted(table: str, row: Row) -> Row:
    return fit(table, row)[0]


def _item_row(fields: Mapping[str, str | bool]) -> Row:
    return _fitted("artikli", {_PRODUCT[name]: value for name, value in fields.items() if name != "category"})


def _partner_row(fields: Mapping[str, str | bool]) -> Row:
    return _fitted("komitenti", {_CUSTOMER[name]: value for name, value in fields.items()})


def _product(row: Row) -> Product:
    return Product(row["sifra"], **{name: row[column] for name, column in _PRODUCT.items()})


def _customer(row: Row) -> Customer:
    return Customer(row["sifra"], **{name: row[column] for name, column in _CUSTOMER.items()})

"""Whole records under SalesDoc's own field names, for what the plain views leave out."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal

from syncd.sandbox.salesdoc.clients import show_client
from syncd.sandbox.salesdoc.ledger import show_entry
from syncd.sandbox.salesdoc.order_reads import show_order, show_return
from syncd.sandbox.salesdoc.posting import post
from syncd.sandbox.salesdoc.products import show_product
from syncd.sandbox.salesdoc.sales_screens import SalesScreens
from syncd.sandbox.salesdoc.tables import Record
from syncd.sandbox.salesdoc.values import Json, flag, moment

Kind = Literal["product", "client", "order", "return", "payment"]

_KINDS: dict[str, tuple[str, Callable[[Record], Json]]] = {
    "product": ("Product", show_product),
    "client": ("Client", show_client),
    "order": ("Order", show_order),
    "return": ("OrderDefect", show_return),
    "payment": ("Payment", show_entry),
}
_REFS = {
    **{name: name[0].upper() + name[1:] for name in ("unit", "brand", "client", "agent", "expeditor", "order")},
    "subCategory": "ProductSubCategory",
    "group": "ProductGroup",
    "type": "ClientType",
    "channel": "ClientChannel",
    "city": "Territory",
    "store": "Warehouse",
    "priceType": "PriceType",
    "paymentType": "PaymentType",
}
_DATES = {"dateCreate", "dateDocument", "consigDate", "debtDateExp", "paymentDate", "expirationDate"}
_NUMBERS = {"volume", "weight", "packQuantity", "lat", "lon", "amount", "discount", "summa", "totalSummaAfterDiscount"}


class NativeScreens(SalesScreens):
    """`key` is a product's SKU, a client's name, or any record's SD_id."""

    def native(self, kind: Kind, key: str) -> Json:
        """A copy of the row that the API would list, with exact numbers."""
        with self.lock:
            return _KINDS[kind][1](self._native_record(kind, key))

    def set_native(self, kind: Kind, key: str, /, **fields: Any) -> None:
        """Edits stored fields under the names they are read by. A ref is given as an SD_id."""
        with self.lock:
            record = self._native_record(kind, key)
            code = fields.pop("code_1C", record.code)
            changes = {name: self._stored(record, name, value) for name, value in fields.items()}
            if kind in ("order", "return"):
                post(self._branch, record.table, record, changes)
            else:
                record.table.update(record, changes)
            record.table.recode(record, code)

    def _native_record(self, kind: Kind, key: str) -> Record:
        with suppress(KeyError):
            if kind == "product":
                return self._product(key)
            if kind == "client":
                return self._client(key)
        return self._record(_KINDS[kind][0], key)

    def _stored(self, record: Record, name: str, value: Any) -> Any:
        if value is None:
            return None
        if title := f"{record.table.title}Category" if name == "category" else _REFS.get(name):
            return self._record(title, value)
        if name in _DATES:
            return moment(value, name)
        if name in _NUMBERS:
            return Decimal(str(value))
        return flag(value) if name == "active" else value

"""What a clerk or a field agent does to clients, orders, returns and payments, and to any native field."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

from syncd.sandbox.clerk import Customer, Number, Order
from syncd.sandbox.salesdoc.catalogue import show_product
from syncd.sandbox.salesdoc.clerk import AGENT, PAYMENT_TYPE, PRICE_TYPE, WAREHOUSE, CatalogueClerk, sku_of
from syncd.sandbox.salesdoc.clients import balances, show_client, show_entry
from syncd.sandbox.salesdoc.company import Record, StockMove
from syncd.sandbox.salesdoc.orders import show_order, show_return
from syncd.sandbox.salesdoc.posting import (
    CANCELLED,
    DELIVERED,
    NEW,
    RETURNED,
    SENT,
    STATUSES,
    Entry,
    Line,
    booked_lines,
    is_refused,
    net,
    post,
)
from syncd.sandbox.salesdoc.values import ZERO, Json, flag, moment

_BySku = Mapping[str, Number]
_CLIENT_FIELDS = {"name": "name", "vat": "inn", "phone": "tel", "street": "address", "active": "active"}
_STATUS_NUMBERS = {"new": NEW, "shipped": SENT, "delivered": DELIVERED, "cancelled": CANCELLED}
_STATUS_WORDS = {number: word for word, number in _STATUS_NUMBERS.items()} | {RETURNED: "delivered"}
_FIELD_SERIES = "a2"  # ids given out on an agent's device look different from the server's
_Kind = Literal["product", "client", "order", "return", "payment"]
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


@dataclass(frozen=True)
class Payment:
    id: str
    customer: str  # its name
    amount: Decimal
    order_id: str | None = None
    code: str | None = None


class OrderClerk(CatalogueClerk):
    @property
    def customers(self) -> list[Customer]:
        with self.lock:
            return [_customer_view(client) for client in self._branch["Client"]]

    def customer(self, name: str) -> Customer:
        with self.lock:
            return _customer_view(self._client(name))

    def add_customer(self, name: str, **fields: str | bool) -> Customer:
        """The client has no category unless `category=` names one."""
        with self.lock:
            code = str(fields.pop("code_1C", ""))
            changes = self._client_changes({"name": name, "active": True, **fields})
            return _customer_view(self._branch["Client"].add(changes, code, _FIELD_SERIES))

    def edit_customer(self, name: str, /, **fields: str | bool) -> None:
        with self.lock:
            client = self._client(name)
            code = fields.pop("code_1C", client.code)
            client.table.update(client, self._client_changes(fields))
            client.table.recode(client, str(code or ""))

    def delete_customer(self, name: str) -> None:
        with self.lock:
            self._branch["Client"].remove(self._client(name))

    def merge_clients(self, gone: str, kept: str) -> None:
        """Deletes `gone` and moves its balance to `kept`. Its orders go on naming the deleted client."""
        with self.lock:
            deleted, heir, ledger = self._client(gone), self._client(kept), self._branch["Payment"]
            for entry in ledger:
                if entry["client"] is deleted:
                    ledger.update(entry, {"client": heir})
            deleted.fields["merged_into"] = heir
            deleted.table.remove(deleted)

    @property
    def orders(self) -> list[Order]:
        with self.lock:
            return [_order_view(order) for order in self._branch["Order"]]

    @property
    def returns(self) -> list[Order]:
        with self.lock:
            return [_order_view(document) for document in self._branch["OrderDefect"]]

    def place_order(
        self,
        customer: str,
        lines: _BySku,
        prices: _BySku | None = None,
        discounts: _BySku | None = None,
        *,
        agent: str = AGENT,
        warehouse: str = WAREHOUSE,
        price_type: str = PRICE_TYPE,
        bonus: _BySku | None = None,
    ) -> Order:
        """A product with no price sells at 0, and missing stock goes negative."""
        with self.lock:
            header = self._header(customer, NEW, agent, warehouse, price_type)
            header["bonus"] = self._lines(header["priceType"], bonus or {}, dict.fromkeys(bonus or {}, 0), {})
            return self._place("Order", header, lines, prices or {}, discounts or {})

    def place_return(
        self,
        customer: str,
        lines: _BySku,
        prices: _BySku | None = None,
        status: int | str = DELIVERED,
        *,
        warehouse: str = WAREHOUSE,
        price_type: str = PRICE_TYPE,
    ) -> Order:
        with self.lock:
            header = self._header(customer, _status(status), AGENT, warehouse, price_type)
            return self._place("OrderDefect", header, lines, prices or {}, {})

    def place_exchange(
        self,
        customer: str,
        back: _BySku,
        out: _BySku,
        prices: _BySku | None = None,
        *,
        shows_out: bool = False,
        back_to: str = WAREHOUSE,
    ) -> Order:
        """The outlet hands goods `back` and gets others. The API shows one half, by default the first."""
        with self.lock:
            header = self._header(customer, DELIVERED, AGENT, WAREHOUSE, PRICE_TYPE)
            exchange = self._place("OrderReplace", header, out if shows_out else back, prices or {}, {})
            for sign, quantities, store in ((1, back, self._record("Warehouse", back_to)), (-1, out, header["store"])):
                for sku, quantity in quantities.items():
                    moved = sign * Decimal(quantity)
                    move = StockMove(self._product(sku), moved, "OrderReplace", exchange.id, self._site.now())
                    self._branch.move(store, move)
            return exchange

    def set_exchange_status(self, exchange_id: str, status: int | str) -> None:
        self._amend("OrderReplace", exchange_id, {"status": _status(status)})

    def reprice_exchange(self, exchange_id: str, price: Number) -> None:
        lines = [replace(line, price=Decimal(price)) for line in self._record("OrderReplace", exchange_id)["lines"]]
        self._amend("OrderReplace", exchange_id, {"lines": lines})

    def refuse_goods(self, order_id: str, quantities: _BySku) -> None:
        """The outlet refuses so much of each product at the door. To refuse a whole delivery, set status 4."""
        with self.lock:
            refused = {self._product(sku): Decimal(quantity) for sku, quantity in quantities.items()}
            lines = self._record("Order", order_id)["lines"]
            lines = [replace(line, returned=refused.pop(line.product, line.returned)) for line in lines]
            self._amend("Order", order_id, {"lines": lines})

    def set_order_status(self, order_id: str, status: int | str) -> None:
        """`status` is SalesDoc's number, or new, shipped, delivered or cancelled."""
        self._amend("Order", order_id, {"status": _status(status)})

    def set_return_status(self, return_id: str, status: int | str) -> None:
        self._amend("OrderDefect", return_id, {"status": _status(status)})

    def cancel_order(self, order_id: str) -> None:
        self.set_order_status(order_id, CANCELLED)

    def reopen_order(self, order_id: str) -> None:
        """Takes an order of any status back to new, which is how one is corrected."""
        self.set_order_status(order_id, NEW)

    def cancel_return(self, return_id: str) -> None:
        self.set_return_status(return_id, CANCELLED)

    def edit_order(self, order_id: str, lines: _BySku) -> None:
        """Replaces the lines. A product that stays keeps its price and discount."""
        with self.lock:
            order = self._record("Order", order_id)
            old = {line.product: line for line in order["lines"]}
            fresh = self._lines(order["priceType"], lines, {}, {})
            kept = [replace(old.get(line.product, line), quantity=line.quantity) for line in fresh]
            self._amend("Order", order_id, {"lines": kept})

    def delete_order(self, order_id: str) -> None:
        """The order vanishes from every list."""
        with self.lock:
            self.set_order_status(order_id, CANCELLED)
            self._branch["Order"].remove(self._record("Order", order_id))

    @property
    def payments(self) -> list[Payment]:
        with self.lock:
            ledger = self._branch["Payment"]
            return [_payment_view(entry) for entry in ledger if entry["transactionType"] == Entry.PAYMENT]

    def take_payment(
        self, customer: str, amount: Number, order_id: str | None = None, payment_type: str = PAYMENT_TYPE
    ) -> Payment:
        with self.lock:
            entry = {
                "transactionType": Entry.PAYMENT,
                "amount": Decimal(amount),
                "paymentDate": self._site.now(),
                "client": self._client(customer),
                "agent": self._record("Agent", AGENT),
                "paymentType": self._record("PaymentType", payment_type),
                "order": self._record("Order", order_id) if order_id else None,
            }
            return _payment_view(self._branch["Payment"].add(entry))

    def pay_out(self, customer: str, amount: Number) -> str:
        """Hands money back to the client. Returns the id of the ledger's entry."""
        with self.lock:
            entry = self._record("Payment", self.take_payment(customer, -Decimal(amount)).id)
            entry.table.update(entry, {"transactionType": Entry.PAYOUT})
            return entry.id

    def edit_payment(self, payment_id: str, amount: Number) -> None:
        with self.lock:
            self._branch["Payment"].update(self._record("Payment", payment_id), {"amount": Decimal(amount)})

    def delete_payment(self, payment_id: str) -> None:
        with self.lock:
            self._branch["Payment"].remove(self._record("Payment", payment_id))

    def balance(self, customer: str) -> Decimal:
        """Negative is debt."""
        with self.lock:
            return sum(balances(self._branch)[self._client(customer)].values(), ZERO)

    def _client(self, name: str) -> Record:
        if client := self._branch["Client"].labelled(name):
            return client
        raise KeyError(name)

    def _client_changes(self, fields: dict[str, str | bool]) -> Json:
        changes: Json = {_CLIENT_FIELDS[name]: fields[name] for name in fields.keys() - {"email", "city", "category"}}
        if "category" in fields:
            changes["category"] = self._category("ClientCategory", str(fields["category"]))
        return changes

    def _header(self, customer: str, status: int, agent: str, warehouse: str, price_type: str) -> Json:
        return {
            "status": status,
            "client": self._client(customer),
            "agent": self._record("Agent", agent),
            "store": self._record("Warehouse", warehouse),
            "priceType": self._record("PriceType", price_type),
        }

    def _lines(self, price_type: Record, quantities: _BySku, prices: _BySku, discounts: _BySku) -> list[Line]:
        def line(sku: str) -> Line:
            product = self._product(sku)
            price = prices.get(sku, self._company.prices[price_type].get(product, ZERO))
            return Line(product, Decimal(quantities[sku]), Decimal(price), Decimal(discounts.get(sku, 0)))

        return [line(sku) for sku in quantities]

    def _place(self, title: str, header: Json, quantities: _BySku, prices: _BySku, discounts: _BySku) -> Order:
        lines = self._lines(header["priceType"], quantities, prices, discounts)
        return _order_view(post(self._branch, self._branch[title], None, header | {"lines": lines}))

    def _amend(self, title: str, sd_id: str, changes: Json) -> None:
        with self.lock:
            post(self._branch, self._branch[title], self._record(title, sd_id), changes)


class NativeClerk(OrderClerk):
    """Whole records under SalesDoc's own field names, for what the plain views leave out.

    `key` is a product's SKU, a client's name, or any record's SD_id.
    """

    def native(self, kind: _Kind, key: str) -> Json:
        """A copy of the row that the API would list, with exact numbers."""
        with self.lock:
            return _KINDS[kind][1](self._native_record(kind, key))

    def set_native(self, kind: _Kind, key: str, /, **fields: Any) -> None:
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

    def _native_record(self, kind: _Kind, key: str) -> Record:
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


def _status(status: int | str) -> int:
    return status if isinstance(status, int) and status in STATUSES else _STATUS_NUMBERS[str(status)]


def _customer_view(client: Record) -> Customer:
    return Customer(
        id=client.id,
        name=client["name"],
        vat=client["inn"] or "",
        phone=client["tel"] or "",
        street=client["address"] or "",
        active=bool(client["active"]),
    )


def _order_view(order: Record) -> Order:
    quantities: defaultdict[str, Decimal] = defaultdict(Decimal)
    for line in (lines := booked_lines(order)):
        quantities[sku_of(line.product)] += line.kept
    status = "cancelled" if is_refused(order) else _STATUS_WORDS[order["status"]]
    return Order(order.id, order["client"]["name"], dict(quantities), net(lines), status)


def _payment_view(entry: Record) -> Payment:
    return Payment(entry.id, entry["client"]["name"], entry["amount"], entry["order"] and entry["order"].id, entry.code)

"""An ERP, field sales and a shop in memory. Their clerks have the methods of those in `syncd.sandbox`.

They keep the ways of the real ones that matter to goods and money: a channel lowers its own stock when it sells, the
ERP takes a payment only as a prepayment on an open order, and the shop knows only whether a whole order is paid.
"""

from copy import deepcopy
from decimal import Decimal
from typing import ClassVar

from syncd.connectors.contract import Can
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Refused
from syncd.sandbox.clerk import Order, Product
from syncd.sandbox.salesdoc.order_clerk import Payment
from tests.simulation.memory import InMemory, System
from tests.simulation.trade.ledger import with_vat

_COMMON = """
product: {resource: product, fields: {sku: sku, name: name, active: active}}
customer: {resource: customer, reference: mark, fields: {name: name, vat: vat}}
price: {resource: price, fields: {product: product, list: list, amount: amount}}
image: {resource: image, fields: {product: product, image: image}}
balance: {resource: balance, fields: {customer: customer, amount: amount}}
order:
  resource: order
  reference: mark
  fields: &document
    number: {read: id}
    date: date
    customer: customer
    status: status
    total: {read: total}
    lines: {field: lines, fields: {product: product, quantity: quantity, price: price}}
"""
_ERP = """
stock:
  resource: stock
  counts_orders: COUNTS
  fields: {product: product, warehouse: warehouse, quantity: {field: quantity, minus: $stock_margin}}
return: {resource: return, reference: mark, takes: {status: delivered}, fields: {<<: *document, status: {read: status}}}
payment:
  resource: payment
  reference: mark
  books: true
  fields: {number: {read: id}, date: date, customer: customer, order: order, amount: amount, settles: {read: settles}}
"""
_ERP_STATUS = """status:
      field: status
      values: {new: new, delivered: delivered, cancelled: cancelled}
      write_values: {confirmed: keep, partly_shipped: keep, shipped: keep, delivered: keep}"""
_CHANNEL = """
stock:
  resource: stock
  fields: {product: product, warehouse: warehouse, quantity: {field: quantity, minus: $stock_margin, at_least: 0}}
"""
_FIELD = """
return: {resource: return, reference: mark, fields: *document}
payment:
  resource: payment
  reference: mark
  fields: {number: {read: id}, date: date, customer: customer, order: order, amount: amount}
"""
_SHOP = """
payment:
  resource: payment
  reference: mark
  takes: {settles: true}
  fields:
    number: {read: id}
    date: date
    customer: {read: customer}
    order: {field: order, required: true}
    amount: {read: amount}
    settles: {read: settles}
"""


class Office(System):
    """What all three have. A price, stock, image or balance bears the id of its product or customer."""

    def touch(self):
        """A clerk has been at work. These tables notice that by themselves."""

    @property
    def products(self):
        return [Product(p["id"], p["sku"], p["name"], active=p["active"]) for p in self.tables["product"].values()]

    @property
    def orders(self):
        return [self._document(row) for row in self.tables["order"].values()]

    @property
    def returns(self):
        return [self._document(row) for row in self.tables["return"].values()]

    def add_product(self, sku, name):
        self._add_product({"sku": sku, "name": name})

    def edit_product(self, sku, **fields):
        self.change("product", self.tables["product"][self._product(sku)], fields)

    def delete_product(self, sku):
        id_ = self._product(sku)
        for entity in ("product", "price", "stock", "image"):
            self.remove(entity, id_)

    def add_customer(self, name, vat):
        self._add_customer({"name": name, "vat": vat})

    def price(self, sku):
        return self.tables["price"].get(self._product(sku), {}).get("amount")

    def set_price(self, sku, price):
        self._put("price", self._product(sku), {"product": self._product(sku), "list": "main", "amount": price})

    def clear_price(self, sku):
        self.remove("price", self._product(sku))

    def image(self, sku):
        return bytes.fromhex(self.tables["image"].get(self._product(sku), {}).get("image", "")) or None

    def set_image(self, sku, data):
        self._put("image", self._product(sku), {"product": self._product(sku), "image": data.hex()})

    def place_order(self, customer, lines, prices):
        return self._place("order", customer, lines, prices)

    def cancel_order(self, order_id):
        self._set_status("order", order_id, "cancelled")

    def reopen_order(self, order_id):
        self._set_status("order", order_id, "new")

    def delete_order(self, order_id):
        self.remove("order", order_id)

    def row_id(self, order_id):
        """What syncd knows the order by."""
        return order_id

    def create(self, entity, write):
        data = write.data
        if entity == "product":
            return Done(self._add_product(data))
        if entity == "customer":
            return Done(self._add_customer(data))
        if entity in ("order", "return"):
            return Done(self._enter(entity, data)["id"])
        if entity == "payment":
            return self._book(data)
        subject = "customer" if entity == "balance" else "product"
        if data[subject] not in self.tables[subject]:
            return Refused(f"there is no such {subject}")
        return Done(self._put(entity, data[subject], data | _file(write))["id"])

    def update(self, entity, row, write):
        if entity in ("order", "return") and "status" in write.data:
            self._set_status(entity, row["id"], write.data["status"])
        return Done(self.change(entity, row, write.data | _file(write))["id"])

    def _add_product(self, data):
        id_ = self.insert("product", {"active": True, **data})["id"]
        self._put("stock", id_, {"product": id_, "warehouse": "main", "quantity": 0})
        return id_

    def _add_customer(self, data):
        return self.insert("customer", data)["id"]

    def _place(self, entity, customer, lines, prices):
        lines = [{"product": self._product(sku), "quantity": lines[sku], "price": prices[sku]} for sku in lines]
        return self._document(self._enter(entity, {"customer": self._customer(customer), "lines": lines}))

    def _enter(self, entity, data):
        total = sum(line["quantity"] * line["price"] for line in data["lines"])
        return self.insert(entity, {"date": self._today(), "status": "new", **data, "total": total})

    def _set_status(self, entity, id_, status):
        self.change(entity, self.tables[entity][id_], {"status": status})

    def _put(self, entity, id_, data):
        row = self.tables[entity].get(id_)
        return self.change(entity, row, data) if row else self.insert(entity, data, id_)

    def _product(self, sku):
        return next(id_ for id_, row in self.tables["product"].items() if row["sku"] == sku)

    def _customer(self, name):
        return next(id_ for id_, row in self.tables["customer"].items() if row["name"] == name)

    def _today(self):
        return self.story.now.date().isoformat()

    def _document(self, row):
        lines = {self.tables["product"][line["product"]]["sku"]: line["quantity"] for line in row["lines"]}
        return Order(row["id"], self.tables["customer"][row["customer"]]["name"], lines, row["total"], row["status"])


class Erp(Office):
    """Some count an order when it is entered, as Mexal does, and some when it is delivered, as InfoAPI does."""

    def __init__(self, name, story):
        super().__init__(name, story)
        self.reserves = story.dice.random() < 0.7
        self._received = {}  # by product

    @property
    def mapping(self):
        own = _ERP.replace("COUNTS", "entered" if self.reserves else "delivered")
        return _COMMON.replace("status: status", _ERP_STATUS) + own

    def receive(self, sku, quantity):
        self._received[self._product(sku)] = self._received.get(self._product(sku), 0) + quantity
        self._recount()

    def free_stock(self, sku):
        return self._count(self._product(sku), ("new", "delivered"))

    def invoice(self, order_id):
        self._set_status("order", order_id, "delivered")

    def pay(self, order_id):
        order = self.tables["order"][order_id]
        paid = {"date": self._today(), "customer": order["customer"], "amount": with_vat(order["total"])}
        self.insert("payment", paid | {"order": order_id, "settles": True}, self.instalment_id(order_id))
        self._recount()

    def unpay(self, order_id):
        self.remove("payment", self.instalment_id(order_id))
        self._recount()

    def instalment_id(self, order_id):
        return f"{order_id}/1"

    def prepaid(self, order_id):
        return sum(row["amount"] for row in self._prepayments(order_id))

    def delete_order(self, order_id):
        """Mexal's connector remembers a prepayment that it has seen once, so those rows stay."""
        super().delete_order(order_id)
        self._recount()

    def backup(self):
        return deepcopy((self.tables, self._received))

    def restore(self, backup):
        self.tables, self._received = deepcopy(backup)
        self._changes.update(list(self._changes))

    def update(self, entity, row, write):
        if entity == "order" and row["status"] == "delivered":
            return Refused("the order has been delivered, and cannot be changed.")
        if entity == "payment" and not self._may_correct(row):
            return Refused(f"{row['amount']:.2f} must be corrected to {write.data.get('amount') or 0:.2f} by hand.")
        return super().update(entity, row, write)

    def _may_correct(self, payment):
        """Only a prepayment, and only until an invoice takes it along."""
        order = self.tables["order"].get(payment["order"])
        return payment.get("incidental") and order and order["status"] != "delivered"

    def _book(self, data):
        order = self.tables["order"].get(data.get("order"))
        if not (order and order["status"] == "new" and data["amount"] > 0):
            return Refused(f"it is for no open order, so it must be booked by hand: {data['amount']:.2f}.")
        return Done(self.insert("payment", data | {"incidental": True})["id"])

    def _prepayments(self, order_id):
        return [row for row in self.tables["payment"].values() if row.get("incidental") and row["order"] == order_id]

    def _enter(self, entity, data):
        row = super()._enter(entity, data | {"status": "delivered"} if entity == "return" else data)
        self._recount()
        return row

    def _set_status(self, entity, id_, status):
        super()._set_status(entity, id_, status)
        self._recount()

    def _count(self, product, statuses):
        def moved(entity):
            documents = [row for row in self.tables[entity].values() if row["status"] in statuses]
            return sum(line["quantity"] for row in documents for line in row["lines"] if line["product"] == product)

        return self._received.get(product, 0) - moved("order") + moved("return")

    def _recount(self):
        for product, row in self.tables["stock"].items():
            quantity = self._count(product, ("new", "delivered") if self.reserves else ("delivered",))
            if quantity != row["quantity"]:
                self.change("stock", row, {"quantity": quantity})
        owed = {}
        for order in (order for order in self.tables["order"].values() if order["status"] == "delivered"):
            is_paid = self.instalment_id(order["id"]) in self.tables["payment"]
            owed[order["customer"]] = owed.get(order["customer"], 0) + (0 if is_paid else with_vat(order["total"]))
        for customer, amount in owed.items():
            if self.tables["balance"].get(customer, {}).get("amount") != amount:
                self._put("balance", customer, {"customer": customer, "amount": amount})


class Channel(Office):
    def stock(self, sku):
        return self.tables["stock"][self._product(sku)]["quantity"]

    def set_stock(self, sku, quantity):
        self._put("stock", self._product(sku), {"quantity": quantity})

    def _enter(self, entity, data):
        row = super()._enter(entity, data)
        self._move_stock(row, _stock_effect(entity, row["status"]))
        return row

    def _set_status(self, entity, id_, status):
        row = self.tables[entity][id_]
        self._move_stock(row, _stock_effect(entity, status) - _stock_effect(entity, row["status"]))
        super()._set_status(entity, id_, status)

    def _move_stock(self, document, sign):
        for line in document["lines"] if sign else ():
            row = self.tables["stock"][line["product"]]
            self.change("stock", row, {"quantity": row["quantity"] + sign * line["quantity"]})


class Field(Channel):
    mapping = _COMMON + _CHANNEL + _FIELD

    @property
    def payments(self):
        return [self._payment(row) for row in self.tables["payment"].values()]

    def deliver(self, order_id):
        self._set_status("order", order_id, "delivered")

    def place_return(self, customer, lines, prices, status):
        document = self._place("return", customer, lines, prices)
        self.set_return_status(document.id, status)
        return document

    def set_return_status(self, return_id, status):
        self._set_status("return", return_id, status)

    def take_payment(self, customer, amount, order_id=None):
        data = {"date": self._today(), "customer": self._customer(customer), "order": order_id, "amount": amount}
        return self._payment(self.tables["payment"][self._book(data).id])

    def backdate_payment(self, payment_id, day):
        self.change("payment", self.tables["payment"][payment_id], {"date": day.isoformat()})

    def delete_payment(self, payment_id):
        row = self.tables["payment"][payment_id]
        self._charge(row["customer"], row["amount"])
        self.remove("payment", payment_id)

    def balance(self, customer):
        """Negative is debt."""
        return -self.tables["balance"].get(self._customer(customer), {}).get("amount", 0)

    def _book(self, data):
        self._charge(data["customer"], -data["amount"])
        return Done(self.insert("payment", {"order": None, **data})["id"])

    def _charge(self, customer, amount):
        owed = self.tables["balance"].get(customer, {}).get("amount", 0)
        self._put("balance", customer, {"customer": customer, "amount": owed + amount})

    def _payment(self, row):
        customer = self.tables["customer"][row["customer"]]["name"]
        return Payment(row["id"], customer, row["amount"], row["order"], row.get("mark"))


class Shop(Channel):
    """A paid order's payment bears the order's id."""

    mapping = _COMMON + _CHANNEL + _SHOP

    def pay(self, order_id, **data):
        order = self.tables["order"][order_id]
        paid = {"date": self._today(), "customer": order["customer"], "amount": with_vat(order["total"])}
        self.insert("payment", paid | {"order": order_id, "settles": True} | data, order_id)

    def received(self, order_id):
        return self.tables["payment"].get(order_id, {}).get("amount", 0)

    def refund(self, order_id, amount=Decimal(0)):
        """0 refunds everything."""
        if amount:
            self._put("payment", order_id, {"amount": self.received(order_id) - amount})
        else:
            self.remove("payment", order_id)
            self.tables["refunded"][order_id] = True

    def delete_order(self, order_id):
        super().delete_order(order_id)
        self.remove("payment", order_id)

    def _book(self, data):
        order = self.tables["order"].get(data["order"])
        if order is None or order["status"] == "cancelled" or order["id"] in self.tables["refunded"]:
            return Refused("the order is gone, cancelled or refunded. Settle the payment by hand.")
        if self.received(order["id"]):
            return Refused("the order is paid already. See that it was paid once.", order["id"])
        self.pay(order["id"], **data)
        return Done(order["id"])


def _stock_effect(entity, status):
    """What a channel's document does to the channel's own stock, for each piece."""
    return int(status == "delivered") if entity == "return" else -(status != "cancelled")


def _file(write):
    return {"image": write.file.hex()} if write.file else {}


_ONCE = Can.READ | Can.CREATE
_CAN = dict.fromkeys(("product", "customer", "price", "stock", "image", "balance", "order", "return"), Can.ALL)


class FieldConnector(InMemory):
    resources: ClassVar = _CAN | {"payment": _ONCE}


class ShopConnector(InMemory):
    resources: ClassVar = _CAN | {"payment": _ONCE, "price": Can.ALL | Can.DELETE}


class ErpConnector(InMemory):
    resources: ClassVar = _CAN | {"payment": Can.ALL, "return": _ONCE, "balance": Can.READ, "image": Can.READ}

    def download(self, resource, row_id):
        rows = self.fetch(resource, [row_id])
        if not rows:
            raise Rejected("there is no such image")
        return bytes.fromhex(rows[0].data["image"])


SYSTEMS = {"erp": Erp, "field": Field, "shop": Shop}
CONNECTORS = {"erp": ErpConnector, "field": FieldConnector, "shop": ShopConnector}

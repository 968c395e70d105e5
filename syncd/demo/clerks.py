"""What `syncd clerk` does at the screens of a sandbox's system, given the words that were typed."""

import inspect
import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal

from syncd.config.nodes import suggest
from syncd.model.errors import ConfigError, SyncdError
from syncd.sandbox.clerk import Order
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import SalesDoc
from syncd.sandbox.salesdoc import errors as salesdoc
from syncd.sandbox.smartstore import Smartstore
from syncd.sandbox.smartstore import errors as smartstore

Screens = Mexal | SalesDoc | Smartstore
Answer = str | list[list[str]]  # a sentence, or a table with its headers first

_REFUSALS = (ValueError, KeyError, salesdoc.Refusal, salesdoc.BadData, smartstore.Refusal)
_PRODUCT_FIELDS = ("sku", "name", "barcode", "unit", "category", "active")
_CUSTOMER_FIELDS = ("name", "vat", "email", "phone", "street", "city", "active")
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}


def act(system: Screens, action: str, words: Sequence[str]) -> Answer:
    """Raises ConfigError for words that make no sense, and SyncdError for what the system refuses."""
    if action not in _ACTIONS:
        raise ConfigError(f'A clerk has no action "{action}". {suggest(action, _ACTIONS)}')
    work, usage = _ACTIONS[action]
    try:
        inspect.signature(work).bind(system, *words)
    except TypeError:
        raise ConfigError(f"Usage: syncd clerk SYSTEM {action} {usage}".rstrip()) from None
    try:
        return work(system, *words)
    except _REFUSALS as refusal:
        raise SyncdError(f"{type(system).__name__} refuses that: {refusal}") from None


def _products(system: Screens) -> Answer:
    rows = [
        [
            p.sku,
            p.name,
            p.category,
            p.barcode,
            _shown(system.price(p.sku)),
            _shown(_stock_of(system, p.sku)).removesuffix(".00"),
        ]
        for p in system.products
    ]
    return [["SKU", "name", "category", "barcode", "price", "stock"], *rows]


def _customers(system: Screens) -> Answer:
    rows = [[c.id, c.name, c.vat, c.email, c.phone, c.street] for c in system.customers]
    return [["id", "name", "tax number", "e-mail", "phone", "street"], *rows]


def _orders(system: Screens) -> Answer:
    rows = [[order.id, order.customer, _goods(order), _shown(order.total), order.status] for order in system.orders]
    return [["id", "customer", "goods", "net", "status"], *rows]


def _add_product(system: Screens, sku: str, name: str, /, *changes: str) -> Answer:
    system.add_product(sku, name, **_fields(system, changes, _PRODUCT_FIELDS[2:]))
    return f"{sku} is added."


def _edit_product(system: Screens, sku: str, change: str, /, *more: str) -> Answer:
    sku = _sku(system, sku)
    system.edit_product(sku, **_fields(system, [change, *more], _PRODUCT_FIELDS))
    return f"{sku} is changed."


def _add_customer(system: Screens, name: str, /, *changes: str) -> Answer:
    return f"{name} is added as {system.add_customer(name, **_fields(system, changes, _CUSTOMER_FIELDS[1:])).id}."


def _edit_customer(system: Screens, name: str, change: str, /, *more: str) -> Answer:
    name = _customer(system, name)
    system.edit_customer(name, **_fields(system, [change, *more], _CUSTOMER_FIELDS))
    return f"{name} is changed."


def _set_price(system: Screens, sku: str, amount: str, /) -> Answer:
    sku = _sku(system, sku)
    system.set_price(sku, _number(amount))
    return f"{sku} now costs {amount} net."


def _set_stock(system: Screens, sku: str, quantity: str, /) -> Answer:
    sku, wanted = _sku(system, sku), _number(quantity)
    if not isinstance(system, Mexal):
        system.set_stock(sku, wanted)
    elif difference := wanted - system.free_stock(sku):
        system.receive(sku, difference)
    return f"{sku} now has {_stock_of(system, sku).normalize():f} for sale."


def _place_order(system: Screens, customer: str, line: str, /, *more: str) -> Answer:
    lines: dict[str, Decimal] = {}
    for typed, quantity in _pairs([line, *more], "OLIO-075=6"):
        sku = _sku(system, typed)
        if not _number(quantity):
            raise ConfigError(f"Order more than 0 of {sku}.")
        lines[sku] = lines.get(sku, 0) + _number(quantity)
    order = system.place_order(_customer(system, customer), lines)
    return f"Order {order.id}: {order.customer} buys {_goods(order)} for {_shown(order.total)} net."


def _deliver(system: Screens, order_id: str, /) -> Answer:
    order = _order(system, order_id)
    if isinstance(system, SalesDoc):
        system.set_order_status(order.id, "delivered")
    else:
        system.deliver(order.id)
    return f"Order {order.id} is delivered."


def _invoice(system: Screens, order_id: str, /) -> Answer:
    if not isinstance(system, Mexal):
        raise ConfigError("Only the ERP writes invoices. `syncd clerk erp orders` lists its orders.")
    order = _order(system, order_id)
    return f"Order {order.id} is invoiced as {system.invoice(order.id)}."


def _pay(system: Screens, order_id: str, /) -> Answer:
    order = _order(system, order_id)
    if isinstance(system, SalesDoc):
        due = order.total - sum(payment.amount for payment in system.payments if payment.order_id == order.id)
        if due <= 0:
            raise SyncdError(f"Order {order.id} is paid already.")
        system.take_payment(order.customer, due, order.id)
    else:
        system.pay(order.id)
    return f"Order {order.id} is paid."


def _cancel(system: Screens, order_id: str, /) -> Answer:
    order = _order(system, order_id)
    system.cancel_order(order.id)
    return f"Order {order.id} is cancelled."


_ACTIONS: dict[str, tuple[Callable[..., Answer], str]] = {
    "products": (_products, ""),
    "customers": (_customers, ""),
    "orders": (_orders, ""),
    "add-product": (_add_product, "SKU NAME [FIELD=VALUE...]"),
    "edit-product": (_edit_product, "SKU FIELD=VALUE..."),
    "add-customer": (_add_customer, "NAME [FIELD=VALUE...]"),
    "edit-customer": (_edit_customer, "NAME FIELD=VALUE..."),
    "price": (_set_price, "SKU AMOUNT"),
    "stock": (_set_stock, "SKU QUANTITY"),
    "order": (_place_order, "CUSTOMER SKU=QUANTITY..."),
    "deliver": (_deliver, "ORDER"),
    "invoice": (_invoice, "ORDER"),
    "pay": (_pay, "ORDER"),
    "cancel": (_cancel, "ORDER"),
}
LISTS = ("products", "customers", "orders")  # the actions that change nothing


def _sku(system: Screens, typed: str) -> str:
    return _one_of([product.sku for product in system.products], typed, "product")


def _customer(system: Screens, typed: str) -> str:
    return _one_of([customer.name for customer in system.customers], typed, "customer")


def _order(system: Screens, typed: str) -> Order:
    orders = {order.id: order for order in system.orders}
    by_number = [id_ for id_ in orders if re.search(rf"\D{re.escape(typed)}$", id_)]  # 3 for OC+1+3
    return orders[by_number[0] if len(by_number) == 1 else _one_of(orders, typed, "order")]


def _one_of(names: Collection[str], typed: str, what: str) -> str:
    """A part of a name will do, if only one has it."""
    found = [typed] if typed in names else [name for name in names if typed.casefold() in name.casefold()]
    if not found:
        raise SyncdError(f'There is no {what} "{typed}" in this system. The action `{what}s` lists them.')
    if len(found) > 1:
        raise SyncdError(f'"{typed}" could be {" or ".join(found)}. Type more of it.')
    return found[0]


def _fields(system: Screens, changes: Sequence[str], known: Sequence[str]) -> dict[str, str | bool]:
    if isinstance(system, SalesDoc):
        known = [*(name for name in known if name not in ("email", "city")), "code_1C"]
    fields: dict[str, str | bool] = {}
    for name, value in _pairs(changes, 'phone="051 000 0199"'):
        if name not in known:
            raise ConfigError(f'{type(system).__name__} has no field "{name}" here. {suggest(name, known)}')
        if name == "active" and value.lower() not in _FLAGS:
            raise ConfigError("active is yes or no.")
        fields[name] = _FLAGS[value.lower()] if name == "active" else value
    return fields


def _pairs(words: Sequence[str], example: str) -> list[tuple[str, str]]:
    for word in (word for word in words if "=" not in word):
        raise ConfigError(f'Expected something like {example}, and not "{word}". A name with blanks needs quotes.')
    return [word.partition("=")[::2] for word in words]


def _number(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,7}(\.[0-9]{1,3})?", text):
        raise ConfigError(f'Expected a number such as 12 or 8.90, and not "{text}".')
    return Decimal(text)


def _stock_of(system: Screens, sku: str) -> Decimal:
    return Decimal(system.free_stock(sku) if isinstance(system, Mexal) else system.stock(sku))


def _goods(order: Order) -> str:
    return ", ".join(f"{Decimal(quantity).normalize():f} x {sku}" for sku, quantity in order.lines.items())


def _shown(amount: Decimal | None) -> str:
    return "" if amount is None else f"{amount:.2f}"

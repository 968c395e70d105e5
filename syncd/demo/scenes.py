"""The story. A scene acts as a clerk would, then checks the outcome on the systems' own screens."""

from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import httpx

from syncd.demo.context import Stage
from syncd.demo.systems import (
    BAR,
    CATALOGUE,
    CHEESE,
    CUSTOMERS,
    HOTEL,
    OIL,
    OPENING_STOCK,
    PASTA,
    TRATTORIA,
    Account,
    Article,
)
from syncd.sandbox.clerk import Clerk, Order

_SHOP_BOTTLES, _FIELD_BOTTLES = 2, 12
_DEPOSIT = Decimal(50)
_WITH_VAT = Decimal("1.22")
QUIET_POLLS = 3
TASKS = ("poll", "read", "merge", "push")


def first_sync(stage: Stage) -> None:
    stage.narrator.scene("The catalogue and the customers reach every system")
    for member in stage.cast:
        products = sum(member.name in article.known_to for article in CATALOGUE)
        customers = sum(member.name in account.known_to for account in CUSTOMERS)
        stage.narrator.action(member.title, f"starts with {products} products and {customers} customers")
    stage.expect(
        f"Each system holds the same {len(CATALOGUE)} products and {len(CUSTOMERS)} customers, none twice",
        lambda: all(_holds_the_samples(member.clerk) for member in stage.cast),
    )
    stage.expect(
        "Each has the same net prices, and the shop sells every product",
        lambda: all(
            stage.cast.shop.simulator.is_buyable(a.sku) and m.simulator.price(a.sku) == Decimal(a.price)
            for a in CATALOGUE
            for m in stage.cast
        ),
    )
    headers = [member.title for member in stage.cast]
    stage.narrator.table(("SKU", "Product", *headers), ((a.sku, a.name, *_origins(stage, a)) for a in CATALOGUE))
    stage.narrator.table(
        ("VAT number", "Customer", *headers), ((c.vat, c.name, *_origins(stage, c)) for c in CUSTOMERS)
    )


def edits_cross(stage: Stage) -> None:
    erp, field = stage.cast.erp, stage.cast.field
    name, phone = "Olio extravergine bio 750 ml", "0541 000 900"
    stage.narrator.scene("Edits cross over, whichever system they start in")
    erp.clerk.edit_product(OIL.sku, name=name)
    stage.narrator.action(erp.title, f'the office renames {OIL.sku} to "{name}"')
    stage.expect("Each system shows it", lambda: all(m.clerk.product(OIL.sku).name == name for m in stage.cast))
    field.clerk.edit_customer(HOTEL.name, phone=phone)
    stage.narrator.action(field.title, f"an agent changes the phone of {HOTEL.name} to {phone}")
    stage.expect("Each system shows it", lambda: all(m.clerk.customer(HOTEL.name).phone == phone for m in stage.cast))


def edits_merge(stage: Stage) -> None:
    erp, field = stage.cast.erp, stage.cast.field
    street, phone = "Via della Darsena 5", "051 000 0777"
    stage.narrator.scene(f"Two systems edit {TRATTORIA.name} at the same instant")
    with stage.cast.same_instant():
        erp.clerk.edit_customer(TRATTORIA.name, street=street)
        field.clerk.edit_customer(TRATTORIA.name, phone=phone)
    stage.narrator.action(erp.title, f"the office moves it to {street}")
    stage.narrator.action(field.title, f"an agent changes its phone to {phone}")

    def merged() -> bool:
        customers = (member.clerk.customer(TRATTORIA.name) for member in stage.cast)
        return all((customer.street, customer.phone) == (street, phone) for customer in customers)

    stage.expect("Each system holds the new street and the new phone", merged)


def _holds_the_samples(clerk: Clerk) -> bool:
    products = sorted((p.sku, p.name, p.barcode, p.unit) for p in clerk.products)
    customers = sorted((c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in clerk.customers)
    return products == sorted((a.sku, a.name, a.barcode, a.unit) for a in CATALOGUE) and customers == sorted(
        (c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in CUSTOMERS
    )


def _origins(stage: Stage, sample: Article | Account) -> list[str]:
    had = "matched" if len(sample.known_to) > 1 else "source"
    return [had if member.name in sample.known_to else "created" for member in stage.cast]


def shop_order(stage: Stage) -> None:
    erp, shop, say = stage.cast.erp, stage.cast.shop, stage.narrator.action
    left = OPENING_STOCK - _SHOP_BOTTLES
    stage.narrator.scene("A shop order, from checkout to payment")
    _expect_stock(stage, on_hand=OPENING_STOCK, free=OPENING_STOCK)
    order = shop.simulator.place_order(HOTEL.name, {OIL.sku: _SHOP_BOTTLES, PASTA.sku: 6}, shipping=5)
    say(shop.title, f"{HOTEL.name} checks out for EUR {shop.simulator.charged(order.id):.2f}, on account")
    copy = _expect_copy(stage, order)
    _expect_stock(stage, on_hand=OPENING_STOCK, free=left)
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    stage.expect(
        f"{shop.title} shows it as delivered, and not as paid",
        lambda: shop.clerk.orders[0].status == "delivered" and not shop.simulator.is_paid(order.id),
    )
    _expect_stock(stage, on_hand=left, free=left)
    _invoice_and_pay(stage, copy)
    stage.expect(f"{shop.title} shows it as paid", lambda: shop.simulator.is_paid(order.id))
    _expect_stock(stage, on_hand=left, free=left)


def field_order(stage: Stage) -> None:
    erp, field, say = stage.cast.erp, stage.cast.field, stage.narrator.action
    before = OPENING_STOCK - _SHOP_BOTTLES
    left = before - _FIELD_BOTTLES
    stage.narrator.scene("A field order, from the visit to payment")
    order = field.clerk.place_order(BAR.name, {OIL.sku: _FIELD_BOTTLES, PASTA.sku: 24, CHEESE.sku: "2.5"})
    due = round(order.total * _WITH_VAT, 2)
    say(field.title, f"{BAR.name} orders {len(order.lines)} products for EUR {due} with VAT")
    copy = _expect_copy(stage, order)
    _show_ids(stage, order)
    _expect_stock(stage, on_hand=before, free=left)
    field.simulator.take_payment(BAR.name, _DEPOSIT, order.id)
    say(field.title, f"the agent takes a deposit of EUR {_DEPOSIT}")
    stage.expect(
        f"{erp.title} has it as a prepayment on the order",
        lambda: erp.simulator.native("documenti/ordini-clienti", copy.id).get("acconto_pagato") == _DEPOSIT,
    )
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    stage.expect(f"{field.title} shows it as delivered", lambda: field.clerk.orders[0].status == "delivered")
    _expect_stock(stage, on_hand=left, free=left)
    _invoice_and_pay(stage, copy)
    stage.expect(
        f"{field.title} is sent only the EUR {due - _DEPOSIT} that it had not recorded",
        lambda: [payment.amount for payment in field.simulator.payments] == [_DEPOSIT, due - _DEPOSIT],
    )
    _expect_stock(stage, on_hand=left, free=left)


def copies(order: Order, clerk: Clerk) -> list[Order]:
    def content(of: Order) -> tuple[object, ...]:
        return of.customer, of.lines, round(of.total, 2)

    return [other for other in clerk.orders if content(other) == content(order)]


def _expect_copy(stage: Stage, order: Order) -> Order:
    erp = stage.cast.erp
    stage.expect(
        f"{erp.title} holds the order once, with the same customer, lines and total",
        lambda: len(copies(order, erp.clerk)) == 1,
    )
    return copies(order, erp.clerk)[0]


def _expect_stock(stage: Stage, on_hand: int, free: int) -> None:
    erp, channels = stage.cast.erp.simulator, (stage.cast.field.simulator, stage.cast.shop.simulator)
    stage.expect(
        f"{OIL.sku}: {on_hand} on hand and {free} free in the ERP, {free} in both channels",
        lambda: (
            erp.on_hand(OIL.sku) == on_hand
            and {erp.free_stock(OIL.sku), *(channel.stock(OIL.sku) for channel in channels)} == {free}
        ),
    )


def _invoice_and_pay(stage: Stage, order: Order) -> None:
    stage.cast.erp.simulator.invoice(order.id)
    stage.cast.erp.simulator.pay(order.id)
    stage.narrator.action(stage.cast.erp.title, "the office invoices it, and books the payment")


def _show_ids(stage: Stage, order: Order) -> None:
    field = stage.cast.field.clerk
    records = [
        ("order", order.id),
        ("customer", field.customer(order.customer).id),
        *(("product", field.product(sku).id) for sku in order.lines),
    ]
    stage.wait_until("syncd has linked the order", lambda: all(_ids(stage, *record) for record in records))
    stage.narrator.say("The ids that syncd keeps for it in Postgres:")
    stage.narrator.table(("", "CS_id", "SD_id", "code_1C", "Passepartout"), (_ids(stage, *r) for r in records))


def _ids(stage: Stage, entity: str, field_id: str) -> list[str]:
    ids = stage.linked_ids(entity, stage.cast.field.name, field_id)
    in_field, in_erp = ids[stage.cast.field.name], ids[stage.cast.erp.name]
    return [entity, *(in_field.get(name) or "-" for name in ("CS_id", "SD_id", "code_1C")), in_erp["id"]]


def finale(stage: Stage) -> None:
    stage.narrator.scene("With no more edits, syncd rests")
    _await_poll(stage)
    stage.expect("Nothing is owed, waiting or parked", lambda: stage.state.in_agreement)
    writes = stage.cast.writes
    for _ in range(QUIET_POLLS):
        _await_poll(stage)
    if extra := stage.cast.writes - writes:
        raise stage.failure(f"syncd sent {extra} writes although nothing was edited")
    stage.narrator.verified(f"{QUIET_POLLS} more polls of each system wrote nothing")
    stage.wait_until("Flower saw each kind of task succeed", lambda: all(_tasks(stage)[name] for name in TASKS))
    seen = _tasks(stage)
    stage.narrator.verified(f"Flower saw the tasks succeed: {', '.join(f'{seen[name]} {name}' for name in TASKS)}")


def summary(stage: Stage) -> None:
    stage.narrator.heading("Verified by reading the systems")
    rows = [
        (m.title, len(m.clerk.products), len(m.clerk.customers), len(m.clerk.orders), len(m.simulator.writes))
        for m in stage.cast
    ]
    stage.narrator.table(("", "Products", "Customers", "Orders", "API writes"), ([*map(str, row)] for row in rows))


def _await_poll(stage: Stage) -> None:
    now = datetime.now(UTC)
    stage.wait_until(
        "Each system was polled again", lambda: all(s.last_read and s.last_read > now for s in stage.state.entities)
    )


def _tasks(stage: Stage) -> Counter[str]:
    """Asks as Flower's own page does, since its API is closed where there is no login."""
    query: dict[str, str | int] = {
        "draw": 1,
        "start": 0,
        "length": 10_000,
        "search[value]": "",
        "order[0][column]": 0,
        "order[0][dir]": "asc",
        "columns[0][data]": "name",
    }
    try:
        response = httpx.get(f"{stage.flower_url}/tasks/datatable", params=query, trust_env=False).raise_for_status()
    except httpx.HTTPError:
        return Counter()
    tasks = response.json()["data"]
    return Counter(str(task["name"]).removeprefix("syncd.") for task in tasks if task["state"] == "SUCCESS")

"""The demo's scenes, in order. Each acts as a clerk would, then checks the outcome in the systems themselves."""

from collections import Counter
from contextlib import closing
from decimal import Decimal

import httpx

from syncd.demo.context import Demo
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
from syncd.engine.scheduler import Engine
from syncd.operations.audit import audit
from syncd.operations.audit.results import DayTotal
from syncd.sandbox.clerk import Clerk, Order

_SHOP_BOTTLES, _FIELD_BOTTLES = 2, 12
_DEPOSIT = Decimal(50)
_WITH_VAT = Decimal("1.22")
QUIET_POLLS = 3
TASKS = ("poll", "read", "merge", "push")


def first_sync(demo: Demo) -> None:
    demo.narrator.scene("The catalogue and the customers reach every system")
    for system in demo.systems:
        products = sum(system.name in article.known_to for article in CATALOGUE)
        customers = sum(system.name in account.known_to for account in CUSTOMERS)
        demo.narrator.action(system.title, f"starts with {products} products and {customers} customers")
    demo.expect(
        f"Each system holds the same {len(CATALOGUE)} products and {len(CUSTOMERS)} customers, none twice",
        lambda: all(_holds_the_samples(system.clerk) for system in demo.systems),
    )
    demo.expect(
        "Each has the same net prices, and the shop sells every product",
        lambda: all(
            demo.systems.shop.simulator.is_buyable(a.sku) and m.simulator.price(a.sku) == Decimal(a.price)
            for a in CATALOGUE
            for m in demo.systems
        ),
    )
    headers = [system.title for system in demo.systems]
    demo.narrator.table(("SKU", "Product", *headers), ((a.sku, a.name, *_origins(demo, a)) for a in CATALOGUE))
    demo.narrator.table(("VAT number", "Customer", *headers), ((c.vat, c.name, *_origins(demo, c)) for c in CUSTOMERS))


def edits_cross(demo: Demo) -> None:
    erp, field = demo.systems.erp, demo.systems.field
    name, phone = "Olio extravergine bio 750 ml", "0541 000 900"
    demo.narrator.scene("Edits cross over, whichever system they start in")
    erp.clerk.edit_product(OIL.sku, name=name)
    demo.narrator.action(erp.title, f'the office renames {OIL.sku} to "{name}"')
    demo.expect("Each system shows it", lambda: all(m.clerk.product(OIL.sku).name == name for m in demo.systems))
    field.clerk.edit_customer(HOTEL.name, phone=phone)
    demo.narrator.action(field.title, f"an agent changes the phone of {HOTEL.name} to {phone}")
    demo.expect("Each system shows it", lambda: all(m.clerk.customer(HOTEL.name).phone == phone for m in demo.systems))


def edits_merge(demo: Demo) -> None:
    erp, field = demo.systems.erp, demo.systems.field
    street, phone = "Via della Darsena 5", "051 000 0777"
    demo.narrator.scene(f"Two systems edit {TRATTORIA.name} at the same instant")
    with demo.systems.same_instant():
        erp.clerk.edit_customer(TRATTORIA.name, street=street)
        field.clerk.edit_customer(TRATTORIA.name, phone=phone)
    demo.narrator.action(erp.title, f"the office moves it to {street}")
    demo.narrator.action(field.title, f"an agent changes its phone to {phone}")

    def merged() -> bool:
        customers = (system.clerk.customer(TRATTORIA.name) for system in demo.systems)
        return all((customer.street, customer.phone) == (street, phone) for customer in customers)

    demo.expect("Each system holds the new street and the new phone", merged)


def shop_order(demo: Demo) -> None:
    erp, shop, say = demo.systems.erp, demo.systems.shop, demo.narrator.action
    left = OPENING_STOCK - _SHOP_BOTTLES
    demo.narrator.scene("A shop order, from checkout to payment")
    _expect_stock(demo, on_hand=OPENING_STOCK, free=OPENING_STOCK)
    order = shop.simulator.place_order(HOTEL.name, {OIL.sku: _SHOP_BOTTLES, PASTA.sku: 6}, shipping=5)
    say(shop.title, f"{HOTEL.name} checks out for EUR {shop.simulator.charged(order.id):.2f}, on account")
    copy = _expect_copy(demo, order)
    _expect_stock(demo, on_hand=OPENING_STOCK, free=left)
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    demo.expect(
        f"{shop.title} shows it as delivered, and not as paid",
        lambda: shop.clerk.orders[0].status == "delivered" and not shop.simulator.is_paid(order.id),
    )
    _expect_stock(demo, on_hand=left, free=left)
    _invoice_and_pay(demo, copy)
    demo.expect(f"{shop.title} shows it as paid", lambda: shop.simulator.is_paid(order.id))
    _expect_stock(demo, on_hand=left, free=left)


def field_order(demo: Demo) -> None:
    erp, field, say = demo.systems.erp, demo.systems.field, demo.narrator.action
    before = OPENING_STOCK - _SHOP_BOTTLES
    left = before - _FIELD_BOTTLES
    demo.narrator.scene("A field order, from the visit to payment")
    order = field.clerk.place_order(BAR.name, {OIL.sku: _FIELD_BOTTLES, PASTA.sku: 24, CHEESE.sku: "2.5"})
    due = round(order.total * _WITH_VAT, 2)
    say(field.title, f"{BAR.name} orders {len(order.lines)} products for EUR {due} with VAT")
    copy = _expect_copy(demo, order)
    _show_ids(demo, order)
    _expect_stock(demo, on_hand=before, free=left)
    field.simulator.take_payment(BAR.name, _DEPOSIT, order.id)
    say(field.title, f"the agent takes a deposit of EUR {_DEPOSIT}")
    demo.expect(
        f"{erp.title} has it as a prepayment on the order",
        lambda: erp.simulator.native("documenti/ordini-clienti", copy.id).get("acconto_pagato") == _DEPOSIT,
    )
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    demo.expect(f"{field.title} shows it as delivered", lambda: field.clerk.orders[0].status == "delivered")
    _expect_stock(demo, on_hand=left, free=left)
    _invoice_and_pay(demo, copy)
    demo.expect(
        f"{field.title} is sent only the EUR {due - _DEPOSIT} that it had not recorded",
        lambda: [payment.amount for payment in field.simulator.payments] == [_DEPOSIT, due - _DEPOSIT],
    )
    _expect_stock(demo, on_hand=left, free=left)


def at_rest(demo: Demo) -> None:
    """The closing checks: syncd writes nothing more, and Flower saw the work."""
    demo.narrator.scene("With no more edits, syncd rests")
    demo.await_poll()
    demo.expect("Nothing is owed, waiting or parked", lambda: demo.state.in_agreement)
    writes = demo.systems.writes
    for _ in range(QUIET_POLLS):
        demo.await_poll()
    if extra := demo.systems.writes - writes:
        raise demo.failure(f"syncd sent {extra} writes although nothing was edited")
    demo.narrator.verified(f"{QUIET_POLLS} more polls of each system wrote nothing")
    demo.wait_until("Flower saw each kind of task succeed", lambda: all(_tasks(demo)[name] for name in TASKS))
    seen = _tasks(demo)
    demo.narrator.verified(f"Flower saw the tasks succeed: {', '.join(f'{seen[name]} {name}' for name in TASKS)}")


def summary(demo: Demo) -> None:
    demo.narrator.heading("Verified by reading the systems")
    rows = [
        (m.title, len(m.clerk.products), len(m.clerk.customers), len(m.clerk.orders), len(m.simulator.writes))
        for m in demo.systems
    ]
    demo.narrator.table(("", "Products", "Customers", "Orders", "API writes"), ([*map(str, row)] for row in rows))


def audited(demo: Demo) -> None:
    """What an operator would run to be sure. Unlike the scenes, it knows nothing of what the clerks did."""
    demo.narrator.heading("`syncd audit` reads every system afresh")
    with demo.narrator.waiting("Auditing"), closing(Engine(demo.setup, demo.database)) as engine:
        result = audit(engine)
    if not result.ok:
        found = [*result.unread.values(), *(f"{f.entity} {f.key}: {f.text}" for f in result.unexplained)]
        raise demo.failure(f"the audit found this: {' '.join(found).rstrip('.')}")
    titles = {system.name: system.title for system in demo.systems}
    shown = [name for name in titles if any(name in day.systems for day in result.totals)]

    def row(day: DayTotal) -> list[str]:
        totals = (f"{day.systems[name].amount:.2f}" if name in day.systems else "-" for name in shown)
        return [f"{day.entity}s from {titles[day.origin]}", *totals, f"{day.covered:.2f}" if day.covered else "-"]

    demo.narrator.table(("EUR", *(titles[name] for name in shown), "Same money"), map(row, result.totals))
    rows = sum(entity.rows.total() for entity in result.entities)
    verdict = "every difference is listed or on its way" if result.findings else "nothing differs"
    demo.narrator.verified(f"{rows} rows of {len(result.entities)} entities were compared, and {verdict}")


def _holds_the_samples(clerk: Clerk) -> bool:
    products = sorted((p.sku, p.name, p.barcode, p.unit) for p in clerk.products)
    customers = sorted((c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in clerk.customers)
    return products == sorted((a.sku, a.name, a.barcode, a.unit) for a in CATALOGUE) and customers == sorted(
        (c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in CUSTOMERS
    )


def _origins(demo: Demo, sample: Article | Account) -> list[str]:
    had = "matched" if len(sample.known_to) > 1 else "source"
    return [had if system.name in sample.known_to else "created" for system in demo.systems]


def copies(order: Order, clerk: Clerk) -> list[Order]:
    """The orders in a system that have this order's customer, lines and total."""

    def content(of: Order) -> tuple[object, ...]:
        return of.customer, of.lines, round(of.total, 2)

    return [other for other in clerk.orders if content(other) == content(order)]


def _expect_copy(demo: Demo, order: Order) -> Order:
    erp = demo.systems.erp
    demo.expect(
        f"{erp.title} holds the order once, with the same customer, lines and total",
        lambda: len(copies(order, erp.clerk)) == 1,
    )
    return copies(order, erp.clerk)[0]


def _expect_stock(demo: Demo, on_hand: int, free: int) -> None:
    demo.expect(
        f"{OIL.sku}: {on_hand} on hand and {free} free in the ERP, {free} in both channels",
        lambda: demo.systems.have_stock(OIL.sku, on_hand, free),
    )


def _invoice_and_pay(demo: Demo, order: Order) -> None:
    demo.systems.erp.simulator.invoice(order.id)
    demo.systems.erp.simulator.pay(order.id)
    demo.narrator.action(demo.systems.erp.title, "the office invoices it, and books the payment")


def _show_ids(demo: Demo, order: Order) -> None:
    field = demo.systems.field.clerk
    records = [
        ("order", order.id),
        ("customer", field.customer(order.customer).id),
        *(("product", field.product(sku).id) for sku in order.lines),
    ]
    demo.wait_until("syncd has linked the order", lambda: all(_ids(demo, *record) for record in records))
    demo.narrator.say("The ids that syncd keeps for it in Postgres:")
    demo.narrator.table(("", "CS_id", "SD_id", "code_1C", "Passepartout"), (_ids(demo, *r) for r in records))


def _ids(demo: Demo, entity: str, field_id: str) -> list[str]:
    ids = demo.linked_ids(entity, demo.systems.field.name, field_id)
    in_field, in_erp = ids[demo.systems.field.name], ids[demo.systems.erp.name]
    return [entity, *(in_field.get(name) or "-" for name in ("CS_id", "SD_id", "code_1C")), in_erp["id"]]


def _tasks(demo: Demo) -> Counter[str]:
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
        response = httpx.get(f"{demo.flower_url}/tasks/datatable", params=query, trust_env=False).raise_for_status()
    except httpx.HTTPError:
        return Counter()
    tasks = response.json()["data"]
    return Counter(str(task["name"]).removeprefix("syncd.") for task in tasks if task["state"] == "SUCCESS")

"""The story. A scene acts as a clerk would, then checks the outcome on the systems' own screens."""

from collections.abc import Callable
from decimal import Decimal

from syncd.cli.showcase.samples import BAR, CATALOGUE, CHEESE, CUSTOMERS, HOTEL, OIL, PASTA, TRATTORIA, Account, Article
from syncd.cli.showcase.stage import Stage
from syncd.sandbox.clerk import Clerk, Order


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


def field_order(stage: Stage) -> None:
    erp, field = stage.cast.erp, stage.cast.field
    basket = {OIL: Decimal(12), PASTA: Decimal(24), CHEESE: Decimal("2.5")}
    stage.narrator.scene("A field order reaches the ERP")
    order = field.clerk.place_order(BAR.name, {a.sku: n for a, n in basket.items()}, {a.sku: a.price for a in basket})
    stage.narrator.action(field.title, f"{BAR.name} orders {len(basket)} products for EUR {order.total:.2f}")
    stage.expect(
        f"{erp.title} holds the order once, with the same customer, lines and total",
        lambda: len(copies(order, erp.clerk)) == 1,
    )
    records = [
        ("order", order.id),
        ("customer", field.clerk.customer(BAR.name).id),
        *(("product", field.clerk.product(article.sku).id) for article in basket),
    ]
    stage.wait_until("syncd has linked the order", lambda: all(_ids(stage, *record) for record in records))
    stage.narrator.say("The ids that syncd keeps for it in Postgres:")
    stage.narrator.table(("", "CS_id", "SD_id", "code_1C", "Passepartout"), (_ids(stage, *r) for r in records))


def shop_order(stage: Stage) -> None:
    erp, shop = stage.cast.erp, stage.cast.shop
    basket = {OIL: 2, PASTA: 6}
    stage.narrator.scene("A shop order reaches the ERP")
    order = shop.clerk.place_order(HOTEL.name, {a.sku: n for a, n in basket.items()}, {a.sku: a.price for a in basket})
    stage.narrator.action(shop.title, f"{HOTEL.name} checks out {len(basket)} products for EUR {order.total:.2f}")
    stage.expect(f"{erp.title} holds the order once", lambda: len(copies(order, erp.clerk)) == 1)


SCENES: tuple[Callable[[Stage], None], ...] = (first_sync, edits_cross, edits_merge, field_order, shop_order)


def copies(order: Order, clerk: Clerk) -> list[Order]:
    return [o for o in clerk.orders if (o.customer, o.lines, o.total) == (order.customer, order.lines, order.total)]


def _holds_the_samples(clerk: Clerk) -> bool:
    products = sorted((p.sku, p.name, p.barcode, p.unit) for p in clerk.products)
    customers = sorted((c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in clerk.customers)
    return products == sorted((a.sku, a.name, a.barcode, a.unit) for a in CATALOGUE) and customers == sorted(
        (c.name, c.vat.removeprefix("IT"), c.street, c.phone) for c in CUSTOMERS
    )


def _origins(stage: Stage, sample: Article | Account) -> list[str]:
    had = "matched" if len(sample.known_to) > 1 else "source"
    return [had if member.name in sample.known_to else "created" for member in stage.cast]


def _ids(stage: Stage, entity: str, field_id: str) -> list[str]:
    ids = stage.linked_ids(entity, stage.cast.field.name, field_id)
    in_field, in_erp = ids[stage.cast.field.name], ids[stage.cast.erp.name]
    return [entity, *(in_field.get(name) or "-" for name in ("CS_id", "SD_id", "code_1C")), in_erp["id"]]

"""The story. A scene acts as a clerk would, then checks the outcome on the systems' own screens."""

from decimal import Decimal

from syncd.demo.samples import CATALOGUE, CUSTOMERS, HOTEL, OIL, TRATTORIA, Account, Article
from syncd.demo.stage import Stage
from syncd.sandbox.clerk import Clerk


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

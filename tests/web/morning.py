"""A morning at the demo's company on which several things need a person, for the console's tests and pictures."""

from syncd.demo.systems import CATALOGUE, CHEESE, CUSTOMERS, HOTEL, OIL, PASTA, TRATTORIA

LOGIN = ("office", "s3cret pässword")
WRONG_VAT = "IT12345678901"


def open_for_trade(world):
    """Leaves all in agreement."""
    everyone = ["erp", "field", "shop"]
    world.flows = {
        "product": {"between": everyone},
        "customer": {"between": everyone},
        "price": {"from": "erp", "to": everyone[1:], "hold": {"least": 3}},
        "order": {"from": everyone[1:], "to": "erp", "since": "2020-01-01"},
        "shipment": {"from": "erp", "to": "shop"},
        "payment": {"between": everyone},
    }
    for sample in (*CATALOGUE, *CUSTOMERS):
        sample.enter(world.erp)
    for article in CATALOGUE:
        world.erp.set_price(article.sku, article.price)
    assert world.sync(), world.problems


def ship_an_order(world):
    """The hotel pays in the shop, and gets a first parcel."""
    order = world.shop.place_order(HOTEL.name, {OIL.sku: 12, PASTA.sku: 48}, paid=True)
    world.sync()
    note = world.erp.deliver(world.erp.orders[-1].id, {OIL.sku: 12})
    world.erp.track(note, "CV-20417", world.erp.add_supplier("Corriere Veloce").id)
    world.sync()
    return order


def park_orders(world):
    """The ERP refuses a new customer's tax number, and two orders wait for that customer."""
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer("Osteria dei Platani", vat=WRONG_VAT, street="Via Emilia 9")
    for lines in ({PASTA.sku: 24}, {CHEESE.sku: 18, OIL.sku: 36}):
        world.field.place_order("Osteria dei Platani", lines, {article.sku: article.price for article in CATALOGUE})
    world.sync()


def hold_prices(world):
    """An import has put the decimal point in the wrong place."""
    for article in CATALOGUE[:6]:
        world.erp.set_price(article.sku, f"{float(article.price) * 10:.2f}")
    world.sync(full=True)


def enter_look_alikes(world):
    for ours, theirs, street in (
        ("Enoteca La Botte Srl", "Enoteca la Botte", "Via Saffi 14"),
        ("Panificio Fratelli Spiga", "Panificio F.lli Spiga", "Corso Mazzini 2"),
    ):
        world.erp.add_customer(ours, street=street, city="Bologna", email=f"info@{ours.split()[-2].lower()}.example")
        world.field.add_customer(theirs, street=street, phone="051 000 0999" if "Botte" in ours else "")
    world.sync()


def busy_morning(world):
    open_for_trade(world)
    ship_an_order(world)
    world.field.place_order(TRATTORIA.name, {PASTA.sku: 6}, {PASTA.sku: PASTA.price})
    world.erp.edit_customer(TRATTORIA.name, phone="051 000 0777")
    park_orders(world)
    hold_prices(world)
    enter_look_alikes(world)

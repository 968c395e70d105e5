"""The sync that follows a plan does nothing to existing data that the plan did not show."""

import random
from contextlib import closing
from decimal import Decimal

import pytest

from syncd.operations.plan import plan
from tests.stories.terminal import command

SYSTEMS = ["erp", "field", "shop"]
NAMES = ["Alfa", "Borgo", "Cometa", "Delfino", "Etna", "Faro"]
VATS = ["IT00000000018", "IT00000000026", "IT00000000034", "IT00000000042", "IT00000000059", "IT00000000067"]
BARCODES = [f"20000000000{digits}" for digits in ("15", "22", "39", "46", "53", "60", "77", "84")]


def planned(world):
    with closing(world.engine()) as engine:
        return plan(engine)


def only_in_the_field(world, count):
    world.flows = {"product": {"between": ["erp", "field"]}, "stock": {"from": "erp", "to": "field"}}
    for number in range(count):
        world.field.add_product(f"F-{number}", f"Field product {number}")
        world.field.set_stock(f"F-{number}", 125 - number)


def test_stock_that_the_owner_will_not_have_is_shown_first_and_the_journal_keeps_it(world):
    only_in_the_field(world, 7)
    world.erp.add_product("TEA", "Green tea")
    world.field.add_product("TEA", "Tea")
    assert "F-0: 125 → 0" in "\n".join(command(world, "plan").splitlines()[:5])
    assert world.field.stock("F-0") == 125
    assert world.sync()
    assert world.field.stock("F-0") == 0
    assert "written: quantity 0 (it was 125)" in command(world, "explain", "stock", "F-0")


def test_the_hold_that_many_such_products_will_raise_is_foreseen(world):
    only_in_the_field(world, 30)
    found = planned(world)
    assert [action for action in found.writes if action.entity == "stock"] == []
    assert not world.sync()
    assert {hold.id: hold.cause for hold in found.holds} == world.holds != {}
    assert world.field.stock("F-0") == 125


def choose_flows(world, dice):
    def one_way():
        owner = dice.choice(["erp", "erp", "field", "shop"])
        return {"from": owner, "to": [name for name in SYSTEMS if name != owner]}

    world.flows = {
        "product": {"between": dice.sample(SYSTEMS, 3)},
        "customer": {"between": dice.sample(SYSTEMS, 3)},
        "price": one_way(),
        "stock": one_way(),
    }
    routes = [(["shop", "field"], ["erp"]), (["erp"], ["field", "shop"]), (["shop"], ["erp", "field"])]
    owner = world.flows["stock"]["from"]
    sources, targets = dice.choice([route for route in routes if owner != "shop" or "shop" not in route[1]])
    world.flows["order"] = {"from": sources, "to": targets, "since": "2020-01-01"}
    world.write_config()
    world.field.quirks.method_rates = {}


def enter_data(world, dice):
    def some(**fields):
        return {name: value for name, value in fields.items() if dice.random() < 0.5}

    for name in SYSTEMS:
        system, for_sale = getattr(world, name), []
        for number in dice.sample(range(8), 5):
            sku, active = f"P-{number}", dice.random() < 0.8
            more = some(barcode=BARCODES[number], unit=dice.choice(["PZ", "KG"]), category=dice.choice(["Tea", "Oil"]))
            system.add_product(sku, f"{dice.choice(['Fine', 'Plain'])} {number}", **more)
            if has_price := dice.random() < 0.7:
                system.set_price(sku, Decimal(dice.randint(100, 999)) / 100)
            elif name == "shop":
                system.clear_price(sku)
            if dice.random() < 0.8:
                (system.receive if name == "erp" else system.set_stock)(sku, dice.randint(10, 200))
                for_sale += [sku] * (active and has_price)
            if not active:
                system.edit_product(sku, active=False)
        for number in dice.sample(range(6), 3):
            more = some(phone=f"02 55{number}{dice.randint(0, 1)}", street=f"Via {NAMES[number]} {dice.randint(1, 2)}")
            more |= {} if name == "field" else {"email": f"{NAMES[number].lower()}@shop.example"}
            customer = f"{NAMES[number]} {dice.choice(['Srl', 'Spa'])}"
            orders = for_sale and dice.random() < 0.6
            system.add_customer(customer, vat=VATS[number], active=bool(orders) or dice.random() < 0.7, **more)
            if orders:
                order = system.place_order(customer, {dice.choice(for_sale): dice.randint(1, 3)})
                if dice.random() < 0.2:
                    system.cancel_order(order.id)


def stock_in(world, name, sku):
    """The ERP is told what is free to sell. As the owner it is told nothing, though a new order reserves goods."""
    if name != "erp":
        return getattr(world, name).stock(sku)
    return (world.erp.on_hand if world.flows["stock"]["from"] == "erp" else world.erp.free_stock)(sku)


def rows_of(world):
    """Each value that a clerk can see, by system, entity, row and field. A price and stock go by their SKU."""
    rows = {}
    for name in SYSTEMS:
        system = getattr(world, name)
        for entity, own in (("product", system.products), ("customer", system.customers), ("order", system.orders)):
            rows |= {(name, entity, row.id, field): value for row in own for field, value in vars(row).items()}
        for sku in (product.sku for product in system.products):
            rows[name, "price", sku, "amount"] = system.price(sku)
            rows[name, "stock", sku, "quantity"] = stock_in(world, name, sku)
    for entity, kind, own in (
        ("product", "product", world.field.products),
        ("customer", "client", world.field.customers),
    ):
        rows |= {("field", entity, row.id, "id code_1C"): world.field.native(kind, row.id)["code_1C"] for row in own}
    return {place: value for place, value in rows.items() if (place[1], place[3]) != ("order", "customer")}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))])
def test_a_sync_changes_only_what_its_plan_showed(world, seed):
    dice = random.Random(seed)
    choose_flows(world, dice)
    enter_data(world, dice)
    before = rows_of(world)
    shown = {
        (a.system, a.entity, a.key if a.entity in ("price", "stock") else a.id, change["field"]): change["new"]
        for a in planned(world).writes
        for change in a.changes
    }
    assert rows_of(world) == before
    world.sync()
    world.sync(full=True)
    after = rows_of(world)
    changed = {place: after.get(place) for place, value in before.items() if after.get(place) != value}
    assert len(changed) > 5

    def is_as_shown(place, value):
        return place in shown and (shown[place] == "our reference" or (shown[place] or None) == (value or None))

    surprises = {
        p: (before[p], new, shown.get(p, "not shown")) for p, new in changed.items() if not is_as_shown(p, new)
    }
    assert not surprises, "\n".join(map(str, [world.flows, *surprises.items()]))

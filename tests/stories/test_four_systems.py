from contextlib import closing
from decimal import Decimal

import pytest

from syncd.setup.loading import Job

pytestmark = pytest.mark.slow

EVERYONE = ["erp", "field", "shop", "books"]


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": EVERYONE},
        "customer": {"between": EVERYONE[:3], "owners": {"vat": "erp"}},
        "order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"},
    }
    world.write_config()
    return world


def test_a_product_created_in_any_system_reaches_the_other_three(world):
    for name, system in world.simulators.items():
        system.add_product(f"{name.upper()}-1", f"Born in {name}", unit="KG")
    world.settle()
    for system in world.simulators.values():
        assert sorted((p.sku, p.name, p.unit) for p in system.products) == [
            (f"{name.upper()}-1", f"Born in {name}", "KG") for name in sorted(EVERYONE)
        ]


def test_three_edits_to_three_fields_end_up_everywhere(world):
    world.shop.add_product("TEA-250", "Green tea", unit="PZ")
    world.sync()
    world.erp.edit_product("TEA-250", barcode="2000000000015")
    world.field.edit_product("TEA-250", name="Sencha")
    world.books.edit_product("TEA-250", unit="KG")
    world.settle()
    for system in world.simulators.values():
        assert [(p.name, p.barcode, p.unit) for p in system.products] == [("Sencha", "2000000000015", "KG")]


def test_a_long_accented_name_stays_whole_in_the_shop(world):
    whole = "Caffè più buono della città, tostato così com'è " + "sempre stato fatto quassù, " * 2 + "però"
    world.shop.add_product("CAF-1", whole)
    world.settle()
    assert world.shop.product("CAF-1").name == world.field.product("CAF-1").name == whole
    assert world.erp.product("CAF-1").name == whole[:72].strip()
    assert world.books.product("CAF-1").name.startswith("Caffe piu buono della citta")


def test_what_one_target_cannot_take_is_listed_and_reaches_the_others(world):
    sku = "A-VERY-LONG-ARTICLE-CODE"
    world.erp.add_product(sku, "Long code")
    world.erp.add_customer("Alfa Srl")
    assert not world.sync()
    assert sorted((p.system, p.key, p.cause.split()[0]) for p in world.problems) == [
        ("books", sku, "sku"),
        ("shop", "Alfa Srl", "email"),
    ]
    assert world.field.product(sku) and world.shop.product(sku) and world.field.customer("Alfa Srl")
    world.assert_at_rest()
    world.erp.edit_customer("Alfa Srl", email="alfa@shop.example")
    world.sync()
    assert world.shop.customer("Alfa Srl").email == "alfa@shop.example"


def test_a_new_product_is_published_as_soon_as_it_has_a_price(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.settle()
    assert not world.shop.product("TEA-250").active
    world.shop.set_price("TEA-250", 10)
    world.settle()
    assert world.shop.is_buyable("TEA-250")
    world.shop.edit_product("TEA-250", active=False)
    world.settle()
    assert world.erp.product("TEA-250").active


def test_orders_from_two_channels_share_one_new_customer(world):
    world.shop.add_product("TEA-250", "Green tea")
    world.sync()
    world.shop.add_customer("Alfa Srl", vat="IT00000000018", email="alfa@shop.example")
    world.field.add_customer("Alfa", vat="00000000018")
    world.shop.place_order("Alfa Srl", {"TEA-250": 2})
    world.field.place_order("Alfa", {"TEA-250": 3}, {"TEA-250": 9})
    world.settle()
    assert sorted(order.total for order in world.erp.orders) == [20, 27]
    assert [len(system.customers) for system in (world.erp, world.field, world.shop)] == [1, 1, 1]


def test_a_guest_is_no_customer_but_its_orders_arrive_with_their_buyer(world):
    world.shop.add_product("TEA-250", "Green tea")
    world.shop.guest_order("Passing Trade", "guest@shop.example", {"TEA-250": 1})
    world.shop.guest_order("Passing Trade", "guest@shop.example", {"TEA-250": 2})
    world.settle()
    world.shop.guest_order("P. Trade", "GUEST@shop.example", {"TEA-250": 3})
    world.settle()
    assert [(o.customer, o.lines["TEA-250"]) for o in sorted(world.erp.orders, key=lambda o: o.total)] == [
        ("Passing Trade", quantity) for quantity in (1, 2, 3)
    ]
    assert (len(world.erp.customers), world.shop.customers) == (1, [])


def test_orders_reach_the_other_erp_once_with_replies_lost(world):
    world.flows["order"]["to"] = "books"
    world.shop.add_product("TEA-250", "Green tea")
    for number in range(1, 7):
        world.shop.add_customer(f"Buyer {number}", email=f"{number}@shop.example")
        world.shop.place_order(f"Buyer {number}", {"TEA-250": number}, {"TEA-250": Decimal("1.25")})
    for seed, system in enumerate(world.simulators.values()):
        system.lose_replies(1 / 3, seed)
    world.settle()
    assert sorted(order.total for order in world.books.orders) == [Decimal("1.25") * n for n in range(1, 7)]
    assert [len(system.customers) for system in world.simulators.values()] == [6] * 4
    assert not world.books.repeats


def test_a_clerks_edit_to_a_half_made_customer_survives_and_the_rest_arrives(world):
    def edit_and_hang_up(request):
        world.shop.run(request)
        world.shop.edit_customer("Alfa Srl", street="Via Nuova 3")

    world.erp.add_customer("Alfa Srl", email="alfa@shop.example", street="Via Po 1", phone="02 555")
    world.shop.intercept(
        edit_and_hang_up,
        when=lambda request: request.path.endswith("CustomerRoleMappings") and request.method == "POST",
    )
    world.settle()
    for system in (world.erp, world.shop):
        assert [(customer.street, customer.phone) for customer in system.customers] == [("Via Nuova 3", "02 555")]


def test_a_product_stops_waiting_for_a_unit_that_is_looked_at_again_and_still_does_not_fit(world):
    world.books.add_product("NAIL", "Nails", unit="KOM")
    world.settle()
    noticed = [entry.link for entry in world.listed]
    with closing(world.engine()) as engine:
        with engine.job_context(Job("push", "erp", "unit")).unit_of_work() as ledger:
            for link in ledger.links(noticed):
                link.push_at = ledger.now
        engine.run(Job("push", "erp", "product"))
    assert [problem.kind for problem in world.problems] == ["waiting"]
    assert world.sync()
    assert {entry.kind for entry in world.listed} == {"notice"}

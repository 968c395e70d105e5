from datetime import timedelta

import pytest

from syncd.sandbox.server import Server
from tests.stories.terminal import command

pytestmark = pytest.mark.slow

SKUS = [f"P-{number}" for number in range(40)]
MANY = SKUS[:30]


@pytest.fixture
def world(world):
    world.flows = {"product": {"between": ["erp", "field"]}}
    for sku in SKUS:
        world.erp.add_product(sku, f"Name {sku}", barcode=f"2{sku[2:]:0>12}")
    assert world.sync()
    return world


def active(system):
    return sum(product.active for product in system.products)


def held(world, hold, words):
    writes = world.writes
    assert not world.sync(full=True)
    assert words in world.holds[hold]
    assert world.writes == writes


def test_many_deletions_wait_and_approval_spreads_them(world):
    for sku in MANY:
        world.field.delete_product(sku)
    held(world, "field/product", "30 were deleted")
    world.decide(approved=True)
    world.settle()
    assert active(world.erp) == 10


def test_rejection_puts_deleted_rows_back(world):
    for sku in MANY:
        world.erp.delete_product(sku)
    held(world, "erp/product", "30 were deleted")
    world.decide(approved=False)
    world.settle()
    assert active(world.erp) == active(world.field) == 40


def test_a_few_go_through_and_the_threshold_can_be_set(world):
    for sku in SKUS[:24]:
        world.erp.edit_product(sku, active=False)
    world.settle()
    world.flows["product"]["hold"] = {"least": 3, "percent": 5}
    for sku in SKUS[24:27]:
        world.erp.edit_product(sku, active=False)
    held(world, "erp/product", "3 were deactivated")
    assert active(world.field) == 16


def test_rejection_puts_blanked_values_back_and_keeps_other_edits(world):
    for sku in MANY:
        world.field.edit_product(sku, barcode="")
    held(world, "field/product", "30 had a value blanked")
    world.field.edit_product("P-1", name="Renamed")
    world.decide(approved=False)
    world.settle()
    assert all(product.barcode for product in world.field.products)
    assert world.erp.product("P-1").name == "Renamed"


def rename(system, name):
    for sku in MANY:
        system.edit_product(sku, name=f"{name} {sku}")


def test_a_return_to_earlier_names_is_no_backup_without_a_second_sign(world):
    for name in ("Newer", "Name"):
        rename(world.field, name)
        assert world.sync(full=True)
    assert world.erp.product("P-1").name == "Name P-1"


def test_a_backup_whose_stamps_go_back_is_held_and_clears_when_the_data_returns(world):
    backup = world.erp.backup()
    world.erp.skew += timedelta(minutes=5)
    rename(world.erp, "Newer")
    world.sync()
    world.erp.restore(backup)
    held(world, "erp/product", "30 went back to earlier values, as after restoring a backup")
    rename(world.erp, "Newer")
    assert world.sync()
    assert (world.holds, world.field.product("P-1").name) == ({}, "Newer P-1")


def test_a_backup_that_lacks_a_row_is_held_and_rejection_puts_the_newer_data_back(world):
    rename(world.field, "Newer")
    world.field.add_product("LATE", "Came after the backup")
    world.sync()
    rename(world.field, "Name")
    world.field.delete_product("LATE")
    held(world, "field/product", "restoring a backup; 1 were deleted")
    world.decide(approved=False)
    world.settle()
    assert (world.field.product("P-1").name, world.field.product("LATE").active) == ("Newer P-1", True)


def test_a_later_change_joins_no_hold_and_rejection_puts_back_only_what_was_shown(world):
    for sku in MANY:
        world.erp.edit_product(sku, active=False)
    held(world, "erp/product", "30 were deactivated")
    world.erp.edit_product("P-39", active=False)
    world.erp.edit_product("P-1", name="Renamed", barcode="")
    world.erp.edit_product("P-2", active=True)
    assert not world.sync()
    assert world.holds == {"erp/product": "29 were deactivated."}
    assert (world.field.product("P-39").active, world.field.product("P-1").name) == (False, "Renamed")
    world.decide(approved=False)
    world.settle()
    for system in (world.erp, world.field):
        assert [product.sku for product in system.products if not product.active] == ["P-39"]
        assert not system.product("P-1").barcode


def test_a_second_bulk_change_is_a_hold_of_its_own(world):
    for sku in MANY:
        world.erp.edit_product(sku, active=False)
    world.sync()
    for sku in SKUS[10:]:
        world.erp.edit_product(sku, barcode="")
    world.sync()
    shown = {hold["id"]: hold for hold in command(world, "holds", "--json", status=3)["holds"]}
    assert {id_: hold["count"] for id_, hold in shown.items()} == {"erp/product": 30, "erp/product/2": 30}
    assert {"key": "P-0", "harm": "deactivated", "field": "active", "old": True, "new": False} in shown["erp/product"][
        "changes"
    ]
    world.decide(approved=False, only="erp/product/2")
    world.decide(approved=True, only="erp/product")
    world.settle()
    assert active(world.field) == 10
    assert all(product.barcode for product in world.erp.products)


def test_what_a_one_way_source_keeps_after_a_rejection_is_listed_until_it_is_corrected(world):
    world.flows["product"] = {"from": "erp", "to": "field"}
    for sku in MANY:
        world.erp.edit_product(sku, active=False)
    world.erp.delete_product("P-39")
    world.sync(full=True)
    world.decide(approved=False)
    assert not world.sync()
    assert active(world.field) == 40
    assert sorted(problem.kind for problem in world.problems) == ["overruled"] * 30 + ["review"]
    for sku in MANY:
        world.erp.edit_product(sku, active=True)
    world.erp.add_product("P-39", "Name P-39")
    world.settle()


def test_prices_come_back_with_their_products(world):
    world.flows["price"] = {"from": "erp", "to": "field"}
    for sku in SKUS:
        world.erp.set_price(sku, 12)
    assert world.sync()
    for sku in MANY:
        world.erp.delete_product(sku)
    assert not world.sync(full=True)
    assert (list(world.holds), world.problems) == (["erp/product"], [])
    world.decide(approved=False)
    world.settle()
    assert {system.price(sku) for sku in SKUS for system in (world.erp, world.field)} == {12}


def reprice(world, price, skus=SKUS):
    for sku in skus:
        world.erp.set_price(sku, price)
    return world.sync(full=True)


def test_a_jump_of_many_prices_is_held_and_neither_its_repair_nor_the_end_of_a_sale_is(world):
    world.flows["price"] = {"from": "erp", "to": "field"}
    assert reprice(world, 100)
    assert not reprice(world, 1)
    assert (world.holds, world.field.price("P-1")) == (
        {"erp/price": "40 rose or fell by a factor of 2.5 or more."},
        100,
    )
    assert reprice(world, 100)
    assert reprice(world, 50)
    assert reprice(world, 100)
    assert not reprice(world, 1)
    world.decide(approved=True)
    assert (world.sync(), world.field.price("P-1")) == (True, 1)
    assert (reprice(world, 100), world.field.price("P-1")) == (True, 100)
    assert not reprice(world, 1)


def test_many_withdrawn_prices_are_held(world):
    world.flows["price"] = {"from": "erp", "to": "field"}
    reprice(world, 100)
    assert not reprice(world, 0, MANY)
    assert (world.holds, world.problems) == ({"erp/price": "30 were withdrawn."}, [])
    assert not reprice(world, 100, MANY[1:])
    assert world.holds == {"erp/price": "1 were withdrawn."}
    world.decide(approved=True)
    assert not world.sync()
    assert [(problem.key, "still shows 100" in problem.cause) for problem in world.problems] == [("P-0", True)]
    assert reprice(world, 90, ["P-0"])


@pytest.fixture
def stocked(world):
    world.flows |= {
        "stock": {"from": "erp", "to": "field"},
        "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
    }
    world.field.add_customer("Corner shop")
    for sku in SKUS:
        world.erp.receive(sku, 5)
    assert world.sync()
    return world


@pytest.mark.parametrize("seller", ["field", "erp"])
def test_a_sell_out_that_orders_explain_is_not_held(stocked, seller):
    stocked.erp.add_customer("Counter")
    buyer = "Corner shop" if seller == "field" else "Counter"
    getattr(stocked, seller).place_order(buyer, dict.fromkeys(MANY, 5), dict.fromkeys(MANY, 1))
    assert stocked.sync()
    for sku in MANY[1:]:
        stocked.erp.receive(sku, 7)
    stocked.erp.receive("P-39", -5)
    assert stocked.sync(full=True)
    assert [stocked.field.stock(sku) for sku in ("P-0", "P-1", "P-39")] == [0, 7, 0]


def test_a_hold_on_stock_outlasts_a_new_margin_and_delays_no_other_fall(stocked):
    for sku in MANY:
        stocked.erp.receive(sku, -5)
    held(stocked, "erp/stock", "30 fell to zero")
    stocked.settings["erp"]["stock_margin"] = 1
    held(stocked, "erp/stock", "30 fell to zero")
    stocked.erp.receive("P-39", -5)
    stocked.field.place_order("Corner shop", {"P-1": 2}, {"P-1": 1})
    assert not stocked.sync(full=True)
    assert stocked.holds == {"erp/stock": "30 fell to zero."}
    assert [stocked.field.stock(sku) for sku in ("P-0", "P-1", "P-39")] == [5, 3, 0]


def test_customers_who_all_pay_on_one_day_raise_no_hold(world):
    world.flows |= {"customer": {"from": "erp", "to": "field"}}
    world.flows["balance"] = {"from": "erp", "to": "field", "hold": {"least": 3}}
    world.field.quirks.method_rates = {}
    orders = []
    for name in ("Alfa", "Beta", "Gamma"):
        world.erp.add_customer(name)
        orders.append(world.erp.place_order(name, {"P-1": 10}, {"P-1": 10}).id)
        world.erp.invoice(orders[-1])
    assert (world.sync(), world.field.balance("Alfa")) == (True, -122)
    for order in orders:
        world.erp.pay(order)
    assert (world.sync(full=True), world.field.balance("Alfa")) == (True, 0)


@pytest.mark.parametrize("approved", [True, False])
def test_a_first_sync_that_would_zero_a_channels_stock_waits(world, approved):
    world.flows["stock"] = {"from": "erp", "to": "field"}
    for sku in MANY:
        world.field.set_stock(sku, 7)
    held(world, "field/stock", "30 would lose their stock")
    world.decide(approved)
    world.erp.receive("P-1", 3)
    world.settle()
    assert [world.field.stock(sku) for sku in SKUS[:2]] == [0 if approved else 7, 3]


def test_starting_to_count_stock_at_zero_waits_but_not_for_new_products(world):
    world.flows = {"product": {"from": "erp", "to": "shop"}}
    assert world.sync()
    world.flows["stock"] = {"from": "erp", "to": "shop"}
    held(world, "shop/stock", f"{len(SKUS)} would lose their stock")
    world.decide(approved=True)
    for sku in MANY:
        world.erp.add_product(f"NEW-{sku}", "Novelty")
    assert world.sync()


def test_stock_that_falls_to_zero_in_bulk_waits(world):
    world.flows["stock"] = {"from": "field", "to": "erp"}
    for quantity in (7, 0):
        for sku in MANY:
            world.field.set_stock(sku, quantity)
        world.sync()
    held(world, "field/stock", "30 fell to zero")
    world.decide(approved=False)
    assert not world.sync()
    assert (world.erp.on_hand("P-1"), {problem.kind for problem in world.problems}) == (7, {"overruled"})
    for sku in MANY:
        world.field.set_stock(sku, 2)
    world.settle()
    assert world.erp.on_hand("P-1") == 2


@pytest.mark.parametrize("approved", [True, False])
def test_an_order_that_a_clerk_retyped_before_the_first_start_waits(world, approved):
    world.flows["order"] = {"from": "field", "to": "erp", "since": "2020-01-01"}
    for system in (world.erp, world.field):
        system.add_customer("Alfa Srl", vat="00000000018")
    theirs = world.field.place_order("Alfa Srl", {"P-1": 2}, {"P-1": 5})
    day = world.field.native("order", theirs.id)["dateCreate"][:10].replace("-", "")
    typed = world.erp.place_order("Alfa Srl", {"P-1": 2}, {"P-1": 5})
    world.erp.set_native("documenti/ordini-clienti", typed.id, data_documento=day)
    world.field.place_order("Alfa Srl", {"P-1": 3}, {"P-1": 5})
    if not approved:  # to move `since` back is a first start for the older orders
        world.flows["order"]["since"] = "2999-01-01"
        assert world.sync()
        world.flows["order"]["since"] = "2020-01-01"
    assert not world.sync()
    assert (len(world.erp.orders), list(world.holds)) == (2, ["erp/order"])
    world.decide(approved)
    world.erp.deliver(typed.id)
    world.settle()
    assert (len(world.erp.orders), world.field.orders[0].status) == ((3, "new") if approved else (2, "delivered"))


def test_a_system_with_a_new_address_stops_until_that_is_confirmed(world):
    moved = world.enter_context(Server(world.erp))
    world.settings["erp"] |= {"url": moved.url, "ca_file": str(moved.ca_file)}
    world.field.edit_product("P-1", name="Renamed")
    requests = len(world.erp.requests)
    held(world, "erp", "same data")
    assert len(world.erp.requests) == requests
    world.decide(approved=True)
    world.settle()
    assert (world.erp.product("P-1").name, len(world.erp.products)) == ("Renamed", 40)


def test_a_renamed_system_keeps_its_links(world):
    world.settings["mexal"], world.mexal = world.settings.pop("erp"), world.erp
    world.flows["product"]["between"] = ["mexal", "field"]
    world.field.edit_product("P-1", name="Renamed")
    world.settle()
    assert world.erp.product("P-1").name == "Renamed"

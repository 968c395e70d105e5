import pytest

from syncd.sandbox.server import Server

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
    world.field.edit_product("P-1", name="Renamed")
    held(world, "field/product", "30 had a value blanked")
    world.decide(approved=False)
    world.settle()
    assert all(product.barcode for product in world.field.products)
    assert world.erp.product("P-1").name == "Renamed"


def test_a_restored_backup_is_held_and_the_hold_clears_when_the_data_returns(world):
    def rename(name):
        for sku in MANY:
            world.field.edit_product(sku, name=f"{name} {sku}")

    rename("Newer")
    world.sync()
    rename("Name")
    held(world, "field/product", "restoring a backup")
    rename("Newer")
    assert world.sync()
    assert (world.holds, world.erp.product("P-1").name) == ({}, "Newer P-1")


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
    world.settle()
    assert world.erp.on_hand("P-1") == 7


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

"""An installation keeps working with its own copies of the released mappings, and with what the release stored."""

import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from syncd.model.reference import reference_to
from syncd.setup.loading import load_setup

RELEASED = Path(__file__).parents[1] / "released" / "mappings"
TEA = "TEA-250"


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"from": "erp", "to": ["field", "shop"]},
        "price": {"from": "erp", "to": ["field", "shop"]},
        "order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"},
    }
    world.write_config()
    for system in world.simulators.values():
        system.add_product(TEA, "Green tea")
    world.erp.set_price(TEA, 10)
    return world


@pytest.mark.parametrize("own", ["*.yaml", "model.yaml", "[!m]*.yaml"])
def test_released_mappings_sync_and_the_change_to_the_shipped_ones_lists_nothing(world, own):
    (world.folder / "mappings").mkdir()
    for file in RELEASED.glob(own):
        shutil.copy(file, world.folder / "mappings")
    world.shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    world.field.add_customer("Corner shop")
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10}, shipping=5)
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10}, ship_to={"street": "Molo 4", "city": "Genova"})
    world.field.place_order("Corner shop", {TEA: 3}, {TEA: 10})
    assert world.sync(), world.problems
    world.erp.deliver(next(order.id for order in world.erp.orders if order.lines == {TEA: 1}))
    assert world.sync(), world.problems
    orders = world.erp.orders

    shutil.rmtree(world.folder / "mappings")
    world.settle()
    assert (world.erp.orders, sorted(order.total for order in orders)) == (orders, [10, 20, 30])
    assert (world.field.price(TEA), world.shop.gross_price(TEA)) == (10, Decimal("12.2"))


@pytest.mark.parametrize(("is_short", "length"), [(False, 20), (True, 16)])
def test_a_guests_account_is_known_by_either_form_of_our_reference(world, is_short, length):
    order = world.shop.guest_order("Ada Verdi", "ada@shop.example", {TEA: 1}, {TEA: 10})
    reference = reference_to(load_setup(world.write_config()).systems["shop"].tag, f"guest:{order.id}", is_short)
    world.erp.quirks.lengths["clienti.cod_alternativo"] = length
    account = world.erp.add_customer("Verdi, by another name")
    world.erp.set_native("clienti", account.id, cod_alternativo=reference)
    world.settle()
    assert (len(reference), [order.customer for order in world.erp.orders]) == (length, [account.name])

"""An edit to the files loses no edit to a record, and a system that is added stops no other."""

import pytest

from syncd.engine import once
from syncd.sandbox.wire import Response
from tests.stories.terminal import command

pytestmark = pytest.mark.slow

TEA, OUTLET = "TEA-250", "Corner shop"
PHONE = "phone:    {field: telefono, max: 20"


@pytest.fixture
def world(world):
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
    world.field.add_customer(OUTLET, phone="111")
    return world


def phones(world):
    return world.erp.customer(OUTLET).phone, world.field.customer(OUTLET).phone


@pytest.mark.parametrize("is_read", [True, False])
@pytest.mark.parametrize("changed", ["mexal", "salesdoc"])
def test_an_edit_survives_a_change_to_its_line(world, changed, is_read):
    assert world.sync()
    world.pause("erp")
    world.field.edit_customer(OUTLET, phone="222")
    if is_read:
        world.sync()
    if changed == "mexal":
        world.edit_mapping("mexal", PHONE, PHONE.replace("20", "18"))
    else:
        world.edit_mapping("salesdoc", "phone:   tel", "phone:   {field: tel, max: 30}")
    world.resume("erp")
    world.settle()
    assert phones(world) == ("222", "222")


def test_a_raised_max_sends_the_whole_value_and_takes_no_cut_one(world):
    world.edit_mapping("mexal", PHONE, PHONE.replace("20", "2"))
    assert (world.sync(), phones(world)) == (True, ("11", "111"))
    world.edit_mapping("mexal", PHONE.replace("20", "2"), PHONE)
    world.settle()
    assert phones(world) == ("111", "111")


def test_a_new_rate_tells_an_unread_price_edit_from_the_prices_that_only_read_otherwise(world):
    world.flows["price"] = {"between": ["erp", "field"]}
    world.field.set_currency("UZS")
    world.settings["field"] |= {"currency": "UZS", "rate": 2}
    world.erp.add_product("OIL", "Olive oil")
    for sku in (TEA, "OIL"):
        world.erp.set_price(sku, 10)
    assert world.sync()
    world.field.set_price(TEA, 48)
    world.settings["field"]["rate"] = 4
    world.settle()
    assert [(world.erp.price(sku), world.field.price(sku)) for sku in (TEA, "OIL")] == [(12, 48), (10, 40)]


@pytest.mark.parametrize("is_read", [True, False])
def test_an_edit_to_an_order_survives_a_change_to_its_lines(world, is_read):
    order = world.field.place_order(OUTLET, {TEA: 2}, {TEA: 10})
    assert world.sync()
    world.pause("erp")
    world.field.edit_order(order.id, {TEA: 3})
    if is_read:
        world.sync()
    world.settings["field"]["round_to"] = "0.05"
    world.edit_mapping("mexal", "quantity: {field: quantita, decimals: 6", "quantity: {field: quantita, decimals: 5")
    world.edit_mapping("salesdoc", "        quantity: quantity", "        quantity: {field: quantity, decimals: 3}")
    world.resume("erp")
    world.settle()
    assert [order.total for order in world.erp.orders] == [30]


def test_an_open_order_is_followed_when_since_moves_past_it(world):
    order = world.field.place_order(OUTLET, {TEA: 2}, {TEA: 10})
    assert world.sync()
    world.flows["order"]["since"] = "2999-01-01"
    assert world.sync()
    world.field.cancel_order(order.id)
    assert world.sync(full=True)
    assert [order.status for order in world.erp.orders] == ["cancelled"]


def test_a_system_that_cannot_join_stops_no_other(world, monkeypatch):
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    world.flows = {
        "product": {"between": ["erp", "shop"]},
        "stock": {"from": "erp", "to": "shop"},
        "order": {"from": "shop", "to": "erp", "since": "2020-01-01"},
    }
    world.erp.receive(TEA, 5)
    world.shop.add_customer("Alfa Srl")
    assert world.sync()
    world.flows["product"]["between"].append("field")
    world.field.add_product("OIL", "Olive oil")
    is_down = True
    world.field.answer_next(Response(503), when=lambda request: is_down, times=float("inf"))
    world.shop.place_order("Alfa Srl", {TEA: 2})
    world.erp.receive(TEA, 10)
    world.erp.add_product("OIL", "Olive oil")
    assert not world.sync(full=True)
    assert (len(world.erp.orders), world.shop.stock(TEA), len(world.shop.products)) == (1, 13, 2)
    said = " ".join(command(world, "status", status=3).split())
    assert ("field: it has not joined yet" in said, "503" in said, "password" in said) == (True, True, False)
    systems = command(world, "status", "--json", status=3)["systems"]
    assert [system["name"] for system in systems if system["joining"]] == ["field"]
    is_down = False
    world.settle()
    assert sorted(product.sku for product in world.field.products) == ["OIL", TEA]


def test_an_undone_price_that_flows_one_way_is_listed_until_its_source_is_corrected(world):
    world.flows["price"] = {"from": "erp", "to": "field"}
    for price in (10, 12):
        world.erp.set_price(TEA, price)
        assert world.sync()
    command(world, "undo", "--since", "1h", "--entity", "price", "--yes")
    world.retry()
    assert (world.sync(), world.field.price(TEA)) == (False, 10)
    assert [(problem.system, problem.cause) for problem in world.problems] == [
        ("erp", 'amount is "12" in erp, and syncd cannot write it there. The other systems keep 10.')
    ]
    world.erp.set_price(TEA, 10)
    world.settle()

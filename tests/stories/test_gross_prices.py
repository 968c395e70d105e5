"""SalesDoc's prices include VAT, and it knows no rates."""

from decimal import Decimal

import pytest

pytestmark = pytest.mark.slow

TEA, JAM = "TEA-250", "JAM-1"  # at 22% and 10%


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": ["erp", "field"]},
        "price": {"from": "erp", "to": "field"},
        "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
    }
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_product(JAM, "Fig jam")
    world.erp.set_native("articoli", JAM, alq_iva="10")
    world.field.add_customer("Corner shop")
    world.settings["field"] |= {"prices_include_vat": True}
    return world


def test_each_price_and_line_is_converted_with_its_products_rate(world):
    world.erp.set_price(TEA, 100)
    world.erp.set_price(JAM, "8.1818")
    world.field.set_price(TEA, 122)
    order = world.field.place_order("Corner shop", {TEA: 1, JAM: 2}, {TEA: 122, JAM: 11})
    world.settle()
    assert (world.field.price(TEA), world.field.price(JAM)) == (122, 9)
    assert [order.total for order in world.erp.orders] == [120]

    world.field.edit_order(order.id, {TEA: 2, JAM: 2})
    world.erp.set_price(TEA, 122)  # the number that SalesDoc already shows, but net
    world.settle()
    assert (world.field.price(TEA), world.erp.orders[0].total) == (Decimal("148.84"), 220)


def test_a_new_rate_moves_the_gross_price_and_no_order(world):
    world.erp.set_price(TEA, 100)
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 122})
    world.sync()
    world.erp.set_native("articoli", TEA, alq_iva="10")
    world.settle()
    assert (world.field.price(TEA), world.erp.price(TEA), world.erp.orders[0].total) == (110, 100, 100)


def test_a_price_that_salesdoc_owns_keeps_its_gross_at_a_new_rate(world):
    world.flows["price"] = {"from": "field", "to": "erp"}
    world.field.set_price(TEA, "134.20")
    world.sync()
    assert world.erp.price(TEA) == 110
    world.erp.set_native("articoli", TEA, alq_iva="10")
    world.settle()
    assert (world.field.price(TEA), world.erp.price(TEA)) == (Decimal("134.20"), 122)


def test_an_order_reaches_salesdoc_with_vat(world):
    world.flows["order"] |= {"from": "erp", "to": "field"}
    world.erp.add_customer("Beta Spa")
    for sku in (TEA, JAM):
        world.field.set_stock(sku, 9)
    world.erp.place_order("Beta Spa", {TEA: 3, JAM: 1}, {TEA: 10, JAM: 20})
    world.settle()
    assert [order.total for order in world.field.orders] == [Decimal("58.60")]


def test_a_cent_that_no_net_amount_can_reach_is_only_a_notice(world):
    order = world.field.place_order("Corner shop", {TEA: 1}, {TEA: "5.03"})
    world.sync()
    world.field.edit_order(order.id, {TEA: 2})
    world.settle()
    assert abs(world.erp.gross(world.erp.orders[0].id) - Decimal("10.06")) == Decimal("0.01")
    assert [entry.kind for entry in world.listed if "10.06 was charged" in entry.cause] == ["notice"]


def test_without_any_rate_an_order_waits_for_the_setting(world):
    world.edit_mapping("mexal", "    vat_rate: {field: vat_rate, filled: true}", "    #")
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 122})
    assert not world.sync()
    assert ("Set `vat_rate` for field" in world.problems[0].cause, world.erp.orders) == (True, [])
    world.settings["field"]["vat_rate"] = 22
    world.settle()
    assert [order.total for order in world.erp.orders] == [100]


def test_turning_it_on_mends_prices_and_open_orders_and_leaves_delivered_ones(world):
    world.settings["field"]["prices_include_vat"] = False
    world.erp.set_price(TEA, 100)
    for quantity in (1, 2):
        world.field.place_order("Corner shop", {TEA: quantity}, {TEA: 122})
    world.sync()
    world.erp.deliver(next(order.id for order in world.erp.orders if order.total == 244))
    world.sync()
    world.settings["field"]["prices_include_vat"] = True
    world.settle()
    assert (world.field.price(TEA), sorted(order.total for order in world.erp.orders)) == (122, [100, 244])


@pytest.fixture
def to_field(world):
    world.flows["order"] |= {"from": "erp", "to": "field"}
    world.erp.add_customer("Beta Spa")
    world.field.add_product("SHIP", "Shipping")
    for sku in (TEA, JAM, "SHIP"):
        world.field.set_stock(sku, 9)
    world.settings["field"]["shipping_article"] = "SHIP"
    return world


def test_shipping_that_is_taxed_at_the_lines_rates_reaches_salesdoc_as_charged(to_field):
    order = to_field.erp.place_order("Beta Spa", {TEA: 1, JAM: 1}, {TEA: 100, JAM: 100}, shipping=10)
    to_field.settle()
    assert to_field.field.orders[0].total == to_field.erp.gross(order.id) == Decimal("243.60")


def test_turning_it_on_adds_vat_to_the_open_orders_that_salesdoc_was_sent(to_field):
    to_field.settings["field"]["prices_include_vat"] = False
    to_field.erp.place_order("Beta Spa", {TEA: 1}, {TEA: 100}, shipping=10)
    delivered = to_field.erp.place_order("Beta Spa", {TEA: 2}, {TEA: 100})
    to_field.sync()
    to_field.erp.deliver(delivered.id)
    to_field.sync()
    to_field.settings["field"]["prices_include_vat"] = True
    to_field.settle()
    assert sorted(order.total for order in to_field.field.orders) == [Decimal("134.20"), 200]


def test_an_order_that_waited_for_its_product_takes_that_products_rate(world):
    world.flows["product"] = {"from": "erp", "to": "field"}
    world.settings["field"]["vat_rate"] = 12
    world.field.add_product("OIL", "Olive oil")
    world.field.place_order("Corner shop", {"OIL": 1}, {"OIL": 122})
    assert not world.sync()
    world.erp.add_product("OIL", "Olive oil")
    world.settle()
    assert [(order.total, world.erp.gross(order.id)) for order in world.erp.orders] == [(100, 122)]

import math
from datetime import UTC, datetime
from decimal import Decimal

import pytest

TEA, JAM, VAT = "TEA-250", "JAM-1", "IT00000000018"
ORDERS = "documenti/ordini-clienti"


@pytest.fixture
def world(world):
    world.flows = {"order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"}}
    world.write_config()
    for system in world.simulators.values():
        system.add_product(TEA, "Green tea")
        system.add_product(JAM, "Fig jam")
    world.shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    world.field.add_customer("Corner shop")
    return world


def gross_of(order):
    """Worked out from the document as an accountant would, apart from the connector."""
    net = order.get("val_spese_sped", {}).get(1, Decimal(0))
    for row, quantity in order["quantita"].items():
        discounts = (order["sconto"].get(row) or "0").replace(",", ".").split("+")
        net += quantity * order["prezzo"][row] * math.prod(1 - Decimal(discount) / 100 for discount in discounts)
    return round(net * Decimal("1.22"), 2)


def test_the_erp_has_what_was_charged_to_the_cent_and_where_it_goes(world):
    order = world.shop.place_order(
        "Alfa Srl",
        {TEA: 3, JAM: 7},
        {TEA: "3.33", JAM: "1.07"},
        shipping="4.10",
        fee="1.23",
        discounts={TEA: 15},
        order_discount="1.01",
        ship_to={"street": "Molo 4", "city": "Genova", "postcode": "16100"},
    )
    world.settle()
    assert gross_of(world.erp.native(ORDERS, world.erp.orders[0].id)) == round(world.shop.charged(order.id), 2)
    assert [address["indirizzo"] for address in world.erp.natives("indirizzi-spedizione")] == ["Molo 4"]


def test_a_total_that_the_target_cannot_hold_is_a_gap_and_never_loops(world):
    world.flows["order"] |= {"from": "shop", "to": "field"}
    world.field.set_stock(TEA, 9)
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10}, shipping=5)
    assert not world.sync()
    [gap] = world.problems
    assert (gap.kind, "10.00 there, and 15.00" in gap.cause) == ("gap", True)
    world.assert_at_rest()
    world.retry()
    world.settle()


def test_a_fractional_quantity_for_the_shop_is_a_problem(world):
    world.flows["order"] |= {"from": "erp", "to": "shop"}
    world.erp.add_customer("Beta Spa", email="beta@shop.example")
    world.erp.place_order("Beta Spa", {TEA: "2.5"}, {TEA: 4})
    assert not world.sync()
    assert "2.5 is a fraction" in world.problems[0].cause
    assert not world.shop.orders


def test_later_edits_follow_without_sending_delivered_rows_again(world):
    order = world.field.place_order("Corner shop", {TEA: 4, JAM: 2}, {TEA: 5, JAM: 3})
    world.sync()
    world.erp.deliver(world.erp.orders[0].id, {TEA: 3})
    world.field.edit_order(order.id, {TEA: 5, JAM: 2})
    world.settle()
    assert sorted(world.erp.native(ORDERS, world.erp.orders[0].id)["quantita"].values()) == [2, 2]
    assert world.erp.orders[0].lines == {TEA: 5, JAM: 2}


def test_delivery_flows_back_without_marking_the_order_paid(world):
    order = world.shop.place_order("Alfa Srl", {TEA: 4})
    world.sync()
    world.erp.deliver(world.erp.orders[0].id, {TEA: 3})
    world.settle()
    assert world.shop.native("Orders", order.id)["ShippingStatusId"] == 25
    world.erp.deliver(world.erp.orders[0].id)
    world.settle()
    assert (world.shop.orders[0].status, world.shop.is_paid(order.id)) == ("delivered", False)


def test_a_cancellation_follows_or_is_left_to_a_person(world):
    world.flows["order"]["to"] = ["erp", "books"]
    for sku in (TEA, JAM):
        world.books.add_product(sku, sku)
    order = world.shop.place_order("Alfa Srl", {TEA: 4})
    world.sync()
    world.books.confirm(world.books.orders[0].id)
    world.settle()
    assert world.shop.orders[0].status == "confirmed"
    world.shop.cancel_order(order.id)
    assert not world.sync()
    assert world.erp.orders[0].status == "cancelled"
    assert [(problem.system, problem.kind) for problem in world.problems] == [("books", "by_hand")]
    world.books.cancel_order(world.books.orders[0].id)
    world.settle()


def test_outlets_with_one_tax_number_stay_apart_and_order_on_one_account(world):
    world.flows["customer"] = {"between": ["erp", "field"]}
    for outlet in ("Chain north", "Chain south"):
        world.field.add_customer(outlet, vat=VAT)
        world.field.place_order(outlet, {TEA: 1}, {TEA: 5})
    world.settle()
    assert sorted(c.name for c in world.field.customers if c.vat) == ["Chain north", "Chain south"]
    [account] = [customer for customer in world.erp.customers if customer.vat]
    assert [order.customer for order in world.erp.orders] == [account.name] * 2


def test_outlets_order_on_the_account_that_the_erp_already_has(world):
    world.flows["customer"] = {"between": ["erp", "field"]}
    world.erp.add_customer("Chain Spa", vat=VAT)
    for outlet in ("Chain north", "Chain south"):
        world.field.add_customer(outlet, vat=VAT)
        world.field.place_order(outlet, {TEA: 1}, {TEA: 5})
    world.settle()
    assert sorted(c.name for c in world.field.customers if c.vat) == ["Chain north", "Chain south"]
    assert [order.customer for order in world.erp.orders] == ["Chain Spa"] * 2


def test_the_agent_is_mapped_and_agent_id_is_the_fallback(world):
    world.flows["customer"] = {"between": ["erp", "field"]}
    theirs, ours = world.field.add_agent("Area North"), world.erp.add_supplier("Area North").id
    world.erp.set_native("clienti", world.erp.add_customer("Served").id, cod_agente=ours)
    world.erp.add_customer("Unserved")
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 5}, agent=theirs)
    world.settle()
    agents = [world.field.native("client", name)["agents"][0]["id"] for name in ("Served", "Unserved")]
    assert agents == [theirs, "d0_3"]
    assert world.erp.natives(ORDERS)[0]["codice_agente"] == ours


def test_an_order_of_new_years_day_waits_for_the_year_and_numbers_start_again(world):
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 5})
    world.sync()
    year = datetime.now(UTC).year + 1
    world.ahead = datetime(year, 1, 1, 12, tzinfo=UTC) - datetime.now(UTC)
    for system in world.simulators.values():
        system.skew = world.ahead
    world.field.place_order("Corner shop", {TEA: 2}, {TEA: 5})
    assert not world.sync(full=True)
    assert (len(world.erp.orders), str(year) in world.problems[0].cause) == (1, True)
    world.erp.open_year(year)
    world.settle()
    assert sorted((order.id, order.lines[TEA]) for order in world.erp.orders) == [("OC+1+1", 1), ("OC+1+1", 2)]


def test_a_system_that_becomes_a_source_sends_the_orders_that_it_already_has(world):
    world.flows["order"] |= {"from": "shop", "to": ["erp", "field"]}
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 5})
    world.sync()
    world.flows["order"] |= {"from": ["shop", "field"], "to": "erp"}
    world.settle()
    assert [order.lines for order in world.erp.orders] == [{TEA: 1}]

"""Withdrawn prices, refunds and reversals, through the real connectors and the shipped mappings."""

from datetime import UTC, datetime, timedelta

import pytest

from syncd.sandbox.wire import Response
from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.world import unpaced

pytestmark = pytest.mark.slow

TEA, BUYER = "TEA", "Alfa"
ORDERS = {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"}


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    unpaced(monkeypatch)
    return world


def trade(world, **flows):
    """The systems that these flows name get a tea at 100, which is 122 with VAT, and a buyer."""
    world.flows = flows
    world.write_config()
    for system in world.simulators.values():
        system.add_product(TEA, "Tea")
        system.set_price(TEA, 100)
        system.add_customer(BUYER, vat="IT00743110157", email="alfa@shop.example")


def catalogue(world):
    """Syncs 30 more products at 100 out of the ERP."""
    skus = [f"P{number}" for number in range(30)]
    for sku in skus:
        world.erp.copy_product(TEA, sku, sku)
    assert world.sync()
    return skus


def causes(world):
    return " | ".join(problem.cause for problem in world.problems)


def test_an_order_that_salesdoc_refuses_for_lack_of_stock_goes_once_it_is_there(world):
    trade(world, order={"from": "erp", "to": "field", "since": "2020-01-01"})
    world.field.set_stock(TEA, 2)
    world.erp.place_order(BUYER, {TEA: 5})
    world.erp.place_order(BUYER, {TEA: 1})
    assert not world.sync()
    assert [problem.kind for problem in world.problems] == ["waiting"]
    assert "needs 5 of product d0_1, and 1 are available" in causes(world)
    world.field.set_stock(TEA, 9)
    world.wait(minutes=1)
    assert world.sync()
    assert [order.lines for order in world.field.orders] == [{TEA: 1}, {TEA: 5}]


def test_a_cleared_price_takes_the_product_off_sale_in_the_shop_and_is_listed_for_salesdoc(world):
    everyone = ["erp", "field", "shop"]
    trade(world, product={"between": everyone}, price={"from": "erp", "to": ["field", "shop"]})
    assert world.sync()
    world.erp.clear_price(TEA)
    assert not world.sync()
    assert not world.shop.is_buyable(TEA)
    assert [problem.system for problem in world.problems] == ["field"]
    assert all(world.simulators[name].product(TEA).active for name in everyone)
    world.erp.set_price(TEA, 90)
    assert world.sync()
    assert world.shop.is_buyable(TEA)
    assert (world.shop.price(TEA), world.field.price(TEA)) == (90, 90)


def test_a_shop_refund_lowers_the_prepayment_and_a_whole_one_is_listed(world):
    trade(world, order=ORDERS | {"from": "shop"}, payment={"between": ["erp", "shop"]})
    order = world.shop.place_order(BUYER, {TEA: 1}, paid=True)
    assert world.sync()
    [copy] = world.erp.orders
    world.shop.refund(order.id, 61)
    world.sync()
    assert world.erp.prepaid(copy.id) == 61
    world.shop.refund(order.id, 61)
    world.sync()
    assert world.erp.order(copy.id).status == "cancelled"
    assert any("61" in problem.cause for problem in world.problems if problem.entity == "payment"), causes(world)


def test_a_deleted_payment_and_an_instalment_that_is_unpaid_again_are_listed(world):
    trade(world, order=ORDERS | {"from": "field"}, payment={"between": ["erp", "field"]})
    order = world.field.place_order(BUYER, {TEA: 1})
    mistyped = world.field.take_payment(BUYER, 50, order.id)
    invoiced = world.erp.place_order(BUYER, {TEA: 2})
    world.erp.invoice(invoiced.id)
    world.erp.pay(invoiced.id)
    assert world.sync()
    world.field.delete_payment(mistyped.id)
    world.field.take_payment(BUYER, 30, order.id)
    world.erp.unpay(invoiced.id)
    assert not world.sync()
    assert len(world.problems) == 2, causes(world)
    assert all(amount in causes(world) for amount in ("50", "244"))


def test_orders_that_are_deleted_on_either_side_are_listed(world):
    trade(world, order=ORDERS | {"from": "shop"}, payment={"between": ["erp", "shop"]})
    world.shop.place_order(BUYER, {TEA: 1}, paid=True)
    unpaid = world.shop.place_order(BUYER, {TEA: 2})
    assert world.sync()
    world.shop.delete_order(unpaid.id)
    assert not world.sync()
    assert "244" in causes(world)
    world.erp.delete_order(next(order.id for order in world.erp.orders if order.lines == {TEA: 1}))
    world.sync(full=True)
    assert "122" in causes(world)


def test_a_return_that_is_cancelled_after_its_credit_note_is_listed(world):
    trade(world, **{"return": ORDERS | {"from": "field"}})
    taken_back = world.field.place_return(BUYER, {TEA: 1})
    assert world.sync()
    world.field.cancel_return(taken_back.id)
    assert not world.sync()
    assert "100" in causes(world) or "122" in causes(world)


def test_an_order_that_is_reopened_in_salesdoc_is_created_reopened_or_listed(world):
    trade(world, order=ORDERS | {"from": "field"})
    copied, never_copied = (world.field.place_order(BUYER, {TEA: count}).id for count in (1, 2))
    world.field.cancel_order(never_copied)
    world.sync()
    world.field.cancel_order(copied)
    assert world.sync()
    assert [order.status for order in world.erp.orders] == ["cancelled"]
    for order in (copied, never_copied):
        world.field.reopen_order(order)
        world.field.set_order_status(order, "delivered")
    world.sync()
    first, second = world.erp.orders
    assert (second.lines, second.status) == ({TEA: 2}, "new")
    assert first.status == "new" or world.problems


def test_a_fall_of_every_price_is_held_and_many_cleared_prices_are_too(world):
    trade(world, product={"between": ["erp", "shop"]}, price={"from": "erp", "to": "shop"})
    skus = catalogue(world)
    for price, is_held in ((1, True), (100, False), (0, True)):
        world.erp.skew += timedelta(seconds=5)
        for sku in skus:
            world.erp.set_price(sku, price)
        world.sync()
        assert bool(world.holds) == is_held, price
        assert all(world.shop.price(sku) == 100 and world.shop.is_buyable(sku) for sku in skus)
    world.decide(approved=True)
    world.sync()
    assert not any(map(world.shop.is_buyable, skus))


def test_money_from_before_since_is_not_credited_again_and_no_guess_clears_the_list(world):
    since = datetime.now(UTC).date() - timedelta(days=1)
    trade(world, order={"from": "field", "to": "erp", "since": since}, payment={"between": ["erp", "field"]})
    world.field.skew = timedelta(days=-3)
    world.field.take_payment(BUYER, 122)
    world.field.skew = timedelta()
    world.flows["customer"] = {"between": ["erp", "field"]}
    for quantity in (1, 2):
        invoiced = world.erp.place_order(BUYER, {TEA: quantity})
        world.erp.invoice(invoiced.id)
        world.erp.pay(invoiced.id)
        world.sync()
        if quantity == 1:
            assert [payment.amount for payment in world.field.payments] == [122]
            world.field.take_payment(BUYER, 50)
            world.sync()
    assert "50" in causes(world)


def test_products_that_are_deleted_by_mistake_come_back_with_their_prices(world):
    trade(world, product={"between": ["erp", "shop"]}, price={"from": "erp", "to": "shop"})
    skus = catalogue(world)
    for sku in skus:
        world.erp.delete_product(sku)
    world.sync(full=True)
    assert world.holds
    world.decide(approved=False)
    assert world.sync(), (causes(world), world.holds)
    assert all(world.erp.price(sku) == 100 and world.shop.is_buyable(sku) for sku in skus)


def test_prices_that_go_back_with_their_stamps_are_held_as_a_restored_backup(world):
    trade(world, product={"between": ["erp", "shop"]}, price={"from": "erp", "to": "shop"})
    skus, backup = catalogue(world), world.erp.backup()
    world.erp.skew += timedelta(minutes=5)
    for sku in skus:
        world.erp.set_price(sku, 105)
    assert world.sync()
    world.erp.restore(backup)
    world.sync(full=True)
    assert "backup" in " ".join(world.holds.values())
    assert {world.shop.price(sku) for sku in skus} == {105}


def test_a_sale_and_its_end_are_not_held_and_an_undone_price_is_listed(world):
    trade(world, product={"between": ["erp", "shop"]}, price={"from": "erp", "to": "shop"})
    skus = catalogue(world)
    for price in (80, 100):
        world.erp.skew += timedelta(seconds=5)
        for sku in skus:
            world.erp.set_price(sku, price)
        assert world.sync()
    world.erp.set_price(TEA, 120)
    assert world.sync()
    [run] = (run for run in command(world, "undo", "--json")["runs"] if run["changes"] == 1)
    command(world, "undo", "--run", run["run"], "--yes")
    assert not world.sync()
    assert (world.shop.price(TEA), [problem.kind for problem in world.problems]) == (100, ["overruled"])


def test_a_salesdoc_that_is_down_while_it_joins_stops_nothing_and_blames_no_login(world):
    trade(world, product={"between": ["erp", "shop"]}, order=ORDERS | {"from": "shop"})
    assert world.sync()
    world.flows["product"]["between"].append("field")
    world.field.answer_next(Response.html(503, "Service Unavailable"), lambda _: True, float("inf"))
    world.shop.place_order(BUYER, {TEA: 1})
    assert not world.sync()
    assert len(world.erp.orders) == 1
    errors = " ".join(error for system in world.state.systems for error in system.errors)
    assert "503" in errors
    assert "log" not in errors

"""How each connector shows what was taken back, and what it takes back itself."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from syncd.model.errors import CallFailed, LockedOut
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Write
from syncd.sandbox.wire import Response
from tests.world import unpaced

CHANNELS = ["field", "shop"]
FLOWS = {
    "product": {"between": ["erp", "books", *CHANNELS]},
    "customer": {"between": ["erp", "books", *CHANNELS]},
    "price": {"between": ["erp", "books", *CHANNELS]},
    "stock": {"from": "erp", "to": CHANNELS},
    "order": {"between": ["erp", *CHANNELS], "since": "2020-01-01"},
    "payment": {"between": ["erp", *CHANNELS]},
}


class Stream:
    """One entity of one system, through its shipped mapping's resource."""

    def __init__(self, engine, system, entity):
        self.connector, self.resource = engine.connector(system), engine.setup.resource(system, entity)
        self.cursor = None

    def sweep(self):
        pages = list(self.connector.read(self.resource))
        self.cursor = pages[-1].cursor
        return [row for page in pages for row in page.rows]

    def gone(self):
        """What a poll reports, having checked that a look-up and a sweep agree."""
        pages = list(self.connector.read(self.resource, self.cursor))
        gone = {id for page in pages for id in page.gone}
        assert not self.fetch(*gone)
        assert gone.isdisjoint(row.id for row in self.sweep())
        return gone

    def fetch(self, *ids):
        return self.connector.fetch(self.resource, ids)

    def write(self, data, current=None, reference=None):
        return self.connector.write(self.resource, [Write(data, current, reference)])[0]

    def delete(self, row):
        return self.connector.delete(self.resource, [row])[0]


@pytest.fixture
def stream(world, direct, monkeypatch):
    unpaced(monkeypatch)
    world.flows = FLOWS
    for system in (world.erp, world.field, world.shop, world.books):
        system.add_product("TEA", "Tea")
        system.set_price("TEA", 100)
        system.add_customer("Alfa", email="alfa@shop.example")
    with closing(world.engine()) as engine:
        yield lambda system, entity: Stream(engine, system, entity)


def test_stamps_move_on_and_go_back_with_a_backup(world, stream):
    stamped = {"erp": "product price stock customer", "shop": "product price stock", "books": "product price customer"}
    for name, entities in (stamped | {"field": "customer"}).items():
        system, streams = world.simulators[name], [stream(name, entity) for entity in entities.split()]
        backup, before = system.backup(), [each.sweep()[0].stamp for each in streams]
        system.skew += timedelta(hours=2)
        system.edit_product("TEA", name="Rice")
        system.edit_customer("Alfa", phone="222")
        assert all(each.sweep()[0].stamp > stamp for each, stamp in zip(streams, before, strict=True))
        system.restore(backup)
        assert [each.fetch(each.sweep()[0].id)[0].stamp for each in streams] == before


def test_a_poll_tells_of_a_cleared_price(world, stream):
    for name in ("erp", "shop", "books"):
        [price] = (prices := stream(name, "price")).sweep()
        assert prices.gone() == set()
        world.simulators[name].clear_price("TEA")
        assert prices.gone() == {price.id}


def test_a_poll_tells_of_an_instalment_that_is_unpaid_again(world, stream):
    order = world.erp.place_order("Alfa", {"TEA": 1})
    world.erp.invoice(order.id)
    world.erp.pay(order.id)
    [paid] = (payments := stream("erp", "payment")).sweep()
    assert paid.id not in payments.gone()
    world.erp.unpay(order.id)
    assert paid.id in payments.gone()


def test_a_poll_tells_of_a_payment_that_an_agent_deleted(world, stream):
    kept, mistyped = (world.field.take_payment("Alfa", amount).id for amount in (30, 50))
    (payments := stream("field", "payment")).sweep()
    world.field.delete_payment(mistyped)
    assert payments.gone() == {mistyped}
    payments.cursor = payments.cursor["day"]  # as an earlier release stored it
    assert payments.gone() == set()
    assert payments.fetch(kept)


def test_a_poll_tells_of_refunded_voided_and_deleted_shop_orders(world, stream):
    ids = [world.shop.place_order("Alfa", {"TEA": 1}, paid=True).id for _ in range(6)]
    deleted, halved, twice, refunded, voided, newest = ids
    orders, payments = stream("shop", "order"), stream("shop", "payment")
    orders.sweep(), payments.sweep()
    for id in (halved, twice, twice):
        world.shop.refund(id, 61)
    world.shop.refund(refunded)
    world.shop.void_payment(voided)
    for id in (deleted, newest):
        world.shop.delete_order(id)
    assert orders.gone() == {deleted, newest}
    assert payments.gone() & set(ids) == set(ids) - {halved}
    assert [row.data["amount"] for row in payments.fetch(halved)] == [61]


@pytest.mark.parametrize("low_stock_action", [0, 1, 2])
def test_a_withdrawn_price_takes_the_product_off_sale_until_it_is_back(world, stream, low_stock_action):
    shop, prices, products = world.shop, stream("shop", "price"), stream("shop", "product")
    shop.set_stock("TEA", 5)
    shop.set_native("Products", shop.product("TEA").id, LowStockActivityId=low_stock_action)
    [price] = prices.sweep()
    shop.lose_next_reply()
    assert isinstance(prices.delete(price), Unknown)
    assert (prices.gone(), prices.delete(price)) == ({price.id}, Done(price.id))
    stock = stream("shop", "stock")
    assert isinstance(stock.write({"quantity": 9}, stock.sweep()[0]), Done)
    assert not shop.is_buyable("TEA")
    assert products.sweep()[0].data["active"] is True
    assert prices.write({"product": price.data["product"], "amount": 100}) == Done(price.id)
    assert shop.is_buyable("TEA")
    assert [row.data["amount"] for row in prices.sweep()] == [100]


@pytest.mark.parametrize("choice", [{"DisableBuyButton": True}, {"CallForPrice": True}, {"Published": False}])
def test_a_price_that_is_back_does_not_undo_what_the_staff_chose(world, stream, choice):
    id, prices = world.shop.product("TEA").id, stream("shop", "price")
    world.shop.set_native("Products", id, **choice)
    [price] = prices.sweep()
    prices.delete(price)
    assert prices.sweep() == []
    prices.write({"product": id, "amount": 90})
    expected = {"DisableBuyButton": False, "CallForPrice": False, "Published": True} | choice
    assert {name: world.shop.native("Products", id)[name] for name in expected} == expected
    assert [row.data["amount"] for row in prices.sweep()] == [90]


def test_a_withdrawn_price_of_a_role_leaves_the_product_on_sale(world, direct):
    world.shop.add_product("TEA", "Tea", 100)
    world.shop.set_tier_price("TEA", "Resellers", 80)
    world.erp.add_product("TEA", "Tea")
    world.settings["shop"]["price_lists"], world.settings["erp"]["price_lists"] = {"trade": "Resellers"}, {"trade": 2}
    world.flows = {"product": {"between": ["erp", "shop"]}, "price": {"from": "erp", "to": "shop"}}
    with closing(world.engine()) as engine:
        main, trade = (prices := Stream(engine, "shop", "price")).sweep()
        assert prices.delete(trade) == Done(trade.id)
        assert [row.id for row in prices.sweep()] == [main.id]
    assert world.shop.is_buyable("TEA")


@pytest.fixture
def prepaid(world, stream):
    """An ERP order with prepayments of 50 and 20. Gives the payments, the order's id and the row of the 50."""
    order, payments = world.erp.place_order("Alfa", {"TEA": 2}), stream("erp", "payment")
    [row] = stream("erp", "order").sweep()
    data = {"order": row.id, "cod_conto": row.data["cod_conto"]}
    first, _ = (payments.write(data | {"amount": amount}, reference=f"SY2AB-{amount}") for amount in (50, 20))
    return payments, order.id, payments.fetch(first.id)[0]


def test_a_prepayment_is_corrected_once_despite_a_lost_reply_and_also_on_a_cancelled_order(world, prepaid):
    payments, order, row = prepaid
    world.erp.lose_next_reply()
    assert isinstance(payments.write({"amount": Decimal("30.50")}, row), Unknown)
    assert [each.data["amount"] for each in payments.fetch(row.id)] == [Decimal("30.50")]
    assert payments.write({"amount": Decimal("30.50")}, row) == Done(row.id)
    assert world.erp.prepaid(order) == Decimal("50.50")
    [row] = payments.fetch(row.id)
    world.erp.cancel_order(order)
    assert (payments.write({"amount": 0}, row), world.erp.prepaid(order)) == (Done(row.id), 20)
    assert [each.data["amount"] for each in payments.fetch(row.id)] == [0]


def test_a_prepayment_that_a_clerk_has_corrected_is_not_lowered_again(world, prepaid):
    payments, order, row = prepaid
    world.erp.set_native("ordini-clienti", order, acconto_pagato=65)
    assert "prepayment of 50.00 on account 501.00001 is now 30.00" in payments.write({"amount": 30}, row).cause
    world.erp.set_native("ordini-clienti", order, acconto_pagato=50)
    assert (payments.write({"amount": 30}, row), world.erp.prepaid(order)) == (Done(row.id), 50)


def test_a_prepayment_that_has_gone_with_a_delivery_is_left_to_a_clerk(world, prepaid):
    payments, order, row = prepaid
    for _ in range(2):
        world.erp.deliver(order, {"TEA": 1})
        assert "50.00 on account 501.00001 is now 30.00, but order" in payments.write({"amount": 30}, row).cause
        assert (payments.fetch(row.id), world.erp.prepaid(order)) == ([row], 70)


def test_an_audit_reads_a_prepayment_from_its_order(world, prepaid):
    payments, order, row = prepaid
    payments.resource = replace(payments.resource, afresh=True)
    assert payments.fetch(row.id) == [row]
    world.erp.set_native("ordini-clienti", order, acconto_pagato=10)
    assert [each.data["amount"] for each in payments.fetch(row.id)] == [10]


def test_a_cancelled_order_is_reopened_or_refused_in_plain_words(world, stream):
    outcomes = {}
    for name, new in (("erp", "new"), ("shop", "new"), ("field", 1)):
        system, orders = world.simulators[name], stream(name, "order")
        system.cancel_order(system.place_order("Alfa", {"TEA": 1}).id)
        outcomes[name] = orders.write({"status": new}, orders.sweep()[0])
    assert [order.status for order in world.erp.orders] == ["new"]
    assert all("reopen" in outcomes[name].cause for name in CHANNELS)


def test_a_status_that_salesdoc_refuses_is_named(world, stream):
    world.field.place_order("Alfa", {"TEA": 1})
    world.field.quirks.locked_after_days, world.field.skew = 21, timedelta(days=30)
    orders = stream("field", "order")
    assert "from new to delivered" in orders.write({"status": 3}, orders.sweep()[0]).cause


def test_only_an_order_that_lacks_stock_waits(world, stream):
    world.field.set_stock("TEA", 2)
    lines = [{"product": {"SD_id": world.field.product("TEA").id}, "quantity": 5, "price": 100}]
    orders, client = stream("field", "order"), {"SD_id": world.field.customer("Alfa").id}
    refusal = {"status": False, "error": {"code": 400, "data": {"order": [{"index": 0, "errors": ["Qoldiq kam"]}]}}}
    world.field.answer_next(Response.json(refusal))
    for _ in ("in words that syncd does not know", "in English"):
        outcome = orders.write({"client": client, "lines": lines}, reference="SY2AB-1")
        assert isinstance(outcome, Unsent)
        assert "needs 5 of product d0_1, and 2 are available" in outcome.cause
    assert isinstance(orders.write({"client": {"SD_id": "d0_99"}, "lines": lines}, reference="SY2AB-1"), Refused)


@pytest.mark.parametrize("name", ["erp", "field", "shop", "books"])
def test_an_outage_is_never_blamed_on_the_login(world, direct, name):
    world.flows = {"product": {"between": [name, "field" if name == "erp" else "erp"]}}
    with closing(world.engine()) as engine:
        products = Stream(engine, name, "product")
        world.simulators[name].answer_next(Response.html(503, "Service Unavailable"), lambda _: True, float("inf"))
        for _ in range(12):  # more than SalesDoc's logins in a minute
            with pytest.raises(CallFailed, match="503") as failure:
                products.sweep()
            assert not isinstance(failure.value, LockedOut)
            assert not any(word in str(failure.value) for word in ("login", "log in", "logs in", "password", "key"))
        world.simulators[name].heal()
        assert products.sweep() == []

"""What the clerks of every system can take back."""

from datetime import timedelta

import pytest

from syncd.sandbox import infoapi, mexal, salesdoc, smartstore
from tests.sandbox.mexal.client import Client
from tests.sandbox.salesdoc.client import Api
from tests.sandbox.smartstore.client import stocked


def trading(system):
    system.add_product("TEA", "Tea")
    system.set_price("TEA", 100)
    system.add_customer("Alfa", email="alfa@shop.example")
    return system


@pytest.fixture(params=[mexal.Mexal, salesdoc.SalesDoc, smartstore.Smartstore, infoapi.InfoApi])
def system(request):
    return trading(request.param())


def test_a_price_is_cleared(system):
    system.clear_price("TEA")
    assert system.price("TEA") is None


def test_an_order_is_cancelled_reopened_and_deleted(system):
    order = system.place_order("Alfa", {"TEA": 1})
    system.cancel_order(order.id)
    assert [each.status for each in system.orders] == ["cancelled"]
    system.reopen_order(order.id)
    assert system.orders == [order]
    system.delete_order(order.id)
    assert system.orders == []


def test_a_backup_is_restored_as_often_as_wanted(system):
    backup, before = system.backup(), (system.products, system.customers)
    for _ in range(2):
        system.set_price("TEA", 1)
        system.edit_product("TEA", name="Rice")
        system.add_product("NEW", "New")
        system.place_order("Alfa", {"TEA": 1})
        system.restore(backup)
        assert (system.products, system.customers, system.orders, system.price("TEA")) == (*before, [], 100)


def test_the_apis_show_a_restored_backup_with_its_stamps():
    erp, field, shop = Client(), Api(), stocked(1)
    trading(erp.erp)
    trading(field.sim)
    for system, sku, read in (
        (erp.erp, "TEA", lambda: erp.ok("GET", "articoli")["dati"]),
        (field.sim, "TEA", lambda: field.rows("getProduct")),
        (shop.shop, "P1", lambda: shop.get("Products")["value"]),
    ):
        backup, before = system.backup(), read()
        system.skew += timedelta(hours=1)
        system.edit_product(sku, name="Rice")
        assert read() != before
        system.restore(backup)
        assert read() == before


def test_an_instalment_is_set_back_to_unpaid():
    erp = trading(mexal.Mexal())
    order = erp.place_order("Alfa", {"TEA": 1})
    erp.invoice(order.id)
    erp.pay(order.id)
    erp.unpay(order.id)
    assert [entry["stato_pagamento"] for entry in erp.natives("scadenzario")] == [{1: ""}]


def test_the_shop_refunds_in_part_and_in_full():
    shop = trading(smartstore.Smartstore())
    first, second, third = (shop.place_order("Alfa", {"TEA": 1}, paid=True).id for _ in range(3))
    shop.refund(first, 61)
    shop.refund(second)
    shop.void_payment(third)
    assert [shop.received(id) for id in (first, second, third)] == [61, 0, 0]

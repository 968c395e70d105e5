"""Withdrawn prices, refunds and reversals, through the real connectors and the shipped mappings."""

import pytest

from tests.connectors.shortcuts import skip_sockets
from tests.world import unpaced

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

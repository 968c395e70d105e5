"""A number that no trade has fails its own record, and neither the read nor the batch in Postgres."""

import re
from dataclasses import replace
from decimal import Decimal

import pytest

from syncd.connectors.mexal.documents.totals import Formula, charges_on
from syncd.engine import once


@pytest.mark.parametrize("number", [b"1e30", b"1e399"])
@pytest.mark.parametrize(("source", "target"), [("shop", "erp"), ("field", "erp"), ("erp", "field")])
def test_an_order_with_a_vast_price_is_listed_and_the_next_arrives(world, monkeypatch, source, target, number):
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    world.flows = {"order": {"from": source, "to": target, "since": "2020-01-01"}}
    system = getattr(world, source)
    for each in (system, getattr(world, target)):
        each.add_product("TEA", "Green tea", unit="PZ")
        each.add_customer("Alfa", vat="IT00000000018", email="alfa@shop.example")
    if "field" in (source, target):
        world.field.set_stock("TEA", 100)
    system.place_order("Alfa", {"TEA": 2}, {"TEA": "47.11"})
    system.place_order("Alfa", {"TEA": 3}, {"TEA": "2.50"})

    def serve(request):
        response = system.run(request)
        return replace(response, body=re.sub(rb"\b47\.110*\b", number, response.body))

    system.intercept(serve, lambda _: True, float("inf"))
    assert not world.sync()
    assert [order.lines for order in getattr(world, target).orders] == [{"TEA": 3}]
    assert len({problem.key for problem in world.problems}) == 1


def test_vast_shipping_is_handed_on_for_the_mapping_to_refuse():
    assert charges_on({}, [], Formula(False, Decimal("1e30"), 22))["shipping"] == Decimal("1e30")

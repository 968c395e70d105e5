import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from syncd.model.errors import ConfigError, Rejected
from syncd.model.rows import Write
from syncd.sandbox.infoapi import InfoApi
from tests.connectors.infoapi.site import kinds, shared


def price(sku, amount):
    return Write({"sifra": sku, "list": "main", "cena": Decimal(amount)})


def charged(site, reference, *lines, **amounts):
    order = site.order(reference, *lines)
    return Write(order.data | {name: Decimal(amount) for name, amount in amounts.items()}, reference=reference)


def test_a_price_is_set_on_an_item_and_never_makes_one(site):
    site.restart(("constants:        {} ", "constants: {naziv: Tea} "))
    for sku in ("A main", "B"):
        site.erp.add_product(sku, "Tea")
    writes = [price("GONE", 1), price("A main", "2.5"), price("B", "0.001")]
    assert site.api.find(site.resource("price"), writes) == []
    outcomes = site.write("price", *writes)
    assert kinds(outcomes) == ["Refused", "Done", "Refused"] and len(site.erp.products) == 2
    (row,) = site.api.find(site.resource("price"), writes)
    assert site.rows("price") == {outcomes[1].id: row.data}
    assert site.write("price", Write({"cena": Decimal(3)}, row)) == [outcomes[1]]
    assert site.erp.price("A main") == 3
    with pytest.raises(ConfigError, match='Take "wholesale" out'):
        site.restart(price_lists={"wholesale": "2"})


def test_stock_is_summed_by_name_and_polled_by_stamps(site):
    site.erp.clock = lambda: datetime.now(UTC) - timedelta(days=1)
    for sku in "AB":
        site.erp.add_product(sku, "Tea")
    site.erp.set_stock("A", -1)
    site.erp.clock = lambda: datetime.now(UTC)
    stale = list(site.pages("stock"))[-1].cursor
    site.restart(warehouses={"all": ["01", "02", "02"]})
    assert list(site.rows("stock", stale)) == ["A main", "A all", "B main", "B all"]
    cursor = json.loads(json.dumps(list(site.pages("stock"))[-1].cursor))
    site.erp.set_stock("A", "4.5", "02")
    rows = site.rows("stock", cursor)
    assert {id_: row["kolicina"] for id_, row in rows.items()} == {"A main": -1, "A all": Decimal("3.5")}
    assert [row.data for row in site.api.fetch(site.resource("stock"), ["A all", "C all", "A x"])] == [rows["A all"]]


def test_a_wrong_warehouse_or_item_is_named_and_holds_no_other_read(site):
    site.erp.add_product("A", "Tea")
    site.restart(warehouses={"main": "77"}, fee_article="FEE")
    with pytest.raises(Rejected):
        site.rows("stock")
    assert list(site.rows("product")) == ["A"]
    warehouse, fee = site.api.check()
    assert '"77"' in warehouse and "`fee_article`" in fee


def test_each_order_goes_to_its_warehouse(site):
    site.restart(warehouses={"north": ["02", "01"]})
    orders = [Write(site.order(f"SY1AA.{n}").data | {"warehouse": w}) for n, w in enumerate(["north", None, "south"])]
    north, main, south = site.write("order", *orders)
    assert site.erp.database.ships_from == {north.id: "02", main.id: "01"} and '"south"' in south.cause


def test_charges_are_lines_and_only_rounding_is_absorbed(site):
    site.restart(shipping_article="POST")
    three = {"kolicina": 3, "cena": Decimal("3.33")}
    cases = [
        (charged(site, "SY1AA.1", three, total="14.90", shipping="4.90"), "14.90"),
        (charged(site, "SY1AA.2", three, total="9.97"), "9.97"),
        (charged(site, "SY1AA.3", three, total="10.05"), "9.99"),
        (charged(site, "SY1AA.6", {"cena": 0}, total="0.01"), "0"),
    ]
    site.erp.add_product("POST", "Postage")
    site.write("order", *(write for write, _ in cases))
    orders = list(shared(site, "order").values())
    assert [o["total"] for o in orders] == [o.total for o in site.erp.orders] == [Decimal(t) for _, t in cases]
    assert (orders[0]["shipping"], {line["product"] for line in orders[0]["lines"]}) == (Decimal("4.9"), {"TEA"})


def test_new_year_waits_with_stock_in_use_and_numbers_start_again(site):
    (old,) = site.write("order", site.order("SY1AA.1"))
    site.erp.clock = lambda: datetime(site.year, 12, 31, 23, 30, tzinfo=UTC)  # 1 January in Belgrade
    early = site.order("SY1AA.2", year=site.year + 1)
    assert kinds(site.write("order", early) + site.write("price", price("TEA", 2))) == ["Unsent", "Done"]
    assert list(site.rows("stock")) == list(site.rows("price")) == ["TEA main"]
    site.erp.open_year(site.year + 1)
    site.next_round()
    (new,) = site.write("order", early)
    assert old.id[4:] == new.id[4:]
    assert {row.id for row in site.api.fetch(site.resource("order"), [old.id, new.id])} == {old.id, new.id}


def test_figures_flow_and_a_cancellation_is_left_to_a_person(site):
    world, erp = site.world, site.erp
    other = world.add("other", InfoApi())
    world.settings["other"]["vat_rate"] = 8
    world.flows = {
        "product": {"from": "books", "to": "other"},
        "price": {"from": "books", "to": "other"},
        "order": {"from": "books", "to": "other", "since": "2025-01-01"},
    }
    erp.add_product("TEA", "Tea")
    erp.set_native("artikli", "TEA", pdv=10, cena=Decimal("2.5"))
    erp.add_customer("Alfa")
    order = erp.place_order("Alfa", {"TEA": 2})
    erp.confirm(order.id)
    world.settle()
    assert (other.price("TEA"), other.native("artikli", "TEA")["pdv"]) == (Decimal("2.5"), 10)
    assert [(copy.total, copy.status) for copy in other.orders] == [(5, "new")]
    erp.cancel_order(order.id)
    world.sync()
    (problem,) = world.problems
    assert "cancelled" in problem.cause and "by hand" in problem.cause
    other.cancel_order(other.orders[0].id)
    world.settle()

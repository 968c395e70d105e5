"""An order arrives with the goods, money and warehouse that it had, or is parked with the field that is in the way."""

from decimal import Decimal

import pytest

from syncd.connectors.probes import Use
from syncd.model.rows import Write
from tests.connectors.infoapi.site import shared

WITHOUT_VAT_LINES = [  # as in the mapping of the first release
    ("    gross:             gross\n", ""),
    ("    shipping_vat_rate: shipping_vat_rate\n    fee_vat_rate:      fee_vat_rate\n", ""),
    ("        vat_rate: {write: vat_rate}", "#"),
    ("      vat_rate: pdv ", "#"),
]


def written(site, cases):
    """Sends each pair of lines and header fields as an order. All items have 22% VAT."""
    orders = [(site.order(f"SY1AA.{number}", *lines), header) for number, (lines, header, _) in enumerate(cases)]
    site.erp.add_product("POST", "Postage")
    return site.write("order", *(Write(order.data | header, reference=order.reference) for order, header in orders))


def test_what_would_arrive_wrong_is_refused_with_its_field_and_is_not_sent(site):
    site.restart(shipping_article="POST")
    cases = [
        ([{}], {"fee": Decimal("0.03")}, "fee of 0.03 needs a line, and `fee_article` is not set"),
        ([{}], {"shipping": -1}, "shipping is -1.00"),
        ([{}], {"shipping": 4, "shipping_vat_rate": 10}, "shipping has the vat_rate 10%"),
        ([{"vat_rate": 22}, {"vat_rate": Decimal("10.0000")}], {}, "line 2 has the vat_rate 10%"),
        ([{"vat_rate": 0}], {}, 'the 22% in pdv of the item "TEA"'),
        ([{}], {"total": 5, "gross": 5}, "line 1 has the vat_rate 0%"),
        ([{}], {"warehouse": "south"}, 'warehouse "south"'),
        ([{"kolicina": 0}], {"shipping": 4}, "no line with a quantity above 0"),
        ([{"kolicina": 0}, {"kolicina": -1}], {}, "line 2 has the quantity -1"),
        ([{}, {"cena": -2}], {}, "line 2 has the price -2"),
        ([{"kolicina": Decimal("0.0014")}], {}, "quantity 0.0014, which the ERP would make 0.001"),
        ([{"kolicina": None}], {}, "line 1 has no number in quantity"),
    ]
    for outcome, (_, _, cause) in zip(written(site, cases), cases, strict=True):
        assert cause in outcome.cause
    assert not site.erp.writes


def test_what_is_ordinary_arrives_in_one_call(site):
    site.restart(shipping_article="POST")
    taxed = {"vat_rate": Decimal(22)}
    cases = [
        ([taxed], {"total": 5, "gross": Decimal("6.10"), "fee": 0, "fee_vat_rate": 0}, "5"),
        ([taxed], {"shipping": Decimal("4.90"), "shipping_vat_rate": Decimal("22.04")}, "9.90"),
        ([taxed, {"cena": 0, "vat_rate": 0}], {}, "5"),
        ([{"kolicina": 0, "sifra": "GONE", "vat_rate": 4}, {"kolicina": 2}], {"total": 10}, "10"),
        ([{"kolicina": Decimal("0.3333"), "cena": 300}], {}, "99.99"),
    ]
    outcomes = written(site, cases)
    assert [shared(site, "order")[done.id]["total"] for done in outcomes] == [Decimal(total) for *_, total in cases]
    assert site.erp.orders[3].lines == {"TEA": 2} and len(site.erp.writes) == 1


def test_a_named_warehouse_is_refused_where_the_function_takes_none(site):
    takes_none = ("warehouse:        magacin\n      constants", "warehouse: null\n      constants")
    site.restart(takes_none, warehouses={"north": "02"})
    (refused,) = written(site, [([{}], {"warehouse": "north"}, None)])
    assert '"north" needs `connector.orders.write.warehouse`' in refused.cause


def test_an_order_is_read_without_its_empty_lines_or_parked(site):
    resource = site.resource("order")
    part, nothing, back = (done.id for done in written(site, [([{}, {"cena": 7}], {}, None)] * 3))
    for line in ((part, 1), (nothing, 1), (nothing, 2)):
        site.erp.set_native("stavke", line, kolicina=0)
    site.erp.database.lines[back][1]["kolicina"] = Decimal(-1)
    rows = site.api.fetch(resource, [part, nothing, back])
    assert rows == [row for page in site.pages("order") for row in page.rows]
    assert [line["cena"] for line in rows[0].data["lines"]] == [7]
    remarks = [[(remark.field, remark.effect) for remark in row.remarks] for row in rows]
    assert remarks == [[], [("kolicina", "parks")], [("kolicina", "parks")]]


def test_a_mapping_without_vat_lines_is_warned_of(site):
    def advice(source, target):
        return site.api.advise(site.api.settings, {"orders": Use(site.resource("order"), source, target)})

    assert advice(True, True) == []
    site.restart(*WITHOUT_VAT_LINES, warehouses={"north": "02"})
    ((vat,), (warehouse,)) = advice(False, True), advice(True, False)
    assert "`vat_rate`" in vat and "warehouse of an order" in warehouse


@pytest.fixture
def shop(site):
    """It sells at 22%, which the ERP has on all items but JAM."""
    world = site.world
    world.flows = {"order": {"from": "shop", "to": "books", "since": "2025-01-01"}}
    for sku in ("TEA", "JAM", "POST"):
        site.erp.add_product(sku, sku)
        world.shop.add_product(sku, sku)
    site.erp.set_native("artikli", "JAM", pdv=10)
    world.shop.add_customer("Alfa", email="alfa@example.com")
    return world.shop


def test_parked_orders_follow_once_their_cause_is_mended(site, shop):
    world, erp = site.world, site.erp
    shop.place_order("Alfa", {"TEA": 1}, {"TEA": 3})
    shop.place_order("Alfa", {"TEA": 2}, {"TEA": 3}, shipping="4.90")
    shop.place_order("Alfa", {"JAM": 3}, {"JAM": 3})
    assert not world.sync()
    shipping, vat = sorted(problem.cause for problem in world.problems)
    assert "`shipping_article`" in shipping and "vat_rate 22%" in vat and len(erp.orders) == 1
    world.settings["books"]["shipping_article"] = "POST"
    erp.set_native("artikli", "JAM", pdv=22)
    world.retry()
    assert world.sync()
    assert sorted(order.total for order in erp.orders) == [3, 9, Decimal("10.90")]


def test_orders_sent_with_the_first_mapping_are_left_alone_by_the_present_one(site, shop):
    world = site.world
    site.restart(*WITHOUT_VAT_LINES, shipping_article="POST")
    shop.place_order("Alfa", {"TEA": 2}, {"TEA": 3}, shipping="4.90")
    assert world.sync()
    (world.folder / "mappings" / "infoapi.yaml").unlink()
    assert world.sync()
    assert [order.total for order in site.erp.orders] == [Decimal("10.90")]


def test_an_order_for_another_address_and_a_later_change_of_vat_alone_are_listed(site, shop):
    world = site.world
    plain = shop.place_order("Alfa", {"TEA": 2}, {"TEA": 5})
    assert world.sync()
    shop.place_order("Alfa", {"TEA": 1}, ship_to={"street": "Via Seconda 2"})
    (line,) = [row for row in shop.natives("OrderItems") if str(row["OrderId"]) == plain.id]
    shop.set_native("OrderItems", line["Id"], TaxRate=0, UnitPriceInclTax=5, PriceInclTax=10)
    shop.set_native("Orders", plain.id, OrderTax=0, OrderTotal=10, OrderSubtotalInclTax=10, TaxRates="0:0;   ")
    assert not world.sync(full=True)
    causes = " ".join(problem.cause for problem in world.problems)
    assert "gross has changed" in causes and "Via Seconda 2" in causes and len(site.erp.orders) == 1

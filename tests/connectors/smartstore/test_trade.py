"""Prices, stock, pictures, the amounts of orders and payments, through the contract."""

from contextlib import closing
from dataclasses import replace
from datetime import date
from decimal import Decimal as D
from functools import partial

import pytest

from syncd.connectors.probes import Use
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outdated, Unknown
from syncd.model.rows import Resource, Write
from tests.connectors.smartstore.calls import IMAGES, PRICES, STOCK, read

CATEGORIES = Resource("Categories", frozenset({"Name", "path"}))
PRODUCTS = Resource("Products", frozenset({"Sku", "vat_rate"}))
ORDERS = Resource("Orders", reference="OrderNumber")
PAYMENTS = Resource("Payments", reference="reference")
RED, BLUE, GREEN = (b"\x89PNG" + colour for colour in (b"red", b"blue", b"green!"))


@pytest.fixture
def site(new_shop):
    site = new_shop()
    site.add_product("TEA", "Tea", 10)
    site.add_customer("Alfa")
    site.add_role("Resellers")
    return site


@pytest.fixture
def connect(connect):
    return partial(connect, price_lists={"trade": "Resellers"})


def put(shop, resource, current=None, file=None, **data):
    return shop.write(resource, [Write(data, current, file=file)])[0]


def test_a_category_reads_with_its_path_and_is_not_moved_below_itself(shop, site):
    site.add_category("Drinks")
    tea = site.add_category("Tea", "Drinks")
    assert shop.fetch(CATEGORIES, [tea])[0].data["path"] == "Drinks / Tea"
    assert "below it" in put(shop, CATEGORIES, read(shop, CATEGORIES)[0], ParentId=tea).cause


def test_a_new_vat_rate_keeps_the_net_prices(shop, site):
    site.set_tier_price("TEA", "Resellers", 8)
    assert "7.5%" in put(shop, PRODUCTS, read(shop, PRODUCTS)[0], vat_rate=D("7.5")).cause
    put(shop, PRODUCTS, read(shop, PRODUCTS)[0], vat_rate=D(10))
    assert (site.gross_price("TEA"), site.price("TEA"), site.tier_price("TEA", "Resellers")) == (11, 10, 8)


def test_a_tier_price_is_made_once_and_does_not_drift(shop, site):
    site.lose_next_reply()
    outcomes = [put(shop, PRICES, product="1", list="trade", amount=D("3.3333")) for _ in range(2)]
    assert [type(outcome) for outcome in outcomes] == [Unknown, Done]
    assert len(site.writes) == 1
    assert {row.id: row.data["amount"] for row in read(shop, PRICES)} == {"1 main": 10, "1 trade": D("3.3333")}


@pytest.mark.parametrize(("setting", "word"), [({"currency": "USD"}, "USD"), ({"price_lists": {"x": "Nope"}}, "Nope")])
def test_a_wrong_currency_or_role_is_named(connect, setting, word):
    with closing(connect(**setting)) as shop:
        probes = shop.probes({"Prices": Use(PRICES, source=True, target=False)})
        assert word in "".join([*shop.check(), *(probe.text for probe in probes)])
        with pytest.raises(Rejected, match=word):
            read(shop, PRICES)


def test_stock_is_set_but_not_over_a_sale_or_variants(shop, site):
    shop.call("Products(1)", {"ManageInventoryMethodId": 0}, "PATCH")
    assert read(shop, STOCK)[0].data["quantity"] is None
    shop.write(STOCK, [Write({"product": "1", "quantity": D(5)}, ours=True)])
    [row] = read(shop, STOCK)
    site.place_order("Alfa", {"TEA": 2})
    assert (put(shop, STOCK, row, quantity=6), site.stock("TEA")) == (Outdated(), 3)
    shop.call("Products(1)", {"ManageInventoryMethodId": 2}, "PATCH")
    assert '"TEA" is managed by variant' in put(shop, STOCK, row, quantity=6).cause


def test_a_cancellation_does_not_restock_what_syncd_has_set(shop, site):
    site.set_stock("TEA", 5)
    site.place_order("Alfa", {"TEA": 2})
    put(shop, STOCK, product="1", quantity=5)
    put(shop, ORDERS, read(shop, ORDERS)[0], status="cancelled")
    assert (site.stock("TEA"), read(shop, ORDERS)[0].data["status"]) == (5, "cancelled")


@pytest.mark.parametrize("step", range(3))
def test_a_picture_replaces_the_main_one_whichever_reply_is_lost(shop, site, step):
    site.set_image("TEA", RED)
    site.set_image("TEA", GREEN)
    shop.call("ProductMediaFiles", {"ProductId": 1, "MediaFileId": 1, "DisplayOrder": 1})
    [before] = read(shop, IMAGES)
    site.quirks.images_rescaled = True
    site.intercept(site.run, times=step)
    site.lose_next_reply()
    assert [type(shop.write(IMAGES, [Write({}, before, tried=n, file=BLUE)])[0]) for n in (0, 1)] == [Unknown, Done]
    assert site.images("TEA") == [shop.download(IMAGES, before.id), RED]
    assert site.images("TEA")[0].startswith(BLUE)
    assert read(shop, IMAGES)[0].data["image"] != before.data["image"]


def test_a_dropped_picture_is_refused(shop, site):
    site.quirks.max_upload_bytes = 3
    assert "dropped" in put(shop, IMAGES, file=RED, product="1").cause


@pytest.mark.parametrize(
    "header",
    [
        {"OrderDiscount": D("6.1"), "OrderTotal": D("20.5"), "CreditBalance": 10},
        {"OrderTotalRounding": D("0.05"), "OrderTotal": D("36.65")},
    ],
)
def test_a_discount_on_the_total_and_rounding_reach_the_lines(shop, site, header):
    site.place_order("Alfa", {"TEA": 3})
    shop.call("Orders(1)", header, "PATCH")
    order = read(shop, ORDERS)[0].data
    [line] = order["lines"]
    assert (line["price"], order["gross"]) == (10, header["OrderTotal"] + header.get("CreditBalance", 0))
    assert round(30 * (1 - line["discount"] / 100), 2) == order["total"]
    assert round(order["total"] * D("1.22"), 2) == order["gross"]


def test_an_order_follows_its_edits_until_it_is_paid(shop, site):
    site.place_order("Alfa", {"TEA": 1})
    [sold] = read(shop, ORDERS)
    assert sold.data["ShippingAddress"]["name"] == "Alfa"
    line = {"ProductId": "1", "Quantity": 2, "price": D(10), "TaxRate": D(10)}
    data = {"customer": sold.data["customer"], "OrderNumber": "SY3AB.9", "shipping": D(5), "gross": D("50.1")}
    id_ = put(shop, ORDERS, lines=[line, line], ShippingAddress={"name": "Depot", "City": "Bari"}, **data).id
    [order] = shop.fetch(ORDERS, [id_])
    assert (order.data["gross"], order.data["total"]) == (D("50.1"), 45)
    put(shop, ORDERS, order, lines=[line | {"Quantity": 1}], ShippingAddress={"City": "Pisa"}, gross=D("17.1"))
    [order] = shop.fetch(ORDERS, [id_])
    assert (order.data["gross"], len(order.data["lines"])) == (D("17.1"), 1)
    assert [order.data["ShippingAddress"][name] for name in ("name", "City")] == ["Depot", "Pisa"]
    site.pay(id_)
    assert "is paid" in put(shop, ORDERS, order, lines=[line]).cause


@pytest.mark.parametrize("step", range(3))
def test_an_order_is_paid_once_whichever_reply_is_lost(shop, site, step):
    site.place_order("Alfa", {"TEA": 1})
    write = Write({"order": "1", "date": "2026-03-02", "reference": "SY3AB.7"}, reference="SY3AB.7")
    site.intercept(site.run, times=step)
    site.lose_next_reply()
    assert isinstance(shop.write(PAYMENTS, [write])[0], Unknown)
    found = shop.find(PAYMENTS, [write])
    assert (shop.resume(PAYMENTS, write, found[0]) if found else shop.write(PAYMENTS, [write])[0]).id == "1"
    assert (shop.write(PAYMENTS, [write])[0].id, len(site.writes)) == ("1", 3)
    [row] = read(shop, replace(PAYMENTS, since=date(2026, 3, 2)))
    assert [row.data[name] for name in ("date", "reference", "amount")] == ["2026-03-02", "SY3AB.7", D("12.2")]
    assert not read(shop, replace(PAYMENTS, since=date(2026, 3, 3)))


def test_a_cancelled_order_takes_no_payment(shop, site):
    site.place_order("Alfa", {"TEA": 1})
    site.cancel_order("1")
    assert "cancelled" in put(shop, PAYMENTS, order="1").cause


def test_the_whole_trade_passes_between_two_shops(direct, world, new_shop):
    main, outlet = world.add("shop", new_shop()), world.add("outlet", new_shop())
    out, back = {"from": "shop", "to": "outlet"}, {"from": "outlet", "to": "shop", "since": "2020-01-01"}
    world.flows = dict.fromkeys(("category", "product", "price", "stock", "image"), out)
    main.add_category("Drinks")
    main.add_category("Tea", "Drinks")
    main.add_product("TEA", "Tea", 10, category="Tea")
    main.set_stock("TEA", 5)
    main.set_image("TEA", RED)
    world.settle()
    assert (outlet.price("TEA"), outlet.stock("TEA"), outlet.images("TEA")) == (10, 5, [RED])
    assert outlet.is_buyable("TEA")
    del world.flows["stock"]  # a shop cannot both own stock and be sent orders
    world.flows |= {"customer": {"between": ["shop", "outlet"]}, "order": back, "payment": back}
    outlet.add_customer("Alfa")
    outlet.place_order("Alfa", {"TEA": 2}, shipping=5)
    world.settle()
    assert main.charged("1") == outlet.charged("1")
    outlet.pay("1")
    main.ship("1")
    main.set_image("TEA", BLUE)
    world.settle()
    assert (outlet.images("TEA"), outlet.orders[0].status) == ([BLUE], "shipped")
    assert main.is_paid("1")

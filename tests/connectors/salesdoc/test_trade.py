"""Agents, prices, stock, images, charges, returns, payments and balances."""

import random
from dataclasses import replace
from decimal import Decimal
from io import BytesIO

import pytest
from PIL import Image

from syncd.connectors.salesdoc.catalogue import images
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Write
from syncd.sandbox import salesdoc as sandbox
from tests.connectors.salesdoc.site import (
    BALANCE,
    CLIENT,
    ORDER,
    PAYMENT,
    PHOTO,
    PRICE,
    RETURN,
    SERVERS,
    STOCK,
    create,
    kinds,
    of,
    order,
    owes,
    read,
    update,
)


def figures(rows, name):
    return {row.id: row.data[name] for row in rows}


def picture(size, format="PNG", mode="RGB", **options):
    pixels = random.Random(1).randbytes(size[0] * size[1] * len(mode))
    Image.frombytes(mode, size, pixels).save(file := BytesIO(), format, **options)
    return file.getvalue()


@pytest.mark.parametrize("quirks", SERVERS, ids=lambda quirks: ",".join(quirks))
def test_the_whole_trade_arrives_and_reads_back(site, quirks):
    site.sim.quirks = replace(site.sim.quirks, **quirks)
    shop, tea = site.stock_the_shop()
    cup, worker = site.sim.add_product("CUP", "Cup").id, site.worker()
    assert figures(read(worker, STOCK), "quantity") == {f"{tea} main": 1000, f"{cup} main": 0}
    assert read(worker, PRICE) == read(worker, PHOTO) == read(worker, BALANCE) == []

    counts = [of(id, warehouse="main", quantity=Decimal(7)) for id in (cup, "gone")]
    good, bad = worker.write(STOCK, counts)
    assert good == Done(f"{cup} main") and not isinstance(bad, Done)
    assert figures(worker.find(STOCK, counts), "quantity") == {f"{cup} main": 7}
    assert site.sim.stock("TEA") == 1000
    create(worker, PRICE, of(tea, list="main", price=Decimal("1204.54")))
    assert figures(read(worker, PRICE), "price") == {f"{tea} main": Decimal("1204.54")}
    create(worker, PHOTO, replace(of(tea), file=picture((8, 8))))
    assert worker.download(PHOTO, tea) == picture((8, 8))

    sale = create(worker, ORDER, order("SY3AB-O", shop, tea, status=3))
    back = order("SY3AB-R", shop, tea, status=3, date="2031-03-02")
    create(worker, RETURN, back)
    (row,) = worker.find(RETURN, [back])
    assert (row.data["total"], row.data["date"], row.data["lines"][0]["quantity"]) == (9, "2031-03-02", 4)
    money = Write({**owes(shop, 5).data, "code_1C": "SY3AB-P", "order": {"SD_id": sale}, "date": "2031-03-04"})
    create(worker, PAYMENT, money)
    create(worker, BALANCE, owes(shop, -20))
    (row,) = read(worker, PAYMENT)
    assert (row.data["amount"], row.data["order"], row.data["date"]) == (5, {"SD_id": sale}, "2031-03-04")
    assert worker.find(PAYMENT, [money]) == [row]
    assert site.sim.balance("Corner shop") == 20
    for resource in (PRICE, STOCK, PHOTO, BALANCE, RETURN, PAYMENT):
        row = read(worker, resource)[0]
        assert worker.fetch(resource, [row.id]) == [row]


def test_a_new_agent_takes_over_the_visits_and_the_others_stay(site):
    shop, _ = site.stock_the_shop()
    second, new = site.sim.add_agent("Second"), site.sim.add_agent("New")
    visits = {site.sim._record("Agent", "d0_3"): {1, 4}, site.sim._record("Agent", second): {2}}
    site.sim.set_native("client", shop, visits=visits)
    update(site.worker(), CLIENT, shop, {"agent": {"SD_id": new}})
    agents = site.sim.native("client", shop)["agents"]
    assert [(agent["id"], agent["days"]) for agent in agents] == [(new, [1, 4]), (second, [2])]


@pytest.mark.parametrize("type_id", ["d0_1", "gone"])
def test_a_purchase_or_missing_price_type_is_named_and_never_touched(site, type_id):
    _, tea = site.stock_the_shop()
    worker = site.worker(price_lists={"trade": type_id})
    assert [complaint.split(":")[0] for complaint in worker.check()] == ["price_lists.trade"]
    with pytest.raises(Rejected, match=r"price_lists\.trade"):
        read(worker, PRICE)
    assert kinds(worker.write(PRICE, [of(tea, list="trade", price=Decimal(1))])) == [Refused]
    assert not site.sim.writes
    assert type_id not in [body["params"]["priceType"]["SD_id"] for body in site.sent("getPrice")]


def test_summed_warehouses_are_only_read_and_a_missing_one_is_not_empty(site):
    _, tea = site.stock_the_shop()
    north = site.sim.add_warehouse("North")
    site.sim.set_stock("TEA", 5, north)
    worker = site.worker(warehouses={"main": ["d0_1", north], "north": north})
    assert figures(read(worker, STOCK), "quantity") == {f"{tea} main": 1005, f"{tea} north": 5}
    summed, single = worker.write(STOCK, [of(tea, warehouse=name, quantity=1) for name in ("main", "north")])
    assert '"main"' in summed.cause and isinstance(single, Done)
    site.sim.place_order("Corner shop", {"TEA": 1}, warehouse=north)
    assert read(worker, ORDER)[0].data["warehouse"] == "north"
    with pytest.raises(Rejected, match=r"warehouses\.south"):
        read(site.worker(warehouses={"south": "gone"}), STOCK)


def test_an_image_is_shrunk_upright_and_on_white():
    exif = Image.Exif()
    exif[0x0112] = 6
    file = images.fitted(picture((900, 600), "JPEG", exif=exif, quality=95))
    width, height = Image.open(BytesIO(file)).size
    assert len(file) <= 100_000 and width < height
    Image.new("RGBA", (9, 9)).save(clear := BytesIO(), "WEBP")
    assert Image.open(BytesIO(images.fitted(clear.getvalue()))).getpixel((0, 0)) == (255, 255, 255)


def test_what_is_no_image_or_too_large_is_refused(site, monkeypatch):
    _, tea = site.stock_the_shop()
    monkeypatch.setattr(images, "_MAX_PIXELS", 10_000)
    files = [b"%PDF-1.7", b"", picture((50, 50))[:900], picture((101, 100))]
    assert kinds(site.worker().write(PHOTO, [replace(of(tea), file=file) for file in files])) == [Refused] * 4
    assert not site.sim.writes


def test_charges_are_lines_of_their_article_and_the_total_is_met(site):
    shop, tea = site.stock_the_shop()
    site.sim.add_product("SHIP", "Shipping")
    site.sim.set_stock("SHIP", 9)
    worker = site.worker(shipping_article="SHIP")
    id = create(worker, ORDER, order("O", shop, tea, shipping=Decimal(5), total=Decimal("14.01")))
    update(worker, ORDER, id, {"comment": "Back door"})
    create(worker, ORDER, order("GAP", shop, tea, fee=Decimal(2), total=Decimal(11)))
    met, gap = (row.data for row in read(worker, ORDER))
    assert (met["shipping"], len(met["lines"]), met["total"], gap["total"]) == (5, 1, Decimal("14.01"), 9)
    assert "fee_article" in site.worker(fee_article="NONE").check()[0]


def test_a_status_never_goes_back_or_to_4_and_a_delivered_order_is_not_cancelled(site):
    shop, tea = site.stock_the_shop()
    worker = site.worker()
    sent, delivered = (create(worker, ORDER, order(f"O{status}", shop, tea, status=status)) for status in (2, 4))
    update(worker, ORDER, delivered, {"status": 1})
    assert kinds(update(worker, ORDER, id, {"status": 5}) for id in (sent, delivered)) == [Done, Refused]
    assert [(row.data["status"], row.data["total"]) for row in read(worker, ORDER)] == [(5, 9), (3, 9)]


def test_a_balance_allows_for_other_payment_types_and_waits_for_its_window(site):
    shop, _ = site.stock_the_shop()
    worker = site.worker()
    assert figures(worker.find(BALANCE, [owes(shop, 1)]), "amount") == {shop: 0}
    card = site.sim._add("PaymentType", "Card")
    site.sim.set_native("payment", site.sim.take_payment("Corner shop", 30).id, paymentType=card)
    for amount in (100, 90, 80):
        assert update(worker, BALANCE, shop, {"amount": Decimal(amount)}) == Done(shop)
        assert site.sim.balance("Corner shop") == -amount
    late = update(worker, BALANCE, shop, {"amount": Decimal(1)})
    assert isinstance(late, Unsent) and late.retry_after > 30


@pytest.mark.parametrize("entry_type", [3, 6])
def test_a_correction_is_no_payment_whatever_its_type(site, entry_type):
    shop, _ = site.stock_the_shop()
    before = site.sim.take_payment("Corner shop", 50).id

    def post_and_lose_the_reply(request):
        site.sim.run(request)
        list(site.sim._branch["Payment"])[-1].fields["transactionType"] = entry_type

    site.sim.intercept(post_and_lose_the_reply, site.calling("setCurrentBalance"))
    assert kinds(site.worker().write(BALANCE, [owes(shop, -100)])) == [Unknown]
    after = site.sim.take_payment("Corner shop", 50).id
    assert [row.id for row in read(site.worker(), PAYMENT)] == [before, after]
    assert not any("transactionType" in body["params"].get("filter", {}) for body in site.sent("getPayment"))


def test_the_shipped_mapping_carries_the_trade_between_two_servers(direct, world):
    field, depot = world.field, world.add("depot", sandbox.SalesDoc(quirks=sandbox.Quirks(write_rate=None)))
    down, up = {"from": "depot", "to": "field"}, {"from": "field", "to": "depot", "since": "2020-01-01"}
    world.flows = dict.fromkeys(("product", "customer", "price", "stock", "image", "balance"), down)
    world.flows |= dict.fromkeys(("order", "return", "payment"), up)
    world.settings["field"] |= {"round_to": 5, "stock_margin": 1}
    depot.add_product("TEA", "Tea")
    depot.set_price("TEA", 12)
    depot.set_stock("TEA", 9)
    depot.set_photo("TEA", picture((8, 8)))
    depot.add_customer("Shop")
    world.settle()
    assert (field.price("TEA"), field.stock("TEA"), field.photo("TEA")) == (10, 8, picture((8, 8)))

    sale = field.place_order("Shop", {"TEA": 3})
    world.settle()
    field.set_order_status(sale.id, "delivered")
    field.place_return("Shop", {"TEA": 1})
    field.take_payment("Shop", 5, sale.id)
    world.settle()
    assert [(sale.total, sale.status) for sale in (*depot.orders, *depot.returns)] == [
        (30, "delivered"),
        (10, "delivered"),
    ]
    assert [(payment.amount, payment.order_id) for payment in depot.payments] == [(5, depot.orders[0].id)]
    assert (field.stock("TEA"), depot.stock("TEA"), depot.balance("Shop")) == (6, 7, -15)


def test_agents_match_by_name_and_outlets_with_one_tax_number_stay_apart(direct, world):
    field, depot = world.field, world.add("depot", sandbox.SalesDoc(quirks=sandbox.Quirks(write_rate=None)))
    world.flows = {entity: {"from": "depot", "to": "field"} for entity in ("customer", "balance")}
    field.add_agent("Spare")
    here, there = field.add_agent("Aziz"), depot.add_agent("AZIZ")
    for name in ("North", "South"):
        depot.add_customer(name, vat="301234567")
    depot.set_native("client", "North", visits={depot._record("Agent", there): {1}})
    world.settle()
    assert [field.native("client", name)["agents"][0]["id"] for name in ("North", "South")] == [here, "d0_3"]

import random
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from syncd.connectors.mexal.catalogue.products import description_of, description_rows
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Refused, Unknown
from syncd.model.rows import Resource, Write
from tests.connectors.mexal.site import YEAR, open_site
from tests.connectors.mexal.trade import (
    ALFA,
    ARTICLES,
    BALANCES,
    FIRST,
    IMAGES,
    ORDERS,
    PAYMENTS,
    PRICES,
    RETURNS,
    STOCK,
    document,
    figures,
    line,
    payment,
)


def stocked(site):
    site.erp.add_product("A", "Tea")
    site.erp.add_product("B/1", "Cup", alq_iva="10")
    site.erp.add_customer("Alfa")
    return site


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        yield stocked(site)


@pytest.fixture(params=["shapes", "thin lists", "no list filters", "no movement rows"])
def any_site(local_gate, request):
    with open_site(local_gate, request.param) as site:
        yield stocked(site)


def test_any_description_that_fits_reads_back_unchanged():
    dice = random.Random(1)
    for _ in range(2000):
        weights = [dice.randint(5, 200), 10, 1]
        text = "".join(dice.choices("a \n", weights, k=dice.randint(1, 360))).strip()
        rows = description_rows(text)
        assert all(len(row) <= 72 and "\n" not in row for row in rows.values())
        assert description_of({at: row.rstrip(" ") for at, row in rows.items()}) == text


def test_zero_vat_needs_an_exemption(site):
    assert "vat_exemption" in site.update(ARTICLES, "A", vat_rate=0).cause
    site.mexal = site.connect(vat_exemption="E10")
    site.update(ARTICLES, "A", vat_rate=0, description="One\nTwo")
    data = site.row(ARTICLES, "A").data
    assert (data["alq_iva"], data["vat_rate"], data["description"]) == ("E10", 0, "One\nTwo")


def test_a_gross_list_does_not_drift_and_a_missing_one_is_named(any_site):
    site = any_site
    site.mexal = site.connect(price_lists={"for all": "3"})
    writes = [Write({"codice": "A", "name": name, "amount": Decimal("8.196721")}) for name in ("main", "for all")]
    assert [done.id for done in site.mexal.write(PRICES, writes)] == ["A main", "A for all"]
    assert (site.erp.price("A", 3), len(site.erp.writes)) == (10, 1)
    assert [row.data["amount"] for row in site.mexal.find(PRICES, writes)] == [Decimal("8.196721")] * 2
    site.mexal = site.connect(price_lists={"trade": "9"})
    with pytest.raises(Rejected, match=r"price_lists\.trade"):
        site.read(PRICES)
    assert "USD" in site.connect(currency="USD").check()[0]


def test_stock_is_summed_and_moved_by_the_difference_even_before_the_new_year_is_open(any_site):
    site = any_site
    site.mexal = site.connect(warehouses={"main": ["1", "2"], "north": "2"})
    site.erp.add_opening_stock("A", 5)
    site.erp.receive("A", 4, warehouse=2)
    site.erp.place_order("Alfa", {"A": 2})
    site.time = datetime(YEAR + 1, 1, 1, 9, tzinfo=UTC)
    assert figures(site, STOCK, "quantity") == {"A main": 7, "A north": 4, "B/1 main": 0, "B/1 north": 0}
    site.erp.edit_product("B/1", active=False)
    rows = site.mexal.fetch(STOCK, ["A main", "B/1 main"])
    moved, refused = site.mexal.write(STOCK, [Write({"quantity": 10}, row) for row in rows])
    assert (type(moved), type(refused), site.erp.free_stock("A")) == (Done, Refused, 6)


def test_an_image_is_downloaded_until_the_day_of_its_change_is_over(site):
    site.erp.set_image("B/1", b"one")
    first = figures(site, IMAGES, "image")
    site.erp.set_image("B/1", b"two")
    site.wait(24 * 60)
    assert first.keys() == {"B/1"} and figures(site, IMAGES, "image") != first
    site.erp.requests.clear()
    site.read(IMAGES)
    assert len(site.erp.requests) == 1
    assert site.mexal.download(IMAGES, "B/1") == b"two"


def test_the_hashes_that_an_earlier_release_kept_together_spare_the_downloads(site):
    site.erp.set_image("B/1", b"one")
    day = site.erp.database.today()
    site.mexal.gate.remember(f"images {site.mexal.settings.dataset}", {"B/1": ["immagine", day, "99991231", "known"]})
    assert [figures(site, IMAGES, "image") for _ in range(2)] == [{"B/1": "known"}] * 2


@pytest.mark.parametrize("price_list", [1, 3])
def test_orders_come_to_what_was_charged(site, price_list):
    site.erp.set_native("clienti", ALFA, cod_listino=price_list)
    dice, writes = random.Random(2), []
    for number in range(30):
        quantity, price = dice.randint(1, 90), Decimal(dice.randint(100, 9999)) / 100
        discount = Decimal(dice.choice([0, dice.randint(1, 40_000_000)])) / 10**6
        gross = round(quantity * price * (100 - discount) / 100 * Decimal("1.22") + Decimal("2.2"), 2)
        lines = [line("A", quantity, price, sconto=discount), line("B/1", 1, 2)]
        writes.append(document(f"SY3AB-{number}", lines=lines, gross=gross + Decimal(dice.randint(-2, 2)) / 100))
    ids = [done.id for done in site.mexal.write(ORDERS, writes)]
    assert [row.data["gross"] for row in site.mexal.fetch(ORDERS, ids)] == [write.data["gross"] for write in writes]
    far = site.mexal.write(ORDERS, [document(gross=Decimal("122.5"))])[0].id
    assert site.row(ORDERS, far).data["gross"] == 122


@pytest.mark.parametrize("settings", [{}, {"shipping_article": "POST"}])
def test_charges_and_a_balanced_line_outlast_deliveries(site, settings):
    site.erp.add_product("POST", "Postage", tipologia="S")
    site.mexal = site.connect(warehouses={"north": "2"}, **settings)
    site.mexal.write(ORDERS, [document(shipping=5, fee=2, gross=Decimal("130.53"), warehouse="north")])
    site.erp.deliver("OC+1+1", {"A": 4})
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 10, 10), line("B/1", 1, 3)], total=110), Done)
    site.erp.deliver("OC+1+1")
    site.erp.invoice("OC+1+1")
    data = site.row(ORDERS, FIRST).data
    assert [data[name] for name in ("shipping", "fee", "total", "warehouse")] == [5, 2, 110, "north"]


def test_an_address_whose_reply_is_lost_is_made_once(any_site):
    site = any_site
    writes = [document(f"SY3AB-{n}", ship_name="Depot", ship_street="Via Roma 1") for n in range(3)]
    site.erp.lose_next_reply()
    assert all(isinstance(outcome, Unknown) for outcome in site.mexal.write(ORDERS, writes))
    site.mexal.write(ORDERS, writes)
    assert len(site.erp.natives("indirizzi-spedizione")) == 1
    assert list(figures(site, ORDERS, "ship_street").values()) == ["Via Roma 1"] * 3


def test_a_credit_note_whose_reply_is_lost_is_found(any_site):
    site = any_site
    site.erp.lose_next_reply()
    assert isinstance(site.mexal.write(RETURNS, [document()])[0], Unknown)
    [row] = site.mexal.find(RETURNS, [document(), document("SY3AB-70")])
    assert site.row(RETURNS, row.id) == row
    assert (row.data["status"], row.data["gross"], site.erp.on_hand("A")) == ("delivered", 122, 10)
    assert site.mexal.write(RETURNS, [document("SY3AB-8")])[0].id == f"NC+1+2/{YEAR}"


def test_prepayments_count_once_and_only_on_an_open_order(any_site):
    site, payments = any_site, [payment("SY3AB-1", 20), payment("SY3AB-2", "2.5")]
    site.mexal.write(ORDERS, [document()])
    assert site.mexal.find(PAYMENTS, payments) == []
    site.erp.lose_next_reply()
    assert all(isinstance(outcome, Unknown) for outcome in site.mexal.write(PAYMENTS, payments))
    site.update(ORDERS, FIRST, lines=[line("A", 11, 10)])
    assert all(isinstance(outcome, Done) for outcome in site.mexal.write(PAYMENTS, payments[:1]))
    assert site.erp.native("ordini-clienti", "OC+1+1")["acconto_pagato"] == Decimal("22.5")
    site.erp.deliver("OC+1+1")
    assert [(r.data["amount"], r.incidental) for r in site.mexal.find(PAYMENTS, payments)] == [(20, 1), (2.5, 1)]
    for refused in site.mexal.write(PAYMENTS, [payment("SY3AB-3", 7), payment("SY3AB-4", 7, None)]):
        assert f"by hand: 7.00 on account {ALFA}" in refused.cause


def test_instalments_settle_an_order_only_when_all_is_paid(any_site):
    site = any_site
    site.mexal.write(ORDERS, [document(id_pagamento=3, lines=[line("A", 3, 100)])])
    site.erp.deliver("OC+1+1")
    site.erp.invoice("OC+1+1")
    site.erp.pay("OC+1+1", 1)
    site.erp.pay("OC+1+1", 2)
    [first, _] = site.read(PAYMENTS)[0].values()
    assert (first.data["order"], first.data["amount"], first.data["settles"]) == (FIRST, 122, False)
    site.wait(24 * 60)
    site.erp.pay("OC+1+1", 3, "E")
    site.wait()
    cursor = site.read(PAYMENTS)[1]
    assert figures(site, BALANCES, "amount") == {ALFA: 122}
    site.wait(100 * 24 * 60)
    rows = site.read(PAYMENTS, cursor)[0]
    assert [row.data["settles"] for row in rows.values()] == [False, False, True]
    assert site.mexal.fetch(PAYMENTS, [first.id]) == [first]
    assert figures(site, BALANCES, "amount") == {ALFA: 0}


def test_a_prepayment_that_the_instalments_leave_out_is_one_of_its_own(site):
    site.mexal.write(ORDERS, [document()])
    site.mexal.write(PAYMENTS, [payment("SY3AB-1", 22)])
    site.erp.invoice("OC+1+1")
    assert site.read(PAYMENTS)[0] == {}
    next(iter(site.erp.database.archives["scadenzario"]))["imp_scadenza"] = {1: Decimal(100)}
    site.erp.pay("OC+1+1")
    assert [(r.data["amount"], r.data["settles"]) for r in site.read(PAYMENTS)[0].values()] == [(22, 0), (100, 1)]


def test_an_order_with_two_invoices_is_settled_whichever_is_paid_last(site):
    site.mexal.write(ORDERS, [document()])
    site.erp.deliver("OC+1+1", {"A": 4})
    site.erp.invoice("OC+1+1")
    site.erp.invoice("OC+1+1")
    earlier, later = site.erp.database.archives["scadenzario"]
    later["stato_pagamento"] = {1: "P"}
    site.wait()
    rows, cursor = site.read(PAYMENTS)
    assert [row.data["settles"] for row in rows.values()] == [False]
    earlier |= {"stato_pagamento": {1: "P"}, "data_ult_mod": site.erp.database.stamp()}
    assert [row.data["settles"] for row in site.read(PAYMENTS, cursor)[0].values()] == [False, True]


def test_categories_have_paths_and_suppliers_their_own_ledger(site):
    site.erp.add_category("D", "Drinks")
    site.erp.add_category("T", "Tea", "D")
    assert figures(site, Resource("dati-generali/gruppi-merceologici"), "path") == {"D": "Drinks", "T": "Drinks / Tea"}
    suppliers = Resource("fornitori", frozenset({"ragione_sociale"}))
    assert site.create(suppliers, ragione_sociale="Rossi").id == "601.00001"
    assert [row.id for row in site.mexal.find(suppliers, [Write({"ragione_sociale": "ROSSI"})])] == ["601.00001"]

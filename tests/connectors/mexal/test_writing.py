"""What syncd writes comes to what was charged by Mexal's own arithmetic, and goes where it was meant to."""

import random
from decimal import Decimal

import pytest

from syncd.connectors.mexal.parties.addresses import ADDRESS
from syncd.model.outcomes import Done, Refused
from syncd.model.rows import Resource, Write
from tests.connectors.mexal.site import PRODUCTS, open_site, set_quirks
from tests.connectors.mexal.trade import ALFA, ARTICLES, FIRST, ORDERS, PRICES, document, line

D = Decimal
ON_ROWS = {"shipping_article": "POST", "fee_article": "FEE", "vat_exemption": "E10"}
PRIMA = {"ship_name": "Alfa", "ship_street": "Via Prima 1", "ship_postcode": "47921", "ship_city": "Rimini"}
WHOLE = PRIMA | {"ship_contact": "Ada Verdi", "ship_province": "RN", "ship_country": "IT", "ship_phone": "0541 1"}


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        for code, rate in [("A", "22"), ("B", "10"), ("C", "4")]:
            site.erp.add_product(code, f"Article {code}", alq_iva=rate)
        for code in ("POST", "FEE"):
            site.erp.add_product(code, code, tipologia="S")
        site.erp.add_customer("Alfa")
        yield site


def written(site, **data):
    """The new order's key, and the document as the ERP holds it."""
    [done] = site.mexal.write(ORDERS, [document(**data)])
    assert isinstance(done, Done), done
    return done.ids["documento"], site.erp.native("ordini-clienti", done.ids["documento"])


def codes(stored):
    return [code.strip() for code in stored["cod_iva"].values()]


def checkout(dice):
    """As a shop with gross prices charges it: net prices of four decimals, and a coupon now and then."""
    lines, gross = [], D(0)
    for code, rate in dice.sample([("A", 22), ("B", 10), ("C", 4)], dice.choice([1, 1, 2, 3])):
        quantity, price = dice.choice([1, 2, 3, 7, 30, 900]), D(dice.randint(20, 9999)) / 100
        discount = D(dice.choice([0, 0, 10, dice.randint(1, 40_000_000) / D(10**6)]))
        net = round(price * 100 / (100 + rate), 6)
        lines.append(line(code, quantity, net, sconto=discount, vat_rate=rate))
        gross += round(quantity * price * (100 - discount) / 100, 2)
    data = {"lines": lines}
    for name, charged in [("shipping", D("6.90")), ("fee", D("3.00"))]:
        if dice.random() < 0.6:
            rate = dice.choice([22, 22, 0])
            data |= {name: round(charged * 100 / (100 + rate), 4), f"{name}_vat_rate": rate}
            gross += charged
    return data | {"gross": gross}


@pytest.mark.parametrize("settings", [ON_ROWS, {}], ids=["on rows", "in the header"])
@pytest.mark.parametrize(
    "quirks",
    [
        {},
        {"price_decimals": 2, "refuse_beyond_parameters": True},
        {"price_decimals": 4, "rounding": "row", "shipping_vat": "highest"},
        {"rounding": "once", "shipping_vat": 22, "orders_have_totals": False},
        {"price_decimals": 2, "knows_totals_service": False},
        {"price_decimals": 2, "refuse_beyond_parameters": True, "knows_parameters": False},
    ],
    ids=str,
)
def test_any_checkout_comes_to_what_was_charged(site, settings, quirks):
    set_quirks(site, **quirks)
    site.mexal, dice = site.connect(**settings), random.Random(5)
    writes = [document(f"SY3AB-{number}", **checkout(dice)) for number in range(25)]
    outcomes = site.mexal.write(ORDERS, writes)
    charged = [write.data["gross"] for write in writes]
    assert [site.erp.gross(done.ids["documento"]) for done in outcomes] == charged
    rows = site.mexal.fetch(ORDERS, [done.id for done in outcomes])
    assert [(row.data["gross"], row.remarks) for row in rows] == [(gross, ()) for gross in charged]
    for write, row in zip(writes, rows, strict=True):
        goods = [each for each in row.data["lines"] if not each["charge"]]
        for sent, held in zip(write.data["lines"], goods, strict=True):
            assert (held["quantita"], held["vat_rate"]) == (sent["quantita"], sent["vat_rate"])
            assert abs(held["net_price"] - sent["net_price"]) <= sent["net_price"] * D("0.03") + D("0.01")


def test_a_customers_gross_list_does_not_make_an_order_gross(site):
    site.erp.set_native("clienti", ALFA, cod_listino=3)
    key, stored = written(site, lines=[line("A", 1, 100)], gross=122)
    assert (key, stored["prezzo"], stored["tot_documento"]) == ("OC+1+1", {1: 100}, {1: 122})


def test_two_decimals_are_made_up_for_by_a_discount(site):
    set_quirks(site, price_decimals=2)
    _, stored = written(site, lines=[line("A", 30, "8.196721")], gross=300)
    assert (stored["prezzo"], stored["sconto"], stored["tot_documento"]) == ({1: D("8.2")}, {1: "0,04"}, {1: 300})


def test_a_gross_that_no_net_amount_gives_is_written_with_vat(site):
    key, stored = written(site, lines=[line("A", 1, "8.2459")], gross=D("10.06"))
    assert (key, stored["prezzo"], stored["tot_documento"]) == ("OX+1+1", {1: D("10.06")}, {1: D("10.06")})
    id = FIRST.replace("OC", "OX")
    site.update(ORDERS, id, lines=[line("A", 3, "8.2459")], gross=D("30.18"))
    site.erp.deliver(key, {"A": 1})
    site.update(ORDERS, id, lines=[line("A", 4, "8.2459")], gross=D("40.24"))
    assert (site.erp.gross(key), site.erp.native("ordini-clienti", key)["quantita"]) == (D("40.24"), {1: 3})


def test_a_surcharge_raises_the_price_and_an_impossible_discount_is_refused(site):
    _, stored = written(site, lines=[line("A", 2, 100, sconto=-5)])
    assert (stored["prezzo"], stored["sconto"], stored["tot_iva"]) == ({1: 105}, {}, {1: D("46.2")})
    assert "105" in site.mexal.write(ORDERS, [document(lines=[line("A", 1, 1, sconto=105)])])[0].cause


@pytest.mark.parametrize("settings", [ON_ROWS, {}])
@pytest.mark.parametrize("stated", [True, False], ids=["with rates", "by an older mapping"])
@pytest.mark.parametrize(
    ("goods", "rate", "gross"),
    [
        (line("A", 1, 100, vat_rate=22), 0, "127"),
        (line("B", 1, 100, vat_rate=10), 22, "116.10"),
        (line("A", 1, 100, vat_rate=22, sconto=100), 22, "6.10"),
    ],
    ids=["untaxed", "dearer than the goods", "on free goods"],
)
def test_shipping_keeps_its_vat(site, settings, stated, goods, rate, gross):
    site.mexal = site.connect(**settings)
    rates = {"shipping_vat_rate": rate} if stated else {}
    key, stored = written(site, lines=[goods], shipping=5, gross=D(gross), **rates)
    assert site.erp.gross(key) == D(gross)
    if settings:
        assert (stored["prezzo"], codes(stored)[1]) == ({1: 100, 2: 5}, "22,0" if rate else "E10")


def test_a_gap_that_no_rate_explains_is_left_to_be_seen(site):
    key, stored = written(site, lines=[line("A", 1, 100)], shipping=5, gross=D("127.50"))
    assert (site.erp.gross(key), stored["val_spese_sped"]) == (D("128.10"), {1: 5})


def test_shipping_keeps_its_gross_when_the_goods_change(site):
    written(site, lines=[line("B", 1, 90)], shipping=6, shipping_vat_rate=22, gross=D("106.32"))
    site.update(ORDERS, FIRST, lines=[line("B", 1, 90), line("C", 1, 100)], gross=D("210.32"))
    assert site.erp.gross("OC+1+1") == D("210.32")


def test_each_customer_gets_the_exemption_that_is_its_own(site):
    site.mexal = site.connect(**ON_ROWS)
    for name, code in [("Berlin", "N41"), ("Bern", "N08"), ("Club", "")]:
        account = site.erp.add_customer(name, assog_iva=code).id
        _, stored = written(site, cod_conto=account, lines=[line("A", 1, 100, vat_rate=0)], shipping=5, gross=105)
        assert (codes(stored), stored["tot_documento"]) == ([code or "E10"] * 2, {1: 105})
    assert codes(written(site, cod_conto="501.00002", lines=[line("A", 1, 1), line("B", 1, 1, vat_rate=10)])[1]) == [
        "N41",
        "10,0",
    ]


@pytest.mark.parametrize("settings", [ON_ROWS, {}])
def test_a_free_line_takes_its_products_rate(site, settings):
    site.mexal = site.connect(**settings)
    _, stored = written(site, lines=[line("A", 1, 10, vat_rate=22), line("B", 1, 0, vat_rate=0)], gross=D("12.2"))
    assert codes(stored) == ["22,0", "10,0"]


def test_an_order_is_written_in_our_currency_whatever_the_customers_is(site):
    site.erp.add_native("valute", id=2, sigla="USD")
    site.erp.set_native("clienti", ALFA, valuta=2)
    assert written(site)[1]["id_valuta"] == 1


@pytest.mark.parametrize("change", ["terms", "free shipping"])
def test_what_the_erp_adds_or_takes_off_shows_in_the_total_read_back(site, change):
    site.erp.set_native("pagamenti", "2", sconto_perc=2)
    site.erp.set_native("clienti", ALFA, **{"cod_pagamento": 2} if change == "terms" else {"fino_spese_sped": 50})
    written(site, shipping=5, gross=D("128.10"))
    for step in (lambda key: None, site.erp.deliver):
        step("OC+1+1")
        assert site.row(ORDERS, FIRST).data["gross"] == (D("125.66") if change == "terms" else 122)


def test_a_change_after_a_partial_delivery_does_not_reopen_what_has_gone(site):
    written(site, lines=[line("A", 10, 10), line("B", 4, 10)])
    site.erp.deliver("OC+1+1", {"A": 6})
    site.update(ORDERS, FIRST, lines=[line("A", 10, 10), line("B", 5, 10)])
    assert site.erp.native("ordini-clienti", "OC+1+1")["quantita"] == {1: 4, 2: 5}


def test_an_order_that_is_changed_in_parts_reads_back_with_mexals_own_total(site):
    set_quirks(site, rounding="once", shipping_vat=22)
    goods = [line("B", 7, "3.955"), line("C", 3, "1.115")]
    written(site, lines=goods, shipping=5, shipping_vat_rate=22, gross=D("40.03"))
    site.erp.deliver("OC+1+1", {"B": 6})
    site.update(ORDERS, FIRST, lines=[goods[0], line("C", 5, "1.115")], gross=D("42.36"))
    assert site.row(ORDERS, FIRST).data["gross"] == site.erp.gross("OC+1+1") == D("42.36")


def test_shipping_that_a_delivery_has_charged_can_no_longer_change(site):
    written(site, shipping=5)
    site.erp.deliver("OC+1+1", {"A": 6})
    assert "already been charged" in site.update(ORDERS, FIRST, shipping=7).cause
    assert isinstance(site.update(ORDERS, FIRST, shipping=5, lines=[line("A", 11, 10)]), Done)


@pytest.mark.parametrize(("quantity", "packs", "each"), [(36, 3, 12), (48, 4, 12), (40, 0, 40)])
def test_a_row_that_a_clerk_has_packed_gets_the_quantity_that_is_meant(site, quantity, packs, each):
    written(site, lines=[line("A", 36, 1)])
    site.erp.set_native("ordini-clienti", "OC+1+1", nr_colli={1: 3}, quantita={1: 12})
    site.update(ORDERS, FIRST, lines=[line("A", quantity, 2)])
    stored = site.erp.native("ordini-clienti", "OC+1+1")
    assert (stored["nr_colli"], stored["quantita"], stored["prezzo"]) == ({1: packs}, {1: each}, {1: 2})


@pytest.mark.parametrize("field", ["sc_merce_doc", "cod_taglia"])
def test_terms_that_a_clerk_has_added_are_not_overwritten(site, field):
    written(site)
    site.erp.set_native("ordini-clienti", "OC+1+1", **{field: {1: 10}})
    assert field in site.update(ORDERS, FIRST, lines=[line("A", 11, 10)]).cause
    assert isinstance(site.update(ORDERS, FIRST, status="cancelled"), Done)


@pytest.mark.parametrize("id_required", [False, True])
def test_each_order_has_its_own_whole_address_and_equal_ones_are_shared(site, id_required):
    set_quirks(site, address_id_required=id_required)
    site.erp.edit_customer("Alfa", street="Via Prima 1", city="Rimini")
    other = site.erp.add_customer("Beta").id
    site.erp.add_native("indirizzi-spedizione", id="41", cod_conto=other)
    site.erp.add_native("indirizzi-spedizione", id="DEPOT", cod_conto=other)
    addresses = [WHOLE | {"ship_street": "VIA PRIMA  1"}, WHOLE | {"ship_street": "Via Seconda 2,\r\nscala B"}]
    outcomes = site.mexal.write(ORDERS, [document(f"SY3AB-{n}", **parts) for n, parts in enumerate(addresses)])
    key, _ = written(site, **WHOLE)
    site.erp.edit_customer("Alfa", street="Via Terza 3")
    first = {name.removeprefix("ship_"): value for name, value in WHOLE.items()} | {"street": "VIA PRIMA  1"}
    assert site.erp.destination(key) == site.erp.destination(outcomes[0].ids["documento"]) == first
    assert site.erp.destination(outcomes[1].ids["documento"])["street"] == "Via Seconda 2, scala B"
    assert [each["id"] for each in site.erp.natives("indirizzi-spedizione")] == ["41", "42", "43", "DEPOT"]


def test_an_id_that_another_program_takes_first_is_passed_over(site):
    set_quirks(site, address_id_required=True)

    def take_it(request):
        site.erp.add_native("indirizzi-spedizione", id="1", cod_conto=ALFA)
        return site.erp.run(request)

    site.erp.intercept(take_it, lambda request: site.erp.is_write(request) and "id" in request.json())
    assert written(site, **PRIMA)[1]["cod_anag_sped"] == {1: "2"}


def test_a_withdrawn_address_is_not_used_again(site):
    written(site, **WHOLE)
    site.erp.set_native("indirizzi-spedizione", "1", annullato="S")
    key, stored = written(site, **WHOLE)
    destination = site.erp.destination(key)
    assert (stored["cod_anag_sped"], destination["province"], destination["phone"]) == ({1: "2"}, "RN", "0541 1")


@pytest.mark.parametrize("cut", [False, True])
def test_a_street_that_does_not_fit_stops_its_order(site, cut):
    set_quirks(site, lengths={"indirizzi-spedizione.indirizzo": 9}, cut_long_text=cut)
    [refused] = site.mexal.write(ORDERS, [document(**PRIMA)])
    assert ("indirizzo" in refused.cause, site.erp.orders) == (True, [])


def test_a_corrected_address_follows_until_goods_have_left(site):
    written(site, **PRIMA)
    site.update(ORDERS, FIRST, ship_street="Via Seconda 2")
    assert {name: site.row(ORDERS, FIRST).data[name] for name in PRIMA} == PRIMA | {"ship_street": "Via Seconda 2"}
    site.erp.deliver("OC+1+1", {"A": 4})
    assert site.update(ORDERS, FIRST, ship_street="Via Terza 3", nota="Ring").left == ("ship_street",)
    assert "delivered to the old address" in site.update(ORDERS, FIRST, ship_street="Via Terza 3").cause
    site.erp.deliver("OC+1+1")
    assert "delivered to the old address" in site.update(ORDERS, FIRST, ship_street="Via Terza 3").cause
    assert site.erp.destination("OC+1+1")["street"] == "Via Seconda 2"


def test_facts_that_an_upgrade_adds_to_old_orders_change_nothing(site):
    site.erp.edit_customer("Alfa", street="Via Prima 1", city="Rimini", cap="47921")
    written(site, shipping=5)
    site.erp.requests.clear()
    assert isinstance(site.update(ORDERS, FIRST, shipping_vat_rate=22), Done)
    site.erp.deliver("OC+1+1")
    assert isinstance(site.update(ORDERS, FIRST, shipping_vat_rate=22, **WHOLE), Done)
    assert isinstance(site.update(ORDERS, FIRST, **dict.fromkeys(ADDRESS, "Elsewhere")), Refused)
    assert site.erp.writes == []


def test_no_carriage_return_reaches_the_erp(site):
    site.update(ARTICLES, "A", description="One\r\nTwo\rThree")
    assert list(site.erp.native("articoli", "A")["descr_estesa"].values())[:3] == ["One", "Two", "Three"]
    assert "\r" not in written(site, nota="Ring\r\ntwice")[1]["nota"][1]


def test_the_companys_lengths_and_decimals_are_kept_to(site):
    set_quirks(site, code_length=8, name_length=20, price_decimals=2, refuse_beyond_parameters=True)
    assert "8 characters" in site.create(PRODUCTS, codice="TOO-LONG-1", descrizione="Vite").cause
    site.create(PRODUCTS, codice="V", descrizione="Vite zincata M8 ", descrizione_agg="testa esagonale")
    site.mexal.write(PRICES, [Write({"codice": "V", "name": "main", "amount": D("8.196721")})])
    assert (site.erp.product("V").name, site.erp.price("V")) == ("Vite zincata M8 test", D("8.20"))
    fields = site.mexal.describe(Resource("articoli")).fields
    assert (fields["codice"].length, fields["descrizione_agg"].length) == (8, 4)


def test_a_build_without_parameters_is_not_held_to_any(site):
    set_quirks(site, knows_parameters=False)
    assert written(site, lines=[line("A", 1000, "0.123456")])[1]["prezzo"] == {1: D("0.123456")}

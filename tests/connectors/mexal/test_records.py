from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from syncd.model.errors import NotSent, Rejected
from syncd.model.outcomes import Done, Outdated, Refused, Unknown
from syncd.model.rows import Write
from tests.connectors.mexal.site import CATEGORIES, CUSTOMERS, PRODUCTS, UNITS, VARIANTS, open_site


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        yield site


@pytest.fixture(params=VARIANTS)
def any_site(local_gate, request):
    with open_site(local_gate, request.param) as site:
        yield site


def test_articles_are_created_found_and_changed(any_site):
    site, codes = any_site, ["AB/1", "A+B", "A B%", "..", "VITE"]
    data = {"descrizione": "Vite zincata M8 ", "descrizione_agg": "lunga", "alq_iva": 22, "active": True}
    writes = [Write(data | {"codice": code, "prz_listino": {"1": Decimal("0.35"), "2": None}}) for code in codes]
    assert site.mexal.find(PRODUCTS, writes) == []
    assert [outcome.id for outcome in site.mexal.write(PRODUCTS, writes)] == codes
    rows = site.mexal.find(PRODUCTS, writes)
    assert sorted(row.id for row in rows) == sorted(codes)
    read = rows[0].data
    assert (read["descr_completa"], read["alq_iva"]) == ("Vite zincata M8 lunga", "22")
    assert read["prz_listino"]["1"] == Decimal("0.35")
    outcomes = site.mexal.write(PRODUCTS, [Write({"active": False, "prz_listino": None}, row) for row in rows])
    assert all(isinstance(outcome, Done) for outcome in outcomes)
    assert not any(product.active or site.erp.price(product.sku) for product in site.erp.products)
    assert site.row(PRODUCTS, "AB/1").data["active"] is False
    assert site.mexal.write(PRODUCTS, writes[:1])[0].holder == "AB/1"


def test_a_read_resumes_at_its_bookmark(any_site):
    site = any_site
    site.erp.quirks.page_cap, site.erp.quirks.ignore_max = 2, False
    codes = {site.erp.add_product(f"A{n}", "Vite").sku for n in range(7)}
    first = next(page for page in site.mexal.read(PRODUCTS) if page.bookmark)
    site.wait()
    rest, cursor = site.read(PRODUCTS, bookmark=first.bookmark)
    assert {row.id for row in first.rows} | rest.keys() == codes
    assert cursor == first.cursor


def test_a_list_that_breaks_off_is_an_error(site):
    site.erp.quirks.page_cap = 1
    for code in "ABC":
        site.erp.add_product(code, "Vite")
    pages = site.mexal.read(PRODUCTS)
    next(pages)
    site.erp.expire_tokens()
    with pytest.raises(NotSent):
        list(pages)


def test_a_poll_brings_only_changes_even_when_the_clocks_go_back(site):
    site.time = datetime(2026, 10, 24, 20, tzinfo=UTC)
    site.erp.open_year(2026)
    for code in "AB":
        site.erp.add_product(code, "Vite")
    site.time = datetime(2026, 10, 25, 0, 50, tzinfo=UTC)
    _, cursor = site.read(PRODUCTS)
    site.wait(15)
    site.erp.edit_product("B", name="Dado")
    assert site.read(PRODUCTS, cursor)[0].keys() == {"B"}


def test_a_stale_lock_is_told_from_a_refusal(site):
    site.erp.add_product("A", "Vite")
    stale = site.row(PRODUCTS, "A")
    site.wait()
    site.erp.set_native("articoli", "A", gest_precanc="S")
    assert site.mexal.write(PRODUCTS, [Write({"descrizione": "Dado"}, stale)]) == [Outdated()]
    assert isinstance(site.update(PRODUCTS, "A", cod_grp_merc="NONE"), Refused)
    assert isinstance(site.update(PRODUCTS, "A", cos_std="cheap"), Refused)
    assert site.row(PRODUCTS, "A").data["active"] is False
    site.update(PRODUCTS, "A", active=True)
    assert site.erp.product("A").active


def test_values_get_the_type_that_the_field_wants(site):
    data = {"codice": 123, "descrizione": 7, "cod_ricavo": Decimal("801.0001"), "decimali_qta": "3"}
    assert site.create(PRODUCTS, **data, alq_iva=Decimal("5.5")).id == "123"
    assert site.erp.native("articoli", "123")["cod_ricavo"] == "801.00010"
    assert site.row(PRODUCTS, "123").data["alq_iva"] == "5.5"


def test_a_misspelt_field_is_not_read_as_blank(site):
    site.erp.add_product("A", "Vite")
    with pytest.raises(Rejected, match='Did you mean "descrizione"'):
        site.read(replace(PRODUCTS, fields=frozenset({"descrizone"})))


def test_units_and_categories(any_site):
    site = any_site
    site.erp.add_product("A", "Vite", unit="PZ", category="Viteria")
    site.erp.add_product("B", "Filo", unit="MT")
    assert site.read(UNITS)[0].keys() == {"MT", "PZ"}
    assert site.create(UNITS, codice="KG").id == site.mexal.fetch(UNITS, ["KG"])[0].id
    assert site.row(CATEGORIES, "VITERIA").data["descrizione"] == "Viteria"
    assert site.erp.writes == []


def test_customers_are_found_by_reference_vat_and_email(any_site):
    site = any_site
    site.erp.add_customer("Alfa", vat="IT00000000018")
    site.erp.add_customer("Beta", vat="00000000026")
    site.erp.add_customer("Gamma", email="Info@Gamma.example")
    site.erp.add_customer("Other")
    lost = Write({"ragione_sociale": "Delta", "cod_alternativo": "SY3AB-D0_88"}, reference="SY3AB-D0_88")
    site.erp.lose_next_reply()
    assert isinstance(site.mexal.write(CUSTOMERS, [lost])[0], Unknown)
    keys = [{"partita_iva": "00000000018"}, {"partita_iva": "IT00000000026"}, {"email": "INFO@gamma.example"}]
    found = site.mexal.find(CUSTOMERS, [lost, *map(Write, keys)])
    assert sorted(row.data["ragione_sociale"] for row in found) == ["Alfa", "Beta", "Delta", "Gamma"]
    assert site.create(CUSTOMERS, ragione_sociale="Twin", partita_iva="00000000026").holder == "501.00002"


@pytest.mark.parametrize(
    ("given", "country", "nationality"),
    [
        ({"partita_iva": "00000000018"}, "IT", "I"),
        ({"partita_iva": "EL123456789"}, "GR", "C"),
        ({"partita_iva": "91310000MA1FL0000X", "cod_paese": "CN"}, "CN", "E"),
        ({"partita_iva": None, "cod_paese": "SM"}, "SM", "R"),
    ],
)
def test_a_new_customer_gets_what_the_erp_demands(site, given, country, nationality):
    code = site.create(CUSTOMERS, ragione_sociale="Alfa", **given).id
    account = site.erp.native("clienti", code)
    assert (account["cod_paese"], account["tp_nazionalita"]) == (country, nationality)
    assert site.row(CUSTOMERS, code).data["partita_iva"] == (given["partita_iva"] or "")


def test_a_tax_number_may_come_and_go(any_site):
    site = any_site
    code = site.create(CUSTOMERS, ragione_sociale="Alfa").id
    for vat, flag in [("00000000018", "N"), (None, "S")]:
        assert site.update(CUSTOMERS, code, partita_iva=vat) == Done(code, {"codice": code})
        assert site.erp.native("clienti", code)["gest_no_piva"] == flag


def test_units_cost_two_requests_at_most_and_none_after_the_articles(site):
    site.erp.quirks.page_cap = 3
    for number in range(12):
        site.erp.add_product(f"A{number:02}", "Vite", unit="KG" if number == 11 else "PZ")
    assert site.read(UNITS)[0].keys() == {"PZ", "KG"}
    assert len(site.erp.requests) == 2
    site.erp.add_product("B", "Cavo", unit="MT")
    site.read(replace(PRODUCTS, fields=frozenset({"um_principale"})))
    site.erp.requests.clear()
    assert site.read(UNITS)[0].keys() == {"PZ", "KG", "MT"}
    assert not site.erp.requests
    site.erp.add_product("C", "Olio", unit="LT")
    assert "LT" in site.read(UNITS)[0]

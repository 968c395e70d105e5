from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from threading import Barrier

import pytest
from pydantic import ValidationError

from syncd.connectors.mexal import MexalSettings
from syncd.model.errors import BadReply, LockedOut, NotSent
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Write
from syncd.sandbox.wire import Response
from tests.connectors.mexal.site import PRODUCTS, VARIANTS, YEAR, error, open_site

LOGIN = {"type": "mexal", "url": "https://erp.example:9004", "username": "SYNC", "password": "x", "company": "DEM"}


@pytest.fixture
def site(make_gate):
    with open_site(make_gate) as site:
        yield site


@pytest.mark.parametrize("ending", ["", "/", "/webapi", "/webapi/risorse", "/webapi/risorse/"])
def test_the_address_may_be_given_in_any_length(ending):
    settings = MexalSettings(**LOGIN | {"url": LOGIN["url"] + ending})
    assert settings.root == "https://erp.example:9004/webapi/risorse/"


@pytest.mark.parametrize("wrong", [{"os_username": "svc"}, {"company": "D M"}, {"agent": "601.2"}, {"unit": "box"}])
def test_settings_that_cannot_work_are_refused(wrong):
    with pytest.raises(ValidationError):
        MexalSettings(**LOGIN | wrong)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_fresh_installation_passes_the_check(make_gate, variant):
    with open_site(make_gate, variant) as site:
        assert site.mexal.check() == []


def test_the_check_names_what_the_company_lacks(site):
    complaints = site.connect(price_list=9, payment_terms=9, vat_rate="X1", agent="601.00009").check()
    assert [text.split("`")[1] for text in complaints] == ["price_list", "payment_terms", "vat_rate", "agent"]
    assert "`company`" in site.connect(company="XYZ").check()[0]
    assert site.connect(price_list=3).check() == []


@pytest.mark.parametrize("as_3002", [False, True])
def test_racing_workers_try_a_wrong_password_once(site, as_3002):
    site.erp.quirks.credentials_3002 = as_3002
    site.erp.latency = 0.05

    def attempt(worker):
        with pytest.raises(LockedOut) as refusal:
            worker.check()
        assert "hunter2" not in str(refusal.value)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(attempt, [site.connect(password="hunter2") for _ in range(3)] * 2))
    assert site.erp.failed_logins == 1


def test_two_workers_use_five_slots_and_no_more(site):
    workers = [site.mexal, site.connect()]
    full = Barrier(5, timeout=60)

    def in_fives(request):
        full.wait()
        return site.erp.run(request)

    def send(number):
        writes = [Write({"codice": f"A{number}-{n}", "descrizione": "Vite"}) for n in range(15)]
        return workers[number].write(PRODUCTS, writes)

    site.erp.intercept(in_fives, lambda request: site.erp.is_write(request) and len(site.erp.products) >= 2, times=5)
    with ThreadPoolExecutor(2) as pool:
        assert all(isinstance(outcome, Done) for batch in pool.map(send, [0, 1]) for outcome in batch)
    assert site.erp.peak_in_flight == 5


@pytest.mark.parametrize(
    ("reply", "outcome"),
    [
        (error(503, "3002 - occupato"), Unsent),
        (error(503, "5001 - connessione interrotta"), Unknown),
        (error(408, ""), Unknown),
        (error(400, "6001 - errore gestionale [Aliquota iva obbligatoria]"), Refused),
        (Response.html(403, "Forbidden"), Unsent),
        (Response.html(502, "Bad Gateway"), Unknown),
        (Response.html(200, "Welcome"), Unknown),
    ],
)
def test_a_failed_write_is_sorted_and_not_repeated(site, reply, outcome):
    site.erp.answer_next(reply)
    assert isinstance(site.create(PRODUCTS, codice="A", descrizione="Vite"), outcome)
    assert len(site.erp.writes) == 1


def test_a_refusal_does_not_repeat_the_password(site):
    site.erp.answer_next(error(400, "6001 - errore gestionale [password secret errata]"))
    assert "secret" not in site.create(PRODUCTS, codice="A", descrizione="Vite").cause


def test_a_busy_server_is_no_lock_out(site):
    site.erp.exclusive_use = True
    with pytest.raises(NotSent):
        site.read(PRODUCTS)
    site.erp.exclusive_use = False
    assert site.read(PRODUCTS)[0] == {}


@pytest.mark.parametrize("body", [{}, {"dati": None}, {"dati": [1]}, {"dati": [{}]}, []])
def test_a_strange_reply_is_not_an_empty_list(site, body):
    site.erp.answer_next(Response.json(body), lambda request: True)
    with pytest.raises(BadReply):
        site.read(PRODUCTS)


def test_an_unopened_year_falls_back(site):
    site.erp.add_product("A", "Vite")
    site.time = datetime(YEAR + 1, 1, 1, 9, tzinfo=UTC)
    assert site.read(PRODUCTS)[0].keys() == {"A"}
    assert site.update(PRODUCTS, "A", active=False) == Done("A", {"codice": "A"})

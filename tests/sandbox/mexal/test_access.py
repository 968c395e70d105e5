import pytest

from tests.sandbox.mexal.client import Client, token

PROBE = "dati-generali/installazione"
ARTICLE = {"codice": "A", "descrizione": "A", "alq_iva": "22"}


@pytest.fixture
def api():
    return Client()


def test_five_wrong_passwords_lock_the_user_but_help_never_notices(api):
    api.erp.password = "changed"
    assert api.get("help")["risorse"]
    for _ in range(5):
        assert api.refusal("GET", PROBE, status=401).startswith("2002")
    api.erp.password = "secret"
    assert "bloccato" in api.refusal("GET", PROBE, status=401)
    api.erp.unlock()
    assert (api.get(PROBE)["versione_prodotto"], api.erp.failed_logins) == (88201, 5)


def test_3002_means_busy_or_refused(api):
    api.erp.in_flight = 4
    api.get(PROBE)
    api.erp.in_flight = 5
    assert api.refusal("GET", PROBE, status=503).startswith("3002")
    api.erp.in_flight, api.erp.exclusive_use = 0, True
    assert api.refusal("GET", PROBE, status=503).startswith("3002")
    api.erp.exclusive_use, api.erp.password, api.erp.quirks.credentials_3002 = False, "changed", True
    assert api.refusal("GET", PROBE, status=500).startswith("3002")


def test_the_domain_and_the_system_account_are_checked_when_set(api):
    api.erp.quirks.domain, api.erp.quirks.os_credentials = "ACME", ("os", "pw")
    login = api.headers["authorization"]
    for rest, status in [("", 401), (" Dominio=ACME", 401), (f" {token('os:pw')} DOMINIO=ACME", 200)]:
        api.headers["authorization"] = login + rest
        assert api.send("GET", PROBE).status == status


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "1001"),
        ("Anno=2026 Azienda=DEM", "1001"),
        ("Azienda=X Anno=2026", "6001"),
        ("Azienda=DEM Anno=2027", "non gestita"),
    ],
)
def test_coordinates_matter_only_inside_the_company(api, header, cause):
    api.headers["coordinate-gestionale"] = header
    assert cause in api.refusal("GET", "articoli")
    api.get(PROBE)


def test_help_and_info_describe_the_build(api):
    assert '"regexp":"^/articoli/(?<id>[^/]+)$"' in api.send("GET", "help?extended=true").body.decode()
    fields = {field["nome"]: field for field in api.get("articoli?info=true&fields=x")["dati"]}
    assert (fields["codice"]["chiave"], fields["prz_listino"]["dimensione_array"]) == (True, "999")
    api.erp.quirks.build = 81600
    assert api.send("GET", "alias-articoli").status == 404


def test_tables_are_read_only(api):
    assert [row["id"] for row in api.search("dati-generali/listini", "gest_con_iva", "=", "S")] == [3]
    response = api.send("POST", "dati-generali/gruppi-merceologici", {"codice": "X"})
    assert (response.status, response.body) == (404, b"")


def test_another_charset_is_refused(api):
    api.headers["content-type"] = "application/json;charset=latin1"
    assert "Content-Type" in api.refusal("POST", "articoli", ARTICLE)


def test_a_broken_link_may_hide_a_stored_write(api):
    api.erp.break_link_next(stored=True)
    assert api.refusal("POST", "articoli", ARTICLE, status=500).startswith("5001")
    assert api.erp.product("A")


def test_services_run_scripts_and_explode_bills(api):
    api.erp.install_script("APP", "col", "WAPI", lambda data: {"echo": data})
    script = {"codice_app": "APP", "nome_collage": "col", "etichetta_collage": "WAPI", "dati": {"a": 1}}
    assert api.ok("POST", "/webapi/servizi", {"cmd": "esec_collage_server_remoto", **script}) == {"echo": {"a": 1}}
    api.refusal("POST", "/webapi/servizi", {"cmd": "esegui_collage_server_remoto", **script})
    for sku in ("SEDIA", "GAMBA"):
        api.erp.add_product(sku, sku)
    api.erp.set_components("SEDIA", {"GAMBA": 4})
    bill = {"cmd": "sviluppo_distinta_base", "dati": {"codice_articolo": "SEDIA", "quantita_taglie": [[1, 2]]}}
    assert api.ok("POST", "/webapi/servizi", bill)["componenti_sviluppati"][0]["quantita_totale"] == 8

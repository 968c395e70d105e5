from decimal import Decimal

import pytest

from syncd.sandbox.clerk import Customer, Product
from tests.sandbox.mexal.client import Client

SCREW = {"codice": "VITE", "descrizione": "Vite zincata M8 ", "descrizione_agg": "esagonale", "alq_iva": "22"}
ALFA = {"codice": "501.AUTO", "ragione_sociale": "Alfa", "tp_nazionalita": "I", "cod_paese": "IT"}
ALFA |= {"partita_iva": "00000000018", "cod_listino": 1, "valuta": 1}


@pytest.fixture
def api():
    return Client()


def stock_up(api, count):
    for number in range(count):
        api.erp.add_product(f"A{number:05}", "Tea")


def test_what_is_read_differs_from_what_was_written(api):
    api.create("articoli", SCREW | {"um_principale": "pz", "prz_listino": [[1, 0], [2, 0.35]], "cos_ult": 5})
    read = api.get("articoli/VITE?fields=descrizione,descr_completa,alq_iva,um_principale,prz_listino,cos_ult")
    assert [*read.values()] == [
        "Vite zincata M8",
        "Vite zincata M8 esagonale",
        " 22,0",
        "PZ",
        [[2, Decimal("0.35")]],
        0,
    ]
    api.ok("PUT", "articoli/VITE", {"prz_listino": [[1, 1]]})
    assert (api.erp.price("VITE"), api.erp.price("VITE", 2)) == (1, Decimal("0.35"))


@pytest.mark.parametrize(
    "flaw",
    [
        {"codice": "vite"}, {"descrizione": "x" * 17}, {"descrizione": None}, {"descrizione": 1}, {"ardes": "x"},
        {"alq_iva": ""}, {"alq_iva": "0"}, {"cos_std": "1"}, {"cos_std": True}, {"cos_std": 0.1234567},
        {"prz_listino": [1, 2]}, {"prz_listino": [[0, 1]]}, {"prz_listino": [[9, 1]]}, {"cod_grp_merc": "NONE"},
    ],
)  # fmt: skip
def test_a_flawed_article_stores_nothing(api, flaw):
    assert api.refusal("POST", "articoli", SCREW | flaw).startswith("6001")
    assert api.erp.products == []


def test_text_may_be_cut_or_mangled_in_silence(api):
    quirks = api.erp.quirks
    quirks.cut_long_text = quirks.western_text_only = quirks.relative_location = True
    quirks.lengths["articoli.codice"] = 3
    created = api.ok("POST", "articoli", SCREW | {"descrizione": "Tè чай", "descrizione_agg": ""})
    assert (created.headers["Location"], api.erp.product("VIT").name) == ("/webapi/risorse/articoli/VIT", "Tè ???")


def test_a_slash_needs_an_encoded_key(api):
    api.erp.add_product("AB/1", "Slash")
    api.erp.set_image("AB/1", b"png", "image/png")
    api.refusal("GET", "articoli/AB%2F1")
    assert api.get("articoli/IFBC6MI?encoding=base32")["img_art_disp"] == "S"
    assert api.send("GET", "articoli/41422f31/allegati/immagine?encoding=hex").body == b"png"
    assert api.send("GET", "articoli/41422f31/allegati/icona?encoding=hex").status == 404
    api.create("alias-articoli", {"cod_alias": "80", "prog_alias": 1, "cod_articolo": "AB/1"})
    api.ok("DELETE", "alias-articoli/3830+1+41422f31?encoding=hex")


def test_a_stale_stamp_is_refused_unless_the_lock_is_off(api):
    api.create("articoli", SCREW)
    api.wait(seconds=1)
    api.erp.receive("VITE", 1)
    api.ok("PUT", "articoli/VITE", {"data_ult_mod": "20260315 093012"})
    api.refusal("PUT", "articoli/VITE", {"data_ult_mod": "20260315 093012"})
    api.refusal("PUT", "articoli/VITE", {"codice": "OTHER"})
    api.refusal("DELETE", "articoli/VITE")
    api.erp.quirks.optimistic_lock = False
    api.ok("PUT", "articoli/VITE", {"data_ult_mod": "20260315 093012"})


@pytest.mark.parametrize(
    ("quirk", "sizes"),
    [
        ({}, [4, 2]),
        ({"page_cap": 3}, [3, 3]),
        ({"short_pages": True}, [2, 2, 2]),
        ({"empty_pages": True}, [0, 4, 0, 2]),
    ],
)
def test_only_a_missing_next_ends_a_list(api, quirk, sizes):
    stock_up(api, 6)
    for name, value in quirk.items():
        setattr(api.erp.quirks, name, value)
    assert [len(page["dati"]) for page in api.pages("articoli?max=4")] == sizes


def test_tokens_die(api):
    stock_up(api, 2)
    api.refusal("GET", f"articoli?next={api.pages('articoli?max=1')[0]['next']}")
    idle = api.get("articoli?max=1")["next"]
    api.wait(minutes=5)
    api.refusal("GET", f"articoli?next={idle}")


def test_a_large_catalogue_is_listed_once_in_key_order(api):
    stock_up(api, 5000)
    codes = [row["codice"] for page in api.pages("articoli?max=100&fields=codice") for row in page["dati"]]
    assert codes == [f"A{number:05}" for number in range(5000)]


def test_search(api):
    api.create("articoli", SCREW | {"prz_listino": [[2, 5]]})
    assert not api.search("articoli", "descrizione", "contiene", "vite")
    assert api.search("articoli", "descrizione", "contiene", "vite", case_insensitive=True)
    assert api.search("articoli", "codice", "=", ["X", "VITE"])
    assert api.search("articoli", "prz_listino", ">=", 5, indice1=2)
    assert not api.search("articoli", "prz_listino", ">=", 5, indice1=1)
    api.refusal("POST", "articoli/ricerca", {"filtri": [{"campo": "nome", "condizione": "=", "valore": "x"}]})
    api.refusal("GET", "articoli?fields=nome")


@pytest.mark.parametrize("field", ALFA)
def test_a_customer_needs_more_than_a_name(api, field):
    api.refusal("POST", "clienti", {name: value for name, value in ALFA.items() if name != field})


def test_a_vat_number_has_one_holder_in_the_form_it_was_sent(api):
    assert api.create("clienti", ALFA) == "501.00001"
    assert "<501.00001>" in api.refusal("POST", "clienti", ALFA)
    assert api.create("clienti", ALFA | {"partita_iva": "IT00000000018"}) == "501.00002"
    assert "cod_listino" in api.refusal("POST", "fornitori", ALFA | {"codice": "601.AUTO"})
    address = api.create("indirizzi-spedizione", {"cod_conto": "501.00001", "localita": "Roma"})
    assert api.send("DELETE", f"indirizzi-spedizione/{address}").status == 404


def test_check_digits_are_verified_on_request(api):
    api.erp.quirks.verify_check_digits = True
    api.refusal("POST", "clienti", ALFA | {"partita_iva": "00000000019"})
    api.refusal("POST", "clienti", ALFA | {"codice_fiscale": "RSSMRA85T10A562X"})
    api.create("clienti", ALFA | {"codice_fiscale": "RSSMRA85T10A562S"})


def test_a_clerk_edits_without_making_requests(api):
    erp = api.erp
    erp.add_product("TEA", "Green tea of the high hills", category="Tea", unit="KG")
    erp.edit_product("TEA", active=False, barcode="80")
    erp.add_customer("Alfa", city="Roma")
    erp.edit_customer("Alfa", name="Beta")
    assert erp.products == [Product("TEA", "TEA", "Green tea of the high hills", "80", False, "KG", "Tea")]
    assert erp.customers == [Customer("501.00001", "Beta", city="Roma")]
    assert (erp.native("clienti", "501.00001")["gest_no_piva"], erp.add_supplier("Gamma").id) == ("S", "601.00001")
    erp.delete_product("TEA")
    erp.delete_customer("Beta")
    assert erp.products == erp.customers == erp.requests == []

from decimal import Decimal

import pytest

from syncd.sandbox.clerk import Order
from tests.sandbox.mexal.client import MOVEMENTS, ORDERS, Client

ID = "OC+1+1"
FIRST = f"{ORDERS}/{ID}"
HEADER = {"sigla": "OC", "serie": 1, "numero": 0, "cod_conto": "501.00001"}
ORDER = HEADER | {
    "nota": [[1, "<WEB-7>"]],
    "id_riga": [[1, 0], [2, 0]],
    "tp_riga": [[1, "R"], [2, "D"]],
    "descr_riga": [[2, "Fragile"]],
    "codice_articolo": [[1, "TEA"]],
    "quantita": [[1, 10]],
    "prezzo": [[1, 2]],
    "sconto": [[1, "50+10"]],
    "cod_iva": [[1, "22"]],
}


@pytest.fixture
def api():
    api = Client()
    api.erp.add_product("TEA", "Tea")
    api.erp.add_customer("Alfa")
    assert api.create(ORDERS, ORDER) == ID
    return api


def test_number_zero_makes_twins_and_a_taken_number_is_refused(api):
    assert api.create(ORDERS, ORDER) == "OC+1+2"
    assert "OC1/2 gia' esistente" in api.refusal("POST", ORDERS, ORDER | {"numero": 2})
    assert api.erp.orders[0] == Order(ID, "Alfa", {"TEA": 10}, Decimal(9), "new")


@pytest.mark.parametrize(
    "flaw",
    [
        {"stato_riga": [[1, "E"]]}, {"nota": "x"}, {"cod_iva": []}, {"codice_articolo": [[1, "NONE"]]},
        {"data_documento": "20250101"}, {"cod_conto": "501.00009"}, {"id_riga": [[1, 0]]}, {"sconto": [[1, "1,555"]]},
    ],
)  # fmt: skip
def test_a_flawed_order_takes_no_number(api, flaw):
    api.refusal("POST", ORDERS, ORDER | flaw)
    assert api.create(ORDERS, ORDER) == "OC+1+2"


def test_some_installations_demand_an_agent(api):
    api.erp.quirks.agent_required = True
    assert "agente" in api.refusal("POST", ORDERS, ORDER)
    api.erp.deliver(api.erp.place_order("Alfa", {"TEA": 1}).id)


def test_lists_hold_headers_or_flat_rows(api):
    [header] = api.search(ORDERS, "nota", "contiene", "<WEB-7>")
    assert (header["nota"], "quantita" in header, api.get(FIRST)["nota"]) == ("<WEB-7>", False, [[1, "<WEB-7>"]])
    rows = [row for page in api.pages(f"{ORDERS}/righe?max=1") for row in page["dati"]]
    assert [(row["tp_riga"], "cod_conto" in row) for row in rows] == [("R", False), ("D", False)]
    api.erp.quirks.arrays_in_lists = True
    assert api.get(ORDERS)["dati"][0]["nota"] == [[1, "<WEB-7>"]]


def test_a_put_drops_the_rows_it_does_not_declare(api):
    api.refusal("PUT", FIRST, {"id_pagamento": 2})
    api.refusal("PUT", FIRST, {"id_riga": [[1, 9]], "tp_riga": [[1, "D"]]})
    api.ok("PUT", f"{FIRST}?solo_testata=true", {"id_pagamento": 2})
    assert api.get(FIRST)["id_riga"] == [[1, 1], [2, 2]]
    api.ok("PUT", FIRST, {"id_riga": [[1, 0], [2, 1]], "tp_riga": [[1, "D"], [2, "R"]]})
    assert api.get(f"{FIRST}?fields=id_riga,quantita") == {"id_riga": [[1, 3], [2, 1]], "quantita": [[2, 10]]}
    api.erp.quirks.knows_solo_testata = False
    api.refusal("PUT", f"{FIRST}?solo_testata=true", {"id_pagamento": 1})


def test_a_delivered_order_looks_deleted(api):
    origin = {"sigla_doc_orig": "OC", "serie_doc_orig": 1, "numero_doc_orig": 1, "data_doc_orig": "20260315"}
    row = {"id_riga": 1, "tp_riga": "R", "id_rif_testata": 1, "quantita_trs": 4}
    body = HEADER | {name: [[1, value]] for name, value in (origin | row).items()} | {"sigla": "BC"}
    path = f"{MOVEMENTS}?sigla_trasformazione=BC"
    api.refusal("POST", path, body | {"dt_ult_mod_orig": "20260101 000000"})
    api.create(path, body | {"dt_ult_mod_orig": api.get(FIRST)["data_ult_mod"]})
    assert (api.get(FIRST)["quantita"], api.erp.order(ID).status) == ([[1, 6]], "shipped")
    api.erp.deliver(ID)
    assert api.refusal("GET", FIRST).startswith("1004")
    api.erp.quirks.missing_order_1004 = False
    assert api.send("GET", FIRST).status == 404
    assert api.erp.orders == [Order(ID, "Alfa", {"TEA": 10}, Decimal(9), "delivered")]


def test_delivery_notes_vanish_into_an_invoice_with_instalments(api):
    api.erp.set_native(ORDERS, ID, id_pagamento=3)
    api.erp.deliver(ID, {"TEA": 3})
    api.erp.deliver(ID)
    api.erp.invoice(ID)
    [invoice] = api.search(MOVEMENTS, "numero_ordine", "=", 1)
    assert (invoice["sigla"], invoice["sigla_doc_orig"], invoice["nota"]) == ("FT", "BC", "<WEB-7>")
    api.erp.pay(ID, 1)
    api.erp.pay(ID, 2, state="E")
    [entry] = api.search("scadenzario", "causale", "=", "FE")
    assert sum(amount for _, amount in entry["imp_scadenza"]) == Decimal("10.98")
    assert (entry["stato_pagamento"], api.erp.on_hand("TEA")) == ([[1, "P"], [2, "E"]], -10)


def test_cancelling_frees_stock_and_deleting_leaves_no_trace(api):
    assert (api.erp.on_hand("TEA"), api.erp.free_stock("TEA")) == (0, -10)
    api.erp.cancel_order(ID)
    assert (api.erp.order(ID).status, api.erp.free_stock("TEA")) == ("cancelled", 0)
    api.refusal("DELETE", "clienti/501.00001")
    api.erp.delete_order(ID)
    assert api.erp.orders == api.get(ORDERS)["dati"] == []


def test_stock_comes_in_sparse_columns_by_lot(api):
    api.erp.add_opening_stock("TEA", 7)
    api.erp.receive("TEA", 5, lot=3)
    api.erp.receive("TEA", 1, warehouse=2)
    columns = api.get("progressivi-articoli")
    assert [columns[name] for name in ("qta_inventario", "qta_carico", "qta_scarico")] == [[[1, 7]], [[2, 5]], []]
    assert (columns["num_prog_art"], api.get("articoli/TEA/progressivi")["num_prog_art"]) == (2, 3)
    api.create(MOVEMENTS, ORDER | {"sigla": "SL", "cod_conto": ""})
    api.work_in(2026, warehouse=0)
    assert (api.erp.on_hand("TEA"), api.get("articoli/TEA")["qta_carico"]) == (2, 6)


def test_a_new_year_restarts_numbers_and_movements_but_keeps_open_orders(api):
    api.erp.receive("TEA", 5)
    api.wait(days=300)
    api.refusal("POST", ORDERS, ORDER)
    api.erp.open_year(2027)
    api.work_in(2027)
    assert api.create(ORDERS, ORDER) == ID
    assert [order["data_documento"][:4] for order in api.get(ORDERS)["dati"]] == ["2026", "2027"]
    assert api.get(MOVEMENTS)["dati"] == []
    assert api.get("articoli/TEA?fields=qta_inventario,qta_carico") == {"qta_inventario": 5, "qta_carico": 0}
    api.erp.deliver(f"{ID}@2026")
    assert [order.status for order in api.erp.orders] == ["delivered", "new"]


def test_the_type_of_a_document_says_whether_it_includes_vat(api):
    api.erp.set_native("clienti", "501.00001", cod_listino=3)
    for kind, price in [("OC", 10), ("OX", Decimal("12.2"))]:
        order = api.erp.place_order("Alfa", {"TEA": 1}, {"TEA": 10}, kind=kind)
        whole = api.get(f"{ORDERS}/{order.id}")
        assert (order.total, whole["prezzo"], whole["tot_documento"]) == (10, [[1, price]], [[1, Decimal("12.2")]])
        assert api.get(f"{MOVEMENTS}/{api.erp.deliver(order.id)}")["prezzo"] == [[1, 10]]


def test_the_rows_of_movements_have_no_type(api):
    api.erp.deliver(ID)
    path = f"{MOVEMENTS}/righe?fields=tp_riga,codice_articolo,numero_ordine"
    assert "'tp_riga' non valido" in api.refusal("GET", path)
    api.erp.quirks.ignore_unknown_fields = True
    assert api.get(path)["dati"] == [{"codice_articolo": code, "numero_ordine": 1} for code in ("TEA", "")]
    api.refusal(
        "POST", f"{MOVEMENTS}/righe/ricerca", {"filtri": [{"campo": "tp_riga", "condizione": "=", "valore": "R"}]}
    )
    assert {"tot_documento", "sc_merce_doc", "quantita"}.isdisjoint(
        f["nome"] for f in api.get(f"{ORDERS}?info=true")["dati"]
    )


@pytest.mark.parametrize(
    ("discount", "net", "vat"),
    [
        ("", 200, 44), ("10,48", "179.04", "39.39"), ("50+10", 90, "19.8"), ("-10", 180, "39.6"), ("109", 0, 0),
        ("130", 0, 44),
    ],
)  # fmt: skip
def test_the_service_totals_a_document_without_storing_it(api, discount, net, vat):
    draft = ORDER | {"quantita": [[1, 2]], "prezzo": [[1, 100]], "sconto": [[1, discount]]}
    totals = api.ok("POST", "/webapi/servizi", {"cmd": "totali_documento", "dati": {"in_documento": draft}})
    assert (totals["tot_imponibile"], totals["tot_imposta"], len(api.erp.orders)) == (Decimal(net), Decimal(vat), 1)


def test_what_is_left_of_a_row_stays_in_packs_if_it_divides(api):
    order = api.erp.place_order("Alfa", {"TEA": 12}, {"TEA": 1}, packs={"TEA": 3})
    for part, packs, each, total in [(12, [[1, 2]], 12, "29.28"), (5, [], 19, "23.18")]:
        api.erp.deliver(order.id, {"TEA": part})
        left = api.get(f"{ORDERS}/{order.id}")
        assert (left["nr_colli"], left["quantita"], left["tot_documento"]) == (
            packs,
            [[1, each]],
            [[1, Decimal(total)]],
        )
    assert (api.erp.order(order.id).lines, api.erp.gross(order.id)) == ({"TEA": 36}, Decimal("43.92"))
    assert (api.erp.on_hand("TEA"), api.erp.free_stock("TEA")) == (-17, -46)

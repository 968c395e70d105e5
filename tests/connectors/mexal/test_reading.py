"""What a clerk types in the ERP is read right, or bears a remark that names the field."""

import time
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from syncd.connectors.mexal.documents import instalments
from syncd.connectors.probes import Use
from syncd.model.rows import TOTAL, Resource
from syncd.sandbox.wire import Response
from tests.connectors.mexal.site import CUSTOMERS, YEAR, error, open_site, set_quirks
from tests.connectors.mexal.trade import ALFA, BALANCES, FIRST, ORDERS, PAYMENTS, PRICES, RETURNS, STOCK, figures

D = Decimal
KEY = "OC+1+1"
SERVERS = {
    "plain": {},
    "other readings": {
        "ignore_unknown_fields": True,
        "orders_have_totals": False,
        "free_goods_as_word": True,
        "discount_on_each_row": True,
        "second_unit_divides": True,
        "arrays_in_lists": True,
        "cancelled_rows_count": True,
        "rounding": "row",
    },
}


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        site.erp.add_product("A", "Tea", um_secondaria="CT", coeff_conv=6)
        site.erp.add_product("B", "Cup", alq_iva="10")
        site.erp.add_product("WRAP", "Wrapping", tipologia="S")
        site.erp.add_customer("Alfa")
        site.erp.add_native("valute", id=2, sigla="USD")
        site.erp.add_native("pagamenti", id=8, sconto_perc=2)
        site.erp.add_native("pagamenti", id=9, gest_spese_inc="S")
        yield site


@pytest.fixture(params=SERVERS)
def any_site(site, request):
    set_quirks(site, **SERVERS[request.param])
    return site


def typed(site, quantity=1, price=100, resource="ordini-clienti", **fields):
    """One row of A, unless the fields say otherwise. Returns the id."""
    row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": "A", "quantita": quantity, "prezzo": price, "cod_iva": "22"}
    header = {"sigla": "OC", "serie": 1, "numero": 0, "cod_conto": ALFA}
    key = site.erp.add_native(resource, **header | {name: {1: value} for name, value in row.items()} | fields)
    return f"{key.removesuffix('+' + ALFA)}/{YEAR}"


def terms(row):
    goods = [line for line in row.data["lines"] if not line["charge"]]
    return [(line["codice_articolo"], line["quantita"], line["net_price"], line["sconto"]) for line in goods]


def content(row):
    return terms(row), [row.data[name] for name in ("shipping", "fee", "total", "gross")], row.remarks


def parked_for(row):
    assert all(remark.field in remark.cause or remark.field == TOTAL for remark in row.remarks)
    return [remark.field for remark in row.remarks if remark.effect == "parks"]


CARRIED = [  # what is typed, and then the quantity, price, discount, net total and gross total
    ({"quantity": 12, "price": 1, "nr_colli": {1: 3}}, (36, 1, 0, 36, "43.92")),
    ({"price": 200, "sconto": {1: "-10"}}, (1, 200, 5, 190, "231.80")),
    ({"quantity": 2, "sconto": {1: "-10"}}, (2, 100, 10, 180, "219.60")),
    ({"price": 50, "sconto": {1: "105"}}, (1, 50, 100, 0, 0)),
    ({"price": 50, "sconto": {1: "100"}}, (1, 50, 100, 0, 0)),
    ({"price": 50, "sconto": {1: "SC.MERCE"}}, (1, 50, 100, 0, 0)),
    ({"quantity": 2, "sconto": {1: " 50 + 10.5"}}, (2, 100, "55.25", "89.50", "109.19")),
    ({"sc_merce_doc": {1: "10"}}, (1, 100, 10, 90, "109.80")),
    ({"sc_merce_doc": {1: 10}, "sconto": {1: "50"}}, (1, 100, 55, 45, "54.90")),
    ({"price": 1000, "tp_spese_sped": {1: "P"}, "val_spese_sped": {1: 5}}, (1, 1000, 0, 1050, 1281)),
    ({"sigla": "OX", "price": 122}, (1, 100, 0, 100, 122)),
    (
        {"sigla": "OX", "price": 122, "tp_spese_sped": {1: "V"}, "val_spese_sped": {1: D("6.1")}},
        (1, 100, 0, 105, "128.1"),
    ),
    ({"cod_modulo": "X"}, (1, 100, 0, 100, 122)),
    ({"tp_um_articolo": {1: "2"}, "coeff_conv": {1: 1}}, (1, 100, 0, 100, 122)),
]
PARKED = [
    ({"price": 50, "sconto": {1: "130"}}, "sconto"),
    ({"price": 5, "sconto": {1: "-10"}}, "sconto"),
    ({"quantity": 2, "tp_um_articolo": {1: "2"}}, "tp_um_articolo"),
    ({"tp_um_articolo": {1: "V"}}, "tp_um_articolo"),
    ({"id_misuraltern": {1: 1}}, "id_misuraltern"),
    ({"cod_taglia": {1: 3}, "qta_taglia": {1: 1}}, "cod_taglia"),
    ({"pos_righe_lotto": {1: 1}, "nr_righe_lotto": {1: 1}, "id_lotto": {1: 81}, "qta_lotto": {1: 1}}, "id_lotto"),
    ({"quantity": -1}, "quantita"),
    ({"id_valuta": 2, "cambio_vlt_euro": D("0.9")}, "id_valuta"),
    ({"spese_banca": 3}, "spese_banca"),
    ({"spese_bolli": 2}, "spese_bolli"),
    ({"abbuono": 1}, "abbuono"),
    ({"id_pagamento": 8}, "id_pagamento"),
    ({"id_pagamento": 9}, "id_pagamento"),
    ({"id_magazzino": 2}, "id_magazzino"),
]


@pytest.mark.parametrize("price_list", [1, 3], ids=["net list", "gross list"])
def test_what_is_typed_reads_the_same_from_entry_to_invoice(any_site, price_list):
    site = any_site
    site.erp.set_native("clienti", ALFA, cod_listino=price_list)
    ids = [typed(site, **fields) for fields, _ in CARRIED]
    expected = [([("A", *map(D, n[:3]))], list(map(D, n[3:])), ()) for _, n in CARRIED]
    for step in (lambda key: None, site.erp.deliver, site.erp.invoice):
        for id in ids:
            step(id.partition("/")[0])
        rows = site.mexal.fetch(ORDERS, ids)
        assert [(terms(row), [row.data["total"], row.data["gross"]], row.remarks) for row in rows] == expected


def test_what_cannot_be_carried_parks_an_order_by_its_field(any_site):
    site = any_site
    cases = [*PARKED, ({"qta_cauzione": {1: 2}}, "qta_cauzione"), ({"id_mag_riga": {1: 2}}, "id_mag_riga")]
    cases += [({"id_ind_sped": "77"}, "id_ind_sped")]
    ids = [typed(site, **fields) for fields, _ in cases]
    rows = site.mexal.fetch(ORDERS, ids)
    assert [parked_for(row) for row in rows] == [[field] for _, field in cases]
    assert (
        site.read(ORDERS)[0] == {row.id: row for row in rows} == {row.id: row for row in site.mexal.latest(ORDERS, 50)}
    )
    assert ["lines" in remark.withholds for row in rows[1:3] for remark in row.remarks] == [False, True]


@pytest.mark.parametrize("lists_rows", [True, False])
def test_a_credit_note_is_held_to_the_same_rules(any_site, lists_rows):
    site = any_site
    if not lists_rows:
        site.erp.answer_next(error(400, "6001 - no"), lambda request: "magazzino/righe" in request.path, times=99)
    cases = [*PARKED, ({"tp_spese_sped": {1: "V"}, "val_spese_sped": {1: 5}}, "val_spese_sped")]
    right = typed(site, 12, 1, "movimenti-magazzino", sigla="NC", nr_colli={1: 3}, sc_merce_doc={1: "50"})
    ids = [typed(site, resource="movimenti-magazzino", sigla="NC", **fields) for fields, _ in cases]
    returns = replace(RETURNS, fields=RETURNS.fields - {"shipping", "fee"})
    rows = {row.id: row for row in site.mexal.latest(returns, 50)}
    assert content(rows[right]) == ([("A", 36, 1, 50)], [None, None, 18, D("21.96")], ())
    assert [parked_for(rows[id]) for id in ids] == [[field] for _, field in cases]
    assert site.read(returns)[0] == rows


def test_rows_that_do_not_come_to_mexals_total_are_remarked_on(any_site):
    site = any_site
    set_quirks(site, tare=True, knows_parameters=False)
    row = site.row(ORDERS, typed(site, 10, 10, coeff_conv={1: 2}))
    assert (parked_for(row), row.data["gross"]) == ([TOTAL], D("97.60"))
    assert "122.00" in row.remarks[0].cause and "97.60" in row.remarks[0].cause
    set_quirks(site, knows_parameters=True)
    assert parked_for(site.connect().fetch(ORDERS, [FIRST])[0]) == ["coeff_conv"]


def test_a_server_without_any_totals_is_trusted_only_for_plain_shipping(site):
    set_quirks(site, orders_have_totals=False, knows_totals_service=False)
    plain, percent = (typed(site, tp_spese_sped={1: letter}, val_spese_sped={1: 5}) for letter in "VP")
    assert content(site.row(ORDERS, plain))[1:] == ([5, None, 105, D("128.10")], ())
    assert parked_for(site.row(ORDERS, percent)) == ["tp_spese_sped"]


@pytest.mark.parametrize(
    ("rule", "gross", "rate"), [("shared", "243.6", None), ("highest", "244.2", 22), (4, "242.4", 4)]
)
def test_the_vat_on_shipping_is_mexals_own(site, rule, gross, rate):
    set_quirks(site, shipping_vat=rule)
    site.erp.place_order("Alfa", {"A": 1, "B": 1}, {"A": 100, "B": 100}, shipping=10)
    row = site.row(ORDERS, FIRST)
    assert (row.data["gross"], row.data["shipping_vat_rate"], row.remarks) == (D(gross), rate, ())


@pytest.mark.parametrize(("kind", "delivery"), [("OC", "BC"), ("OX", "BC"), ("OC", "CO"), ("OC", "BS"), ("OC", "FT")])
def test_an_order_reads_the_same_while_it_is_delivered_in_parts(any_site, kind, delivery):
    site = any_site
    prices = {"A": "8.1885", "B": "3.95"}
    order = site.erp.place_order(
        "Alfa", {"A": 12, "B": 7}, prices, packs={"A": 3}, discounts={"B": "10+5"}, shipping="5.66", kind=kind
    )
    id = f"{order.id}/{YEAR}"
    entered = site.row(ORDERS, id)
    assert (entered.data["gross"], terms(entered)[0][1]) == (site.erp.gross(order.id), 36)
    for part, status in [({"B": 7}, "partly_shipped"), ({"A": 12}, "partly_shipped"), ({"A": 5}, "partly_shipped")]:
        site.erp.deliver(order.id, part, delivery)
        row = site.row(ORDERS, id)
        assert (content(row), row.data["status"]) == (content(entered), status)
    site.erp.deliver(order.id, kind=delivery)
    if delivery in ("BC", "BS"):
        site.erp.invoice(order.id)
    row = site.row(ORDERS, id)
    assert (content(row), row.data["status"]) == (content(entered), "delivered")


def test_a_cancelled_row_leaves_the_total_and_a_cancelled_order_keeps_it(any_site):
    site = any_site
    site.erp.place_order("Alfa", {"A": 1, "B": 1}, {"A": 100, "B": 100})
    site.erp.set_native("ordini-clienti", KEY, tipo_stato_riga={2: "N"})
    assert content(site.row(ORDERS, FIRST)) == ([("A", 1, 100, 0)], [None, None, 100, 122], ())
    site.erp.cancel_order(KEY)
    assert content(site.row(ORDERS, FIRST))[1:] == ([None, None, 200, 232], ())


def test_a_price_that_a_delivery_rounds_is_still_the_same_line(site):
    set_quirks(site, price_decimals=2)
    id = typed(site, 30, 10, sigla="OX")
    entered = site.row(ORDERS, id)
    for part in ({"A": 20}, None):
        site.erp.deliver("OX+1+1", part)
        assert content(site.row(ORDERS, id)) == content(entered)


def test_an_order_first_seen_in_parts_has_its_shipping_taxed_as_its_delivery_shows(site):
    set_quirks(site, shipping_vat=22)
    site.erp.place_order("Alfa", {"B": 10}, {"B": 10}, shipping=10)
    site.erp.deliver(KEY, {"B": 2})
    assert content(site.row(ORDERS, FIRST))[1:] == ([10, None, 110, D("122.20")], ())


def test_a_service_that_gives_no_vat_gives_no_total(site):
    set_quirks(site, orders_have_totals=False)
    site.erp.answer_next(Response.json({"tot_imponibile": 100}), lambda request: "servizi" in request.path)
    assert content(site.row(ORDERS, typed(site)))[1:] == ([None, None, 100, 122], ())


def test_charges_that_only_the_invoice_adds_are_no_part_of_the_order(site):
    for changes in ({"spese_banca": 3}, {"id_pagamento": 9}):
        id = typed(site)
        site.erp.set_native("movimenti-magazzino", site.erp.invoice(id.partition("/")[0]), **changes)
        assert content(site.row(ORDERS, id)) == ([("A", 1, 100, 0)], [None, None, 100, 122], ())


def test_a_movement_of_an_unknown_type_withholds_the_status_and_a_refund_is_listed(site):
    unknown, refunded = typed(site), typed(site, 5)
    site.erp.deliver(KEY, kind="BD")
    assert [(r.field, r.withholds) for r in site.row(ORDERS, unknown).remarks] == [("sigla", ("status",))]
    receipt = site.erp.deliver("OC+1+2", kind="CO")
    rows = {"id_riga": {1: 1, 2: 0}, "tp_riga": {1: "R", 2: "R"}, "codice_articolo": {2: "A"}, "cod_iva": {2: "22"}}
    site.erp.set_native("movimenti-magazzino", receipt, **rows, quantita={2: -2}, prezzo={2: 122})
    row = site.row(ORDERS, refunded)
    assert (terms(row), [remark.effect for remark in row.remarks]) == ([("A", 5, 100, 0)], ["lists"])


def test_kits_and_services_are_lines_and_an_expense_is_a_fee(any_site):
    site = any_site
    for code, kind in [("KIT", "C"), ("FIT", "Z"), ("NOTE", "T")]:
        site.erp.add_product(code, code, tipologia=kind)
        site.erp.set_price(code, 10)
    site.erp.place_order("Alfa", {"KIT": 1, "FIT": 2, "NOTE": 1, "WRAP": 1}, {"NOTE": 0, "WRAP": 5})
    site.erp.set_native("ordini-clienti", KEY, sc_merce_doc={1: "10"})
    row = site.row(ORDERS, FIRST)
    assert content(row) == ([("KIT", 1, 10, 10), ("FIT", 2, 10, 10)], [None, 5, 32, D("39.04")], ())
    assert row.data["fee_vat_rate"] == 22
    assert (figures(site, PRICES, "amount"), list(site.read(STOCK)[0])) == (
        {"FIT main": 10, "KIT main": 10},
        ["A main", "B main"],
    )


def test_a_rows_own_warehouse_is_carried_unless_they_differ(site):
    site.mexal = site.connect(warehouses={"north": "2"})
    site.erp.place_order("Alfa", {"A": 1, "B": 1})
    site.erp.set_native("ordini-clienti", KEY, id_mag_riga={1: 2})
    assert parked_for(site.row(ORDERS, FIRST)) == ["id_mag_riga"]
    site.erp.set_native("ordini-clienti", KEY, id_mag_riga={2: 2})
    assert (site.row(ORDERS, FIRST).data["warehouse"], site.row(ORDERS, FIRST).remarks) == ("north", ())


def test_an_orders_whole_address_outlasts_its_delivery(site):
    address = {"name": "Depot", "contact": "Ada", "street": "Molo 4", "province": "GE", "phone": "010 1"}
    site.erp.place_order("Alfa", {"A": 1}, ship_to=address)
    site.erp.deliver(KEY)
    assert {part: site.row(ORDERS, FIRST).data[f"ship_{part}"] for part in address} == address


def test_the_year_of_a_delivered_order_is_read_from_its_movement(site):
    typed(site, 3)
    site.time = datetime(YEAR + 1, 1, 10, 9, tzinfo=UTC)
    site.erp.open_year(YEAR + 1)
    site.erp.deliver(f"{KEY}@{YEAR}")
    site.erp.invoice(f"{KEY}@{YEAR}")
    typed(site, 7)
    site.erp.deliver(KEY)
    site.erp.invoice(KEY)
    rows = site.read(ORDERS)[0]
    assert {id: (terms(row)[0][1], row.data["data_documento"]) for id, row in rows.items()} == {
        FIRST: (3, f"{YEAR}0615"),
        f"{KEY}/{YEAR + 1}": (7, f"{YEAR + 1}0110"),
    }


def test_an_order_that_an_earlier_release_read_keeps_its_figures(site):
    for _ in range(2):
        site.erp.place_order("Alfa", {"A": 3, "B": 7}, {"A": "8.1885", "B": "3.95"})
    site.mexal.gate.remember(
        f"orders {site.mexal.settings.dataset} OC+1 0", {"1": {str(YEAR): [f"{YEAR}0615", ALFA, ""]}}
    )
    for _ in range(2):
        assert list(figures(site, ORDERS, "gross").values()) == [D("60.38"), D("60.40")]


def test_the_latest_orders_are_the_newest_whatever_since_says(site):
    ids = [typed(site, data_documento=f"{YEAR}0{month}01") for month in (3, 1, 4, 2)]
    site.erp.deliver("OC+1+3")
    rows = site.mexal.latest(replace(ORDERS, since=date(YEAR, 6, 1)), 2)
    assert [row.id for row in rows] == [ids[2], ids[0]]


@pytest.mark.parametrize(("recorded", "day"), [(True, "0616"), (False, "0621")])
def test_a_payment_is_dated_by_its_own_day_where_the_erp_keeps_one(site, recorded, day):
    set_quirks(site, records_payment_day=recorded)
    typed(site, id_pagamento=2)
    invoice = site.erp.invoice(KEY)
    site.wait(24 * 60)
    site.erp.pay(KEY)
    site.wait(5 * 24 * 60)
    site.erp.set_native("movimenti-magazzino", invoice, nota={1: "Thanks"})
    assert list(figures(site, PAYMENTS, "date").values()) == [f"{YEAR}{day}"]


def test_instalments_in_another_currency_or_an_unknown_state_are_not_passed_on_in_silence(site):
    typed(site, id_valuta=2, cambio_vlt_euro=D("0.9"), id_pagamento=3)
    site.erp.invoice(KEY)
    site.erp.pay(KEY, 1)
    site.erp.pay(KEY, 2, "X")
    [payment], [balance] = (site.read(resource)[0].values() for resource in (PAYMENTS, BALANCES))
    assert [(r.field, r.effect, r.withholds) for r in payment.remarks] == [("numero_valuta", "parks", ("amount",))]
    assert [(r.field, r.withholds) for r in balance.remarks] == [
        ("numero_valuta", ("amount",)),
        ("stato_pagamento", ()),
    ]


def test_a_slow_scadenzario_is_given_longer_and_asked_less_often(site, monkeypatch):
    seconds = [time.time()]
    monkeypatch.setattr(instalments, "time", type("Clock", (), {"time": lambda: seconds[0]}))

    def slowly(request):
        seconds[0] += 60
        return site.erp.run(request)

    site.erp.intercept(slowly, lambda request: "scadenzario" in request.path, times=9)
    cursor = site.read(BALANCES)[1]
    for wait, searches in [(590, 1), (20, 2)]:
        seconds[0] += wait
        site.read(BALANCES, cursor)
        assert len(site.erp.requests) == searches
    session = site.mexal._session
    patience = [
        session._client_for(session.settings.root + path)._timeout for path in ("scadenzario/ricerca", "clienti")
    ]
    assert patience == [300, 60]


def probed(site, **settings):
    resources = (ORDERS, CUSTOMERS, PAYMENTS, Resource("articoli", frozenset({"cod_alternativo"})))
    probes = list(site.connect(**settings).probes({each.name: Use(each, True, True) for each in resources}))
    assert site.erp.writes == []
    return {probe.name: probe for probe in probes}


def complaints(site, **settings):
    return {name: probe.verdict for name, probe in probed(site, **settings).items() if probe.verdict != "passed"}


def test_a_sound_company_passes_every_probe(site):
    set_quirks(site, price_decimals=4)
    probes = probed(site)
    assert {probe.verdict for probe in probes.values()} == {"passed"}
    assert probes["version"].facts["versione_prodotto"] == "88201"
    assert probes["company parameters"].facts["decimali_in_prezzo"] == 4
    assert probes["totals before writing"].facts == {"totali_documento": True}


@pytest.mark.parametrize(
    ("quirks", "settings", "expected"),
    [
        ({"account_alternative_codes": False}, {}, {"cod_alternativo of clienti": "failed"}),
        ({"article_alternative_codes": False}, {}, {"cod_alternativo of articoli": "failed"}),
        ({"knows_parameters": False}, {}, {"company parameters": "notice"}),
        ({"knows_totals_service": False}, {}, {"totals before writing": "notice"}),
        ({"knows_totals_service": False}, {"shipping_article": "WRAP"}, {}),
        ({"build": 84000}, {}, {"permission to read scadenzario": "failed"}),
        ({}, {"currency_id": 2}, {"currency": "failed"}),
        ({}, {"currency_id": 2, "currency": "USD"}, {}),
        ({}, {"payment_terms": 8}, {"payment terms": "notice"}),
    ],
)
def test_a_probe_says_what_to_change(site, quirks, settings, expected):
    set_quirks(site, **quirks)
    assert complaints(site, **settings) == expected


@pytest.mark.parametrize("reply", [error(400, "6001 - errore gestionale [Non abilitato]"), Response.html(403, "No")])
def test_a_list_that_may_not_be_read_is_named(site, reply):
    site.erp.answer_next(reply, lambda request: "indirizzi" in request.path, times=9)
    assert complaints(site) == {"permission to read indirizzi-spedizione": "failed"}

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from syncd.model.outcomes import Done, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Write
from tests.connectors.mexal.site import ORDERS, VARIANTS, YEAR, line, open_site

FIRST = f"OC+1+1/{YEAR}"


def stocked(site):
    for code in "ABC":
        site.erp.add_product(code, f"Article {code}")
    site.erp.add_customer("Alfa")
    return site


@pytest.fixture
def site(local_gate):
    with open_site(local_gate) as site:
        yield stocked(site)


@pytest.fixture(params=VARIANTS)
def any_site(local_gate, request):
    with open_site(local_gate, request.param) as site:
        yield stocked(site)


def order(reference="SY3AB-7", day=f"{YEAR}0610", lines=None, **more):
    lines = lines or [line("A", 10), line("B", "2.5", sconto=Decimal("12.5"))]
    data = {"marker": reference, "data_documento": day, "cod_conto": "501.00001", "lines": lines, **more}
    return Write(data, reference=reference)


def quantities(row):
    return sorted((each["codice_articolo"], each["quantita"]) for each in row.data["lines"])


def invoice_together(site, *notes):
    origins = [site.erp.native("movimenti-magazzino", note) for note in notes]
    rows = [(at, id) for at, origin in enumerate(origins, 1) for id in origin["id_riga"].values()]
    body = {"sigla": "FT", "serie": 1, "numero": 0, "cod_conto": "501.00001"}
    names = {"sigla": "sigla_doc_orig", "serie": "serie_doc_orig", "numero": "numero_doc_orig"}
    for name, field in (names | {"data_documento": "data_doc_orig", "data_ult_mod": "dt_ult_mod_orig"}).items():
        body[field] = [[at, origin[name]] for at, origin in enumerate(origins, 1)]
    body["id_riga"] = [[n, id] for n, (_, id) in enumerate(rows, 1)]
    body["tp_riga"] = [[n, "R"] for n, _ in enumerate(rows, 1)]
    body["id_rif_testata"] = [[n, at] for n, (at, _) in enumerate(rows, 1)]
    site.post("documenti/movimenti-magazzino?sigla_trasformazione=FT", body)


def test_an_order_stays_whole_from_entry_to_invoice(any_site):
    site, create = any_site, order(nota="Back door")
    assert site.mexal.write(ORDERS, [create])[0].id == FIRST
    steps = [
        (lambda: None, "new"),
        (lambda: site.erp.deliver("OC+1+1", {"A": 4}), "partly_shipped"),
        (lambda: site.erp.deliver("OC+1+1"), "delivered"),
        (lambda: site.erp.invoice("OC+1+1"), "delivered"),
    ]
    cursor = None
    for step, status in steps:
        step()
        site.wait()
        changed, cursor = site.read(ORDERS, cursor)
        row = site.row(ORDERS, FIRST)
        assert changed == {FIRST: row}
        assert site.mexal.find(ORDERS, [create, order("SY3AB-70")]) == [row]
        assert (row.data["status"], row.data["marker"], row.data["nota"]) == (status, "SY3AB-7", "Back door")
        assert row.data["data_documento"] == f"{YEAR}0610"
        assert quantities(row) == [("A", 10), ("B", Decimal("2.5"))]
        assert {each["sconto"] for each in row.data["lines"]} == {0, Decimal("12.5")}


def test_a_lost_reply_is_found_by_its_marker_alone(any_site):
    site = any_site
    site.mexal.write(ORDERS, [order("SY3AB-70")])
    site.erp.lose_next_reply()
    assert isinstance(site.mexal.write(ORDERS, [order()])[0], Unknown)
    site.erp.deliver("OC+1+2")
    site.erp.invoice("OC+1+2")
    assert [row.id for row in site.mexal.find(ORDERS, [order()])] == [f"OC+1+2/{YEAR}"]


def test_new_lines_keep_text_rows_and_leave_out_what_was_delivered(any_site):
    site = any_site
    site.mexal.write(ORDERS, [order()])
    text_row = {"id_riga": {1: 1, 2: 2, 3: 0}, "tp_riga": {1: "R", 2: "R", 3: "D"}, "descr_riga": {3: "Fragile"}}
    site.erp.set_native("ordini-clienti", "OC+1+1", **text_row)
    site.erp.deliver("OC+1+1", {"A": 4})
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 7), line("C", 1)], nota="x" * 60), Done)
    document = site.erp.native("ordini-clienti", "OC+1+1")
    assert list(document["quantita"].values()) == [3, 1]
    assert list(document["descr_riga"].values()) == ["Fragile"]
    assert document["nota"] == {1: "<SY3AB-7> " + "x" * 40}
    assert quantities(site.row(ORDERS, FIRST)) == [("A", 7), ("C", 1)]
    assert "delivered" in site.update(ORDERS, FIRST, lines=[line("A", 3)]).cause
    assert "delivered" in site.update(ORDERS, FIRST, status="cancelled").cause
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 4)]), Done)
    assert site.row(ORDERS, FIRST).data["status"] == "delivered"


def test_a_cancelled_order_keeps_its_lines(any_site):
    site = any_site
    site.mexal.write(ORDERS, [order()])
    assert isinstance(site.update(ORDERS, FIRST, status="cancelled"), Done)
    row = site.row(ORDERS, FIRST)
    assert (row.data["status"], len(row.data["lines"])) == ("cancelled", 2)
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 1)]), Refused)
    site.erp.delete_order("OC+1+1")
    assert site.mexal.fetch(ORDERS, [FIRST]) == []


def test_a_cascade_of_discounts_is_folded_and_left_as_typed(site):
    site.mexal.write(ORDERS, [order(lines=[line("A", 1)])])
    site.erp.set_native("ordini-clienti", "OC+1+1", sconto={1: "50+35"})
    assert site.row(ORDERS, FIRST).data["lines"][0]["sconto"] == Decimal("67.5")
    site.update(ORDERS, FIRST, lines=[line("A", 2, sconto=Decimal("67.50"))])
    assert site.erp.native("ordini-clienti", "OC+1+1")["sconto"] == {1: "50+35"}


def test_a_delivery_in_the_same_second_outdates_an_update(site):
    site.mexal.write(ORDERS, [order()])
    current = site.row(ORDERS, FIRST)
    site.erp.deliver("OC+1+1", {"A": 4})
    assert site.mexal.write(ORDERS, [Write({"lines": [line("A", 12)]}, current)]) == [Outdated()]


@pytest.mark.parametrize("moment", ["ordini-clienti/ricerca", "ordini-clienti/righe/ricerca"])
@pytest.mark.parametrize("part", [None, {"A": 4}])
def test_a_delivery_during_a_read_counts_once(site, moment, part):
    site.mexal.write(ORDERS, [order()])

    def deliver_first(request):
        site.erp.deliver("OC+1+1", part)
        return site.erp.run(request)

    site.erp.intercept(deliver_first, lambda request: request.path.endswith(moment))
    assert quantities(site.mexal.fetch(ORDERS, [FIRST])[0]) == [("A", 10), ("B", Decimal("2.5"))]


@pytest.mark.parametrize(
    ("variant", "filters_see_scalars"),
    [("plain", False), ("shapes", False), ("plain", True), ("no movement rows", False)],
)
def test_one_invoice_for_several_orders_is_shared_out(local_gate, variant, filters_see_scalars):
    with open_site(local_gate, variant) as site:
        stocked(site).erp.quirks.filters_see_scalars = filters_see_scalars
        for number, code in enumerate("ABC", 1):
            site.mexal.write(ORDERS, [order(f"SY3AB-{number}", lines=[line(code, 5)], shipping=number)])
        ids = list(site.read(ORDERS)[0])
        invoice_together(site, *map(site.erp.deliver, ("OC+1+1", "OC+1+2")), site.erp.deliver("OC+1+3", {"C": 2}))
        rows = [site.row(ORDERS, id) for id in ids]
    assert [quantities(row) for row in rows] == [[("A", 5)], [("B", 5)], [("C", 5)]]
    assert [row.data["status"] for row in rows] == ["delivered", "delivered", "partly_shipped"]
    assert [row.data["shipping"] for row in rows] == [1, 2, 3]
    assert ["nota" in remark.withholds for row in rows for remark in row.remarks] == [True]


@pytest.mark.parametrize("was_read", [False, True])
def test_a_row_that_a_delivery_splits_is_still_one_line(site, was_read):
    site.mexal.write(ORDERS, [order(lines=[line("A", 10)])])
    if was_read:
        site.read(ORDERS)
    halves = {"tp_riga": "R", "codice_articolo": "A", "quantita": 5, "prezzo": Decimal("2.5"), "cod_iva": "22"}
    columns = {name: {1: value, 2: value} for name, value in halves.items()}
    origins = {"id_riga": {1: 1, 2: 0}, "id_rif_testata": {2: 1}, "id_riga_orig": {2: 0 if was_read else 1}}
    site.erp.set_native("movimenti-magazzino", site.erp.deliver("OC+1+1"), **columns, **origins)
    assert quantities(site.row(ORDERS, FIRST)) == [("A", 10)]


def test_a_row_of_a_text_article_outlasts_a_change(site):
    site.erp.add_product("NOTE", "Fragile", tipologia="T")
    site.erp.place_order("Alfa", {"A": 1, "NOTE": 1})
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 2)]), Done)
    assert site.erp.order("OC+1+1").lines == {"A": 2, "NOTE": 1}


def test_lines_that_an_invoice_mixes_up_are_not_sent_again(site):
    site.erp.quirks.orders_named_once = True
    for number in (1, 2):
        site.mexal.write(ORDERS, [order(f"SY3AB-{number}", lines=[line("A", 5)])])
    invoice_together(site, *(site.erp.deliver(key, {"A": 1}) for key in ("OC+1+1", "OC+1+1", "OC+1+2")))
    assert site.row(ORDERS, FIRST).data["status"] == "partly_shipped"
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 6)]), Refused)


def test_an_unopened_year_or_a_bad_line_holds_up_one_order(site):
    writes = [order("SY3AB-0", f"{YEAR + 1}0101"), order(lines=[line("Z", 1)])]
    early, bad, *rest = site.mexal.write(ORDERS, writes + [order(f"SY3AB-1{n}") for n in range(12)])
    assert isinstance(early, Unsent) and early.retry_after >= 600
    assert '"Z"' in bad.cause
    assert all(isinstance(outcome, Done) for outcome in rest)
    assert site.mexal.find(ORDERS, writes) == []


def test_an_order_keeps_its_year_when_numbers_start_again(any_site):
    site = any_site
    site.mexal.write(ORDERS, [order()])
    site.time = datetime(YEAR + 1, 1, 10, 9, tzinfo=UTC)
    site.erp.open_year(YEAR + 1)
    second = site.mexal.write(ORDERS, [order("SY3AB-8", f"{YEAR + 1}0105", [line("C", 1)])])[0].id
    assert second == f"OC+1+1/{YEAR + 1}"
    assert isinstance(site.update(ORDERS, FIRST, lines=[line("A", 3)]), Done)
    site.erp.deliver(f"OC+1+1@{YEAR}")
    site.erp.invoice(f"OC+1+1@{YEAR}")
    old, new = site.row(ORDERS, FIRST), site.row(ORDERS, second)
    assert (old.data["status"], quantities(old)) == ("delivered", [("A", 3)])
    assert (new.data["status"], quantities(new)) == ("new", [("C", 1)])


@pytest.mark.parametrize("waited", [False, True])
def test_a_read_that_has_paused_lists_its_orders_again_only_if_another_has_begun_since(site, monkeypatch, waited):
    monkeypatch.setattr("syncd.connectors.mexal.documents.orders._ORDERS_IN_A_PAGE", 1)
    for _ in range(2):
        site.erp.place_order("Alfa", {"A": 1}, {"A": 5})
    first = next(site.mexal.read(ORDERS))
    site.erp.place_order("Alfa", {"B": 1}, {"B": 5})
    if waited:
        site.wait()
        next(site.mexal.read(ORDERS))
    rest, cursor = site.read(ORDERS, bookmark=first.bookmark)
    assert (list(rest), cursor) == ([f"OC+1+{number}/{YEAR}" for number in ((2, 3) if waited else (2,))], first.cursor)
    assert f"OC+1+3/{YEAR}" in site.read(ORDERS, cursor)[0]


def test_many_orders_take_few_requests_besides_one_for_each_new_total(site):
    for number in range(600):
        placed = site.erp.place_order("Alfa", {"A": 1, "B": 2}, {"A": 5})
        if number % 3 == 0:
            site.erp.deliver(placed.id)
    site.wait()
    first, second = site.mexal.read(ORDERS)
    assert (len(first.rows), len(second.rows)) == (500, 100)
    assert len(site.erp.requests) <= 600 + 20
    site.erp.requests.clear()
    site.mexal = site.connect()
    assert list(site.read(ORDERS, bookmark=first.bookmark)[0].values()) == second.rows
    assert len(site.erp.requests) <= 12
    site.erp.requests.clear()
    assert site.read(ORDERS, second.cursor)[0] == {}
    assert len(site.erp.requests) == 2


def test_a_company_that_demands_an_agent_and_stores_capitals(site):
    site.erp.quirks.agent_required = site.erp.quirks.upper_case_text = True
    assert isinstance(site.mexal.write(ORDERS, [order()])[0], Refused)
    create = order(codice_agente=Decimal(site.erp.add_supplier("Agente").id), nota="Back door")
    assert site.mexal.write(ORDERS, [create])[0].id == FIRST
    assert isinstance(site.update(ORDERS, FIRST, nota=None), Done)
    assert [row.data["nota"] for row in site.mexal.find(ORDERS, [create])] == [""]

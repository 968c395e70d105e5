import base64
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from syncd.model.errors import BadReply, LockedOut, Rejected
from syncd.sandbox.wire import Response
from tests.connectors.infoapi.site import item, kinds

SMALL_PAGES = ("page_size:        1000", "page_size: 2")
AWKWARD = "Čaša \"đ\" 1/2 + 5% & 'ž' \\"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return base64.b64encode(buffer.getvalue()).decode()


def result(attachment, form="NATIVE_OBJ", count=1):
    paging = {"page_count": 1, "record_count": count}
    return {"error_status": "OK", "paging": paging, "database_format": form, "databaseattachment": attachment}


def test_every_format_gives_the_same_rows(site):
    site.erp.add_product("007", AWKWARD, active=False)
    site.erp.set_price("007", "249.90")
    site.erp.add_customer("Alfa")
    site.erp.place_order("Alfa", {"007": "2.5"})
    plain = {entity: site.rows(entity) for entity in ("unit", "product", "customer", "order")}
    assert [plain["product"]["007"][name] for name in ("naziv", "cena", "aktivan")] == [
        AWKWARD,
        Decimal("249.9"),
        False,
    ]
    quirks = site.erp.quirks
    quirks.dbf_code_page, quirks.dbf_deleted_records, quirks.empty_date = "cp852", True, "1899-12-30"
    quirks.lower_case_checksum = True
    for quirks.reply_format in ("PLAIN_OBJ_BASE64", "NATIVE_OBJ", "SQLITE", "ZIPSQLITE", "ZIPDBF"):
        for entity, rows in plain.items():
            assert site.rows(entity) == rows
            assert {row.id: row.data for row in site.api.fetch(site.resource(entity), rows)} == rows
    quirks.dbf_mark_zero = True
    site.restart(("dbf_unmarked:   cp1250", "dbf_unmarked: cp852"))
    assert site.rows("product") == plain["product"]


def test_a_server_that_wants_data_as_an_object_needs_no_setting(site):
    site.erp.quirks.data_mode = "object"
    site.erp.password = "a+b&c%d/ж"
    site.restart(password=site.erp.password)
    assert kinds(site.write("product", item("A/1", AWKWARD))) == ["Done"]
    assert site.rows("product")["A/1"]["naziv"] == AWKWARD


def test_a_bad_reply_is_never_read_as_no_rows(site):
    site.restart(("max_unpacked_bytes: 128000000", "max_unpacked_bytes: 100000"))
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("create view artikli as select 1 as sifra")
        view = base64.b64encode(database.serialize()).decode()
    lying = b"\x30\0\0\0\x09\0\0\0\x41\0\x02\0" + bytes(60)
    for reply, complaint in [
        ('{"error_status": "OK", "datab', "cut-off JSON"),
        ("", "has nothing"),
        ([], "error_status"),
        (result(""), "no tables"),
        (result({"other": []}), 'no table "artikli"'),
        (result({"artikli": [["A"]]}), "no list of objects"),
        (result({"artikli": [{"sifra": "A"}]}), "no column"),
        (result({"artikli": []}, count=5), "page 1 is empty"),
        (result(json.dumps({"artikli": []})[:-1], "PLAIN_OBJ"), "cannot be read"),
        (result(view, "SQLITE"), 'no table "artikli"'),
        (result(view[:400], "SQLITE"), "cannot be read"),
        (result(zipped({"db": bytes(200_000)}), "ZIPSQLITE"), "100,000 bytes"),
        (result(zipped({"ARTIKLI.DBF": lying}), "ZIPDBF"), "9 records"),
        (result("x", "XML"), "no such format"),
    ]:
        site.answer(reply)
        with pytest.raises(BadReply, match=complaint):
            site.rows("product")
    site.erp.answer_next(Response.html(502, "Bad Gateway"), lambda _: True)
    for complaint, quirk in (("HTML", None), ("checksum", "wrong_checksum_once"), ("req_id", "wrong_req_id_once")):
        if quirk:
            setattr(site.erp.quirks, quirk, True)
        with pytest.raises(BadReply, match=complaint):
            site.rows("product")


@pytest.mark.parametrize("setting", ["password", "private_key", "client_id"])
def test_wrong_credentials_stop_all_calls(site, setting):
    site.restart(**{setting: "hunter2"})
    with pytest.raises(LockedOut, match=setting) as refusal:
        site.rows("customer")
    calls = len(site.erp.requests)
    with pytest.raises(LockedOut):
        site.rows("product")
    assert len(site.erp.requests) == calls <= 2
    assert "hunter2" not in str(refusal.value)


def test_a_refused_read_is_not_repeated_until_something_changes(site):
    site.restart(warehouse="77")
    for _ in range(2):
        with pytest.raises(Rejected, match="warehouse"):
            site.rows("product")
        site.restart()
        site.next_round()
    assert len(site.erp.requests) == 1
    site.restart(warehouse="01")
    assert site.rows("product") == {}


def test_a_deletion_between_pages_skips_no_row_even_across_a_bookmark(site):
    for sku in "ABCDEFG":
        site.erp.add_product(sku, "Tea")
    site.restart(SMALL_PAGES)
    first = next(site.pages("product"))
    site.erp.delete_product("A")
    site.restart()
    rest = list(site.pages("product", None, json.loads(json.dumps(first.bookmark))))
    assert {row.id for page in [first, *rest] for row in page.rows} == set("ABCDEFG")
    assert rest[-1].cursor == first.cursor


def test_a_function_without_paging_is_read_at_once(site):
    site.erp.add_product("A", "Tea")
    site.erp.fail_next("API_PAGING_NOT_EXECUTED", function="ARTIKLI_LISTA")
    assert list(site.rows("product")) == list(site.rows("product")) == ["A"]


def test_an_edit_in_the_repeated_october_hour_is_found(site):
    now = datetime(site.year, 10, 31, 0, 50, tzinfo=UTC)
    now -= timedelta(days=now.isoweekday() % 7)
    site.erp.clock = lambda: now - timedelta(days=1)
    site.erp.add_product("OLD", "Tea")
    site.erp.clock = lambda: now
    cursor = list(site.pages("product"))[-1].cursor
    site.erp.clock = lambda: now + timedelta(minutes=15)
    site.erp.add_product("NEW", "Tea")
    assert list(site.rows("product", cursor)) == ["NEW"]


def test_january_works_before_its_year_is_opened(site):
    site.write("order", site.order("SY1AA.1"))
    site.erp.clock = lambda: datetime(site.year + 1, 1, 2, tzinfo=UTC)
    cursor = list(site.pages("order"))[-1].cursor
    assert kinds(site.write("product", item("B"))) == ["Done"]
    site.erp.open_year(site.year + 1)
    site.next_round()
    order = site.erp.place_order("Alfa", {"B": 1})
    assert list(site.rows("order", cursor)) == [order.id]
    assert len(site.rows("order")) == 2

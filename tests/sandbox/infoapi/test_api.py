import base64
import hashlib
import io
import itertools
import json
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from urllib.parse import urlencode

import pytest

from syncd.sandbox.infoapi import InfoApi, Quirks, attachments
from syncd.sandbox.infoapi.attachments import read_dbf, read_sqlite, write_dbf
from syncd.sandbox.infoapi.envelope import checksum
from syncd.sandbox.infoapi.schema import FUNCTIONS, TABLES, OutgoingTable
from syncd.sandbox.wire import Request

IDS = itertools.count()
FORM = {"content-type": "application/x-www-form-urlencoded"}


@pytest.fixture
def erp():
    erp = InfoApi()
    erp.clock = lambda: datetime(2026, 3, 5, 13, 7, 9, tzinfo=UTC)
    erp.add_product("A", "čćšžđ 1/2", category="dropped")
    erp.add_customer("Alfa", vat="100")
    return erp


def md5(text):
    return hashlib.md5(text.encode()).hexdigest().upper()


def request(function, params=None, envelope=(), nested=False, **query):
    query = {"function": function, "year": 2026, "username": "web", "password": "secret"} | query
    data, req_id = json.dumps(query | {"params": params or {}}), f"r{next(IDS)}"
    head = {"req_id": req_id, "api_version": "1.18", "client_id": "ACME", "checksum": md5(data + req_id + "demo-key")}
    text = f'{{ "data" : {data if nested else json.dumps(data)} , {json.dumps(head | dict(envelope))[1:]}'
    return Request("POST", "/infoapi/", FORM, urlencode({"json": text, "apiversion": "1.18"}).encode())


def call(erp, *args, **kwargs):
    reply = json.loads(erp.respond(request(*args, **kwargs)).body)
    return json.loads(reply["data"], parse_float=Decimal) if reply["data"] else reply


def status(result):
    return result["error_status"].upper()


def write(erp, function="ARTIKLI_UPIS", params=(), **tables):
    return call(erp, function, {"databaseattachment": json.dumps(tables), **dict(params)})


def order(erp, sku="A", **header):
    headers = [{"ext_ref": "w1", "komitent": "000001", "datum": "2026-03-05"} | header]
    lines = [{"ext_ref": "w1", "sifra": sku, "kolicina": 2, "cena": "1.50"}]
    return write(erp, "PORUDZBINE_UPIS", {"magacin": "02"}, porudzbine=headers, stavke=lines)


def items(erp, form="NATIVE_OBJ", params=(), **query):
    params = {"magacin": "01", "result_database_format": form, **dict(params)}
    return call(erp, "ARTIKLI_LISTA", params, **query)["databaseattachment"]


def member(attachment):
    with zipfile.ZipFile(io.BytesIO(base64.b64decode(attachment))) as archive:
        return archive.read(archive.namelist()[0])


def test_the_checksum_matches_known_vectors():
    assert checksum("", "req-0003", "demo-key") == "3DF252638066E587AD473378E45292BD"
    text = '{"naziv":"Čaša đak žuć 1/2","mesto":"Ужице"}'
    assert checksum(text, "req-0002", "demo-key") == "34A77E91B456327DFBAF24EC3502C122"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"envelope": {"api_version": "1"}}, "INVALID_API_VERSION"),
        ({"envelope": {"checksum": ""}}, "CHECKSUM_REQUIRED"),
        ({"envelope": {"checksum": "0" * 32}}, "INVALID_CHECKSUM"),
        ({"envelope": {"client_id": "X"}}, "CLIENT_NOT_LICENCED"),
        ({"envelope": {"req_id": "x" * 41}}, "INVALID_QUERY"),
        ({"nested": True}, "INVALID_QUERY"),
        ({"password": "wrong"}, "NO_USER_RIGHTS"),
        ({"year": 2027}, "INVALID_YEAR"),
        ({"year": "2026"}, "INVALID_YEAR"),
        ({"paging": {"page": 1, "page_size": 1001}}, "INVALID_PARAMETER"),
        ({"params": {"izmenjeno_od": "2026-03-05T14:00:00+01:00"}}, "INVALID_PARAMETER"),
        ({"params": {"sifra": ["A"] * 501}}, "INVALID_PARAMETER"),
    ],
)
def test_a_faulty_query_is_refused(erp, change, expected):
    assert status(call(erp, "KOMITENTI_LISTA", **change)) == expected


def test_a_get_calls_no_function(erp):
    assert status(json.loads(erp.respond(Request("GET", "/infoapi/")).body)) == "NO_FUNCTION_CALL"


def test_nested_data_is_signed_as_its_source_text(erp):
    erp.quirks.data_mode = "object"
    body = erp.respond(request("ARTIKLI_LISTA", {"magacin": "01"}, nested=True)).body.decode()
    reply, source = json.loads(body), body.partition('"data":')[2][:-1]
    assert status(reply) == "OK" and "\\/" in source
    assert reply["checksum"] == md5(source + reply["req_id"] + "demo-key")


def test_a_reply_is_spoiled_once(erp):
    erp.quirks.wrong_checksum_once = True
    replies = [json.loads(erp.respond(request("KOMITENTI_LISTA")).body) for _ in range(2)]
    assert [each["checksum"] == md5(each["data"] + each["req_id"] + "demo-key") for each in replies] == [False, True]


@pytest.mark.parametrize("form", attachments.FORMATS)
def test_every_format_travels_both_ways(erp, form, monkeypatch):
    row = {"sifra": " 007", "naziv": "Čaša", "cena": Decimal("249.90"), "aktivan": False}
    with monkeypatch.context() as patch:
        patch.setitem(TABLES, "artikli", {name: TABLES["artikli"][name] for name in row})
        sent = json.loads(json.dumps(attachments.pack({"artikli": [row]}, form, Quirks(), date.min), default=str))
    assert status(call(erp, "ARTIKLI_UPIS", {"databaseattachment": sent, "database_format": form})) == "OK"
    assert row.items() <= erp.native("artikli", " 007").items()
    assert items(erp, form)
    assert status(call(erp, "ARTIKLI_UPIS", {"databaseattachment": "AAAA", "database_format": form})) != "OK"


def test_replies_are_padded_and_stamped_in_belgrade(erp):
    [row] = read_sqlite(base64.b64decode(items(erp, "SQLITE")))["ARTIKLI"]
    assert (row["SIFRA"], row["AKTIVAN"], row["IZMENJENO"]) == ("A".ljust(20), 1, "2026-03-05T14:07:09")


@pytest.mark.parametrize(("page", "mark", "text"), [("cp1250", 0xC8, "E8E69A9EF0"), ("cp852", 0x64, "9F86E7A7D0")])
def test_a_dbf_has_its_code_page_and_deleted_records(erp, page, mark, text):
    erp.quirks = Quirks(dbf_code_page=page, dbf_deleted_records=True)
    file = member(items(erp, "ZIPDBF"))
    first = 32 + 9 * 32 + 1 + 263
    assert (file[0], file[4], int.from_bytes(file[8:10], "little"), file[29]) == (0x30, 2, first, mark)
    assert file[first] == ord("*") and bytes.fromhex(text) in file
    assert [row["IZMENJENO"] for row in read_dbf(file, page)] == ["2026-03-05T14:07:09"]


def test_a_truncated_dbf_is_refused():
    file = write_dbf(OutgoingTable("t", {"sifra": TABLES["artikli"]["sifra"]}, [["A"]]), Quirks(), date.min)
    with pytest.raises(ValueError, match="counts"):
        read_dbf(file[:-5], "cp1250")


def test_rows_stand_or_fall_alone(erp):
    rows = [{"sifra": "A", "naziv": "Чè č", "cena": 1.005}, {"sifra": "B" * 21, "naziv": "x"}, {"sifra": "A"}]
    result = write(erp, artikli=rows)
    assert status(result) == "COMPLEX_ERROR_STATE"
    assert [status(entry) for entry in result["error_list"]] == ["VALUE_ADJUSTED", "INVALID_VALUE", "OK"]
    assert (erp.product("A").name, erp.price("A")) == ("?? č", Decimal("1.01"))


@pytest.mark.parametrize("value", [{"naziv": ""}, {"cena": -1}, {"pdv": 100}, {"aktivan": 1}, {"barkod": 5}])
def test_one_bad_row_is_never_complex(erp, value):
    result = write(erp, artikli=[{"sifra": "A"} | value])
    assert (status(result), result["error_data"]) == ("INVALID_VALUE", {"row": 1, "key": ""})


def test_stock_cannot_be_written(erp):
    assert status(write(erp, artikli=[{"sifra": "A", "kolicina": 1}])) == "INVALID_PARAMETER"


def test_partners_and_orders_sent_twice_exist_twice(erp):
    for _ in range(2):
        write(erp, "KOMITENTI_UPIS", komitenti=[{"naziv": "Beta", "ext_ref": "b"}])
        order(erp)
    assert (len(erp.customers), [each.id for each in erp.orders]) == (3, ["2026-000001", "2026-000002"])
    erp.deliver("2026-000001")
    assert (erp.stock("A"), erp.stock("A", "02")) == (0, -2)


def test_orders_belong_to_their_year(erp):
    assert status(order(erp, datum="2025-12-31")) == "INVALID_VALUE"
    erp.place_order("Alfa", {"A": 1})
    erp.quirks.empty_date = "1899-12-30"
    old, new = (json.loads(call(erp, "PORUDZBINE_LISTA", year=year)["databaseattachment"]) for year in (2025, 2026))
    assert old == {"porudzbine": [], "stavke": []}
    assert new["porudzbine"][0]["rok"] == "1899-12-30"


def test_a_deletion_between_pages_hides_a_row(erp):
    erp.add_product("B", "b")
    erp.add_product("C", "c")
    items(erp, paging={"page": 1, "page_size": 1})
    erp.delete_product("A")
    assert items(erp, paging={"page": 2, "page_size": 1})["artikli"][0]["sifra"].strip() == "C"


def test_a_stock_change_moves_the_stamp(erp):
    since = {"izmenjeno_od": "2026-03-05T14:08:09"}
    assert not items(erp, params=since)["artikli"]
    erp.skew = timedelta(minutes=1)
    erp.set_stock("A", 3)
    assert items(erp, params=since)["artikli"][0]["kolicina"] == 3


def test_the_licence_limits_calls_and_users(erp):
    erp.quirks.calls_per_minute["KOMITENTI_LISTA"] = 1
    assert [status(call(erp, "KOMITENTI_LISTA")) for _ in range(2)] == ["OK", "RATE_LIMIT_EXCEEDED"]
    erp.skew = timedelta(minutes=1)
    assert status(call(erp, "KOMITENTI_LISTA")) == "OK"
    erp.intercept(lambda _: erp.respond(request("PORUDZBINE_LISTA")))
    assert status(order(erp)) == "RATE_LIMIT_EXCEEDED"
    assert (erp.throttled, erp.repeats) == (2, [])


def test_a_refused_row_may_return_only_once_its_cause_is_gone(erp):
    assert [status(order(erp, "B")) for _ in range(2)] == ["UNKNOWN_ITEM"] * 2
    erp.add_product("B", "b")
    assert status(order(erp, "B")) == "OK"
    assert (len(erp.repeats), len(erp.excused_repeats)) == (1, 1)


@pytest.mark.parametrize("failure", ["CARDINAL", "DISK_FULL"])
def test_an_aborted_batch_is_partly_stored_and_must_not_return(erp, failure):
    rows = [{"sifra": "B", "naziv": "b"}, {"sifra": "C", "naziv": "c", "cena": 1}]
    erp.quirks.fail_next(failure, stored_rows=1)
    assert status(write(erp, artikli=rows)) == failure
    assert [product.sku for product in erp.products] == ["A", "B"]
    write(erp, artikli=[{"SIFRA": "C ", "naziv": "c", "cena": "1.00"}])
    write(erp, artikli=rows)
    assert [repeat.status for repeat in erp.repeats] == [failure] * 2


def test_a_req_id_is_noticed_even_if_its_request_was_dropped(erp):
    sent = request("ARTIKLI_UPIS")
    erp.drop_next_request()
    assert erp.respond(sent) is None and erp.respond(sent)
    assert len(erp.reused_req_ids) == 1


def test_every_name_can_be_replaced(erp):
    erp.quirks.names = names = Quirks.renamed()
    parameters = [function.parameters for function in FUNCTIONS.values()]
    assert names.keys() == {*FUNCTIONS, *TABLES, *itertools.chain(*TABLES.values(), *parameters)}
    assert status(call(erp, "ARTIKLI_LISTA")) == "UNKNOWN_FUNCTION"
    assert status(write(erp, "PUT_ITEMS", items=[{"code": "A", "title": "new"}])) == "OK"
    result = call(erp, "GET_ITEMS", {"depot": "01", "code": "A", "result_database_format": "ZIPDBF"})
    assert "LAST_CHANG" in read_dbf(member(result["databaseattachment"]), "cp1250")[0]


def test_twins_in_one_batch_are_no_repeat(erp):
    write(erp, artikli=[{"sifra": "B"}] * 2)
    assert erp.repeats == []


def test_a_call_refused_whole_is_recognised_in_another_format(erp):
    tables = {"artikli": [{"sifra": f"S{number}", "naziv": "x"} for number in range(501)]}
    assert status(write(erp, **tables)) == "INVALID_PARAMETER"
    assert status(write(erp, artikli=tables["artikli"][:500])) == "OK"
    call(erp, "ARTIKLI_UPIS", {"databaseattachment": tables, "database_format": "NATIVE_OBJ"})
    assert [repeat.row for repeat in erp.repeats] == [None]


def test_replies_follow_the_quirks(erp):
    erp.quirks = Quirks(
        reply_format="ZIPDBF", dbf_mark_zero=True, lower_case_checksum=True, status_case="lower", wrong_req_id_once=True
    )
    reply = json.loads(erp.respond(request("KOMITENTI_LISTA")).body)
    result = json.loads(reply["data"])
    assert not reply["req_id"].startswith("r") and reply["checksum"].islower()
    assert (result["error_status"], result["database_format"]) == ("ok", "ZIPDBF")
    assert member(result["databaseattachment"])[29] == 0


def test_an_unlicensed_function_and_a_wrong_login_are_refused(erp):
    erp.quirks.unlicensed = {"KOMITENTI_LISTA"}
    assert status(call(erp, "KOMITENTI_LISTA")) == "INVALID_SERVER_LICENCE"
    call(erp, "PORUDZBINE_LISTA", username="nobody")
    assert erp.failed_logins == 1


@pytest.mark.parametrize("function", ["KOMITENTI_LISTA", "KUPCI"])
def test_a_call_that_comes_again_in_one_round_after_any_critical_status_is_noticed(erp, function):
    erp.fail_next("UNDEFINED", function="KOMITENTI_LISTA")
    first = status(call(erp, function))
    call(erp, function, {"result_database_format": "SQLITE"})
    erp.next_round()
    call(erp, function)
    assert [(repeat.function, repeat.status) for repeat in erp.hasty_repeats] == [(function, first)]

"""Transport, login, limits and dialects."""

import json
import ssl

import httpx
import pytest

from syncd.sandbox.salesdoc import Quirks, SalesDoc
from syncd.sandbox.server import Server
from tests.sandbox.salesdoc.client import HEADERS, LOGIN, Api

UNIT = {"unit": [{"code_1C": "kg", "name": "Kilogram"}]}


def test_a_client_logs_in_and_reads_over_https():
    sim = SalesDoc()
    sim.add_product("TEA", "Чай")
    sim.set_photo("TEA", b"GIF89a...")
    with Server(sim) as server, httpx.Client(verify=ssl.create_default_context(cafile=server.ca_file)) as http:
        url = sim.settings(server.url)["url"]
        assert http.post(url, json=LOGIN).status_code == 403
        http.headers.update(HEADERS)
        auth = http.post(url, json=LOGIN).json()["result"]
        [product] = http.post(url + "/", json={"method": "getProduct", "auth": auth}).json()["result"]["product"]
        assert product["name"] == "Чай"
        assert http.get(server.url + product["thumbUrl"]).content == b"GIF89a..."


@pytest.mark.parametrize("headers", [{}, {"user-agent": "python-httpx/0.29"}, {"user-agent": "Python-urllib/3.11"}])
def test_the_proxy_turns_away_default_user_agents(headers):
    api = Api()
    reply = api.post(LOGIN, headers)
    assert (reply.status, reply.headers["Content-Type"], api.sim.logins) == (403, "text/html", 1)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"", "Empty request body"),
        (b"{", "Invalid request format. Request must be JSON"),
        (b'{"method": "\\ud800"}', "Invalid request format. Request must be JSON"),
        (b"{}", 'Required field "method" is missing'),
        (b"[1]", 'Required field "method" is missing'),
    ],
)
def test_a_malformed_body_is_refused_before_authentication(body, message):
    assert Api().post(body).json_body == {"status": False, "error": {"code": 400, "message": message}}


def test_a_byte_order_mark_is_dropped():
    assert Api().post(b"\xef\xbb\xbf" + json.dumps(LOGIN).encode()).json_body["status"]


def test_every_login_kills_the_previous_token():
    api = Api()
    fresh = api.post(LOGIN).json_body["result"]
    assert api.send("getUnit").codes == (200, 401)
    api.auth = fresh
    assert api.send("getUnit").codes == (200, None)
    api.sim.log_in_elsewhere()
    api.sim.quirks.http_401 = True
    assert api.send("getUnit").codes == (401, 401)
    assert api.sim.logins == 2


def test_a_failed_login_is_counted_and_spares_the_token():
    api = Api()
    assert api.post({"method": "login", "auth": {"login": "sync", "password": "x"}}).codes == (200, 401)
    assert (api.sim.failed_logins, api.send("getUnit").codes) == (1, (200, None))


def test_the_user_id_must_come_with_the_token():
    api = Api()
    del api.auth["userId"]
    assert api.send("getUnit").codes == (200, 401)
    api.sim.quirks.user_id_optional = True
    assert api.send("getUnit").codes == (200, None)


def test_errors_arrive_with_http_200():
    api = Api(disabled_methods={"getClient"})
    assert api.send("setUnit", data={"units": []}).codes == (200, 400)
    assert api.send("getUnits").codes == (200, 402)
    assert api.send("getClient").codes == (200, 403)
    assert api.send("setUnit", data={"unit": UNIT["unit"] * 251}).codes == (200, 407)
    assert api.rows("getUnit") == []
    assert api.set("setUnit", {"unit": UNIT["unit"] * 250})["result"]["completed"] == 250


def test_good_rows_are_stored_though_the_status_is_false():
    api = Api()
    reply = api.set("setUnit", {"unit": [{"code_1C": "pc"}, *UNIT["unit"]]})
    assert not reply["status"]
    assert reply["result"] == {
        "completed": 1,
        "error": 1,
        "data": {"unit": [{"CS_id": "d0_1", "SD_id": "d0_1", "code_1C": "kg"}]},
    }
    assert reply["error"]["data"]["unit"] == [
        {"CS_id": "", "SD_id": "", "code_1C": "pc", "name": None, "index": 0, "errors": ["name is required"]}
    ]
    assert api.names("getUnit") == ["Kilogram"]


def test_failed_rows_can_be_reported_elsewhere_and_in_russian():
    api = Api(failed_in_result=True, russian=True)
    reply = api.set("setStatus", {"order": [{"SD_id": "d0_7", "status": 2}]})
    assert reply["result"]["failed"] == [{"CS_id": "", "SD_id": "d0_7", "code_1C": "", "error": "Заказ не найден"}]
    assert "data" not in reply["error"]


def test_the_fifth_write_in_a_second_is_throttled_and_not_stored():
    api = Api(write_rate=Quirks().write_rate)
    assert [api.send("setUnit", data=UNIT).status for _ in range(4)] == [200] * 4
    late = {"unit": [{"code_1C": "pc", "name": "Piece"}]}
    assert api.send("setUnit", data=late).status == 429
    api.sim.quirks.throttle_inside_200 = True
    assert api.send("setUnit", data=late).codes == (200, 429)
    assert (api.names("getUnit"), api.sim.throttled, len(api.sim.writes)) == (["Kilogram"], 2, 6)
    api.wait(seconds=1)
    assert api.set("setUnit", late)["status"]


@pytest.mark.parametrize(("method", "most", "seconds"), [("setStock", 5, 5), ("setCurrentBalance", 3, 300)])
def test_some_methods_have_their_own_rate(method, most, seconds):
    api = Api()
    assert [api.send(method).status for _ in range(most + 1)] == [200] * most + [429]
    api.wait(seconds=seconds - 1)
    assert api.send(method).status == 429
    api.wait(seconds=1)
    assert api.send(method).status == 200


def test_branches_share_products_but_not_clients():
    api = Api(filials={"NORTH": "F1", "SOUTH": "F2"})
    api.sim.add_product("TEA", "Tea")
    api.sim.add_customer("Northern")
    with api.sim.at_filial("SOUTH"):
        api.sim.add_customer("Southern")

    def seen(method, code):
        [rows] = api.send(method, filial={"filial_id": code}).json_body["result"].values()
        return [(row["CS_id"], row["name"]) for row in rows]

    assert api.names("getClient") == ["Northern"]
    assert seen("getClient", "SOUTH") == [("F2-a2_1", "Southern")]
    assert seen("getClient", 0) == []
    assert seen("getProduct", "WEST") == [("d0_1", "Tea")]
    assert api.send("getClient", filial={"filial_id": "WEST"}).codes == (200, 400)
    assert [filial["prefix"] for filial in api.rows("getFilials")] == ["F1", "F2"]


def test_a_server_without_branches_takes_filial_zero():
    api = Api()
    assert api.send("getWarehouse", filial={"filial_id": "0"}).json_body == api.get("getWarehouse")
    assert api.rows("getFilials") == []


@pytest.mark.parametrize(
    ("form", "result"),
    [("keyed", {"unit": []}), ("list", []), ("object", {}), ("null", None), ("absent", "no result")],
)
def test_an_empty_result_has_many_forms(form, result):
    assert Api(empty_result=form).get("getUnit").get("result", "no result") == result


def test_values_come_in_the_servers_dialect():
    api = Api(float_noise=True, numeric_ids=True, blank_for_null=True)
    api.sim.add_product("42", "Tea", code_1C="42")
    api.sim.set_price("42", "1204.54")
    [row] = api.rows("getPrice", priceType={"SD_id": "d0_2"})
    assert (row["price"], row["product"]["code_1C"]) == (1204.5400000000002, 42)
    assert api.rows("getProduct")[0]["ikpu"] == ""
    api.sim.quirks = Quirks(numbers_as_strings=True)
    assert api.rows("getPrice", priceType={"SD_id": "d0_2"})[0]["price"] == "1204.54"


def test_stock_documents_read_as_empty_and_cannot_be_written():
    api = Api()
    assert api.get("getPurchase")["result"] == {"warehouse": []}
    assert api.send("setPurchase").codes == (200, 402)

"""The protocol: access, JSON, queries and batches."""

from datetime import datetime
from decimal import Decimal
from urllib.parse import quote
from xml.etree import ElementTree

import pytest
import simplejson

from tests.sandbox.smartstore.client import Api, basic, envelope, patch, stocked


@pytest.mark.parametrize(
    ("denial", "authorization", "status", "reason"),
    [
        ("ApiDisabled", "", 401, "0"),
        ("SslRequired", "", 421, "1"),
        (None, basic("public"), 401, "2"),
        (None, "Basic !", 401, None),
        (None, basic("public:wrong"), 401, "3"),
        ("UserDisabled", basic("nobody:secret"), 401, "4"),
        ("UserDisabled", basic("public:wrong"), 401, "5"),
    ],
)
def test_denials_come_in_the_servers_order(denial, authorization, status, reason):
    api = Api(denial=denial)
    response = api.send("GET", "Stores", authorization=authorization)
    assert (response.status, response.headers.get("Smartstore-Api-AuthResultId")) == (status, reason)
    assert response.headers["Smartstore-Api-AppVersion"] == "6.4.0.0"
    assert "Smartstore-Api-CustomerId" not in response.headers
    assert api.shop.failed_logins == 1


def test_metadata_proves_nothing_about_the_keys():
    response = Api().send("GET", "$metadata", authorization="")
    assert ElementTree.fromstring(response.body).find(".//{*}EntitySet[@Name='Products']") is not None
    assert "Smartstore-Api-MaxTop" not in response.headers


def test_other_headers_make_errors_html_and_bodies_unreadable():
    api = Api()
    assert api.status("GET", "Stores", accept="*/*") == 200
    assert b"<html>" in api.send("GET", "Stores(9)", accept="text/html, application/json").body
    assert api.status("POST", "Products", {"Name": "Tea"}, content_type="text/plain") == 400
    assert api.status("GET", "Stores", x_forwarded_proto="http") == 421


def test_a_missing_permission_is_a_500():
    assert Api(settings_permission_missing=True).status("GET", "Settings") == 500


@pytest.mark.parametrize("path", ["Products(9)", "Products/1", "Products(1)/Sku", "Products(1)/QuantityUnit", "Teas"])
def test_a_missing_read_is_no_odata_error(path):
    response = stocked().send("GET", path)
    assert (response.status, simplejson.loads(response.body)["statusCode"]) == (404, "NotFound")


@pytest.mark.parametrize(
    ("fields", "posted", "patched"),
    [
        ({"StockQuantity": Decimal("5.0")}, 400, 400),
        ({"Price": "12.5"}, 400, 400),
        ({"Visibility": 0}, 400, 400),
        ({"ProductType": "SimpleProduct"}, 201, 204),
        ({"CreatedOnUtc": "2026-03-02T09:15:07"}, 400, 400),
        ({"Sku": "x" * 401}, 400, 204),
        ({"Sku": "x" * 399 + "🍵"}, 400, 204),
        ({"Sku": "x" * 398 + "🍵"}, 201, 204),
        ({"Price": 10**15}, 422, 422),
        ({"QuantityUnit@odata.bind": "QuantityUnits(1)"}, 400, 400),
        ({"Name": None}, 400, 400),
        ({"QuantityUnitId": 0}, 422, 422),
        ({"Id": 2}, 422, 422),
        ({"Id": 9}, 201, 422),
        ({"quantityunitid": None}, 201, 204),
    ],
)
def test_values_are_typed(fields, posted, patched):
    api = stocked()
    assert api.status("POST", "Products", {"Name": "Tea"} | fields) == posted
    assert api.status("PATCH", "Products(1)", fields) == patched


@pytest.mark.parametrize(
    ("expression", "ids"),
    [
        ("Id gt 1 and not (Sku eq 'p3')", [2]),
        ("Sku eq 'P1 ' or trim(Sku) eq 'P2'", [2]),
        (" or ".join(f"Sku eq 'P{n}'" for n in range(3, 23)), [3]),
        (" or ".join(f"tolower(Sku) eq 'p{n}'" for n in range(3, 19)), [3]),
        ("Id eq 1 or Id ge 2 and Price gt 3.5", [1, 3]),
        ("Sku in ('P3','p1','O''Neil')", [1, 3]),
        ("contains(tolower(Name),'a 2') or endswith(Sku,'3')", [2, 3]),
        ("Gtin eq null and Visibility eq 'Full' and UpdatedOnUtc gt 2026-01-01T00:00:00+01:00", [1, 2, 3]),
        ("QuantityUnit/Name eq 'PZ'", [2]),
        ("ProductCategories/any(c: c/Category/Name eq 'Teas')", [2]),
        (" or ".join(f"Id eq {n}" for n in range(3, 23)), [3]),
        (f"Id in ({','.join(map(str, range(3, 500)))})", [3]),
    ],
)
def test_filters(expression, ids):
    api = stocked()
    api.shop.edit_product("P2", unit="PZ", category="Teas")
    assert api.ids(f"Products?$filter={expression}") == ids


@pytest.mark.parametrize(
    "query",
    [
        "$filter=" + " or ".join(f"Id eq {n}" for n in range(21)),
        "$filter=Sku eq 5",
        "$filter=Id eq",
        "$filter=" + " or ".join(f"tolower(Sku) eq 'p{n}'" for n in range(17)),
        "$filter=UpdatedOnUtc gt '2026-03-02T09:15:07Z'",
        "$filter=UpdatedOnUtc gt 2026-03-02T09:15:07",
        "$top=121",
        "$limit=1",
        "$expand=Slug",
        "$skiptoken=Id-'x'",
        "$orderby=Id,Sku,Name,Price,Gtin,Weight",
        "$expand=ProductCategories($expand=Product($expand=TierPrices))",
    ],
)
def test_bad_queries_fail_even_with_no_rows(query):
    assert Api().status("GET", f"Products?{query}") == 400


def test_a_long_url_is_refused():
    assert Api().status("GET", f"Products?$filter=Sku eq '{'x' * 8200}'") == 414


def test_strings_may_be_case_sensitive():
    assert stocked(case_sensitive=True).ids("Products?$filter=Sku eq 'p1'") == []


@pytest.mark.parametrize(("order", "ids"), [("Id", [1, 2, 3, 4, 5]), ("Gtin,Name desc,UpdatedOnUtc", [5, 4, 3, 2, 1])])
def test_next_links_lead_through_every_row(order, ids):
    api, link, seen = stocked(5, max_top=2), f"Products?$select=Id&$count=true&$orderby={order}", []
    while link:
        page = api.get(link)
        assert page["@odata.count"] == 5
        seen, link = seen + page["value"], page.get("@odata.nextLink")
    assert seen == [{"Id": id} for id in ids]


def test_top_suppresses_the_next_link():
    api = Api()
    assert "@odata.nextLink" in api.get("Countries")
    assert "@odata.nextLink" not in api.get("Countries?$top=120")
    assert api.ids("Countries?$skip=3&$top=2") == [4, 5]


@pytest.mark.parametrize(("sql_server", "found"), [(True, []), (False, [1])])
def test_a_stamp_cut_to_six_digits_matches_nothing_on_sql_server(sql_server, found):
    api = stocked(sql_server=sql_server)
    stamp = api.get("Products(1)")["UpdatedOnUtc"]
    assert api.ids(f"Products?$filter=UpdatedOnUtc eq {stamp}") == [1]
    assert (
        api.ids(f"Products?$filter=UpdatedOnUtc eq {quote(datetime.fromisoformat(stamp).isoformat()[:-6], ':')}Z")
        == found
    )


def test_a_batch_goes_on_after_a_failure_and_signs_only_its_first_part():
    api = stocked()
    untyped = patch(2, StockQuantity=1) | {"headers": {}}
    answers = api.batch(patch(9, StockQuantity=1), untyped, patch(1, StockQuantity=7))
    assert [answer["status"] for answer in answers] == [404, 400, 204]
    assert ["smartstore-api-maxtop" in answer["headers"] for answer in answers] == [True, False, False]
    assert api.shop.stock("P1") == 7


def test_a_failed_save_fails_the_later_writes_of_its_batch():
    api = stocked()
    answers = api.batch(patch(1, QuantityUnitId=0), patch(2, StockQuantity=7))
    assert [answer["status"] for answer in answers] == [422, 422]
    assert api.status("PATCH", "Products(2)", {"StockQuantity": 7}) == 204


def test_a_denied_batch_says_200_for_parts_that_never_ran():
    api = stocked()
    answers = api.batch(patch(1, StockQuantity=7), patch(2, StockQuantity=7), authorization=basic("public:wrong"))
    assert [answer["status"] for answer in answers] == [401, 200]
    assert api.shop.stock("P2") == 0


def test_a_change_set_is_not_atomic():
    api = stocked()
    answers = api.batch(*(patch(id, StockQuantity=7) | {"atomicityGroup": "g"} for id in (1, 9, 2)))
    assert [answer["status"] for answer in answers] == [404]
    assert (api.shop.stock("P1"), api.shop.stock("P2")) == (7, 0)


@pytest.mark.parametrize(
    "parts",
    [
        [patch(1)] * 101,
        [patch(1) | {"id": "same"}] * 2,
        [patch(1) | {"id": 1}],
    ],
)
def test_an_oversize_or_malformed_batch_fails_whole(parts):
    assert stocked().status("POST", "$batch", envelope(*parts)) == 500


def test_a_batch_of_reads_is_no_write():
    api = stocked()
    assert api.batch({"method": "GET", "url": "Products(2)"})[0]["body"]["Sku"] == "P2"
    assert api.shop.writes == []
    api.batch(patch(1))
    assert len(api.shop.writes) == 1

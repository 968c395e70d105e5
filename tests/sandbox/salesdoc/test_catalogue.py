"""Ids, paging, references, products, prices, photos and stock."""

import base64

import pytest

from syncd.sandbox.clerk import Product
from tests.sandbox.salesdoc.client import Api

PIECE = {"SD_id": "d0_1"}
RETAIL = {"SD_id": "d0_2"}
PNG = b"\x89PNG\r\n\x1a\n"


def stocked(skus="AB", **quirks):
    api = Api(**quirks)
    for sku in skus:
        api.sim.add_product(sku, sku, code_1C=sku)
        api.sim.set_stock(sku, 10)
    return api


def pages(api, count):
    return ["".join(api.names("getProduct", limit=2, page=page + 1)) for page in range(count)]


def test_a_fresh_server_has_only_its_built_in_records():
    api = Api()
    assert [(row["SD_id"], row["type"]) for row in api.rows("getPriceType")] == [("d0_1", "purchase"), ("d0_2", "sale")]
    for method, sd_id in {"getWarehouse": "d0_1", "getPaymentType": "d0_2", "getAgent": "d0_3"}.items():
        assert [(row["SD_id"], row["code_1C"]) for row in api.rows(method)] == [(sd_id, None)]
    assert list(api.get("getPaymentType")["result"]) == ["currency"]
    assert api.rows("getUnit") == api.rows("getProductCategory") == api.rows("getClientCategory") == []


@pytest.mark.parametrize(
    ("title", "group"),
    [("ProductSubCategory", "subCategory"), ("Brand", "brand"), ("Territory", "city"), ("Expeditor", "expeditor")],
)
def test_references_are_upserted_by_code(title, group):
    api = Api()
    for name in ("First", "Second"):
        assert api.write(f"set{title}", group, code_1C="X", name=name, active="True") == []
    assert [(row["name"], row["active"]) for row in api.get(f"get{title}")["result"][group]] == [("Second", "Y")]


def test_client_types_are_bare_lists_both_ways():
    api = Api()
    api.set("setClientType", [{"code_1C": "K", "name": "Kiosk", "color": "#00AA55"}])
    assert api.get("getClientType")["result"][0]["color"] == "#00AA55"


def test_client_categories_with_a_code_are_hidden_by_default():
    api = Api()
    api.write("setClientCategory", "clientCategory", code_1C="web", name="Web")
    assert api.names("getClientCategory") == []
    assert api.names("getClientCategory", filter={"include": "all"}) == ["Web"]


def test_a_price_type_can_bring_its_currency():
    price_type = {"code_1C": "web", "name": "Web", "paymentType": RETAIL, "valyutaType": {"code_1C": "UZS"}}
    data = {"priceType": [price_type], "valyutaType": [{"code_1C": "UZS", "name": "Sum"}]}
    assert Api().set("setPriceType", data)["result"]["completed"] == 2


def test_ids_are_tried_in_order_and_a_stale_one_makes_a_twin():
    api = stocked()
    api.write("setProduct", "product", CS_id="d0_1", SD_id="d0_2", name="By CS_id", unit=PIECE)
    api.write("setProduct", "product", CS_id="", SD_id="d0_99", code_1C="B", name="By code", unit=PIECE)
    api.write("setProduct", "product", SD_id="d0_99", name="Twin", unit=PIECE)
    assert api.names("getProduct") == ["By CS_id", "By code", "Twin"]


def test_the_oldest_of_the_records_sharing_a_code_is_updated():
    api = stocked()
    api.write("setProduct", "product", SD_id="d0_1", code_1C="B", name="A", unit=PIECE)
    api.write("setProduct", "product", code_1C="B", name="Oldest", unit=PIECE)
    assert api.names("getProduct") == ["Oldest", "B"]


@pytest.mark.parametrize(("any_case", "skus"), [(False, ["A", "a"]), (True, ["A"])])
def test_codes_may_ignore_case(any_case, skus):
    api = stocked("A", case_insensitive_codes=any_case)
    api.write("setProduct", "product", code_1C="a", name="a", unit=PIECE)
    assert [product.sku for product in api.sim.products] == skus


def test_a_new_product_is_inactive_and_filed_under_other():
    api = stocked()
    api.write("setProduct", "product", code_1C="C", name="C", unit=PIECE, category={"code_1C": "tea"})
    assert api.sim.product("C") == Product("d0_3", "C", "C", active=False, unit="PZ", category="Other")


def test_a_named_category_is_created_only_with_a_good_row():
    api = stocked()
    row = {"code_1C": "A", "name": "A", "category": {"code_1C": "tea", "name": "Tea"}}
    assert api.write("setProduct", "product", **row, unit={"code_1C": "kg"}) == ["Unit is not found"]
    assert api.names("getProductCategory") == []
    api.write("setProduct", "product", **row, unit=PIECE)
    assert api.sim.product("A").category == "Tea"


@pytest.mark.parametrize(("replaces", "left"), [(False, ("200", True)), (True, ("", False))])
def test_omitted_fields_stay_unless_set_replaces(replaces, left):
    api = stocked(set_replaces=replaces)
    api.sim.edit_product("A", barcode="200")
    api.write("setProduct", "product", code_1C="A", name="A", unit=PIECE)
    assert (api.sim.product("A").barcode, api.sim.product("A").active) == left


def test_a_clerks_product_has_its_sku_in_the_part_number():
    sim = Api().sim
    sim.add_product("TEA", "Tea")
    sim.edit_product("TEA", sku="CHAI")
    assert (sim.native("product", "CHAI")["code_1C"], sim.native("product", "CHAI")["part_number"]) == (None, "CHAI")
    sim.set_native("product", "CHAI", code_1C="0042", packQuantity=6)
    assert (sim.products[0].sku, sim.native("product", "d0_1")["packQuantity"]) == ("0042", 6)
    sim.delete_product("0042")
    with pytest.raises(KeyError):
        sim.product("CHAI")


def test_the_period_sees_edits_but_neither_prices_nor_photos():
    api = stocked()
    api.wait(hours=1)
    api.sim.edit_product("A", barcode="1")
    api.sim.set_price("B", 5)
    api.sim.set_photo("B", PNG)
    period = {"from": "2031-03-02 09:30:00", "to": "2031-03-03 00:00:00", "by": "update"}
    assert api.names("getProduct", period=period) == ["A"]
    assert api.names("getProduct", filter={"period": period, "code_1C": "A"}) == ["A", "B"]
    assert api.names("getProduct", filter={"products": {"code_1C": ["B"]}}) == ["B"]
    api.sim.quirks.ignore_period = True
    assert api.names("getProduct", period=period) == ["A", "B"]


def test_a_large_catalogue_comes_in_pages_of_a_thousand():
    api = Api()
    for number in range(50_000):
        api.sim.add_product(f"P{number}", "Tea")
    reply = api.get("getProduct", limit=5000, page=50)
    assert reply["pagination"] == {"limit": 1000, "total": 50_000, "page": 50}
    assert reply["result"]["product"][-1]["part_number"] == "P49999"


def test_pages_follow_changes_made_between_them():
    api = stocked("ABCD")
    assert pages(api, 1) == ["AB"]
    api.sim.delete_product("A")
    assert api.names("getProduct", limit=2, page=2) == ["D"]


def test_pages_can_be_short_empty_shifted_shuffled_or_whole():
    assert pages(stocked("ABC", page_limit=1), 4) == ["A", "B", "C", ""]
    assert pages(stocked("ABCDEF", empty_page=2), 3) == ["AB", "", "EF"]
    assert pages(stocked("ABCD", row_order="shifting"), 2) == ["AB", "BC"]
    assert pages(stocked("ABC", unpaged={"getProduct"}), 2) == ["ABC", "ABC"]
    shuffled = "".join(pages(stocked("ABCDEF", row_order="shuffled", seed=1), 3))
    assert shuffled != "ABCDEF" == "".join(sorted(shuffled))


def test_prices_are_a_bare_unpaged_list_per_price_type():
    api = stocked()
    assert api.write("setPrice", "product", code_1C="A", priceType=RETAIL | {"price": "18.5"}) == []
    assert api.write("setPrice", "product", code_1C="Z", priceType=RETAIL | {"price": 1}) == ["Product is not found"]
    assert api.write("setPrice", "product", code_1C="B", priceType=RETAIL, price=1) == ["price is required"]
    row = {"product": {"CS_id": "d0_1", "SD_id": "d0_1", "code_1C": "A"}, "price": 18.5}
    assert api.get("getPrice", priceType=RETAIL) == {"status": True, "result": [row]}
    assert api.get("getPrice", filter={"priceType": RETAIL})["error"]["code"] == 400
    assert api.sim.price("A", "d0_1") is None


def test_a_photo_goes_in_as_base64_and_comes_back_as_bytes():
    api = stocked()
    reply = api.set("setPhoto", {"product": {"code_1C": "A"}, "imageData": base64.b64encode(PNG).decode()})
    image_id = reply["result"]["imageId"]
    photo = api.send("getPhoto", params={"imageID": image_id})
    assert (photo.body, photo.headers["Content-Type"], api.sim.photo("A")) == (PNG, "image/png", PNG)
    assert api.send("getPhoto", params={"imageId": image_id}).codes == (200, 400)


@pytest.mark.parametrize(
    ("prefix", "data"),
    [("data:image/png;base64,", PNG), ("", PNG + bytes(100_000)), ("", b"RIFF....WEBP")],
    ids=["prefixed", "large", "webp"],
)
def test_a_bad_photo_is_refused(prefix, data):
    photo = {"product": {"code_1C": "A"}, "imageData": prefix + base64.b64encode(data).decode()}
    assert stocked().send("setPhoto", data=photo).codes == (200, 400)


@pytest.mark.parametrize(("extra", "others"), [({}, 0), ({"dont_zero_others": True}, 10)])
def test_a_count_zeroes_what_it_leaves_out(extra, others):
    api = stocked()
    api.write("setStock", "warehouse", SD_id="d0_1", products=[{"code_1C": "A", "quantity": 4}], **extra)
    assert (api.sim.stock("A"), api.sim.stock("B")) == (4, others)


def test_one_bad_line_fails_the_whole_count():
    api = stocked()
    lines = [{"code_1C": "A", "quantity": 4}, {"code_1C": "B", "quantity": -1}]
    assert api.write("setStock", "warehouse", SD_id="d0_1", products=lines) == ["quantity is invalid"]
    assert api.sim.stock("A") == 10


def test_stock_is_paged_by_product_and_may_omit_zeroes():
    api = stocked("ABC")
    api.sim.set_stock("A", 0)
    reply = api.get("getStock", store={"SD_id": "d0_1"}, limit=1, page=2)
    assert (reply["pagination"]["total"], reply["result"]["warehouse"][0]["products"][0]["name"]) == (2, "C")
    api.sim.quirks.list_zero_stock = True
    assert api.get("getStock")["pagination"]["total"] == 3


def test_stock_history_is_served_only_at_night():
    api = stocked("A")
    dated = {"date": "2031-03-02T12:00:00", "store": {"SD_id": "d0_1"}}
    log = {"storeId": "d0_1", "from": "2031-03-02", "to": "2031-03-02"}
    assert api.get("getStockForDate", **dated)["error"] == "this request allowed time is from 20:00 to 08:00"
    api.wait(hours=11)
    api.sim.set_stock("A", 4)
    assert [row["quantity"] for row in api.rows("getStoreLog", **log)] == [10, -6]
    api.wait(hours=11)
    assert api.get("getStockForDate", **dated)["result"]["stock"][0]["amount"] == 10
    assert not api.get("getStoreLog", **log)["status"]


def test_dated_stock_by_day_is_served_once_in_five_minutes():
    api = stocked(stock_for_date_by_day=True)
    params = {"date": "2031-03-02", "store": {"SD_id": "d0_1"}}
    assert [api.send("getStockForDate", params=params).codes for _ in range(2)] == [(200, None), (429, 429)]

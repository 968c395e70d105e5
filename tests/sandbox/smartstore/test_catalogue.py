from decimal import Decimal

import pytest

from syncd.sandbox.clerk import Product
from tests.sandbox.smartstore.client import (
    MULTIPART,
    Api,
    form,
    stamp,
    stocked,
    upload,
)


def test_a_clerk_makes_a_complete_product_with_a_gross_price():
    api = Api()
    assert api.shop.add_product("T", "Tea", unit="PZ", category="Teas") == Product(
        "1", "T", "Tea", "", True, "PZ", "Teas"
    )
    assert (api.get("Products(1)")["Price"], api.shop.price("T")) == (Decimal("12.2"), 10)
    assert api.shop.is_buyable("T")


def test_prices_may_be_net():
    api = stocked(prices_include_tax=False)
    assert api.get("Settings?$filter=Name eq 'TaxSettings.PricesIncludeTax'")["value"][0]["Value"] == "False"
    assert (api.get("Products(1)")["Price"], api.shop.gross_price("P1")) == (1, Decimal("1.22"))


def test_a_minimal_post_makes_an_unsellable_twin():
    api = Api()
    assert [api.post("Products", Name="Tè", Sku="T")["Id"] for _ in range(2)] == [1, 2]
    assert not api.shop.is_buyable("T")
    assert [record["Slug"] for record in api.shop.natives("UrlRecords")] == ["te", "te-2"]


def test_an_idle_patch_keeps_the_stamp_but_rewrites_the_slug():
    api = stocked(1)
    before = stamp(api)
    api.shop.set_native("UrlRecords", 1, Slug="chosen")
    assert api.json("PATCH", "Products(1)", {"Sku": "P1"}, prefer="return=representation")["UpdatedOnUtc"] == before
    assert [record["Slug"] for record in api.shop.natives("UrlRecords") if record["IsActive"]] == ["tea-1"]


def test_a_422_can_follow_a_stored_row():
    api = Api(slug_save_fails=True)
    assert api.status("POST", "Products", {"Name": "Tea"}) == 422
    assert api.ids("Products") == [1]


def test_put_wipes_what_it_omits():
    api = stocked(1)
    assert api.status("PUT", "Products(1)", {"Name": "Tea"}) == 422
    assert api.status("PUT", "Products(1)", {"Id": 1, "Name": "Tea"}) == 204
    assert api.shop.products == [Product("1", "", "Tea", active=False)]


def test_stock_changes_publish_and_unpublish():
    api = stocked(1)
    api.shop.set_native("Products", 1, LowStockActivityId=2)
    for quantity, active in [(-1, False), (3, True)]:
        api.send("PATCH", "Products(1)", {"StockQuantity": quantity})
        assert api.shop.product("P1").active is active


def test_the_recycle_bin():
    api = stocked()
    for id in (1, 2, 3):
        assert api.status("DELETE", f"Products({id})") == 204
    assert api.status("PATCH", "Products(1)", {}) == 404
    api.post("Products/Restore", productIds=[2])
    assert (api.ids("Products"), api.ids("Products/RecycleBin")) == ([2], [1, 3])
    api.post("Products/DeletePermanent", productIds=[])
    assert api.ids("Products/RecycleBin") == []


def test_the_category_tree():
    api = Api()
    assert api.status("POST", "Categories", {"Name": "A"}) == 400
    assert api.status("POST", "Categories", {"Name": "A", "TreePath": "/", "ParentId": 0}) == 422
    paths = [api.post("Categories", Name="A", TreePath="/", ParentId=parent)["TreePath"] for parent in (None, 1, 2)]
    assert paths == ["/1/", "/1/2/", "/1/2/3/"]
    api.send("PATCH", "Categories(1)", {"ParentId": 3})
    assert api.get("Categories(1)")["ParentId"] is None
    api.send("DELETE", "Categories(1)")
    assert [row["ParentId"] for row in api.shop.natives("Categories")] == [None, None]


def test_links_tiers_and_variants_leave_the_stamp_alone():
    api = stocked(1)
    before, link = stamp(api), f"Products(1)/ProductCategories({api.shop.add_category('Teas')})"
    assert [api.status("POST", link, body) for body in (None, {}, {})] == [404, 201, 200]
    api.shop.set_tier_price("P1", "Trade", 8)
    api.post("ProductVariantAttributeCombinations", ProductId=1, Sku="P1-L", Price=5)
    assert (stamp(api), api.shop.tier_price("P1", "Trade")) == (before, 8)
    assert api.status("DELETE", "Products(1)/ProductCategories(0)") == 204
    assert api.shop.product("P1").category == ""


def test_a_unit_in_use_cannot_be_deleted():
    api = Api()
    api.shop.add_product("T", "Tea", unit="PZ")
    assert api.status("DELETE", "QuantityUnits(1)") == 422


@pytest.mark.parametrize(("rescaled", "links"), [(False, 1), (True, 2)])
def test_the_same_image_is_skipped_unless_it_was_rescaled(rescaled, links):
    api = stocked(1, images_rescaled=rescaled)
    upload(api, "Products(1)/SaveFiles", "a.png", b"one")
    assert len(upload(api, "Products(0)/SaveFiles?sku=P1", "a.png", b"one")) == links


def test_images():
    api = stocked(1)
    assert api.status("POST", "Products(1)/SaveFiles", {}) == 404
    assert api.status("POST", "Products(1)/SaveFiles", form("no-extension", b"one"), content_type=MULTIPART) == 422
    upload(api, "Products(1)/SaveFiles", "a.png", b"one")
    before = stamp(api)
    upload(api, "Products(1)/SaveFiles", "a.png", b"two")
    upload(api, "Products(1)/SaveFiles", "a.png", b"three\r\n", '; fileId="1"')
    assert (api.shop.images("P1"), stamp(api)) == ([b"three\r\n", b"two"], before)
    assert api.get("MediaFiles(2)")["Name"] == "a-1.png"
    assert api.send("GET", "MediaFiles/DownloadFile(id=2)").body == b"two"
    assert api.status("GET", "MediaFiles?$select=Id") == 422
    api.send("DELETE", "Products(1)/ProductMediaFiles(1)")
    assert api.get("Products(1)")["MainPictureId"] == 2
    assert stamp(api) != before

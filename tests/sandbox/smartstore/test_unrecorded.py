"""What was seen on a running shop but is in no recorded exchange: permissions, overlapping writes, media and mails."""

import http.client
import ssl
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from xml.etree import ElementTree

import pytest
import simplejson

from syncd.sandbox.server import Server
from syncd.sandbox.smartstore import Mail
from tests.sandbox.smartstore.client import (
    ACCOUNT,
    Api,
    basic,
    patch,
    stamp,
    stocked,
    upload,
    with_order,
)

ONLY_IN_6 = {
    "Product": """AttributeCombinationRequired GroupedProductConfiguration QuantityPerParentUnit DisplayAllImagesNumber
        WithdrawalPeriodDays DurabilityGuaranteeDurationYears""",
    "Category": "IgnoreInMenus WithdrawalPeriodDays",
    "ProductVariantAttributeCombination": "ComparePrice Weight",
    "Customer": "Deleted ClientIdent LastVisitedPage LimitedToStores",
    "Order": "CompletedOn",
}


def columns(version):
    types = ElementTree.fromstring(Api(version=version).send("GET", "$metadata").body).findall(".//{*}EntityType")
    return {one.get("Name"): {column.get("Name") for column in one.findall("{*}Property")} for one in types}


def test_the_model_has_as_many_columns_as_the_real_one():
    new, old = columns("6.4"), columns("5.1")
    real = {"Product": 114, "Category": 30, "Customer": 35, "Address": 16, "Order": 58, "OrderItem": 23}
    assert {name: len(new[name]) for name in real} == real
    added = {name: new[name] - old[name] for name in new.keys() & old.keys() if new[name] != old[name]}
    assert added == {name: set(names.split()) for name, names in ONLY_IN_6.items()}


@pytest.mark.parametrize(
    ("permission", "method", "path"),
    [
        ("customer.role.read", "GET", "CustomerRoleMappings"),
        ("customer.role.read", "GET", "Customers(1)/CustomerRoleMappings"),
        ("customer.editrole", "POST", "CustomerRoleMappings"),
        ("customer.editaddress", "POST", "Customers(1)/Addresses(1)"),
        ("configuration.measure.read", "GET", "QuantityUnits"),
        ("configuration.measure.read", "GET", "MeasureWeights"),
        ("configuration.setting.read", "GET", "Settings"),
        ("configuration.country.read", "GET", "Countries"),
        ("catalog.variant.read", "GET", "ProductAttributes"),
        ("catalog.product.read", "GET", "ProductVariantAttributeCombinations"),
        ("catalog.product.update", "PATCH", "Products(1)"),
        ("catalog.product.editvariant", "POST", "ProductVariantAttributeCombinations"),
        ("catalog.product.edittierprice", "POST", "TierPrices"),
        ("catalog.product.editcategory", "DELETE", "Products(1)/ProductCategories(0)"),
        ("catalog.product.editpicture", "POST", "Products(1)/SaveFiles"),
        ("order.update", "POST", "Orders(1)/PaymentPaid"),
        ("order.edititem", "PATCH", "OrderItems(1)"),
        ("order.editshipment", "POST", "Orders(1)/AddShipment"),
        ("order.giftcard.read", "GET", "GiftCardUsageHistory"),
        ("order.returnrequest.read", "GET", "Customers(1)/ReturnCases"),
        ("promotion.discount.read", "GET", "DiscountUsageHistory"),
    ],
)
def test_a_missing_permission_is_named_alone_and_is_a_bare_500_in_a_batch(permission, method, path):
    api = with_order(missing_permissions={permission})
    response = api.send(method, path, {})
    error = simplejson.loads(response.body)["error"]
    assert (response.status, "Smartstore-Api-MaxTop" in response.headers) == (500, False)
    assert error["message"].endswith(permission)
    assert error["innererror"]["type"].endswith("AccessDeniedException")
    denied, allowed = api.batch({"method": method, "url": path}, {"method": "GET", "url": "Stores"})
    assert (denied["status"], "body" in denied, allowed["status"]) == (500, False, 200)
    api.shop.quirks.missing_permissions.clear()
    assert api.status(method, path, {}) != 500


@pytest.mark.parametrize(("checked", "status"), [(False, 200), (True, 500)])
def test_an_expansion_may_need_its_own_permission(checked, status):
    api = Api(missing_permissions={"order.giftcard"}, expand_needs_permission=checked)
    assert api.status("GET", "Orders?$expand=GiftCardUsageHistory") == status


def test_no_permission_applies_without_the_registered_role():
    api = Api()
    (link,) = api.ids("CustomerRoleMappings?$filter=CustomerId eq 1 and CustomerRole/SystemName eq 'Registered'")
    api.send("DELETE", f"CustomerRoleMappings({link})")
    assert api.status("GET", "Products") == 500


@pytest.mark.parametrize(("version", "price", "main_image"), [("6.4", 1, None), ("5.1", 9, b"one")])
def test_a_stock_write_undoes_what_is_written_meanwhile(version, price, main_image):
    api = stocked(1, version=version)

    def meanwhile():
        api.send("PATCH", "Products(1)", {"Price": Decimal("10.98")})
        upload(api, "Products(1)/SaveFiles", "a.png", b"one")

    api.shop.during_next_stock_write(meanwhile)
    api.batch(patch(1, Gtin="1"), patch(1, StockQuantity=5))
    assert (api.shop.stock("P1"), api.shop.product("P1").barcode, api.shop.images("P1")) == (5, "1", [b"one"])
    assert (api.shop.price("P1"), api.shop.main_image("P1")) == (price, main_image)


def test_another_threads_write_can_fall_into_a_slow_stock_write():
    api, edits = stocked(1, stock_write_seconds=0.02), []

    def loses_an_edit(number):
        edit = ("PATCH", "Products(1)", {"Gtin": str(number)})
        api.shop.during_next_stock_write(lambda: edits.append(thread.submit(api.status, *edit)))
        api.send("PATCH", "Products(1)", {"StockQuantity": number})
        return edits[-1].result() == 204 and api.shop.product("P1").barcode != str(number)

    with ThreadPoolExecutor(1) as thread:
        assert any(map(loses_an_edit, range(1, 200)))


def test_a_stock_change_sets_the_buy_button_both_ways_but_only_under_method_1():
    api = stocked(1)
    api.shop.set_native("Products", 1, LowStockActivityId=1, MinStockQuantity=2)
    for fields, buyable in [({"StockQuantity": 2}, False), ({"StockQuantity": 3}, True)]:
        api.send("PATCH", "Products(1)", fields)
        assert api.shop.is_buyable("P1") is buyable
    api.send("PATCH", "Products(1)", {"StockQuantity": 0, "ManageInventoryMethodId": 0})
    assert (api.shop.is_buyable("P1"), api.shop.is_sold_out("P1")) == (True, False)
    api.send("PATCH", "Products(1)", {"ManageInventoryMethodId": 1})
    assert api.shop.is_sold_out("P1")


@pytest.mark.parametrize(
    ("version", "any_script", "slug"), [("6.4", False, None), ("6.4", True, "молоко-свежее"), ("5.1", False, "1")]
)
def test_a_cyrillic_name_may_give_no_page(version, any_script, slug):
    api = Api(version=version)
    api.shop.set_setting("SeoSettings.AllowUnicodeCharsInUrls", any_script)
    api.shop.add_product("M", "Молоко свежее")
    assert api.shop.slug("M") == slug
    api.shop.set_slug("M", "milk")
    assert api.shop.slug("M") == "milk"
    api.send("PATCH", "Products(1)", {"StockQuantity": 5})
    assert api.shop.slug("M") == slug


def test_a_product_in_the_bin_keeps_its_slug_and_comes_back_with_its_category():
    api = Api()
    api.shop.add_product("T", "Tea", category="Teas")
    api.shop.delete_product("T")
    api.send("DELETE", "Categories(1)")
    api.shop.add_product("U", "Tea")
    api.shop.restore_product("T")
    assert (api.shop.slug("T"), api.shop.slug("U"), api.shop.product("T").category) == ("tea", "tea-2", "Teas")


def test_purging_skips_what_was_ordered():
    api = with_order()
    api.shop.delete_product("P1")
    assert api.post("Products/DeletePermanent", productIds=[1])["SkippedRecords"] == 1


@pytest.mark.parametrize("cure", ["MediaFiles?$filter=Id in (1)", "MediaFolders"])
def test_a_list_of_media_files_with_top_breaks_off_on_a_cold_shop(cure):
    api = stocked(1)
    api.shop.set_image("P1", b"one")
    api.get("MediaFiles?$filter=Id eq 9")
    assert api.send("GET", "MediaFiles?$top=1").breaks_off
    api.get(cure)
    assert api.ids("MediaFiles?$top=1") == [1]
    api.shop.restart()
    assert api.send("GET", "MediaFiles?$top=1").breaks_off


def test_an_answer_that_breaks_off_begins_with_200():
    with Server(Api().shop) as server:
        tls = ssl.create_default_context(cafile=server.ca_file)
        link = http.client.HTTPSConnection(server.url.removeprefix("https://"), context=tls)
        link.request("GET", "/odata/v1/MediaFiles?$top=1", headers={"Authorization": basic("public:secret")})
        with link.getresponse() as reply, pytest.raises(http.client.IncompleteRead):
            assert reply.status == 200
            reply.read()
        link.close()


def test_the_next_link_of_media_files_is_refused():
    api = stocked(1, max_top=1)
    for data in (b"", b"text"):
        upload(api, "Products(1)/SaveFiles", "a.txt", data)
    assert api.status("GET", api.get("MediaFiles")["@odata.nextLink"]) == 422


@pytest.mark.parametrize(("matched", "shown"), [(True, []), (False, [b"one"])])
def test_a_file_in_the_trash_is_listed_like_any_other(matched, shown):
    api = stocked(1, trashed_files_match=matched)
    upload(api, "Products(1)/SaveFiles", "a.png", b"one")
    [before] = api.get("MediaFiles")["value"]
    api.shop.trash_images("P1")
    [after] = api.get("MediaFiles")["value"]
    assert ({name for name in after if after[name] != before[name]}, api.shop.images("P1")) == ({"LastModified"}, [])
    upload(api, "Products(1)/SaveFiles", "a.png", b"one")
    assert api.shop.images("P1") == shown


def test_products_share_a_file_of_the_same_name_and_bytes():
    api = stocked(2)
    assert [upload(api, f"Products({id})/SaveFiles", "a.png", b"one")[0]["MediaFileId"] for id in (1, 2)] == [1, 1]


def test_reordering_pictures_changes_the_main_one_without_a_stamp():
    api = stocked(1)
    for data in (b"one", b"two"):
        upload(api, "Products(1)/SaveFiles", "a.png", data)
    before = stamp(api)
    api.send("PATCH", "ProductMediaFiles(2)", {"DisplayOrder": 0})
    assert (api.shop.main_image("P1"), stamp(api)) == (b"two", before)


def test_what_takes_the_place_of_the_price():
    shop = stocked(prices_include_tax=False).shop
    shop.add_variant("P3", "P3-L", {"Size": "L"}, price=5)
    shop.set_native("ProductVariantAttributeValues", 1, PriceAdjustment=1)
    shop.set_tier_price("P3", "Trade", 4)
    shop.add_native("TierPrices", ProductId=3, Quantity=0, Price=1)
    assert [shop.price_charged(sku, role) for sku in ("P3", "P3-L") for role in (None, "Trade")] == [3, 3, 6, 5]
    shop.set_native("Products", 3, SpecialPrice=8)
    assert [shop.price_charged(sku) for sku in ("P3", "P3-L")] == [8, 9]


def test_cancelling_restocks_variants_in_xml_linked_products_and_the_parts_of_a_bundle():
    api = stocked(4)
    api.shop.add_variant("P1", "P1-L", {"Size": "L"})
    api.shop.set_native("ProductVariantAttributeValues", 1, ValueTypeId=10, LinkedProductId=2, Quantity=3)
    api.shop.set_native("Products", 3, ProductTypeId=15, BundlePerItemShoppingCart=True)
    value = "<ProductVariantAttributeValue><Value>1</Value></ProductVariantAttributeValue>"
    large = f'<Attributes><ProductVariantAttribute ID="1">{value}</ProductVariantAttribute></Attributes>'
    part = "<ProductBundleItemOrderData><ProductId>4</ProductId><Quantity>2</Quantity></ProductBundleItemOrderData>"
    bundle = f'<?xml version="1.0" encoding="utf-16"?>\n<Parts>{part}</Parts>'
    lines = [
        {"ProductId": 1, "Quantity": 2, "RawAttributes": large},
        {"ProductId": 3, "Quantity": 5, "BundleData": bundle},
    ]
    api.post("Orders", CustomerId=1, OrderItems=lines)
    api.post("Orders(1)/Cancel")
    assert [api.shop.stock(sku) for sku in ("P1", "P1-L", "P2", "P3", "P4")] == [0, 2, 6, 0, 10]


def test_synchronising_attributes_removes_values_that_its_answer_still_shows():
    api = stocked(1)
    for size in "SL":
        api.shop.add_variant("P1", size, {"Size": size, "Colour": "Red"})
    path, sizes = "Products(1)/ManageAttributes?$expand=ProductVariantAttributeValues", [{"Name": "L"}, {"Name": "XL"}]
    answer = api.post(path, synchronize=True, attributes=[{"Name": "Size", "Values": sizes}])
    assert [value["Name"] for value in answer["value"][0]["ProductVariantAttributeValues"]] == ["S", "L", "XL"]
    assert [value["Name"] for value in api.shop.natives("ProductVariantAttributeValues")] == ["Red", "L", "XL"]
    made = api.post("Products(1)/CreateAttributeCombinations")["value"]
    assert [(row["Sku"], row["StockQuantity"]) for row in made] == [(None, 10000)] * 2


def test_amounts_are_in_the_primary_currency_whichever_the_store_shows():
    api = Api()
    api.shop.set_currencies("USD", shown_first="EUR")
    api.shop.set_weight_unit("kg")
    settings = {row["Name"]: row["Value"] for row in api.shop.natives("Settings")}
    assert api.get(f"Currencies({settings['CurrencySettings.PrimaryCurrencyId']})")["CurrencyCode"] == "USD"
    assert api.get("Stores(1)/DefaultCurrency")["CurrencyCode"] == "EUR"
    assert api.get(f"MeasureWeights({settings['MeasureSettings.BaseWeightId']})")["SystemKeyword"] == "kg"
    assert settings["tax.taxprovider.fixedrate.taxcategoryid1"] == "22"


def test_the_fixed_rates_mean_nothing_under_another_tax_provider():
    api = with_order()
    api.shop.tax_by_region()
    rates = api.get("Settings?$filter=startswith(Name,'Tax.TaxProvider.FixedRate')")["value"]
    assert [rate["Value"] for rate in rates] == ["0"] * 3
    assert api.shop.charged(api.shop.place_order("Alfa", {"P1": 100}).id) == 122


def test_a_vat_number_stays_valid_after_it_is_cleared():
    api = with_order()
    api.shop.mark_vat_valid("Alfa")
    (id,) = api.ids("GenericAttributes?$filter=Key eq 'VatNumber'")
    assert [api.status("PATCH", f"GenericAttributes({id})", {"Value": value}) for value in (None, "")] == [422, 204]
    assert (api.shop.customer("Alfa").vat, api.shop.vat_status("Alfa")) == ("", "valid")


def test_a_customers_change_reaches_the_newsletter_and_may_mail_a_welcome():
    api = Api()
    api.shop.set_setting("CustomerSettings.UserRegistrationType", "AdminApproval")
    id = api.post("Customers", Email="a@alfa.example")["Id"]
    api.post("NewsletterSubscriptions", Email="a@alfa.example")
    api.send("PATCH", f"Customers({id})", {"Email": "b@alfa.example", "Active": True})
    assert api.get("NewsletterSubscriptions(1)")["Email"] == "b@alfa.example"
    assert api.shop.mails == [Mail("welcome", "b@alfa.example")]


def test_only_the_shops_own_actions_mail_and_move_reward_points():
    api = stocked()
    api.shop.add_customer("Alfa", email="a@alfa.example")
    for _ in range(2):
        order = api.shop.place_order("Alfa", {"P1": 100}, paid=True)
    api.shop.mails.clear()
    api.send("PATCH", "Orders(1)", {"OrderStatusId": 30})
    assert (api.shop.mails, api.shop.reward_points("Alfa")) == ([], 0)
    assert api.get("Orders(1)")["CompletedOn"]
    api.shop.set_native("Addresses", api.get("Orders(2)")["BillingAddressId"], Email="office@alfa.example")
    api.post("Orders(2)/AddShipment", isShipped=True, trackingNumber="T1")
    api.post("Shipments(1)/Deliver", notifyCustomer=False)
    assert api.shop.mails == [Mail("shipped", "a@alfa.example", "2", "T1"), Mail("completed", "a@alfa.example", "2")]
    assert api.shop.reward_points("Alfa") == 12
    api.shop.cancel_order(order.id)
    assert api.shop.reward_points("Alfa") == 0


def test_mail_for_a_guest_goes_to_its_address_and_for_a_deleted_customer_to_the_api_user():
    api = with_order()
    api.shop.guest_order("Ada Neri", "ada@neri.example", {"P1": 1})
    api.shop.delete_customer("Alfa")
    for id in (1, 2):
        api.post(f"Orders({id})/CompleteOrder")
    assert [mail.to for mail in api.shop.mails[-2:]] == ["admin@shop.example", "ada@neri.example"]


def test_a_shipment_that_was_never_shipped_delivers_nothing():
    api = with_order()
    api.post("Orders(1)/AddShipment")
    api.post("Shipments(1)/Deliver")
    assert api.get("Orders(1)")["ShippingStatusId"] == 20


@pytest.mark.parametrize(("version", "name"), [("6.4", "ReturnCases"), ("5.1", "ReturnRequests")])
def test_a_return_goes_by_its_versions_name(version, name):
    api = with_order(version=version)
    api.shop.request_return("1", "P1", 1)
    path = f"Customers({api.shop.customer('Alfa').id})"
    assert [case["OrderItemId"] for case in api.get(f"{path}/{name}")["value"]] == [1]
    assert sorted(api.status("GET", f"{path}/{name}") for name in ("ReturnCases", "ReturnRequests")) == [200, 404]


def test_version_5_gives_no_reason_for_refusing_a_new_customer():
    api = Api(version="5.1")
    id = api.post("Customers", **ACCOUNT)["Id"]
    refused = api.send("POST", "Customers", ACCOUNT)
    assert (refused.status, b"ODataErrorException" in refused.body, b"Duplicate" in refused.body) == (500, True, False)
    assert api.status("PATCH", f"Customers({id})", {"Email": "admin@shop.example"}) == 422
    assert [api.status("DELETE", f"Customers({id})") for _ in range(2)] == [204, 404]


def test_version_5_wants_lower_case_attributes_and_drops_the_line_of_a_deleted_product():
    api = with_order(version="5.1")
    spellings = [{"Name": "Size", "Values": [{"Name": "L"}]}, {"name": "Size", "values": [{"name": "L"}]}]
    path = "Products(1)/ManageAttributes"
    assert [api.status("POST", path, {"attributes": [spelt]}) for spelt in spellings] == [500, 200]
    api.shop.delete_product("P1")
    assert len(api.get("Orders?$expand=OrderItems($expand=Product)")["value"][0]["OrderItems"]) == 2


@pytest.mark.parametrize(
    "path", ["Orders?$expand=Customer($expand=Addresses)", "Customers?$filter=Addresses/any()", "Products?$orderby=Gtn"]
)
def test_some_valid_queries_fail_with_500(path):
    assert Api().status("GET", path) == 500


def test_a_deep_expansion_works_only_once_its_route_has_answered():
    api, deep = Api(), "Orders?$expand=OrderItems($expand=Product($expand=QuantityUnit))"
    assert [api.status("GET", path) for path in (deep, "Orders", deep)] == [400, 200, 200]


def test_options_too_long_for_a_url_go_in_a_body():
    api, options = stocked(), f"$filter=Sku in ('P2','{'x' * 9000}')&$select=Id".encode()
    assert api.json("POST", "Products/$query", options, content_type="text/plain")["value"] == [{"Id": 2}]
    assert api.shop.writes == []


def test_sql_server_refuses_what_postgresql_stores():
    api = stocked(sql_server=True)
    assert api.status("PATCH", "Products(1)", {"Sku": "x" * 401}) == 422
    assert api.status("POST", "Products", {"Id": 9, "Name": "Tea"}) == 422
    assert api.ids("Products?$filter=Sku eq 'p1 '") == [1]


def test_a_writes_answer_has_a_digit_that_postgresql_drops():
    api = Api()
    answered = api.post("Products", Name="Tea")["UpdatedOnUtc"]
    assert answered != stamp(api)
    assert api.ids(f"Products?$filter=UpdatedOnUtc eq {answered}") == [1]


def test_an_unknown_first_route_fails_the_rest_of_a_batch():
    answers = stocked().batch({"method": "GET", "url": "Teas"}, patch(1, StockQuantity=5))
    assert [answer["status"] for answer in answers] == [404, 500]


def test_a_refused_insert_fails_the_rest_of_its_batch():
    api = stocked()
    insert = patch(0, ProductId=9) | {"method": "POST", "url": "TierPrices"}
    answers = api.batch(insert, patch(1, StockQuantity=5), {"method": "DELETE", "url": "Products(2)"})
    assert ([answer["status"] for answer in answers], len(api.shop.products)) == ([422] * 3, 3)


def test_a_batch_may_be_multipart():
    api = stocked()
    part = 'PATCH Products(1) HTTP/1.1\r\nContent-Type: application/json\r\n\r\n{"StockQuantity": 5}'
    body = f"--Cut\r\nContent-Type: application/http\r\n\r\n{part}\r\n--Cut--\r\n".encode()
    answer = api.send("POST", "$batch", body, content_type="multipart/mixed; boundary=Cut", accept="multipart/mixed")
    assert (b"HTTP/1.1 204 No Content" in answer.body, api.shop.stock("P1")) == (True, 5)

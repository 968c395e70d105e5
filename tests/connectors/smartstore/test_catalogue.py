"""Products, prices, stock, pictures and categories: nothing goes on sale, sells out or changes price by accident."""

from dataclasses import replace
from decimal import Decimal as D

import pytest

from syncd.connectors.smartstore import Smartstore
from syncd.connectors.smartstore.catalogue import publishing
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Resource, Write
from syncd.sandbox.wire import Response
from tests.connectors.smartstore.calls import (
    BLUE,
    CATEGORIES,
    IMAGES,
    PRICES,
    PRODUCTS,
    RED,
    STOCK,
    product,
    put,
    read,
    remarks,
    row,
)

HIDDEN_WHEN_SOLD_OUT = {"LowStockActivityId": 2, "Published": False}


def on_sale(site):
    return {product["Sku"] for product in site.natives("Products") if product["Published"]}


def test_new_stock_puts_only_active_and_priced_products_on_sale(trade, site):
    erp = trade.erp
    for sku in ("ACTIVE", "GONE", "LATER", "BACK", "FREE"):
        erp.add_product(sku, sku.title(), active=sku not in ("GONE", "BACK"))
        erp.set_price(sku, 0 if sku == "FREE" else 10)
        product(site, sku, 0 if sku == "FREE" else 10, **HIDDEN_WHEN_SOLD_OUT)
    assert trade.sync()
    assert on_sale(site) == set()
    erp.edit_product("LATER", active=False)  # while it is sold out, so nothing changes in the shop
    erp.edit_product("BACK", active=True)
    assert trade.sync()

    ever = set()

    def watch(request):
        response = site.run(request)
        ever.update(on_sale(site))
        return response

    site.intercept(watch, times=99)
    for sku in ("ACTIVE", "GONE", "LATER", "BACK", "FREE"):
        erp.add_opening_stock(sku, 5)
    trade.settle()
    assert ever == on_sale(site) == {"ACTIVE", "BACK"}
    assert {product["StockQuantity"] for product in site.natives("Products")} == {5}


@pytest.mark.parametrize("mishap", ["restocked", "cut off", "restocked by the shop"])
def test_a_discontinued_product_ends_off_sale_whatever_happens(trade, site, monkeypatch, mishap):
    trade.erp.add_product("GONE", "Gone", active=False)
    trade.erp.set_price("GONE", 10)
    id_ = product(site, "GONE", **HIDDEN_WHEN_SOLD_OUT)
    with monkeypatch.context() as released:  # which kept no notes, and read a sold-out product as inactive
        if mishap == "restocked":
            released.setattr(publishing, "active_of", lambda product, _: product["Published"])
        trade.sync()
    if mishap == "restocked by the shop":  # as when an old order is cancelled
        trade.sync()
        site.set_native("Products", id_, StockQuantity=2, Published=True)
    if mishap == "cut off":
        site.answer_next(Response(405), lambda request: "$batch" in request.path)
        site.drop_next_request(lambda request: b"Published" in request.body and request.method == "PATCH")
    if mishap != "restocked by the shop":
        trade.erp.add_opening_stock("GONE", 5)
    trade.settle()
    assert (on_sale(site), site.stock("GONE")) == (set(), 0 if "shop" in mishap else 5)


def test_a_buy_button_that_was_disabled_by_hand_stays_so_through_selling_out(shop, site):
    kept = product(site, "TEA", StockQuantity=3, LowStockActivityId=1, DisableBuyButton=True)
    sold_out = product(site, "JAM", StockQuantity=0, LowStockActivityId=1, DisableBuyButton=True)
    for quantity in (7, 0, 4):
        for id_ in (kept, sold_out):
            assert isinstance(put(shop, STOCK, f"{id_} main", quantity=quantity), Done)
        assert [one["DisableBuyButton"] for one in site.natives("Products")] == [True, not quantity]
    site.set_native("Products", kept, DisableBuyButton=False)
    put(shop, STOCK, f"{kept} main", quantity=5)
    assert not site.native("Products", kept)["DisableBuyButton"]


def test_a_discontinued_product_ends_off_sale_even_if_the_note_on_it_is_lost(trade, site):
    trade.erp.add_product("GONE", "Gone", active=False)
    trade.erp.set_price("GONE", 10)
    product(site, "GONE", **HIDDEN_WHEN_SOLD_OUT)
    trade.sync()
    with trade.database.autocommit() as sql:
        assert sql.run("delete from shared where name like 'products kept%%'")
    trade.sync()  # as the first after an upgrade from a release that kept no notes
    trade.erp.add_opening_stock("GONE", 5)
    assert trade.sync()
    assert (on_sale(site), site.stock("GONE")) == (set(), 5)


def test_a_product_unpublished_by_hand_stays_off_sale_through_selling_out(shop, site):
    id_ = product(site, "TEA", StockQuantity=3, **HIDDEN_WHEN_SOLD_OUT)
    for quantity in (7, 0, 4):
        assert isinstance(put(shop, STOCK, f"{id_} main", quantity=quantity), Done)
        assert (on_sale(site), site.stock("TEA")) == (set(), quantity)
    site.edit_product("TEA", active=True)
    for quantity in (0, 4):
        put(shop, STOCK, f"{id_} main", quantity=quantity)
    assert on_sale(site) == {"TEA"}


def test_a_stock_write_that_leaves_a_product_on_sale_is_listed_and_finished(shop, site):
    stock = f"{product(site, 'TEA', StockQuantity=3, **HIDDEN_WHEN_SOLD_OUT)} main"
    site.answer_next(Response(405))  # no batches
    site.drop_next_request(lambda request: b"Published" in request.body and request.method == "PATCH")
    assert isinstance(put(shop, STOCK, stock, quantity=7), Unknown)
    left = row(shop, STOCK, stock)
    assert (on_sale(site), left.data["quantity"], remarks(left)) == ({"TEA"}, 3, {"Published": "lists"})
    assert isinstance(put(shop, STOCK, stock, quantity=7), Done)
    assert (on_sale(site), row(shop, STOCK, stock).data["quantity"]) == (set(), 7)


def test_a_lost_reply_does_not_undo_a_later_publishing(shop, site):
    stock = f"{product(site, 'TEA', StockQuantity=3, **HIDDEN_WHEN_SOLD_OUT)} main"
    site.lose_next_reply()
    assert isinstance(put(shop, STOCK, stock, quantity=7), Unknown)
    assert (on_sale(site), row(shop, STOCK, stock).data["quantity"]) == (set(), 7)
    site.edit_product("TEA", active=True)
    put(shop, STOCK, stock, quantity=8)
    assert on_sale(site) == {"TEA"}


def test_stock_mapped_among_a_products_fields_obeys_the_same_rules(shop, site):
    hidden = product(site, "TEA", StockQuantity=3, **HIDDEN_WHEN_SOLD_OUT)
    download = product(site, "BOOK", ManageInventoryMethodId=0)
    put(shop, PRODUCTS, hidden, StockQuantity=9)
    put(shop, PRODUCTS, download, StockQuantity=1)
    assert (on_sale(site), site.native("Products", download)["ManageInventoryMethodId"]) == ({"BOOK"}, 0)


def test_a_product_write_that_leaves_it_on_sale_reads_as_not_arrived(shop, site):
    products = replace(PRODUCTS, fields=PRODUCTS.fields | {"StockQuantity"})
    id_ = product(site, "TEA", StockQuantity=3, **HIDDEN_WHEN_SOLD_OUT)
    site.drop_next_request(lambda request: b"Published" in request.body and request.method == "PATCH")
    assert isinstance(put(shop, products, id_, StockQuantity=9), Unknown)
    assert (on_sale(site), row(shop, products, id_).data["StockQuantity"]) == ({"TEA"}, 3)
    assert isinstance(put(shop, products, id_, StockQuantity=9), Done)
    assert (on_sale(site), row(shop, products, id_).data["StockQuantity"]) == (set(), 9)


def test_a_weight_that_the_release_took_for_kg_is_no_edit_in_the_shop(trade, site, monkeypatch):
    trade.flows = {"product": {"between": ["erp", "shop"]}}
    trade.edit_mapping("smartstore", "{field: weight,", "{field: Weight,")
    article = trade.erp.add_product("TEA", "Tea").id
    trade.erp.set_native("articoli", article, peso_medio_unit=D(2))
    with monkeypatch.context() as released:
        released.setattr(Smartstore, "reinterpreted", ())
        released.setitem(trade.settings["shop"], "weight_unit", "kg")
        trade.sync()
    assert site.natives("Products")[0]["Weight"] == 2
    trade.settle()
    assert trade.erp.native("articoli", article)["peso_medio_unit"] == 2
    assert site.natives("Products")[0]["Weight"] == D("4.4092")


def test_an_emoji_counts_twice_line_ends_do_not_count_and_a_refused_picture_is_named(trade, site):
    trade.flows = {"product": {"between": ["erp", "shop"]}, "image": {"from": "erp", "to": "shop"}}
    trade.edit_mapping("smartstore", "Name, max: 400, required: true}\n    barcode", "Name, max: 9}\n    barcode")
    trade.erp.add_product("TEA", "Tea time\U0001f375")
    trade.erp.set_image("TEA", b"BM" + bytes(60))
    jam = product(site, "JAM", ShortDescription="One\nTwo")
    trade.sync()
    assert site.product("TEA").name == "Tea time"
    assert [(problem.entity, problem.key.split()[0]) for problem in trade.problems] == [("image", "TEA")]
    site.set_native("Products", jam, ShortDescription="One\r\nTwo")
    trade.assert_at_rest()


def test_stock_counting_is_turned_on_only_for_products_that_syncd_created(trade, site):
    kinds = {"BOOK": {"IsDownload": True}, "CARD": {"IsGiftCard": True}, "SET": {"ProductTypeId": 15}}
    for sku in (*kinds, "NEW"):
        trade.erp.add_product(sku, sku.title())
        trade.erp.set_price(sku, 10)
        trade.erp.receive(sku, 4)
    for sku in kinds:
        trade.erp.receive(sku, -4)
        product(site, sku, ManageInventoryMethodId=0, **kinds[sku])
    trade.settle()
    assert {p["Sku"]: p["StockQuantity"] for p in site.natives("Products") if p["ManageInventoryMethodId"]} == {
        "NEW": 4
    }
    assert (trade.problems, trade.holds) == ([], {})


@pytest.mark.parametrize("field", ["weight", "Weight"])
@pytest.mark.parametrize(("unit", "stored"), [("lb", "4.4092"), ("kg", "2"), ("g", "2000"), ("oz", "70.5479")])
def test_weight_is_converted_to_and_from_the_shops_unit(shop, site, field, unit, stored):
    products = Resource("Products", frozenset({"Sku", field}))
    site.set_weight_unit(unit)
    id_ = put(shop, products, Sku="TEA", Name="Tea", **{field: D(2)}).id
    assert (site.native("Products", id_)["Weight"], row(shop, products, id_).data[field]) == (D(stored), 2)
    for kilograms in (D("0.9072"), D("0.0001"), D("1234.5678")):  # the first is 2 lb
        put(shop, products, id_, **{field: kilograms})
        assert row(shop, products, id_).data[field] == kilograms


def test_the_unit_of_weight_comes_with_the_tax_rates(shop, site):
    id_ = product(site, "TEA", Weight=500)
    site.set_weight_unit("g")
    site.requests.clear()
    assert row(shop, Resource("Products", frozenset({"vat_rate", "weight"})), id_).data["weight"] == D("0.5")
    assert sum(request.path.endswith("/Settings") for request in site.requests) == 1


def test_a_weight_in_an_unknown_unit_is_neither_read_nor_written(connect, site):
    id_, shop = product(site, "TEA", Weight=3), connect()
    site.set_weight_unit("ml")
    assert row(shop, PRODUCTS, id_).remarks[0].withholds == ("weight", "Weight")
    assert put(shop, PRODUCTS, id_, weight=D(1), active=False).left == ("weight",)
    assert "`weight_unit`" in put(shop, PRODUCTS, id_, weight=D(1)).cause
    assert "`weight_unit`" in put(shop, PRODUCTS, Sku="MUG", Name="Mug", weight=D(1)).cause
    assert (on_sale(site), site.native("Products", id_)["Weight"]) == (set(), 3)
    assert row(connect(weight_unit="g"), PRODUCTS, id_).data["weight"] == D("0.003")


def test_a_role_price_that_the_shop_never_charges_is_listed(trade, site):
    role = int(site.add_role("Resellers"))
    trade.settings["erp"]["price_lists"], trade.settings["shop"]["price_lists"] = {"trade": 2}, {"trade": "Resellers"}
    for sku, trade_price in (("DEAR", 12), ("ZERO", 8)):
        trade.erp.add_product(sku, sku.title())
        trade.erp.set_price(sku, 10)
        trade.erp.set_price(sku, trade_price, 2)
    site.add_native("TierPrices", ProductId=int(product(site, "ZERO")), CustomerRoleId=role, Price=D("9.76"))
    assert not trade.sync()
    [problem] = trade.problems
    assert "has no effect" in problem.cause and "DEAR" in problem.key
    assert site.price_charged("ZERO", "Resellers") == 8
    trade.erp.set_price("DEAR", 15)
    assert trade.sync()
    assert site.price_charged("DEAR", "Resellers") == 12


def test_a_price_that_something_else_replaces_gets_a_notice(shop, site):
    past, future = "2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z"
    product(site, "OFFER", SpecialPrice=D("43.43"), SpecialPriceStartDateTimeUtc=past)
    product(site, "OVER", SpecialPrice=5, SpecialPriceEndDateTimeUtc=past)
    product(site, "SOON", SpecialPrice=5, SpecialPriceStartDateTimeUtc=future)
    product(site, "SET", ProductTypeId=15, BundlePerItemPricing=True)
    product(site, "SHIRT")
    site.add_variant("SHIRT", "SHIRT-L", {"Size": "L"}, price=20)
    site.add_native("TierPrices", ProductId=int(product(site, "ALL")), Quantity=1, Price=3)
    fields = ["SpecialPrice", None, None, "BundlePerItemPricing", "LowestAttributeCombinationPrice", "TierPrices"]
    assert [remarks(price) for price in read(shop, PRICES)] == [{field: "notes"} if field else {} for field in fields]


@pytest.mark.parametrize("lost", [None, 0, 1])
def test_every_price_keeps_its_net_when_the_vat_rate_changes(shop, site, lost):
    id_ = product(site, "TEA", TaxCategoryId=2, Price=11, SpecialPrice=D("9.9"), ComparePrice=22)
    for method, price in (("Fixed", "8.8"), ("Adjustment", "1.1"), ("Percental", "5")):
        site.add_native("TierPrices", ProductId=int(id_), Quantity=6, Price=D(price), CalculationMethod=method)
    variant = site.add_variant("TEA", "TEA-L", {"Size": "L"}, price=30)
    site.set_native("ProductVariantAttributeValues", 1, PriceAdjustment=D("2.2"))
    if lost is not None:
        site.intercept(site.run, times=lost)
        site.lose_next_reply()
        assert isinstance(put(shop, PRODUCTS, id_, vat_rate=D(22)), Unknown)
    assert isinstance(put(shop, PRODUCTS, id_, vat_rate=D(22)), Done)
    stored = site.native("Products", id_)
    assert [stored[name] for name in ("Price", "SpecialPrice", "ComparePrice")] == [D("12.2"), D("10.98"), D("24.4")]
    assert [tier["Price"] for tier in site.natives("TierPrices")] == [D("9.76"), D("1.22"), 5]
    assert site.native("ProductVariantAttributeCombinations", variant)["Price"] == D("36.6")
    assert site.native("ProductVariantAttributeValues", 1)["PriceAdjustment"] == D("2.44")


def test_a_vat_rate_waits_for_the_permission_to_move_its_tier_prices(shop, site):
    id_ = product(site, "TEA")
    site.set_tier_price("TEA", "Resellers", 8)
    site.quirks.missing_permissions = {"catalog.product.edittierprice"}
    outcome = put(shop, PRODUCTS, id_, vat_rate=D(10))
    assert isinstance(outcome, Unsent) and "edittierprice" in outcome.cause
    assert (site.gross_price("TEA"), site.tier_price("TEA", "Resellers")) == (D("12.2"), 8)


def test_a_rate_that_the_shop_lacks_does_not_keep_a_product_on_sale(shop, site):
    assert put(shop, PRODUCTS, product(site, "TEA"), vat_rate=D(7), active=False).left == ("vat_rate",)
    assert on_sale(site) == set()


def test_a_published_product_without_a_page_is_listed(trade, site):
    trade.flows = {entity: {"from": "field", "to": "shop"} for entity in ("product", "price")}
    for sku, name in {"MILK": "Молоко свежее", "TEA": "绿茶", "OIL": "Масло 5"}.items():
        trade.field.add_product(sku, name)
        trade.field.set_price(sku, 10)
    trade.sync()
    pageless = {"MILK", "TEA"} if site.quirks.since(6) else set()  # 5.1 makes a slug of the id
    assert {sku for sku in ("MILK", "TEA", "OIL") if not site.slug(sku)} == pageless
    assert len(trade.problems) == len(pageless)
    assert all("AllowUnicodeCharsInUrls" in problem.cause for problem in trade.problems)
    site.set_setting("SeoSettings.AllowUnicodeCharsInUrls", True)
    for sku in pageless:
        trade.field.set_price(sku, 11)
    assert trade.sync()
    assert site.slug("MILK")


def test_a_product_in_the_recycle_bin_gets_no_twin(trade, site):
    trade.erp.add_product("TEA", "Tea")
    trade.erp.set_price("TEA", 10)
    trade.erp.receive("TEA", 5)
    trade.sync()
    site.delete_product("TEA")
    trade.erp.receive("TEA", -4)
    trade.sync(full=True)
    [problem] = trade.problems
    assert "recycle bin" in problem.cause and not site.products
    site.restore_product("TEA")
    trade.sync(full=True)
    trade.settle()
    assert (len(site.products), site.stock("TEA"), site.slug("TEA")) == (1, 1, "tea")


def test_a_variants_sku_is_not_made_a_second_product(shop, site):
    for parent in ("SHIRT", "OLD"):
        product(site, parent)
        site.add_variant(parent, f"{parent}-l", {"Size": "L"})
    site.delete_product("OLD")
    refused, created = shop.write(PRODUCTS, [Write({"Sku": sku, "Name": "Large"}) for sku in ("SHIRT-L", "OLD-L")])
    assert isinstance(refused, Refused) and 'variant of "SHIRT"' in refused.cause and not refused.harmless
    assert isinstance(created, Done)
    assert [product.sku for product in site.products] == ["SHIRT", "OLD-L"]


def test_categories_moved_together_get_the_right_paths(shop, site):
    drinks, tea, sencha = (site.add_category(name) for name in ("Drinks", "Tea", "Sencha"))
    green = site.add_category("Green", "Tea")
    edits = {green: {"Name": "Green tea"}, tea: {"ParentId": drinks}, sencha: {"ParentId": green}}
    outcomes = shop.write(CATEGORIES, [Write(data, row(shop, CATEGORIES, id_)) for id_, data in edits.items()])
    assert all(isinstance(outcome, Done) for outcome in outcomes)
    assert site.native("Categories", sencha)["TreePath"] == f"/{drinks}/{tea}/{green}/{sencha}/"
    assert not any(category.remarks for category in read(shop, CATEGORIES))
    site.set_native("Categories", sencha, TreePath=f"/{tea}/{green}/{sencha}/")
    assert remarks(row(shop, CATEGORIES, sencha)) == {"TreePath": "notes"}


@pytest.mark.parametrize("max_top", [2, 120])
def test_pictures_sync_with_a_shop_that_has_just_started(shop, site, max_top):
    site.quirks.max_top = max_top
    for n in range(5):
        product(site, f"P{n}")
        site.set_image(f"P{n}", RED + bytes([n]))
    site.restart()
    assert len(pictures := read(shop, IMAGES)) == 5
    site.restart()
    assert isinstance(put(shop, IMAGES, pictures[0].id, file=BLUE), Done)
    assert site.images("P0") == [BLUE]


def test_a_picture_that_is_linked_but_not_the_main_one_is_made_so(shop, site):
    id_ = product(site, "TEA")
    put(shop, IMAGES, file=RED, product=id_)
    site.set_native("Products", id_, MainPictureId=None)
    assert isinstance(put(shop, IMAGES, file=RED, product=id_), Done)
    assert (site.main_image("TEA"), site.images("TEA")) == (RED, [RED])


@pytest.mark.parametrize("variation", ["none", "rescaled", "no search", "shopkeeper's file"])
def test_a_picture_in_the_media_trash_is_sent_again(shop, site, variation):
    id_ = product(site, "TEA")
    site.quirks.images_rescaled = variation == "rescaled"
    if variation == "no search":
        site.answer_next(Response.html(404, "No"), lambda request: "SearchFiles" in request.path, times=9)
    if variation == "shopkeeper's file":
        site.set_image("TEA", RED)
    put(shop, IMAGES, file=RED, product=id_)
    [before] = read(shop, IMAGES)
    site.trash_images("TEA")
    assert read(shop, IMAGES)[0].data["image"] != before.data["image"]  # which has the engine put it back
    assert isinstance(put(shop, IMAGES, before.id, file=RED), Done)
    assert site.main_image("TEA").startswith(RED) and len(site.natives("ProductMediaFiles")) == 1


def test_a_search_that_ignores_its_query_trashes_no_picture(shop, site):
    id_ = product(site, "TEA")
    site.set_image("TEA", RED)
    links = site.natives("ProductMediaFiles")
    everything = Response.json({"value": [{"Id": links[0]["MediaFileId"]}]})
    site.answer_next(everything, lambda request: "SearchFiles" in request.path, times=9)
    assert isinstance(put(shop, IMAGES, file=RED, product=id_), Done)
    assert site.natives("ProductMediaFiles") == links


def test_a_sweep_mends_lost_and_trashed_pictures_and_comes_to_rest(trade, site):
    trade.flows = {entity: {"from": "erp", "to": "shop"} for entity in ("product", "image")}
    pictures = {"LOST": RED, "TRASHED": BLUE}
    for sku, picture in pictures.items():
        trade.erp.add_product(sku, sku.title())
        trade.erp.set_image(sku, picture)
    assert trade.sync()
    site.set_native("Products", site.product("LOST").id, MainPictureId=None)
    site.trash_images("TRASHED")
    assert trade.sync(full=True)
    assert {sku: site.main_image(sku) for sku in pictures} == pictures
    trade.assert_at_rest()


def test_a_picture_that_is_only_touched_stays(shop, site):
    id_ = product(site, "TEA")
    put(shop, IMAGES, file=RED, product=id_)
    site.set_native("MediaFiles", 1, Alt="A pot of tea")
    writes = len(site.writes)
    assert isinstance(put(shop, IMAGES, f"{id_} main", file=RED), Done)
    assert len(site.writes) == writes


def test_a_new_order_of_pictures_waits_for_the_sweep(shop, site):
    id_ = product(site, "TEA")
    site.set_image("TEA", RED)
    site.set_image("TEA", BLUE)
    link = site.add_native("ProductMediaFiles", ProductId=int(id_), MediaFileId=1, DisplayOrder=5)
    site.set_native("Products", id_, UpdatedOnUtc="2020-01-01T00:00:00Z")
    [page] = shop.read(IMAGES)
    shop.call(f"ProductMediaFiles({link})", {"DisplayOrder": 0}, "PATCH")
    assert [poll.rows for poll in shop.read(IMAGES, page.cursor)] == [[]]
    assert shop.download(IMAGES, read(shop, IMAGES)[0].id) == RED
    put(shop, IMAGES, f"{id_} main", file=BLUE)  # as a one-way flow puts it back
    assert (site.main_image("TEA"), site.images("TEA")) == (BLUE, [BLUE, RED])


@pytest.mark.parametrize("column", ["MaxNumberOfDownloads", "DownloadExpirationDays", "AdditionalShippingCharge"])
def test_a_whole_decimal_fits_an_integer_column(shop, column):
    products = replace(PRODUCTS, fields=frozenset({column}))
    id_ = put(shop, products, Sku="TEA", Name="Tea", **{column: D("2.0000")}).id
    assert isinstance(put(shop, products, id_, **{column: D("3.0000")}), Done)
    assert row(shop, products, id_).data[column] == 3

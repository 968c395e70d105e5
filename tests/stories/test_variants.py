"""A shirt in several sizes is one product in the shop, and an article for each size in the ERP."""

import shutil
from decimal import Decimal as D

import pytest

from syncd.model.packaged import packaged
from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.stories.test_audit import found, tamper
from tests.stories.test_upgrade import RELEASED

pytestmark = pytest.mark.slow

COMBINATIONS, ORDERS = "ProductVariantAttributeCombinations", "documenti/ordini-clienti"
SMALL, LARGE = "SHIRT-S", "SHIRT-L"
DOWN = {"from": "erp", "to": "shop"}


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    orders = {"from": "shop", "to": "erp", "since": "2020-01-01"}
    world.flows = {"product": DOWN, "price": DOWN, "stock": DOWN, "order": orders}
    world.shop.add_product("SHIRT", "Shirt", price=15)
    world.shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    for sku, price, stock in ((SMALL, 20, 7), (LARGE, 25, 4)):
        world.shop.add_variant("SHIRT", sku, {"Size": sku[-1]}, stock=1)
        world.erp.add_product(sku, f"Camicia {sku[-1]}")
        world.erp.set_price(sku, price)
        world.erp.receive(sku, stock)
    return world


def stocks(shop):
    return shop.stock(SMALL), shop.stock(LARGE)


def causes(world):
    return " ".join(problem.cause for problem in world.problems)


def test_sizes_get_their_price_and_stock_and_are_ordered_by_their_own_sku(world):
    erp, shop = world.erp, world.shop
    erp.add_product("SHIRT", "Shirt")
    shop.set_native("ProductVariantAttributeValues", 2, PriceAdjustment=D("2.44"))
    world.settle()
    assert [(product.sku, product.name, product.active) for product in shop.products] == [("SHIRT", "Shirt", True)]
    assert (shop.price_charged(SMALL), shop.price_charged(LARGE), stocks(shop)) == (20, 25, (7, 4))

    shop.place_order("Alfa Srl", {SMALL: 2, LARGE: 1})
    erp.set_price(SMALL, 21)
    erp.edit_product(SMALL, name="Camicia piccola", barcode="4006381333931")
    shop.lose_next_reply()
    world.settle()
    assert [(order.lines, order.total) for order in erp.orders] == [({SMALL: 2, LARGE: 1}, 65)]
    assert (shop.price_charged(SMALL), stocks(shop)) == (21, (5, 3))
    assert shop.native(COMBINATIONS, 1)["Gtin"] == "4006381333931"

    shop.set_native(COMBINATIONS, 2, StockQuantity=50, Price=D(1))  # which moves no stamp
    erp.edit_product(SMALL, active=False)
    assert world.sync(), world.problems
    assert (shop.price_charged(LARGE), stocks(shop)) == (25, (5, 3))
    assert (shop.native(COMBINATIONS, 1)["IsActive"], shop.is_buyable("SHIRT")) == (False, True)
    assert erp.product(SMALL).name == "Camicia piccola"
    command(world, "audit")

    erp.clear_price(LARGE)
    shop.lose_next_reply()
    world.settle()
    assert not shop.native(COMBINATIONS, 2)["IsActive"]
    erp.set_price(LARGE, 25)
    world.settle()
    assert shop.native(COMBINATIONS, 2)["IsActive"]

    shop.delete_variant(LARGE)
    assert not world.sync(full=True)
    assert (len(world.problems), "it was a variant" in causes(world)) == (1, True)
    assert ([order.lines for order in erp.orders], len(shop.products)) == ([{SMALL: 2, LARGE: 1}], 1)
    shop.add_variant("SHIRT", LARGE, {"Size": "L"})
    world.settle()
    assert (shop.price_charged(LARGE), stocks(shop), len(shop.products)) == (25, (5, 3), 1)


def test_an_engraving_goes_under_its_row_and_an_unknown_size_is_never_booked_as_the_parent(world):
    erp, shop = world.erp, world.shop
    erp.add_product("SHIRT", "Shirt")
    shop.add_variant("SHIRT", "SHIRT-XL", {"Size": "XL"}, stock=5)
    typed = shop.add_native("ProductVariantAttributes", ProductId=1, ProductAttributeId=1, AttributeControlTypeId=4)
    shop.place_order("Alfa Srl", {SMALL: 2, LARGE: 1})
    shop.place_order("Alfa Srl", {"SHIRT-XL": 1})
    raw = f'{{"Attributes":[{{"Key":1,"Value":[1]}},{{"Key":{typed},"Value":["A & B"]}}]}}'
    shop.set_native("OrderItems", 1, RawAttributes=raw, AttributeDescription="Size: S<br />Initials: A &amp; B")
    shop.set_native("OrderItems", 2, Sku=None)
    assert not world.sync()
    [order] = erp.orders
    rows = erp.native(ORDERS, order.id)
    assert (order.lines, list(rows["tp_riga"].values())) == ({SMALL: 2, LARGE: 1}, ["R", "D", "R"])
    assert rows["descr_riga"][2] == "Size: S; Initials: A & B"
    assert '"SHIRT-XL" is not in erp' in causes(world)

    world.edit_mapping("mexal", "    choices: ", "    # choices: ")
    shop.place_order("Alfa Srl", {"SHIRT": 1})
    shop.set_native("OrderItems", 4, AttributeDescription="Colour: Red")
    erp.add_product("SHIRT-XL", "Camicia XL")
    erp.deliver(order.id)
    assert not world.sync()
    assert [order.lines for order in erp.orders] == [{SMALL: 2, LARGE: 1}, {"SHIRT-XL": 1}]
    assert (len(world.problems), "1 x SHIRT: Colour: Red" in causes(world)) == (1, True)


def test_a_choice_follows_the_note_in_salesdoc_and_outlasts_an_edit(world):
    field, shop = world.field, world.shop
    world.flows = {"order": {"from": "shop", "to": "field", "since": "2020-01-01"}}
    field.add_product("SHIRT", "Shirt")
    field.set_stock("SHIRT", 9)
    order = shop.place_order("Alfa Srl", {"SHIRT": 2})
    shop.set_native("OrderItems", 1, AttributeDescription="Colour: Red")
    for note in ("Ring twice", "Ring once"):
        shop.set_native("Orders", order.id, CustomerOrderComment=note)
        world.settle()
        assert field.native("order", field.orders[0].id)["comment"] == f"{note}\n[choices]\n2 x SHIRT: Colour: Red"


def test_variants_reach_the_erp_and_its_orders_name_their_combinations(world):
    erp, shop = world.erp, world.shop
    world.flows = {"product": {"between": ["erp", "shop"]}, "order": DOWN | {"since": "2020-01-01"}}
    shop.add_variant("SHIRT", "SHIRT XL", {"Size": "XL"})
    shop.set_native("Products", 1, Sku=None)
    erp.add_product("TEA", "Tea")
    erp.add_customer("Beta Srl", email="beta@shop.example")
    order = erp.place_order("Beta Srl", {LARGE: 3}, {LARGE: 25})
    world.settle()
    assert {p.sku: p.name for p in erp.products if p.sku not in (SMALL, "TEA")} == {
        LARGE: "Camicia L",
        "SHIRT XL": "Shirt (XL)",
    }
    [item] = shop.natives("OrderItems")
    assert (item["ProductId"], item["Sku"], item["AttributeDescription"]) == (1, LARGE, "L")
    assert item["RawAttributes"] == shop.native(COMBINATIONS, 2)["RawAttributes"]

    erp.set_native(ORDERS, order.id, codice_articolo={1: "TEA"})
    world.settle()
    assert [(item["Sku"], item["RawAttributes"]) for item in shop.natives("OrderItems")] == [("TEA", None)]


def test_what_the_shop_would_not_obey_is_listed_and_the_parent_is_not_sold_out(world):
    erp, shop = world.erp, world.shop
    erp.add_product("SHIRT", "Shirt")
    erp.set_native("articoli", LARGE, alq_iva="10")
    shop.set_native("Products", 1, ManageInventoryMethodId=1, StockQuantity=9, LowStockActivityId=2)
    assert not world.sync()
    assert "by variant (ManageInventoryMethodId)" in causes(world) and "vat_rate cannot be set" in causes(world)
    assert (shop.stock("SHIRT"), shop.is_buyable("SHIRT"), stocks(shop)) == (9, True, (1, 1))
    erp.set_native("articoli", LARGE, alq_iva="22")
    shop.set_native("Products", 1, ManageInventoryMethodId=2)
    world.settle()
    assert stocks(shop) == (7, 4)


def test_old_mappings_leave_variants_alone_and_a_product_made_for_a_size_is_listed_until_it_gives_way(world):
    erp, shop = world.erp, world.shop
    shutil.copytree(RELEASED, world.folder / "mappings")
    twin = shop.add_product(SMALL, "Camicia S")
    shop.place_order("Alfa Srl", {LARGE: 1})
    assert not world.sync()
    assert (erp.orders, [row["StockQuantity"] for row in shop.natives(COMBINATIONS)]) == ([], [1, 0])

    shutil.rmtree(world.folder / "mappings")
    assert not world.sync()
    assert [order.lines for order in erp.orders] == [{LARGE: 1}]
    assert [(problem.kind, twin.id in problem.cause) for problem in world.problems] == [("ambiguous", True)]
    shop.delete_product(SMALL)
    world.sync(full=True)
    world.settle()
    assert (stocks(shop), erp.product(SMALL).active, len(shop.products)) == ((7, 3), True, 1)


def test_a_kit_has_what_its_components_make_and_a_bundle_of_parts_is_not_sold_out(world):
    erp, shop = world.erp, world.shop
    for sku in ("KIT", "ODD", "SET"):
        erp.add_product(sku, sku.title())
        shop.set_stock(shop.add_product(sku, sku.title()).sku, 9)
    for sku, row, component, quantity in (("KIT", 1, SMALL, "2"), ("KIT", 2, LARGE, "0,5"), ("ODD", 1, SMALL, "A*2")):
        erp.set_native("articoli", sku, gest_dba="S")
        erp.add_native("dba", codice=sku, nr_riga=row, cod_articolo_cmp=component, quantita=quantity)
    shop.set_native("Products", shop.product("SET").id, ProductTypeId=15, BundlePerItemShoppingCart=True)
    assert not world.sync()
    assert [shop.stock(sku) for sku in ("KIT", "ODD", "SET")] == [3, 9, 9]
    assert (len(world.problems), "gest_dba" in causes(world)) == (1, True)
    shop.place_order("Alfa Srl", {"KIT": 1})
    world.sync()
    assert ([order.lines for order in erp.orders], shop.stock("KIT")) == ([{"KIT": 1}], 2)


def began_before_variants(world):
    """As an earlier release leaves it, for a site that has no copies of the mappings."""
    shutil.copytree(RELEASED, world.folder / "mappings")
    world.sync()
    shutil.rmtree(world.folder / "mappings")
    tamper(world, "delete from shared where name = 'predates variants'")
    tamper(world, "update checkpoint set version = version #- '{lines,choices}'")


@pytest.mark.parametrize("asked_by", ["setting", "copies"])
def test_an_upgrade_starts_neither_variants_nor_kits_and_no_retyped_order_is_doubled_once_they_do(world, asked_by):
    erp, shop = world.erp, world.shop
    add_kit(world, "KIT", {SMALL: 1})
    shop.set_stock(SMALL, 5)
    shop.place_order("Alfa Srl", {SMALL: 2}, {SMALL: 20})
    shop.place_order("Alfa Srl", {LARGE: 1}, {LARGE: 25})
    erp.add_customer("Web sales")
    began_before_variants(world)
    typed = erp.place_order("Web sales", {SMALL: 2}, {SMALL: 20})
    before = world.writes
    assert not world.sync(full=True)
    assert (world.writes, "`variants: true`" in causes(world)) == (before, True)

    if asked_by == "setting":
        world.settings["shop"]["variants"] = world.settings["erp"]["kits"] = True
    else:
        shutil.copytree(packaged("mappings"), world.folder / "mappings")
    assert not world.sync(full=True)
    assert ([order.lines for order in erp.orders], list(world.holds)) == ([{SMALL: 2}, {LARGE: 1}], ["erp/order"])
    world.decide(approved=False)
    world.settle()
    erp.deliver(typed.id)
    world.settle()
    assert (len(erp.orders), shop.orders[0].status, shop.stock("KIT"), stocks(shop)) == (2, "delivered", 5, (5, 3))


def add_kit(world, sku, components):
    world.erp.add_product(sku, sku.title())
    world.erp.set_native("articoli", sku, gest_dba="S")
    for row, (component, quantity) in enumerate(components.items(), 1):
        world.erp.add_native("dba", codice=sku, nr_riga=row, cod_articolo_cmp=component, quantita=str(quantity))


def test_a_bundle_of_parts_that_is_a_kit_needs_nobody_and_its_parts_are_not_sold_twice(world):
    erp, shop = world.erp, world.shop
    for sku, stock in (("CUP", 10), ("POT", 4)):
        erp.add_product(sku, sku.title())
        erp.receive(sku, stock)
    add_kit(world, "SET", {"CUP": 2, "POT": 1})
    add_kit(world, "TWO-SETS", {"SET": 2})
    erp.add_product("BOX", "Box")
    for sku in ("SET", "BOX"):
        shop.set_native(
            "Products",
            shop.add_product(sku, sku.title(), price=50).id,
            ProductTypeId=15,
            BundlePerItemShoppingCart=True,
        )
    world.settle()
    for bundle, part, quantity in (("SET", "CUP", 2), ("SET", "POT", 1), ("BOX", "CUP", 1)):
        ids = {"BundleProductId": int(shop.product(bundle).id), "ProductId": int(shop.product(part).id)}
        shop.add_native("ProductBundleItems", **ids, Quantity=quantity)
    shop.place_order("Alfa Srl", {"SET": 1})
    world.settle()
    assert ([order.lines for order in erp.orders], [shop.stock(sku) for sku in ("CUP", "POT", "TWO-SETS")]) == (
        [{"SET": 1}],
        [8, 3, 1],
    )
    erp.add_customer("Beta Srl")
    erp.place_order("Beta Srl", {"TWO-SETS": 1}, {"TWO-SETS": 90})
    world.settle()
    assert [shop.stock(sku) for sku in ("CUP", "POT", "TWO-SETS")] == [4, 1, 0]
    assert not found(world)

    shop.place_order("Alfa Srl", {"BOX": 1})  # a plain article, for which the ERP takes no cup
    assert not world.sync()
    assert (len(world.problems), "take 1 of CUP out of stock" in causes(world)) == (1, True)


def test_the_sizes_trade_prices_become_one_tier_price_where_they_agree(world):
    erp, shop = world.erp, world.shop
    erp.add_product("SHIRT", "Shirt")
    world.settings["erp"]["price_lists"], world.settings["shop"]["price_lists"] = {"trade": 2}, {"trade": "Trade"}
    shop.add_role("Trade")
    shop.set_native("ProductVariantAttributeValues", 2, PriceAdjustment=D("2.44"))

    def price_for_trade(sku, price):
        erp.set_native("articoli", sku, prz_listino={2: price})

    def charged():
        return shop.price_charged(SMALL, "Trade"), shop.price_charged(LARGE, "Trade")

    price_for_trade(SMALL, 18)
    assert not world.sync()
    assert (charged(), "none for SHIRT-L" in causes(world)) == ((20, 25), True)
    price_for_trade(LARGE, 20)
    shop.lose_next_reply()
    world.sync()
    world.settle()
    assert (charged(), len(shop.natives("TierPrices"))) == ((18, 20), 1)
    assert (found(world), found(world, "stock", state="listed")) == (set(), set())

    price_for_trade(LARGE, 19)
    price_for_trade("SHIRT", 12)
    assert not world.sync()
    assert (charged(), len(world.problems)) == ((18, 20), 2)
    price_for_trade(SMALL, 17)
    price_for_trade("SHIRT", 17)
    world.sync()
    world.settle()
    assert charged() == (17, 19)

    price_for_trade(SMALL, 0)
    assert not world.sync()
    assert (charged(), {problem.key for problem in world.problems}) == ((17, 19), {"SHIRT-S (trade)"})
    for sku in (LARGE, "SHIRT"):
        price_for_trade(sku, 0)
    world.sync()
    world.settle()
    assert (charged(), shop.natives("TierPrices")) == ((20, 25), [])


def test_another_quantity_of_an_engraved_piece_follows_and_another_text_is_listed_where_it_cannot(world):
    erp, field, shop = world.erp, world.field, world.shop
    world.flows = {"order": {"from": "shop", "to": ["erp", "field"], "since": "2020-01-01"}}
    for system in (erp, field):
        system.add_product("SHIRT", "Shirt")
    field.set_stock("SHIRT", 9)
    order = shop.place_order("Alfa Srl", {"SHIRT": 2})
    shop.set_native("OrderItems", 1, AttributeDescription="Initials: AV")
    world.settle()
    shop.edit_line(order.id, "SHIRT", 3, with_total=True)
    world.settle()
    assert (erp.orders[0].lines, erp.native(ORDERS, erp.orders[0].id)["descr_riga"][2]) == (
        {"SHIRT": 3},
        "Initials: AV",
    )
    shop.set_native("OrderItems", 1, AttributeDescription="Initials: UN")
    assert not world.sync(full=True)
    assert [(problem.system, problem.kind) for problem in world.problems] == [("erp", "by_hand")]
    assert field.native("order", field.orders[0].id)["comment"] == "[choices]\n3 x SHIRT: Initials: UN"


def test_a_size_without_its_own_price_keeps_the_erps_when_the_parents_changes(world):
    erp, shop = world.erp, world.shop
    erp.add_product("SHIRT", "Shirt")
    for sku in ("SHIRT", SMALL):
        erp.set_price(sku, 15)
    world.settle()
    assert shop.native(COMBINATIONS, 1)["Price"] is None
    erp.set_price("SHIRT", 17)
    world.settle()
    assert [shop.price_charged(sku) for sku in ("SHIRT", SMALL, LARGE)] == [17, 15, 25]


def test_a_size_that_gets_another_sku_follows_its_new_article_and_its_order_keeps_the_old(world):
    erp, shop = world.erp, world.shop
    world.settle()
    shop.place_order("Alfa Srl", {LARGE: 1})
    world.settle()
    shop.set_native(COMBINATIONS, 2, Sku="SHIRT-XL")
    erp.add_product("SHIRT-XL", "Camicia XL")
    erp.set_price("SHIRT-XL", 27)
    erp.receive("SHIRT-XL", 6)
    erp.edit_product(LARGE, active=False)
    world.sync(full=True)
    world.settle()
    assert (shop.price_charged("SHIRT-XL"), shop.stock("SHIRT-XL"), len(shop.products)) == (27, 6, 1)
    assert (shop.native(COMBINATIONS, 2)["IsActive"], [order.lines for order in erp.orders]) == (True, [{LARGE: 1}])

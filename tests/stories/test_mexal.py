"""Orders between a shop and Mexal, with what real companies do to them."""

import shutil
from decimal import Decimal

import pytest

from tests.stories.test_upgrade import RELEASED

ORDERS = "ordini-clienti"
SINCE = "2020-01-01"


@pytest.fixture
def world(world):
    world.flows = {"product": {"from": "erp", "to": "shop"}, "order": {"from": "shop", "to": "erp", "since": SINCE}}
    for sku in ("TEA", "JAM"):
        world.erp.add_product(sku, sku.title())
        world.shop.add_product(sku, sku.title())
    return world


def test_orders_typed_in_the_erp_arrive_right_or_are_listed_and_deliveries_change_nothing(world):
    world.flows["order"] |= {"from": "erp", "to": "shop"}
    erp = world.erp
    erp.add_customer("Alfa Srl", email="alfa@example.com", street="Via Po 1", city="Torino", cod_listino=3)
    for sku, kind in [("KIT", "C"), ("FIT", "Z"), ("WRAP", "S")]:
        erp.add_product(sku, sku.title(), tipologia=kind)
    packed = erp.place_order(
        "Alfa Srl", {"TEA": 12, "JAM": 1}, {"TEA": 1, "JAM": 200}, packs={"TEA": 3}, discounts={"JAM": "-10"}
    )
    erp.place_order("Alfa Srl", {"KIT": 1, "FIT": 1, "WRAP": 1}, {"KIT": 50, "FIT": 20, "WRAP": 5})
    erp.place_order("Alfa Srl", {"TEA": 1}, {"TEA": 100}, kind="OX")
    erp.place_order("Alfa Srl", {"JAM": 9}, {"JAM": 50}, discounts={"JAM": "130"})

    def in_shop():
        return sorted((round(world.shop.charged(order.id), 2), order.lines) for order in world.shop.orders)

    world.sync()
    expected = [(Decimal("91.50"), {"KIT": 1, "FIT": 1}), (122, {"TEA": 1}), (Decimal("275.72"), {"TEA": 36, "JAM": 1})]
    assert in_shop() == expected
    erp.deliver(packed.id, {"JAM": 1, "TEA": 20})
    world.sync()
    assert in_shop() == expected
    assert ['sconto "130"' in problem.cause for problem in world.problems] == [True]
    world.assert_at_rest()


def test_a_payment_waits_for_an_order_that_is_refused(world):
    world.flows["payment"] = {"from": "shop", "to": "erp"}
    world.erp.quirks.agent_required = True
    world.shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    orders = [world.shop.place_order("Alfa Srl", {"TEA": n}, {"TEA": 100}) for n in (1, 2)]
    for order in orders:
        world.shop.pay(order.id)
    assert not world.sync()
    waiting = [entry.cause for entry in world.listed if entry.entity == "payment"]
    assert ["follows by itself" in cause and "by hand" not in cause for cause in waiting] == [True, True]
    world.settings["erp"]["agent"] = world.erp.add_supplier("Agency").id
    world.retry()
    world.settle()
    assert sorted(order["acconto_pagato"] for order in world.erp.natives(ORDERS)) == [122, 244]


def test_a_guests_order_arrives_by_a_mapping_without_the_newer_lines(world):
    """Also the guest's reference has to fit the 16 characters of cod_alternativo."""
    for name in ("shipping_vat_rate", "fee_vat_rate", "ship_contact", "ship_province", "ship_phone"):
        world.edit_mapping("mexal", f"    {name}:", f"    # {name}:")
    world.erp.add_product("POST", "Postage", tipologia="S", alq_iva="10")
    world.settings["erp"] |= {"shipping_article": "POST", "vat_exemption": "E10"}
    order = world.shop.guest_order("Ada Verdi", "ada.verdi@example.com", {"TEA": 3}, {"TEA": "8.1885"}, shipping=5)
    world.settle()
    [copy], [account] = world.erp.orders, world.erp.natives("clienti")
    assert world.erp.gross(copy.id) == round(world.shop.charged(order.id), 2)
    assert (world.erp.destination(copy.id)["street"], 0 < len(account["cod_alternativo"]) <= 16) == ("Via Roma 1", True)


@pytest.mark.parametrize("is_released", [False, True], ids=["shipped mappings", "released mappings"])
def test_a_change_in_the_shop_after_a_partial_delivery_ships_nothing_twice(world, is_released):
    if is_released:
        shutil.copytree(RELEASED, world.folder / "mappings")
    erp, shop = world.erp, world.shop
    erp.quirks.price_decimals, erp.quirks.filters_see_scalars = 2, True
    shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    order = shop.place_order("Alfa Srl", {"TEA": 10, "JAM": 4}, {"TEA": "8.1967", "JAM": 5}, shipping=5)
    assert world.sync()
    [copy] = erp.orders
    erp.deliver(copy.id, {"TEA": 6})
    shop.edit_line(order.id, "JAM", 5, with_total=True)
    world.settle()
    assert list(erp.native(ORDERS, copy.id)["quantita"].values()) == [4, 5]
    assert erp.gross(copy.id) == round(shop.charged(order.id), 2)

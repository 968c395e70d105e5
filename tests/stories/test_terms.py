"""Payment and shipping methods, customers' price lists, and orders that wait for their money."""

import shutil

import pytest

from tests.released.installation import HERE
from tests.stories.terminal import command
from tests.stories.test_audit import found

pytestmark = pytest.mark.slow

TEA, ALFA, ORDERS = "TEA-250", "Alfa Srl", "documenti/ordini-clienti"


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": ["erp", "shop"]},
        "customer": {"between": ["erp", "shop"]},
        "order": {"from": "shop", "to": "erp", "since": "2020-01-01"},
    }
    world.erp.add_product(TEA, "Green tea")
    world.erp.add_customer(ALFA, email="alfa@shop.example")
    world.write_config()
    return world


def buy(world, quantity, method="Payments.Prepayment", **extras):
    id_ = world.shop.place_order(ALFA, {TEA: quantity}, {TEA: 10}, **extras).id
    world.shop.set_native("Orders", id_, PaymentMethodSystemName=method)
    return id_


def headers(world, field):
    """By the quantity ordered."""
    return {order.lines[TEA]: world.erp.native(ORDERS, order.id)[field] for order in world.erp.orders}


def test_a_method_chooses_the_terms_and_the_carrier_of_new_orders_and_an_unknown_one_is_listed(world):
    world.settle()
    buy(world, 1)
    world.settle()
    before = headers(world, "id_pagamento")
    world.erp.set_native("clienti", world.erp.customer(ALFA).id, cod_pagamento=3)
    carrier = world.erp.add_supplier("Rapido Srl").id
    terms = {"prepayment": 1, "invoice": "account"}
    world.settings["erp"] |= {"payment_methods": terms, "shipping_methods": {"Courier": carrier}}
    buy(world, 2)
    buy(world, 3, "Payments.Invoice")
    buy(world, 4, "Payments.PayPal")
    assert not world.sync()
    [problem] = world.problems
    assert '"Payments.PayPal" is not among' in problem.cause
    assert headers(world, "id_pagamento") == before | {2: 1, 3: 3}

    terms["Payments.PayPal"] = 9
    assert "`payment_methods.Payments.PayPal` is 9" in command(world, "check", "--live", status=2)
    terms["Payments.PayPal"] = 2
    command(world, "check", "--live")
    world.settle()
    assert headers(world, "id_pagamento") == before | {2: 1, 3: 3, 4: 2}
    assert [carrier in str(held) for _, held in sorted(headers(world, "cod_vettore").items())] == [False] + [True] * 3
    assert not found(world)


def test_an_unpaid_order_keeps_its_goods_and_goes_once_when_it_is_paid(world):
    world.flows |= {"stock": {"from": "erp", "to": "shop"}, "payment": {"from": "shop", "to": "erp"}}
    world.settings["shop"]["wait_for_payment"] = "Payments.Prepayment"
    world.erp.receive(TEA, 20)
    world.settle()
    unpaid, abandoned = buy(world, 2, gift_card=4), buy(world, 5)
    buy(world, 1, "Payments.Invoice")
    world.settle()
    assert ([order.lines for order in world.erp.orders], world.shop.stock(TEA)) == ([{TEA: 1}], 12)
    assert not found(world)

    world.shop.pay(unpaid)
    world.shop.cancel_order(abandoned)
    world.erp.lose_next_reply()
    world.settle()
    [_, paid] = world.erp.orders
    assert (paid.lines, world.shop.stock(TEA)) == ({TEA: 2}, 17)
    assert world.erp.prepaid(paid.id) == world.erp.gross(paid.id)
    assert not found(world)


def test_a_price_list_becomes_a_role_and_the_price_type_of_orders(world):
    everyone = ["erp", "field", "shop"]
    world.flows["product"] = {"between": everyone}
    world.flows["customer"] = {"between": everyone, "owners": {"price_list": "erp"}}
    world.flows["order"]["to"] = "field"
    world.write_config()
    trade, club = (int(world.shop.add_native("CustomerRoles", Name=name, Active=True)) for name in ("Trade", "Club"))
    price_type = world.field.add_price_type("Trade")
    for name, lists in {
        "erp": {"trade": 2, "export": 3},
        "field": {"trade": price_type},
        "shop": {"trade": trade},
    }.items():
        world.settings[name] |= {"price_lists": lists, "customer_price_lists": True}
    account = world.erp.customer(ALFA).id
    world.erp.set_native("clienti", account, cod_listino=2)
    world.field.add_product("OIL-1", "Oil")
    world.settle()
    buyer = int(world.shop.customer(ALFA).id)

    def roles():
        held = {
            row["CustomerRoleId"] for row in world.shop.natives("CustomerRoleMappings") if row["CustomerId"] == buyer
        }
        return held & {trade, club}

    world.shop.add_native("CustomerRoleMappings", CustomerId=buyer, CustomerRoleId=club)
    world.field.set_stock(TEA, 10)
    buy(world, 1)
    world.settle()
    assert roles() == {trade, club}
    assert world.field.native("order", world.field.orders[0].id)["priceType"]["SD_id"] == price_type
    assert price_type in str([write for write in world.field.writes if "priceTypeList" in str(write)])

    world.erp.set_native("clienti", account, cod_listino=3)  # a list that the channels lack
    buy(world, 2)
    world.settle()
    assert roles() == {club}
    types = [world.field.native("order", order.id)["priceType"]["SD_id"] for order in world.field.orders]
    command(world, "check", "--live")
    assert types == [price_type, world.settings["field"]["price_type_id"]]
    assert not found(world)


def test_check_says_when_an_old_copy_of_the_mappings_ignores_a_setting(world):
    world.settings["shop"]["wait_for_payment"] = "Payments.Prepayment"
    assert "wait_for_payment" not in command(world, "check")
    shutil.copytree(HERE / "mappings", world.folder / "mappings")
    assert "`wait_for_payment` is set, but" in command(world, "check")


def test_the_audit_finds_other_terms_and_another_carrier_on_an_open_order(world):
    rapido, lento = (world.erp.add_supplier(name).id for name in ("Rapido Srl", "Lento Srl"))
    terms = {"cash_on_delivery": 1, "prepayment": 1, "invoice": "account"}
    world.settings["erp"] |= {"payment_methods": terms, "shipping_methods": {"Courier": rapido}}
    world.settle()
    buy(world, 1)
    buy(world, 2, "Payments.Invoice")
    world.settle()
    assert not found(world)
    for order in world.erp.orders:
        world.erp.set_native(ORDERS, order.id, id_pagamento=3, cod_vettore={1: lento})
    world.sync()
    assert found(world) == {("order", "erp", "payment_method"), ("order", "erp", "shipping_method")}


def test_check_says_which_terms_and_invoicing_data_a_system_cannot_be_sent(world):
    world.flows["order"]["to"] = ["erp", "field", "books"]
    world.flows["customer"] = {"between": ["erp", "field", "books"]}
    world.settings["erp"] |= {"invoicing_data": True, "customer_price_lists": True}
    assert "of any order" not in command(world, "check")
    world.settings["erp"] |= {"payment_methods": {"other": 1}, "shipping_methods": {"other": "601.00001"}}
    said = " ".join(command(world, "check").split())
    for system in ("field", "books"):
        assert f"{system}: notice: its API cannot be sent the payment_method, shipping_method of any order" in said
    assert "field: notice: its API cannot be sent the fiscal_code, province, sdi_code, pec of any customer" in said
    assert "erp: notice: its API" not in said


def test_a_buyer_who_turns_to_another_method_no_longer_waits_and_gets_its_terms(world):
    world.settings["shop"]["wait_for_payment"] = "Payments.Prepayment"
    world.settings["erp"]["payment_methods"] = {"prepayment": 1, "cash_on_delivery": 2, "invoice": 3}
    world.settle()
    order = buy(world, 1)
    world.settle()
    for method, terms in (("Payments.CashOnDelivery", 2), ("Payments.Invoice", 3), ("Payments.Prepayment", 1)):
        world.shop.set_native("Orders", order, PaymentMethodSystemName=method)
        world.settle()
        assert headers(world, "id_pagamento") == {1: terms}
    assert not found(world)


def test_a_method_without_terms_or_a_carrier_takes_away_those_of_the_former_one(world):
    world.settings["erp"]["payment_methods"] = {"prepayment": 1, "invoice": "account"}
    world.settings["erp"]["shipping_methods"] = {"Courier": (carrier := world.erp.add_supplier("Rapido Srl").id)}
    world.settle()
    order = buy(world, 1)
    world.settle()
    assert carrier in str(headers(world, "cod_vettore"))
    world.shop.set_native("Orders", order, PaymentMethodSystemName="Payments.Invoice", ShippingMethod="Pick-up")
    world.settle()
    assert not headers(world, "id_pagamento")[1] and carrier not in str(headers(world, "cod_vettore"))


def test_the_audit_finds_another_carrier_on_a_shipment(world):
    world.flows["shipment"] = {"from": "erp", "to": "shop", "since": "2020-01-01"}
    world.erp.receive(TEA, 5)
    world.settle()
    buy(world, 1)
    world.settle()
    world.erp.track(world.erp.deliver(world.erp.orders[0].id), "T-1", world.erp.add_supplier("Rapido Srl").id)
    world.settle()
    [held] = [row for row in world.shop.natives("GenericAttributes") if row["Value"] == "Rapido Srl"]
    world.shop.set_native("GenericAttributes", held["Id"], Value="Lento Srl")
    assert found(world) == {("shipment", "shop", "carrier")}

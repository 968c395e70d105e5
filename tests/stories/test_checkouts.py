"""Orders from the shop's checkout reach the ERP with the right buyer, address, goods, VAT codes and total."""

import random
import shutil
from collections import defaultdict
from decimal import Decimal as D

import pytest

from syncd.connectors.smartstore.documents import totals
from syncd.sandbox import smartstore
from tests.connectors.shortcuts import skip_sockets
from tests.released.installation import HERE
from tests.sandbox.smartstore.checkouts import (
    COUNTRIES,
    PRODUCTS,
    RECORDED,
    add_product,
    rate_of,
    shop_with_recorded_orders,
)

pytestmark = pytest.mark.slow

ORDERS, EXEMPT, CENT = "documenti/ordini-clienti", "N41", D("0.01")
SINCE = {"from": "shop", "to": "erp", "since": "2020-01-01"}


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    world.flows = {"order": SINCE, "payment": SINCE}
    for sku in ("SHIP", "FEE"):
        world.erp.add_product(sku, sku.title())
    world.settings["erp"] |= {"shipping_article": "SHIP", "fee_article": "FEE", "vat_exemption": EXEMPT}
    return world


def add_articles(erp, rates):
    for sku, rate in rates.items():
        erp.add_product(sku, sku.title())
        erp.set_native("articoli", sku, alq_iva=str(rate or "E10"))


def copies(erp):
    """The ERP's orders, by the id in the shop that their reference names."""
    return {erp.native(ORDERS, order.id)["nota"][1].partition(">")[0].partition(".")[2]: order for order in erp.orders}


def goods(erp, order):
    """Each article with its quantity and VAT code."""
    document = erp.native(ORDERS, order.id)
    codes = {row: code.strip().removesuffix(",0") for row, code in document["cod_iva"].items()}
    return {sku: (document["quantita"][row], codes[row]) for row, sku in document["codice_articolo"].items() if sku}


def prepaid(erp, order):
    return erp.native(ORDERS, order.id).get("acconto_pagato") or 0


def causes(world):
    found = defaultdict(str)
    for problem in world.problems:
        found[problem.key] += f"{problem.entity}: {problem.cause}\n"
    return found


@pytest.mark.parametrize("version", ["6.4", "5.1"])
def test_the_recorded_orders(world, version):
    shop, ids = shop_with_recorded_orders(version)
    erp = world.erp
    world.add("shop", shop)
    add_articles(erp, {product["Sku"]: rate_of(product["Sku"]) for product in PRODUCTS.values()})
    for size in "SL":
        shop.add_variant("GREMBIULE", f"GREMBIULE-{size}", {"Taglia": size})
        add_articles(erp, {f"GREMBIULE-{size}": 22})
    shop.request_return(ids[2], "MOKA", 1)
    world.sync()
    world.assert_at_rest()

    listed, there = causes(world), copies(erp)
    expected = {
        4: "8.99 of its 47.35 has been refunded",
        14: "take 2 of MOKA, 4 of BISCOTTI out of stock",
        28: "it comes to 44.36, and 34.37 was charged",
        36: "it comes to 36.87, and 46.86 was charged",
        37: "it comes to 31.80, and 51.78 was charged",
    }
    assert listed.keys() == {ids[number] for number in expected}, dict(listed)
    assert all(words in listed[ids[number]] for number, words in expected.items()), dict(listed)
    assert {number for number in RECORDED if ids[number] not in there} == {5, 8}  # cancelled, refunded
    for number, recorded in RECORDED.items():
        if not (copy := there.get(ids[number])):
            continue
        real = recorded["order"]
        billing, place = real["BillingAddress"], real["ShippingAddress"] or real["BillingAddress"]
        assert copy.customer == (billing["Company"] or f"{billing['FirstName']} {billing['LastName']}"), number
        destination = erp.destination(copy.id)
        assert [destination[part] for part in ("name", "street", "postcode", "city", "country", "phone")] == [
            place["Company"] or f"{place['FirstName']} {place['LastName']}",
            *(place[column] for column in ("Address1", "ZipPostalCode", "City")),
            *(COUNTRIES[place["CountryId"]], place["PhoneNumber"]),
        ], number
        rows, taxed = goods(erp, copy), bool(real["OrderTax"])
        assert {sku: row for sku, row in rows.items() if sku not in ("SHIP", "FEE")} == {
            item["Sku"]: (item["Quantity"], str(rate_of(item["Sku"]) or "E10") if taxed else EXEMPT)
            for item in real["OrderItems"]
        }, number
        if real["OrderShippingInclTax"]:
            assert rows["SHIP"][1] == ("22" if taxed and number != 11 else EXEMPT), number
        total = {28: D("44.36"), 36: D("36.87"), 37: D("31.80")}.get(number, recorded["charged"])
        assert abs(erp.gross(copy.id) - total) <= CENT, number
        kept = recorded["charged"] - D(str(real["RefundedAmount"]))
        assert prepaid(erp, copy) == (kept if real["PaidDateUtc"] else 0), number


RATES = {f"P{number}": rate for number, rate in enumerate([22, 22, 22, 10, 10, 4, 4])}
CHARGES = ("OrderShipping", "PaymentMethodAdditionalFee")
BUYERS = {"Home": "IT", "Firm": "DE", "Abroad": "CH", "Charity": "IT"}


def random_shop(dice):
    gross = dice.random() < 0.5
    shop = smartstore.Smartstore(quirks=smartstore.Quirks(prices_include_tax=gross, eu_vat=True))
    for sku, rate in RATES.items():
        add_product(shop, sku, D(dice.randint(29, dice.choice([300, 9999]))) / 100, rate)
    add_product(shop, "FREE", 0)
    for name in BUYERS:
        shop.add_customer(name, street="Via Po 1", city="Torino", postcode="10100")
    shop.edit_customer("Firm", vat="DE123456788")
    shop.mark_vat_valid("Firm")
    shop.set_native("Customers", shop.customer("Charity").id, IsTaxExempt=True)
    return shop


def random_order(dice, shop):
    """Returns the order, and the goods, the street and the prepayment that the ERP must have."""

    def money(most):
        return D(dice.randint(1, most * 100)) / 100

    def sometimes(chance, **choices):
        return choices if dice.random() < chance else {}

    shop.set_setting("TaxSettings.TaxDisplayType", dice.choice(["IncludingTax", "ExcludingTax"]))
    shop.set_setting("CurrencySettings.RoundOrderItemsEnabled", dice.random() < 0.3)
    shop.set_currencies("EUR", dice.choice(["EUR", "EUR", "CHF"]))
    lines = {sku: dice.choice([1, 2, 3, 7, 33, 900]) for sku in dice.sample(sorted(RATES), dice.randint(1, 5))}
    buyer, street = dice.choice([*BUYERS, "Home", "Home", "guest", "guest"]), f"Via Nuova {dice.randint(1, 999)}"
    extras = {
        "vat_rates": {"shipping": dice.choice([22, 0]), "fee": dice.choice([22, 0])},
        "ship_to": {"street": street, "country": BUYERS.get(buyer, "IT")},
        "paid": dice.random() < 0.5,
        **sometimes(0.8, shipping=money(15) / dice.choice([1, D("1.22")])),
        **sometimes(0.3, fee=money(4) / dice.choice([1, D("1.22"), -4])),
        **sometimes(0.3, wrapping=money(5) / dice.choice([1, D("1.22")])),
        **sometimes(0.3, discounts={dice.choice(sorted(lines)): dice.choice([5, 15, 33, 50])}),
        **(sometimes(0.2, order_discount=money(20)) or sometimes(0.2, subtotal_percent=dice.choice([10, 15, 100]))),
        **(sometimes(0.2, total_discount=money(20)) or sometimes(0.2, total_percent=dice.choice([10, 20, 100]))),
        **sometimes(0.2, gift_card=money(80)),
        **sometimes(0.2, points=money(20)),
        **sometimes(0.1, credit=money(20), paid=True),
        **sometimes(0.2, round_to=dice.choice(["0.05", "0.5"])),
    }
    lines |= sometimes(0.2, FREE=1)
    if buyer == "guest":
        order = shop.guest_order("Ada Neri", "ada@neri.example", lines, **extras)
    else:
        order = shop.place_order(buyer, lines, **extras)
    stored = shop.native("Orders", order.id)
    is_all_free = stored["OrderSubTotalDiscountExclTax"] == stored["OrderSubtotalExclTax"] and buyer != "Charity"
    is_untaxed_anyway = all(stored[f"{charge}ExclTax"] == stored[f"{charge}InclTax"] for charge in CHARGES)
    taxed = buyer in ("Home", "guest") or (is_all_free and is_untaxed_anyway)  # no trace of an exemption
    rows = {sku: (quantity, str(RATES.get(sku, 22)) if taxed else EXEMPT) for sku, quantity in lines.items()}
    rows |= {"FREE": (1, "22")} if "FREE" in lines else {}  # the ERP gives a free row its article's rate, always
    left_to_pay = 0 if shop.is_paid(order.id) else stored["OrderTotal"]
    return order, rows, street, shop.charged(order.id) - left_to_pay


@pytest.mark.parametrize("seed", [1])
def test_any_mix_of_rates_coupons_fees_tenders_exemptions_and_rounding(world, seed):
    dice = random.Random(seed)
    shop, erp = world.add("shop", random_shop(dice)), world.erp
    add_articles(erp, RATES | {"FREE": 22})
    placed = [random_order(dice, shop) for _ in range(60)]
    world.sync()
    assert not causes(world), [(shop.native("Orders", key), cause) for key, cause in causes(world).items()][:1]
    world.assert_at_rest()
    there = copies(erp)
    for order, rows, street, paid in placed:
        copy, stored = there[order.id], shop.native("Orders", order.id)
        assert {sku: row for sku, row in goods(erp, copy).items() if sku in rows} == rows, stored
        assert (copy.customer, erp.destination(copy.id)["street"]) == (order.customer, street)
        assert abs(erp.gross(copy.id) - shop.charged(order.id)) <= CENT, stored
        assert prepaid(erp, copy) == paid, stored


@pytest.fixture
def shop(world):
    add_articles(world.erp, {"TEA": 22})
    add_product(world.shop, "TEA", 122)
    world.shop.add_customer("Alfa", email="a@alfa.example", street="Via Prima 1", city="Roma", postcode="00100")
    return world.shop


def streets(erp):
    return [erp.destination(copy.id)["street"] for _, copy in sorted(copies(erp).items())]


def test_each_order_goes_to_the_address_given_with_it(world, shop):
    world.flows["customer"] = {"from": "shop", "to": "erp"}
    shop.place_order("Alfa", {"TEA": 1})
    shop.guest_order("Ada Neri", "ada@neri.example", {"TEA": 1}, bill_to={"street": "Via Prima 1"})
    world.settle()
    shop.place_order("Alfa", {"TEA": 1}, bill_to={"street": "Via Seconda 2", "company": "Beta"})
    shop.guest_order("Ada Neri", "ada@neri.example", {"TEA": 1}, bill_to={"street": "Via Seconda 2"})
    world.sync()
    assert streets(world.erp) == ["Via Prima 1", "Via Prima 1", "Via Seconda 2", "Via Seconda 2"]
    assert list(causes(world)) == ["3"]
    there = copies(world.erp)
    world.erp.deliver(there["4"].id)
    for order in (2, 4):
        shop.set_native("Addresses", shop.native("Orders", order)["ShippingAddressId"], Address1="Via Terza 3")
    world.sync(full=True)
    assert [world.erp.destination(there[order].id)["street"] for order in "24"] == ["Via Terza 3", "Via Seconda 2"]
    assert sorted(problem.system for problem in world.problems) == ["erp", "shop"]


def test_a_mapping_without_the_newer_fields_loses_neither_the_second_line_nor_the_total(world, shop):
    for field in ("shipping_vat_rate", "fee_vat_rate", "ship_contact", "ship_province", "ship_phone"):
        world.edit_mapping("smartstore", f"    {field}:", f"    # {field}:")
    address = {"street": "Via Garibaldi", "street2": "27, scala B"}
    shop.place_order("Alfa", {"TEA": 1}, shipping=5, wrapping=5, gift_card=50, ship_to=address)
    world.settle()
    [copy] = world.erp.orders
    assert (streets(world.erp), world.erp.gross(copy.id)) == (["Via Garibaldi, 27, scala B"], D("134.20"))


def test_the_erp_cancels_a_paid_order_and_what_is_owed_is_listed(world, shop):
    shop.place_order("Alfa", {"TEA": 1}, gift_card=25, paid=True)
    world.settle()
    world.erp.cancel_order(world.erp.orders[0].id)
    world.sync()
    assert shop.orders[0].status == "cancelled"
    assert "is owed 97.00 in money and 25.00 in gift cards" in causes(world)["1"]
    world.retry()
    world.settle()


def test_an_order_that_ends_before_it_is_first_read_lists_only_what_the_buyer_is_still_owed(world, shop):
    for card in (0, 25):
        shop.refund(shop.place_order("Alfa", {"TEA": 1}, gift_card=card, paid=True).id)
    shop.place_order("Alfa", {"TEA": 1}, paid=True)
    shop.set_native("Orders", 3, PaymentStatusId=50)  # voided
    assert not world.sync()
    [owed] = world.problems  # the shop's refund does not give a gift card its value back
    assert (owed.key, "is owed 25.00 in gift cards" in owed.cause, world.erp.orders) == ("2", True, [])


def test_a_gap_goes_when_the_charge_turns_out_to_be_what_the_erp_has(world, shop, monkeypatch):
    shop.place_order("Alfa", {"TEA": 1}, points=12)
    with monkeypatch.context() as released:  # which left other tenders out
        released.setattr(totals, "gross_of", lambda order: order["OrderTotal"])
        released.setattr(totals, "_explains_total", lambda *_: True)
        released.setattr(totals, "_LEFT_TO_TARGET", 99)
        world.sync()
    assert "110.00 was charged" in causes(world)["1"]
    assert world.sync(full=True), world.problems


def test_an_old_copy_of_the_mappings_keeps_its_own_lines_for_the_payment_method(world, shop):
    shutil.copytree(HERE / "mappings", world.folder / "mappings")
    for name, line in {
        "model": "text",
        "smartstore": "{read: PaymentMethodSystemName}",
        "mexal": "{field: id_pagamento, values: {1: Payments.Prepayment, 2: Payments.Invoice}}",
    }.items():
        world.edit_mapping(name, "    ship_name: ", f"    payment_method: {line}\n    ship_name: ")
    for method in ("Payments.Prepayment", "Payments.Invoice"):
        shop.set_native("Orders", shop.place_order("Alfa", {"TEA": 1}).id, PaymentMethodSystemName=method)
    world.settle()
    assert [world.erp.native(ORDERS, copy.id)["id_pagamento"] for _, copy in sorted(copies(world.erp).items())] == [
        1,
        2,
    ]

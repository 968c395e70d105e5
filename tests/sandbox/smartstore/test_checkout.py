"""The simulated checkout, given the baskets of the recorded orders, must store what the real one did."""

import re
from decimal import Decimal as D

import pytest

from syncd.sandbox import smartstore
from tests.sandbox.smartstore.checkouts import COUNTRIES, RECORDED, add_product, rate_of

LISTED = {"TAZZA": "9.99", "MOKA": "24.9", "BISCOTTI": "4.35", "MIELE": "7.49", "PASTA": "1.89", "FILTRO": "0.35"}
LISTED |= {"GREMBIULE-S": "19.9", "GREMBIULE-L": "21.9", "SET": "39.9", "CESTO": "33.6", "RICETTE": "12.9"}
LISTED |= {"CAMPIONE": "0", "BUONO": "50"}
SHIPPING, FEE, WRAPPING = (D(gross) / D("1.22") for gross in ("6.9", "3", "3.5"))
CHOICES = {  # what each buyer did besides filling the basket
    3: {"fee": FEE},
    4: {"subtotal_percent": 10},
    5: {"order_discount": 5},
    6: {"total_percent": 15},
    7: {"total_discount": 10, "fee": FEE},
    8: {"discounts": {"MOKA": 15}},
    9: {"discounts": {"TAZZA": 200 / D("9.99")}},
    10: {"prices": {"FILTRO": D("0.29") / D("1.22")}},
    11: {"shipping": "6.9", "vat_rates": {"shipping": 0}},
    12: {"wrapping": WRAPPING},
    15: {"shipping": 0},
    17: {"gift_card": 25},
    18: {"points": "12.3"},
    22: {"shipping": 0, "round_to": "0.05"},
    26: {"shipping": "6.9", "subtotal_percent": 10},
    27: {"discounts": {"MOKA": 15}},
    38: {"gift_card": 50},
}
EDITED = {27: ("MOKA", 3, 2), 28: ("TAZZA", 2, 3), 36: ("TAZZA", 4, 3), 37: ("TAZZA", 2, 0)}  # from, and to
TYPED_TOTALS = 29
AMOUNT = re.compile(r".*(clTax|TaxRate|Quantity)|Order(Tax|Discount|Total|TotalRounding)|CustomerTaxDisplayTypeId")


def amounts(row):
    return {name: value for name, value in row.items() if AMOUNT.fullmatch(name)}


def taxes(order):
    return {D(rate): round(D(tax), 8) for rate, tax in re.findall(r"([\d.]+):([\d.]+);", order["TaxRates"] or "")}


@pytest.mark.parametrize("number", sorted(RECORDED.keys() - {TYPED_TOTALS}))
def test_the_checkout_computes_as_the_real_one(number):
    real, settings = RECORDED[number]["order"], RECORDED[number]["settings"]
    gross, eu_vat = (settings.get(f"TaxSettings.{name}") == "True" for name in ("PricesIncludeTax", "EuVatEnabled"))
    shop = smartstore.Smartstore(quirks=smartstore.Quirks(prices_include_tax=gross, eu_vat=eu_vat))
    for name in ("TaxSettings.TaxDisplayType", "CurrencySettings.RoundOrderItemsEnabled"):
        shop.set_setting(name, settings[name])
    basket = {item["Sku"]: item["Quantity"] for item in real["OrderItems"]}
    sku, before, after = EDITED.get(number, (None, 0, 0))
    basket |= {sku: before} if sku else {}
    for name in basket:
        add_product(shop, name, LISTED[name], rate_of(name), IsShippingEnabled=name not in ("RICETTE", "BUONO"))
    buyer = shop.add_customer("Alfa", vat=real["VatNumber"] or "")
    shop.set_native("Customers", buyer.id, VatNumberStatusId=20 if real["VatNumber"] else 0, IsTaxExempt=number == 23)
    usual = {"shipping": SHIPPING, "bill_to": {"country": COUNTRIES[real["BillingAddress"]["CountryId"]]}}
    shop.place_order("Alfa", basket, paid=real["PaymentStatusId"] > 10, **usual | CHOICES.get(number, {}))
    if sku:
        shop.edit_line("1", sku, after)

    order, items = shop.native("Orders", 1), shop.natives("OrderItems")
    if number == 27:  # the real form also blanks the line's discount, and rounds what it adds to the net amounts
        assert all(abs(value - real[name]) <= D("0.0001") for name, value in amounts(order).items())
        return
    assert amounts(order) == amounts(real)
    assert taxes(order) == taxes(real)
    assert list(map(amounts, items)) == list(map(amounts, real["OrderItems"]))
    assert shop.charged("1") == RECORDED[number]["charged"]
    assert (order["VatNumber"] or "", bool(order["ShippingAddressId"])) == (real["VatNumber"], number != 15)

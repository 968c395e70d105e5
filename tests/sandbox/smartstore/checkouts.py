"""Orders that were placed in a real Smartstore 6.4.0, and a simulated shop that holds them."""

import json
from decimal import Decimal
from pathlib import Path

from syncd.sandbox import smartstore

_FILE = Path(__file__).with_name("checkouts.json")
RECORDED = {one["order"]["Id"]: one for one in json.loads(_FILE.read_text(), parse_float=Decimal)}
PRODUCTS = {product["Id"]: product for one in RECORDED.values() for product in one["products"]}
COUNTRIES = {46: "IT", 1: "DE", 3: "CH"}  # by their ids in that shop
RATES = {"BISCOTTI": 10, "MIELE": 10, "PASTA": 4, "BUONO": 0}  # the other products have 22
_CATEGORIES = {22: 1, 10: 2, 4: 3, 0: 0}
_REGISTERED = {7, 12, 15, 23, 24, 28}  # the others are guests
_TAKEN_OVER = 35


def rate_of(sku):
    return RATES.get(sku, 22)


def add_product(shop, sku, listed=10, rate=22, **columns):
    """`listed` is the figure in the catalogue, which is gross by default."""
    id_ = shop.add_product(sku, sku.title()).id
    shop.set_native("Products", id_, TaxCategoryId=_CATEGORIES[rate], Price=Decimal(listed), **columns)
    return int(id_)


def shop_with_recorded_orders(version):
    """Returns the shop, and the id there of each recorded order. The rows are as the real API gave them."""
    shop = smartstore.Smartstore(quirks=smartstore.Quirks(version=version))
    products = {
        id_: add_product(shop, one["Sku"], rate=rate_of(one["Sku"]), IsShippingEnabled=one["IsShippingEnabled"])
        for id_, one in PRODUCTS.items()
    }
    countries = {row["TwoLetterIsoCode"]: row["Id"] for row in shop.natives("Countries")}
    customers, orders = {}, {}

    def add(set_name, row, **changes):
        columns = {name: value for name, value in row.items() if name != "Id" and not isinstance(value, list | dict)}
        return int(shop.add_native(set_name, **columns | changes))

    def add_address(address):
        return address and add("Addresses", address, CountryId=countries[COUNTRIES[address["CountryId"]]])

    for number, recorded in RECORDED.items():
        order = dict(recorded["order"])
        billing, shipping, points = map(order.pop, ("BillingAddress", "ShippingAddress", "RedeemedRewardPointsEntry"))
        if order["CustomerId"] not in customers:
            customers[order["CustomerId"]] = _add_buyer(shop, order, billing, add_address(billing))
        links = {"BillingAddressId": add_address(billing), "ShippingAddressId": add_address(shipping)}
        id_ = add("Orders", order, CustomerId=customers[order["CustomerId"]], **links)
        orders[number] = str(id_)
        for item in order["OrderItems"]:
            add("OrderItems", item, OrderId=id_, ProductId=products[item["ProductId"]])
        for use in order["GiftCardUsageHistory"]:
            add("GiftCardUsageHistory", use, UsedWithOrderId=id_, GiftCardId=add("GiftCards", {"Amount": 50}))
        if points:
            add("RewardPointsHistory", points, UsedWithOrderId=id_, CustomerId=customers[order["CustomerId"]])
        if order["CustomerId"] == _TAKEN_OVER:
            shop.register_guest(str(id_), "Piero Quadri", "piero.quadri@example.org")
    return shop, orders


def _add_buyer(shop, order, billing, address_id):
    id_ = int(shop.add_customer("New", email=billing["Email"], vat=order["VatNumber"] or "").id)
    names = {name: billing[name] for name in ("Company", "FirstName", "LastName")}
    if order["CustomerId"] not in _REGISTERED:
        names = dict.fromkeys((*names, "Email", "Username"))
    made = shop.native("Customers", id_)["BillingAddressId"]
    shop.set_native("Customers", id_, BillingAddressId=address_id, ShippingAddressId=address_id, **names)
    shop.set_native("Addresses", made, **{name: billing[name] for name in ("Company", "FirstName", "LastName")})
    return id_

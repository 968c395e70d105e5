"""A product's VAT rate, and between net prices and the figures that the catalogue holds."""

from collections.abc import Iterator
from decimal import Decimal

from syncd.connectors.smartstore.api.batches import failure_in, send_plans
from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import amount, rounded
from syncd.model.errors import CallFailed, Rejected
from syncd.model.rows import Native

COLUMNS = ("TaxCategoryId", "IsTaxExempt")
PRICE_COLUMNS = ("Price", "SpecialPrice", "ComparePrice")


class NoRate(Rejected):
    """`tax_rates` leaves out the product's tax category."""


def rate_of(shop: Shop, product: Native) -> Decimal | None:
    """None without a tax category, when the shop charges no tax."""
    return Decimal(0) if product["IsTaxExempt"] else shop.tax_rates().get(product["TaxCategoryId"])


def columns_for(shop: Shop, rate: Decimal, current: Native) -> Native:
    if current and rate_of(shop, current) == rate:
        return {}
    rates = shop.tax_rates()
    if not (ids := [id_ for id_ in rates if rates[id_] == rate]):
        known = ", ".join(f"{other.normalize():f}%" for other in sorted(set(rates.values()))) or "none"
        raise Rejected(
            f"no tax category has the VAT rate {rate.normalize():f}% (the shop has {known}). Add one, or correct it."
        )
    usual = shop.tax_category()
    return {"TaxCategoryId": usual if usual in ids else min(ids), "IsTaxExempt": False}


def net_of(shop: Shop, product: Native, listed: Decimal) -> Decimal:
    return rounded(listed / _factor(shop, product), 4)


def listed_of(shop: Shop, product: Native, net: Decimal) -> Decimal:
    """With four decimals, `net_of` gives the same net back."""
    return rounded(net * _factor(shop, product), 4)


def moves_prices(shop: Shop, before: Native, after: Native) -> bool:
    return _factor(shop, before) != _factor(shop, after)


def retaxed_columns(shop: Shop, before: Native, after: Native) -> Native:
    """The product's own prices, with the net that they had before its rate changed."""
    return {name: _retaxed(shop, amount(before, name), before, after) for name in PRICE_COLUMNS if before[name]}


def retax_parts(api: Api, shop: Shop, changed: dict[int, tuple[Native, Native]]) -> dict[int, CallFailed]:
    """Keeps the net of tier prices, variants' prices and surcharges. Takes products before and after, by id.

    This goes before the product's own change, so the engine tries again until all of it is stored. The new prices are
    noted first, or a second try would raise them twice. Returns what failed.
    """
    parts: dict[int, list[tuple[str, str, Decimal]]] = {}
    for id_, path, column, price in _priced_parts(api, list(changed)):
        parts.setdefault(id_, []).append((path, column, price))
    plans: dict[int, list[Request]] = {}
    for id_, prices in parts.items():
        before, after = changed[id_]
        change, noted = [_factor(shop, before), _factor(shop, after)], api.gate.recall(f"retaxing {id_}")
        earlier = noted["prices"] if noted and noted["change"] == change else {}
        new = {
            path: price if earlier.get(path) == price else _retaxed(shop, price, before, after)
            for path, _, price in prices
        }
        api.gate.remember(f"retaxing {id_}", {"change": change, "prices": new})
        plans[id_] = [
            Request("PATCH", path, {column: new[path]}, products=(id_,))
            for path, column, price in prices
            if new[path] != price
        ]
    return {id_: failure for id_, results in send_plans(api, plans).items() if (failure := failure_in(results))}


def _priced_parts(api: Api, ids: list[int]) -> Iterator[tuple[int, str, str, Decimal]]:
    """Each amount that belongs to these products and is not in their rows: the product, a path, a column, its value."""
    for tier in Query(api, "TierPrices", ("ProductId", "Price", "CalculationMethod")).among("ProductId", ids):
        if tier["CalculationMethod"] != "Percental":
            yield tier["ProductId"], f"TierPrices({tier['Id']})", "Price", amount(tier, "Price")
    name = "ProductVariantAttributeCombinations"
    for variant in Query(api, name, ("ProductId", "Price")).among("ProductId", ids):
        if variant["Price"]:
            yield variant["ProductId"], f"{name}({variant['Id']})", "Price", amount(variant, "Price")
    attributes = Query(api, "ProductVariantAttributes", ("ProductId",)).among("ProductId", ids)
    owners = {attribute["Id"]: attribute["ProductId"] for attribute in attributes}
    name, key, column = "ProductVariantAttributeValues", "ProductVariantAttributeId", "PriceAdjustment"
    for value in Query(api, name, (key, column)).among(key, owners):
        if value[column]:
            yield owners[value[key]], f"{name}({value['Id']})", column, amount(value, column)


def _retaxed(shop: Shop, listed: Decimal, before: Native, after: Native) -> Decimal:
    return listed_of(shop, after, net_of(shop, before, listed)) if moves_prices(shop, before, after) else listed


def _factor(shop: Shop, product: Native) -> Decimal:
    if not shop.prices_include_tax():
        return Decimal(1)
    if (rate := rate_of(shop, product)) is None and product["TaxCategoryId"] and shop.has_own_rates:
        raise NoRate(
            f"its tax category (TaxCategoryId {product['TaxCategoryId']}) is not in `tax_rates`, so the net of its "
            "price is unknown. Add its rate there."
        )
    return 1 + (rate or Decimal(0)) / 100

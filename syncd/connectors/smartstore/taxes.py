"""A product's VAT rate, and between net prices and the figures that the catalogue holds."""

from decimal import Decimal

from syncd.connectors.smartstore.columns import rounded
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native

COLUMNS = ("TaxCategoryId", "IsTaxExempt")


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


def retaxed(shop: Shop, listed: Decimal, before: Native, after: Native) -> Decimal:
    if _factor(shop, before) == _factor(shop, after):
        return listed
    return listed_of(shop, after, net_of(shop, before, listed))


def _factor(shop: Shop, product: Native) -> Decimal:
    return 1 + (rate_of(shop, product) or Decimal(0)) / 100 if shop.prices_include_tax() else Decimal(1)

"""The tier prices that serve as price lists: fixed, for a role, from the first piece."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.queries import Query
from syncd.connectors.smartstore.shop import Shop
from syncd.model.rows import Native

Tiers = dict[tuple[int, int], list[Native]]  # by product and role
_COLUMNS = ("ProductId", "CustomerRoleId", "Quantity", "Price", "CalculationMethod", "StoreId")


def tiers_of(api: Api, shop: Shop, products: Iterable[int], roles: Collection[int]) -> Tiers:
    found: Tiers = defaultdict(list)
    query = Query(api, "TierPrices", _COLUMNS, ("Quantity le 1",))
    for tier in query.among("ProductId", products) if roles else ():
        listed = tier["CustomerRoleId"] in roles and tier["CalculationMethod"] == "Fixed"
        if listed and (not tier["StoreId"] or tier["StoreId"] == shop.store_id()):
            found[tier["ProductId"], tier["CustomerRoleId"]].append(tier)
    return found

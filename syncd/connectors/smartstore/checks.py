"""Compares the settings with what the shop has, and tries the look-ups that writing will need."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.failures import Forbidden
from syncd.connectors.smartstore.queries import Query, id_of
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.text import printable


def check(api: Api) -> list[str]:
    with suppress(Forbidden):  # the keys were accepted, and a setting may stand in
        Query(api, "Stores").first()
    shop, settings = Shop(api), api.settings
    given: list[tuple[str, str, Iterable[int | None]]] = [
        ("store_id", "Stores", [settings.store_id]),
        ("language_id", "Languages", [settings.language_id]),
        ("registered_role_id", "CustomerRoles", [settings.registered_role_id]),
        ("administrator_role_id", "CustomerRoles", [settings.administrator_role_id]),
        ("tax_category", "TaxCategories", [id_of(settings.tax_category)]),
        ("price_lists", "CustomerRoles", map(id_of, settings.price_lists.values())),
        ("tax_rates", "TaxCategories", settings.tax_rates or ()),
        ("country_ids", "Countries", (settings.country_ids or {}).values()),
    ]
    needs = (shop.store_id, shop.language_id, shop.currency, shop.registered_role, shop.administrator_role)
    complaints = [
        *(_unknown_id(shop, setting, name, id_) for setting, name, ids in given for id_ in ids if id_),
        *(
            _failure(need)
            for need in (*needs, shop.tax_rates, shop.tax_category, shop.prices_include_tax, shop.price_roles)
        ),
        *(
            f'warehouses: the shop has one stock figure, so "{name}" is nowhere. Take it out.'
            for name in settings.warehouses
            if name != "main"
        ),
        None if settings.country_ids else _failure(lambda: shop.table("Countries")),
    ]
    return list(dict.fromkeys(filter(None, complaints)))


def _failure(look_up: Callable[[], object]) -> str | None:
    try:
        look_up()
    except (Forbidden, Rejected) as failure:
        return str(failure)
    return None


def _unknown_id(shop: Shop, setting: str, name: str, id_: int) -> str | None:
    try:
        ids = [row["Id"] for row in shop.table(name)]
    except Forbidden:
        return None  # which is what the setting is for
    choices = printable(", ".join(map(str, ids)), 200)
    return None if id_ in ids else f"{setting}: {name} has no row with the id {id_}. Use one of: {choices}."

"""Compares the settings with what the shop has, and lists what they may name."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from syncd.connectors.description import Choice, choices_among
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.failures import Forbidden
from syncd.connectors.smartstore.queries import Query, id_of
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native
from syncd.model.text import printable

OFFERS = {"stores": "store_id", "customer roles": "price_lists", "tax categories": "tax_category"}
_SETS = {"store_id": "Stores", "price_lists": "CustomerRoles", "tax_category": "TaxCategories"}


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
    complaints = [
        *(_unknown_id(shop, setting, name, id_) for setting, name, ids in given for id_ in ids if id_),
        _failure(shop.tax_category) if settings.tax_category else None,
        _failure(shop.price_roles),
        *(
            f'warehouses: the shop has one stock figure, so "{name}" is nowhere. Take it out.'
            for name in settings.warehouses
            if name != "main"
        ),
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


def choices(settings: SmartstoreSettings, shop: Shop, what: str) -> list[Choice]:
    setting = OFFERS[what]
    try:
        rows = shop.table(_SETS[setting])
    except Forbidden:
        raise Rejected(f"the API user may not read {_SETS[setting]}.") from None
    lists = {f"price_lists.{name}": role for name, role in settings.price_lists.items()}
    given = lists if setting == "price_lists" else {setting: getattr(settings, setting)}
    named = [(name, _id_of(str(wanted), rows)) for name, wanted in given.items() if wanted]
    return choices_among({str(row["Id"]): row.get("Name") for row in rows}, named)


def _id_of(wanted: str, rows: list[Native]) -> object:
    """A setting may give the name instead."""
    columns = ("Id", "SystemName", "Name")
    return next((r["Id"] for c in columns for r in rows if str(r.get(c) or "").casefold() == wanted.casefold()), None)

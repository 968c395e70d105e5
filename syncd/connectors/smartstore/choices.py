"""What the settings may name."""

from syncd.connectors.description import Choice, choices_among
from syncd.connectors.smartstore.failures import Forbidden
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native

OFFERS = {"stores": "store_id", "customer roles": "price_lists", "tax categories": "tax_category"}
_SETS = {"store_id": "Stores", "price_lists": "CustomerRoles", "tax_category": "TaxCategories"}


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

"""Takes a product off sale when its price is withdrawn, and remembers what to undo when a price comes back.

`Price` stays, since the cart would give the product away at 0. So does `Published`, which is the product's `active`.
The connector sets `CallForPrice` and `DisableBuyButton` instead, and notes which of them the shop's staff had not set.
"""

import threading
from collections.abc import Collection, Mapping

from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.catalogue.publishing import DISABLE_BUTTON
from syncd.model.rows import Native

COLUMNS = ("CallForPrice", "DisableBuyButton", "LowStockActivityId")
_NOTES = "withdrawn prices"  # by product id: the columns that we "set", and whether that write is still "pending"
_noting = threading.Lock()  # enough, since one worker at a time reads and writes a shop's records


def switches_to_set(product: Native) -> list[str]:
    return [column for column in _switches(product) if not product[column]]


def withdrawn_among(api: Api, products: Collection[Native]) -> dict[int, list[str]]:
    """The products that are off sale for want of a price, each with the columns that syncd is to clear again.

    A column that a person has cleared meanwhile is theirs from then on.
    """
    notes: Native = api.gate.recall(_NOTES) or {}
    withdrawn, outdated = {}, {}
    for product in products:
        if (entry := notes.get(str(product["Id"]))) is None:
            continue
        still_set = [column for column in entry["set"] if product[column]]
        if entry["pending"] and still_set != entry["set"]:  # our write may yet arrive
            continue
        is_off = any(product[column] for column in _switches(product))
        if is_off:
            withdrawn[product["Id"]] = still_set
        if (now := {"set": still_set, "pending": False} if is_off else None) != entry:
            outdated[product["Id"]] = now
    _note(api, outdated)
    return withdrawn


def begin(api: Api, columns: Mapping[int, list[str]]) -> None:
    """Comes before the write, whose reply may be lost."""
    _note(api, {id_: {"set": names, "pending": True} for id_, names in columns.items()})


def confirm(api: Api, columns: Mapping[int, list[str]]) -> None:
    _note(api, {id_: {"set": names, "pending": False} for id_, names in columns.items()})


def forget(api: Api, ids: Collection[int]) -> None:
    _note(api, dict.fromkeys(ids))


def _switches(product: Native) -> tuple[str, ...]:
    """The buy button is left alone where the shop sets it at every change of stock."""
    follows_stock = product["LowStockActivityId"] == DISABLE_BUTTON
    return ("CallForPrice",) if follows_stock else ("CallForPrice", "DisableBuyButton")


def _note(api: Api, changed: Mapping[int, Native | None]) -> None:
    if not changed:
        return
    with _noting:
        before = api.gate.recall(_NOTES) or {}
        merged = before | {str(id_): entry for id_, entry in changed.items()}
        if (notes := {id_: entry for id_, entry in merged.items() if entry is not None}) != before:
            api.gate.remember(_NOTES, notes)

"""Keeps a product off sale although the shop would publish it.

A product can be set to leave the shop when it sells out. The shop then sets `Published` anew at every change of its
stock, whatever the reason for which it was false. `Published` alone cannot tell a sold-out product from a discontinued
one, so the connector notes those that are off sale for another reason. A sold-out product without a note reads as
blank. Once the engine has seen that, it corrects the product at the first poll after the shop has published it.
"""

import threading
from collections.abc import Collection, Mapping

from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.columns import amount
from syncd.model.rows import Native

BY_PRODUCT, BY_VARIANT = 1, 2  # of ManageInventoryMethodId
COLUMNS = (
    *("Published", "Price", "CallForPrice"),
    *("ManageInventoryMethodId", "StockQuantity", "MinStockQuantity", "LowStockActivityId"),
)
KEEP_OFF: Native = {}
Notes = Mapping[str, Native]  # by product id: KEEP_OFF, or with "was", the quantity before an unfinished stock write
_UNPUBLISH = 2  # of LowStockActivityId
_NOTES = "products kept off sale"
_noting = threading.Lock()  # enough, since one worker at a time reads and writes a shop's records


def follows_stock(product: Native) -> bool:
    return bool(product["LowStockActivityId"] == _UNPUBLISH)


def is_sold_out(product: Native) -> bool:
    """Whether the shop keeps it off sale for want of stock."""
    is_low = product["StockQuantity"] <= product["MinStockQuantity"]
    return follows_stock(product) and product["ManageInventoryMethodId"] == BY_PRODUCT and is_low


def must_stay_off(product: Native, notes: Notes) -> bool:
    """Whether a change of stock would wrongly put it on sale, or has done so."""
    note = notes.get(str(product["Id"]))
    if not follows_stock(product) or product["Published"]:
        return follows_stock(product) and bool(note)
    has_price = amount(product, "Price") > 0 or product["CallForPrice"]
    return note is not None or not has_price or not is_sold_out(product)


def active_of(product: Native, notes: Notes) -> bool | None:
    """Blank while it only waits for a price or for stock."""
    if product["Published"]:
        return True
    is_waiting = amount(product, "Price") <= 0 or (is_sold_out(product) and str(product["Id"]) not in notes)
    return None if is_waiting else False


def notes_on(api: Api, products: Collection[Native]) -> Notes:
    """The notes, without those that the shop's state shows to be outdated."""
    following = {str(product["Id"]): product for product in products if follows_stock(product)}
    if not following:
        return {}
    notes = api.gate.recall(_NOTES) or {}
    outdated: dict[str, Native | None] = {}
    for id_, product in following.items():
        if notes.get(id_) == KEEP_OFF and product["Published"]:  # a person has put it on sale
            outdated[id_] = None
        elif notes.get(id_) and not product["Published"] and quantity_of(product) != notes[id_]["was"]:
            outdated[id_] = KEEP_OFF  # the stock write is finished, and only its reply was lost
    return note(api, outdated) if outdated else notes


def note(api: Api, changed: Mapping[str, Native | None]) -> Notes:
    """None takes a product's note away."""
    if not changed:
        return {}
    with _noting:
        merged = {**(api.gate.recall(_NOTES) or {}), **changed}
        notes = {id_: entry for id_, entry in merged.items() if entry is not None}
        api.gate.remember(_NOTES, notes)
    return notes


def quantity_of(product: Native) -> int | None:
    return product["StockQuantity"] if product["ManageInventoryMethodId"] == BY_PRODUCT else None

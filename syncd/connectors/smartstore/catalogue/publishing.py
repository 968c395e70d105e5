"""Keeps a product off sale although the shop would put it back.

A product can be set to leave the shop, or to lose its buy button, when it sells out. The shop then sets `Published` or
`DisableBuyButton` anew at every change of its stock, whatever the reason for which it was off sale. The column alone
cannot tell a sold-out product from a discontinued one, so the connector notes those that are off for another reason.

`active` reads blank for a product that is sold out or noted as inactive. Once the engine has seen that, it corrects the
product at the first poll after the shop has published it, as the shop does when an old order is cancelled.
"""

import threading
from collections.abc import Collection, Mapping

from syncd.connectors.smartstore.api.session import Api, Request, product_patch
from syncd.connectors.smartstore.api.values import amount
from syncd.model.rows import Native

BY_PRODUCT, BY_VARIANT = 1, 2  # of ManageInventoryMethodId
COLUMNS = (
    *("Published", "DisableBuyButton", "Price", "CallForPrice"),
    *("ManageInventoryMethodId", "StockQuantity", "MinStockQuantity", "LowStockActivityId"),
)
KEEP_OFF: Native = {}
INACTIVE: Native = {"inactive": True}
Notes = Mapping[str, Native]  # by product id: one of the two, and with "was" the quantity before an unfinished write
DISABLE_BUTTON, _UNPUBLISH = 1, 2  # of LowStockActivityId
_NOTES = "products kept off sale"
_noting = threading.Lock()  # enough, since one worker at a time reads and writes a shop's records


def follows_stock(product: Native) -> bool:
    return bool(product["LowStockActivityId"] == _UNPUBLISH)


def is_sold_out(product: Native) -> bool:
    """Whether the shop keeps it unpublished for want of stock."""
    return follows_stock(product) and _is_low(product)


def is_on_sale(product: Native) -> bool:
    """As far as the column goes that its low-stock action sets."""
    return bool(product["Published"] if follows_stock(product) else not product["DisableBuyButton"])


def taking_off(product: Native) -> Request:
    return product_patch(product["Id"], {"Published": False} if follows_stock(product) else {"DisableBuyButton": True})


def reason_to_stay_off(product: Native, notes: Notes, inactive: bool) -> Native | None:
    """The note that it needs if a change of stock would wrongly put it on sale, or has done so."""
    if not _has_action(product):
        return None
    if inactive and follows_stock(product):
        return INACTIVE
    if (entry := notes.get(str(product["Id"]))) is not None:
        return finished(entry)
    has_price = amount(product, "Price") > 0 or product["CallForPrice"]
    return None if is_on_sale(product) or (has_price and _is_low(product)) else KEEP_OFF


def quantity_to_show(product: Native, notes: Notes) -> int | None:
    """A stock write that has left the product on sale reads as not arrived, so that the engine sends it again."""
    entry = notes.get(str(product["Id"]), {})
    return entry["was"] if "was" in entry and _has_action(product) and is_on_sale(product) else quantity_of(product)


def active_of(product: Native, notes: Notes) -> bool | None:
    """Blank while it waits for a price, or while a change of stock could publish it against another system's word."""
    if product["Published"]:
        return True
    entry = notes.get(str(product["Id"]))
    may_return = is_sold_out(product) if entry is None else follows_stock(product) and "inactive" in entry
    return None if amount(product, "Price") <= 0 or may_return else False


def notes_on(api: Api, products: Collection[Native]) -> Notes:
    """The notes, without those that the shop's state shows to be outdated."""
    following = {str(product["Id"]): product for product in products if _has_action(product)}
    if not following:
        return {}
    notes = noted(api)
    outdated: dict[str, Native | None] = {}
    for id_ in following.keys() & notes.keys():
        product, entry = following[id_], notes[id_]
        if "was" not in entry and is_on_sale(product):  # a person has put it on sale
            outdated[id_] = None
        elif "was" in entry and not is_on_sale(product) and quantity_of(product) != entry["was"]:
            outdated[id_] = finished(entry)  # the stock write is finished, and only its reply was lost
    return note(api, outdated) if outdated else notes


def noted(api: Api) -> Notes:
    return api.gate.recall(_NOTES) or {}


def finished(entry: Native) -> Native:
    """The note as it is once the stock write is over."""
    return INACTIVE if "inactive" in entry else KEEP_OFF


def note(api: Api, changed: Mapping[str, Native | None]) -> Notes:
    """None takes a product's note away."""
    if not changed:
        return {}
    with _noting:
        merged = {**noted(api), **changed}
        notes = {id_: entry for id_, entry in merged.items() if entry is not None}
        api.gate.remember(_NOTES, notes)
    return notes


def quantity_of(product: Native) -> int | None:
    return product["StockQuantity"] if product["ManageInventoryMethodId"] == BY_PRODUCT else None


def _has_action(product: Native) -> bool:
    return product["LowStockActivityId"] in (DISABLE_BUTTON, _UNPUBLISH)


def _is_low(product: Native) -> bool:
    return (quantity := quantity_of(product)) is not None and quantity <= product["MinStockQuantity"]

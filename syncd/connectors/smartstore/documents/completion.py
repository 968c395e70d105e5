"""Completes an order without mail.

The shop completes an order once it is both paid and delivered, and no parameter stops the mail that it then sends.
Only an order that it finds complete already gets none, and that one earns no reward points and activates no gift cards.
"""

from datetime import timedelta

from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.documents.choices import is_gift_card
from syncd.connectors.smartstore.documents.headers import COMPLETE, day_of, new_note, parse_day
from syncd.connectors.smartstore.documents.lines import ITEM_COLUMNS
from syncd.model.rows import Native, Remark

CARDS_NOTE = "Completed by syncd without mail, so its gift cards are not activated."
CARDS_LEFT = Remark(
    "OrderNotes",
    "syncd completed it without the shop's mail (see OrderNotes). "
    "Activate the gift cards that it bought, then run `syncd retry`.",
    "lists",
)
_OLD_DELIVERY, _OLD_ORDER = timedelta(days=7), timedelta(days=90)


def is_old(api: Api, order: Native, delivered_on: str | None = None) -> bool:
    today, ordered_on = parse_day(api, None), day_of(api, order["CreatedOnUtc"])
    return today - parse_day(api, delivered_on) > _OLD_DELIVERY or today - parse_day(api, ordered_on) > _OLD_ORDER


def may_mail_completion(api: Api, order: Native, delivered_on: str | None = None) -> bool:
    return api.settings.mail_completed and not is_old(api, order, delivered_on)


def note_gift_cards(api: Api, order_id: int) -> Request | None:
    """The note that an order with gift cards still needs before it is completed quietly. It is what lists the order."""
    items = Query(api, "OrderItems", ITEM_COLUMNS).among("OrderId", [order_id])
    noted = Query(api, "OrderNotes", ("Note",), (f"startswith(Note,'{CARDS_NOTE}')",))
    is_needed = any(map(is_gift_card, items)) and not noted.among("OrderId", [order_id])
    return new_note(api, order_id, CARDS_NOTE) if is_needed else None


def complete_quietly(order_id: int) -> Request:
    return Request("PATCH", f"Orders({order_id})", {"OrderStatusId": COMPLETE})

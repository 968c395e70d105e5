"""Tells an order that was refused for lack of stock, and can go again by itself, from one that a person must mend."""

import re
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from syncd.connectors.salesdoc.api.lists import STOCK
from syncd.connectors.salesdoc.api.paging import Listing
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import as_objects, id_in
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unsent
from syncd.model.rows import Native

_WAIT = 45  # seconds; long enough for the engine to set only this order aside
_MOST_GOODS = 5  # that a cause names
_SHORTAGE = re.compile(r"not enough|insufficient|out of stock|shortage|недостаточно|не хватает", re.IGNORECASE)
_OTHER_FAULT = re.compile(r"not found|is required|is invalid|не найден|не заполнено|неверн", re.IGNORECASE)


class Shortages:
    """Serves one batch. A refusal has no code and no fixed wording, so the warehouse's figures decide.

    Familiar words only settle what the figures cannot: stock may have arrived since, or may be allowed below zero.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._levels: dict[str, Native] = {}

    def judge(self, refusal: Refused, sent: Native, current: Native) -> Outcome:
        """`sent` is the row of setOrder, and `current` the order as it stood, which holds its own goods already."""
        is_named = bool(_SHORTAGE.search(refusal.cause))
        if _OTHER_FAULT.search(refusal.cause) and not is_named:
            return refusal
        try:
            missing = self._missing(sent, current)
        except Rejected:
            missing = []
        except CallFailed as failure:
            return Unsent(f"{refusal.cause} Its stock could not be checked: {failure}", _WAIT)
        if not (missing or is_named):
            return refusal
        figures = f" ({'; '.join(missing[:_MOST_GOODS])})" if missing else ""
        cure = "It is sent again by itself, and goes through once the stock is there."
        return Unsent(f"{refusal.cause} The warehouse lacks stock for it{figures}. {cure}", _WAIT)

    def _missing(self, sent: Native, current: Native) -> list[str]:
        """Such as "it needs 5 of d0_31, and 2 are available"."""
        store = id_in(sent, "warehouse") or ""
        held = _quantities(current, "bonus") if id_in(current, "store") == store else {}
        needed = {id: quantity - held.get(id, 0) for id, quantity in _quantities(sent, "bonusProducts").items()}
        level = self._level(store)
        return [
            f"it needs {quantity.normalize():f} of product {id}, and {available.normalize():f} are available"
            for id, quantity in needed.items()
            if quantity > (available := max(level.get(id, Decimal(0)), Decimal(0)))
        ]

    def _level(self, store: str) -> Mapping[str, Decimal]:
        if store not in self._levels:
            lines = [row.data for row in Listing(self._session, STOCK, {"store": {"SD_id": store}}).rows()]
            own = [line for line in lines if line["store"] == store and isinstance(line["quantity"], Decimal)]
            self._levels[store] = {line["product"]: line["quantity"] for line in own}
        return self._levels[store]


def _quantities(order: Native, free_goods: str) -> dict[str, Decimal]:
    quantities: dict[str, Decimal] = defaultdict(Decimal)
    for line in (*as_objects(order.get("orderProducts")), *as_objects(order.get(free_goods))):
        if isinstance(line.get("quantity"), Decimal | int):
            quantities[id_in(line, "product") or ""] += line["quantity"]
    return quantities

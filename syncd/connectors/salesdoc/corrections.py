"""Tells the entries that setCurrentBalance posts from money received.

Their transactionType is not documented. Until one has shown that it is no payment's, each credit is announced before
it is sent and then looked up in the ledger.
"""

import time
from collections.abc import Callable, Collection, Mapping
from datetime import datetime, timedelta
from decimal import Decimal

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import PAYMENT
from syncd.connectors.salesdoc.paging import Listing
from syncd.connectors.salesdoc.payments import is_payment
from syncd.connectors.salesdoc.values import id_in, whole
from syncd.model.rows import Native, Row

_DOCUMENTS = (1, 9)  # the types that repeat an order or a return


class Corrections:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._name = f"corrections {api.settings.branch or 0}"

    def announce(self, differences: Mapping[str, Decimal]) -> None:
        """By client. A debit never reads as a payment."""
        credits = {client: amount for client, amount in differences.items() if amount > 0}
        if not credits or self._state()["distinct"]:
            return
        settings = self._api.settings
        day = (datetime.now(settings.zone).date() - timedelta(days=1)).isoformat()
        until = time.time() + (settings.timeout + settings.settle).total_seconds()
        notes = [{"client": id, "amount": str(amount), "day": day, "until": until} for id, amount in credits.items()]
        ledger = self._ledger(day)
        notes = [{**note, "earlier": [row.id for row in ledger if _fits(row, note)]} for note in notes]
        self._change(lambda state: {"awaited": [*state["awaited"], *notes]})

    def withdraw(self, clients: Collection[str]) -> None:
        """For credits that were surely not stored."""
        if clients and self._state()["awaited"]:
            self._change(lambda state: {"awaited": [n for n in state["awaited"] if n["client"] not in clients]})

    def ids(self) -> set[str]:
        """Of the corrections that look like payments."""
        state = self._state()
        if notes := state["awaited"]:
            began = time.time()
            ledger = self._ledger(min(note["day"] for note in notes))
            state = self._change(lambda state: _settled(state, ledger, began))
        return set(state["ids"])

    def _ledger(self, day: str) -> list[Row]:
        return list(Listing(self._api, PAYMENT, PAYMENT.changed_since(datetime.fromisoformat(day).date())).rows())

    def _state(self) -> Native:
        return self._api.gate.recall(self._name) or {"distinct": False, "awaited": [], "ids": []}

    def _change(self, changes: Callable[[Native], Native]) -> Native:
        with self._api.gate.alone():
            state = self._state()
            state |= changes(state)
            self._api.gate.remember(self._name, state)
        return state


def _settled(state: Native, ledger: list[Row], now: float) -> Native:
    ids, awaited = list(state["ids"]), []
    for note in state["awaited"]:
        found = [row for row in ledger if _fits(row, note) and row.id not in (*note["earlier"], *ids)]
        if any(not is_payment(row.data) for row in found):
            return {"distinct": True, "awaited": []}
        if found:
            ids.append(found[0].id)
        elif now < note["until"]:
            awaited.append(note)
    return {"ids": ids, "awaited": awaited}


def _fits(entry: Row, note: Native) -> bool:
    data, amount = entry.data, entry.data.get("amount")
    if data.get("code_1C") or whole(data.get("transactionType")) in _DOCUMENTS or not isinstance(amount, Decimal):
        return False
    return id_in(data, "client") == note["client"] and round(amount - Decimal(note["amount"]), 2) == 0

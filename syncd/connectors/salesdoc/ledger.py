"""Reads the money that changed hands out of the clients' ledger.

The ledger also repeats orders and returns, and holds debts, conversions, opening balances and write-offs. Those show
in the balance alone. So do the entries that setCurrentBalance posts, but their transactionType is not documented.
Until one has shown that it is no payment's, each is announced before it is sent and then looked up in the ledger.
"""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.currencies import Currencies, CurrencyTable
from syncd.connectors.salesdoc.kinds import PAYMENT
from syncd.connectors.salesdoc.paging import Listing
from syncd.connectors.salesdoc.registers import Register
from syncd.connectors.salesdoc.values import id_in, whole
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.rows import Native, Remark, Row

_PAYMENT, _PAYOUT = 3, 7
_DOCUMENTS = (1, 9)  # the types that repeat an order or a return


class Payments(Register):
    def __init__(self, api: Api, writer: Writer, currencies: Currencies) -> None:
        super().__init__(api, PAYMENT, writer)
        self._currencies = currencies

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        if not (paid := [row for row in rows if _is_money(row.data)]):
            return []
        corrections = Corrections(self._api).ids()
        currencies = self._currencies.table(payment_types={id_in(row.data, "paymentType") for row in paid})
        return [_payment(row, currencies) for row in paid if row.id not in corrections]


def _is_money(entry: Native) -> bool:
    """An amount that is no number is let through, to become a problem of its record."""
    return whole(entry.get("transactionType")) in (_PAYMENT, _PAYOUT) and bool(entry.get("amount"))


def _payment(row: Row, currencies: CurrencyTable) -> Row:
    amount = row.data["amount"]
    if not isinstance(amount, Decimal):
        return row
    is_payout = whole(row.data.get("transactionType")) == _PAYOUT
    if is_payout or amount < 0:
        field = "transactionType" if is_payout else "amount"
        cause = f"{field}: {abs(amount):.2f} went back to the client, and syncd copies no refund. Book it by hand."
        return replace(row, remarks=(Remark(field, cause, withholds=("amount",)),))
    money = currencies.of_payment_type(id_in(row.data, "paymentType"))
    if money.factor is None:
        cause = money.cause("paymentType", f"amount of {amount}", "Book it in the other systems by hand.")
        return replace(row, remarks=(Remark("paymentType", cause, withholds=("amount",)),))
    return row if money.is_own else replace(row, data={**row.data, "amount": amount * money.factor})


class Corrections:
    """The entries that our own changes of a balance have posted."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._name = f"corrections {api.settings.branch or 0}"

    def announce(self, differences: Mapping[str, Decimal]) -> None:
        """By client."""
        entries = {client: amount for client, amount in differences.items() if amount}
        if not entries or self._state()["distinct"]:
            return
        settings = self._api.settings
        day = (datetime.now(settings.zone).date() - timedelta(days=1)).isoformat()
        until = time.time() + (settings.timeout + settings.settle).total_seconds()
        notes = [{"client": id, "amount": str(amount), "day": day, "until": until} for id, amount in entries.items()]
        ledger = self._ledger(day)
        notes = [{**note, "earlier": [row.id for row in ledger if _fits(row, note)]} for note in notes]
        self._change(lambda state: {"awaited": [*state["awaited"], *notes]})

    def withdraw(self, clients: Collection[str]) -> None:
        """For entries that were surely not stored."""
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
        if any(not _is_money(row.data) for row in found):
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

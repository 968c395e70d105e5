"""Payments: the entries of the clients' ledger in which money changed hands.

The ledger also repeats orders and returns, and holds debts, conversions, opening balances and write-offs. Those show
in the balance alone.
"""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from syncd.connectors.salesdoc.api.batches import Writer
from syncd.connectors.salesdoc.api.company import Currencies, CurrencyTable
from syncd.connectors.salesdoc.api.handlers import ListHandler
from syncd.connectors.salesdoc.api.lists import PAYMENT
from syncd.connectors.salesdoc.api.paging import Listing
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import id_in, identity, present, ref, whole, without_emoji
from syncd.connectors.salesdoc.documents.writing import stamp_on
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write

_PAYMENT, _PAYOUT = 3, 7
_DOCUMENTS = (1, 9)  # the types that repeat an order or a return
_MOST_RECENT = 5000  # payments whose deletion a poll notices; a sweep finds that of any other


class Payments(ListHandler):
    def __init__(self, session: Session, writer: Writer, currencies: Currencies) -> None:
        super().__init__(session, PAYMENT, writer)
        self._currencies = currencies

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A deleted payment leaves no trace. But a poll goes by whole days, so it meets the latest ones again.

        The cursor therefore holds their ids beside the day. In an earlier release it was only the day.
        """
        day, expected = (cursor["day"], set(cursor["recent"])) if isinstance(cursor, dict) else (cursor, set())
        recent: list[str] = []
        coming = None
        for page in super().read(resource, day, bookmark):
            expected -= {row.id for row in page.rows}
            recent += [row.id for row in page.rows if page.cursor and (row.data["date"] or "") >= page.cursor]
            coming = page.cursor and {"day": page.cursor, "recent": recent[-_MOST_RECENT:]}
            yield replace(page, cursor=coming)
        if expected:
            yield Page([], coming, gone=sorted(expected))

    def _compose(self, write: Write) -> Native:
        settings = self._session.settings
        row = _payment_row(write, settings)
        if id := id_in(row, "paymentType"):
            money = self._currencies.table(payment_types=[id]).of_payment_type(id)
            money.require("payment_type_id" if id == settings.payment_type_id else "paymentType")
        return row

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        if not (paid := [row for row in rows if _is_money(row.data)]):
            return []
        corrections = Corrections(self._session).ids()
        currencies = self._currencies.table(payment_types={id_in(row.data, "paymentType") for row in paid})
        return [_payment(row, currencies) for row in paid if row.id not in corrections]


class Corrections:
    """Keeps the entries that our own changes of a balance have posted from being read as payments.

    The transactionType of what setCurrentBalance posts is not documented. Until one entry has shown that it is no
    payment's, each is announced before it is sent and then looked up in the ledger.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._name = f"corrections {session.settings.branch or 0}"

    def announce(self, differences: Mapping[str, Decimal]) -> None:
        """By client."""
        entries = {client: amount for client, amount in differences.items() if amount}
        if not entries or self._state()["distinct"]:
            return
        settings = self._session.settings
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
        return list(Listing(self._session, PAYMENT, PAYMENT.changed_since(datetime.fromisoformat(day).date())).rows())

    def _state(self) -> Native:
        return self._session.gate.recall(self._name) or {"distinct": False, "awaited": [], "ids": []}

    def _change(self, changes: Callable[[Native], Native]) -> Native:
        with self._session.gate.alone():
            state = self._state()
            state |= changes(state)
            self._session.gate.remember(self._name, state)
        return state


def payment_type(settings: SalesDocSettings) -> Native:
    if not settings.payment_type_id:
        raise Rejected("money cannot be booked without `payment_type_id`. Complete this system's settings.")
    return {"SD_id": settings.payment_type_id}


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


def _payment_row(write: Write, settings: SalesDocSettings) -> Native:
    if write.current:
        raise Rejected("a payment is never changed. Correct it by hand.")
    if not write.data.get("amount") or write.data["amount"] < 0:
        raise Rejected("a payment needs an amount above 0. Book a refund by hand.")
    given = {name: without_emoji(value) for name, value in write.data.items() if name not in ("number", "date")}
    return present(
        {
            **given,
            **identity(write),
            **{name: ref(given.get(name)) for name in ("client", "order", "agent", "trade")},
            "paymentDate": stamp_on(write.data.get("date"), None, settings),
            "paymentType": ref(given.get("paymentType")) or payment_type(settings),
        }
    )

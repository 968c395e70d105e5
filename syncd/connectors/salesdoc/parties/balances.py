"""What each client owes. SalesDoc shows a debt as a negative balance, and keeps one for each payment type."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.salesdoc.api.batches import BatchSender
from syncd.connectors.salesdoc.api.company import Currencies, CurrencyTable
from syncd.connectors.salesdoc.api.handlers import DerivedHandler, as_row
from syncd.connectors.salesdoc.api.lists import BALANCE
from syncd.connectors.salesdoc.api.paging import Listing
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import as_objects
from syncd.connectors.salesdoc.documents.payments import Corrections, payment_type
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unsent
from syncd.model.rows import Native, Remark, Resource, Row, Write

_ZERO = Decimal(0)


class Balances(DerivedHandler):
    subject = "client"

    def __init__(self, session: Session, currencies: Currencies) -> None:
        super().__init__(session)
        self._currencies = currencies

    def rows(self) -> Iterator[Row]:
        for listed in Listing(self._session, BALANCE, BALANCE.query()).pages():
            currencies = self._currencies.table(payment_types={id for row in listed for id in _parts(row.data)})
            yield from (self._owed(row.id, row.data, currencies) for row in listed)

    def by_id(self, ids: Collection[str]) -> list[Row]:
        """A client without entries is not listed, and owes nothing."""
        listed = {row.id: row for row in self.rows() if row.id in ids} if ids else {}
        return [listed.get(id) or self._row(id, amount=_ZERO, own=_ZERO) for id in ids]

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        ids = [self._id_of(write) for write in writes]
        known = {write.current.id: write.current for write in writes if write.current}
        known |= {row.id: row for row in self.by_id({*ids} - {*known})}
        rows, differences, outcomes = {}, {}, dict[str, Outcome]()
        for id, write in zip(ids, writes, strict=True):
            try:
                rows[id], differences[id] = self._request(known[id], write.data.get("amount"))
            except Rejected as refusal:
                outcomes[id] = Refused(str(refusal))
        outcomes |= self._send(rows, differences)
        return [as_row(outcomes[id], id) for id in ids]

    def _owed(self, client: str, listed: Native, currencies: CurrencyTable) -> Row:
        """The server's own sum is used only where all is in one currency, since it may add dollars to soums."""
        balance, parts = listed.get("balance") or _ZERO, _parts(listed)
        own = parts.get(self._session.settings.payment_type_id, _ZERO)
        shares = [(currencies.of_payment_type(id), amount) for id, amount in (parts or {None: balance}).items()]
        remarks = []
        if not all(money.is_own for money, _ in shares):
            cure = "Settle or convert that part in SalesDoc."
            causes = [money.cause("by-currency", f"part of {x}", cure) for money, x in shares if x and not money.factor]
            remarks = [Remark("by-currency", " ".join(causes), withholds=("amount",))] if causes else []
            unreadable = next((amount for _, amount in shares if not isinstance(amount, Decimal)), None)
            balance = unreadable or sum((amount * (money.factor or 0) for money, amount in shares), _ZERO)
        row = self._row(client, amount=_ZERO - balance if isinstance(balance, Decimal) else balance, own=own)
        return replace(row, remarks=tuple(remarks))

    def _request(self, current: Row, owed: Decimal | None) -> tuple[Native, Decimal]:
        """The row to send, and the entry that it posts. Our payment type takes the whole difference."""
        under = payment_type(self._session.settings)
        self._currencies.table().of_payment_type(under["SD_id"]).require("payment_type_id")
        if current.remarks:
            raise Rejected(current.remarks[0].cause)
        before, own = current.data["amount"], current.data["own"]
        if owed is None or not isinstance(before, Decimal) or not isinstance(own, Decimal):
            raise Rejected("the balance is blank, or SalesDoc shows one that is no number. Correct it by hand.")
        difference = before - owed
        row = {"SD_id": current.id, "balance": own + difference, "paymentType": under}
        return row, difference

    def _send(self, rows: dict[str, Native], differences: dict[str, Decimal]) -> dict[str, Outcome]:
        corrections = Corrections(self._session)
        corrections.announce(differences)
        sent = BatchSender(self._session, BALANCE, "setCurrentBalance").send(list(rows.values()))
        outcomes = dict(zip(rows, sent, strict=True))
        with suppress(CallFailed):  # the next read of payments looks again
            corrections.withdraw({id for id, outcome in outcomes.items() if isinstance(outcome, Refused | Unsent)})
            corrections.ids()
        return outcomes


def _parts(listed: Native) -> dict[str | None, Any]:
    """By payment type, which the API calls a currency here."""
    return {part.get("currency_id"): part.get("amount") or _ZERO for part in as_objects(listed.get("by-currency"))}

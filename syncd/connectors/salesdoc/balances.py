"""What each client owes. SalesDoc shows a debt as a negative balance, and keeps one for each payment type."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal

from syncd.connectors.salesdoc.batches import Delivery
from syncd.connectors.salesdoc.corrections import Corrections
from syncd.connectors.salesdoc.facets import Facet, as_row
from syncd.connectors.salesdoc.kinds import BALANCE
from syncd.connectors.salesdoc.paging import Listing
from syncd.connectors.salesdoc.payments import payment_type
from syncd.connectors.salesdoc.values import tables
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unsent
from syncd.model.rows import Native, Row, Write

_ZERO = Decimal(0)


class Balances(Facet):
    subject = "client"

    def rows(self) -> list[Row]:
        return [self._owed(row.id, row.data) for row in Listing(self._api, BALANCE, BALANCE.query()).rows()]

    def fetch(self, ids: Collection[str]) -> list[Row]:
        """A client without entries is not listed, and owes nothing."""
        listed = {row.id: row for row in self.rows()} if ids else {}
        return [listed.get(id) or self._owed(id, {}) for id in ids]

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        ids = [self._id_of(write) for write in writes]
        known = {write.current.id: write.current for write in writes if write.current}
        known |= {row.id: row for row in self.fetch({*ids} - {*known})}
        rows, differences, outcomes = {}, {}, dict[str, Outcome]()
        for id, write in zip(ids, writes, strict=True):
            try:
                rows[id], differences[id] = self._request(known[id], write.data.get("amount"))
            except Rejected as refusal:
                outcomes[id] = Refused(str(refusal))
        outcomes |= self._send(rows, differences)
        return [as_row(outcomes[id], id) for id in ids]

    def _owed(self, client: str, listed: Native) -> Row:
        balance = listed.get("balance") or _ZERO
        parts = {part.get("currency_id"): part.get("amount") for part in tables(listed.get("by-currency"))}
        own = parts.get(self._api.settings.payment_type_id) or _ZERO
        return self._row(client, amount=_ZERO - balance if isinstance(balance, Decimal) else balance, own=own)

    def _request(self, current: Row, owed: Decimal | None) -> tuple[Native, Decimal]:
        """The row to send, and the entry that it posts. Our payment type takes the whole difference."""
        before, own = current.data["amount"], current.data["own"]
        if owed is None or not isinstance(before, Decimal) or not isinstance(own, Decimal):
            raise Rejected("the balance is blank, or SalesDoc shows one that is no number. Correct it by hand.")
        difference = before - owed
        row = {"SD_id": current.id, "balance": own + difference, "paymentType": payment_type(self._api.settings)}
        return row, difference

    def _send(self, rows: dict[str, Native], differences: dict[str, Decimal]) -> dict[str, Outcome]:
        corrections = Corrections(self._api)
        corrections.announce(differences)
        sent = Delivery(self._api, BALANCE, "setCurrentBalance").send(list(rows.values()))
        outcomes = dict(zip(rows, sent, strict=True))
        with suppress(CallFailed):  # the next read of payments looks again
            corrections.withdraw({id for id, outcome in outcomes.items() if isinstance(outcome, Refused | Unsent)})
            corrections.ids()
        return outcomes

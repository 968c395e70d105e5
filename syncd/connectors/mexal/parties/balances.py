"""What each customer still owes."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import Any

from syncd.connectors.mexal.api.handlers import ReadOnlyHandler, coded_row
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import tidy
from syncd.connectors.mexal.documents.instalments import SALES_INVOICE, Schedule, ScheduleEntry
from syncd.connectors.spool import in_one_page_or_more
from syncd.model.rows import Page, Remark, Resource, Row

_CREDIT_NOTE = "NC"


class Balances(ReadOnlyHandler):
    def __init__(self, session: Session, search: Search) -> None:
        super().__init__(session, search)
        self._schedule = Schedule(session, search)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        # When a collection falls due, one search for everything costs less than one for each batch of accounts.
        poll = self._schedule.poll(cursor and cursor | {"oldest": ""})
        by_account = (list(entries) for _, entries in groupby(poll.entries.values(by_key=True), attrgetter("account")))
        for page in in_one_page_or_more(by_account):
            entries = [entry for of_account in page for entry in of_account]
            accounts = {entry.account for entry in entries if self._is_a_customers(entry)}
            whole = entries if poll.is_whole else self._schedule.of_accounts(accounts)
            yield Page(self._rows(accounts, whole), poll.cursor)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        """A customer whose last invoice has been deleted owes nothing, and the channels must hear of it."""
        return self._rows(ids, self._schedule.of_accounts(set(ids)))

    def _is_a_customers(self, entry: ScheduleEntry) -> bool:
        return entry.cause == SALES_INVOICE or entry.account.startswith(f"{self.settings.customer_ledger}.")

    def _rows(self, accounts: Collection[str], entries: Sequence[ScheduleEntry]) -> list[Row]:
        owed, today = dict.fromkeys(sorted(accounts), Decimal(0)), self._schedule.today
        remarks: dict[str, dict[str, Remark]] = {account: {} for account in owed}
        for entry in entries:
            if entry.account in owed:
                unpaid = [instalment for instalment in entry.instalments if not instalment.is_paid(today)]
                still_open = Decimal(sum(instalment.amount for instalment in unpaid))
                owed[entry.account] += -abs(still_open) if entry.cause == _CREDIT_NOTE else still_open
                for field, cause in entry.doubts(unpaid, self.settings.currency_id):
                    remarks[entry.account].setdefault(field, _remark(field, cause))
        rows = (coded_row(account, {"codice": account, "amount": tidy(amount)}) for account, amount in owed.items())
        return [replace(row, remarks=tuple(remarks[row.id].values())) for row in rows]


def _remark(field: str, cause: str) -> Remark:
    if field == "stato_pagamento":
        return Remark(field, f"{cause}, and counts as unpaid. Check the balance in the ERP.", "lists")
    return Remark(field, f"{cause}. The balance is not passed on until that is paid.", "lists", withholds=("amount",))

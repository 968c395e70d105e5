"""The scadenzario: each invoice's instalments. Searching it can be slow, so it is polled by stamp, with pauses."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple, Self

from syncd.connectors.mexal.api.paging import Search, changed_since
from syncd.connectors.mexal.api.session import SCHEDULE, Session
from syncd.connectors.mexal.api.values import DAY, cursor_at, key_of, text_of, year_of
from syncd.connectors.mexal.documents.parts import DocumentId, Key
from syncd.connectors.spool import Spool
from syncd.model.errors import BadReply
from syncd.model.rows import Native

_KEY = ("codice", "dt_registr_doc", "prog_primanota", "anno_primanota")
_ARRAYS = ("dt_sca_pg", "imp_scadenza", "stato_pagamento", "dt_sca_origine", "imp_sca_vlt_doc")
_FIELDS = (*_KEY, *_ARRAYS, "causale", "serie", "numero", "data_documento", "data_ult_mod", "numero_valuta")
_SLOW_SECONDS = 10
_REST = 10  # times as long as a slow search took
_LONGEST_REST_SECONDS = 900
SALES_INVOICE = "FE"


class Instalment(NamedTuple):
    number: int
    due: str  # or, once it is paid, the day of payment
    amount: Decimal | int
    state: str
    first_due: str = ""  # filled where `due` has been given that second meaning
    in_own_currency: Decimal | int = 0  # of the invoice

    def is_paid(self, today: str) -> bool:
        """A bank collection (E) has only been issued, and counts once its due date has passed."""
        return self.state == "P" or (self.state == "E" and "" < self.due < today)


@dataclass(frozen=True)
class ScheduleEntry:
    """One invoice or credit note in the scadenzario, with its instalments."""

    id: str
    account: str
    cause: str
    invoice: DocumentId
    date: str
    changed: str  # the day
    instalments: tuple[Instalment, ...]
    currency: Decimal | int  # 0 where the server does not tell

    @classmethod
    def of(cls, record: Native) -> Self:
        dates, amounts, states, first_dates, own_amounts = arrays = [record.get(name) or {} for name in _ARRAYS]
        if not all(isinstance(array, dict) for array in arrays):
            raise BadReply("the scadenzario came without its instalments. Check the build and the licence.")
        date = text_of(record, "data_documento") or text_of(record, "dt_registr_doc")
        instalments = tuple(
            Instalment(
                int(at),
                text_of(dates, at),
                amounts[at],
                text_of(states, at).upper(),
                text_of(first_dates, at),
                own_amounts.get(at) or 0,
            )
            for at in sorted(amounts, key=int)
            if amounts[at]
        )
        return cls(
            id="+".join(text_of(record, name) for name in _KEY),
            account=key_of(record, "codice"),
            cause=text_of(record, "causale"),
            invoice=DocumentId(Key.of(record | {"sigla": "FT"}), year_of(date)),
            date=date,
            changed=text_of(record, "data_ult_mod")[:8],
            instalments=instalments,
            currency=record.get("numero_valuta") or 0,
        )

    def doubts(self, instalments: Iterable[Instalment], currency_id: int) -> list[tuple[str, str]]:
        """Each field for which the amounts of these instalments cannot be passed on, and why."""
        name, instalments = self.invoice.key.label, list(instalments)
        is_converted = currency_id != 1 and any(i.in_own_currency not in (0, i.amount) for i in instalments)
        doubts = []
        if instalments and (self.currency not in (0, currency_id) or is_converted):
            cause = (
                f"{name} is in currency {self.currency} (numero_valuta), and its imp_scadenza may not be in `currency`"
            )
            doubts.append(("numero_valuta", cause))
        if states := sorted({i.state for i in instalments} - {"", "P", "E"}):
            doubts.append(
                ("stato_pagamento", f'{name} has an instalment whose stato_pagamento "{states[0]}" is unknown')
            )
        return doubts


class Poll(NamedTuple):
    entries: Spool[ScheduleEntry]  # by id, which begins with the account
    cursor: Any
    is_whole: bool


class Schedule:
    def __init__(self, session: Session, search: Search) -> None:
        self._session = session
        self._search = search

    @property
    def today(self) -> str:
        return self._session.now.strftime(DAY)

    def poll(self, cursor: Any, recent: str | None = None) -> Poll:
        """No stamp moves when a collection falls due. So the cursor holds that day, and the stamp of the oldest invoice
        that waits for one, from which all is then read. Without a cursor it reads from the stamp `recent`.

        After a slow search it also holds the time until which polls ask nothing: ten minutes after one of a minute.
        """
        if cursor and time.time() < cursor.get("rest", 0):
            return Poll(Spool(), cursor, False)
        began = time.time()
        start = cursor["stamp"] if cursor else recent
        if cursor and cursor["due"] and cursor["due"] < (self._search.clock() or self._session.now).strftime(DAY):
            start, cursor = min(cursor.get("oldest", ""), cursor["stamp"]), None  # an earlier release kept none
        pages = self._search.pages(SCHEDULE, _FIELDS, [changed_since(start), []])
        first = next(pages)
        records = (record for list_page in chain([first], pages) for record in list_page.records)
        entries = Spool((entry.id, entry) for entry in map(ScheduleEntry.of, records))
        today = (first.clock or self._session.now).strftime(DAY)
        awaited = {
            (i.due, entry.changed and f"{entry.changed} 000000")
            for entry in entries.values()
            for i in entry.instalments
            if i.state == "E" and i.due >= today
        }
        awaited |= {(cursor["due"], cursor.get("oldest", ""))} if cursor and cursor["due"] else set()
        stamp = cursor_at(first.clock, self._session.settings)
        mark: Native = {"stamp": stamp, "due": None}
        if awaited:
            mark |= {"due": min(due for due, _ in awaited), "oldest": min(changed for _, changed in awaited)}
        if (took := time.time() - began) >= _SLOW_SECONDS:
            mark["rest"] = int(time.time() + min(took * _REST, _LONGEST_REST_SECONDS))
        return Poll(entries, mark if stamp else None, not start)

    def of_accounts(self, accounts: Collection[str]) -> list[ScheduleEntry]:
        entries = _entries(self._search.having(SCHEDULE, _FIELDS, "codice", accounts))
        return [entry for entry in entries if entry.account in accounts]


def _entries(records: Iterable[Native]) -> list[ScheduleEntry]:
    return list({entry.id: entry for entry in map(ScheduleEntry.of, records)}.values())

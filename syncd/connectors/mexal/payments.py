"""Payments: paid instalments come out, and prepayments go in."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.archive import Archive
from syncd.connectors.mexal.documents import DocumentId
from syncd.connectors.mexal.invoices import deducted_prepayments, orders_of
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.prepayments import Prepayments, is_prepayment
from syncd.connectors.mexal.schedule import SALES_INVOICE, Entry, Instalment, Schedule
from syncd.connectors.mexal.stamps import DAY, year_of
from syncd.model.outcomes import Outcome
from syncd.model.rows import Page, Remark, Resource, Row, Write

_PREPAID = 0  # the number of the instalment that stands for a deducted prepayment


class Payments(Archive):
    def __init__(self, book: OrderBook, gate: Gate) -> None:
        super().__init__(book.session, book.search)
        self._book = book
        self._gate = gate
        self._schedule = Schedule(book.session, book.search)
        self._prepayments = Prepayments(book, gate)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        poll = self._schedule.poll(cursor)
        since = resource.since.strftime(DAY) if resource.since else ""
        recent = [entry for entry in _sales(poll.entries) if _last_day(entry) >= since]
        yield Page(self._rows(recent, poll.entries if poll.is_whole else None), poll.cursor)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        instalments = {id for id in ids if not is_prepayment(id)}
        entries = self._schedule.of_accounts({id.partition("+")[0] for id in instalments})
        named = {id.rpartition("/")[0] for id in instalments}
        rows = self._rows([entry for entry in _sales(entries) if entry.id in named], entries)
        return [row for row in rows if row.id in instalments] + self._prepayments.fetch(set(ids) - instalments)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._prepayments.find(creates)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._prepayments.write(writes)

    def _rows(self, entries: list[Entry], others: list[Entry] | None) -> list[Row]:
        """Also for the other invoices of the same orders, one of which may settle its order only now."""
        orders = orders_of(self._book, entries)
        siblings = self._siblings(entries, orders, others)
        entries = entries + siblings
        orders |= orders_of(self._book, siblings)
        prepaid, today = deducted_prepayments(self._book, entries), self._schedule.today
        entries = [_with_prepayment(entry, prepaid.get(entry.invoice)) for entry in entries]
        by_invoice = {str(entry.invoice): entry for entry in entries}
        settling = {_settling(order, by_invoice, today) for order in orders.values()}
        paid = [(entry, i) for entry in entries for i in entry.instalments if i.is_paid(today)]
        days = self._first_seen(paid)
        return [self._row(e, i, days[_id(e, i)], orders.get(e.invoice), _id(e, i) in settling) for e, i in paid]

    def _row(self, entry: Entry, instalment: Instalment, day: str, order: Row | None, settles: bool) -> Row:
        part = "prepaid" if instalment.number == _PREPAID else f"#{instalment.number}"
        data = {
            "number": f"{entry.invoice.key.label} {part}",
            "date": day,
            "cod_conto": entry.account,
            "amount": instalment.amount,
            "order": order.id if order else None,
            "settles": settles,
        }
        remarks = tuple(
            Remark(field, f"{cause}. Record the payment in the other system by hand.", withholds=("amount",))
            for field, cause in entry.doubts([instalment], self.settings.currency_id)
        )
        return Row(_id(entry, instalment), data, entry.invoice.ids, remarks=remarks)

    def _siblings(
        self, entries: list[Entry], orders: Mapping[DocumentId, Row], others: list[Entry] | None
    ) -> list[Entry]:
        held = {str(entry.invoice) for entry in entries}
        missing = {id: o.data["cod_conto"] for o in orders.values() for id in o.data["invoices"] if id not in held}
        if others is None:
            others = self._schedule.of_accounts(set(missing.values()))
        return [entry for entry in _sales(others) if str(entry.invoice) in missing]

    def _first_seen(self, paid: Sequence[tuple[Entry, Instalment]]) -> dict[str, str]:
        """The stamp moves with every later instalment, and the date of a payment must not."""
        volumes: dict[str, dict[str, str]] = defaultdict(dict)
        for entry, instalment in paid:
            name = f"paid {self.settings.dataset} {entry.invoice.year} {entry.invoice.key.numero // 500}"
            volumes[name][_id(entry, instalment)] = _day_paid(entry, instalment)
        days: dict[str, str] = {}
        for name, seen in volumes.items():
            known = self._gate.recall(name) or {}
            if seen.keys() - known.keys():
                self._gate.remember(name, seen | known)
            days |= seen | known
        return days


def _sales(entries: Sequence[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.cause == SALES_INVOICE and entry.invoice.year]


def _last_day(entry: Entry) -> str:
    return max(entry.changed, entry.date, *(instalment.due for instalment in entry.instalments))


def _with_prepayment(entry: Entry, amount: Any) -> Entry:
    prepaid = Instalment(_PREPAID, entry.date, amount, "P")
    return replace(entry, instalments=(prepaid, *entry.instalments)) if amount else entry


def _settling(order: Row, entries: Mapping[str, Entry], today: str) -> str | None:
    """The id of the order's last instalment, once all of the order is invoiced and paid."""
    if not order.data["invoiced"] or any(id not in entries for id in order.data["invoices"]):
        return None
    invoices = sorted((entries[id] for id in order.data["invoices"]), key=lambda entry: (entry.date, entry.invoice))
    instalments = [(entry, instalment) for entry in invoices for instalment in entry.instalments]
    return _id(*instalments[-1]) if instalments and all(i.is_paid(today) for _, i in instalments) else None


def _day_paid(entry: Entry, instalment: Instalment) -> str:
    """dt_sca_pg where the due date has moved aside for it, and otherwise the day on which the entry changed."""
    if instalment.number == _PREPAID:
        return entry.date
    if instalment.state == "P" and year_of(instalment.first_due) and "" < instalment.due <= entry.changed:
        return instalment.due
    return max(entry.date, entry.changed, instalment.due if instalment.state == "E" else "")


def _id(entry: Entry, instalment: Instalment) -> str:
    return f"{entry.id}/{instalment.number}"

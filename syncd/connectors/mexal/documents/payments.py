"""Payments. An invoice's paid instalments are read, and money taken in a channel is written as a prepayment."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.handlers import absent
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Filters, number_filters, where
from syncd.connectors.mexal.api.values import DAY, text_of, year_of
from syncd.connectors.mexal.documents.instalments import SALES_INVOICE, Instalment, Schedule, ScheduleEntry
from syncd.connectors.mexal.documents.lines import ROW_FIELDS
from syncd.connectors.mexal.documents.orders import by_first_year, earliest_years, recent_stamp
from syncd.connectors.mexal.documents.parts import (
    MOVEMENTS,
    ORDERS,
    Document,
    DocumentId,
    Key,
)
from syncd.connectors.mexal.documents.prepayments import Prepayments, is_prepayment
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.rows import Sale, header_fields
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write

_PREPAID = 0  # the number of the instalment that stands for a deducted prepayment

_INVOICES = Resource(MOVEMENTS, frozenset({"acconto_pagato", "total", "gross"}))


class Payments(Handler):
    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader
        self._gate = gate
        self._schedule = Schedule(reader.session, reader.search)
        self._prepayments = Prepayments(reader, gate)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        poll = self._schedule.poll(cursor, recent_stamp(resource))
        since = resource.since.strftime(DAY) if resource.since else ""
        entries = list(poll.entries.values())
        recent = [entry for entry in _sales(entries) if _last_day(entry) >= since]
        rows = self._rows(recent, entries if poll.is_whole else None)
        possible = [id for entry in recent for id in _possible_ids(entry)] if cursor else []
        yield Page(rows, poll.cursor, gone=absent(possible, rows))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        instalments = {id for id in ids if not is_prepayment(id)}
        entries = self._schedule.of_accounts({id.partition("+")[0] for id in instalments})
        named = {id.rpartition("/")[0] for id in instalments}
        rows = self._rows([entry for entry in _sales(entries) if entry.id in named], entries)
        prepayments = self._prepayments.fetch(set(ids) - instalments)
        if resource.afresh:
            prepayments = self._prepayments.as_held(prepayments)
        return [row for row in rows if row.id in instalments] + prepayments

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._prepayments.find(creates)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._prepayments.write(writes)

    def _rows(self, entries: list[ScheduleEntry], others: list[ScheduleEntry] | None) -> list[Row]:
        """Also for the other invoices of the same orders, one of which may settle its order only now."""
        orders = _orders_of(self._reader, entries)
        siblings = self._siblings(entries, orders, others)
        entries = entries + siblings
        orders |= _orders_of(self._reader, siblings)
        prepaid, today = _deducted_prepayments(self._reader, entries), self._schedule.today
        entries = [_with_prepayment(entry, prepaid.get(entry.invoice)) for entry in entries]
        by_invoice = {str(entry.invoice): entry for entry in entries}
        settling = {_settling(order, by_invoice, today) for order in orders.values()}
        paid = [(entry, i) for entry in entries for i in entry.instalments if i.is_paid(today)]
        days = self._first_seen(paid)
        return [
            self._row(e, i, days[_instalment_id(e, i)], orders.get(e.invoice), _instalment_id(e, i) in settling)
            for e, i in paid
        ]

    def _row(self, entry: ScheduleEntry, instalment: Instalment, day: str, order: Row | None, settles: bool) -> Row:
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
        return Row(_instalment_id(entry, instalment), data, entry.invoice.ids, remarks=remarks)

    def _siblings(
        self, entries: list[ScheduleEntry], orders: Mapping[DocumentId, Row], others: list[ScheduleEntry] | None
    ) -> list[ScheduleEntry]:
        held = {str(entry.invoice) for entry in entries}
        missing = {id: o.data["cod_conto"] for o in orders.values() for id in o.data["invoices"] if id not in held}
        if others is None:
            others = self._schedule.of_accounts(set(missing.values()))
        return [entry for entry in _sales(others) if str(entry.invoice) in missing]

    def _first_seen(self, paid: Sequence[tuple[ScheduleEntry, Instalment]]) -> dict[str, str]:
        """The stamp moves with every later instalment, and the date of a payment must not."""
        blocks: dict[str, dict[str, str]] = defaultdict(dict)
        for entry, instalment in paid:
            name = f"paid {self.settings.dataset} {entry.invoice.year} {entry.invoice.key.numero // 500}"
            blocks[name][_instalment_id(entry, instalment)] = _day_paid(entry, instalment)
        days: dict[str, str] = {}
        for name, seen in blocks.items():
            known = self._gate.recall(name) or {}
            if seen.keys() - known.keys():
                self._gate.remember(name, seen | known)
            days |= seen | known
        return days


def _sales(entries: Sequence[ScheduleEntry]) -> list[ScheduleEntry]:
    return [entry for entry in entries if entry.cause == SALES_INVOICE and entry.invoice.year]


def _last_day(entry: ScheduleEntry) -> str:
    return max(entry.changed, entry.date, *(instalment.due for instalment in entry.instalments))


def _with_prepayment(entry: ScheduleEntry, amount: Any) -> ScheduleEntry:
    prepaid = Instalment(_PREPAID, entry.date, amount, "P")
    return replace(entry, instalments=(prepaid, *entry.instalments)) if amount else entry


def _settling(order: Row, entries: Mapping[str, ScheduleEntry], today: str) -> str | None:
    """The id of the order's last instalment, once all of the order is invoiced and paid."""
    if not order.data["invoiced"] or any(id not in entries for id in order.data["invoices"]):
        return None
    invoices = sorted((entries[id] for id in order.data["invoices"]), key=lambda entry: (entry.date, entry.invoice))
    instalments = [(entry, instalment) for entry in invoices for instalment in entry.instalments]
    return _instalment_id(*instalments[-1]) if instalments and all(i.is_paid(today) for _, i in instalments) else None


def _day_paid(entry: ScheduleEntry, instalment: Instalment) -> str:
    """dt_sca_pg where the due date has moved aside for it, and otherwise the day on which the entry changed."""
    if instalment.number == _PREPAID:
        return entry.date
    if instalment.state == "P" and year_of(instalment.first_due) and "" < instalment.due <= entry.changed:
        return instalment.due
    return max(entry.date, entry.changed, instalment.due if instalment.state == "E" else "")


def _instalment_id(entry: ScheduleEntry, instalment: Instalment) -> str:
    return f"{entry.id}/{instalment.number}"


def _possible_ids(entry: ScheduleEntry) -> list[str]:
    """Any instalment may have been set back to unpaid, and the deducted prepayment taken off the invoice."""
    last = max((instalment.number for instalment in entry.instalments), default=_PREPAID)
    return [f"{entry.id}/{number}" for number in range(_PREPAID, last + 1)]


def _orders_of(reader: OrderReader, entries: Sequence[ScheduleEntry]) -> dict[DocumentId, Row]:
    """For each invoice that was made from exactly one order."""
    return {id: order for of_year in _by_year(entries) for id, order in _orders_in_year(reader, of_year).items()}


def _by_year(entries: Sequence[ScheduleEntry]) -> list[list[ScheduleEntry]]:
    """Numbers start again each year, so one old invoice among new ones would have all their namesakes read."""
    years = sorted({entry.invoice.year for entry in entries})
    return [[entry for entry in entries if entry.invoice.year == year] for year in years]


def _orders_in_year(reader: OrderReader, entries: Sequence[ScheduleEntry]) -> dict[DocumentId, Row]:
    accounts = {entry.invoice: entry.account for entry in entries}
    keys: dict[DocumentId, set[Key]] = defaultdict(set)
    year = entries[0].invoice.year
    listed = reader.movements.deliveries([year], _invoice_filters(entries))
    deliveries = [d for d in listed if accounts.get(d.id) == text_of(d.header, "cod_conto")]
    for delivery in deliveries:
        keys[delivery.id].add(delivery.order)
    single = {key for named in keys.values() if len(named) == 1 for key in named}
    found = defaultdict(list)
    years = {key: first for key, first in earliest_years((), deliveries).items() if key in single}
    for first, group in by_first_year(years, 0).items():
        for order in reader.orders(Resource(ORDERS), group, reader.years_from(first)):
            for invoice in order.data["invoices"]:
                found[invoice].append(order)
    return {id: found[str(id)][0] for id, named in keys.items() if len(named) == len(found[str(id)]) == 1}


def _deducted_prepayments(reader: OrderReader, entries: Sequence[ScheduleEntry]) -> dict[DocumentId, Decimal | int]:
    """The prepayment of each invoice whose instalments are nearer to its total without it than with it."""
    if not entries:
        return {}
    due = {entry.invoice: sum(i.amount for i in entry.instalments) for entry in entries}
    headers: dict[DocumentId, Native] = {}
    for of_year in _by_year(entries):
        years, ways = [of_year[0].invoice.year], _invoice_filters(of_year)
        headers |= reader.movements.headers(years, ways, header_fields(_INVOICES))
    prepaid = {id: header for id, header in headers.items() if id in due and header.get("acconto_pagato")}
    rows = reader.movements.rows_by_id(prepaid, ROW_FIELDS)
    invoices = [Sale(id, header, Document(MOVEMENTS, id, header, rows[id]), header) for id, header in prepaid.items()]
    deducted = {}
    for id, invoice in zip(prepaid, reader.row_builder.rows(_INVOICES, invoices), strict=True):
        gross, prepayment = invoice.data["gross"], invoice.data["acconto_pagato"]
        if gross is not None and gross - due[id] > _margin(invoice, prepayment):
            deducted[id] = prepayment
    return deducted


def _margin(invoice: Row, prepayment: Decimal | int) -> Decimal:
    """Where Mexal gives no total, the VAT on the header's charge is a guess, and must not pass for a prepayment."""
    total, gross = invoice.data["total"], invoice.data["gross"]
    assumed = Decimal(invoice.data.get("val_spese_sped") or 0) * (gross - total) / total if total else 0
    return Decimal(prepayment) / 2 + min(assumed, Decimal(prepayment) * Decimal("0.4"))


def _invoice_filters(entries: Sequence[ScheduleEntry]) -> list[Filters]:
    return [
        [where("sigla", "=", "FT"), *way] for way in number_filters("numero", [e.invoice.key.numero for e in entries])
    ]

"""Payments. An invoice's paid instalments are read, and money taken in a channel is written as a prepayment.

A prepayment is added to the open order's acconto_pagato, together with a text row that proves it.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import Handler, send_each
from syncd.connectors.mexal.api.paging import Filters, number_filters, where
from syncd.connectors.mexal.api.session import in_parallel
from syncd.connectors.mexal.api.values import DAY, text_of, tidy, wire_number, wire_text, year_of
from syncd.connectors.mexal.documents import lines
from syncd.connectors.mexal.documents.instalments import SALES_INVOICE, Instalment, Schedule, ScheduleEntry
from syncd.connectors.mexal.documents.lines import ROW_FIELDS
from syncd.connectors.mexal.documents.parts import (
    MOVEMENTS,
    ORDERS,
    Document,
    DocumentId,
    Key,
    as_columns,
    marker_of,
    rows_of,
)
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.rows import Sale, header_fields
from syncd.model.errors import Rejected, SyncdError
from syncd.model.outcomes import Done, Outcome, Outdated, Refused
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write

_PREPAID = 0  # the number of the instalment that stands for a deducted prepayment

_PROOF = re.compile(r"<(SY[^<> ]+)> prepaid ([0-9]+(?:\.[0-9]+)?) on ([0-9]{8})", re.IGNORECASE)

_INVOICES = Resource(MOVEMENTS, frozenset({"acconto_pagato", "total", "gross"}))


class Payments(Handler):
    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader
        self._gate = gate
        self._schedule = Schedule(reader.session, reader.search)
        self._prepayments = _Prepayments(reader, gate)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        poll = self._schedule.poll(cursor)
        since = resource.since.strftime(DAY) if resource.since else ""
        recent = [entry for entry in _sales(poll.entries) if _last_day(entry) >= since]
        yield Page(self._rows(recent, poll.entries if poll.is_whole else None), poll.cursor)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        instalments = {id for id in ids if not _is_prepayment(id)}
        entries = self._schedule.of_accounts({id.partition("+")[0] for id in instalments})
        named = {id.rpartition("/")[0] for id in instalments}
        rows = self._rows([entry for entry in _sales(entries) if entry.id in named], entries)
        return [row for row in rows if row.id in instalments] + self._prepayments.fetch(set(ids) - instalments)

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


class _Prepayments:
    """Adds payments to open orders, and finds them again by their text rows."""

    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        self._reader = reader
        self._gate = gate
        self._session = reader.session

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch({_prepayment_id(write) for write in creates if not _obstacle(write)})

    def fetch(self, ids: Collection[str]) -> list[Row]:
        """What has been seen once is remembered, since a text row need not survive the delivery."""
        rows = {id: Row(id, data, incidental=True) for id in ids if (data := self._gate.recall(self._name(id)))}
        orders = {order for id in ids if id not in rows and (order := DocumentId.parse(id.partition(" ")[0]))}
        found = [row for row in self._proofs_for(orders) if row.id in ids and row.id not in rows]
        self._remember(found)
        return [*rows.values(), *found]

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        """One request for all the payments of an order."""
        by_order = defaultdict(list)
        for write in writes:
            if not _obstacle(write):
                by_order[text_of(write.data, "order")].append(write)
        firsts = [payments[0] for payments in by_order.values()]
        sent = send_each(firsts, lambda first: self._add(by_order[text_of(first.data, "order")]))
        outcomes = dict(zip(by_order, sent, strict=True))
        return [_outcome(write, outcomes.get(text_of(write.data, "order"))) for write in writes]

    def _add(self, payments: Sequence[Write]) -> Outcome:
        id = DocumentId.parse(text_of(payments[0].data, "order"))
        order = self._read(id) if id else None
        if not (id and order and any(map(lines.is_open, rows_of(order, lines.ROW_FIELDS)))):
            return Refused(f"order {id.key.label if id else ''} is no longer open")
        there = {row.id for row in _proofs(id, order)}
        new = list(
            {_prepayment_id(payment): payment for payment in payments if _prepayment_id(payment) not in there}.values()
        )
        texts = [self._text(payment) for payment in new]
        try:
            if new:
                self._put(id, order, sum(map(_amount, new)), texts)
        except Rejected:
            if self._read(id) != order:
                return Outdated()
            raise
        with suppress(SyncdError):  # the outcome matters more, and the order itself holds the proof
            self._remember(row for text in texts if (row := _proof(id, order, text)))
        return Done(str(id))

    def _read(self, id: DocumentId) -> Native | None:
        with nothing_stored():
            return self._reader.whole(id)

    def _text(self, payment: Write) -> str:
        day = wire_text("date", payment.data.get("date")).replace("-", "") or self._session.now.strftime(DAY)
        return f"<{marker_of(payment)}> prepaid {Decimal(_amount(payment)):f} on {day}"

    def _put(self, id: DocumentId, order: Native, amount: Decimal | int, texts: list[str]) -> None:
        rows = [lines.kept(row) for row in rows_of(order, lines.ROW_FIELDS)]
        rows += [{"id_riga": 0, "tp_riga": "D", "descr_riga": text} for text in texts]
        header = id.key._asdict() | {name: order.get(name) for name in ("cod_conto", "data_ult_mod")}
        header["acconto_pagato"] = (order.get("acconto_pagato") or 0) + amount
        layout = self._reader.layout
        self._session.put(f"{ORDERS}/{id.key}", layout.encode(header) | as_columns(rows, layout.scalar), id.year)

    def _proofs_for(self, orders: set[DocumentId]) -> list[Row]:
        """Orders come first: a row that is delivered meanwhile is then among the movements."""
        if not orders:
            return []
        documents = list(zip(orders, in_parallel(self._reader.whole, orders), strict=True))
        years = self._reader.years_from(*sorted(id.year for id in orders))
        deliveries = self._reader.movements.of_orders(years, [id.key.numero for id in orders])
        later = [(id, delivery.id) for delivery in deliveries for id in orders if id.key == delivery.order]
        documents += in_parallel(lambda pair: (pair[0], self._reader.movements.whole(pair[1])), later)
        return list({row.id: row for id, document in documents for row in _proofs(id, document or {})}.values())

    def _remember(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._gate.remember(self._name(row.id), row.data)

    def _name(self, id: str) -> str:
        return f"prepayment {self._session.settings.dataset} {id}"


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


def _is_prepayment(id: str) -> bool:
    return " " in id


def _proofs(order: DocumentId, document: Native) -> list[Row]:
    texts = (text_of(row, "descr_riga") for row in rows_of(document, ["descr_riga"]))
    return [row for text in texts if (row := _proof(order, document, text))]


def _proof(order: DocumentId, document: Native, text: str) -> Row | None:
    if not (found := _PROOF.search(text)):
        return None
    marker = found[1].upper()
    data = {"marker": marker, "number": f"{order.key.label} prepaid", "date": found[3], "order": str(order)}
    data |= {"cod_conto": text_of(document, "cod_conto")}
    return Row(f"{order} {marker}", {**data, "amount": tidy(Decimal(found[2]))}, incidental=True)


def _prepayment_id(write: Write) -> str:
    return f"{text_of(write.data, 'order')} {marker_of(write)}"


def _amount(write: Write) -> Decimal | int:
    return wire_number("the amount", write.data.get("amount"))


def _obstacle(write: Write) -> str | None:
    """Why it cannot be a prepayment at all."""
    if not write.data.get("order"):
        return "it is for no order"
    if not marker_of(write):
        return "the mapping gives payments no `reference`"
    return "it is a refund" if _amount(write) <= 0 else None


def _outcome(write: Write, of_order: Outcome | None) -> Outcome:
    if (cause := _obstacle(write)) or of_order is None:
        return _by_hand(write, cause or "")
    if isinstance(of_order, Refused):
        return _by_hand(write, of_order.cause)
    return Done(_prepayment_id(write)) if isinstance(of_order, Done) else of_order


def _by_hand(write: Write, cause: str) -> Refused:
    account = wire_text("cod_conto", write.data.get("cod_conto"))
    doubt = " An earlier attempt may have reached the order, so look at its invoice first." if write.tried else ""
    return Refused(f"{cause}, so it must be booked by hand: {_amount(write):.2f} on account {account}.{doubt}")


def _orders_of(reader: OrderReader, entries: Sequence[ScheduleEntry]) -> dict[DocumentId, Row]:
    """For each invoice that was made from exactly one order."""
    if not entries:
        return {}
    accounts = {entry.invoice: entry.account for entry in entries}
    keys: dict[DocumentId, set[Key]] = defaultdict(set)
    years = sorted({id.year for id in accounts})
    for delivery in reader.movements.deliveries(years, _invoice_filters(entries)):
        if accounts.get(delivery.id) == text_of(delivery.header, "cod_conto"):
            keys[delivery.id].add(delivery.order)
    single = {key for named in keys.values() if len(named) == 1 for key in named}
    found = defaultdict(list)
    for order in reader.orders(Resource(ORDERS), single, reader.years_from(years[0] - 1)):
        for invoice in order.data["invoices"]:
            found[invoice].append(order)
    return {id: found[str(id)][0] for id, named in keys.items() if len(named) == len(found[str(id)]) == 1}


def _deducted_prepayments(reader: OrderReader, entries: Sequence[ScheduleEntry]) -> dict[DocumentId, Decimal | int]:
    """The prepayment of each invoice whose instalments are nearer to its total without it than with it."""
    if not entries:
        return {}
    due = {entry.invoice: sum(i.amount for i in entry.instalments) for entry in entries}
    headers = reader.movements.headers({id.year for id in due}, _invoice_filters(entries), header_fields(_INVOICES))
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

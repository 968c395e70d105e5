"""What the scadenzario does not say of an invoice: its order, and whether a prepayment has been taken off."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from syncd.connectors.mexal.documents import MOVEMENTS, ORDERS, Document, DocumentId, Key
from syncd.connectors.mexal.lines import ROW_FIELDS
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.presentation import Sale, header_fields
from syncd.connectors.mexal.schedule import Entry
from syncd.connectors.mexal.search import Filters, among, where
from syncd.connectors.mexal.values import text_of
from syncd.model.rows import Resource, Row

_INVOICES = Resource(MOVEMENTS, frozenset({"acconto_pagato", "total", "gross"}))


def orders_of(book: OrderBook, entries: Sequence[Entry]) -> dict[DocumentId, Row]:
    """For each invoice that was made from exactly one order."""
    if not entries:
        return {}
    accounts = {entry.invoice: entry.account for entry in entries}
    keys: dict[DocumentId, set[Key]] = defaultdict(set)
    years = sorted({id.year for id in accounts})
    for delivery in book.movements.deliveries(years, _ways(entries)):
        if accounts.get(delivery.id) == text_of(delivery.header, "cod_conto"):
            keys[delivery.id].add(delivery.order)
    single = {key for named in keys.values() if len(named) == 1 for key in named}
    found = defaultdict(list)
    for order in book.orders(Resource(ORDERS), single, book.years_from(years[0] - 1)):
        for invoice in order.data["invoices"]:
            found[invoice].append(order)
    return {id: found[str(id)][0] for id, named in keys.items() if len(named) == len(found[str(id)]) == 1}


def deducted_prepayments(book: OrderBook, entries: Sequence[Entry]) -> dict[DocumentId, Decimal | int]:
    """The prepayment of each invoice whose instalments are nearer to its total without it than with it."""
    if not entries:
        return {}
    due = {entry.invoice: sum(i.amount for i in entry.instalments) for entry in entries}
    headers = book.movements.headers({id.year for id in due}, _ways(entries), header_fields(_INVOICES))
    prepaid = {id: header for id, header in headers.items() if id in due and header.get("acconto_pagato")}
    rows = book.movements.rows_by_id(prepaid, ROW_FIELDS)
    invoices = [Sale(id, header, Document(MOVEMENTS, id, header, rows[id]), header) for id, header in prepaid.items()]
    deducted = {}
    for id, invoice in zip(prepaid, book.presentation.rows(_INVOICES, invoices), strict=True):
        gross, prepayment = invoice.data["gross"], invoice.data["acconto_pagato"]
        if gross is not None and gross - due[id] > _margin(invoice, prepayment):
            deducted[id] = prepayment
    return deducted


def _margin(invoice: Row, prepayment: Decimal | int) -> Decimal:
    """Where Mexal gives no total, the VAT on the header's charge is a guess, and must not pass for a prepayment."""
    total, gross = invoice.data["total"], invoice.data["gross"]
    assumed = Decimal(invoice.data.get("val_spese_sped") or 0) * (gross - total) / total if total else 0
    return Decimal(prepayment) / 2 + min(assumed, Decimal(prepayment) * Decimal("0.4"))


def _ways(entries: Sequence[Entry]) -> list[Filters]:
    return [[where("sigla", "=", "FT"), *way] for way in among("numero", [e.invoice.key.numero for e in entries])]

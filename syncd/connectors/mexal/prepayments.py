"""Money taken in a channel, added to an open order's acconto_pagato together with a text row that proves it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal

from syncd.connectors.gate import Gate
from syncd.connectors.mexal import lines
from syncd.connectors.mexal.archive import send_each
from syncd.connectors.mexal.documents import ORDERS, DocumentId, as_columns, rows_of
from syncd.connectors.mexal.failures import nothing_stored
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.session import at_once
from syncd.connectors.mexal.stamps import DAY
from syncd.connectors.mexal.values import text_of, tidy, wire_number, wire_text
from syncd.model.errors import Rejected, SyncdError
from syncd.model.outcomes import Done, Outcome, Outdated, Refused
from syncd.model.rows import Native, Row, Write

_PROOF = re.compile(r"<(SY[^<> ]+)> prepaid ([0-9]+(?:\.[0-9]+)?) on ([0-9]{8})", re.IGNORECASE)


def is_prepayment(id: str) -> bool:
    return " " in id


class Prepayments:
    def __init__(self, book: OrderBook, gate: Gate) -> None:
        self._book = book
        self._gate = gate
        self._session = book.session

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch({_id(write) for write in creates if not _obstacle(write)})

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
        new = list({_id(payment): payment for payment in payments if _id(payment) not in there}.values())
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
            return self._book.whole(id)

    def _text(self, payment: Write) -> str:
        day = wire_text("date", payment.data.get("date")).replace("-", "") or self._session.now.strftime(DAY)
        return f"<{_marker(payment)}> prepaid {Decimal(_amount(payment)):f} on {day}"

    def _put(self, id: DocumentId, order: Native, amount: Decimal | int, texts: list[str]) -> None:
        rows = [lines.kept(row) for row in rows_of(order, lines.ROW_FIELDS)]
        rows += [{"id_riga": 0, "tp_riga": "D", "descr_riga": text} for text in texts]
        header = id.key._asdict() | {name: order.get(name) for name in ("cod_conto", "data_ult_mod")}
        header["acconto_pagato"] = (order.get("acconto_pagato") or 0) + amount
        layout = self._book.layout
        self._session.put(f"{ORDERS}/{id.key}", layout.encode(header) | as_columns(rows, layout.scalar), id.year)

    def _proofs_for(self, orders: set[DocumentId]) -> list[Row]:
        """Orders come first: a row that is delivered meanwhile is then among the movements."""
        if not orders:
            return []
        documents = list(zip(orders, at_once(self._book.whole, orders), strict=True))
        years = self._book.years_from(*sorted(id.year for id in orders))
        deliveries = self._book.movements.of_orders(years, [id.key.numero for id in orders])
        later = [(id, delivery.id) for delivery in deliveries for id in orders if id.key == delivery.order]
        documents += at_once(lambda pair: (pair[0], self._book.movements.whole(pair[1])), later)
        return list({row.id: row for id, document in documents for row in _proofs(id, document or {})}.values())

    def _remember(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._gate.remember(self._name(row.id), row.data)

    def _name(self, id: str) -> str:
        return f"prepayment {self._session.settings.dataset} {id}"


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


def _marker(write: Write) -> str:
    return text_of(write.data, "marker") or write.reference or ""


def _id(write: Write) -> str:
    return f"{text_of(write.data, 'order')} {_marker(write)}"


def _amount(write: Write) -> Decimal | int:
    return wire_number("the amount", write.data.get("amount"))


def _obstacle(write: Write) -> str | None:
    """Why it cannot be a prepayment at all."""
    if not write.data.get("order"):
        return "it is for no order"
    if not _marker(write):
        return "the mapping gives payments no `reference`"
    return "it is a refund" if _amount(write) <= 0 else None


def _outcome(write: Write, of_order: Outcome | None) -> Outcome:
    if (cause := _obstacle(write)) or of_order is None:
        return _by_hand(write, cause or "")
    if isinstance(of_order, Refused):
        return _by_hand(write, of_order.cause)
    return Done(_id(write)) if isinstance(of_order, Done) else of_order


def _by_hand(write: Write, cause: str) -> Refused:
    account = wire_text("cod_conto", write.data.get("cod_conto"))
    doubt = " An earlier attempt may have reached the order, so look at its invoice first." if write.tried else ""
    return Refused(f"{cause}, so it must be booked by hand: {_amount(write):.2f} on account {account}.{doubt}")

"""Money taken in a channel, as a part of an open order's acconto_pagato and a text row that proves it.

Both change in one request, so the order itself shows whether a payment has been added or corrected.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from syncd.connectors.contract import write_each
from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import send_each
from syncd.connectors.mexal.api.session import in_parallel
from syncd.connectors.mexal.api.values import DAY, text_of, tidy, wire_number, wire_text, year_of
from syncd.connectors.mexal.documents import lines
from syncd.connectors.mexal.documents.parts import (
    ORDERS,
    DocumentId,
    as_columns,
    marker_of,
    rows_of,
)
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.model.errors import Rejected, SyncdError, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused
from syncd.model.rows import Native, Row, Write

_PROOF = re.compile(r"<(SY[^<> ]+)> prepaid ([0-9]+(?:\.[0-9]+)?) on ([0-9]{8})", re.IGNORECASE)

_IN_DOUBT = "in doubt"  # marks a remembered prepayment whose correction may have arrived


class Prepayments:
    """Adds payments to open orders, corrects them there, and finds them again by their text rows."""

    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        self._reader = reader
        self._gate = gate
        self._session = reader.session

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch({_prepayment_id(write) for write in creates if not _obstacle(write)})

    def fetch(self, ids: Collection[str]) -> list[Row]:
        """What has been seen once is remembered, since a text row need not survive the delivery."""
        known = {id: dict(data) for id in ids if (data := self._gate.recall(self._name(id)))}
        certain = {id for id, data in known.items() if not data.pop(_IN_DOUBT, False)}
        orders = {order for id in ids if id not in certain and (order := _order_of(id))}
        found = {row.id: row for row in self._proofs_for(orders) if row.id in ids and row.id not in certain}
        self._remember(row for id, row in found.items() if id not in known)
        return list(({id: Row(id, data, incidental=True) for id, data in known.items()} | found).values())

    def as_held(self, rows: Sequence[Row]) -> list[Row]:
        """For an audit: the amounts that the orders hold now. After a delivery, only the remembered one is known."""
        by_order = defaultdict(list)
        for row in rows:
            if id := _order_of(row.id):
                by_order[id].append(row)
        amounts: dict[str, Decimal | int] = {}
        for id, order in zip(by_order, in_parallel(self._undelivered, by_order), strict=True):
            amounts |= _shares(id, order, by_order[id]) if order else {}
        return [replace(row, data=row.data | {"amount": amounts.get(row.id, row.data["amount"])}) for row in rows]

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        """Corrections go one at a time, since two may concern one order."""
        created = iter(self._create([write for write in writes if not write.current]))
        corrected = iter(write_each([write for write in writes if write.current], self._update, 1))
        return [next(corrected if write.current else created) for write in writes]

    def _update(self, write: Write) -> Outcome:
        assert write.current
        before = write.current.data
        if not (id := _order_of(write.current.id)):
            return Refused(f"it is a paid instalment of {before['amount']:.2f}. Change it in the ERP.")
        kept = {name: before[name] for name in ("order", "date", "amount")}
        try:
            return self._correct(id, write.current, Write(kept | write.data | {"marker": before["marker"]}))
        except UnfitValue as unfit:
            return Refused(str(unfit))

    def _correct(self, id: DocumentId, row: Row, wanted: Write) -> Outcome:
        """Gives the prepayment a new amount or date."""
        if _amount(wanted) < 0 or text_of(wanted.data, "order") != str(id):
            return _by_clerk(row, wanted, f"it is no longer a payment for order {id.key.label}")
        if not (order := self._undelivered(id)):
            return _by_clerk(row, wanted, f"order {id.key.label} has been delivered, invoiced or deleted")
        if text_of(wanted.data, "cod_conto") not in ("", text_of(order, "cod_conto")):
            return _by_clerk(row, wanted, f"order {id.key.label} is another customer's")
        proven = {proof.id: proof.data["amount"] for proof in _proofs(id, order)}
        old, held = proven.pop(row.id, row.data["amount"]), order.get("acconto_pagato") or 0
        before, after = (sum(proven.values()) + amount for amount in (old, _amount(wanted)))
        if held not in (before, after):  # a clerk has changed it, perhaps for this very refund
            cause = f"acconto_pagato of order {id.key.label} is {held:.2f}, where syncd has put {before:.2f}"
            return _by_clerk(row, wanted, cause)
        text = self._text(wanted)
        self._gate.remember(self._name(row.id), row.data | {_IN_DOUBT: True})
        try:
            self._put(id, order, after - held, [text], without=row.id)
        except Rejected as refusal:
            return Outdated() if self._read(id) != order else _by_clerk(row, wanted, f"the ERP refused ({refusal})")
        with suppress(SyncdError):  # it then stays in doubt, and is read from the order
            self._remember(filter(None, [_proof(id, order, text)]))
        return Done(row.id)

    def _undelivered(self, id: DocumentId) -> Native | None:
        """The order, open or cancelled, unless a delivery may have taken its prepayment along."""
        if not (order := self._read(id)):
            return None
        with nothing_stored():
            deliveries = self._reader.movements.of_orders(self._reader.years_from(id.year), [id.key.numero])
        is_its_own = (d.order == id.key and year_of(d.order_date or "") in (0, id.year) for d in deliveries)
        return None if any(is_its_own) else order

    def _create(self, writes: Sequence[Write]) -> list[Outcome]:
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

    def _put(self, id: DocumentId, order: Native, amount: Decimal | int, texts: list[str], without: str = "") -> None:
        """Adds `amount` and the text rows. The proof of the prepayment `without` is not declared, which deletes it."""
        rows = [
            lines.kept(row)
            for row in rows_of(order, lines.ROW_FIELDS | {"descr_riga"})
            if lines.is_line(row) or not (proof := _proof(id, order, text_of(row, "descr_riga"))) or proof.id != without
        ]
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


def is_prepayment(id: str) -> bool:
    return " " in id


def _order_of(id: str) -> DocumentId | None:
    return DocumentId.parse(id.partition(" ")[0]) if is_prepayment(id) else None


def _proofs(order: DocumentId, document: Native) -> list[Row]:
    texts = (text_of(row, "descr_riga") for row in rows_of(document, ["descr_riga"]))
    return [row for text in texts if (row := _proof(order, document, text))]


def _shares(id: DocumentId, order: Native, remembered: Sequence[Row]) -> dict[str, Decimal | int]:
    """Shares acconto_pagato out among the prepayments, oldest first. One that is proven twice counts twice."""
    claims: dict[str, Decimal | int] = defaultdict(int)
    for proof in _proofs(id, order):
        claims[proof.id] += proof.data["amount"]
    claims |= {row.id: row.data["amount"] for row in remembered if row.id not in claims}
    left, shares = order.get("acconto_pagato") or 0, {}
    for payment, claim in claims.items():
        shares[payment] = min(claim, left)
        left -= shares[payment]
    return shares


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


def _by_clerk(row: Row, wanted: Write, cause: str) -> Refused:
    """For a correction that syncd cannot make."""
    old, account = row.data["amount"], text_of(row.data, "cod_conto")
    return Refused(
        f"the prepayment of {old:.2f} on account {account} is now {_amount(wanted):.2f}, but {cause}. "
        "Correct it in the ERP by hand."
    )

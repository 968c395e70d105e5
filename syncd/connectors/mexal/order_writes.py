"""Creates and revises sales orders."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from syncd.connectors.mexal import lines
from syncd.connectors.mexal.addresses import ADDRESS, is_redirected
from syncd.connectors.mexal.archive import send_each
from syncd.connectors.mexal.documents import ORDERS, DocumentId, Key, as_columns, join_note, rows_of, split_note
from syncd.connectors.mexal.drafts import Drafts, Money
from syncd.connectors.mexal.failures import UnopenedYear, nothing_stored
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.register import Entry
from syncd.connectors.mexal.stamps import DAY, year_of
from syncd.connectors.mexal.totals import Totals
from syncd.connectors.mexal.values import text_of, wire_text
from syncd.model.errors import BadReply, Rejected, SyncdError, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unsent
from syncd.model.rows import Native, Row, Write

_UNOPENED_YEAR_SECONDS = 600
_QUOTED = (
    "sigla",
    "serie",
    "cod_conto",
    "data_documento",
    "id_magazzino",
    "id_valuta",
    "id_pagamento",
    "codice_agente",
)
_GOODS_HAVE_LEFT = (
    "goods have already been delivered to the old address, so it can no longer change. Tell the carrier, correct what "
    "is still open in the ERP, and then run `syncd retry`."
)


@dataclass(frozen=True)
class _Postponed(Refused):
    """Stands in for Unsent while the batch runs, because that would stop the other orders too."""


class OrderWrites:
    """Serves one batch."""

    path: ClassVar[str] = ORDERS

    def __init__(self, book: OrderBook, writes: Sequence[Write]) -> None:
        self._session = book.session
        self._book = book
        self._writes = writes
        self._settings = book.session.settings
        self._drafts = Drafts(book, writes)
        self._created: dict[DocumentId, Entry] = {}
        self._repriced: dict[DocumentId, Totals | None] = {}  # no read gives the total of an order in parts

    def numbering(self) -> Native:
        return {"sigla": "OC", "serie": self._settings.order_series, "numero": 0}

    def new_row(self, line: Native) -> Native:
        return lines.added(line)

    def send(self) -> list[Outcome]:
        outcomes = send_each(self._writes, self._send)
        with suppress(SyncdError):  # the outcomes matter more, and the next poll enters these orders too
            register = self._book.register()
            for id, entry in self._created.items():
                register.enter(id, entry)
            for id, own in self._repriced.items():
                register.keep(id, (register.remembered(id) or {}) | {"totals": list(own or ()), "basis": None})
            register.save()
        return [Unsent(o.cause, _UNOPENED_YEAR_SECONDS) if isinstance(o, _Postponed) else o for o in outcomes]

    def _send(self, write: Write) -> Outcome:
        try:
            return self._store(write)
        except UnopenedYear as unopened:
            return _Postponed(str(unopened))
        except Rejected as refusal:
            if not self._drafts.falls_back_to_cents(refusal):
                raise
        return self._store(write)

    def _store(self, write: Write) -> Outcome:
        return self._update(write.data, write.current) if write.current else self._create(write)

    def _create(self, write: Write) -> Outcome:
        given = self._drafts.header(write.data, {}) | {"data_documento": self._date(write.data)}
        header = self.numbering() | _filled(given)
        money = self._drafts.money(write.data, {}, partial(self._quote, header))
        if money.missed_by and header["sigla"] == "OC":
            # No net amount at 22% comes to 10.06: 8.24 gives 10.05, and 8.25 gives 10.07. An OX holds the gross itself.
            gross_header = header | {"sigla": "OX"}
            gross = self._drafts.money(write.data | {"sigla": "OX"}, {}, partial(self._quote, gross_header))
            if gross.missed_by == 0:
                with suppress(Rejected):  # the company may not use that type
                    return self._post(write, gross_header, gross)
        return self._post(write, header, money)

    def _post(self, write: Write, header: Native, money: Money) -> Done:
        rows = as_columns(map(self.new_row, money.lines), self._book.layout.scalar)
        header = header | _filled(money.header | self._drafts.address(write.data, {}))
        marker = text_of(write.data, "marker") or write.reference or ""
        header["nota"] = join_note(marker, text_of(write.data, "nota"), self._settings.note_length) or None
        year = year_of(header["data_documento"])
        key = Key.parse(self._session.post(self.path, self._book.layout.encode(header) | rows, year))
        if not key or not key.numero:
            raise BadReply("the reply does not give the new document's number. Check that no proxy drops `Location`.")
        id = DocumentId(key, year)
        if self.path == ORDERS:
            self._created[id] = Entry.of(header)
        return Done(str(id), id.ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        id, left = DocumentId.of(current.data), tuple[str, ...]()
        if current.data["status"] in ("partly_shipped", "delivered"):
            if is_redirected(data, current.data, self._drafts.account_of(current.data)):
                left = tuple(name for name in data if name in ADDRESS)
            data = {name: value for name, value in data.items() if name not in ADDRESS}
        header = self._drafts.header(data, current.data)
        new_lines = self._drafts.changes_money(data, current.data)
        cancel = data.get("status") == "cancelled" and current.data["status"] != "cancelled"
        if not (header or cancel or new_lines or data.keys() & ADDRESS.keys()):
            return Refused(_GOODS_HAVE_LEFT) if left else Done(current.id, current.ids)
        if obstacle := _obstacle(current.data, cancel, new_lines):
            return Refused(obstacle)
        if "data_documento" in header and year_of(self._date(header)) != id.year:
            return Refused(f"an order of {id.year} cannot move to another year. Cancel it and enter a new one.")
        document = self._unchanged(id, current)
        if document is None:
            return Outdated()
        if "nota" in header:
            header["nota"] = join_note(split_note(document)[0], text_of(header, "nota"), self._settings.note_length)
        money = None
        if new_lines and not cancel:
            money = self._drafts.money(data, current.data, partial(self._quote, document | header))
            header |= money.header
        rows = _declared(document, current, money.lines if money else None, cancel)
        if "id_magazzino" in header:  # a row has a warehouse of its own
            rows = [row | {"id_mag_riga": header["id_magazzino"]} if lines.is_line(row) else row for row in rows]
        header |= self._drafts.address(data, current.data)
        identity = id.key._asdict() | {"data_ult_mod": document.get("data_ult_mod")}
        body = self._book.layout.encode({"cod_conto": document.get("cod_conto")} | header | identity, document)
        body |= as_columns(rows, self._book.layout.scalar)
        try:
            self._session.put(f"{ORDERS}/{id.key}", body, id.year)
        except Rejected:
            if self._unchanged(id, current) is None:
                return Outdated()
            raise
        if money and current.data["status"] == "partly_shipped":
            self._repriced[id] = money.own
        return Done(current.id, current.ids, left)

    def _quote(self, header: Native, charges: Native, wanted: list[Native]) -> Totals | None:
        """Asks about an unsaved document, which for a partly delivered order has all its lines."""
        layout = self._book.layout
        given = _filled({name: header.get(name) or None for name in _QUOTED} | charges) | {"numero": 0}
        body = layout.encode(given) | as_columns(map(self.new_row, wanted), layout.scalar)
        return self._book.own_totals.of_draft(body, year_of(self._date(header)))

    def _unchanged(self, id: DocumentId, current: Row) -> Native | None:
        """The whole document, if it is still as `current` shows it."""
        with nothing_stored():
            document = self._book.whole(id)
        if document is None or document.get("data_ult_mod") != current.data["data_ult_mod"]:
            return None
        before = [] if current.data["status"] == "cancelled" else current.data["lines"]
        texts = current.data["text_articles"]
        rows = [row for row in rows_of(document, lines.ROW_FIELDS) if lines.article_of(row) not in texts]
        return document if lines.still_open(before, rows) else None

    def _date(self, data: Native) -> str:
        day = wire_text("data_documento", data.get("data_documento") or self._session.now.strftime(DAY))
        if not year_of(day):
            raise UnfitValue(f'"{day}" is not a date. Give its line in the mapping `format: "{DAY}"`.')
        return day


def _filled(header: Native) -> Native:
    return {name: value for name, value in header.items() if value not in (None, "")}


def _declared(document: Native, current: Row, wanted: list[Native] | None, cancel: bool) -> list[Native]:
    rows = rows_of(document, document)
    if cancel:
        return lines.cancelled(rows)
    if wanted is not None:
        return lines.revised(rows, current.data["lines"], wanted, current.data["text_articles"])
    return [lines.kept(row) for row in rows]


def _obstacle(order: Native, cancel: bool, new_lines: bool) -> str | None:
    status = order["status"]
    if status == "delivered":
        return "the order has been delivered and can no longer change. Issue a credit note, or enter a new order."
    if status == "partly_shipped" and cancel:
        return "part of the order has been delivered. Cancel its open rows in the ERP, and issue a credit note."
    if status == "cancelled" and new_lines:
        return "the order has been cancelled, so its lines can no longer change. Enter a new order."
    if new_lines and not cancel and order["lines_locked"]:
        return (
            f"its rows in the ERP have terms that syncd cannot keep ({order['lines_locked']}). Change the lines there."
        )
    return None

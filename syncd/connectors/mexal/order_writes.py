"""Creates and revises sales orders."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from syncd.connectors.mexal import lines
from syncd.connectors.mexal.addresses import ADDRESS
from syncd.connectors.mexal.archive import send_each
from syncd.connectors.mexal.documents import ORDERS, DocumentId, Key, as_columns, join_note, rows_of, split_note
from syncd.connectors.mexal.drafts import Drafts
from syncd.connectors.mexal.failures import UnopenedYear, nothing_stored
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.register import Entry
from syncd.connectors.mexal.stamps import DAY, year_of
from syncd.connectors.mexal.values import text_of, wire_text
from syncd.model.errors import BadReply, Rejected, SyncdError, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unsent
from syncd.model.rows import Native, Row, Write

_UNOPENED_YEAR_SECONDS = 600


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
        self._drafts = Drafts(book.session, book.search, book.presentation.tariffs, writes)
        self._created: dict[DocumentId, Entry] = {}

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
            register.save()
        return [Unsent(o.cause, _UNOPENED_YEAR_SECONDS) if isinstance(o, _Postponed) else o for o in outcomes]

    def _send(self, write: Write) -> Outcome:
        try:
            return self._update(write.data, write.current) if write.current else self._create(write)
        except UnopenedYear as unopened:
            return _Postponed(str(unopened))

    def _create(self, write: Write) -> Outcome:
        rows = as_columns(map(self.new_row, self._drafts.lines(write.data, {})), self._book.layout.scalar)
        given = self._drafts.header(write.data, {}) | {"data_documento": self._date(write.data)}
        given |= self._drafts.address(write.data, {})
        header = self.numbering() | {name: value for name, value in given.items() if value not in (None, "")}
        marker = text_of(write.data, "marker") or write.reference or ""
        header["nota"] = join_note(marker, text_of(write.data, "nota"), self._settings.note_length) or None
        year = year_of(header["data_documento"])
        body = self._book.layout.encode(header) | rows
        key = Key.parse(self._session.post(self.path, body, year))
        if not key or not key.numero:
            raise BadReply("the reply does not give the new document's number. Check that no proxy drops `Location`.")
        id = DocumentId(key, year)
        if self.path == ORDERS:
            self._created[id] = Entry.of(header)
        return Done(str(id), id.ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        id = DocumentId.of(current.data)
        header = self._drafts.header(data, current.data)
        new_lines = self._drafts.changes_lines(data, current.data)
        cancel = data.get("status") == "cancelled" and current.data["status"] != "cancelled"
        if not (header or cancel or new_lines or data.keys() & ADDRESS.keys()):
            return Done(current.id, current.ids)
        if obstacle := _obstacle(current.data, cancel, new_lines):
            return Refused(obstacle)
        if "data_documento" in header and year_of(self._date(header)) != id.year:
            return Refused(f"an order of {id.year} cannot move to another year. Cancel it and enter a new one.")
        document = self._unchanged(id, current)
        if document is None:
            return Outdated()
        if "nota" in header:
            header["nota"] = join_note(split_note(document)[0], text_of(header, "nota"), self._settings.note_length)
        wanted = self._drafts.lines(data, current.data) if new_lines and not cancel else None
        rows = _declared(document, current, wanted, cancel)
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
        return Done(current.id, current.ids)

    def _unchanged(self, id: DocumentId, current: Row) -> Native | None:
        """The whole document, if it is still as `current` shows it."""
        with nothing_stored():
            document = self._book.whole(id)
        if document is None or document.get("data_ult_mod") != current.data["data_ult_mod"]:
            return None
        before = [] if current.data["status"] == "cancelled" else current.data["lines"]
        return document if lines.still_open(before, rows_of(document, lines.ROW_FIELDS)) else None

    def _date(self, data: Native) -> str:
        day = wire_text("data_documento", data.get("data_documento") or self._session.now.strftime(DAY))
        if not year_of(day):
            raise UnfitValue(f'"{day}" is not a date. Give its line in the mapping `format: "{DAY}"`.')
        return day


def _declared(document: Native, current: Row, wanted: list[Native] | None, cancel: bool) -> list[Native]:
    rows = rows_of(document, document)
    if cancel:
        return lines.cancelled(rows)
    if wanted is not None:
        return lines.revised(rows, current.data["lines"], wanted)
    return [lines.kept(row) for row in rows]


def _obstacle(order: Native, cancel: bool, new_lines: bool) -> str | None:
    status = order["status"]
    if status == "delivered":
        return "the order has been delivered and can no longer change. Issue a credit note, or enter a new order."
    if status == "partly_shipped" and cancel:
        return "part of the order has been delivered. Cancel its open rows in the ERP, and issue a credit note."
    if status == "cancelled" and new_lines:
        return "the order has been cancelled, so its lines can no longer change. Enter a new order."
    if new_lines and not order["lines_known"]:
        return "an invoice mixes its deliveries with those of other orders. Change the lines in the ERP."
    return None

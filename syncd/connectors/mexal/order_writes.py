"""Creates and revises sales orders."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from syncd.connectors.mexal import lines
from syncd.connectors.mexal.archive import send_each
from syncd.connectors.mexal.articles import ARTICLES, article_code
from syncd.connectors.mexal.documents import ORDERS, DocumentId, Key, join_note, rows_of, split_note
from syncd.connectors.mexal.failures import NotFound, UnopenedYear, nothing_stored
from syncd.connectors.mexal.order_book import VIRTUAL, OrderBook
from syncd.connectors.mexal.register import Entry
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.stamps import DAY, year_of
from syncd.connectors.mexal.values import key_of, plain_record, text_of, wire_number, wire_text
from syncd.model.errors import BadReply, Rejected, SyncdError, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unsent
from syncd.model.rows import Native, Row, Write

_UNOPENED_YEAR_SECONDS = 3600


@dataclass(frozen=True)
class _Postponed(Refused):
    """Stands in for Unsent while the batch runs, because that would stop the other orders too."""


class OrderWrites:
    """Serves one batch."""

    def __init__(self, session: Session, search: Search, book: OrderBook) -> None:
        self._session = session
        self._search = search
        self._book = book
        self._settings = session.settings
        self._rates: dict[str, str] = {}
        self._created: dict[DocumentId, Entry] = {}

    def send(self, writes: Sequence[Write]) -> list[Outcome]:
        self._look_up_rates(writes)
        outcomes = send_each(writes, self._send)
        with suppress(SyncdError):  # the outcomes matter more, and the next poll enters these orders too
            register = self._book.register()
            for id, entry in self._created.items():
                register.enter(id, entry)
            register.save()
        return [Unsent(o.cause, _UNOPENED_YEAR_SECONDS) if isinstance(o, _Postponed) else o for o in outcomes]

    def _look_up_rates(self, writes: Sequence[Write]) -> None:
        wanted = [line for write in writes for line in write.data.get("lines") or ()]
        codes = {article_code(line.get("codice_articolo")) for line in wanted if not line.get("cod_iva")}
        with nothing_stored():
            articles = self._search.having(ARTICLES, ("codice", "alq_iva"), "codice", codes - {""})
        self._rates = {key_of(article, "codice"): text_of(article, "alq_iva") for article in articles}

    def _send(self, write: Write) -> Outcome:
        try:
            return self._update(write.data, write.current) if write.current else self._create(write)
        except UnopenedYear as unopened:
            return _Postponed(str(unopened))

    def _create(self, write: Write) -> Outcome:
        rows = [lines.added(line) for line in _wanted(write.data)]
        defaults = {"sigla": "OC", "serie": self._settings.order_series, "numero": 0}
        given = {name: value for name, value in _header(write.data).items() if value not in (None, "")}
        header = defaults | given | {"data_documento": self._date(write.data)}
        marker = text_of(write.data, "marker") or write.reference or ""
        header["nota"] = join_note(marker, text_of(write.data, "nota"), self._settings.note_length) or None
        year = year_of(header["data_documento"])
        body = self._book.layout.encode(header) | self._columns(rows)
        key = Key.parse(self._session.post(ORDERS, body, year))
        if not key or not key.numero:
            raise BadReply("the reply does not give the new order's number. Check that no proxy drops `Location`.")
        id = DocumentId(key, year)
        self._created[id] = Entry.of(header)
        return Done(str(id), id.ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        id = DocumentId.of(current.data)
        header = _header(data)
        cancel = data.get("status") == "cancelled" and current.data["status"] != "cancelled"
        if not (header or cancel or "lines" in data):
            return Done(current.id, current.ids)
        if obstacle := _obstacle(current.data, cancel, "lines" in data):
            return Refused(obstacle)
        if "data_documento" in header and year_of(self._date(header)) != id.year:
            return Refused(f"an order of {id.year} cannot move to another year. Cancel it and enter a new one.")
        document = self._unchanged(id, current)
        if document is None:
            return Outdated()
        if "nota" in header:
            header["nota"] = join_note(split_note(document)[0], text_of(header, "nota"), self._settings.note_length)
        identity = id.key._asdict() | {"data_ult_mod": document.get("data_ult_mod")}
        body = self._book.layout.encode({"cod_conto": document.get("cod_conto")} | header | identity, document)
        body |= self._columns(_declared(document, current, data, cancel))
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
            try:
                document = plain_record(self._session.get(f"{ORDERS}/{id.key}", id.year))
            except NotFound:
                return None
            if DocumentId.of(document) != id or document.get("data_ult_mod") != current.data["data_ult_mod"]:
                return None
        before = [] if current.data["status"] == "cancelled" else current.data["lines"]
        return document if lines.still_open(before, rows_of(document, lines.ROW_FIELDS)) else None

    def _date(self, data: Native) -> str:
        day = wire_text("data_documento", data.get("data_documento") or self._session.now.strftime(DAY))
        if not year_of(day):
            raise UnfitValue(f'"{day}" is not a date. Give its line in the mapping `format: "{DAY}"`.')
        return day

    def _columns(self, rows: Sequence[Native]) -> Native:
        columns: Native = {}
        for position, row in enumerate(rows, 1):
            for name, value in self._rated(row).items():
                columns.setdefault(name, []).append([position, self._book.layout.scalar(name, value)])
        return columns

    def _rated(self, row: Native) -> Native:
        if row["id_riga"] != 0 or "cod_iva" in row:
            return row
        code = row.get("codice_articolo", "")
        if code not in self._rates:
            raise UnfitValue(f'there is no article "{code}". Create it, or correct the line.')
        return row | {"cod_iva": self._rates[code] or self._settings.vat_rate}


def _header(data: Native) -> Native:
    return {name: value for name, value in data.items() if name not in VIRTUAL}


def _wanted(data: Native) -> list[Native]:
    if not data.get("lines"):
        raise UnfitValue("an order needs at least one line. Add one, or cancel the order.")
    return [_wanted_line(line) for line in data["lines"]]


def _wanted_line(line: Native) -> Native:
    """Spelt as it will read back, so that it can be compared with the rows that are there."""
    given = {name: value for name, value in line.items() if name != "delivered" and (value or name != "cod_iva")}
    numbers: Native = {name: wire_number(name, line.get(name)) for name in ("quantita", "prezzo") if name in line}
    if "sconto" in line:
        numbers |= plain_record({"sconto": wire_text("sconto", line["sconto"])})
    return {"quantita": 0} | given | numbers | {"codice_articolo": article_code(line.get("codice_articolo"))}


def _declared(document: Native, current: Row, data: Native, cancel: bool) -> list[Native]:
    rows = rows_of(document, document)
    if cancel:
        return lines.cancelled(rows)
    if "lines" in data:
        return lines.revised(rows, current.data["lines"], _wanted(data))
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

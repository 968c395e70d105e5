"""Returns, which Mexal keeps as credit notes among the movements."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Filters, changed_since, number_filters, where
from syncd.connectors.mexal.api.values import DAY, cursor_at, text_of, tidy, wire_text, year_of
from syncd.connectors.mexal.documents.deliveries import delivered_rows
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, added, article_of, quantity_of
from syncd.connectors.mexal.documents.orders import YEARS_WITHOUT_SINCE, marker_filters
from syncd.connectors.mexal.documents.parts import MOVEMENTS, Document, DocumentId, marker_of, split_note
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.rows import Sale, header_fields, line_fields
from syncd.connectors.mexal.documents.writing import OrderWrites
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

_SIGLA = "NC"


class _CreditNoteWrites(OrderWrites):
    path = MOVEMENTS

    def numbering(self) -> Native:
        return {"sigla": _SIGLA, "serie": self._settings.credit_note_series, "numero": 0}

    def new_row(self, line: Native) -> Native:
        return {name: value for name, value in added(line).items() if name != "tipo_stato_riga"}


class _Invoices:
    """Holds a batch of credits against what their orders have been invoiced for, less what has been credited since.

    No field of a credit note names an invoice, so ours begin their note with the order.
    """

    def __init__(self, reader: OrderReader) -> None:
        self._reader = reader
        self._in_batch: dict[DocumentId, Counter[str]] = defaultdict(Counter)

    def credit(self, write: Write) -> Write | Refused:
        data = {name: value for name, value in write.data.items() if name not in ("order", "value_only")}
        if write.data.get("value_only"):
            data["lines"] = [line | {"tp_um_articolo": "V"} for line in data.get("lines") or ()]
        if write.current or not (order := DocumentId.parse(text_of(write.data, "order"))):
            return replace(write, data=data)
        invoiced, account, day = self._invoiced(order)
        wanted = _quantities(data.get("lines") or ())
        is_whole = bool(write.data.get("value_only"))
        if cause := self._obstacle(order, wanted, _quantities(invoiced), account, day, is_whole):
            return Refused(f"{cause} The credit is for {data.get('gross') or data.get('total') or 0:.2f}.")
        self._in_batch[order] += wanted
        lines = [_taxed_as_invoiced(line, invoiced) for line in data.get("lines") or ()]
        return replace(write, data=data | {"lines": lines, "nota": f"{order.key.label} {text_of(data, 'nota')}"})

    def _obstacle(
        self, order: DocumentId, wanted: Counter[str], invoiced: Counter[str], account: str, day: str, is_whole: bool
    ) -> str | None:
        """The rest of a whole refund includes any part of it that a clerk has credited, on whatever row."""
        label = order.key.label
        if short := wanted - invoiced:
            return (
                f"order {label} has no invoice yet for {_listed(short)}. The credit note follows once it has one. "
                "A sale on a receipt is taken back by hand."
            )
        left = invoiced - self._in_batch[order]
        for id, (marker, note), goods in self._credit_notes(order, account, day):
            if marker and f"{note} ".startswith(f"{label} "):
                left -= goods
            elif not marker and (is_whole or not goods or goods & wanted):
                return (
                    f"{id.key.label} was entered by hand for this customer since the invoice. If it is this return, "
                    "join the two with `syncd link`. If not, enter what is due by hand, and join it with that."
                )
        if short := wanted - left:
            return f"{_listed(short)} of order {label} has been credited already. If goods came back, book only those."
        return None

    def _invoiced(self, order: DocumentId) -> tuple[list[Native], str, str]:
        """The order's rows on invoices, their account, and the day of the first."""
        movements = self._reader.movements
        deliveries = movements.of_orders(self._reader.years_from(order.year), [order.key.numero])
        own = (d for d in deliveries if d.order == order.key and year_of(d.order_date) in (0, order.year))
        invoices = [delivery for delivery in own if delivery.id.key.sigla == "FT"]
        if not invoices:
            return [], "", ""
        parts = delivered_rows(invoices, movements.rows(invoices, ROW_FIELDS))
        first = invoices[0].header
        return [row for part in parts for row in part], text_of(first, "cod_conto"), text_of(first, "data_documento")

    def _credit_notes(
        self, order: DocumentId, account: str, since: str
    ) -> list[tuple[DocumentId, tuple[str, str], Counter[str]]]:
        """The account's, from that day on, each with its marker and note, and its goods."""
        movements, of_type = self._reader.movements, where("sigla", "=", _SIGLA)
        ways = [[of_type, where("cod_conto", "=", account)], [of_type]]
        headers = {
            id: header
            for id, header in movements.headers(
                self._reader.years_from(order.year), ways, ("cod_conto", "nota")
            ).items()
            if id.key.sigla == _SIGLA and text_of(header, "cod_conto") == account and header["data_documento"] >= since
        }
        rows = movements.rows_by_id(headers, ROW_FIELDS)
        return [(id, split_note(header), _quantities(rows[id])) for id, header in headers.items()]


def _quantities(rows: Iterable[Native]) -> Counter[str]:
    totals: Any = Counter()
    for row in rows:
        totals[article_of(row)] += quantity_of(row)
    return Counter(totals)


def _listed(goods: Counter[str]) -> str:
    return ", ".join(f"{tidy(Decimal(quantity))} of {code}" for code, quantity in goods.items())


def _taxed_as_invoiced(line: Native, invoiced: Sequence[Native]) -> Native:
    """A rate of 0 does not say which exemption the sale had."""
    codes = [text_of(row, "cod_iva") for row in invoiced if article_of(row) == article_of(line)]
    return line | {"cod_iva": codes[0]} if line.get("vat_rate") == 0 and codes else line


class CreditNotes(Handler):
    def __init__(self, reader: OrderReader) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        clock = self.search.clock()
        since = resource.since.strftime(DAY) if resource.since else ""
        first = year_of(since) or self.session.now.year - YEARS_WITHOUT_SINCE
        if cursor:
            first = max(first, year_of(cursor[:8]) - 1)
        headers = self._headers(resource, self._reader.years_from(first), [changed_since(cursor), []])
        recent = {id: header for id, header in headers.items() if header["data_documento"] >= since}
        yield Page(self._rows(resource, recent), cursor_at(clock, self.settings))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = {id for id in map(DocumentId.parse, ids) if id}
        if not wanted:
            return []
        ways = number_filters("numero", [id.key.numero for id in wanted])
        headers = self._headers(resource, {id.year for id in wanted}, ways)
        return self._rows(resource, {id: header for id, header in headers.items() if id in wanted})

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        markers = {marker_of(write) for write in creates} - {""}
        if not markers:
            return []
        dates = (wire_text("data_documento", write.data.get("data_documento")) for write in creates)
        years = self._reader.years_from(*sorted(year_of(day) or self.session.now.year - 1 for day in dates))
        headers = self._headers(resource, years, marker_filters(markers))
        return self._rows(resource, {id: header for id, header in headers.items() if split_note(header)[0] in markers})

    def latest(self, resource: Resource, count: int) -> list[Row]:
        headers = self._headers(resource, self._reader.years_from(self.session.now.year - 1), [[]])
        newest = sorted(headers, key=lambda id: (headers[id]["data_documento"], id), reverse=True)[:count]
        return self._rows(resource, {id: headers[id] for id in newest})

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        with nothing_stored():
            invoices = _Invoices(self._reader)
            checked = [invoices.credit(write) for write in writes]
        sendable = [write for write in checked if isinstance(write, Write)]
        sent = iter(_CreditNoteWrites(self._reader, sendable).send() if sendable else ())
        return [next(sent) if isinstance(write, Write) else write for write in checked]

    def _headers(self, resource: Resource, years: Collection[int], ways: Sequence[Filters]) -> dict[DocumentId, Native]:
        narrowed = [[where("sigla", "=", _SIGLA), *way] for way in ways]
        headers = self._reader.movements.headers(years, narrowed, header_fields(resource))
        return {id: header for id, header in headers.items() if id.key.sigla == _SIGLA}

    def _rows(self, resource: Resource, headers: dict[DocumentId, Native]) -> list[Row]:
        rows = self._reader.movements.rows_by_id(headers, ROW_FIELDS | line_fields(resource))
        return self._reader.row_builder.rows(resource, [_sale(resource, id, headers[id], rows[id]) for id in headers])


def _sale(resource: Resource, id: DocumentId, header: Native, rows: list[Native]) -> Sale:
    marker, note = split_note(header)
    data = {name: header.get(name) for name in header_fields(resource)} | {
        "nota": note,
        "marker": marker,
        "number": id.key.label,
        "status": "delivered",
    }
    return Sale(id, data, Document(MOVEMENTS, id, header, rows), header)

"""Returns, which Mexal keeps among the movements: as credit notes, or as receipts with negative quantities."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Filters, changed_since, number_filters, where
from syncd.connectors.mexal.api.values import DAY, cursor_at, wire_text, year_of
from syncd.connectors.mexal.documents.credits import (
    CREDIT_NOTE,
    ORIGINS,
    RECEIPT,
    Credits,
    credited_rows,
    may_be_credit,
)
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, added
from syncd.connectors.mexal.documents.orders import first_year, marker_filters, recent_stamp
from syncd.connectors.mexal.documents.parts import MOVEMENTS, Document, DocumentId, marker_of, split_note
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.rows import Sale, header_fields, line_fields
from syncd.connectors.mexal.documents.writing import OrderWrites
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Resource, Row, Write


class _CreditNoteWrites(OrderWrites):
    path = MOVEMENTS

    def numbering(self) -> Native:
        return {"sigla": CREDIT_NOTE, "serie": self._settings.credit_note_series, "numero": 0}

    def new_row(self, line: Native) -> Native:
        return {name: value for name, value in added(line).items() if name != "tipo_stato_riga"}

    def signed(self, header: Native, row: Native) -> Native:
        return row | {"quantita": -row["quantita"]} if header["sigla"] == RECEIPT else row


class CreditNotes(Handler):
    def __init__(self, reader: OrderReader) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        clock = self.search.clock()
        since = resource.since.strftime(DAY) if resource.since else ""
        years = self._reader.years_from(first_year(resource, cursor, self.session.now.year))
        changed = changed_since(cursor or recent_stamp(resource))
        headers = self._headers(resource, CREDIT_NOTE, years, [changed, []])
        headers |= self._refund_receipts(resource, years, changed)
        recent = {id: header for id, header in headers.items() if header["data_documento"] >= since}
        yield Page(self._rows(resource, recent), cursor_at(clock, self.settings))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._rows(resource, self._by_id(resource, {id for id in map(DocumentId.parse, ids) if id}))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        markers = {marker_of(write) for write in creates} - {""}
        if not markers:
            return []
        dates = (wire_text("data_documento", write.data.get("data_documento")) for write in creates)
        years = self._reader.years_from(*sorted(year_of(day) or self.session.now.year - 1 for day in dates))
        headers = self._headers(resource, CREDIT_NOTE, years, marker_filters(markers))
        if any(write.data.get("order") for write in creates):
            headers |= self._headers(resource, RECEIPT, years, marker_filters(markers))
        return self._rows(resource, {id: header for id, header in headers.items() if split_note(header)[0] in markers})

    def latest(self, resource: Resource, count: int) -> list[Row]:
        headers = self._headers(resource, CREDIT_NOTE, self._reader.years_from(self.session.now.year - 1), [[]])
        newest = sorted(headers, key=lambda id: (headers[id]["data_documento"], id), reverse=True)[:count]
        return self._rows(resource, {id: headers[id] for id in newest})

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        with nothing_stored():
            credits = Credits(self._reader)
            checked = [credits.checked(write) for write in writes]
        sendable = [write for write in checked if isinstance(write, Write)]
        sent = iter(_CreditNoteWrites(self._reader, sendable).send() if sendable else ())
        return [next(sent) if isinstance(write, Write) else write for write in checked]

    def _headers(
        self, resource: Resource, sigla: str, years: Collection[int], ways: Sequence[Filters]
    ) -> dict[DocumentId, Native]:
        narrowed = [[where("sigla", "=", sigla), *way] for way in ways]
        headers = self._reader.movements.headers(years, narrowed, header_fields(resource).union(ORIGINS))
        return {id: header for id, header in headers.items() if id.key.sigla == sigla and may_be_credit(header)}

    def _refund_receipts(self, resource: Resource, years: range, changed: Filters) -> dict[DocumentId, Native]:
        """Those of a till are read only so that `syncd link` can name one, and never to be sent to another system."""
        negative = [where("sigla", "=", RECEIPT), where("quantita", "<", 0)]
        ids = self._reader.movements.with_rows(years, [[*negative, *changed], negative])
        headers = self._by_id(resource, {id for id in ids if id.key.sigla == RECEIPT})
        is_source = resource.name in resource.sources
        return {id: header for id, header in headers.items() if split_note(header)[0] or not is_source}

    def _by_id(self, resource: Resource, ids: set[DocumentId]) -> dict[DocumentId, Native]:
        headers: dict[DocumentId, Native] = {}
        for sigla in {id.key.sigla for id in ids} & {CREDIT_NOTE, RECEIPT}:
            ways = number_filters("numero", [id.key.numero for id in ids if id.key.sigla == sigla])
            headers |= self._headers(resource, sigla, {id.year for id in ids}, ways)
        return {id: header for id, header in headers.items() if id in ids}

    def _rows(self, resource: Resource, headers: dict[DocumentId, Native]) -> list[Row]:
        rows = self._reader.movements.rows_by_id(headers, ROW_FIELDS | line_fields(resource))
        sales = [_sale(resource, id, headers[id], credited_rows(id, rows[id])) for id in headers]
        return self._reader.row_builder.rows(resource, sales)


def _sale(resource: Resource, id: DocumentId, header: Native, rows: list[Native]) -> Sale:
    marker, note = split_note(header)
    data = {name: header.get(name) for name in header_fields(resource)} | {
        "nota": note,
        "marker": marker,
        "number": id.key.label,
        "status": "delivered",
    }
    return Sale(id, data, Document(MOVEMENTS, id, header, rows), header)

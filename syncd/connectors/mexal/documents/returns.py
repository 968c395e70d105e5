"""Returns, which Mexal keeps as credit notes among the movements."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Filters, changed_since, number_filters, where
from syncd.connectors.mexal.api.values import DAY, cursor_at, wire_text, year_of
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, added
from syncd.connectors.mexal.documents.orders import YEARS_WITHOUT_SINCE, marker_filters
from syncd.connectors.mexal.documents.parts import MOVEMENTS, Document, DocumentId, marker_of, split_note
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.rows import Sale, header_fields, line_fields
from syncd.connectors.mexal.documents.writing import OrderWrites
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Resource, Row, Write

_SIGLA = "NC"


class _CreditNoteWrites(OrderWrites):
    path = MOVEMENTS

    def numbering(self) -> Native:
        return {"sigla": _SIGLA, "serie": self._settings.credit_note_series, "numero": 0}

    def new_row(self, line: Native) -> Native:
        return {name: value for name, value in added(line).items() if name != "tipo_stato_riga"}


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
        return _CreditNoteWrites(self._reader, writes).send()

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

"""Reads delivery notes, invoices and receipts: all that is left of an order once it has been delivered."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from syncd.connectors.mexal.deliveries import ORIGIN, ORIGIN_OF_ROW, Delivery, deliveries_in
from syncd.connectors.mexal.documents import IDENTITY, MOVEMENTS, DocumentId, by_document, rows_of
from syncd.connectors.mexal.failures import NotFound, UnopenedYear
from syncd.connectors.mexal.search import Filters, Search, among, where
from syncd.connectors.mexal.session import Session, at_once
from syncd.connectors.mexal.values import plain_record, text_of
from syncd.model.errors import Rejected
from syncd.model.rows import Native

_HEADER = IDENTITY | {"cod_conto", "nota", "data_ult_mod", *ORIGIN}
_ONLY_ON_ORDERS = frozenset({"tp_riga", "id_mag_riga", "dt_sca_riga", "qta_cauzione"})
_ONLY_ON_MOVEMENTS = frozenset({ORIGIN_OF_ROW, "id_riga_orig", "id_mag_da_riga"})
_ORIGINS_KEPT = 50_000

_Version = tuple[DocumentId, object]


class Movements:
    def __init__(self, session: Session, search: Search) -> None:
        self._session = session
        self._search = search
        self._lists_rows = self._finds_later_rows = True
        self._indexed = {"numero_ordine", "numero_doc_orig"}  # until the server shows otherwise
        self._origins: dict[_Version, Native | None] = {}

    def of_orders(self, years: Iterable[int], numbers: Collection[int], fields: Collection[str] = ()) -> list[Delivery]:
        """At least the deliveries of the orders that have these numbers."""
        ways = among("numero_ordine", numbers)
        return self.deliveries(years, ways, fields, row_ways=ways)

    def deliveries(
        self,
        years: Iterable[int],
        ways: Sequence[Filters],
        fields: Collection[str] = (),
        row_ways: Sequence[Filters] = (),
    ) -> list[Delivery]:
        """A filter may test only a movement's first origin, so `row_ways` looks among the rows of the later ones."""
        asked = _HEADER.union(fields)

        def in_year(year: int) -> list[Native]:
            try:
                headers = self._search.all(MOVEMENTS, asked, ways, year)
                if missed := (self._with_later_rows(row_ways, year) or set()) - set(map(DocumentId.of, headers)):
                    more = self._search.all(MOVEMENTS, asked, among("numero", [id.key.numero for id in missed]), year)
                    headers += [header for header in more if DocumentId.of(header) in missed]
            except UnopenedYear:
                return []
            return self._with_all_origins([header for header in headers if any(deliveries_in(header))], year)

        headers = {DocumentId.of(header): header for found in at_once(in_year, years) for header in found}
        in_order = sorted(headers, key=lambda id: (headers[id]["data_documento"], id))
        return [delivery for id in in_order for delivery in deliveries_in(headers[id])]

    def headers(
        self, years: Iterable[int], ways: Sequence[Filters], fields: Collection[str]
    ) -> dict[DocumentId, Native]:
        def in_year(year: int) -> list[Native]:
            try:
                return self._search.all(MOVEMENTS, IDENTITY.union(fields), ways, year)
            except UnopenedYear:
                return []

        return {DocumentId.of(header): header for found in at_once(in_year, years) for header in found}

    def rows(self, deliveries: Collection[Delivery], fields: frozenset[str]) -> dict[DocumentId, list[Native]]:
        return self.rows_by_id({d.id for d in deliveries}, fields, shared={d.id for d in deliveries if d.is_shared})

    def rows_by_id(
        self, ids: Collection[DocumentId], fields: frozenset[str], shared: Collection[DocumentId] = ()
    ) -> dict[DocumentId, list[Native]]:
        """The rows that are lines. A movement that has vanished in the meantime has none."""
        by_year = defaultdict(set)
        for id in ids:
            by_year[id.year].add(id.key.numero)
        listed = at_once(lambda year: self._listed(year, by_year[year], fields), by_year)
        rows = by_document(row for found in listed for row in found)
        unclear = [id for id in ids if _unclear(rows.get(id, []), id in shared)]
        for id, document in zip(unclear, at_once(self.whole, unclear), strict=True):
            rows[id] = rows_of(document, fields | _ONLY_ON_MOVEMENTS)
        return {id: [row | {"tipo_stato_riga": "E"} for row in rows[id] if _is_line(row)] for id in ids}

    def _with_all_origins(self, headers: list[Native], year: int) -> list[Native]:
        """A list may show only the first of the documents that a movement was made from."""
        if len(self._origins) > _ORIGINS_KEPT:
            self._origins = {}
        origins = self._origins
        new = [_version(h) for h in headers if _version(h) not in origins and not _shows_all_origins(h)]
        if new:
            merged = self._merged({id for id, _ in new}, year)
            origins.update({version: merged.get(version[0]) for version in new})
        return [header | (origins.get(_version(header)) or {}) for header in headers]

    def _merged(self, ids: set[DocumentId], year: int) -> dict[DocumentId, Native]:
        """The origins of those that have several. If no search can tell which these are, each is read."""
        by_rows = self._with_later_rows(among("numero", [id.key.numero for id in ids]), year)
        fields = self._indexed if by_rows is None else self._indexed & {"numero_ordine"}
        hits = at_once(lambda field: self._with_second(field, ids, year), sorted(fields))
        found = ids.intersection(by_rows or ()).union(*hits)
        merged = list(ids if by_rows is None and not self._indexed else found)
        documents = zip(merged, at_once(self.whole, merged), strict=True)
        return {id: {name: document[name] for name in ORIGIN if name in document} for id, document in documents}

    def _with_later_rows(self, ways: Sequence[Filters], year: int) -> set[DocumentId] | None:
        """The movements with such rows from a second or later origin. None if the server will not tell."""
        if not ways or not self._finds_later_rows:
            return None
        narrowed = [[where(ORIGIN_OF_ROW, ">", 1), *way] for way in ways]
        try:
            return set(map(DocumentId.of, self._search.all(f"{MOVEMENTS}/righe", IDENTITY, narrowed, year)))
        except Rejected:
            self._finds_later_rows = False
            return None

    def _with_second(self, field: str, ids: set[DocumentId], year: int) -> set[DocumentId]:
        second = where(field, ">", 0, indice1=2)
        ways = [[second, *way] for way in among("numero", [id.key.numero for id in ids])]
        try:
            found = ids.intersection(map(DocumentId.of, self._search.all(MOVEMENTS, IDENTITY, ways, year)))
        except Rejected:
            self._indexed.discard(field)
            return set()
        if len(found) > 1 and not isinstance(self.whole(min(found)).get(field, {}), dict):
            self._indexed.discard(field)  # it is a plain value here, and the index was ignored
            return set()
        return found

    def _listed(self, year: int, numbers: Collection[int], fields: frozenset[str]) -> list[Native]:
        if not self._lists_rows:
            return []
        asked = IDENTITY | (fields - _ONLY_ON_ORDERS) | _ONLY_ON_MOVEMENTS
        try:
            rows = self._search.all(f"{MOVEMENTS}/righe", asked, among("numero", numbers), year)
        except Rejected:
            self._lists_rows = False
            return []
        return [row | {"tp_riga": "R" if text_of(row, "codice_articolo") else "D"} for row in rows]  # the list has none

    def whole(self, id: DocumentId) -> Native:
        try:
            return plain_record(self._session.get(f"{MOVEMENTS}/{id.key}", id.year))
        except NotFound:
            return {}


def _is_line(row: Native) -> bool:
    return row["tp_riga"] == "R" and bool(row.get("quantita") or row.get("cod_taglia") or row.get("prezzo"))


def _version(header: Native) -> _Version:
    return DocumentId.of(header), header.get("data_ult_mod")


def _shows_all_origins(header: Native) -> bool:
    return all(isinstance(header.get(name), dict) for name in ("numero_ordine", "numero_doc_orig"))


def _unclear(rows: list[Native], is_shared: bool) -> bool:
    return not rows or (is_shared and not any(ORIGIN_OF_ROW in row for row in rows))

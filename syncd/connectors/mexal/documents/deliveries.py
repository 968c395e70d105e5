"""Delivery notes, invoices and receipts, which Mexal calls movements: all that is left of a delivered order.

One movement may be made from several orders, so this also works out which of its rows belong to each.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from syncd.connectors.mexal.api.errors import NotFound, UnopenedYear
from syncd.connectors.mexal.api.paging import Filters, Search, number_filters, where
from syncd.connectors.mexal.api.session import Session, in_parallel
from syncd.connectors.mexal.api.values import plain_record, text_of, year_of
from syncd.connectors.mexal.documents.parts import (
    IDENTITY,
    MOVEMENTS,
    DocumentId,
    Key,
    by_document,
    rows_of,
    split_note,
)
from syncd.model.errors import Rejected
from syncd.model.rows import Native

_ORIGIN = (
    *("sigla_ordine", "serie_ordine", "numero_ordine", "data_ordine"),
    *("sigla_doc_orig", "serie_doc_orig", "numero_doc_orig", "data_doc_orig"),
)
_ORIGIN_OF_ROW = "id_rif_testata"
OUTGOING = ("BC", "BS", "FT", "CO", "SL")
_INCOMING = ("BF", "FF", "CL", "NC", "RC")  # a movement of any other type is not known to be either
_SALES_ORDERS = ("OC", "OX")

_HEADER = IDENTITY | {"cod_conto", "nota", "data_ult_mod", *_ORIGIN}
_ONLY_ON_ORDERS = frozenset({"tp_riga", "id_mag_riga", "dt_sca_riga", "qta_cauzione"})
_ONLY_ON_MOVEMENTS = frozenset({_ORIGIN_OF_ROW, "id_riga_orig", "id_mag_da_riga"})
_ORIGINS_KEPT = 50_000

_Version = tuple[DocumentId, object]


@dataclass(frozen=True)
class Delivery:
    """The part of a movement that comes from one order."""

    id: DocumentId
    header: Native
    order: Key
    source: Key  # the order itself, or the delivery note that this invoice was made from
    source_date: str
    order_date: str  # blank where the server does not tell
    position: int | None  # of the source among the movement's; None where the rows cannot be told apart
    marker: str
    is_shared: bool  # the movement has other sources or orders
    has_other_orders: bool

    @property
    def latest_order_date(self) -> str:
        return self.order_date or self.latest_source_date

    @property
    def latest_source_date(self) -> str:
        return self.source_date if year_of(self.source_date) else text_of(self.header, "data_documento")

    @property
    def all_parts(self) -> list["Delivery"]:
        """Those of the whole movement."""
        return list(_deliveries_in(self.header))

    @property
    def notes_by_position(self) -> dict[int, dict[DocumentId, str]]:
        """By the position that a row names. Empty for an origin that is an order."""
        return {at: self._notes_among([origin]) for at, origin in _origins_in(self.header).items()}

    @property
    def notes(self) -> dict[DocumentId, str]:
        """The earlier movements that this one was made from, each with its date."""
        return self._notes_among(_origins_in(self.header).values())

    @property
    def own_notes(self) -> dict[DocumentId, str]:
        """Those of them that this part may come from."""
        return self._notes_among([_origins_in(self.header)[self.position]]) if self.position else self.notes

    def _notes_among(self, origins: Iterable[Native]) -> dict[DocumentId, str]:
        notes = {}
        for origin in origins:
            key, day = Key.of(origin, "_doc_orig"), text_of(origin, "data_doc_orig")
            day = day if year_of(day) else text_of(self.header, "data_documento")
            if key.sigla and key.sigla not in _SALES_ORDERS:
                notes[DocumentId(key, year_of(day))] = day
        return notes


def delivered_rows(deliveries: Sequence[Delivery], rows: Mapping[DocumentId, list[Native]]) -> list[list[Native]]:
    """One order's rows, delivery by delivery. An invoice adds nothing while its delivery note is still there."""
    return [part for delivery in counted(deliveries) for part in _by_source(delivery, rows[delivery.id])]


def counted(deliveries: Sequence[Delivery]) -> list[Delivery]:
    present = {delivery.id for delivery in deliveries}
    return [d for d in deliveries if DocumentId(d.source, year_of(d.latest_source_date)) not in present - {d.id}]


def awaits_invoice(deliveries: Sequence[Delivery]) -> bool:
    invoiced = {delivery.source for delivery in deliveries}
    return any(d.id.key.sigla in ("BC", "BS") and d.id.key not in invoiced for d in deliveries)


class Movements:
    """Reads movements, with their rows and the documents that they were made from."""

    def __init__(self, session: Session, search: Search) -> None:
        self._session = session
        self._search = search
        self._lists_rows = self._finds_later_rows = True
        self._indexed = {"numero_ordine", "numero_doc_orig"}  # until the server shows otherwise
        self._origins: dict[_Version, Native | None] = {}

    def of_orders(self, years: Iterable[int], numbers: Collection[int], fields: Collection[str] = ()) -> list[Delivery]:
        """At least the deliveries of the orders that have these numbers."""
        ways = number_filters("numero_ordine", numbers)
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
                    more = self._search.all(
                        MOVEMENTS, asked, number_filters("numero", [id.key.numero for id in missed]), year
                    )
                    headers += [header for header in more if DocumentId.of(header) in missed]
            except UnopenedYear:
                return []
            return self._with_all_origins([header for header in headers if any(_deliveries_in(header))], year)

        headers = {DocumentId.of(header): header for found in in_parallel(in_year, years) for header in found}
        in_order = sorted(headers, key=lambda id: (headers[id]["data_documento"], id))
        return [delivery for id in in_order for delivery in _deliveries_in(headers[id])]

    def headers(
        self, years: Iterable[int], ways: Sequence[Filters], fields: Collection[str]
    ) -> dict[DocumentId, Native]:
        def in_year(year: int) -> list[Native]:
            try:
                return self._search.all(MOVEMENTS, IDENTITY.union(fields), ways, year)
            except UnopenedYear:
                return []

        return {DocumentId.of(header): header for found in in_parallel(in_year, years) for header in found}

    def with_rows(self, years: Iterable[int], ways: Sequence[Filters]) -> set[DocumentId]:
        """The movements that have such a row. None of them on a server that cannot search rows."""

        def in_year(year: int) -> list[Native]:
            try:
                return self._search.all(f"{MOVEMENTS}/righe", IDENTITY, ways, year)
            except (UnopenedYear, Rejected):
                return []

        return {DocumentId.of(row) for found in in_parallel(in_year, years) for row in found}

    def rows(self, deliveries: Collection[Delivery], fields: frozenset[str]) -> dict[DocumentId, list[Native]]:
        return self.rows_by_id({d.id for d in deliveries}, fields, shared={d.id for d in deliveries if d.is_shared})

    def rows_by_id(
        self, ids: Collection[DocumentId], fields: frozenset[str], shared: Collection[DocumentId] = ()
    ) -> dict[DocumentId, list[Native]]:
        """The rows that are lines. A movement that has vanished in the meantime has none."""
        by_year = defaultdict(set)
        for id in ids:
            by_year[id.year].add(id.key.numero)
        listed = in_parallel(lambda year: self._listed(year, by_year[year], fields), by_year)
        rows = by_document(row for found in listed for row in found)
        unclear = [id for id in ids if _unclear(rows.get(id, []), id in shared)]
        for id, document in zip(unclear, in_parallel(self.whole, unclear), strict=True):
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
        by_rows = self._with_later_rows(number_filters("numero", [id.key.numero for id in ids]), year)
        fields = self._indexed if by_rows is None else self._indexed & {"numero_ordine"}
        hits = in_parallel(lambda field: self._with_second(field, ids, year), sorted(fields))
        found = ids.intersection(by_rows or ()).union(*hits)
        merged = list(ids if by_rows is None and not self._indexed else found)
        documents = zip(merged, in_parallel(self.whole, merged), strict=True)
        return {id: {name: document[name] for name in _ORIGIN if name in document} for id, document in documents}

    def _with_later_rows(self, ways: Sequence[Filters], year: int) -> set[DocumentId] | None:
        """The movements with such rows from a second or later origin. None if the server will not tell."""
        if not ways or not self._finds_later_rows:
            return None
        narrowed = [[where(_ORIGIN_OF_ROW, ">", 1), *way] for way in ways]
        try:
            return set(map(DocumentId.of, self._search.all(f"{MOVEMENTS}/righe", IDENTITY, narrowed, year)))
        except Rejected:
            self._finds_later_rows = False
            return None

    def _with_second(self, field: str, ids: set[DocumentId], year: int) -> set[DocumentId]:
        second = where(field, ">", 0, indice1=2)
        ways = [[second, *way] for way in number_filters("numero", [id.key.numero for id in ids])]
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
            rows = self._search.all(f"{MOVEMENTS}/righe", asked, number_filters("numero", numbers), year)
        except Rejected:
            self._lists_rows = False
            return []
        return [row | {"tp_riga": "R" if text_of(row, "codice_articolo") else "D"} for row in rows]  # the list has none

    def whole(self, id: DocumentId) -> Native:
        try:
            return plain_record(self._session.get(f"{MOVEMENTS}/{id.key}", id.year))
        except NotFound:
            return {}


def _origins_in(header: Native) -> dict[int, Native]:
    columns = {name: value if isinstance(value := header.get(name), dict) else {"1": value} for name in _ORIGIN}
    positions = sorted(columns["sigla_ordine"] | columns["sigla_doc_orig"], key=int)
    return {int(at): {name: column.get(at) for name, column in columns.items()} for at in positions}


def _deliveries_in(header: Native) -> Iterator[Delivery]:
    if text_of(header, "sigla") in _INCOMING:
        return
    origins = _origins_in(header)
    orders = _orders(origins)
    is_shared, has_others = len(origins) > 1, len({order for order, _ in orders}) > 1
    for index, (order, position) in enumerate(orders):
        origin = origins[position or min(origins)]
        source = Key.of(origin, "_doc_orig")
        dated = position or source == order
        source_date = text_of(origin, "data_doc_orig") if dated else ""
        marker = "" if index else split_note(header)[0]  # there is room for the note of one order
        named = [each for each in (origin, *origins.values()) if Key.of(each, "_ordine") == order]
        days = [*([source_date] if source == order else []), *(text_of(each, "data_ordine") for each in named)]
        order_date = next(filter(year_of, days), "")
        if order.sigla in _SALES_ORDERS:
            id = DocumentId.of(header)
            yield Delivery(id, header, order, source, source_date, order_date, position, marker, is_shared, has_others)


def position_of(row: Native) -> int:
    return int(row.get(_ORIGIN_OF_ROW) or 1)


def _by_source(delivery: Delivery, rows: list[Native]) -> list[list[Native]]:
    parts: dict[int | None, list[Native]] = defaultdict(list)
    for row in rows:
        parts[position_of(row)].append(row)
    return [parts[delivery.position]] if delivery.is_shared else list(parts.values()) or [[]]


def _orders(origins: Mapping[int, Native]) -> Sequence[tuple[Key, int | None]]:
    """A row names its direct source. The movement's list of orders need not run alongside its list of sources."""
    sources = {at: key for at, origin in origins.items() if (key := Key.of(origin, "_doc_orig")).sigla}
    orders = {at: key for at, origin in origins.items() if (key := Key.of(origin, "_ordine")).sigla}
    if sources and all(source.sigla in _SALES_ORDERS for source in sources.values()):
        return [(source, at) for at, source in sources.items()]
    if not sources or orders.keys() == sources.keys():
        return [(order, at) for at, order in orders.items()]
    if len(set(orders.values())) == 1:
        return [(orders[min(orders)], at) for at in sources]
    return [(order, None) for order in orders.values()]


def _is_line(row: Native) -> bool:
    return row["tp_riga"] == "R" and bool(row.get("quantita") or row.get("cod_taglia") or row.get("prezzo"))


def _version(header: Native) -> _Version:
    return DocumentId.of(header), header.get("data_ult_mod")


def _shows_all_origins(header: Native) -> bool:
    return all(isinstance(header.get(name), dict) for name in ("numero_ordine", "numero_doc_orig"))


def _unclear(rows: list[Native], is_shared: bool) -> bool:
    return not rows or (is_shared and not any(_ORIGIN_OF_ROW in row for row in rows))

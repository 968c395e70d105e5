"""Shipments: what one movement delivered of one order, with its carrier, tracking number and invoice.

A delivery note vanishes into its invoice. So a shipment is named after the movement that first took the goods, such as
"BC+1+7/2026/OC+1+55", and is afterwards read from the invoice that names that note as its origin.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Self

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.handlers import ReadOnlyHandler
from syncd.connectors.mexal.api.paging import changed_since, where
from syncd.connectors.mexal.api.values import DAY, cursor_at, key_of, text_of, tidy, year_of
from syncd.connectors.mexal.catalogue.products import ARTICLES
from syncd.connectors.mexal.documents.deliveries import OUTGOING, Delivery, counted, delivered_rows
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, article_of, quantity_of
from syncd.connectors.mexal.documents.orders import YEARS_WITHOUT_SINCE
from syncd.connectors.mexal.documents.parts import MOVEMENTS, DocumentId, Key
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.model.rows import Native, Page, Remark, Resource, Row

VIRTUAL = frozenset({"number", "date", "order", "carrier", "invoice_number", "invoice_date", "lines"})
_GOODS = ("A", "C", "Z")  # the types of article that are products
_ORDERS_IN_A_PAGE = 500


class ShipmentId(NamedTuple):
    first: DocumentId
    order: Key

    @classmethod
    def parse(cls, text: str) -> Self | None:
        start, _, end = text.rpartition("/")
        first, order = DocumentId.parse(start), Key.parse(end)
        return cls(first, order) if first and order else None

    def __str__(self) -> str:
        return f"{self.first}/{self.order}"


class _Shipment(NamedTuple):
    id: ShipmentId
    date: str
    deliveries: list[Delivery]  # the movement itself, and those that have been made from it

    @property
    def current(self) -> list[Delivery]:
        return counted(self.deliveries)

    @property
    def transport(self) -> Native | None:
        """The header with its carrier and tracking number. An invoice for several notes has only one of theirs."""
        return next((d.header for d in self.current if d.id == self.id.first or len(d.notes) == 1), None)


class Shipments(ReadOnlyHandler):
    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader
        self._gate = gate
        self._layout = Layout(reader.session, MOVEMENTS)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        since = resource.since.strftime(DAY) if resource.since else ""
        next_cursor = bookmark["cursor"] if bookmark else cursor_at(self.search.clock(), self.settings)
        first = year_of(since) or self.session.now.year - YEARS_WITHOUT_SINCE
        years = self._reader.years_from(max(first, year_of(cursor[:8]) - 1) if cursor else first)
        ways = [changed_since(cursor) or ([where("data_documento", ">=", since)] if since else []), []]
        touched = {delivery.order for delivery in self._reader.movements.deliveries(years, ways)}
        orders = sorted(key for key in touched if not bookmark or key > Key(*bookmark["after"]))
        if not orders:
            yield Page([], next_cursor)
        for at in range(0, len(orders), _ORDERS_IN_A_PAGE):
            chunk = orders[at : at + _ORDERS_IN_A_PAGE]
            found = self._shipments(self._deliveries(resource, chunk, years))
            mark = {"after": list(chunk[-1]), "cursor": next_cursor} if chunk[-1] != orders[-1] else None
            yield Page(self._rows(resource, [each for each in found if each.date >= since]), next_cursor, mark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = {id for id in map(ShipmentId.parse, ids) if id}
        if not wanted:
            return []
        years = self._reader.years_from(*sorted(id.first.year for id in wanted))
        rows = self._among(resource, wanted, self._deliveries(resource, {id.order for id in wanted}, years))
        if missing := wanted - {ShipmentId.parse(row.id) for row in rows}:  # a filter may test only the first order
            rows += self._among(resource, missing, self._reader.movements.deliveries(years, [[]], _header(resource)))
        return rows

    def _deliveries(self, resource: Resource, orders: Collection[Key], years: range) -> list[Delivery]:
        found = self._reader.movements.of_orders(years, [key.numero for key in orders], _header(resource))
        wanted = set(orders)
        return [delivery for delivery in found if delivery.order in wanted]

    def _among(self, resource: Resource, wanted: set[ShipmentId], deliveries: list[Delivery]) -> list[Row]:
        """An invoice that mixes notes and orders does not say which is whose, but shows that a known pair is there."""
        found = {shipment.id: shipment for shipment in self._shipments(deliveries) if shipment.id in wanted}
        for delivery in deliveries:
            for note, day in self._firsts(delivery, delivery.notes).items():
                if (id := ShipmentId(note, delivery.order)) in wanted:
                    found.setdefault(id, _Shipment(id, day, [delivery]))
        return self._rows(resource, list(found.values()))

    def _shipments(self, deliveries: Iterable[Delivery]) -> list[_Shipment]:
        found: dict[ShipmentId, _Shipment] = {}
        for delivery in (delivery for delivery in deliveries if delivery.id.key.sigla in OUTGOING):
            firsts = self._firsts(delivery, delivery.own_notes) or {delivery.id: delivery.header["data_documento"]}
            if len(firsts) == 1:
                [(first, day)] = firsts.items()
                id = ShipmentId(first, delivery.order)
                found.setdefault(id, _Shipment(id, day, [])).deliveries.append(delivery)
        return list(found.values())

    def _firsts(self, delivery: Delivery, notes: Mapping[DocumentId, str]) -> dict[DocumentId, str]:
        """A BC may become a BS and then an invoice, which names only the BS. So what a BS came from is remembered."""
        if delivery.id.key.sigla == "BS":
            behind = {str(note): day for note, day in delivery.notes.items()}
            if behind != (self._gate.recall(self._behind(delivery.id)) or {}):
                self._gate.remember(self._behind(delivery.id), behind)
        firsts: dict[DocumentId, str] = {}
        for note, day in notes.items():
            behind = (self._gate.recall(self._behind(note)) if note.key.sigla == "BS" else None) or {}
            firsts |= {id: when for text, when in behind.items() if (id := DocumentId.parse(text))} or {note: day}
        return firsts

    def _behind(self, note: DocumentId) -> str:
        return f"notes behind {self.settings.dataset} {note}"

    def _rows(self, resource: Resource, shipments: Sequence[_Shipment]) -> list[Row]:
        current = [delivery for shipment in shipments for delivery in shipment.current]
        if not current:
            return []
        self._layout.demand(_header(resource).difference(*(delivery.header for delivery in current)))
        moved = self._reader.movements.rows(current, ROW_FIELDS)
        products = self._products({article_of(row) for rows in moved.values() for row in rows})
        carriers = self._carriers({text_of(delivery.header, "cod_vettore") for delivery in current})
        history, rows = self._reader.history(), []
        for shipment in shipments:
            lines = self._lines(shipment, moved, products)
            if lines != []:  # or it holds only charges, or a refund
                order = history.identify(shipment.current[0])
                rows.append(_row(resource, shipment, order, lines, carriers))
        return rows

    def _lines(
        self, shipment: _Shipment, moved: Mapping[DocumentId, list[Native]], products: Collection[str]
    ) -> list[Native] | None:
        """One for each article. None where the rows cannot be told from those of other shipments."""
        if not all(d.position and moved[d.id] and len(self._firsts(d, d.own_notes)) < 2 for d in shipment.current):
            return None
        quantities: dict[str, Decimal] = defaultdict(Decimal)
        for row in (row for part in delivered_rows(shipment.current, moved) for row in part):
            if article_of(row) in products and quantity_of(row) > 0 and text_of(row, "tp_um_articolo") != "V":
                if text_of(row, "tp_um_articolo") == "2" and row.get("coeff_conv") != 1:
                    return None  # the API does not say which way the factor works
                quantities[article_of(row)] += quantity_of(row)
        return [{"codice_articolo": code, "quantita": tidy(quantities[code])} for code in sorted(quantities)]

    def _products(self, codes: set[str]) -> set[str]:
        articles = self.search.having(ARTICLES, ("codice", "tipologia"), "codice", codes - {""})
        others = {key_of(each, "codice") for each in articles if (text_of(each, "tipologia") or "A") not in _GOODS}
        return codes - others - {"", *self.settings.charge_articles.values()}

    def _carriers(self, codes: set[str]) -> dict[str, str]:
        accounts = self.search.having("fornitori", ("codice", "ragione_sociale"), "codice", codes - {""})
        return {key_of(account, "codice"): text_of(account, "ragione_sociale") for account in accounts}


def _header(resource: Resource) -> frozenset[str]:
    return (resource.fields - VIRTUAL) | {"cod_vettore"}


def _row(
    resource: Resource, shipment: _Shipment, order: DocumentId, lines: list[Native] | None, carriers: Mapping[str, str]
) -> Row:
    header = shipment.transport
    invoices = {d.id.key.label: d.header["data_documento"] for d in shipment.deliveries if d.id.key.sigla == "FT"}
    data = {name: (header or {}).get(name) for name in _header(resource)} | {
        "number": shipment.id.first.key.label,
        "date": shipment.date,
        "order": str(order),
        "carrier": carriers.get(text_of(header or {}, "cod_vettore")),
        "invoice_number": ", ".join(invoices) or None,
        "invoice_date": max(invoices.values(), default=None),
        "lines": lines,
    }
    unknown = [*([] if header else ["carrier", *sorted(_header(resource))]), *([] if lines else ["lines"])]
    remarks = [Remark("id_rif_testata", "", "notes", withholds=tuple(unknown))] if unknown else []
    return Row(str(shipment.id), data, shipment.id.first.ids, remarks=remarks)

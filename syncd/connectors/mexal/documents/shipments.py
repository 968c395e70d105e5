"""Shipments: what one movement delivered of one order, with its carrier, tracking number and invoice.

A delivery note vanishes into its invoice. So a shipment is named after the movement that first took the goods, such as
"BC+1+7/2026/OC+1+55", and is afterwards read from the invoice that names that note as its origin.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple, Self

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.handlers import ReadOnlyHandler
from syncd.connectors.mexal.api.values import DAY, cursor_at, key_of, text_of, tidy
from syncd.connectors.mexal.catalogue.products import ARTICLES
from syncd.connectors.mexal.documents.collective import Goods, SeenNote, SeenNotes, added_up, less, shared_out
from syncd.connectors.mexal.documents.deliveries import OUTGOING, Delivery, counted, position_of
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, article_of, in_units, quantity_of
from syncd.connectors.mexal.documents.orders import Chunks, by_first_year, earliest_years, filters_for, first_year
from syncd.connectors.mexal.documents.parts import MOVEMENTS, DocumentId, Key
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.model.rows import Native, Page, Remark, Resource, Row

VIRTUAL = frozenset({"number", "date", "order", "carrier", "invoice_number", "invoice_date", "lines"})
_GOODS = ("A", "C", "Z")  # the types of article that are products
_NOTES = ("BC", "BS")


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


@dataclass
class _Shipment:
    id: ShipmentId
    date: str
    # The movement itself and those that have been made from it, each with the goods that it shows, if it tells.
    parts: list[tuple[Delivery, Goods | None]] = field(default_factory=list)

    @property
    def current(self) -> list[tuple[Delivery, Goods | None]]:
        """An invoice adds nothing while its delivery note is still there."""
        standing = counted([delivery for delivery, _ in self.parts])
        itself = [part for part in self.parts if part[0].id == self.id.first]
        return itself or [part for part in self.parts if part[0] in standing]

    @property
    def goods(self) -> Goods | None:
        known = [goods for _, goods in self.current if goods is not None]
        return added_up(*known) if len(known) == len(self.current) else None


class Shipments(ReadOnlyHandler):
    def __init__(self, reader: OrderReader, gate: Gate) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader
        self._gate = gate
        self._layout = Layout(reader.session, MOVEMENTS)
        self._chunks = Chunks(self._touched)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        since = resource.since.strftime(DAY) if resource.since else ""
        for chunk in self._chunks.of(resource, cursor, bookmark):
            deliveries: list[Delivery] = []
            for year, keys in by_first_year(chunk.years, first_year(resource, cursor, self.session.now.year)).items():
                deliveries += self._deliveries(resource, keys, self._reader.years_from(year))
            batch = self._batch(resource, deliveries)
            recent = [shipment for shipment in batch.shipments() if shipment.date >= since]
            yield Page(self._rows(resource, batch, recent), chunk.cursor, chunk.bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = {id for id in map(ShipmentId.parse, ids) if id}
        if not wanted:
            return []
        years = self._reader.years_from(*sorted(id.first.year for id in wanted))
        rows = self._among(resource, wanted, self._deliveries(resource, {id.order for id in wanted}, years))
        if missing := wanted - {ShipmentId.parse(row.id) for row in rows}:  # a filter may test only the first order
            rows += self._among(resource, missing, self._reader.movements.deliveries(years, [[]], _header(resource)))
        return rows

    def _touched(self, resource: Resource, cursor: str | None) -> tuple[dict[Key, int], str | None]:
        next_cursor = cursor_at(self.search.clock(), self.settings)
        years = self._reader.years_from(first_year(resource, cursor, self.session.now.year))
        return earliest_years((), self._reader.movements.deliveries(years, filters_for(resource, cursor))), next_cursor

    def _deliveries(self, resource: Resource, orders: Collection[Key], years: range) -> list[Delivery]:
        found = self._reader.movements.of_orders(years, [key.numero for key in orders], _header(resource))
        wanted = set(orders)
        return [delivery for delivery in found if delivery.order in wanted]

    def _among(self, resource: Resource, wanted: set[ShipmentId], deliveries: list[Delivery]) -> list[Row]:
        """An invoice that mixes notes and orders does not say which is whose, but shows that a known pair is there."""
        orders = {id.order for id in wanted}
        batch = self._batch(resource, [delivery for delivery in deliveries if delivery.order in orders])
        found = {shipment.id: shipment for shipment in batch.shipments() if shipment.id in wanted}
        for shipment in batch.possible_shipments():
            if shipment.id in wanted:
                found.setdefault(shipment.id, shipment)
        return self._rows(resource, batch, list(found.values()))

    def _batch(self, resource: Resource, deliveries: Sequence[Delivery]) -> "_Batch":
        outgoing = [delivery for delivery in deliveries if delivery.id.key.sigla in OUTGOING]
        moved = self._reader.movements.rows(outgoing, ROW_FIELDS)
        products = self._products({article_of(row) for rows in moved.values() for row in rows})
        return _Batch(self._reader, self._gate, outgoing, moved, products, sorted(resource.fields - VIRTUAL))

    def _rows(self, resource: Resource, batch: "_Batch", shipments: Sequence[_Shipment]) -> list[Row]:
        shipments = [each for each in shipments if each.goods != {}]  # or it holds only charges, or a refund
        headers = [delivery.header for shipment in shipments for delivery, _ in shipment.current]
        if not headers:
            return []
        self._layout.demand(_header(resource).difference(*headers))
        carriers = self._carriers({text_of(header, "cod_vettore") for header in headers})
        return [_row(resource, each, batch.order_of(each), batch.transport(each), carriers) for each in shipments]

    def _products(self, codes: set[str]) -> set[str]:
        articles = self.search.having(ARTICLES, ("codice", "tipologia"), "codice", codes - {""})
        others = {key_of(each, "codice") for each in articles if (text_of(each, "tipologia") or "A") not in _GOODS}
        return codes - others - {"", *self.settings.charge_articles.values()}

    def _carriers(self, codes: set[str]) -> dict[str, str]:
        accounts = self.search.having("fornitori", ("codice", "ragione_sociale"), "codice", codes - {""})
        return {key_of(account, "codice"): text_of(account, "ragione_sociale") for account in accounts}


class _Batch:
    """Works out the shipments in some deliveries, whose rows have been read."""

    def __init__(
        self,
        reader: OrderReader,
        gate: Gate,
        deliveries: Sequence[Delivery],
        moved: Mapping[DocumentId, list[Native]],
        products: Collection[str],
        tracking_fields: Sequence[str],
    ) -> None:
        self._gate, self._dataset = gate, reader.session.settings.dataset
        self._history, self._seen = reader.history(), SeenNotes(gate, self._dataset)
        self._deliveries, self._moved = deliveries, moved
        self._products, self._tracking_fields = products, tracking_fields
        for note in {d.id: d for d in deliveries if d.id.key.sigla in _NOTES}.values():
            self._remember(note)
        self._seen.save()

    def shipments(self) -> list[_Shipment]:
        found: dict[ShipmentId, _Shipment] = {}
        shared = set()
        for delivery in self._deliveries:
            if self._is_clear(delivery):
                [(first, day)] = (self._firsts(delivery.own_notes) or _itself(delivery)).items()
                shares = [(first, day, self._goods_at(delivery, delivery.position))]
            elif (delivery.id, delivery.order) not in shared:
                shared.add((delivery.id, delivery.order))
                shares = list(self._shares_in_collective(delivery))
            else:
                continue
            for first, day, goods in shares:
                id = ShipmentId(first, delivery.order)
                found.setdefault(id, _Shipment(id, day)).parts.append((delivery, goods))
        return list(found.values())

    def possible_shipments(self) -> Iterator[_Shipment]:
        for delivery in self._deliveries:
            for first, day in (self._firsts(delivery.notes) | _itself(delivery)).items():
                yield _Shipment(ShipmentId(first, delivery.order), day, [(delivery, None)])

    def order_of(self, shipment: _Shipment) -> DocumentId:
        return self._history.identify(shipment.current[0][0])

    def transport(self, shipment: _Shipment) -> Native | None:
        """The header that has its carrier and tracking number, if any has.

        An invoice for several notes takes over the number of the first. One that it has from no note was typed on it,
        and is for all the shipments that have none of their own.
        """
        delivery, first = shipment.current[0][0], shipment.id.first
        notes = list(self._firsts(delivery.notes))
        if len(notes) < 2 or (first == delivery.id and self._is_clear(delivery)):
            return delivery.header
        numbers = {note: seen.tracking for note in notes if (seen := self._seen.get(note))}
        number = self._tracking(delivery)
        if not number or number in numbers.values() or numbers.get(first):
            return None
        is_first = first == notes[0] or (first == delivery.id and delivery.order == delivery.all_parts[0].order)
        return delivery.header if is_first or notes[0] in numbers else None

    def _remember(self, note: Delivery) -> None:
        """A BC may become a BS and then an invoice, which names only the BS. So what a BS came from is kept too."""
        if note.notes:
            behind = {str(earlier): day for earlier, day in note.notes.items()}
            if behind != self._gate.recall(self._behind(note.id)):
                self._gate.remember(self._behind(note.id), behind)
        elif self._moved[note.id]:
            goods = {str(part.order): self._goods_at(part, part.position) for part in note.all_parts}
            self._seen.enter(note.id, SeenNote(goods, self._tracking(note)))

    def _behind(self, note: DocumentId) -> str:
        return f"notes behind {self._dataset} {note}"

    def _firsts(self, notes: Mapping[DocumentId, str]) -> dict[DocumentId, str]:
        """The movements that first took the goods of these notes, each with its date."""
        firsts: dict[DocumentId, str] = {}
        for note, day in notes.items():
            behind = (self._gate.recall(self._behind(note)) if note.key.sigla == "BS" else None) or {}
            firsts |= {id: when for text, when in behind.items() if (id := DocumentId.parse(text))} or {note: day}
        return firsts

    def _is_clear(self, delivery: Delivery) -> bool:
        """Whether its rows are those of one order on one note. Equally many notes and orders need not be pairs."""
        if not delivery.position or len(self._firsts(delivery.own_notes)) > 1:
            return False
        if not delivery.has_other_orders:
            return True
        pairs = ((part, self._seen.get(note)) for part in delivery.all_parts for note in self._firsts(part.own_notes))
        return all(seen is None or list(seen.goods) == [str(part.order)] for part, seen in pairs)

    def _shares_in_collective(self, delivery: Delivery) -> Iterator[tuple[DocumentId, str, Goods | None]]:
        """What the order has on each note that was read in time, and then what it has on all the others together."""
        unclear = [part for part in delivery.all_parts if not self._is_clear(part)]
        clear = {part.position for part in delivery.all_parts if part not in unclear}
        room = {str(part.order): self._ordered(part) for part in unclear}
        unseen: dict[DocumentId, str] = {}
        unexplained: list[Goods | None] = []
        for position, notes in delivery.notes_by_position.items():
            if position in clear:
                continue
            firsts, goods = self._firsts(notes) or _itself(delivery), self._goods_at(delivery, position)
            seen = {note: entry.goods for note in firsts if (entry := self._seen.get(note))}
            shares = [(note, order, share) for note, by_order in seen.items() for order, share in by_order.items()]
            rest = less(goods, *(share for _, _, share in shares))
            is_all_seen = len(seen) == len(firsts)
            for note, order, share in shares:
                room[order] = less(room.get(order, {}), share)
                if order == str(delivery.order):
                    is_edited = is_all_seen and rest != {}  # since it was read. That shows only if it has one order
                    yield note, firsts[note], (goods if len(shares) == 1 else None) if is_edited else share
            if not is_all_seen:
                unseen |= {note: day for note, day in firsts.items() if note not in seen}
                unexplained.append(rest)
        if unseen:
            known = [goods for goods in unexplained if goods is not None]
            share = shared_out(added_up(*known), room)[str(delivery.order)] if known == unexplained else None
            yield next(iter(unseen)) if len(unseen) == 1 else delivery.id, max(unseen.values()), share

    def _ordered(self, delivery: Delivery) -> Goods | None:
        return (self._history.remembered(self._history.identify(delivery)) or {}).get("goods")

    def _goods_at(self, delivery: Delivery, position: int | None) -> Goods | None:
        """None if the movement has vanished meanwhile, or has a second unit, whose factor may work either way."""
        rows = [row for row in self._moved[delivery.id] if position_of(row) == position or not delivery.is_shared]
        rows = [row for row in rows if article_of(row) in self._products and quantity_of(row) > 0]
        rows = [row for row in rows if not self._is_free_extra(row, delivery)]
        has_second_unit = any(text_of(row, "tp_um_articolo") == "2" and row.get("coeff_conv") != 1 for row in rows)
        if has_second_unit or not self._moved[delivery.id]:
            return None
        return added_up(*({article_of(row): quantity_of(row)} for row in rows if text_of(row, "tp_um_articolo") != "V"))

    def _is_free_extra(self, row: Native, delivery: Delivery) -> bool:
        """Such as a sample that the warehouse has put in. A shipment can hold only what its order has."""
        if row.get("prezzo") and in_units(row, "A")["sconto"] != 100:
            return False
        ordered = map(self._ordered, delivery.all_parts)
        return all(goods is not None and article_of(row) not in goods for goods in ordered)

    def _tracking(self, delivery: Delivery) -> str:
        return " ".join(text_of(delivery.header, name) for name in self._tracking_fields).strip()


def _itself(delivery: Delivery) -> dict[DocumentId, str]:
    return {delivery.id: delivery.header["data_documento"]}


def _header(resource: Resource) -> frozenset[str]:
    return (resource.fields - VIRTUAL) | {"cod_vettore"}


def _row(
    resource: Resource, shipment: _Shipment, order: DocumentId, header: Native | None, carriers: Mapping[str, str]
) -> Row:
    goods = shipment.goods or {}
    lines = [{"codice_articolo": code, "quantita": tidy(Decimal(goods[code]))} for code in sorted(goods)] or None
    invoices = {d.id.key.label: d.header["data_documento"] for d, _ in shipment.parts if d.id.key.sigla == "FT"}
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

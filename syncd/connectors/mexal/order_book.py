"""Puts whole orders together from the open ones, their rows and their deliveries, in a few requests for any number."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.addresses import ADDRESS
from syncd.connectors.mexal.charges import CHARGE_FIELDS
from syncd.connectors.mexal.company import Company
from syncd.connectors.mexal.deliveries import OUTGOING, Delivery, awaits_invoice, counted, delivered_rows
from syncd.connectors.mexal.documents import (
    IDENTITY,
    MOVEMENTS,
    ORDERS,
    Document,
    DocumentId,
    Key,
    by_document,
    split_note,
)
from syncd.connectors.mexal.failures import NotFound
from syncd.connectors.mexal.layout import Layout
from syncd.connectors.mexal.lines import ROW_FIELDS, article_of, quantity_of, status_of
from syncd.connectors.mexal.movements import Movements
from syncd.connectors.mexal.own_totals import OwnTotals
from syncd.connectors.mexal.presentation import Presentation, Sale, header_fields, line_fields, mapped_fields
from syncd.connectors.mexal.register import Entry, Register
from syncd.connectors.mexal.remarks import CONTENT
from syncd.connectors.mexal.search import Filters, Search, among
from syncd.connectors.mexal.session import Session, at_once
from syncd.connectors.mexal.values import plain_record
from syncd.model.errors import NotSent
from syncd.model.rows import Native, Remark, Resource, Row

_ATTEMPTS = 4


@dataclass
class _Order:
    header: Native | None = None  # None once it has been delivered in full
    rows: list[Native] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)


class OrderBook:
    def __init__(self, session: Session, search: Search, gate: Gate, company: Company) -> None:
        self.session = session
        self.search = search
        self._gate = gate
        self.layout = Layout(session, ORDERS)
        self.movements = Movements(session, search)
        self.company = company
        self.own_totals = OwnTotals(session, gate)
        self.presentation = Presentation(session.settings, search, company, self.own_totals)

    def register(self) -> Register:
        return Register(self._gate, self.session.settings.dataset)

    def years_from(self, first: int, *others: int) -> range:
        return range(first, max(first, self.session.now.year, *others) + 1)

    def orders(self, resource: Resource, keys: Collection[Key], years: range, unfiltered: bool = False) -> list[Row]:
        """The orders of these years that have any of these keys. `unfiltered` looks through all the movements."""
        sales: list[Sale] = []
        pending = set(keys)
        for _ in range(_ATTEMPTS):
            if pending:
                ways = [[]] if unfiltered else among("numero_ordine", [key.numero for key in pending])
                found, pending = self._attempt(resource, pending, self.years_from(years[0], years[-1]), ways)
                sales += found
        if pending:
            raise NotSent(f"order {min(pending)} kept changing while it was read. It will be read again.")
        rows = self.presentation.rows(resource, sales)
        register = self.register()
        for sale in sales:
            if sale.id.year in register.years(sale.id.key) and not resource.fields.isdisjoint(CONTENT):
                register.keep(sale.id, sale.before_delivery)
        register.save()
        return rows

    def whole(self, id: DocumentId) -> Native | None:
        """The open order in a single read, text rows included."""
        try:
            document = plain_record(self.session.get(f"{ORDERS}/{id.key}", id.year))
        except NotFound:
            return None
        return document if DocumentId.of(document) == id else None

    def _attempt(
        self, resource: Resource, keys: set[Key], years: range, ways: Sequence[Filters]
    ) -> tuple[list[Sale], set[Key]]:
        """Also returns the keys to read again: a delivery between two requests would count twice, or not at all."""
        fields = header_fields(resource)
        row_fields = ROW_FIELDS | line_fields(resource)
        before = [d for d in self.movements.deliveries(years, ways, fields) if d.order in keys]
        orders = self._open(keys, resource, row_fields)
        moved = self.movements.rows(before, row_fields)
        years = self.years_from(years[0], years[-1])  # the server's clock may have been unknown until now
        after = [d for d in self.movements.deliveries(years, ways, fields) if d.order in keys]
        torn = {order for order, *_ in _versions(before) ^ _versions(after)}

        register = self.register()
        for id, order in orders.items():
            register.enter(id, Entry.of(order.header or {}))
        for delivery in sorted(before, key=lambda delivery: not delivery.order_date):  # the certain ones first
            orders[register.identify(delivery)].deliveries.append(delivery)
        register.save()
        sales = [
            _sale(resource, id, order, register, moved)
            for id, order in sorted(orders.items(), key=lambda item: item[0])
            if id.key not in torn and id.year >= years[0]
        ]
        return sales, torn

    def _open(self, keys: set[Key], resource: Resource, row_fields: frozenset[str]) -> dict[DocumentId, _Order]:
        ways = among("numero", [key.numero for key in keys])
        searches = [(ORDERS, header_fields(resource)), (f"{ORDERS}/righe", IDENTITY | row_fields)]
        # Rows come second, so that an order entered in between is missed whole rather than read without them.
        headers, rows = (self.search.all(path, asked, ways) for path, asked in searches)
        if headers:
            self.layout.demand(mapped_fields(resource).difference(*headers))
        grouped = by_document(rows)
        orders: dict[DocumentId, _Order] = defaultdict(_Order)
        for header in headers:
            if (id := DocumentId.of(header)).key in keys:
                orders[id] = _Order(header, grouped.get(id, []))
        bare = [id for id, order in orders.items() if not order.rows]
        for id, exists in zip(bare, at_once(self._exists, bare), strict=True):
            if not exists:
                del orders[id]
        return orders

    def _exists(self, id: DocumentId) -> bool:
        return id in map(DocumentId.of, self.search.all(ORDERS, IDENTITY, among("numero", [id.key.numero])))


def _versions(deliveries: list[Delivery]) -> set[tuple[Key, DocumentId, object]]:
    return {(delivery.order, delivery.id, delivery.header.get("data_ult_mod")) for delivery in deliveries}


def _charged(order: _Order) -> Native:
    """Shipping is charged once: it stays on the order, or has gone with one of the deliveries."""
    headers = [order.header or {}, *(delivery.header for delivery in order.deliveries if delivery.position == 1)]
    return next((header for header in headers if header.get("val_spese_sped")), {})


def _sale(
    resource: Resource, id: DocumentId, order: _Order, register: Register, moved: dict[DocumentId, list[Native]]
) -> Sale:
    entry, charged = register.years(id.key)[id.year], _charged(order)
    header = order.header or order.deliveries[0].header | id.key._asdict() | {"data_documento": entry.date}
    parts = delivered_rows(order.deliveries, moved)
    refunded = [row for part in parts for row in part if quantity_of(row) < 0]
    delivered = [[row for row in part if quantity_of(row) >= 0] for part in parts]
    status = status_of(order.rows, bool(delivered))
    data = {name: (charged if name in CHARGE_FIELDS else header).get(name) for name in header_fields(resource)} | {
        "nota": split_note(header)[1],
        "marker": entry.marker,
        "number": id.key.label,
        "status": status,
        "invoices": list(dict.fromkeys(str(d.id) for d in order.deliveries if d.id.key.sigla == "FT")),
        "invoiced": status == "delivered" and not awaits_invoice(order.deliveries),
    }
    alone = {d.id: d.header for d in counted(order.deliveries) if not d.is_shared and not refunded}
    return Sale(
        id,
        data,
        Document(ORDERS, id, order.header, order.rows) if order.header else None,
        charged,
        delivered,
        [Document(MOVEMENTS, movement, alone[movement], moved[movement]) for movement in alone],
        list(_on_deliveries(order, refunded)),
        register.before_delivery(id),
    )


def _on_deliveries(order: _Order, refunded: list[Native]) -> Iterator[Remark]:
    for delivery in order.deliveries:
        name = delivery.id.key.label
        if delivery.id.key.sigla not in OUTGOING:
            cause = f"its goods went into {name}, and syncd does not know whether that type (sigla) is a delivery"
            yield Remark("sigla", f"{cause}. Set its status in the other system by hand.", withholds=("status",))
        if not delivery.position:
            cause = f"{name} mixes its rows with those of other orders (id_rif_testata), so its lines are not known"
            yield Remark("id_rif_testata", f"{cause}. Check it in the other system by hand.", withholds=CONTENT)
    if refunded:
        goods = ", ".join(f"{-quantity_of(row)} of {article_of(row)}" for row in refunded)
        cause = f"a movement with a negative quantita takes back {goods}. Enter the refund in the other system by hand."
        yield Remark("refund", cause, "lists")
    if not order.header and order.deliveries[0].position != 1:  # the header is that of another order
        yield Remark("id_ind_sped", "", "notes", withholds=tuple(ADDRESS))

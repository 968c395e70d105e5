"""Puts whole orders together from the open ones, their rows and their deliveries, in a few requests for any number."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.addresses import ADDRESS
from syncd.connectors.mexal.charges import CHARGE_FIELDS, is_conversion, is_percentage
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
from syncd.connectors.mexal.search import Search, among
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

    @property
    def heir(self) -> Delivery:
        """The delivery whose header is likeliest to be the order's own."""
        return min(self.deliveries, key=lambda delivery: (delivery.has_other_orders, delivery.position != 1))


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
                found, pending = self._attempt(resource, pending, self.years_from(years[0], years[-1]), unfiltered)
                sales += found
        if pending:
            raise NotSent(f"order {min(pending)} kept changing while it was read. It will be read again.")
        rows = self.presentation.rows(resource, sales)
        register = self.register()
        for sale in sales:
            if sale.id.year in register.years(sale.id.key) and not resource.fields.isdisjoint(CONTENT):
                register.keep(sale.id, sale.remembered)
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
        self, resource: Resource, keys: set[Key], years: range, unfiltered: bool
    ) -> tuple[list[Sale], set[Key]]:
        """Also returns the keys to read again: a delivery between two requests would count twice, or not at all."""
        fields = header_fields(resource)
        row_fields = ROW_FIELDS | line_fields(resource)
        before = self._deliveries(keys, years, fields, unfiltered)
        orders = self._open(keys, resource, row_fields)
        moved = self.movements.rows(before, row_fields)
        years = self.years_from(years[0], years[-1])  # the server's clock may have been unknown until now
        after = self._deliveries(keys, years, fields, unfiltered)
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

    def _deliveries(self, keys: set[Key], years: range, fields: frozenset[str], unfiltered: bool) -> list[Delivery]:
        if unfiltered:
            found = self.movements.deliveries(years, [[]], fields)
        else:
            found = self.movements.of_orders(years, [key.numero for key in keys], fields)
        return [delivery for delivery in found if delivery.order in keys]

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


def _charged(order: _Order, remembered: Native | None) -> Native:
    """The header that holds the shipping, which stays on the order or has gone with one of the deliveries.

    The order's own is remembered, since an invoice for several orders has one charge for them all, and a delivery
    whose prices are of the other kind adds or takes off the VAT.
    """
    known: Native | None = (remembered or {}).get("charged")
    if order.header and order.header.get("val_spese_sped"):
        return order.header
    if known is not None and any(delivery.has_other_orders for delivery in order.deliveries):
        return known
    moved = next((d.header for d in order.deliveries if d.position == 1 and d.header.get("val_spese_sped")), {})
    return known if known and moved and is_conversion(known, moved) else moved


def _sale(
    resource: Resource, id: DocumentId, order: _Order, register: Register, moved: dict[DocumentId, list[Native]]
) -> Sale:
    entry, remembered = register.years(id.key)[id.year], register.remembered(id)
    charged = _charged(order, remembered)
    header = order.header or order.heir.header | id.key._asdict() | {"data_documento": entry.date}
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
        "charge_has_gone": any(
            d.header.get("val_spese_sped") and not is_percentage(d.header) for d in order.deliveries
        ),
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
        remembered,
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
    if not order.header and order.heir.position != 1:  # the header is that of another order
        yield Remark("id_ind_sped", "", "notes", withholds=(*ADDRESS, "nota"))

"""Puts whole orders together from the open ones, their rows and their deliveries, in a few requests for any number.

Mexal deletes an order once all of it has been delivered. So `OrderHistory` remembers its date, customer, marker, prices
and totals. It also tells the order's year where a movement gives only the number.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.company import Company
from syncd.connectors.mexal.api.errors import NotFound
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.paging import Search, number_filters
from syncd.connectors.mexal.api.session import Session, in_parallel
from syncd.connectors.mexal.api.values import plain_record, text_of, year_of
from syncd.connectors.mexal.documents.deliveries import (
    OUTGOING,
    Delivery,
    Movements,
    awaits_invoice,
    counted,
    delivered_rows,
)
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, article_of, quantity_of, status_of
from syncd.connectors.mexal.documents.parts import (
    IDENTITY,
    MOVEMENTS,
    ORDERS,
    Document,
    DocumentId,
    Key,
    by_document,
    split_note,
)
from syncd.connectors.mexal.documents.rows import CONTENT, RowBuilder, Sale, header_fields, line_fields, mapped_fields
from syncd.connectors.mexal.documents.terms import methods_of
from syncd.connectors.mexal.documents.totals import CHARGE_FIELDS, OwnTotals, is_conversion, is_percentage
from syncd.connectors.mexal.parties.addresses import ADDRESS
from syncd.model.errors import NotSent
from syncd.model.rows import Native, Remark, Resource, Row

_ATTEMPTS = 4

_NUMBERS_IN_A_BLOCK = 500


@dataclass
class _Order:
    header: Native | None = None  # None once it has been delivered in full
    rows: list[Native] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)

    @property
    def main_delivery(self) -> Delivery:
        """The delivery whose header is likeliest to be the order's own."""
        return min(self.deliveries, key=lambda delivery: (delivery.has_other_orders, delivery.position != 1))


class KnownOrder(NamedTuple):
    """What tells two orders apart that have the same number in different years."""

    date: str
    customer: str
    marker: str

    @classmethod
    def of(cls, header: Native) -> Self:
        return cls(text_of(header, "data_documento"), text_of(header, "cod_conto"), split_note(header)[0])


class OrderHistory:
    """Serves one batch, in one thread. An entry that a race with another worker drops returns with the next sweep."""

    def __init__(self, gate: Gate, dataset: str) -> None:
        self._gate = gate
        self._dataset = dataset
        self._blocks: dict[str, dict[str, dict[str, list[Any]]]] = {}
        self._changed: set[str] = set()

    def years(self, key: Key) -> Mapping[int, KnownOrder]:
        return {int(year): KnownOrder(*entry[:3]) for year, entry in self._block(key).get(str(key.numero), {}).items()}

    def enter(self, id: DocumentId, entry: KnownOrder) -> None:
        self._store(id, [*entry, self.remembered(id)])

    def remembered(self, id: DocumentId) -> Native | None:
        """See `Sale.remembered`. An entry of an earlier release has only three parts."""
        stored = self._block(id.key).get(str(id.key.numero), {}).get(str(id.year))
        return {} if stored is None else stored[3] if len(stored) > 3 else None

    def keep(self, id: DocumentId, remembered: Native | None) -> None:
        self._store(id, [*self.years(id.key)[id.year], remembered])

    def identify(self, delivery: Delivery) -> DocumentId:
        """The order that was delivered, which is in the history from now on."""
        known = self.years(delivery.order)
        seen = KnownOrder(delivery.latest_order_date, text_of(delivery.header, "cod_conto"), delivery.marker)
        if not delivery.order_date:
            if fitting := [entry for entry in known.values() if _may_be(entry, seen)]:
                best = max(fitting, key=lambda entry: (entry.marker == seen.marker, entry.date))
                return DocumentId(delivery.order, year_of(best.date))
            if year_of(seen.date) in known:  # that year's number belongs to another order
                seen = seen._replace(date=f"{year_of(seen.date) - 1}1231")
        id = DocumentId(delivery.order, year_of(seen.date))
        if id.year not in known:
            self.enter(id, seen)
        return id

    def save(self) -> None:
        for name in self._changed:
            self._gate.remember(name, self._blocks[name])
        self._changed.clear()

    def _store(self, id: DocumentId, parts: list[Any]) -> None:
        years = self._block(id.key).setdefault(str(id.key.numero), {})
        if years.get(str(id.year)) != parts:
            years[str(id.year)] = parts
            self._changed.add(self._name(id.key))

    def _block(self, key: Key) -> dict[str, dict[str, list[Any]]]:
        name = self._name(key)
        if name not in self._blocks:
            self._blocks[name] = self._gate.recall(name) or {}
        return self._blocks[name]

    def _name(self, key: Key) -> str:
        return f"orders {self._dataset} {key.sigla}+{key.serie} {key.numero // _NUMBERS_IN_A_BLOCK}"


class OrderReader:
    """Reads whole orders. Returns, payments and writes use its session, layout and movements too."""

    def __init__(self, session: Session, search: Search, gate: Gate, company: Company) -> None:
        self.session = session
        self.search = search
        self._gate = gate
        self.layout = Layout(session, ORDERS)
        self.movements = Movements(session, search)
        self.company = company
        self.own_totals = OwnTotals(session, gate)
        self.row_builder = RowBuilder(session.settings, search, company, self.own_totals)

    def history(self) -> OrderHistory:
        return OrderHistory(self._gate, self.session.settings.dataset)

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
        for sale in sales:
            sale.data |= methods_of(sale.data, self.session.settings)
        rows = self.row_builder.rows(resource, sales)
        history = self.history()
        for sale in sales:
            if sale.id.year in history.years(sale.id.key) and not resource.fields.isdisjoint(CONTENT):
                history.keep(sale.id, sale.remembered)
        history.save()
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

        history = self.history()
        for id, order in orders.items():
            history.enter(id, KnownOrder.of(order.header or {}))
        for delivery in sorted(before, key=lambda delivery: not delivery.order_date):  # the certain ones first
            orders[history.identify(delivery)].deliveries.append(delivery)
        history.save()
        sales = [
            _sale(resource, id, order, history, moved)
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
        ways = number_filters("numero", [key.numero for key in keys])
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
        for id, exists in zip(bare, in_parallel(self._exists, bare), strict=True):
            if not exists:
                del orders[id]
        return orders

    def _exists(self, id: DocumentId) -> bool:
        return id in map(DocumentId.of, self.search.all(ORDERS, IDENTITY, number_filters("numero", [id.key.numero])))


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
    resource: Resource, id: DocumentId, order: _Order, history: OrderHistory, moved: dict[DocumentId, list[Native]]
) -> Sale:
    entry, remembered = history.years(id.key)[id.year], history.remembered(id)
    charged = _charged(order, remembered)
    header = order.header or order.main_delivery.header | id.key._asdict() | {"data_documento": entry.date}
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
        "invoice_count": len({d.id for d in order.deliveries if d.id.key.sigla in ("FT", "CO")}),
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
    if not order.header and order.main_delivery.position != 1:  # the header is that of another order
        yield Remark("id_ind_sped", "", "notes", withholds=(*ADDRESS, "nota"))


def _may_be(order: KnownOrder, delivered: KnownOrder) -> bool:
    if order.marker and delivered.marker:
        return order.marker == delivered.marker
    recent = year_of(order.date) >= year_of(delivered.date) - 1
    return order.customer == delivered.customer and recent and order.date <= delivered.date

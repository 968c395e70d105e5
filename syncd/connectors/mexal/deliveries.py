"""Which orders a movement was made from, and which of its rows belong to each. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from syncd.connectors.mexal.documents import DocumentId, Key, split_note
from syncd.connectors.mexal.stamps import year_of
from syncd.connectors.mexal.values import text_of
from syncd.model.rows import Native

ORIGIN = (
    *("sigla_ordine", "serie_ordine", "numero_ordine", "data_ordine"),
    *("sigla_doc_orig", "serie_doc_orig", "numero_doc_orig", "data_doc_orig"),
)
ORIGIN_OF_ROW = "id_rif_testata"
OUTGOING = ("BC", "BS", "FT", "CO", "SL")
_INCOMING = ("BF", "FF", "CL", "NC", "RC")  # a movement of any other type is not known to be either
_SALES_ORDERS = ("OC", "OX")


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


def deliveries_in(header: Native) -> Iterator[Delivery]:
    if text_of(header, "sigla") in _INCOMING:
        return
    columns = {name: value if isinstance(value := header.get(name), dict) else {"1": value} for name in ORIGIN}
    positions = sorted(columns["sigla_ordine"] | columns["sigla_doc_orig"], key=int)
    origins = {int(at): {name: column.get(at) for name, column in columns.items()} for at in positions}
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


def delivered_rows(deliveries: Sequence[Delivery], rows: Mapping[DocumentId, list[Native]]) -> list[list[Native]]:
    """One order's rows, delivery by delivery. An invoice adds nothing while its delivery note is still there."""
    return [part for delivery in counted(deliveries) for part in _by_source(delivery, rows[delivery.id])]


def counted(deliveries: Sequence[Delivery]) -> list[Delivery]:
    present = {delivery.id for delivery in deliveries}
    return [d for d in deliveries if DocumentId(d.source, year_of(d.latest_source_date)) not in present - {d.id}]


def awaits_invoice(deliveries: Sequence[Delivery]) -> bool:
    invoiced = {delivery.source for delivery in deliveries}
    return any(d.id.key.sigla in ("BC", "BS") and d.id.key not in invoiced for d in deliveries)


def _by_source(delivery: Delivery, rows: list[Native]) -> list[list[Native]]:
    parts = defaultdict(list)
    for row in rows:
        parts[row.get(ORIGIN_OF_ROW) or 1].append(row)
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

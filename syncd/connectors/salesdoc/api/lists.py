"""The lists that SalesDoc keeps: how each is asked for, and how its rows are taken from a reply."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal

from syncd.connectors.salesdoc.api.values import as_object, as_objects, objects_in
from syncd.model.rows import Native

_LONG_AGO, _FAR_AHEAD = date(2000, 1, 1), "2099-12-31"
_OLDEST_FIRST = {"sort": {"by": "create", "order": "ASC"}}  # new rows then do not shift the pages already read
# Left alone, the server shows only new documents, of active agents, that have no code_1C.
_ALL_DOCUMENTS = {"include": "all", "agent": "all", "status": [1, 2, 3, 4, 5]}


@dataclass(frozen=True)
class ListType:
    """One of SalesDoc's lists."""

    noun: str  # its methods are get<noun> and set<noun>
    group: str  # the key of its rows in requests and replies
    params: Native = field(default_factory=dict)
    filter: Native = field(default_factory=dict)
    keys: tuple[str, ...] = ()  # the fields besides code_1C on which records are matched
    changed: str | None = None  # the period filter that selects what has changed
    stamp: str | None = None  # the field that best shows the server's clock
    searchable: bool = False  # by SD_id and code_1C
    dated: bool = False  # a document, to which `since` applies
    listed_as: str | None = None  # the key of its rows in a read, where that is not `group`
    optional: bool = False  # a server that does not offer its get method is taken to have no such rows
    long_list: str = ""  # the key of the list in a reply, where some servers send it whole instead of in pages

    def query(self, **filters: object) -> Native:
        wanted = {**self.filter, **filters}
        return {**self.params, "filter": wanted} if wanted else dict(self.params)

    def everything(self, since: date | None) -> Native:
        if self.dated and since:
            return self.query(period={"date": _period(since - timedelta(days=1))})
        return self.query()

    def open_before(self, day: date, since: date | None) -> Native:
        """The documents up to this day that are new or sent."""
        first = since - timedelta(days=1) if since else _LONG_AGO
        return self.query(status=[1, 2], period={"date": {"from": first.isoformat(), "to": day.isoformat()}})

    def changed_since(self, day: date) -> Native:
        if self.changed:
            return self.query(period={self.changed: _period(day)})
        return {**self.query(), "period": {"from": f"{day} 00:00:00", "to": f"{_FAR_AHEAD} 23:59:59", "by": "create"}}


UNIT = ListType("Unit", "unit")
CATEGORY = ListType("ProductCategory", "productCategory")
PRODUCT = ListType("Product", "product", _OLDEST_FIRST, keys=("part_number", "barCode"), searchable=True)
CLIENT = ListType(
    "Client",
    "client",
    {"sortBy": {"name": "createdAt", "asc": True}},
    keys=("inn",),
    changed="update",
    stamp="updatedAt",
    searchable=True,
)
ORDER = ListType(
    "Order", "order", filter=_ALL_DOCUMENTS, changed="dateUpdate", stamp="orderCreated", searchable=True, dated=True
)
RETURN = ListType(
    "OrderDefect", "orderDefect", filter=_ALL_DOCUMENTS, changed="dateUpdate", dated=True, listed_as="order"
)
EXCHANGE = replace(RETURN, noun="OrderReplace", group="orderReplace", optional=True)
# The whole ledger: a transactionType filter is applied after paging, and so breaks it.
PAYMENT = ListType("Payment", "payment", changed="dateUpdate", searchable=True, dated=True)
BALANCE = ListType("Balance", "currentBalance", listed_as="balance", long_list="balance")
STOCK = ListType("Stock", "warehouse", long_list="products")
SHIPPER = ListType("Shipper", "shipper")
CLIENT_CATEGORY = ListType("ClientCategory", "clientCategory", filter={"include": "all"})
WAREHOUSE = ListType("Warehouse", "warehouse")
DEFECT_WAREHOUSE = ListType("DefectWarehouse", "warehouse", optional=True)
CURRENCY = ListType("ValyutaType", "valyutaType", optional=True)
PRICE_TYPE = ListType("PriceType", "priceType")
PAYMENT_TYPE = ListType("PaymentType", "currency", optional=True)
AGENT = ListType("Agent", "agent")


def rows_in(kind: ListType, result: object, page: int) -> Iterator[Native]:
    rows = objects_in(as_object(result).get(kind.listed_as or kind.group))
    return (line for store in rows for line in _stock_lines(store, page)) if kind is STOCK else rows


def with_added_fields(kind: ListType, data: Native) -> Native:
    """Gives every document the `number` and `date` that mappings use."""
    if kind is ORDER:
        return _order(data)
    if kind is RETURN or kind is EXCHANGE:
        return _return(data)
    return _payment(data) if kind is PAYMENT else data


def _period(start: date) -> Native:
    return {"from": start.isoformat(), "to": _FAR_AHEAD}


def _stock_lines(store: Native, page: int) -> Iterator[Native]:
    """The total may count warehouses instead of lines, so an empty warehouse is a row too."""
    id, product = str(store.get("SD_id")), None
    for line in (line for line in objects_in(store.get("products")) if line.get("SD_id")):
        product = str(line["SD_id"])
        yield {"SD_id": f"{id} {product}", "store": id, "product": product, "quantity": line.get("quantity")}
    if product is None and page == 1:
        yield {"SD_id": id, "store": None}


def _order(data: Native) -> Native:
    return {
        **data,
        "number": data["SD_id"],  # invoiceNumber is often empty, and may be given later
        "date": str(data.get("dateCreate") or data.get("orderCreated") or "")[:10] or None,
    }


def _return(data: Native) -> Native:
    """With the fields of an order. Servers differ in the signs."""
    lines = [
        {**line, "quantity": _positive(line.get("quantity")), "summa": _positive(line.get("summa"))}
        for line in as_objects(data.get("defectProducts"))
    ]
    header = {"dateCreate": data.get("date"), "dateDocument": data.get("dateLoad")}
    sums = {"totalSummaAfterDiscount": _positive(data.get("summa")), "discountSumma": data.get("discount")}
    return _order({**data, **header, **sums, "orderProducts": lines})


def _payment(data: Native) -> Native:
    orders = {order.get("SD_id") for order in as_objects(data.get("orders"))}
    return {
        **data,
        "number": data["SD_id"],
        "date": str(data.get("paymentDate") or "")[:10] or None,
        "order": {"SD_id": orders.pop() if len(orders) == 1 else None},
    }


def _positive(number: object) -> object:
    return abs(number) if isinstance(number, Decimal) else number

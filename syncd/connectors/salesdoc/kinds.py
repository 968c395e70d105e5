"""The lists that SalesDoc keeps, and how each is asked for."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from syncd.model.rows import Native

_FAR_AHEAD = "2099-12-31"
_OLDEST_FIRST = {"sort": {"by": "create", "order": "ASC"}}  # new rows then do not shift the pages already read


@dataclass(frozen=True)
class Kind:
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

    def query(self, **filters: object) -> Native:
        wanted = {**self.filter, **filters}
        return {**self.params, "filter": wanted} if wanted else dict(self.params)

    def everything(self, since: date | None) -> Native:
        if self.dated and since:
            return self.query(period={"date": _period(since - timedelta(days=1))})
        return self.query()

    def changed_since(self, day: date) -> Native:
        if self.changed:
            return self.query(period={self.changed: _period(day)})
        return {**self.query(), "period": {"from": f"{day} 00:00:00", "to": f"{_FAR_AHEAD} 23:59:59", "by": "create"}}


def _period(start: date) -> Native:
    return {"from": start.isoformat(), "to": _FAR_AHEAD}


UNIT = Kind("Unit", "unit")
CATEGORY = Kind("ProductCategory", "productCategory")
PRODUCT = Kind("Product", "product", _OLDEST_FIRST, keys=("part_number", "barCode"), searchable=True)
CLIENT = Kind(
    "Client",
    "client",
    {"sortBy": {"name": "createdAt", "asc": True}},
    keys=("inn",),
    changed="update",
    stamp="updatedAt",
    searchable=True,
)
# Left alone, the server shows only new documents, of active agents, that have no code_1C.
_UNHIDDEN = {"include": "all", "agent": "all", "status": [1, 2, 3, 4, 5]}
ORDER = Kind(
    "Order", "order", filter=_UNHIDDEN, changed="dateUpdate", stamp="orderCreated", searchable=True, dated=True
)
RETURN = Kind("OrderDefect", "orderDefect", filter=_UNHIDDEN, changed="dateUpdate", dated=True, listed_as="order")
EXCHANGE = replace(RETURN, noun="OrderReplace", group="orderReplace", optional=True)
# The whole ledger: a transactionType filter is applied after paging, and so breaks it.
PAYMENT = Kind("Payment", "payment", changed="dateUpdate", searchable=True, dated=True)
BALANCE = Kind("Balance", "currentBalance", listed_as="balance")
STOCK = Kind("Stock", "warehouse")
SHIPPER = Kind("Shipper", "shipper")
CLIENT_CATEGORY = Kind("ClientCategory", "clientCategory", filter={"include": "all"})
WAREHOUSE = Kind("Warehouse", "warehouse")
DEFECT_WAREHOUSE = Kind("DefectWarehouse", "warehouse", optional=True)
CURRENCY = Kind("ValyutaType", "valyutaType", optional=True)
PRICE_TYPE = Kind("PriceType", "priceType")
PAYMENT_TYPE = Kind("PaymentType", "currency", optional=True)
AGENT = Kind("Agent", "agent")

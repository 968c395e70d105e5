"""Works out a new order's header, billing address and items, and refuses what the shop could not save."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

from syncd.connectors.smartstore import deliveries, order_status
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.customers import GUEST
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_headers import parse_day, time_on
from syncd.connectors.smartstore.order_lines import item_of, totals_of
from syncd.connectors.smartstore.queries import Query, id_of, stamp
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

_NAMES = ("Company", "FirstName", "LastName", "Email")


@dataclass(frozen=True)
class Draft:
    header: Native
    address: Native
    delivery: Native | None
    address_stamp: str
    items: list[Native]


def draft_of(api: Api, shop: Shop, create: Write) -> Draft:
    buyer = _buyer(api, str(create.data.get("customer") or ""))
    items = items_of(api, shop, create.data.get("lines") or [], bool(buyer.get("IsTaxExempt")))
    day, guid = parse_day(api, create.data.get("date")), guid_of(create.reference)
    header = {
        "OrderGuid": guid,
        "StoreId": shop.store_id(),
        "CustomerId": buyer["Id"],
        "CustomerLanguageId": shop.language_id(),
        "CustomerCurrencyCode": shop.currency(),
        "CurrencyRate": 1,
        "CreatedOnUtc": time_on(api, day),
    }
    header |= order_status.NEW | order_status.moved_to(create.data.get("status"), order_status.NEW)
    header |= totals_of(items, create.data, shop.tax_rates().values())
    billing = Addresses(api, shop).by_id([buyer["BillingAddressId"]]).get(buyer["BillingAddressId"])
    address = {name: v for name, v in billing.items() if name != "Id"} if billing else {n: buyer.get(n) for n in _NAMES}
    # The second of the day tells this order's copy of the address from those of the buyer's other orders.
    mark = datetime.combine(day, time(), UTC) + timedelta(seconds=UUID(guid).int % 86400)
    delivery = deliveries.columns_of(Addresses(api, shop), create.data.get("ShippingAddress") or {})
    return Draft(header, address, delivery, stamp(mark), items)


def _buyer(api: Api, customer: str) -> Native:
    if customer.startswith(GUEST):
        orders = Query(api, "Orders", ("CustomerId", "BillingAddressId"))
        found = [row | {"Id": row["CustomerId"]} for row in orders.among("Id", [id_of(customer.removeprefix(GUEST))])]
    else:
        found = Query(api, "Customers", (*_NAMES, "BillingAddressId", "IsTaxExempt")).among("Id", [id_of(customer)])
    if not found:
        raise Rejected(f"its customer ({customer or 'none'}) is not in the shop. Give it one that is.")
    return found[0]


def items_of(api: Api, shop: Shop, lines: list[Native], exempt: bool) -> list[Native]:
    if not lines:
        raise Rejected("it has no lines. Give it one at least.")
    ids = [id_of(line.get("ProductId")) or 0 for line in lines]
    products = Query(api, "Products", ("Sku", "TaxCategoryId", "IsTaxExempt")).by_id(ids)
    items = []
    for number, (line, id_) in enumerate(zip(lines, ids, strict=True), 1):
        if not (product := products.get(id_)):
            raise Rejected(f"line {number} names a product ({line.get('ProductId')}) that is not in the shop.")
        if line.get("price") is None or line.get("Quantity") is None:
            raise Rejected(f"line {number} lacks its quantity or its price. Fill it in.")
        free = exempt or product["IsTaxExempt"]
        rate = Decimal(0) if free else shop.tax_rates().get(product["TaxCategoryId"], Decimal(0))
        rate = rate if line.get("TaxRate") is None else Decimal(line["TaxRate"])
        items.append({"Sku": product["Sku"]} | item_of(line, rate))
    return items

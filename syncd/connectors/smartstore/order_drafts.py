"""Works out a new order with its addresses and items, and refuses what the shop could not save."""

from decimal import Decimal

from syncd.connectors.smartstore import deliveries, order_status
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.columns import without_blanks
from syncd.connectors.smartstore.customers import GUEST
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_headers import parse_day, time_on
from syncd.connectors.smartstore.order_totals import Priced, priced
from syncd.connectors.smartstore.queries import Query, id_of
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

_NAMES = ("Company", "FirstName", "LastName", "Email")


def draft_of(api: Api, shop: Shop, create: Write) -> Native:
    """The body of the POST. Its addresses are rows of its own, so that editing the account never moves its goods."""
    buyer, addresses = _buyer(api, str(create.data.get("customer") or "")), Addresses(api, shop)
    amounts = price(api, shop, create.data, bool(buyer.get("IsTaxExempt")))
    billing = addresses.by_id([buyer["BillingAddressId"]]).get(buyer["BillingAddressId"])
    billing = {name: v for name, v in billing.items() if name != "Id"} if billing else {n: buyer.get(n) for n in _NAMES}
    shipping = deliveries.columns_of(addresses, create.data.get("ShippingAddress") or {}, billing)
    return {
        "OrderGuid": guid_of(create.reference),
        "StoreId": shop.store_id(),
        "CustomerId": buyer["Id"],
        "CustomerLanguageId": shop.language_id(),
        "CustomerCurrencyCode": shop.currency(),
        "CurrencyRate": 1,
        "PaymentMethodSystemName": "Payments.Invoice",  # without one, the admin area's list of orders fails
        "CreatedOnUtc": time_on(api, parse_day(api, create.data.get("date"))),
        **order_status.NEW,
        **order_status.moved_to(create.data.get("status"), order_status.NEW),
        **amounts.header,
        "BillingAddress": without_blanks(billing),
        "ShippingAddress": without_blanks(shipping),
        "OrderItems": [item | {"OrderItemGuid": item_guid(create, at)} for at, item in enumerate(amounts.items)],
    }


def item_guid(create: Write, position: int) -> str:
    return guid_of(create.reference and f"{create.reference}/{position}")


def price(api: Api, shop: Shop, data: Native, exempt: bool) -> Priced:
    """A line without a VAT rate takes its product's, or none if the buyer is `exempt`."""
    if not (lines := data.get("lines")):
        raise Rejected("it has no lines. Give it one at least.")
    ids = [id_of(line.get("ProductId")) or 0 for line in lines]
    products = Query(api, "Products", ("Sku", "TaxCategoryId", "IsTaxExempt")).by_id(ids)
    rated = []
    for number, (line, id_) in enumerate(zip(lines, ids, strict=True), 1):
        if not (product := products.get(id_)):
            raise Rejected(f"line {number} names a product ({line.get('ProductId')}) that is not in the shop.")
        if line.get("price") is None or line.get("Quantity") is None:
            raise Rejected(f"line {number} lacks its quantity or its price. Fill it in.")
        if (rate := line.get("TaxRate")) is None:
            rate = 0 if exempt or product["IsTaxExempt"] else shop.tax_rates().get(product["TaxCategoryId"], 0)
        rated.append({"Sku": product["Sku"]} | line | {"TaxRate": Decimal(rate)})
    return priced(rated, data, _shop_rates(shop))


def _shop_rates(shop: Shop) -> list[Decimal]:
    """Empty for a shop that taxes by region, whose rates are unknown. An order whose lines have theirs needs none."""
    try:
        return list(shop.tax_rates().values())
    except Rejected:
        return []


def _buyer(api: Api, customer: str) -> Native:
    if customer.startswith(GUEST):
        orders = Query(api, "Orders", ("CustomerId", "BillingAddressId"))
        found = [row | {"Id": row["CustomerId"]} for row in orders.among("Id", [id_of(customer.removeprefix(GUEST))])]
    else:
        found = Query(api, "Customers", (*_NAMES, "BillingAddressId", "IsTaxExempt")).among("Id", [id_of(customer)])
    if not found:
        raise Rejected(f"its customer ({customer or 'none'}) is not in the shop. Give it one that is.")
    return found[0]

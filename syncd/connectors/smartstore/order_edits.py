"""Changes the lines, charges and delivery address of an order, while nothing has been done on the strength of them."""

from itertools import zip_longest

from syncd.connectors.smartstore import deliveries, order_status
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.batches import send_all
from syncd.connectors.smartstore.columns import changes
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_amounts import RATES
from syncd.connectors.smartstore.order_charges import CHARGES
from syncd.connectors.smartstore.order_drafts import price
from syncd.connectors.smartstore.order_headers import tenders_of
from syncd.connectors.smartstore.queries import Query
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.outcomes import Refused
from syncd.model.rows import Native

AMOUNTS = ("lines", *CHARGES, *RATES.values())
CONTENT = (*AMOUNTS, "gross", "total", "ShippingAddress")
_SPREAD = ("OrderSubTotalDiscountExclTax", "OrderSubTotalDiscountInclTax", "OrderDiscount", "OrderTotalRounding")
_DETAILS = {"contact", "PhoneNumber", "province"}  # of an address. They do not change where the goods went


def news_in(data: Native, current: Native) -> Native:
    """The part of an update's content that the order does not have yet."""
    news = {name: data[name] for name in AMOUNTS if name in data and data[name] != current[name]}
    for name, rate in RATES.items():
        if news.get(rate) is None or not (current | news)[name]:
            news.pop(rate, None)
    if news and "gross" in data:
        news["gross"] = data["gross"]
    if address := changes(data.get("ShippingAddress") or {}, current["ShippingAddress"] or {}):
        news["ShippingAddress"] = address
    return news


def hindrance(news: Native, order: Native, took_stock: bool) -> Refused | None:
    amounts, stage = any(name in news for name in AMOUNTS), order_status.stage_of(order)
    if news and stage not in ("new", "confirmed"):
        state = stage.replace("_", " ")
    elif amounts and order["PaymentStatusId"] in order_status.PAID:
        state = "paid"
    elif "lines" in news and took_stock:
        state = "from the checkout, which took its stock"
    else:
        return None
    what = "lines and charges stay as they are" if amounts else "address stays as it is"
    harmless = not amounts and news["ShippingAddress"].keys() <= _DETAILS
    return Refused(f"the order is {state}, so its {what}. Change it in the shop.", harmless=harmless)


def edit(api: Api, shop: Shop, news: Native, current: Native) -> Native:
    """Stores the new lines and address, and returns the header's columns that go with them."""
    addresses, header, delivery = Addresses(api, shop), {}, None
    if "ShippingAddress" in news:  # first, since an unknown country must stop the whole edit
        billing = addresses.by_id([current["BillingAddressId"]]).get(current["BillingAddressId"], {})
        delivery = deliveries.columns_of(
            addresses, (current["ShippingAddress"] or {}) | news["ShippingAddress"], billing
        )
    if any(name in news for name in AMOUNTS):
        header = _edit_amounts(api, shop, news, current)
    if delivery is not None:  # a new row, since the old one may be the billing address too
        accounts_own = [address["Id"] for address in addresses.of_customer(current["CustomerId"])]
        header["ShippingAddressId"] = addresses.create(delivery, fresh=False, besides=accounts_own)
    return header


def _edit_amounts(api: Api, shop: Shop, news: Native, current: Native) -> Native:
    wanted = {name: current[name] for name in (*AMOUNTS, "gross")}
    buyer = Query(api, "Customers", ("IsTaxExempt",)).by_id([current["CustomerId"]]).get(current["CustomerId"], {})
    exempt = bool(buyer.get("IsTaxExempt"))
    amounts = price(api, shop, wanted | news, exempt)
    if news.get("gross") is not None and amounts.header["OrderTotal"] != news["gross"]:
        # The charges' present rates may have been derived from the old gross.
        amounts = price(api, shop, wanted | dict.fromkeys(RATES.values()) | news, exempt)
    left_to_pay = amounts.header["OrderTotal"] - sum(tenders_of(current).values())
    if left_to_pay < 0:
        raise Rejected("its new total is less than the credit that was used on it. Change it in the shop.")
    _replace_items(api, current["Id"], amounts.items)
    return dict.fromkeys(_SPREAD, 0) | amounts.header | {"OrderTotal": left_to_pay}


def _replace_items(api: Api, order_id: int, items: list[Native]) -> None:
    """By position, against what is there now, so that a second attempt only does the rest."""
    there = Query(api, "OrderItems").among("OrderId", [order_id])
    requests = []
    for old, new in zip_longest(there, items):
        if old is None:
            requests.append(Request("POST", "OrderItems", new | {"OrderId": order_id, "OrderItemGuid": guid_of(None)}))
        elif new and (body := changes(new, old)):
            requests.append(Request("PATCH", f"OrderItems({old['Id']})", body))
    for result in send_all(api, requests):
        if isinstance(result, CallFailed):
            raise NoAnswer(f"its lines may be changed in part: {result}")
    for old in there[len(items) :]:
        api.save(Request("DELETE", f"OrderItems({old['Id']})"))

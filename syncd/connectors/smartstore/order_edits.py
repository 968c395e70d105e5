"""Changes the lines, charges and delivery address of an order, while nothing has been done on the strength of them."""

from itertools import zip_longest

from syncd.connectors.smartstore import deliveries, order_status
from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.batches import send_all
from syncd.connectors.smartstore.columns import changes, moment
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.order_drafts import items_of
from syncd.connectors.smartstore.order_lines import EXTRAS, totals_of
from syncd.connectors.smartstore.queries import Query, stamp
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.rows import Native

AMOUNTS = ("lines", *EXTRAS)
_SPREAD = ("OrderSubTotalDiscountExclTax", "OrderSubTotalDiscountInclTax", "OrderDiscount", "OrderTotalRounding")


def hindrance(data: Native, order: Native, took_stock: bool) -> str | None:
    amounts = any(name in data for name in AMOUNTS)
    if not amounts and "ShippingAddress" not in data:
        return None
    stage = order_status.stage_of(order)
    if stage not in ("new", "confirmed"):
        state = stage.replace("_", " ")
    elif amounts and order["PaymentStatusId"] in (*order_status.PAID, order_status.REFUNDED):
        state = "paid"
    elif "lines" in data and took_stock:
        state = "from the checkout, which took its stock"
    else:
        return None
    what = "lines and charges stay as they are" if amounts else "address stays as it is"
    return f"the order is {state}, so its {what}. Change it in the shop."


def edit(api: Api, shop: Shop, data: Native, current: Native) -> Native:
    """Stores the new lines and address, and returns the header's columns that go with them."""
    addresses, header = Addresses(api, shop), {}
    delivery = deliveries.columns_of(
        addresses, (current["ShippingAddress"] or {}) | (data.get("ShippingAddress") or {})
    )
    if any(name in data for name in AMOUNTS):
        wanted = {name: current[name] for name in (*AMOUNTS, "gross")} | data
        buyer = Query(api, "Customers", ("IsTaxExempt",)).by_id([current["CustomerId"]]).get(current["CustomerId"], {})
        items = items_of(api, shop, wanted["lines"] or [], bool(buyer.get("IsTaxExempt")))
        header = dict.fromkeys(_SPREAD, 0) | totals_of(items, wanted, shop.tax_rates().values())
        if header["OrderTotal"] < current["CreditBalance"]:
            raise Rejected("its new total is less than the credit that was used on it. Change it in the shop.")
        header["OrderTotal"] -= current["CreditBalance"]
        _replace_items(api, current["Id"], items)
    if "ShippingAddress" in data:
        created = stamp(moment(current["CreatedOnUtc"]))
        id_ = addresses.create(delivery, created, fresh=False) if delivery else current["BillingAddressId"]
        header["ShippingAddressId"] = id_
    return header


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

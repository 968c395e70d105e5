"""Works out a new order, and changes the lines, charges and delivery address of one that may still be edited."""

import html
from decimal import Decimal
from itertools import zip_longest

from syncd.connectors.smartstore.api.batches import send_all
from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import changes, guid_of, without_blanks
from syncd.connectors.smartstore.catalogue.variants import Variant, is_variant, variants_named
from syncd.connectors.smartstore.documents.headers import NEW, PAID, moved_to, parse_day, stage_of, tenders_of, time_on
from syncd.connectors.smartstore.documents.lines import CHARGES
from syncd.connectors.smartstore.documents.pricing import Priced, priced
from syncd.connectors.smartstore.documents.totals import RATES
from syncd.connectors.smartstore.parties.addresses import Addresses, delivery_columns
from syncd.connectors.smartstore.parties.customers import GUEST
from syncd.model.errors import CallFailed, NoAnswer, Rejected
from syncd.model.outcomes import Refused
from syncd.model.rows import Native, Write

_NAMES = ("Company", "FirstName", "LastName", "Email")
_AMOUNTS = ("lines", *CHARGES, *RATES.values())
CONTENT = (*_AMOUNTS, "gross", "total", "ShippingAddress")
_SPREAD = ("OrderSubTotalDiscountExclTax", "OrderSubTotalDiscountInclTax", "OrderDiscount", "OrderTotalRounding")
_DETAILS = {"contact", "PhoneNumber", "province"}  # of an address. They do not change where the goods went


def draft_of(api: Api, shop: Shop, create: Write) -> Native:
    """The body of the POST. Its addresses are rows of its own, so that editing the account never moves its goods."""
    buyer, addresses = _buyer(api, str(create.data.get("customer") or "")), Addresses(api, shop)
    amounts = _price(api, shop, create.data, bool(buyer.get("IsTaxExempt")))
    billing = addresses.by_id([buyer["BillingAddressId"]]).get(buyer["BillingAddressId"])
    billing = {name: v for name, v in billing.items() if name != "Id"} if billing else {n: buyer.get(n) for n in _NAMES}
    shipping = delivery_columns(addresses, create.data.get("ShippingAddress") or {}, billing)
    return {
        "OrderGuid": guid_of(create.reference),
        "StoreId": shop.store_id(),
        "CustomerId": buyer["Id"],
        "CustomerLanguageId": shop.language_id(),
        "CustomerCurrencyCode": shop.currency(),
        "CurrencyRate": 1,
        "PaymentMethodSystemName": "Payments.Invoice",  # without one, the admin area's list of orders fails
        "CreatedOnUtc": time_on(api, parse_day(api, create.data.get("date"))),
        **NEW,
        **moved_to(create.data.get("status"), NEW),
        **amounts.header,
        "BillingAddress": without_blanks(billing),
        "ShippingAddress": without_blanks(shipping),
        "OrderItems": [item | {"OrderItemGuid": item_guid(create, at)} for at, item in enumerate(amounts.items)],
    }


def item_guid(create: Write, position: int) -> str:
    return guid_of(create.reference and f"{create.reference}/{position}")


def new_content(data: Native, current: Native) -> Native:
    """The part of an update's content that the order does not have yet."""
    changed = {name: data[name] for name in _AMOUNTS if name in data and data[name] != current[name]}
    for name, rate in RATES.items():
        if changed.get(rate) is None or not (current | changed)[name]:
            changed.pop(rate, None)
    if changed and "gross" in data:
        changed["gross"] = data["gross"]
    if address := changes(data.get("ShippingAddress") or {}, current["ShippingAddress"] or {}):
        changed["ShippingAddress"] = address
    return changed


def refusal_of_edit(changed: Native, order: Native, took_stock: bool) -> Refused | None:
    """None if the order may still be edited: nothing has been shipped, paid or taken from stock on its strength."""
    amounts, stage = any(name in changed for name in _AMOUNTS), stage_of(order)
    if changed and stage not in ("new", "confirmed"):
        state = stage.replace("_", " ")
    elif amounts and order["PaymentStatusId"] in PAID:
        state = "paid"
    elif "lines" in changed and took_stock:
        state = "from the checkout, which took its stock"
    else:
        return None
    what = "lines and charges stay as they are" if amounts else "address stays as it is"
    harmless = not amounts and changed["ShippingAddress"].keys() <= _DETAILS
    return Refused(f"the order is {state}, so its {what}. Change it in the shop.", harmless=harmless)


def store_edit(api: Api, shop: Shop, changed: Native, current: Native) -> Native:
    """Stores the new lines and address, and returns the header's columns that go with them."""
    addresses, header, delivery = Addresses(api, shop), {}, None
    if "ShippingAddress" in changed:  # first, since an unknown country must stop the whole edit
        billing = addresses.by_id([current["BillingAddressId"]]).get(current["BillingAddressId"], {})
        delivery = delivery_columns(addresses, (current["ShippingAddress"] or {}) | changed["ShippingAddress"], billing)
    if any(name in changed for name in _AMOUNTS):
        header = _edit_amounts(api, shop, changed, current)
    if delivery is not None:  # a new row, since the old one may be the billing address too
        accounts_own = [address["Id"] for address in addresses.of_customer(current["CustomerId"])]
        header["ShippingAddressId"] = addresses.create(delivery, fresh=False, besides=accounts_own)
    return header


def _price(api: Api, shop: Shop, data: Native, exempt: bool) -> Priced:
    """A line without a VAT rate takes its product's, or none if the buyer is `exempt`."""
    if not (lines := data.get("lines")):
        raise Rejected("it has no lines. Give it one at least.")
    ids = [str(line.get("ProductId")) for line in lines]
    query = Query(api, "Products", ("Sku", "Name", "TaxCategoryId", "IsTaxExempt"))
    variants = variants_named(query, ids)
    products = {str(id_): product for id_, product in query.by_id(map(id_of, ids)).items()}
    products |= {id_: variant.parent for id_, variant in variants.items()}
    rated = []
    for number, (line, id_) in enumerate(zip(lines, ids, strict=True), 1):
        if not (product := products.get(id_)):
            raise Rejected(f"line {number} names a product ({line.get('ProductId')}) that is not in the shop.")
        if line.get("price") is None or line.get("Quantity") is None:
            raise Rejected(f"line {number} lacks its quantity or its price. Fill it in.")
        if (rate := line.get("TaxRate")) is None:
            rate = 0 if exempt or product["IsTaxExempt"] else shop.tax_rates().get(product["TaxCategoryId"], 0)
        chosen = _columns_of(variants[id_], number) if is_variant(id_) else {}
        rated.append({"Sku": product["Sku"]} | line | chosen | {"TaxRate": Decimal(rate)})
    return priced(rated, data, _shop_rates(shop))


def _columns_of(variant: Variant, number: int) -> Native:
    """The shop fills in none of these, and finds the combination by `RawAttributes` alone."""
    if len(variant.combinations) > 1:
        raise Rejected(f'line {number} names "{variant.sku}", which several combinations have. Give each its own SKU.')
    return {
        "ProductId": variant.parent["Id"],
        "Sku": variant.sku,
        "RawAttributes": variant.first.row["RawAttributes"],
        "AttributeDescription": html.escape(variant.first.label),
    }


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


def _edit_amounts(api: Api, shop: Shop, changed: Native, current: Native) -> Native:
    wanted = {name: current[name] for name in (*_AMOUNTS, "gross")}
    buyer = Query(api, "Customers", ("IsTaxExempt",)).by_id([current["CustomerId"]]).get(current["CustomerId"], {})
    exempt = bool(buyer.get("IsTaxExempt"))
    amounts = _price(api, shop, wanted | changed, exempt)
    if changed.get("gross") is not None and amounts.header["OrderTotal"] != changed["gross"]:
        # The charges' present rates may have been derived from the old gross.
        amounts = _price(api, shop, wanted | dict.fromkeys(RATES.values()) | changed, exempt)
    left_to_pay = amounts.header["OrderTotal"] - sum(tenders_of(current).values())
    if left_to_pay < 0:
        raise Rejected("its new total is less than the credit that was used on it. Change it in the shop.")
    _replace_items(api, current["Id"], amounts.items)
    return dict.fromkeys(_SPREAD, 0) | amounts.header | {"OrderTotal": left_to_pay}


def _in_place_of(old: Native, new: Native) -> Native:
    """Another product does not inherit the size that the line had."""
    is_other = changes({name: new[name] for name in ("ProductId", "Sku")}, old)
    return {"RawAttributes": None, "AttributeDescription": None} | new if is_other else new


def _replace_items(api: Api, order_id: int, items: list[Native]) -> None:
    """By position, against what is there now, so that a second attempt only does the rest."""
    there = Query(api, "OrderItems").among("OrderId", [order_id])
    requests = []
    for old, new in zip_longest(there, items):
        if old is None:
            requests.append(Request("POST", "OrderItems", new | {"OrderId": order_id, "OrderItemGuid": guid_of(None)}))
        elif new and (body := changes(_in_place_of(old, new), old)):
            requests.append(Request("PATCH", f"OrderItems({old['Id']})", body))
    for result in send_all(api, requests):
        if isinstance(result, CallFailed):
            raise NoAnswer(f"its lines may be changed in part: {result}")
    for old in there[len(items) :]:
        api.save(Request("DELETE", f"OrderItems({old['Id']})"))

"""The API's actions: assigning categories and addresses, the recycle bin, attributes, payments and shipments."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from syncd.sandbox.smartstore.api.calls import Call, bad_parameter, read_draft
from syncd.sandbox.smartstore.api.entities import rules_of
from syncd.sandbox.smartstore.api.paging import candidates
from syncd.sandbox.smartstore.errors import NoRoute
from syncd.sandbox.smartstore.rules.catalogue import restore
from syncd.sandbox.smartstore.rules.fulfilment import Fulfilment, Payment
from syncd.sandbox.smartstore.rules.variants import (
    ATTRIBUTES,
    CONTROL_TYPES,
    VALUES,
    ensure_attribute,
    ensure_value,
    recreate_variants,
)
from syncd.sandbox.smartstore.storage.model import ADDRESS_BOOK, VARIANTS
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.wire import Response

_ATTRIBUTE = {"Name": "str", "IsRequired": "bool", "ControlType": "str", "CustomData": "str", "Values": "list"}
_VALUE = {
    "Name": "str",
    "Alias": "str",
    "Color": "str",
    "PriceAdjustment": "dec",
    "WeightAdjustment": "dec",
    "IsPreSelected": "bool",
}


def _link_category(call: Call) -> Response:
    if not call.is_json:
        raise NoRoute
    fields = read_draft(call, "ProductCategories").fields if call.request.body else {}
    pair = {"ProductId": call.row()["Id"], "CategoryId": call.related_id}
    if link := call.db.first("ProductCategories", **pair):
        return call.one(link, "ProductCategories")
    return call.one(call.db.insert("ProductCategories", fields | pair), "ProductCategories", 201)


def _link_address(call: Call) -> Response:
    pair = {"CustomerId": call.row()["Id"], "AddressId": call.related_id}
    address = call.db.require("Addresses", call.related_id)
    if call.db.first(ADDRESS_BOOK, **pair):
        return call.one(address, "Addresses")
    call.db.insert(ADDRESS_BOOK, pair)
    return call.one(address, "Addresses", 201)


def _remove(call: Call, set_name: str, owner: str, other: str) -> list[Row]:
    links = [row for row in call.db.where(set_name, **{owner: call.row()["Id"]}) if call.related_id in (0, row[other])]
    removed = links[:1] if call.related_id else links  # id 0 means all, and any other leaves its twins
    for link in removed:
        rules_of(call.db, set_name).delete(link)
    return removed


def _unlink_from_product(set_name: str, other: str) -> Callable[[Call], Response]:
    def serve(call: Call) -> Response:
        _remove(call, set_name, "ProductId", other)
        return Response(204)

    return serve


def _unlink_address(call: Call) -> Response:
    gone = {link["AddressId"] for link in _remove(call, ADDRESS_BOOK, "CustomerId", "AddressId")}
    customer = call.row()
    cleared = {key: None for key in ("BillingAddressId", "ShippingAddressId") if customer[key] in gone}
    call.db.update("Customers", customer, cleared)
    return Response(204)


LINK_ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Products()/ProductCategories()": _link_category,
    "DELETE Products()/ProductCategories()": _unlink_from_product("ProductCategories", "CategoryId"),
    "DELETE Products()/ProductMediaFiles()": _unlink_from_product("ProductMediaFiles", "MediaFileId"),
    "POST Customers()/Addresses()": _link_address,
    "DELETE Customers()/Addresses()": _unlink_address,
}


def _list_bin(call: Call) -> Response:
    options = call.options()
    return call.many(options, candidates(call.db, options, deleted=True))


def _binned(call: Call, ids: list[int]) -> list[Row]:
    return [row for row in call.db.tables["Products"].among("Id", ids) if row["Deleted"]]


def _restore(call: Call) -> Response:
    arguments = call.parameters(productIds="ints", publishAfterRestore="bool?")
    products = _binned(call, arguments.get("productIds", []))
    for product in products:
        restore(call.db, product, arguments.get("publishAfterRestore"))
    return Response.json({"value": len(products)})


def _purge(call: Call) -> Response:
    db = call.db
    products = _binned(call, call.parameters(productIds="ints").get("productIds") or list(db.tables["Products"].rows))
    unsold = [product for product in products if not db.first("OrderItems", ProductId=product["Id"])]
    for product in unsold:
        for record in db.where("UrlRecords", EntityId=product["Id"], EntityName="Product"):
            db.remove("UrlRecords", record)
        db.remove("Products", product)
    return Response.json({"DeletedRecords": len(unsold), "SkippedRecords": len(products) - len(unsold), "Errors": []})


def _manage_attributes(call: Call) -> Response:
    arguments = call.parameters(attributes="list", synchronize="bool")
    wanted = [_read_attribute(call, entry) for entry in arguments.get("attributes", [])]
    db, product = call.db, call.row()
    unlisted = []
    for name, fields, values in wanted:
        attribute = ensure_attribute(db, product, name, **fields)
        listed = [ensure_value(db, attribute, value) for value in values]
        unlisted += [row for row in db.where(VALUES, ProductVariantAttributeId=attribute["Id"]) if row not in listed]
    answer = call.many(call.options(ATTRIBUTES), db.where(ATTRIBUTES, ProductId=product["Id"]))
    if arguments.get("synchronize"):  # after the answer was made, which therefore still shows them
        for value in db.tables[VALUES].among("Id", [value["Id"] for value in unlisted]):
            db.remove(VALUES, value)
    return answer


def _read_attribute(call: Call, entry: Any) -> tuple[str, Row, list[Row]]:
    fields = _read_named(call, entry, _ATTRIBUTE)
    name, values = fields.pop("Name"), [_read_named(call, value, _VALUE) for value in fields.pop("Values", [])]
    if (control := fields.pop("ControlType", "DropdownList")) not in CONTROL_TYPES:
        raise bad_parameter("ControlType")
    return name, fields | {"AttributeControlTypeId": CONTROL_TYPES[control]}, values


def _read_named(call: Call, entry: Any, kinds: dict[str, str]) -> Row:
    """Version 5 wants `name` and `values`, and version 6 wants `Name` and `Values`."""
    spelt = {name if call.db.quirks.since(6) else name[0].lower() + name[1:]: name for name in kinds}
    arguments = call.arguments(entry, {spelling: kinds[name] for spelling, name in spelt.items()})
    fields = {spelt[spelling]: value for spelling, value in arguments.items()}
    if not fields.get("Name"):
        raise bad_parameter("Name")
    return fields


def _create_combinations(call: Call) -> Response:
    recreate_variants(call.db, call.row())
    return call.many(call.options(VARIANTS), call.db.where(VARIANTS, ProductId=call.id))


PRODUCT_ROUTES: dict[str, Callable[[Call], Response]] = {
    "GET Products/RecycleBin": _list_bin,
    "POST Products/Restore": _restore,
    "POST Products/DeletePermanent": _purge,
    "POST Products()/ManageAttributes": _manage_attributes,
    "POST Products()/CreateAttributeCombinations": _create_combinations,
}


def _on_order(step: Callable[[Fulfilment, Row], None], **kinds: str) -> Callable[[Call], Response]:
    def serve(call: Call) -> Response:
        arguments = call.parameters(False, **kinds)
        step(Fulfilment(call.db, call.row()), arguments)
        return call.one(call.row())

    return serve


def _on_shipment(step: Callable[[Fulfilment, Row, bool], None]) -> Callable[[Call], Response]:
    def serve(call: Call) -> Response:
        notify, shipment = call.parameters(notifyCustomer="bool").get("notifyCustomer", True), call.row()
        step(Fulfilment(call.db, call.db.require("Orders", shipment["OrderId"])), shipment, notify)
        return call.one(shipment)

    return serve


def _paid(order: Fulfilment, arguments: Row) -> None:
    if method := arguments.get("paymentMethodName"):
        order.set(PaymentMethodSystemName=method)
    order.pay()


def _refund(call: Call) -> Response:
    """6.4 reads only capitals, against its own $metadata, so `amountToRefund: 50` refunds everything."""
    quirks = call.db.quirks
    if quirks.since(6, 4):
        given = call.parameters(ignore_others=True, Online="bool", AmountToRefund="dec")
    else:
        given = call.parameters(False, online="bool", **({"amountToRefund": "dec"} if quirks.since(6) else {}))
    arguments, order = {name.lower(): value for name, value in given.items()}, Fulfilment(call.db, call.row())
    if not arguments.get("online"):  # no payment method here has a gateway that could refund
        order.refund(arguments.get("amounttorefund", Decimal()))
    return call.one(order.order)


def _add_shipment(call: Call) -> Response:
    arguments = call.parameters(trackingNumber="str", trackingUrl="str", isShipped="bool", notifyCustomer="bool")
    order = Fulfilment(call.db, call.row())
    if not (shipment := order.add_shipment(arguments.get("trackingNumber"), arguments.get("trackingUrl"))):
        return Response(204)
    if arguments.get("isShipped"):
        order.ship(shipment, arguments.get("notifyCustomer", True))
    return call.one(shipment, "Shipments")


ORDER_ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Orders()/PaymentPaid": _on_order(_paid, paymentMethodName="str"),
    "POST Orders()/PaymentPending": _on_order(lambda order, _: order.set(PaymentStatusId=Payment.PENDING)),
    "POST Orders()/PaymentCapture": _on_order(lambda order, _: order.capture()),
    "POST Orders()/PaymentRefund": _refund,
    "POST Orders()/Cancel": _on_order(
        lambda order, arguments: order.cancel(arguments.get("notifyCustomer", True)), notifyCustomer="bool"
    ),
    "POST Orders()/CompleteOrder": _on_order(lambda order, _: order.complete()),
    "POST Orders()/AddShipment": _add_shipment,
    "POST Shipments()/Ship": _on_shipment(Fulfilment.ship),
    "POST Shipments()/Deliver": _on_shipment(Fulfilment.deliver),
}

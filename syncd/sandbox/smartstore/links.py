"""Assigning categories to products and addresses to customers."""

from collections.abc import Callable

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.drafts import read_draft
from syncd.sandbox.smartstore.entities import rules_of
from syncd.sandbox.smartstore.errors import NoRoute
from syncd.sandbox.smartstore.model import ADDRESS_BOOK
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.wire import Response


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


ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Products()/ProductCategories()": _link_category,
    "DELETE Products()/ProductCategories()": _unlink_from_product("ProductCategories", "CategoryId"),
    "DELETE Products()/ProductMediaFiles()": _unlink_from_product("ProductMediaFiles", "MediaFileId"),
    "POST Customers()/Addresses()": _link_address,
    "DELETE Customers()/Addresses()": _unlink_address,
}

"""Deleted products: listing, restoring and purging them."""

from collections.abc import Callable

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.paging import candidates
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.wire import Response


def _list(call: Call) -> Response:
    options = call.options()
    return call.many(options, candidates(call.db, options, deleted=True))


def _binned(call: Call, ids: list[int]) -> list[Row]:
    return [row for row in call.db.tables["Products"].among("Id", ids) if row["Deleted"]]


def _restore(call: Call) -> Response:
    arguments = call.parameters(productIds="ints", publishAfterRestore="bool")
    published = {"Published": arguments["publishAfterRestore"]} if "publishAfterRestore" in arguments else {}
    products = _binned(call, arguments.get("productIds", []))
    for product in products:
        call.db.update("Products", product, {"Deleted": False, **published})
    return Response.json({"value": len(products)})


def _purge(call: Call) -> Response:
    db = call.db
    products = _binned(call, call.parameters(productIds="ints").get("productIds") or list(db.tables["Products"].rows))
    unsold = [product for product in products if not db.first("OrderItems", ProductId=product["Id"])]
    for product in unsold:
        for record in db.where("UrlRecords", EntityId=product["Id"], EntityName="Product"):
            db.remove("UrlRecords", record)
        db.remove("Products", product)
    return Response.json({"DeletedRecords": len(unsold), "SkippedRecords": len(products) - len(unsold)})


ROUTES: dict[str, Callable[[Call], Response]] = {
    "GET Products/RecycleBin": _list,
    "POST Products/Restore": _restore,
    "POST Products/DeletePermanent": _purge,
}

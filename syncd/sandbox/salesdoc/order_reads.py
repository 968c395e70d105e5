"""Lists orders and returns, hiding most of them unless told otherwise."""

from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.filters import CREATED, UPDATED, Records, Stamp, by_days, by_id, by_origin, by_ref, within
from syncd.sandbox.salesdoc.paging import listing, unordered
from syncd.sandbox.salesdoc.posting import NEW, Line, booked_lines, net, returned_worth
from syncd.sandbox.salesdoc.tables import Record, ref
from syncd.sandbox.salesdoc.values import ZERO, Json, section, show_day, show_moment

_PERIODS: dict[str, Stamp] = {
    "date": lambda document: document["dateCreate"],
    "dateLoad": lambda document: document["dateDocument"] or document["dateCreate"],
    "dateUpdate": UPDATED,
}
_NO_DATE = "1970-01-01"


def show_order(order: Record) -> Json:
    lines, client = booked_lines(order), order["client"]
    return {
        **_header(order),
        "dateCreate": show_moment(order["dateCreate"]),
        "dateDocument": show_moment(_PERIODS["dateLoad"](order)),
        "orderCreated": show_moment(order.created),
        "dateDelivered": show_moment(order["entry"] and order["entry"]["paymentDate"]),
        "debtDateExp": show_day(order["debtDateExp"]) or _NO_DATE,
        **_totals(lines),
        "consignment": bool(order["consignment"]),
        "consigDate": show_day(order["consigDate"]),
        "invoiceNumber": order["invoiceNumber"],
        "client": client.ids()
        | {"nspCode": client["nspCode"], "clientName": client["name"], "clientLegalName": client["firmName"] or ""},
        "paymentType": ref(order["priceType"]["paymentType"]),
        "trade": ref(order["trade"]),
        "note": ref(None) | {"title": None},
        "orderProducts": [_show_order_line(line) for line in lines],
        "bonus": [_show_order_line(line) for line in order["bonus"] or []],
    }


def show_return(document: Record) -> Json:
    lines = document["lines"]
    return {
        **_header(document),
        "type": 2,
        "date": show_moment(document["dateCreate"]),
        "dateLoad": show_moment(_PERIODS["dateLoad"](document)),
        "totalSumma": -net(lines),
        "discount": ZERO,
        "summa": -net(lines),
        "reason": document["reason"],
        "defectProducts": [_show_line(line) | {"exp_date": _NO_DATE} for line in lines],
    }


def _header(document: Record) -> Json:
    refs = {name: ref(document[name]) for name in ("client", "agent", "expeditor", "priceType", "store")}
    return document.ids() | {"status": document["status"], "comment": document["comment"] or ""} | refs


def _totals(lines: list[Line]) -> Json:
    gross = sum((line.gross for line in lines), ZERO)
    return {
        "totalSumma": gross,
        "discountSumma": gross - net(lines),
        "totalSummaAfterDiscount": net(lines),
        "totalReturnsSumma": returned_worth(lines),
        "totalReturnsCount": sum((line.returned for line in lines), ZERO),
    }


def _show_line(line: Line) -> Json:
    product = line.product.ids() | {"name": line.product["name"]}
    return {"product": product, "quantity": line.quantity, "price": line.price, "summa": line.worth(line.quantity)}


def _show_order_line(line: Line) -> Json:
    packs = line.quantity / (line.product["packQuantity"] or 1)
    row = _show_line(line) | {"discount": line.discount, "returned": line.returned, "block": packs}
    if line.product.table.site.quirks.hide_line_discounts:
        row |= {"discount": ZERO, "summa": line.gross}
    return row


def _by_status(call: Call, documents: Records) -> Records:
    given = call.filter.get("status")
    wanted = set(map(str, given if given and isinstance(given, list) else [NEW]))
    return [document for document in documents if str(document["status"]) in wanted]


def _any_of(call: Call, name: str, title: str) -> set[Record] | None:
    refs = call.filter.get(name)
    if not refs or not isinstance(refs, list):
        return None
    return {record for ids in refs if isinstance(ids, dict) and (record := call.branch[title].find(ids))}


def _by_people(call: Call, orders: Records) -> Records:
    drivers = _any_of(call, "expeditors", "Expeditor")
    categories = _any_of(call, "clientCategories", "ClientCategory")
    return [
        order
        for order in orders
        if (call.filter.get("agent") == "all" or order["agent"]["active"])
        and (drivers is None or order["expeditor"] in drivers)
        and (categories is None or order["client"]["category"] in categories)
    ]


def _select_orders(call: Call) -> Records:
    orders = _by_people(call, by_origin(call, _by_status(call, by_id(call, call.branch["Order"]))))
    orders = by_ref(call, by_ref(call, orders, "store", "Warehouse"), "trade", "Trade")
    orders = by_days(call, orders, _PERIODS | {"orderCreated": CREATED})
    return unordered(call, within(section(section(call.filter, "period"), "dateCreate"), orders, _PERIODS["date"]))


def _select_returns(call: Call) -> Records:
    returns = by_days(call, _by_status(call, call.branch["OrderDefect"]), _PERIODS)
    return unordered(call, by_origin(call, returns) if call.quirks.include_on_returns else returns)


METHODS: dict[str, Method] = {
    "getOrder": lambda call: listing(call, "order", lambda: _select_orders(call), show_order),
    "getOrderDefect": lambda call: listing(call, "order", lambda: _select_returns(call), show_return),
}

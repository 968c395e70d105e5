"""Lists orders, returns and exchanges, hiding most of them unless told otherwise."""

from decimal import Decimal

from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.filters import CREATED, UPDATED, Records, Stamp, by_days, by_id, by_origin, by_ref, within
from syncd.sandbox.salesdoc.paging import listing, unordered
from syncd.sandbox.salesdoc.posting import NEW, Line, booked_lines, net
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
        **_totals(order, lines),
        "consignment": bool(order["consignment"]),
        "consigDate": show_day(order["consigDate"]),
        "invoiceNumber": order["invoiceNumber"],
        "client": client.ids()
        | {"nspCode": client["nspCode"], "clientName": client["name"], "clientLegalName": client["firmName"] or ""},
        "paymentType": ref(order["paymentType"] or order["priceType"]["paymentType"]),
        "trade": ref(order["trade"]),
        "note": ref(None) | {"title": None},
        "orderProducts": [_show_order_line(order, line) for line in lines],
        "bonus": [_show_order_line(order, line) for line in booked_lines(order, "bonus")],
    }


def show_return(document: Record) -> Json:
    lines = document["lines"]
    return {
        **_header(document),
        "type": 3 if document.table.title == "OrderReplace" else 2,
        "date": show_moment(document["dateCreate"]),
        "dateLoad": show_moment(_PERIODS["dateLoad"](document)),
        "totalSumma": -net(lines),
        "discount": -(document["discount"] or ZERO),
        "summa": document["summa"] or (document["discount"] or ZERO) - net(lines),
        "reason": document["reason"],
        "defectProducts": [_show_line(line) | {"exp_date": _NO_DATE} for line in lines],
    }


def _header(document: Record) -> Json:
    refs = {name: ref(document[name]) for name in ("client", "agent", "expeditor", "priceType", "store")}
    return document.ids() | {"status": document["status"], "comment": document["comment"] or ""} | refs


def _totals(order: Record, lines: list[Line]) -> Json:
    whole = order.table.site.quirks.sum_before_refusal
    counted = [(line, line.quantity if whole else line.kept) for line in lines]
    gross = sum((line.gross(quantity) for line, quantity in counted), ZERO)
    return {
        "totalSumma": gross,
        "discountSumma": gross - sum(line.worth(quantity) for line, quantity in counted),
        "totalSummaAfterDiscount": order["totalSummaAfterDiscount"] or net(lines),  # stored only to make it wrong
        "totalReturnsSumma": sum((line.worth(_returned(order, line)) for line in lines), ZERO),
        "totalReturnsCount": sum((_returned(order, line) for line in lines), ZERO),
    }


def _returned(order: Record, line: Line) -> Decimal:
    """An order cancelled after it was sent shows all of its goods as returned."""
    return line.quantity if order["recalled"] else line.returned


def _show_line(line: Line) -> Json:
    product = line.product.ids() | {"name": line.product["name"]}
    return {"product": product, "quantity": line.kept, "price": line.price, "summa": line.worth(line.kept)}


def _show_order_line(order: Record, line: Line) -> Json:
    quirks, gross = order.table.site.quirks, line.gross(line.kept)
    row = _show_line(line) | {
        "discount": gross - line.worth(line.kept) if quirks.discount_as_amount else line.discount,
        "returned": _returned(order, line),
        "block": line.kept / (line.product["packQuantity"] or 1),
    }
    return row | {"discount": ZERO, "summa": gross} if quirks.hide_line_discounts else row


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


def _select_returns(call: Call, title: str) -> Records:
    returns = by_days(call, _by_status(call, call.branch[title]), _PERIODS)
    return unordered(call, by_origin(call, returns) if call.quirks.include_on_returns else returns)


METHODS: dict[str, Method] = {
    "getOrder": lambda call: listing(call, "order", lambda: _select_orders(call), show_order),
    "getOrderDefect": lambda call: listing(call, "order", lambda: _select_returns(call, "OrderDefect"), show_return),
    "getOrderReplace": lambda call: listing(call, "order", lambda: _select_returns(call, "OrderReplace"), show_return),
}

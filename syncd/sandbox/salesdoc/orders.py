"""The methods for orders, returns and exchanges. A list hides most of them unless told otherwise."""

from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import partial

from syncd.sandbox.salesdoc.batches import Field, as_row, batch, read_fields, rows_of, save, target
from syncd.sandbox.salesdoc.calls import (
    CREATED,
    UPDATED,
    Call,
    Method,
    Records,
    Stamp,
    by_days,
    by_id,
    by_origin,
    by_ref,
    listing,
    unordered,
    within,
)
from syncd.sandbox.salesdoc.company import Record, ref
from syncd.sandbox.salesdoc.errors import INVALID, NOT_FOUND, REQUIRED, BadData
from syncd.sandbox.salesdoc.posting import (
    CANCELLED,
    DELIVERED,
    NEW,
    RETURNED,
    SENT,
    STATUSES,
    Line,
    booked_lines,
    check_stock,
    net,
    post,
)
from syncd.sandbox.salesdoc.values import (
    ZERO,
    Json,
    day,
    flag,
    integer,
    is_blank,
    moment,
    not_negative,
    objects,
    percent,
    positive,
    required,
    section,
    show_day,
    show_moment,
    text,
)

_PERIODS: dict[str, Stamp] = {
    "date": lambda document: document["dateCreate"],
    "dateLoad": lambda document: document["dateDocument"] or document["dateCreate"],
    "dateUpdate": UPDATED,
}
_NO_DATE = "1970-01-01"
_RETURN_LINE = (
    Field("product", "Product", required=True),
    Field("quantity", positive, required=True),
    Field("price", not_negative),
)
_ORDER_LINE = (*_RETURN_LINE, Field("discount", percent), Field("returned", not_negative))
_STEPS = {(NEW, SENT), (NEW, CANCELLED), (SENT, DELIVERED), (SENT, RETURNED), (SENT, CANCELLED)}
_CODED = ("Order", "OrderDefect", "OrderReplace")
_NEVER_STORED = ("Purchase", "PurchaseRefund", "Exchange", "VsExchange", "Excretion")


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


def _status(value: object, name: str = "status") -> int:
    if (status := integer(value, name)) not in STATUSES:
        raise BadData(INVALID, name)
    return status


_DOCUMENT = (
    Field("status", _status, required=True),
    Field("client", "Client", required=True),
    Field("agent", "Agent", required=True),
    Field("priceType", "PriceType", required=True),
    Field("warehouse", "Warehouse", required=True, stored="store"),
    Field("expeditor", "Expeditor"),
    Field("dateCreate", moment),
    Field("comment"),
)
_ORDER = (
    *_DOCUMENT,
    Field("dateShipment", day, stored="dateDocument"),
    Field("consignment", flag),
    Field("consigDate", moment),
    Field("debtDateExp", moment),
    Field("trade", "Trade"),
)
_RETURN = (*_DOCUMENT, Field("dateDefect", day, stored="dateDocument"))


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


def _four_decimals(number: Decimal) -> Decimal:
    return (number * 10_000).to_integral_value(ROUND_HALF_UP) / 10_000


def _check_change(call: Call, document: Record | None, status: int) -> None:
    """Any status may go back to 1. Forwards there are only the steps that the screens offer."""
    quirks = call.quirks
    if document is None:
        if quirks.creates_only_new and status != NEW:
            raise BadData(INVALID, "status")
        return
    is_offered = status in (NEW, document["status"]) or (document["status"], status) in _STEPS
    if not is_offered and not quirks.any_status_jump:
        raise BadData(INVALID, "status")
    if quirks.locked_after_days and call.now() - document["dateCreate"] > timedelta(days=quirks.locked_after_days):
        raise BadData(INVALID, "dateCreate")


def _line(call: Call, row: Json, form: tuple[Field, ...], price_type: Record | None) -> Line:
    given = {name: value for name, value in read_fields(call, row, form).items() if value is not None}
    given |= {name: _four_decimals(given[name]) for name in ("quantity", "price") if name in given}
    prices = call.branch.company.prices[price_type] if price_type else {}
    line = Line(**{"price": prices.get(given["product"], ZERO), **given})
    if line.returned > line.quantity:
        raise BadData(INVALID, "returned")
    return line


def _lines(call: Call, row: Json, name: str, form: tuple[Field, ...], price_type: Record) -> list[Line]:
    if not row.get(name):
        raise BadData(REQUIRED, name)
    return [_line(call, line, form, price_type) for line in objects(row[name], name)]


def _write_order(call: Call, row: Json) -> Record:
    table = call.branch["Order"]
    order, changes = target(table, row), read_fields(call, row, _ORDER)
    changes["lines"] = _lines(call, row, "orderProducts", _ORDER_LINE, changes["priceType"])
    if "bonusProducts" in row or call.quirks.set_replaces:
        bonus = objects(row.get("bonusProducts") or [], "bonusProducts")
        changes["bonus"] = [_line(call, line, _RETURN_LINE, None) for line in bonus]
    if changes["store"]["defect"]:
        raise BadData(NOT_FOUND, "Warehouse")
    _check_change(call, order, changes["status"])
    check_stock(call.branch, order, changes)
    return save(table, post(call.branch, table, order, changes), row, {})


def _write_return(call: Call, row: Json) -> Record:
    table = call.branch["OrderDefect"]
    document, changes = target(table, row), read_fields(call, row, _RETURN)
    changes["lines"] = _lines(call, row, "defectProducts", _RETURN_LINE, changes["priceType"])
    _check_change(call, document, changes["status"])
    return save(table, post(call.branch, table, document, changes), row, {})


def _amend(call: Call, document: Record, changes: Json) -> Record:
    _check_change(call, document, changes["status"])
    if document.table.title == "Order":
        check_stock(call.branch, document, changes)
    return post(call.branch, document.table, document, changes)


def _write_status(call: Call, row: Json) -> Record:
    changes: Json = {"status": _status(required(row, "status"))}
    if not is_blank(row.get("dateShipment")):
        changes["dateDocument"] = day(row["dateShipment"], "dateShipment")
    return _amend(call, call.branch["Order"].get(row), changes)


def _write_deletion(call: Call, row: Json) -> Record:
    return post(call.branch, call.branch["Order"], call.branch["Order"].get(row), {"status": CANCELLED})


def _by_sd_id(call: Call, title: str, row: Json) -> Record:
    ids = {"SD_id": required(row, "SD_id")}
    if title in _NEVER_STORED:
        raise BadData(NOT_FOUND, title)
    return call.branch[title].get(ids)


def _write_code(title: str, call: Call, row: Json) -> Record:
    record = _by_sd_id(call, title, row)
    record.table.recode(record, text(required(row, "code_1C"), "code_1C"))
    return record


def _set_code(call: Call) -> Json:
    title = required(as_row(call.data), "document")
    if title not in (*_CODED, *_NEVER_STORED):
        raise BadData(INVALID, "document")
    return batch("documents", partial(_write_code, title))(call)


def _confirm(call: Call, row: Json) -> None:
    codes = {"OrderReplace": "code_replace", "Order": "code_order", "OrderDefect": "code_return"}
    title = next((title for title, name in codes.items() if not is_blank(row.get(name))), "Order")
    code = text(required(row, codes[title]), codes[title])
    document = _by_sd_id(call, title, row)
    if row.get("status") not in (None, "", 0, "0"):
        _amend(call, document, {"status": _status(row["status"])})
    document.table.recode(document, code)


def _sync_order(call: Call) -> Json:
    completed, failed = [], []
    for row in objects(rows_of(call, None), "data"):
        try:
            _confirm(call, row)
            completed.append(row)
        except BadData as bad:
            failed.append(row | {"error": bad.texts(call.quirks.russian)[0]})
    return {"status": True, "result": {"completed": completed, "failed": failed}}


METHODS: dict[str, Method] = {
    "getOrder": lambda call: listing(call, "order", lambda: _select_orders(call), show_order),
    "getOrderDefect": lambda call: listing(call, "order", lambda: _select_returns(call, "OrderDefect"), show_return),
    "getOrderReplace": lambda call: listing(call, "order", lambda: _select_returns(call, "OrderReplace"), show_return),
    "setOrder": batch("order", _write_order),
    "setOrderDefect": batch("orderDefect", _write_return),
    "setStatus": batch("order", _write_status),
    "setDeletedOrder": batch("deletedOrder", _write_deletion),
    "setCode": _set_code,
    "syncOrder": _sync_order,
}

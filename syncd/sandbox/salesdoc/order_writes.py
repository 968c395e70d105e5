"""Writes orders and returns, their statuses and their codes."""

from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import partial

from syncd.sandbox.salesdoc.batches import as_row, batch, rows_of
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.forms import Field, read_fields, save, target
from syncd.sandbox.salesdoc.posting import CANCELLED, DELIVERED, NEW, RETURNED, SENT, STATUSES, Line, check_stock, post
from syncd.sandbox.salesdoc.refusals import INVALID, NOT_FOUND, REQUIRED, BadData
from syncd.sandbox.salesdoc.tables import Record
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
    text,
)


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
_RETURN_LINE = (
    Field("product", "Product", required=True),
    Field("quantity", positive, required=True),
    Field("price", not_negative),
)
_ORDER_LINE = (*_RETURN_LINE, Field("discount", percent), Field("returned", not_negative))

_STEPS = {(NEW, SENT), (NEW, CANCELLED), (SENT, DELIVERED), (SENT, RETURNED), (SENT, CANCELLED)}
_CODED = ("Order", "OrderDefect", "OrderReplace")
_NEVER_STORED = ("Purchase", "PurchaseRefund", "Exchange", "VsExchange", "Excretion")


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
    "setOrder": batch("order", _write_order),
    "setOrderDefect": batch("orderDefect", _write_return),
    "setStatus": batch("order", _write_status),
    "setDeletedOrder": batch("deletedOrder", _write_deletion),
    "setCode": _set_code,
    "syncOrder": _sync_order,
}

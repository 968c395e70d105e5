"""The rows in a reply, with the fields that the connector adds to them."""

from decimal import Decimal

from syncd.connectors.salesdoc.kinds import EXCHANGE, ORDER, PAYMENT, RETURN, STOCK, Kind
from syncd.connectors.salesdoc.values import table, tables
from syncd.model.rows import Native


def listed(kind: Kind, result: object, page: int) -> list[Native]:
    rows = tables(table(result).get(kind.listed_as or kind.group))
    return [line for store in rows for line in _stock_lines(store, page)] if kind is STOCK else rows


def shaped(kind: Kind, data: Native) -> Native:
    if kind is ORDER:
        return _order(data)
    if kind is RETURN or kind is EXCHANGE:
        return _return(data)
    return _payment(data) if kind is PAYMENT else data


def _stock_lines(store: Native, page: int) -> list[Native]:
    """The total may count warehouses instead of lines, so an empty warehouse is a row too."""
    id = str(store.get("SD_id"))
    lines = [
        {"SD_id": f"{id} {line['SD_id']}", "store": id, "product": str(line["SD_id"]), "quantity": line.get("quantity")}
        for line in tables(store.get("products"))
        if line.get("SD_id")
    ]
    return lines or ([{"SD_id": id, "store": None}] if page == 1 else [])


def _order(data: Native) -> Native:
    return {
        **data,
        "number": data["SD_id"],  # invoiceNumber is often empty, and may be given later
        "date": str(data.get("dateCreate") or data.get("orderCreated") or "")[:10] or None,
    }


def _return(data: Native) -> Native:
    """In the shape of an order. Servers differ in the signs."""
    lines = [
        {**line, "quantity": _positive(line.get("quantity")), "summa": _positive(line.get("summa"))}
        for line in tables(data.get("defectProducts"))
    ]
    header = {"dateCreate": data.get("date"), "dateDocument": data.get("dateLoad")}
    sums = {"totalSummaAfterDiscount": _positive(data.get("summa")), "discountSumma": data.get("discount")}
    return _order({**data, **header, **sums, "orderProducts": lines})


def _payment(data: Native) -> Native:
    orders = {order.get("SD_id") for order in tables(data.get("orders"))}
    return {
        **data,
        "number": data["SD_id"],
        "date": str(data.get("paymentDate") or "")[:10] or None,
        "order": {"SD_id": orders.pop() if len(orders) == 1 else None},
    }


def _positive(number: object) -> object:
    return abs(number) if isinstance(number, Decimal) else number

"""The rows sent for orders. SalesDoc replaces the whole document, unless only the status is set."""

from datetime import datetime

from syncd.connectors.salesdoc.records import identity
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.values import IDS, present, ref, table, tables, whole
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

_NEW, _DELIVERED, _CLOSED = 1, 3, 4
_VALUES = ("dateCreate", "comment", "consignment", "consigDate", "debtDateExp")
_REFS = ("client", "agent", "priceType", "store", "expeditor", "trade")
_SETTINGS = {"agent": "agent_id", "priceType": "price_type_id", "store": "warehouse_id"}
_COMPUTED = (*IDS, "status", "number", "date", "lines")


def is_status_only(write: Write) -> bool:
    return write.current is not None and write.data.keys() <= {"status"}


def status_of(write: Write) -> int:
    current = whole(write.current.data.get("status")) if write.current else None
    wanted = whole(write.data.get("status"))
    if (current, wanted) == (_CLOSED, _DELIVERED):  # writing it would open the order again
        return _CLOSED
    return wanted or current or _NEW


def compose_order(write: Write, settings: SalesDocSettings) -> Native:
    current = write.current.data if write.current else {}
    changes = {name: value for name, value in write.data.items() if name not in (*_COMPUTED, *_REFS)}
    shipment = str(changes.pop("dateDocument", None) or current.get("dateDocument") or "")[:10]
    order = present(
        {
            **identity(write),
            **{name: current.get(name) for name in _VALUES},
            **_refs(write.data, current, settings),
            **_lines(tables(write.data.get("lines", current.get("lines"))), current),
            "status": status_of(write),
            "dateCreate": _created(write.data.get("date"), current.get("dateCreate"), settings),
            "dateShipment": shipment or None,
        }
    )
    return order | present(changes) | {name: "" for name, value in changes.items() if value is None and name in order}


def _refs(changes: Native, current: Native, settings: SalesDocSettings) -> Native:
    refs = {name: ref(changes.get(name)) or ref(current.get(name)) for name in _REFS}
    refs |= {name: refs[name] or ref({"SD_id": getattr(settings, setting)}) for name, setting in _SETTINGS.items()}
    if unset := [f"`{setting}`" for name, setting in _SETTINGS.items() if not refs[name]]:
        raise Rejected(f"an order cannot be written without {' and '.join(unset)}. Complete this system's settings.")
    refs["warehouse"] = refs.pop("store")
    return refs


def _created(day: object, stamp: object, settings: SalesDocSettings) -> str:
    """Always sent, and on the server's wall clock: it takes no zone, and its default is the moment of arrival."""
    stamp = str(stamp or f"{datetime.now(settings.zone):%Y-%m-%d %H:%M:%S}")
    return str(day)[:10] + stamp[10:] if day else stamp


def _lines(lines: list[Native], current: Native) -> Native:
    """Bonus goods and returned quantities stay what they were."""
    if not lines:
        raise Rejected("an order needs at least one line. Add one where it was entered.")
    bonus = [_product(line) for line in tables(current.get("bonus"))]
    before = tables(current.get("orderProducts"))
    sold, free = [], []
    for line in lines:
        row = {"product": ref(line.get("product")), "quantity": line.get("quantity"), "price": line.get("price")}
        if row["price"] == 0 and _product(line) in bonus:
            bonus.remove(_product(line))
            free.append(present(row))
        else:
            sold.append(present({**row, "discount": line.get("discount"), "returned": _take_returned(before, line)}))
    return {"orderProducts": sold, "bonusProducts": free}


def _take_returned(before: list[Native], line: Native) -> object:
    for place, earlier in enumerate(before):
        if _product(earlier) == _product(line):
            return before.pop(place).get("returned") or None
    return None


def _product(line: Native) -> object:
    return table(line.get("product")).get("SD_id")

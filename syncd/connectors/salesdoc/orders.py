"""The rows sent for orders and returns. SalesDoc replaces the whole document, unless only the status is set."""

from datetime import datetime
from decimal import Decimal

from syncd.connectors.salesdoc.charges import CHARGES, Charges
from syncd.connectors.salesdoc.order_lines import CANCELLED, net_priced, to_the_cent
from syncd.connectors.salesdoc.records import identity
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.values import IDS, present, ref, table, tables, whole
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

_NEW, _DELIVERED, _CLOSED = 1, 3, 4
_CENT = Decimal("0.01")
_VALUES = ("dateCreate", "comment", "consignment", "consigDate", "debtDateExp")
_REFS = ("client", "agent", "priceType", "store", "expeditor", "trade")
_SETTINGS = {"agent": "agent_id", "priceType": "price_type_id", "store": "warehouse_id"}
_COMPUTED = (*IDS, *CHARGES, "status", "number", "date", "lines", "total", "warehouse")


def is_status_only(write: Write) -> bool:
    """What else has changed in a document that is being cancelled no longer matters."""
    return write.current is not None and (write.data.keys() <= {"status", "total"} or status_of(write) == CANCELLED)


def status_of(write: Write) -> int:
    """Never back, and never to 4, which means "returned" on some servers."""
    wanted = whole(write.data.get("status")) or _NEW
    return max(_DELIVERED if wanted == _CLOSED else wanted, _status_now(write))


def compose_status(write: Write) -> Native:
    if status_of(write) == CANCELLED and _status_now(write) in (_DELIVERED, _CLOSED):
        raise Rejected("it is delivered there, and cancelling would book its goods as returned. Settle it by hand.")
    return {"SD_id": identity(write)["SD_id"], "status": status_of(write)}


def compose_order(write: Write, settings: SalesDocSettings, charges: Charges) -> Native:
    current = write.current.data if write.current else {}
    lines = _as_charged([*_lines_of(write), *charges.lines(current | write.data)], write, settings)
    return _header(write, settings, "dateShipment") | present(_sold_and_free(lines, current))


def compose_return(write: Write, settings: SalesDocSettings) -> Native:
    lines = _as_charged([net_priced(line) for line in _lines_of(write)], write, settings)
    return _header(write, settings, "dateDefect") | {"defectProducts": [present(_line(line)) for line in lines]}


def stamp_on(day: object, stamp: object, settings: SalesDocSettings) -> str:
    """Always sent, and on the server's wall clock: it takes no zone, and its default is the moment of arrival."""
    stamp = str(stamp or f"{datetime.now(settings.zone):%Y-%m-%d %H:%M:%S}")
    return str(day)[:10] + stamp[10:] if day else stamp


def _status_now(write: Write) -> int:
    return (whole(write.current.data.get("status")) if write.current else None) or _NEW


def _header(write: Write, settings: SalesDocSettings, document_date: str) -> Native:
    if status_of(write) == _CLOSED:
        raise Rejected("it is closed there, and is no longer changed. Do it by hand.")
    current = write.current.data if write.current else {}
    changes = {name: value for name, value in write.data.items() if name not in (*_COMPUTED, *_REFS)}
    dated = str(changes.pop("dateDocument", None) or current.get("dateDocument") or "")[:10]
    header = present(
        {
            **identity(write),
            **{name: current.get(name) for name in _VALUES},
            **_refs({"store": _store(write, settings), **write.data}, current, settings),
            "status": status_of(write),
            "dateCreate": stamp_on(write.data.get("date"), current.get("dateCreate"), settings),
            document_date: dated or None,
        }
    )
    return header | present(changes) | {name: "" for name, value in changes.items() if value is None and name in header}


def _store(write: Write, settings: SalesDocSettings) -> Native | None:
    """A name that this system lacks is "main". Of several warehouses, `warehouse_id` or else the first is taken."""
    if write.current and "warehouse" not in write.data:
        return None
    ids = settings.stores.get(write.data.get("warehouse") or MAIN) or settings.stores.get(MAIN)
    return {"SD_id": settings.warehouse_id if settings.warehouse_id in ids else ids[0]} if ids else None


def _refs(changes: Native, current: Native, settings: SalesDocSettings) -> Native:
    refs = {name: ref(changes.get(name)) or ref(current.get(name)) for name in _REFS}
    refs |= {name: refs[name] or ref({"SD_id": getattr(settings, setting)}) for name, setting in _SETTINGS.items()}
    if unset := [f"`{setting}`" for name, setting in _SETTINGS.items() if not refs[name]]:
        raise Rejected(f"it cannot be written without {' and '.join(unset)}. Complete this system's settings.")
    refs["warehouse"] = refs.pop("store")
    return refs


def _lines_of(write: Write) -> list[Native]:
    if not (lines := tables(write.data.get("lines", write.current and write.current.data.get("lines")))):
        raise Rejected("it needs at least one line. Add one where it was entered.")
    return lines


def _as_charged(lines: list[Native], write: Write, settings: SalesDocSettings) -> list[Native]:
    total = write.data.get("total", write.current and write.current.data.get("total"))
    if not isinstance(total, Decimal) or write.data.keys().isdisjoint(("lines", "total", *CHARGES)):
        return lines
    return to_the_cent(lines, total, _CENT * max(settings.rate or 1, 1))


def _line(line: Native) -> Native:
    return {"product": ref(line.get("product")), "quantity": line.get("quantity"), "price": line.get("price")}


def _sold_and_free(lines: list[Native], current: Native) -> Native:
    """Bonus goods and returned quantities stay what they were."""
    bonus = [_product(line) for line in tables(current.get("bonus"))]
    before = tables(current.get("orderProducts"))
    sold, free = [], []
    for line in lines:
        row = _line(line)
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

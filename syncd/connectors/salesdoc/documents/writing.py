"""The requests for an order or a return. SalesDoc replaces the whole document, unless only the status is set."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from syncd.connectors.salesdoc.api.batches import Plan
from syncd.connectors.salesdoc.api.lists import ORDER, RETURN, ListType
from syncd.connectors.salesdoc.api.values import (
    IDS,
    as_object,
    as_objects,
    identity,
    present,
    ref,
    whole,
    without_emoji,
)
from syncd.connectors.salesdoc.documents.lines import CHARGES, Charges, as_stored
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

NEW, SENT, DELIVERED, RETURNED, CANCELLED = range(1, 6)

_STATUS_WORDS = {NEW: "new", SENT: "sent", DELIVERED: "delivered", RETURNED: "returned", CANCELLED: "cancelled"}
_CHOICES = "[choices]"  # a line has no text of its own, so they follow this in the comment
_CENT = Decimal("0.01")
_VALUES = ("dateCreate", "comment", "consignment", "consigDate", "debtDateExp")
_REFS = ("client", "agent", "priceType", "store", "expeditor", "trade")
_SETTINGS = {"agent": "agent_id", "priceType": "price_type_id", "store": "warehouse_id"}
_COMPUTED = (*IDS, *CHARGES, "status", "number", "date", "choices", "lines", "total", "warehouse", "price_list")


def plan_document(kind: ListType, write: Write, compose: Callable[[Write], Native]) -> Plan:
    """The requests for an order or a return. `compose` gives the whole document, without its status."""
    _check_status(write, kind is ORDER)
    now = _status_now(write)
    steps = status_steps(write)
    left: tuple[str, ...] = ()
    is_status_only = _is_status_only(write)
    if is_status_only and not steps:
        return Plan()
    if write.current and (cause := _frozen_because(write.current.data)):
        if kind is RETURN or not steps:
            raise Rejected(cause)
        left = () if is_status_only else tuple(name for name in write.data if name != "status")
    if write.current and kind is ORDER and (is_status_only or left):
        requests = [("setStatus", {"SD_id": write.current.id, "status": status}) for status in steps]
        return Plan(requests, left, is_status_only=is_status_only)
    row = compose(write)

    def through(first: int, *later: int) -> Plan:
        method, rest = ("setStatus", {}) if kind is ORDER else ("setOrderDefect", row)
        moves = [(method, {**rest, "status": status}) for status in later]
        return Plan([(f"set{kind.noun}", {**row, "status": first}), *moves], is_status_only=is_status_only)

    if write.current or not steps:
        return through(*steps or [now])
    # A new document goes in its final status, because an old one may be locked as soon as it is stored.
    return replace(through(steps[-1]), if_refused=through(NEW, *steps))


def status_steps(write: Write) -> list[int]:
    """The statuses to set in turn. None goes back, and 3 follows only 2, as on SalesDoc's screens."""
    now, wanted = _status_now(write), _wanted_status(write)
    if wanted is None or wanted <= now:
        return []
    return [CANCELLED] if wanted == CANCELLED else list(range(now + 1, wanted + 1))


def advice_on_status(write: Write) -> str:
    """For a change of status that the server has refused."""
    now, wanted = (_STATUS_WORDS.get(status or 0, status) for status in (_status_now(write), _wanted_status(write)))
    return f"It was to go from {now} to {wanted}, and SalesDoc may lock old documents. Set its status there by hand."


def compose_order(write: Write, settings: SalesDocSettings, charges: Charges) -> Native:
    """Without its status."""
    current = write.current.data if write.current else {}
    lines = _as_charged([*_lines_of(write), *charges.lines(current | write.data)], write, settings, discounts=True)
    return _header(write, settings, "dateShipment") | present(_sold_and_free(lines, current))


def compose_return(write: Write, settings: SalesDocSettings) -> Native:
    """Without its status. Even that is set by sending it whole, which would spoil one that was not read right."""
    if write.current and (parked := [remark for remark in write.current.remarks if remark.effect == "parks"]):
        raise Rejected(parked[0].cause)
    lines = _as_charged(_lines_of(write), write, settings, discounts=False)
    return _header(write, settings, "dateDefect") | {"defectProducts": [present(_line(line)) for line in lines]}


def with_choices_apart(document: Native) -> Native:
    comment, found, choices = str(document.get("comment") or "").partition(_CHOICES)
    return {**document, "comment": comment.strip(), "choices": choices.strip()} if found else document


def stamp_on(day: object, stamp: object, settings: SalesDocSettings) -> str:
    """Always sent, and on the server's wall clock: it takes no zone, and its default is the moment of arrival."""
    stamp = str(stamp or f"{datetime.now(settings.zone):%Y-%m-%d %H:%M:%S}")
    return str(day)[:10] + stamp[10:] if day else stamp


def _is_status_only(write: Write) -> bool:
    """What else has changed in a document that is being cancelled no longer matters."""
    is_cancelled = CANCELLED in (_wanted_status(write), _status_now(write))
    return write.current is not None and (write.data.keys() <= {"status", "total"} or is_cancelled)


def _wanted_status(write: Write) -> int | None:
    """Never 4, which means that the delivery was refused."""
    wanted = whole(write.data.get("status"))
    return DELIVERED if wanted == RETURNED else wanted


def _status_now(write: Write) -> int:
    return (whole(write.current.data.get("status")) if write.current else None) or NEW


def _check_status(write: Write, is_order: bool) -> None:
    now, wanted = _status_now(write), _wanted_status(write)
    if now == CANCELLED and wanted not in (None, CANCELLED):
        raise Rejected("it is cancelled there, and syncd does not reopen it. Set it back to new by hand.")
    if is_order and wanted == CANCELLED and now in (DELIVERED, RETURNED):
        raise Rejected("it is delivered there, and cancelling would book its goods as returned. Settle it by hand.")


def _frozen_because(current: Native) -> str | None:
    """Why nothing but the status of this document may be sent, if that is so."""
    if current.get("inStatus4"):
        return "it is in status 4 there, and is no longer changed. Do it by hand."
    lines = [*as_objects(current.get("orderProducts")), *as_objects(current.get("bonus"))]
    if any(line.get("returned") for line in lines):
        return "the outlet refused some of its goods, and sending it again could undo that. Change it there by hand."
    return None


def _header(write: Write, settings: SalesDocSettings, document_date: str) -> Native:
    current = write.current.data if write.current else {}
    changes = {name: without_emoji(value) for name, value in write.data.items() if name not in (*_COMPUTED, *_REFS)}
    if choices := without_emoji((current | write.data).get("choices")):
        changes["comment"] = f"{(current | changes).get('comment') or ''}\n{_CHOICES}\n{choices}".strip()
    dated = str(changes.pop("dateDocument", None) or current.get("dateDocument") or "")[:10]
    price_type = {"SD_id": settings.price_lists.get(write.data.get("price_list") or "")}
    header = present(
        {
            **identity(write),
            **{name: current.get(name) for name in _VALUES},
            **_refs({"store": _store(write, settings), "priceType": price_type, **write.data}, current, settings),
            "dateCreate": stamp_on(write.data.get("date"), current.get("dateCreate"), settings),
            document_date: dated or None,
        }
    )
    return header | present(changes) | {name: "" for name, value in changes.items() if value is None and name in header}


def _store(write: Write, settings: SalesDocSettings) -> Native | None:
    """Of several warehouses under one name, `warehouse_id` or else the first is taken."""
    if write.current and "warehouse" not in write.data:
        return None
    name = write.data.get("warehouse") or MAIN
    if not (ids := settings.stores.get(name)) and name != MAIN:
        raise Rejected(f'the warehouse "{name}" is not among this system\'s `warehouses`. Add it there.')
    return {"SD_id": settings.warehouse_id if settings.warehouse_id in ids else ids[0]} if ids else None


def _refs(changes: Native, current: Native, settings: SalesDocSettings) -> Native:
    refs = {name: ref(changes.get(name)) or ref(current.get(name)) for name in _REFS}
    refs |= {name: refs[name] or ref({"SD_id": getattr(settings, setting)}) for name, setting in _SETTINGS.items()}
    if unset := [f"`{setting}`" for name, setting in _SETTINGS.items() if not refs[name]]:
        raise Rejected(f"it cannot be written without {' and '.join(unset)}. Complete this system's settings.")
    refs["warehouse"] = refs.pop("store")
    return refs


def _lines_of(write: Write) -> list[Native]:
    if not (lines := as_objects(write.data.get("lines", write.current and write.current.data.get("lines")))):
        raise Rejected("it needs at least one line. Add one where it was entered.")
    return lines


def _as_charged(lines: list[Native], write: Write, settings: SalesDocSettings, discounts: bool) -> list[Native]:
    total = write.data.get("total", write.current and write.current.data.get("total"))
    is_repriced = isinstance(total, Decimal) and not write.data.keys().isdisjoint(("lines", "total", *CHARGES))
    return as_stored(lines, total if is_repriced else None, _CENT * max(settings.rate or 1, 1), discounts)


def _line(line: Native) -> Native:
    return {"product": ref(line.get("product")), "quantity": line.get("quantity"), "price": line.get("price")}


def _sold_and_free(lines: list[Native], current: Native) -> Native:
    """Bonus goods stay bonus goods."""
    bonus = [_product(line) for line in as_objects(current.get("bonus"))]
    sold, free = [], []
    for line in lines:
        row = _line(line)
        if row["price"] == 0 and _product(line) in bonus:
            bonus.remove(_product(line))
            free.append(present(row))
        else:
            sold.append(present({**row, "discount": line.get("discount")}))
    return {"orderProducts": sold, "bonusProducts": free}


def _product(line: Native) -> object:
    return as_object(line.get("product")).get("SD_id")

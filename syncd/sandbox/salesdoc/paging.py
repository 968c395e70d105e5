"""Cuts a selection into pages."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from syncd.sandbox.salesdoc.call import Call
from syncd.sandbox.salesdoc.refusals import INVALID, BadData
from syncd.sandbox.salesdoc.replies import success
from syncd.sandbox.salesdoc.tables import Record
from syncd.sandbox.salesdoc.values import Json, integer, is_blank

Item = TypeVar("Item")

_DEFAULT_LIMIT = 1000


def page(call: Call, select: Callable[[], Iterable[Item]]) -> tuple[list[Item], Json]:
    """The items of the page asked for, and its `pagination`."""
    limit = min(_count(call, "limit", _DEFAULT_LIMIT), call.quirks.page_limit)
    number = _count(call, "page", 1)
    items = _selection(call, select)
    return _cut(call, items, limit, number), {"limit": limit, "total": len(items), "page": number}


def listing(call: Call, key: str, select: Callable[[], Iterable[Item]], show: Callable[[Item], object]) -> Json:
    items, pagination = page(call, select)
    return success({key: [show(item) for item in items]}, call.quirks) | {"pagination": pagination}


def unordered(call: Call, records: Iterable[Record]) -> Iterable[Record]:
    """In the order the server gives when none is asked for."""
    if call.quirks.row_order != "shuffled":
        return records
    return sorted(records, key=lambda record: hashlib.sha256(f"{call.quirks.seed}{record.id}".encode()).digest())


def _count(call: Call, name: str, default: int) -> int:
    if is_blank(call.params.get(name)):
        return default
    if (count := integer(call.params[name], name)) < 1:
        raise BadData(INVALID, name)
    return count


def _selection(call: Call, select: Callable[[], Iterable[Any]]) -> list[Any]:
    """Selecting afresh for each page would make a full read quadratic."""
    asked = {name: value for name, value in call.params.items() if name not in ("page", "limit")}
    basis = (call.branch, call.branch.site.revision, repr(asked), repr(call.quirks))
    if call.method not in call.selections or call.selections[call.method][0] != basis:
        call.selections[call.method] = (basis, list(select()))
    return call.selections[call.method][1]


def _cut(call: Call, items: list[Item], limit: int, number: int) -> list[Item]:
    if number == call.quirks.empty_page:
        return []
    if call.method in call.quirks.unpaged:
        return items
    shift = number - 1 if call.quirks.row_order == "shifting" else 0
    return [items[place - shift] for place in range((number - 1) * limit, min(number * limit, len(items)))]

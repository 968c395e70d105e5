"""What all methods share: the call, its filters and pages, and the reply in this server's dialect.

A filter that is malformed or misplaced filters nothing.
"""

import hashlib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from operator import attrgetter
from typing import Any, TypeVar

from simplejson import RawJSON

from syncd.sandbox.salesdoc.company import Branch, Record, Table, has_id
from syncd.sandbox.salesdoc.errors import INVALID, BadData, Refusal, translate
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import (
    ID_NAMES,
    TASHKENT,
    Json,
    integer,
    is_blank,
    moment,
    section,
    upper_end,
)
from syncd.sandbox.wire import Response, json_text

Records = Iterable[Record]
Stamp = Callable[[Record], datetime]
CREATED: Stamp = attrgetter("created")
UPDATED: Stamp = attrgetter("updated")

_Item = TypeVar("_Item")
_DEFAULT_LIMIT = 1000
_EMPTY: Json = {"list": [], "object": {}, "null": None}
_DIGITS = re.compile(r"[1-9][0-9]{0,14}")


@dataclass(frozen=True)
class Call:
    """One authenticated call, as the methods see it."""

    method: str
    params: Json
    data: Any
    branch: Branch
    selections: dict[str, tuple[object, list[Any]]]  # each method's last one, with what it depended on

    @property
    def quirks(self) -> Quirks:
        return self.branch.site.quirks

    @property
    def filter(self) -> Json:
        return section(self.params, "filter")

    def now(self) -> datetime:
        return self.branch.site.now()


Method = Callable[[Call], Json | Response]


def by_id(call: Call, table: Table) -> Records:
    for name in ID_NAMES:
        value = call.filter.get(name)
        if not is_blank(value) and not isinstance(value, bool | list | dict):
            return table.matching(name, value)
    return table


def by_origin(call: Call, records: Records) -> Records:
    include = call.filter.get("include")
    return [record for record in records if include == "all" or bool(record.code) == (include == "1c")]


def by_ref(call: Call, records: Records, name: str, title: str) -> Records:
    ids = section(call.filter, name)
    if not has_id(ids):
        return records
    wanted = call.branch[title].find(ids)
    return [record for record in records if wanted and record[name] is wanted]


def by_days(call: Call, records: Records, stamps: dict[str, Stamp]) -> Records:
    for name, stamp in stamps.items():
        records = within(section(section(call.filter, "period"), name), records, stamp, whole_days=True)
    return records


def within(period: Json, records: Records, stamp: Stamp, whole_days: bool = False) -> Records:
    if is_blank(period.get("from")) or is_blank(period.get("to")):
        return records
    start, end = moment(period["from"], "from"), upper_end(period["to"], "to")
    if whole_days:
        start, end = datetime.combine(start, time.min, TASHKENT), datetime.combine(end, time.max, TASHKENT)
    return [record for record in records if start <= stamp(record) <= end]


def as_reference_list(call: Call, records: Records) -> Records:
    """Applies `params.period` and `params.sort`, which only the reference lists know."""
    period, sort = section(call.params, "period"), section(call.params, "sort")
    if (stamp := _stamp(period)) and not call.quirks.ignore_period:
        records = within(period, records, stamp)
    if stamp := _stamp(sort):
        return sorted(records, key=stamp, reverse=sort.get("order") == "DESC")
    return unordered(call, records)


def page(call: Call, select: Callable[[], Iterable[_Item]]) -> tuple[list[_Item], Json]:
    """The items of the page asked for, and its `pagination`."""
    limit = min(_count(call, "limit", _DEFAULT_LIMIT), call.quirks.page_limit)
    number = _count(call, "page", 1)
    items = _selection(call, select)
    return _cut(call, items, limit, number), {"limit": limit, "total": len(items), "page": number}


def listing(call: Call, key: str, select: Callable[[], Iterable[_Item]], show: Callable[[_Item], object]) -> Json:
    items, pagination = page(call, select)
    return success({key: [show(item) for item in items]}, call.quirks) | {"pagination": pagination}


def unordered(call: Call, records: Iterable[Record]) -> Iterable[Record]:
    """In the order the server gives when none is asked for."""
    if call.quirks.row_order != "shuffled":
        return records
    return sorted(records, key=lambda record: hashlib.sha256(f"{call.quirks.seed}{record.id}".encode()).digest())


def holding(name: str, content: Json | list[Any], quirks: Quirks) -> Json:
    """`{name: content}`, unless there are no rows and the server has its own way to say so."""
    has_rows = any(content.values()) if isinstance(content, dict) else bool(content)
    if has_rows or quirks.empty_result == "keyed":
        return {name: content}
    return {} if quirks.empty_result == "absent" else {name: _EMPTY[quirks.empty_result]}


def success(result: Json | list[Any], quirks: Quirks) -> Json:
    return {"status": True, **holding("result", result, quirks)}


def encode(reply: Json, quirks: Quirks) -> Response:
    return Response.json(_in_dialect(reply, quirks))


def rendered(row: Json, quirks: Quirks) -> object:
    """A row that can be kept, and put in any number of replies as it is."""
    return RawJSON(json_text(_in_dialect(row, quirks)))


def refuse(refusal: Refusal, quirks: Quirks) -> Response:
    message = translate(refusal.message, quirks.russian)
    body = {"status": False, "error": {"code": refusal.code, "message": message} if refusal.code else message}
    if refusal.code == 429:
        headers = {} if quirks.retry_after is None else {"Retry-After": str(quirks.retry_after)}
        return Response.json(body, 200 if quirks.throttle_inside_200 else 429, headers)
    return Response.json(body, 401 if refusal.code == 401 and quirks.http_401 else 200)


def _stamp(parameter: Json) -> Stamp | None:
    return {"create": CREATED, "update": UPDATED}.get(str(parameter.get("by")))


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


def _cut(call: Call, items: list[_Item], limit: int, number: int) -> list[_Item]:
    if number == call.quirks.empty_page:
        return []
    if call.method in call.quirks.unpaged:
        return items
    shift = number - 1 if call.quirks.row_order == "shifting" else 0
    return [items[place - shift] for place in range((number - 1) * limit, min(number * limit, len(items)))]


def _in_dialect(value: Any, quirks: Quirks) -> Any:
    if value is None:
        return "" if quirks.blank_for_null else None
    if isinstance(value, dict):
        return _object_in_dialect(value, quirks)
    if isinstance(value, list):
        return [_in_dialect(item, quirks) for item in value]
    return _number_in_dialect(value, quirks) if isinstance(value, Decimal) else value


def _object_in_dialect(value: Json, quirks: Quirks) -> Json:
    shown = {name: item if isinstance(item, str) else _in_dialect(item, quirks) for name, item in value.items()}
    if quirks.numeric_ids:
        shown |= {name: int(value[name]) for name in ID_NAMES if _DIGITS.fullmatch(str(value.get(name)))}
    if quirks.extra_fields and "SD_id" in value:
        shown["undocumented"] = {"since": "2031-03"}
    return shown


def _number_in_dialect(value: Decimal, quirks: Quirks) -> float | str:
    shown = float(value) or 0.0  # never -0.0
    if quirks.float_noise and not shown.is_integer():
        shown = math.nextafter(shown, math.copysign(math.inf, shown))
    return repr(shown) if quirks.numbers_as_strings else shown

"""Puts a reply on the wire in this server's dialect."""

import math
import re
from decimal import Decimal
from typing import Any

from simplejson import RawJSON

from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.refusals import Refusal, translate
from syncd.sandbox.salesdoc.values import ID_NAMES, Json
from syncd.sandbox.wire import Response, json_text

_EMPTY: Json = {"list": [], "object": {}, "null": None}
_DIGITS = re.compile(r"[1-9][0-9]{0,14}")


def holding(name: str, content: Json | list[Any], quirks: Quirks) -> Json:
    """`{name: content}`, unless there are no rows and the server has its own way to say so."""
    has_rows = any(content.values()) if isinstance(content, dict) else bool(content)
    if has_rows or quirks.empty_result == "keyed":
        return {name: content}
    return {} if quirks.empty_result == "absent" else {name: _EMPTY[quirks.empty_result]}


def success(result: Json | list[Any], quirks: Quirks) -> Json:
    return {"status": True, **holding("result", result, quirks)}


def encode(reply: Json, quirks: Quirks) -> Response:
    return Response.json(_dress(reply, quirks))


def ready(row: Json, quirks: Quirks) -> object:
    """A row that can be kept, and put in any number of replies as it is."""
    return RawJSON(json_text(_dress(row, quirks)))


def refuse(refusal: Refusal, quirks: Quirks) -> Response:
    message = translate(refusal.message, quirks.russian)
    body = {"status": False, "error": {"code": refusal.code, "message": message} if refusal.code else message}
    if refusal.code == 429:
        headers = {} if quirks.retry_after is None else {"Retry-After": str(quirks.retry_after)}
        return Response.json(body, 200 if quirks.throttle_inside_200 else 429, headers)
    return Response.json(body, 401 if refusal.code == 401 and quirks.http_401 else 200)


def _dress(value: Any, quirks: Quirks) -> Any:
    if value is None:
        return "" if quirks.blank_for_null else None
    if isinstance(value, dict):
        return _dress_object(value, quirks)
    if isinstance(value, list):
        return [_dress(item, quirks) for item in value]
    return _dress_number(value, quirks) if isinstance(value, Decimal) else value


def _dress_object(value: Json, quirks: Quirks) -> Json:
    dressed = {name: item if isinstance(item, str) else _dress(item, quirks) for name, item in value.items()}
    if quirks.numeric_ids:
        dressed |= {name: int(value[name]) for name in ID_NAMES if _DIGITS.fullmatch(str(value.get(name)))}
    if quirks.extra_fields and "SD_id" in value:
        dressed["undocumented"] = {"since": "2031-03"}
    return dressed


def _dress_number(value: Decimal, quirks: Quirks) -> float | str:
    shown = float(value) or 0.0  # never -0.0
    if quirks.float_noise and not shown.is_integer():
        shown = math.nextafter(shown, math.copysign(math.inf, shown))
    return repr(shown) if quirks.numbers_as_strings else shown

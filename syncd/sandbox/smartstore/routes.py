"""Finds the code that serves a path."""

import re
from collections.abc import Callable
from functools import partial

from syncd.sandbox.smartstore import entities, layouts, links, media, order_actions, recycle_bin
from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Refusal, Unserved
from syncd.sandbox.smartstore.model import Navigation
from syncd.sandbox.wire import Request, Response

Serve = Callable[[Call], Response]

_PATH = re.compile(r"(\w+)(?:\((-?\d{1,10})\))?(?:/(\w+)(?:\((id=)?(-?\d{1,10})\))?)?/?")
_SETS = {name.lower(): name for title in layouts.COLUMNS if (name := title.split(":")[0]) not in layouts.WITHOUT_SET}
_OPERATIONS = {
    shape.lower(): serve
    for routes in (links.ROUTES, media.ROUTES, order_actions.ROUTES, recycle_bin.ROUTES)
    for shape, serve in routes.items()
}
_ON_SET: dict[str, Serve] = {"GET": entities.read_all, "POST": entities.post}
_ON_ROW: dict[str, Serve] = {
    "GET": entities.read_one,
    "PATCH": entities.patch,
    "PUT": entities.put,
    "DELETE": entities.delete,
}


def dispatch(db: Database, request: Request, base: str, path: str) -> Response:
    if not (match := _PATH.fullmatch(path)) or match[1].lower() not in _SETS:
        raise Unserved
    call = Call(db, request, base, path, _SETS[match[1].lower()], int(match[2] or 0), int(match[5] or 0))
    shape = re.sub(r"-?\d+\)", ")", f"{request.method} {path.rstrip('/')}").lower()
    serve = _OPERATIONS.get(shape) or _plain(call, match)
    _check_permission(call)
    if request.method != "GET":
        call.options()  # or a bad option would be refused only after the write
    return serve(call)


def _plain(call: Call, match: re.Match[str]) -> Serve:
    method = call.request.method
    if match[3]:
        member = call.db.model[call.set_name].find(match[3])
        if method == "GET" and match[2] and not match[5] and isinstance(member, Navigation):
            return partial(entities.read_related, member)
        raise Unserved
    if not (serve := (_ON_ROW if match[2] else _ON_SET).get(method)):
        raise Unserved
    if method != "GET" and call.set_name in ("UrlRecords", "MediaFiles"):
        raise Refusal(403, f"{method} is not allowed on {call.set_name}.")
    return serve


def _check_permission(call: Call) -> None:
    quirks = call.db.quirks
    if call.set_name in quirks.forbidden_sets or (call.set_name == "Settings" and quirks.settings_permission_missing):
        verb = "read" if call.request.method == "GET" else "update"
        permission = f"{call.db.schema[call.set_name].entity.lower()}.{verb}"
        raise Refusal(quirks.permission_status, f"Access denied. Missing permission: {permission}.")

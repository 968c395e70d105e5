"""Finds the code that serves a path."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from syncd.sandbox.smartstore import entities, layouts, links, media, order_actions, product_actions
from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, SaveFailed
from syncd.sandbox.smartstore.model import VARIANTS, Navigation
from syncd.sandbox.smartstore.permissions import check_permissions
from syncd.sandbox.smartstore.variants import ATTRIBUTES
from syncd.sandbox.wire import Request, Response

Serve = Callable[[Call], Response]

_PATH = re.compile(r"(\w+)(?:\((-?\d{1,10})\))?(?:/(\w+)(?:\((id=)?(-?\d{1,10})\))?)?/?")
_SETS = {name.lower(): name for title in layouts.COLUMNS if (name := title.split(":")[0]) not in layouts.WITHOUT_SET}
_READ_ONLY = {
    "UrlRecords",
    "MediaFiles",
    "MediaFolders",
    "GiftCardUsageHistory",
    "RewardPointsHistory",
    "DiscountUsageHistory",
}
_OPERATIONS = {
    shape.lower(): serve
    for routes in (links.ROUTES, media.ROUTES, order_actions.ROUTES, product_actions.ROUTES)
    for shape, serve in routes.items()
}
_ANSWERED_FROM = {  # the set to which an operation's $select and $expand apply, where it is not that of the path
    "addresses": "Addresses",
    "addshipment": "Shipments",
    "createattributecombinations": VARIANTS,
    "manageattributes": ATTRIBUTES,
    "productcategories": "ProductCategories",
    "savefiles": "ProductMediaFiles",
}
_ON_SET: dict[str, Serve] = {"GET": entities.read_all, "POST": entities.post}
_ON_ROW: dict[str, Serve] = {
    "GET": entities.read_one,
    "PATCH": entities.patch,
    "PUT": entities.put,
    "DELETE": entities.delete,
}


@dataclass(frozen=True)
class Route:
    call: Call
    operation: str
    serve: Serve

    def run(self) -> Response:
        call = self.call
        check_permissions(call, self.operation)
        response = self.serve(call) if call.request.method == "GET" else self._write()
        call.db.answered_routes.add(call.route)
        return response

    def _write(self) -> Response:
        call, session = self.call, self.call.session
        call.options(_ANSWERED_FROM.get(self.operation.lower(), ""))  # or a bad option is refused after the write
        if self.serve in (entities.post, entities.patch, entities.put):
            return self.serve(call)
        session.save()
        try:
            return self.serve(call)
        except SaveFailed as failure:
            session.spoil(failure)
            raise


def find_route(db: Database, request: Request, base: str, path: str) -> Route:
    if is_query(request, path):
        return find_route(db, _as_get(request), base, path.rpartition("/")[0])
    if not (match := _PATH.fullmatch(path)) or match[1].lower() not in _SETS:
        raise NoRoute
    shape = re.sub(r"-?\d+\)", ")", f"{request.method} {path.rstrip('/')}").lower()
    call = Call(db, request, base, path, shape, _SETS[match[1].lower()], int(match[2] or 0), int(match[5] or 0))
    return Route(call, match[3] or "", _OPERATIONS.get(shape) or _plain(call, match))


def is_query(request: Request, path: str) -> bool:
    """Whether it is a read whose options, too long for a URL, are in the body."""
    return request.method == "POST" and path.endswith("/$query")


def _as_get(request: Request) -> Request:
    if not request.headers.get("content-type", "").lower().startswith("text/plain"):
        raise NoRoute
    options = "&".join(filter(None, [request.target.partition("?")[2], request.body.decode(errors="replace")]))
    return replace(request, method="GET", target=f"{request.path}?{options}", body=b"")


def _plain(call: Call, match: re.Match[str]) -> Serve:
    method = call.request.method
    if match[3]:
        member = call.db.model[call.set_name].find(match[3])
        if method == "GET" and match[2] and not match[5] and isinstance(member, Navigation):
            return partial(entities.read_related, member)
        raise NoRoute
    if not (serve := (_ON_ROW if match[2] else _ON_SET).get(method)):
        raise NoRoute
    return _forbid if method != "GET" and call.set_name in _READ_ONLY else serve


def _forbid(call: Call) -> Response:
    raise Refusal(403, f"{call.request.method} is not allowed on {call.set_name}.")

"""Authenticates a request, and finds the code that serves its path."""

import re
from base64 import b64decode
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

from syncd.sandbox.smartstore.api import entities, media
from syncd.sandbox.smartstore.api.actions import LINK_ROUTES, ORDER_ROUTES, PRODUCT_ROUTES
from syncd.sandbox.smartstore.api.calls import Call
from syncd.sandbox.smartstore.api.permissions import check_permissions
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, SaveFailed, Unserved
from syncd.sandbox.smartstore.quirks import Denial
from syncd.sandbox.smartstore.rules.variants import ATTRIBUTES
from syncd.sandbox.smartstore.storage import layouts
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import VARIANTS, Navigation
from syncd.sandbox.smartstore.storage.values import format_moment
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
    pattern.lower(): serve
    for routes in (LINK_ROUTES, media.ROUTES, ORDER_ROUTES, PRODUCT_ROUTES)
    for pattern, serve in routes.items()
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
_CHECKS: list[Denial] = [
    "ApiDisabled",
    "SslRequired",
    "InvalidAuthorizationHeader",
    "UserUnknown",
    "UserDisabled",
    "InvalidCredentials",
]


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
    pattern = re.sub(r"-?\d+\)", ")", f"{request.method} {path.rstrip('/')}").lower()
    call = Call(db, request, base, path, pattern, _SETS[match[1].lower()], int(match[2] or 0), int(match[5] or 0))
    return Route(call, match[3] or "", _OPERATIONS.get(pattern) or _plain(call, match))


def is_query(request: Request, path: str) -> bool:
    """Whether it is a read whose options, too long for a URL, are in the body."""
    return request.method == "POST" and path.endswith("/$query")


@dataclass
class Gate:
    """Checks the key pair of a request, and adds the headers that report the result."""

    db: Database
    public_key: str
    secret_key: str
    failed_logins: int = 0

    def admit(self, route: Route) -> Response:
        if denial := self._deny(route.call.request):
            return denial
        response, signed = attempt(route)
        about_user = {"Smartstore-Api-CustomerId": str(self.db.api_user["Id"])}
        return replace(response, headers=response.headers | self._about_shop() | about_user) if signed else response

    def _deny(self, request: Request) -> Response | None:
        pair = _key_pair(request.headers.get("authorization", ""))
        faults = {self.db.quirks.denial, *self._faults(*pair or ("", ""))}
        if request.headers.get("x-forwarded-proto", "").lower() == "http":
            faults.add("SslRequired")
        if not (denial := next((check for check in _CHECKS if check in faults), None)):
            return None
        self.failed_logins += 1
        status = 421 if denial == "SslRequired" else 401
        error = {"code": str(status), "message": f"Access denied: {denial}.", "target": "", "details": {}}
        headers = {"WWW-Authenticate": 'Basic realm="Smartstore.WebApi", charset="UTF-8"'}
        if pair or denial != "InvalidAuthorizationHeader":
            headers["Smartstore-Api-AuthResultId"] = str(get_args(Denial).index(denial))
            headers["Smartstore-Api-AuthResultDesc"] = denial
        return Response.json({"error": error | {"innererror": {}}}, status, self._about_shop() | headers)

    def _about_shop(self) -> dict[str, str]:
        quirks = self.db.quirks
        version = [*quirks.version.split("."), "0", "0"][:4]
        return {
            "Smartstore-Api-AppVersion": ".".join(version),
            "Smartstore-Api-Version": f"1 {'.'.join(version[:3]) if quirks.since(6) else '5.0'}",
            "Smartstore-Api-MaxTop": str(quirks.max_top),
            "Smartstore-Api-Date": format_moment(self.db.stamp()),
        }

    def _faults(self, public: str, secret: str) -> list[Denial]:
        if not public or not secret:
            return ["InvalidAuthorizationHeader"]
        user = self.db.api_user
        if public != self.public_key or user["Deleted"] or not user["Active"]:
            return ["UserUnknown"]
        return [] if secret == self.secret_key else ["InvalidCredentials"]


def attempt(route: Route) -> tuple[Response, bool]:
    """The answer, and whether it carries the API's headers. A 500 and an unknown route have none."""
    try:
        return route.run(), True
    except (Refusal, Unserved) as failure:
        return failure.response(route.call.request), failure.status != 500 and not isinstance(failure, NoRoute)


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


def _key_pair(header: str) -> tuple[str, str] | None:
    """None if the header is not Base64."""
    scheme, _, encoded = header.partition(" ")
    try:
        public, _, secret = b64decode(encoded, validate=True).decode(errors="replace").partition(":")
    except ValueError:
        return None
    return (public, secret) if scheme.lower() == "basic" else ("", "")

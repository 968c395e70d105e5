"""Authentication, and the headers that report it."""

from base64 import b64decode
from dataclasses import dataclass, replace
from typing import get_args

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, Unserved
from syncd.sandbox.smartstore.quirks import Denial
from syncd.sandbox.smartstore.routes import Route
from syncd.sandbox.smartstore.values import format_moment
from syncd.sandbox.wire import Request, Response

_CHECKS: list[Denial] = [
    "ApiDisabled",
    "SslRequired",
    "InvalidAuthorizationHeader",
    "UserUnknown",
    "UserDisabled",
    "InvalidCredentials",
]


@dataclass
class Gate:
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


def _key_pair(header: str) -> tuple[str, str] | None:
    """None if the header is not Base64."""
    scheme, _, encoded = header.partition(" ")
    try:
        public, _, secret = b64decode(encoded, validate=True).decode(errors="replace").partition(":")
    except ValueError:
        return None
    return (public, secret) if scheme.lower() == "basic" else ("", "")

"""Authentication, and the headers that report it."""

from base64 import b64decode
from dataclasses import dataclass
from typing import get_args

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.quirks import Denial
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
    user_id: int
    public_key: str
    secret_key: str
    failed_logins: int = 0

    def deny(self, request: Request) -> Response | None:
        faults = {self.db.quirks.denial, *self._faults(request)}
        if not (denial := next((check for check in _CHECKS if check in faults), None)):
            return None
        self.failed_logins += 1
        status = 421 if denial == "SslRequired" else 401
        error = {"code": str(status), "message": f"Access denied: {denial}.", "target": "", "details": {}}
        headers = {
            "Smartstore-Api-AuthResultId": str(get_args(Denial).index(denial)),
            "Smartstore-Api-AuthResultDesc": denial,
            "WWW-Authenticate": 'Basic realm="Smartstore.WebApi", charset="UTF-8"',
        }
        return Response.json({"error": error | {"innererror": {}}}, status, self._about_shop() | headers)

    def sign(self, response: Response) -> Response:
        headers = response.headers | self._about_shop() | {"Smartstore-Api-CustomerId": str(self.user_id)}
        return Response(response.status, response.body, headers)

    def _about_shop(self) -> dict[str, str]:
        quirks = self.db.quirks
        version = [*quirks.version.split("."), "0", "0"][:4]
        return {
            "Smartstore-Api-AppVersion": ".".join(version),
            "Smartstore-Api-Version": f"1 {'.'.join(version[:3]) if quirks.since(6) else '5.0'}",
            "Smartstore-Api-MaxTop": str(quirks.max_top),
            "Smartstore-Api-Date": format_moment(self.db.stamp()),
        }

    def _faults(self, request: Request) -> list[Denial]:
        public, secret = _key_pair(request.headers.get("authorization", ""))
        if not public or not secret:
            return ["InvalidAuthorizationHeader"]
        user = self.db.get("Customers", self.user_id)
        if public != self.public_key or not user or not user["Active"]:
            return ["UserUnknown"]
        return [] if secret == self.secret_key else ["InvalidCredentials"]


def _key_pair(header: str) -> tuple[str, str]:
    scheme, _, encoded = header.partition(" ")
    try:
        public, _, secret = b64decode(encoded, validate=True).decode().partition(":")
    except ValueError:
        return "", ""
    return (public, secret) if scheme.lower() == "basic" else ("", "")

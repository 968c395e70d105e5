"""The simulator itself: the login, limits and other checks that a request passes before its method runs."""

import codecs
import secrets
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from syncd.sandbox.salesdoc import catalogue, clients, orders, references
from syncd.sandbox.salesdoc.batches import check_size
from syncd.sandbox.salesdoc.calls import Call, Method, encode, refuse
from syncd.sandbox.salesdoc.catalogue import PHOTO_FOLDER, download_photo
from syncd.sandbox.salesdoc.clerk import AGENT, PAYMENT_TYPE, PRICE_TYPE, WAREHOUSE
from syncd.sandbox.salesdoc.company import NO_BRANCH, OWN_BRANCH
from syncd.sandbox.salesdoc.errors import EMPTY_BODY, INVALID, NO_METHOD, NOT_FOUND, NOT_JSON, BadData, Refusal
from syncd.sandbox.salesdoc.order_clerk import NativeClerk
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import Json, is_blank, section
from syncd.sandbox.wire import Request, Response

_PATH = "/api/v2"
_METHODS: dict[str, Method] = {
    name: method for module in (references, catalogue, clients, orders) for name, method in module.METHODS.items()
}
_WITHOUT_FILIAL = {"setPrice"} | {
    verb + title
    for verb in ("get", "set")
    for title in ("Unit", "ValyutaType", "Product", "ProductCategory", "ClientCategory")
}
_USER_ID = "d0_9"
_NIGHT_STARTS = 20
_NIGHT_ENDS = {"getStockForDate": 8, "getStoreLog": 7}


class SalesDoc(NativeClerk):
    def __init__(self, login: str = "sync", password: str = "secret", quirks: Quirks | None = None) -> None:
        super().__init__()
        self.quirks = quirks or Quirks()
        self.account = Account(login, password)
        self.logins = 0  # successful ones
        self.failed_logins = 0
        self.throttled = 0
        self._throttle = _Throttle()
        self._selections: dict[str, tuple[object, list[Any]]] = {}

    def settings(self, url: str) -> dict[str, str]:
        return {
            "type": "salesdoc",
            "url": url + _PATH,
            "login": self.account.login,
            "password": self.account.password,
            "warehouse_id": WAREHOUSE,
            "price_type_id": PRICE_TYPE,
            "payment_type_id": PAYMENT_TYPE,
            "agent_id": AGENT,
            "currency": self._company.home_currency["short"],
        }

    def log_in_elsewhere(self) -> None:
        """Kills the live token. It does not count among `logins`."""
        with self.lock:
            self.account.replace_token()

    def method_of(self, request: Request) -> str:
        """The operation that a request names, or "" if it names none."""
        with suppress(Refusal):
            return str(_parse(request)["method"])
        return ""

    def is_write(self, request: Request) -> bool:
        return _is_write_method(self.method_of(request))

    def handle(self, request: Request) -> Response:
        user_agent = request.headers.get("user-agent", "")
        if not user_agent or "python" in user_agent.lower():
            return Response.html(403, "Forbidden")
        if request.method == "GET" and request.path.startswith(PHOTO_FOLDER):
            return download_photo(self._company, request.path)
        if request.path not in (_PATH, f"{_PATH}/"):
            return Response.html(404, "Not Found")
        if request.method != "POST":
            return Response.html(405, "Method Not Allowed")
        return self._answer(request)

    def _answer(self, request: Request) -> Response:
        try:
            body = _parse(request)
            reply = self._log_in(body) if body["method"] == "login" else self._call(body)
        except BadData as bad:
            return refuse(Refusal(400, bad.texts(self.quirks.russian)[0]), self.quirks)
        except Refusal as refusal:
            return refuse(refusal, self.quirks)
        return reply if isinstance(reply, Response) else encode(reply, self.quirks)

    def _log_in(self, body: Json) -> Json:
        try:
            result = self.account.log_in(section(body, "auth"), self.quirks)
        except Refusal:
            self.failed_logins += 1
            raise
        self.logins += 1
        return {"status": True, "result": result}

    def _call(self, body: Json) -> Json | Response:
        method = str(body["method"])
        self.account.authenticate(section(body, "auth"), self.quirks)
        self._admit(method)
        branch = self._company.branch(OWN_BRANCH if method in _WITHOUT_FILIAL else self._filial(body))
        if _is_write_method(method):
            check_size(body.get("data"), self.quirks)
        return _METHODS[method](Call(method, section(body, "params"), body.get("data"), branch, self._selections))

    def _admit(self, method: str) -> None:
        if method in self.quirks.disabled_methods:
            raise Refusal(403, "This method is disabled")
        if method not in _METHODS:
            raise Refusal(402, "Invalid method")
        _check_hours(method, self._site.now(), self.quirks)
        if not self._throttle.admits(method, self.now(), self.quirks):
            self.throttled += 1
            raise Refusal(429, "Too many requests")

    def _filial(self, body: Json) -> int:
        if body.get("filial") and not isinstance(body["filial"], dict):
            raise BadData(INVALID, "filial")
        code, filials = section(body, "filial").get("filial_id"), list(self.quirks.filials)
        if is_blank(code):
            return OWN_BRANCH
        if str(code) == "0":
            return NO_BRANCH if filials else OWN_BRANCH
        if str(code) not in filials:
            raise BadData(NOT_FOUND, "Filial")
        return filials.index(str(code))


@dataclass
class Account:
    """The API user and its one live token."""

    login: str
    password: str
    token: str | None = None

    def log_in(self, auth: Json, quirks: Quirks) -> Json:
        if auth.get("login") != self.login or not quirks.user_active:
            raise Refusal(401, "User not found")
        if auth.get("password") != self.password:
            raise Refusal(401, "Invalid login/password")
        self.replace_token()
        return {"userId": _USER_ID, "token": self.token}

    def replace_token(self) -> None:
        self.token = secrets.token_hex(16)

    def authenticate(self, auth: Json, quirks: Quirks) -> None:
        if self.token is None or auth.get("token") != self.token:
            raise Refusal(401, "Invalid token")
        user_id = auth.get("userId", _USER_ID if quirks.user_id_optional else None)
        if user_id != _USER_ID or not quirks.user_active:
            raise Refusal(401, "User not found")


def _parse(request: Request) -> Json:
    raw = request.body.removeprefix(codecs.BOM_UTF8)
    if not raw.strip():
        raise Refusal(400, EMPTY_BODY)
    try:
        body = replace(request, body=raw).json()
        if b"\\ud" in raw.lower():
            Response.json(body)  # half a surrogate pair parses, but could never be sent back
    except ValueError:
        raise Refusal(400, NOT_JSON) from None
    if not isinstance(body, dict) or is_blank(body.get("method")):
        raise Refusal(400, NO_METHOD)
    return body


def _is_write_method(method: str) -> bool:
    return method.startswith(("set", "sync", "delete"))


def _check_hours(method: str, wall_clock: datetime, quirks: Quirks) -> None:
    if method not in _NIGHT_ENDS or (method == "getStockForDate" and quirks.stock_for_date_by_day):
        return
    if _NIGHT_ENDS[method] <= wall_clock.hour < _NIGHT_STARTS:
        raise Refusal(None, f"this request allowed time is from {_NIGHT_STARTS}:00 to {_NIGHT_ENDS[method]:02}:00")


class _Throttle:
    """Sliding windows, in which only admitted requests count."""

    def __init__(self) -> None:
        self._admitted: defaultdict[str, list[datetime]] = defaultdict(list)

    def admits(self, method: str, now: datetime, quirks: Quirks) -> bool:
        rates = _rates(method, quirks)
        for name, (most, seconds) in rates.items():
            start = now - timedelta(seconds=seconds)
            self._admitted[name] = [time for time in self._admitted[name] if start < time <= now]
            if len(self._admitted[name]) >= most:
                return False
        for name in rates:
            self._admitted[name].append(now)
        return True


def _rates(method: str, quirks: Quirks) -> dict[str, tuple[int, float]]:
    kind, rate = ("writes", quirks.write_rate) if _is_write_method(method) else ("reads", quirks.read_rate)
    rates: dict[str, tuple[int, float]] = {} if rate is None else {kind: (rate, 1)}
    if method == "getStockForDate" and quirks.stock_for_date_by_day:
        rates[method] = (1, 300)
    if method in quirks.method_rates:
        rates[method] = quirks.method_rates[method]
    return rates

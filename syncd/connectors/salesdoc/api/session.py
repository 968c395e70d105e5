"""One call: the login that all workers share, the rate limits and night hours, and the calls of `syncd call`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from syncd.connectors.gate import Gate
from syncd.connectors.http import Http
from syncd.connectors.quoting import quoted
from syncd.connectors.salesdoc.api.errors import BAD_TOKEN, TOO_FAST, Answer, failure, parse_answer
from syncd.connectors.salesdoc.api.values import as_object
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model import wire
from syncd.model.errors import CallFailed, ConfigError, LockedOut, NoAnswer, NotSent
from syncd.model.rows import Native

_ABOVE_BRANCHES = frozenset(
    {"getFilials", "setPrice"}
    | {
        verb + noun
        for verb in ("get", "set")
        for noun in ("Unit", "ValyutaType", "Product", "ProductCategory", "ClientCategory")
    }
)
_TRIES = 3
_SHORT_WAIT = 5
_LOGINS_A_MINUTE = 10
_LOGIN_UNANSWERED = "last login gave no token"
_SHARED_USER = (
    "new tokens are refused at once: another program logs in as this user, and each login ends the last. "
    "Give syncd a user of its own."
)
_NIGHT_HOURS = {"getStockForDate": (20, 8), "getStoreLog": (20, 7)}


class Session:
    """One worker's calls. The token is kept in the gate, because each login ends the one before."""

    def __init__(self, settings: SalesDocSettings, gate: Gate) -> None:
        self.settings = settings
        self.gate = gate
        self._http = Http(settings)
        self._auth: Native | None = None

    def get(self, method: str, params: Native, long_list: str = "") -> Answer:
        """`long_list` names the list that may come whole, however long it is."""
        answer = self.call(method, {"params": params}, long_list)
        if not answer.ok:
            raise self.failure(method, answer)
        return answer

    def call(self, method: str, content: Native, long_list: str = "") -> Answer:
        """Deals with the token and with rate limits. Any other refusal is the caller's to read."""
        refuse_out_of_hours(method, datetime.now(self.settings.zone))
        if self.settings.branch and method not in _ABOVE_BRANCHES:
            content = {"filial": {"filial_id": self.settings.branch}, **content}
        auth = self._auth or self.gate.recall("token") or self._renew(None)
        for attempt in range(_TRIES):
            self._auth = auth = self._renew(auth) if attempt else auth
            answer = self._send(method, {"auth": auth, **content}, long_list)
            if answer.code != BAD_TOKEN:
                return answer
        raise NotSent(_SHARED_USER, retry_after=60)

    def call_by_hand(self, target: str, data: Any, verb: str | None) -> Answer:
        """For `syncd call`. `data` is the params of a get method, the data of a set method, or an object with them."""
        if target == "login" or not target.isalnum() or verb not in (None, "POST"):
            raise ConfigError("give a method such as getWarehouse. syncd logs in by itself.")
        whole = isinstance(data, dict) and not data.keys().isdisjoint(("params", "data", "clientPending"))
        member = "params" if target.startswith("get") else "data"
        return self.call(target, data if whole else {} if data is None else {member: data})

    def failure(self, method: str, answer: Answer) -> CallFailed:
        return failure(method, answer, self.quote(answer.message))

    def quote(self, text: str) -> str:
        """The server may repeat parts of the request."""
        return quoted(text, [*self.settings.secrets, as_object(self._auth).get("token")]) or "no reason given"

    def close(self) -> None:
        self._http.close()

    def _renew(self, failed: Native | None) -> Native:
        with self.gate.alone():
            stored: Native | None = self.gate.recall("token")
            if stored and stored != failed:  # another worker has logged in meanwhile
                return stored
            if not self.gate.recall(_LOGIN_UNANSWERED):  # attempts during an outage are no sign of a shared user
                self._pace_logins()
            self.gate.remember(_LOGIN_UNANSWERED, True)
            auth = self._log_in()
            self.gate.remember("token", auth)
            self.gate.remember(_LOGIN_UNANSWERED, False)
            return auth

    def _pace_logins(self) -> None:
        try:
            self.gate.pace("logins", _LOGINS_A_MINUTE, 60)
        except LockedOut:
            raise
        except NotSent as wait:
            raise NotSent(_SHARED_USER, wait.retry_after) from None

    def _log_in(self) -> Native:
        credentials = {"login": self.settings.login, "password": self.settings.password.get_secret_value()}
        try:
            answer = self._send("login", {"auth": credentials})
        except NoAnswer as silence:  # the call that needs the token has not gone out
            raise NotSent(str(silence)) from None
        if answer.code == BAD_TOKEN and answer.is_foreign:
            raise self.gate.lock_out(
                "the login was refused (HTTP 401), but not in SalesDoc's words, so `url` most likely leads to another "
                "server or a proxy. If it is right, correct `login` and `password`."
            )
        if answer.code == BAD_TOKEN:
            raise self.gate.lock_out(
                f"the login was refused ({self.quote(answer.message)}). "
                "Correct `login` and `password`, and check that the user is active."
            )
        if (answer.code or 0) >= 500:
            raise NotSent(
                f"the server failed with code {answer.code} ({self.quote(answer.message)}). It is tried again."
            )
        result = as_object(answer.result)
        if not answer.ok or not result.get("token"):
            raise NotSent(f"the login gave no token ({self.quote(answer.message)}). Check `url`.")
        return {"userId": str(result.get("userId") or ""), "token": str(result["token"])}

    def _send(self, method: str, content: Native, long_list: str = "") -> Answer:
        body = wire.dumps({"method": method, **content}).encode(errors="replace")
        limits = _windows(method)
        for _ in range(_TRIES):
            for window in limits:
                self.gate.pace(window.name, window.calls, window.seconds)
            reply = self._http.send(
                "POST", self.settings.endpoint, {"Content-Type": "application/json"}, body, long_list
            )
            answer = parse_answer(reply)
            if answer.code != TOO_FAST:
                return answer
            wait = max(1, limits[0].seconds, answer.retry_after or 0)
            self.gate.hold_back(limits[0].name, wait)
            if wait > _SHORT_WAIT:
                break
        raise NotSent(f"{method} ran into the server's rate limit. It is tried again later.", wait)


@dataclass(frozen=True)
class _Window:
    """A rate limit: at most so many calls in so many seconds."""

    name: str
    calls: int
    seconds: float


_WRITES = _Window("writes", 3, 1)  # a 429 comes from about four a second
_READS = _Window("reads", 50, 1)  # no limit is known, but a 429 needs a window to shut
_METHOD_WINDOWS = {
    "setStock": _Window("setStock", 5, 5),
    "setCurrentBalance": _Window("setCurrentBalance", 3, 300),
    "getStockForDate": _Window("getStockForDate", 1, 300),
    "getStoreLog": _Window("getStoreLog", 5, 5),
}


def refuse_out_of_hours(method: str, now: datetime) -> None:
    opens, closes = _NIGHT_HOURS.get(method, (0, 0))
    if closes <= now.hour < opens:
        wait = now.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(hours=opens) - now
        raise NotSent(
            f"{method} is allowed only from {opens:02}:00 to {closes:02}:00, server time. It waits until then.",
            wait.total_seconds(),
        )


def _windows(method: str) -> list[_Window]:
    """The narrowest first."""
    shared = _READS if method.startswith("get") or method == "login" else _WRITES
    return [_METHOD_WINDOWS[method], shared] if method in _METHOD_WINDOWS else [shared]

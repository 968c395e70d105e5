"""Calls a method with the one token that all workers share, and within the rate limits."""

from datetime import datetime

from syncd.connectors.gate import Gate
from syncd.connectors.http import Http
from syncd.connectors.quoting import quoted
from syncd.connectors.salesdoc.answers import BAD_TOKEN, TOO_FAST, Answer, failure, parse_answer
from syncd.connectors.salesdoc.limits import refuse_out_of_hours, windows
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.values import table
from syncd.model import wire
from syncd.model.errors import CallFailed, LockedOut, NoAnswer, NotSent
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
_TOKEN_WAR = (
    "new tokens are refused at once: another program logs in as this user, and each login ends the last. "
    "Give syncd a user of its own."
)


class Api:
    def __init__(self, settings: SalesDocSettings, gate: Gate) -> None:
        self.settings = settings
        self.gate = gate
        self._http = Http(settings)
        self._auth: Native | None = None

    def get(self, method: str, params: Native) -> Answer:
        answer = self.call(method, {"params": params})
        if not answer.ok:
            raise self.failure(method, answer)
        return answer

    def call(self, method: str, content: Native) -> Answer:
        """Deals with the token and with rate limits. Any other refusal is the caller's to read."""
        refuse_out_of_hours(method, datetime.now(self.settings.zone))
        if self.settings.branch and method not in _ABOVE_BRANCHES:
            content = {"filial": {"filial_id": self.settings.branch}, **content}
        auth = self._auth or self.gate.recall("token") or self._renew(None)
        for attempt in range(_TRIES):
            self._auth = auth = self._renew(auth) if attempt else auth
            answer = self._send(method, {"auth": auth, **content})
            if answer.code != BAD_TOKEN:
                return answer
        raise NotSent(_TOKEN_WAR, retry_after=60)

    def failure(self, method: str, answer: Answer) -> CallFailed:
        return failure(method, answer, self.quote(answer.message))

    def quote(self, text: str) -> str:
        """The server may repeat parts of the request."""
        return quoted(text, [*self.settings.secrets, table(self._auth).get("token")]) or "no reason given"

    def close(self) -> None:
        self._http.close()

    def _renew(self, failed: Native | None) -> Native:
        with self.gate.alone():
            stored: Native | None = self.gate.recall("token")
            if stored and stored != failed:  # another worker has logged in meanwhile
                return stored
            self._pace_logins()
            auth = self._log_in()
            self.gate.remember("token", auth)
            return auth

    def _pace_logins(self) -> None:
        try:
            self.gate.pace("logins", _LOGINS_A_MINUTE, 60)
        except LockedOut:
            raise
        except NotSent as wait:
            raise NotSent(_TOKEN_WAR, wait.retry_after) from None

    def _log_in(self) -> Native:
        credentials = {"login": self.settings.login, "password": self.settings.password.get_secret_value()}
        try:
            answer = self._send("login", {"auth": credentials})
        except NoAnswer as silence:  # the call that needs the token has not gone out
            raise NotSent(f"cannot log in: {silence}") from None
        if answer.code == BAD_TOKEN:
            raise self.gate.lock_out(
                f"the login was refused ({self.quote(answer.message)}). "
                "Correct `login` and `password`, and check that the user is active."
            )
        result = table(answer.result)
        if not answer.ok or not result.get("token"):
            raise NotSent(f"the login gave no token ({self.quote(answer.message)}). Check `url`.")
        return {"userId": str(result.get("userId") or ""), "token": str(result["token"])}

    def _send(self, method: str, content: Native) -> Answer:
        body = wire.dumps({"method": method, **content}).encode(errors="replace")
        limits = windows(method)
        for _ in range(_TRIES):
            for window in limits:
                self.gate.pace(window.name, window.calls, window.seconds)
            reply = self._http.send("POST", self.settings.endpoint, {"Content-Type": "application/json"}, body)
            answer = parse_answer(reply)
            if answer.code != TOO_FAST:
                return answer
            wait = max(1, limits[0].seconds, answer.retry_after or 0)
            self.gate.hold_back(limits[0].name, wait)
            if wait > _SHORT_WAIT:
                break
        raise NotSent(f"{method} ran into the server's rate limit. It is tried again later.", wait)

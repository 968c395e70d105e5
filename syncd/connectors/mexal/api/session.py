"""One request: credentials, company and year, the limit of five at a time, and the calls of `syncd call`."""

import base64
import copy
import math
import re
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, Self, TypeVar
from urllib.parse import quote, unquote, urlencode, urlsplit

from pydantic import SecretStr

from syncd.connectors.contract import side_by_side
from syncd.connectors.gate import Gate
from syncd.connectors.http import Http, Reply
from syncd.connectors.mexal.api.errors import UnopenedYear, failure_of
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model import wire
from syncd.model.errors import BadReply, ConfigError, LockedOut, Rejected
from syncd.model.rows import Answer, Native

SLOTS = 5
SCHEDULE = "scadenzario"
_TRUST_SECONDS = 1
_UNOPENED_SECONDS = 300
_PATIENCE = 5

T = TypeVar("T")
R = TypeVar("R")


class Session:
    def __init__(self, settings: MexalSettings, gate: Gate) -> None:
        self.settings = settings
        self.server_time: datetime | None = None
        self._gate = gate
        self._http = Http(settings)
        self._patient: list[Http] = []  # made when it is first needed, and shared with every view
        self._tokens = [_token(settings.username, settings.password)]
        if settings.os_username and settings.os_password:
            self._tokens.append(_token(settings.os_username, settings.os_password))
        self._trusted_until = -math.inf
        self._proving = threading.Lock()  # so that only one of our threads queues behind other workers
        self._unopened_until: dict[int, float] = {}

    @property
    def now(self) -> datetime:
        """The server's wall clock as last seen, or ours until then."""
        return self.server_time or datetime.now(self.settings.zone)

    @property
    def services(self) -> str:
        return self.settings.root.removesuffix("risorse/") + "servizi"

    def in_warehouse(self, id: int | None) -> Self:
        """The same connections, with articles' counters for another warehouse."""
        view = copy.copy(self)
        view.settings = self.settings.model_copy(update={"warehouse": id})
        return view

    def call(
        self, method: str, path: str, query: Mapping[str, str] = {}, body: object = None, year: int | None = None
    ) -> tuple[Reply, int]:
        """Also returns the year it worked in: by default the current one, or the one before until that is opened."""
        url = path if path == self.services else self.settings.root + path
        if query:
            url += ("&" if "?" in path else "?") + urlencode(query, safe=",", quote_via=quote)
        content = None if body is None else wire.dumps(body).encode(errors="replace")
        if year := year or self.settings.year:
            return self._guarded(method, url, content, year), year
        year = self.now.year
        if time.monotonic() > self._unopened_until.get(year, -math.inf):
            try:
                return self._guarded(method, url, content, year), year
            except UnopenedYear:
                self._unopened_until[year] = time.monotonic() + _UNOPENED_SECONDS
        try:
            return self._guarded(method, url, content, year - 1), year - 1
        except UnopenedYear:
            self._unopened_until.pop(year, None)
            raise

    def get(self, path: str, year: int | None = None) -> Native:
        record = self.call("GET", path, year=year)[0].json()
        if not isinstance(record, dict) or not record or "error" in record:
            raise BadReply(f"the answer for {path} is not a record. Check `url`, and any proxy in between.")
        return record

    def post(self, path: str, body: Native, year: int | None = None) -> str:
        """Returns the new key, or "" if the reply does not give one."""
        location = _stored(self.call("POST", path, body=body, year=year)[0]).headers.get("Location", "")
        return unquote(urlsplit(location).path.rstrip("/").rpartition("/")[2])

    def put(self, path: str, body: Native, year: int | None = None) -> None:
        _stored(self.call("PUT", path, body=body, year=year)[0])

    def delete(self, path: str) -> None:
        _stored(self.call("DELETE", path)[0])

    def close(self) -> None:
        for http in (self._http, *self._patient):
            http.close()

    def _guarded(self, method: str, url: str, content: bytes | None, year: int) -> Reply:
        """A few wrong passwords lock the user, so a password that has not just worked is tried by one worker alone."""
        while True:
            if not self._trusted():
                with self._proving:
                    if not self._trusted():
                        with self._gate.alone(), self._gate.slot(SLOTS):
                            return self._send(method, url, content, year)
            with self._gate.slot(SLOTS):
                if self._trusted():  # the wait for a slot may have been long
                    return self._send(method, url, content, year)

    def _client_for(self, url: str) -> Http:
        """A search of the scadenzario may take minutes. By default it gets as long as the server will work on it."""
        if not url.startswith(self.settings.root + SCHEDULE):
            return self._http
        if not self._patient:
            self._patient.append(Http(self.settings.model_copy(update={"timeout": self.settings.timeout * _PATIENCE})))
        return self._patient[0]

    def _trusted(self) -> bool:
        return time.monotonic() < self._trusted_until

    def _send(self, method: str, url: str, content: bytes | None, year: int) -> Reply:
        reply = self._client_for(url).send(method, url, self._headers(year), content)
        if 200 <= reply.status < 300:
            self._trusted_until = time.monotonic() + _TRUST_SECONDS
            return reply
        failure = failure_of(reply, [*self._tokens, *self.settings.secrets])
        if isinstance(failure, LockedOut):
            self._trusted_until = -math.inf
            raise self._gate.lock_out(str(failure))
        if type(failure) is Rejected:  # the ERP judges data only after it has accepted the login
            self._trusted_until = time.monotonic() + _TRUST_SECONDS
        raise failure

    def _headers(self, year: int) -> dict[str, str]:
        settings = self.settings
        domain = [f"Dominio={settings.domain}"] if settings.domain else []
        coordinates = {
            "Azienda": settings.company,
            "SottoAzienda": settings.sub_company,
            "Anno": year,
            "Magazzino": settings.warehouse,
        }
        return {
            "Authorization": " ".join(["Passepartout", *self._tokens, *domain]),
            "Coordinate-Gestionale": " ".join(f"{name}={value}" for name, value in coordinates.items() if value),
            "Content-Type": "application/json",
        }


def record_path(collection: str, code: str, below: str = "") -> str:
    """Slashes are refused however they are escaped, `+` separates the parts of a key, and dots would be resolved."""
    if any(sign in code for sign in "/\\+") or not code.strip("."):
        return f"{collection}/{code.encode().hex()}{below}?encoding=hex"
    return f"{collection}/{quote(code, safe='')}{below}"


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    return side_by_side(work, items, SLOTS)


def call_by_hand(session: Session, target: str, data: Any, verb: str | None) -> Answer:
    """For `syncd call`: any path below /webapi/risorse/, or a service."""
    path = re.sub("^/?(webapi/)?(risorse/)?", "", target)
    if "://" in path.partition("?")[0] or ".." in unquote(path.partition("?")[0]).split("/"):
        raise ConfigError("give a path below /webapi/risorse/, such as help or articoli?info=true, or servizi.")
    if path.startswith("servizi"):
        command = path.partition("/")[2]
        if not isinstance(data or {}, dict) or not (command or "cmd" in (data or {})):
            raise ConfigError("name the service, as in servizi/sviluppo_distinta_base, and give its data as JSON.")
        path, data = session.services, {"cmd": command, **(data or {})}
    else:
        path = quote(path, safe="/?&=,+%")
    try:
        reply, _ = session.call(verb or ("GET" if data is None else "POST"), path, body=data)
    except Rejected as refusal:
        return Answer(False, {"error": str(refusal)})
    if not reply.body:
        return Answer(True, {"status": reply.status, "location": reply.headers.get("Location")})
    return Answer(True, reply.content())


def _token(username: str, password: SecretStr) -> str:
    return base64.b64encode(f"{username}:{password.get_secret_value()}".encode()).decode()


def _stored(reply: Reply) -> Reply:
    if reply.status not in (201, 204):
        raise BadReply(f"a write was answered with HTTP {reply.status}. Check `url`, and any proxy in between.")
    return reply

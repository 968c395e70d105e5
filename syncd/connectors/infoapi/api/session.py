"""One call within the licence's limits, and what is learnt from it: the data mode, the clock, a refused login.

Every call passes through here, also those of `syncd call`. So this is where one that got a critical status is kept from
going out again in the same round. A fault of the setup or of the service stops its whole function, a missing year stops
the function in that year, and any other status stops the very call.
"""

import hashlib
import uuid
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from syncd.connectors.gate import Deferrals, Gate
from syncd.connectors.http import Http, Redirected, Reply
from syncd.connectors.infoapi.api.envelope import (
    Request,
    Result,
    ResultReader,
    attachment_of,
    open_reply,
    sign_request,
    value_at,
)
from syncd.connectors.infoapi.api.errors import BY_RESULT, NO_YEAR, UNKNOWN_CLIENT, Kind, Status
from syncd.connectors.infoapi.api.tables import pack
from syncd.connectors.infoapi.api.values import clock_of
from syncd.connectors.infoapi.options import Archive, Function, Options
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.model import wire
from syncd.model.errors import BadReply, ConfigError, Deferred, Rejected
from syncd.model.rows import Answer, Native

_NESTED = "data is an object"

_FORM = {"Content-Type": "application/x-www-form-urlencoded"}

RELEASE = "It is held until the configuration changes, or you run `syncd resume`."
_HOLDS = "hold"

_FRAME = ("params", "year", "page", "page_size")


class Session:
    def __init__(self, settings: InfoApiSettings, gate: Gate, options: Options) -> None:
        self.settings, self.gate, self.options = settings, gate, options
        self.deferrals = Deferrals(gate)
        self._http = Http(settings, options.encoding.max_reply_bytes)
        self._endpoint = _Endpoint(settings.url, self._http)
        self._results = ResultReader(options, settings.secrets)
        self._skew = timedelta()

    @property
    def this_year(self) -> int:
        """By the server's clock, once it has answered."""
        return (datetime.now(UTC) + self._skew).astimezone(self.settings.zone).year

    def read(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Result:
        """A call that has failed in this round is not sent. It gets the answer that it got then."""
        return self._read(function, self._request(function, year, self._with_format(params), page))

    def write(self, function: Function, year: int, params: Native) -> Result:
        """Sends once, whatever comes back. Raises Deferred if the function has been stopped in this round."""
        result = self._exchange(function, self._request(function, year, params), self._is_nested(), call=None)
        if result.flaw:
            raise BadReply(_unverified_cause(function, result))
        return result

    def probe(self, archive: Archive, year: int) -> Result:
        """The cheapest read there is."""
        return self._read(archive.read, self._probing(archive, year), is_probe=True)

    def close(self) -> None:
        self._http.close()

    def _request(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Request:
        if not function.function:
            raise Rejected("the mapping names no function for this. Add it there, or take the flow out of `sync`.")
        usual = {function.warehouse: self.settings.warehouse} if function.warehouse else {}
        return Request(function.function, year, {**usual, **function.params, **params}, page)

    def _with_format(self, params: Native) -> Native:
        return {"result_database_format": self.options.encoding.reply_format, **params}

    def _probing(self, archive: Archive, year: int) -> Request:
        """A made-up key finds nothing, and is never the data of a call that was refused."""
        reader = archive.read
        if name := reader.filter_on(archive.columns.key):
            return self._request(reader, year, self._with_format({name: uuid.uuid4().hex[:8].upper()}))
        page = (1, 1) if reader.page_size and self.options.query.page else None
        return self._request(reader, year, self._with_format({}), page)

    def _read(self, function: Function, request: Request, is_probe: bool = False) -> Result:
        nested = self._is_nested()
        result = self._ask(function, request, nested, is_probe)
        if self._takes_other_mode(result, request.year, nested):
            result = self._ask(function, request, not nested, is_probe)
        if result.flaw and result.status.is_among((*self.options.statuses.wrong_key, UNKNOWN_CLIENT)):
            # A refusal of our key cannot be signed with it.
            cause = f"the licence was refused with {result.status.name}. Check `client_id` and `private_key`."
            raise self.gate.lock_out(cause)
        if result.flaw:
            raise (Deferred if _critical(result) else BadReply)(_unverified_cause(function, result))
        if result.status.is_among(self.options.statuses.wrong_login):
            self._confirm_login(function, request.year, result)
        return result

    def _ask(self, function: Function, request: Request, nested: bool, is_probe: bool) -> Result:
        """Probes count as one call, though each makes up a key of its own."""
        data = ["probe", function.params] if is_probe else [request.params, request.page]
        call = wire.digest([request.function, request.year, nested, data])
        return self._exchange(function, request, nested, call)

    def _exchange(self, function: Function, request: Request, nested: bool, call: str | None) -> Result:
        """`call` tells a read from all others. A write has none, since its rows are judged one by one."""
        req_id, form = sign_request(request, self.settings, self.options.query, nested)
        key = self.settings.private_key.get_secret_value()
        with self.gate.slot(self.options.load.calls_at_once):  # throughout, as the same call may be waiting for it
            if earlier := self._earlier(request, call):
                if call is None:
                    raise Deferred(earlier.status.explain(request.function))
                return earlier
            if function.calls_per_minute:  # in the slot, or waiting for it would bunch calls up
                self.gate.pace(request.function, function.calls_per_minute, 60.0)
            result = self._results.of(open_reply(self._endpoint.post(form), req_id, key, self.options.reply))
            self._defer(request, call, result)
        if clock := clock_of(result.body, self.options.encoding, self.settings.zone):
            self._skew = clock - datetime.now(UTC)
        return result

    def _earlier(self, request: Request, call: str | None) -> Result | None:
        deferred = self.deferrals.all()
        for scope in (request.function, _in_year(request), call):
            if scope and scope in deferred:
                name, kind, message, flaw = deferred[scope]
                return Result(Status(name, Kind[kind], message), flaw=flaw)
        return None

    def _defer(self, request: Request, call: str | None, result: Result) -> None:
        notes = {}
        for status in reversed(_critical(result)):  # the first one counts
            stops_function = status.kind in (Kind.SETUP, Kind.LATER)
            scope = _in_year(request) if status.name == NO_YEAR else request.function if stops_function else call
            if scope:
                notes[scope] = [status.name, status.kind.name, status.message, result.flaw]
        if notes:
            self.deferrals.add(notes)

    def _is_nested(self) -> bool:
        mode = self.options.query.data_mode
        return bool(self.gate.recall(_NESTED)) if mode == "auto" else mode == "object"

    def _takes_other_mode(self, result: Result, year: int, nested: bool) -> bool:
        signs, readable = self.options.statuses.wrong_data_mode, self.options.readable
        if self.options.query.data_mode != "auto" or not readable or not result.status.is_among(signs):
            return False
        if self._ask(readable[0].read, self._probing(readable[0], year), not nested, True).status.is_among(signs):
            return False
        self.gate.remember(_NESTED, not nested)
        return True

    def _confirm_login(self, function: Function, year: int, result: Result) -> None:
        """A wrong password and a missing right have one status. The first list function tells them apart."""
        for first in self.options.readable[:1]:
            if function.function == first.read.function:
                raise self.gate.lock_out(
                    f"the user was refused with {result.status.name}. Check `username` and `password`, "
                    f"and that the user may run {function.function}."
                )
            self.probe(first, year)


class Holds:
    """Calls that must not be made again as things stand. They outlast a restart, but not a new configuration."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._gate = session.gate

    def get(self, call: str) -> Any:
        held = self._gate.recall(_HOLDS)
        return held.get(f"{self._configuration} {call}") if held else None

    def put(self, call: str, hold: Any) -> None:
        with self._gate.alone():
            held = self._gate.recall(_HOLDS) or {}
            self._gate.remember(_HOLDS, {**held, f"{self._configuration} {call}": hold})

    def release(self, calls_from: str) -> None:
        with self._gate.alone():
            if held := self._gate.recall(_HOLDS):
                prefix = f"{self._configuration} {calls_from}"
                self._gate.remember(_HOLDS, {call: hold for call, hold in held.items() if not call.startswith(prefix)})

    @cached_property
    def _configuration(self) -> str:
        """A slow hash, since the secrets are part of it."""
        settings = self._session.settings
        salt = wire.digest([repr(settings), repr(self._session.options)]).encode()
        return hashlib.scrypt("\n".join(settings.secrets).encode(), salt=salt, n=2**14, r=8, p=1, dklen=12).hex()


def call_by_hand(session: Session, name: str, data: Any, verb: str | None) -> Answer:
    """`data` is the parameters, or holds them as "params" beside "year", "page" and "page_size"."""
    if not name.strip() or (verb or "POST").upper() != "POST":
        raise ConfigError("an InfoAPI call takes the name of a function, and is always a POST.")
    frame = _frame({} if data is None else data)
    function, params = _function_named(session.options, name), _packed(frame["params"], session.options)
    size = frame.get("page_size") or getattr(function, "page_size", None) or 100
    page = (frame.get("page", 1), size) if frame.keys() & {"page", "page_size"} else None
    chosen = frame.get("year") or session.settings.year
    result = session.read(function, chosen or session.this_year, params, page)
    if result.status.name == NO_YEAR and not chosen:  # nothing ran, and in January last year may be the only one
        result = session.read(function, session.this_year - 1, params, page)
    return Answer(result.failure is None, _shown(result, session.options))


class _Endpoint:
    """The API itself only ever answers 200, so a 404 or a redirect shows that a call did not reach it."""

    def __init__(self, url: str, http: Http) -> None:
        self._http = http
        parts = urlsplit(url)
        bare = parts.path.rstrip("/")
        paths = [f"{bare}/", bare] if bare else ["/infoapi/"]
        self._spellings = list(dict.fromkeys([url, *(parts._replace(path=path).geturl() for path in paths)]))

    def post(self, form: bytes) -> Reply:
        """Once a spelling has been answered, it is the only one."""
        misses: list[Reply | Redirected] = []
        for url in self._spellings:
            try:
                reply = self._http.send("POST", url, _FORM, form)
            except Redirected as redirect:
                misses.append(redirect)
                continue
            if reply.status == 200:
                self._spellings = [url]
            if reply.status != 404:
                return reply
            misses.append(reply)
        if isinstance(misses[0], Redirected):
            raise misses[0]
        return misses[0]


def _in_year(request: Request) -> str:
    return f"{request.function} in {request.year}"


def _critical(result: Result) -> list[Status]:
    """Also from a reply that fails verification: a service that did not start may be unable to sign its refusal."""
    if result.flaw and result.status.name in BY_RESULT:
        return []
    return [status for status in result.all_statuses if status.kind is not Kind.FINE]


def _unverified_cause(function: Function, result: Result) -> str:
    is_outage = result.status.kind is Kind.LATER  # a service that did not start cannot sign
    cure = "The API service seems to be down." if is_outage else "Check `private_key`, and any proxy in between."
    return f"the reply to {function.function} {result.flaw}, so it is not used (it says {result.status.name}). {cure}"


def _frame(data: Any) -> Native:
    frame = data if isinstance(data, dict) and data and data.keys() <= set(_FRAME) else {"params": data}
    frame = {"params": {}, **frame}
    if not isinstance(frame["params"], dict):
        raise ConfigError('the parameters of a function are a JSON object, such as {"name": "value"}.')
    for name in _FRAME[1:]:
        if name in frame and (type(frame[name]) is not int or frame[name] < 1):
            raise ConfigError(f'"{name}" must be a whole number above zero.')
    return frame


def _function_named(options: Options, name: str) -> Function:
    """One that the mapping knows keeps its constant parameters and its limit."""
    known = (function for archive in options.archives.values() for function in (archive.read, archive.write))
    return next((function for function in known if function.function == name), Function(function=name))


def _packed(params: Native, options: Options) -> Native:
    tables = params.get("databaseattachment")
    if not isinstance(tables, dict) or "database_format" in params:
        return params
    if not all(rows and isinstance(rows, list) and all(_is_row(row) for row in rows) for rows in tables.values()):
        raise ConfigError('"databaseattachment" must hold a list of rows for each table, as in {"table": [{"a": 1}]}.')
    return params | pack(tables, options.encoding.request_format)


def _is_row(row: Any) -> bool:
    return bool(row) and isinstance(row, dict) and not any(isinstance(cell, dict | list) for cell in row.values())


def _shown(result: Result, options: Options) -> Native:
    shown = {**result.body, "error_status": result.status.name, "error_message": result.status.message}
    if value_at(result.body, options.reply.attachment):
        *outer, name = options.reply.attachment.split(".")
        (value_at(shown, ".".join(outer)) if outer else shown)[name] = dict(attachment_of(result, options).tables)
    return shown

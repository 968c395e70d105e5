"""The simulator itself: takes a query through the checks, runs it and signs the reply."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from syncd.sandbox.infoapi.clerk import MAIN_WAREHOUSE, Clerk
from syncd.sandbox.infoapi.envelope import API_VERSION, Envelope, checksum, dumps
from syncd.sandbox.infoapi.functions import Call, Document, documents_in, list_rows, parse_call, store_document
from syncd.sandbox.infoapi.quirks import Failure, Quirks
from syncd.sandbox.infoapi.schema import FUNCTIONS
from syncd.sandbox.infoapi.statuses import ADJUSTED, OK, Refusal, Speller, blames_data, forbids_repeat, summary, verdict
from syncd.sandbox.infoapi.watch import Repeat, Watch
from syncd.sandbox.wire import Request, Response

PATH = "/infoapi/"
_ABORTED = "Izvršavanje funkcije je prekinuto."

_WINDOW = timedelta(minutes=1)


class InfoApi(Clerk):
    """A clerk's action raises `Refusal` where the ERP would refuse it, and `KeyError` for an unknown record."""

    def __init__(
        self,
        client_id: str = "ACME",
        private_key: str = "demo-key",
        username: str = "web",
        password: str = "secret",
        quirks: Quirks | None = None,
    ) -> None:
        super().__init__()
        self.client_id = client_id
        self.private_key = private_key
        self.username = username
        self.password = password
        self.quirks = quirks or Quirks()
        self.failed_logins = 0
        self._licence = _Licence()
        self._speller = Speller()
        self._watch = Watch()

    def settings(self, url: str) -> dict[str, str]:
        return {
            "type": "infoapi",
            "url": url + PATH,
            "client_id": self.client_id,
            "private_key": self.private_key,
            "username": self.username,
            "password": self.password,
            "warehouse": MAIN_WAREHOUSE,
            "currency": "EUR",
        }

    @property
    def throttled(self) -> int:
        return self._licence.throttled

    @property
    def repeats(self) -> list[Repeat]:
        return self._watch.repeats

    @property
    def excused_repeats(self) -> list[Repeat]:
        """The lawful ones: a row whose missing code has since been created, and a read that the server had aborted."""
        return self._watch.excused

    @property
    def hasty_repeats(self) -> list[Repeat]:
        """The calls that came again after any critical status, with no `next_round` in between."""
        return self._watch.hasty

    @property
    def reused_req_ids(self) -> list[str]:
        return self._watch.reused_req_ids

    def next_round(self) -> None:
        """The client begins another run or poll, in which it may try once more what did not run."""
        with self.lock:
            self._watch.next_round()

    def forgive(self) -> None:
        """Lets all that was refused so far come again, as an operator's release does."""
        with self.lock:
            self._watch.forgive()

    def fail_next(
        self, status: str, stored_rows: int = 0, *, function: str | None = None, in_envelope: bool | None = None
    ) -> None:
        with self.lock:
            self.quirks.fail_next(status, stored_rows, function=function, in_envelope=in_envelope)

    def function_of(self, request: Request) -> str | None:
        """The standard name of the function that a request calls."""
        return self.quirks.function_called((Envelope.of(request).query or {}).get("function"))

    def is_write(self, request: Request) -> bool:
        function = self.function_of(request)
        return function is not None and FUNCTIONS[function].writes

    def turn_away(self, request: Request) -> Response | None:
        envelope = Envelope.of(request)
        self._watch.see_req_id(envelope.req_id)  # here, because a request that a fault swallows never gets to `handle`
        if self.in_flight <= self.quirks.simultaneous_users:
            return None
        return self._refuse(envelope, self._licence.throttle())

    def handle(self, request: Request) -> Response:
        if request.path != PATH:
            return Response.html(404, "Not Found")
        envelope = Envelope.of(request)
        try:
            query = envelope.verify(self.client_id, self.private_key, self.quirks.data_mode)
            result = self._judged(query)
        except Refusal as refusal:
            return self._refuse(envelope, refusal)
        return self._answer(envelope, result)

    def _judged(self, query: dict[str, Any]) -> dict[str, Any]:
        name = self.quirks.function_called(query.get("function")) or str(query.get("function"))
        self._watch.see_query(name, query, self.quirks)
        try:
            result = self._watched(self._admit(query), query)
        except Refusal as refusal:
            self._watch.see_critical(name, query, self.quirks, refusal.status)
            raise
        for entry in result.get("error_list", ()):
            if entry["error_status"] not in (OK, ADJUSTED):
                self._watch.see_critical(name, query, self.quirks, entry["error_status"])
                break
        return result

    def _admit(self, query: dict[str, Any]) -> str:
        if not query.get("function"):
            raise Refusal("NO_FUNCTION_CALL", "Nije pozvana nijedna funkcija.")
        if (function := self.quirks.function_called(query["function"])) is None:
            raise Refusal("UNKNOWN_FUNCTION", f"Ne postoji funkcija {query['function']}.")
        if (query.get("username"), query.get("password")) != (self.username, self.password):
            self.failed_logins += 1
            raise Refusal("NO_USER_RIGHTS", "Korisnik nema prava za ovu funkciju.")
        self._licence.admit(function, self.now(), self.quirks)
        self.database.check_year(query.get("year"))
        return function

    def _watched(self, function: str, query: dict[str, Any]) -> dict[str, Any]:
        listed = self._watch.see_call(function, query, self.quirks)
        try:
            return self._execute(parse_call(function, query, self.database, self.quirks), listed)
        except Refusal as refusal:
            self._watch.refuse_call(function, query, self.quirks, refusal.status)
            raise

    def _execute(self, call: Call, listed: bool) -> dict[str, Any]:
        batch = documents_in(call, self.quirks) if call.function.writes else []
        if failure := self.quirks.take_failure(call.name):
            raise self._abort(call, batch, failure, listed)
        if not call.function.writes:
            return list_rows(call, self.database, self.quirks)
        return summary(self._store(call, batch, listed), self.quirks.complex_status)

    def _store(self, call: Call, batch: list[Document], listed: bool) -> list[dict[str, Any]]:
        entries = [
            store_document(call, document, position, self.database) for position, document in enumerate(batch, 1)
        ]
        for document, entry in zip(batch, entries, strict=True):
            self._watch.see_row(call, document, entry["error_status"], entry["error_message"], listed=listed)
        return entries

    def _abort(self, call: Call, batch: list[Document], failure: Failure, listed: bool) -> Refusal:
        refusal = Refusal(failure.status, _ABORTED, in_envelope=failure.in_envelope)
        self._store(call, batch[: failure.stored_rows], listed)
        if forbids_repeat(refusal.status) and not blames_data(refusal.status):  # a batch at fault may be split
            for document in batch[failure.stored_rows :]:
                self._watch.see_row(call, document, refusal.status, _ABORTED, listed=listed)
        return refusal

    def _refuse(self, envelope: Envelope, refusal: Refusal) -> Response:
        if refusal.in_envelope:
            return self._reply(envelope, refusal.status, refusal.message, "")
        return self._answer(envelope, verdict(refusal.status, refusal.message))

    def _answer(self, envelope: Envelope, result: dict[str, Any]) -> Response:
        status = OK if result["error_status"] == OK else "API_FUNCTION_ERROR"
        entries = [self._spelled(entry) for entry in result.get("error_list", [])]
        own = entries[0] if len(entries) == 1 else self._spelled(result)
        data = own | {"error_list": entries, "exec_date_time": self.database.stamp()}
        return self._reply(envelope, status, "", dumps(data))

    def _spelled(self, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {"error_status": self._speller.spell(fields["error_status"], self.quirks.status_case)}

    def _reply(self, envelope: Envelope, status: str, message: str, data: str) -> Response:
        req_id = envelope.req_id
        if self.quirks.wrong_req_id_once:
            self.quirks.wrong_req_id_once = False
            req_id = checksum("", req_id, "another query")
        known = envelope.members.get("client_id") == self.client_id and status not in self.quirks.unsigned
        head = {
            "req_id": req_id,
            "api_version": API_VERSION,
            "error_status": status,
            "error_message": message,
            "checksum": self._sign(data, req_id) if known else "",
        }
        nested = data and (self.quirks.reply_data_mode or self.quirks.data_mode) == "object"
        body = f'{dumps(self._spelled(head))[:-1]},"data":{data if nested else dumps(data)}}}'
        return Response(200, body.encode(), {"Content-Type": "application/json; charset=utf-8"})

    def _sign(self, data: str, req_id: str) -> str:
        key = self.private_key
        if self.quirks.wrong_checksum_once:
            self.quirks.wrong_checksum_once = False
            key += "?"
        signature = checksum(data, req_id, key)
        return signature.lower() if self.quirks.lower_case_checksum else signature


class _Licence:
    def __init__(self) -> None:
        self.throttled = 0
        self._calls: defaultdict[str, list[datetime]] = defaultdict(list)

    def admit(self, function: str, now: datetime, quirks: Quirks) -> None:
        if function in quirks.unlicensed:
            status = quirks.unlicensed[function] if isinstance(quirks.unlicensed, dict) else "INVALID_SERVER_LICENCE"
            raise Refusal(status, "Licenca ne pokriva ovu funkciju.")
        if (limit := quirks.calls_per_minute.get(function)) is None:
            return
        recent = self._calls[function] = [at for at in self._calls[function] if now - _WINDOW < at <= now]
        if len(recent) >= limit:
            raise self.throttle()
        recent.append(now)

    def throttle(self) -> Refusal:
        self.throttled += 1
        return Refusal("RATE_LIMIT_EXCEEDED", "Prekoračeno je ograničenje licence.")

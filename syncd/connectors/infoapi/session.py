"""One call within the licence's limits, and what is learnt from it: the data mode, the clock, a refused login."""

import uuid
from datetime import UTC, datetime, timedelta

from syncd.connectors.gate import Gate
from syncd.connectors.http import Http
from syncd.connectors.infoapi.address import Address
from syncd.connectors.infoapi.envelope import Question, seal, unseal
from syncd.connectors.infoapi.options import Archive, Function, Options
from syncd.connectors.infoapi.results import Result, Results
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.connectors.infoapi.stamps import clock_of
from syncd.connectors.infoapi.statuses import UNKNOWN_CLIENT, Kind
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native

_NESTED = "data is an object"
_UNLIMITED = (50, 0.0)  # a window all the same, since only a window can be held shut
_BREATHER = 1.0  # seconds; the server does not say how long, and the job's own back-off grows from here


class Session:
    def __init__(self, settings: InfoApiSettings, gate: Gate, options: Options) -> None:
        self.settings, self.gate, self.options = settings, gate, options
        self._http = Http(settings, options.encoding.max_reply_bytes)
        self._address = Address(settings.url, self._http)
        self._results = Results(options, settings.secrets)
        self._skew = timedelta()

    @property
    def this_year(self) -> int:
        """By the server's clock, once it has answered."""
        return (datetime.now(UTC) + self._skew).astimezone(self.settings.zone).year

    def read(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Result:
        question = self._question(function, year, self._with_format(params), page)
        result = self._exchange(function, question, nested := self._is_nested())
        if self._takes_other_mode(result, year, nested):
            result = self._exchange(function, question, not nested)
        if result.flaw and result.status.is_among((*self.options.statuses.wrong_key, UNKNOWN_CLIENT)):
            # A refusal of our key cannot be signed with it.
            cause = f"the licence was refused with {result.status.name}. Check `client_id` and `private_key`."
            raise self.gate.lock_out(cause)
        return self._trusted(function, year, result)

    def write(self, function: Function, year: int, params: Native) -> Result:
        """Sends once, whatever comes back."""
        result = self._exchange(function, self._question(function, year, params), self._is_nested())
        return self._trusted(function, year, result, confirm_login=False)

    def probe(self, archive: Archive, year: int) -> Result:
        """The cheapest read there is."""
        return self.read(archive.read, year, *self._probing(archive))

    def close(self) -> None:
        self._http.close()

    def _question(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Question:
        if not function.function:
            raise Rejected("the mapping names no function for this. Add it there, or take the flow out of `sync`.")
        usual = {function.warehouse: self.settings.warehouse} if function.warehouse else {}
        return Question(function.function, year, {**usual, **function.params, **params}, page)

    def _with_format(self, params: Native) -> Native:
        return {"result_database_format": self.options.encoding.reply_format, **params}

    def _probing(self, archive: Archive) -> tuple[Native, tuple[int, int] | None]:
        """A made-up key finds nothing, and is never the data of a call that was refused."""
        if name := archive.read.filter_on(archive.columns.key):
            return {name: uuid.uuid4().hex[:8].upper()}, None
        return {}, (1, 1) if archive.read.page_size and self.options.query.page else None

    def _exchange(self, function: Function, question: Question, nested: bool) -> Result:
        calls, seconds = (function.calls_per_minute, 60.0) if function.calls_per_minute else _UNLIMITED
        req_id, form = seal(question, self.settings, self.options.query, nested)
        with self.gate.slot(self.options.load.calls_at_once):
            self.gate.pace(question.function, calls, seconds)  # in the slot, or waiting for it would bunch calls up
            reply = self._address.post(form)
        key = self.settings.private_key.get_secret_value()
        result = self._results.of(unseal(reply, req_id, key, self.options.reply))
        if result.status.kind is Kind.LATER:
            self.gate.hold_back(question.function, _BREATHER)
        if clock := clock_of(result.body, self.options.encoding, self.settings.zone):
            self._skew = clock - datetime.now(UTC)
        return result

    def _is_nested(self) -> bool:
        mode = self.options.query.data_mode
        return bool(self.gate.recall(_NESTED)) if mode == "auto" else mode == "object"

    def _takes_other_mode(self, result: Result, year: int, nested: bool) -> bool:
        signs, readable = self.options.statuses.wrong_data_mode, self.options.readable
        if self.options.query.data_mode != "auto" or not readable or not result.status.is_among(signs):
            return False
        params, page = self._probing(readable[0])
        question = self._question(readable[0].read, year, self._with_format(params), page)
        if self._exchange(readable[0].read, question, not nested).status.is_among(signs):
            return False
        self.gate.remember(_NESTED, not nested)
        return True

    def _trusted(self, function: Function, year: int, result: Result, confirm_login: bool = True) -> Result:
        if result.flaw:
            raise BadReply(
                f"the reply to {function.function} {result.flaw}, so it is not used (it says {result.status.name}). "
                "Check `private_key`, and any proxy in between."
            )
        if confirm_login and result.status.is_among(self.options.statuses.wrong_login):
            self._confirm_login(function, year, result)
        return result

    def _confirm_login(self, function: Function, year: int, result: Result) -> None:
        """A wrong password and a missing right have one status. The first list function tells them apart."""
        for first in self.options.readable[:1]:
            if function.function == first.read.function:
                raise self.gate.lock_out(
                    f"the user was refused with {result.status.name}. Check `username` and `password`, "
                    f"and that the user may run {function.function}."
                )
            self.probe(first, year)

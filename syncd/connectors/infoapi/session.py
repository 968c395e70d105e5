"""One call within the licence's limits, and what is learnt from it: the data mode, the clock, a refused login.

Every call passes through here, so this is where one that got a critical status is kept from going out again in the same
round. A fault of the setup or of the service stops its whole function, a missing year stops the function in that year,
and any other status stops the very call.
"""

import uuid
from datetime import UTC, datetime, timedelta

from syncd.connectors.deferrals import Deferrals
from syncd.connectors.gate import Gate
from syncd.connectors.http import Http
from syncd.connectors.infoapi.address import Address
from syncd.connectors.infoapi.envelope import Question, seal, unseal
from syncd.connectors.infoapi.options import Archive, Function, Options
from syncd.connectors.infoapi.results import Result, Results
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.connectors.infoapi.stamps import clock_of
from syncd.connectors.infoapi.statuses import BY_RESULT, NO_YEAR, UNKNOWN_CLIENT, Kind, Status
from syncd.model import wire
from syncd.model.errors import BadReply, Deferred, Rejected
from syncd.model.rows import Native

_NESTED = "data is an object"


class Session:
    def __init__(self, settings: InfoApiSettings, gate: Gate, options: Options) -> None:
        self.settings, self.gate, self.options = settings, gate, options
        self.deferrals = Deferrals(gate)
        self._http = Http(settings, options.encoding.max_reply_bytes)
        self._address = Address(settings.url, self._http)
        self._results = Results(options, settings.secrets)
        self._skew = timedelta()

    @property
    def this_year(self) -> int:
        """By the server's clock, once it has answered."""
        return (datetime.now(UTC) + self._skew).astimezone(self.settings.zone).year

    def read(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Result:
        """A call that has failed in this round is not sent. It gets the answer that it got then."""
        return self._read(function, self._question(function, year, self._with_format(params), page))

    def write(self, function: Function, year: int, params: Native) -> Result:
        """Sends once, whatever comes back. Raises Deferred if the function has been stopped in this round."""
        result = self._exchange(function, self._question(function, year, params), self._is_nested(), call=None)
        if result.flaw:
            raise BadReply(_distrust(function, result))
        return result

    def probe(self, archive: Archive, year: int) -> Result:
        """The cheapest read there is."""
        return self._read(archive.read, self._probing(archive, year), is_probe=True)

    def close(self) -> None:
        self._http.close()

    def _question(self, function: Function, year: int, params: Native, page: tuple[int, int] | None = None) -> Question:
        if not function.function:
            raise Rejected("the mapping names no function for this. Add it there, or take the flow out of `sync`.")
        usual = {function.warehouse: self.settings.warehouse} if function.warehouse else {}
        return Question(function.function, year, {**usual, **function.params, **params}, page)

    def _with_format(self, params: Native) -> Native:
        return {"result_database_format": self.options.encoding.reply_format, **params}

    def _probing(self, archive: Archive, year: int) -> Question:
        """A made-up key finds nothing, and is never the data of a call that was refused."""
        reader = archive.read
        if name := reader.filter_on(archive.columns.key):
            return self._question(reader, year, self._with_format({name: uuid.uuid4().hex[:8].upper()}))
        page = (1, 1) if reader.page_size and self.options.query.page else None
        return self._question(reader, year, self._with_format({}), page)

    def _read(self, function: Function, question: Question, is_probe: bool = False) -> Result:
        nested = self._is_nested()
        result = self._ask(function, question, nested, is_probe)
        if self._takes_other_mode(result, question.year, nested):
            result = self._ask(function, question, not nested, is_probe)
        if result.flaw and result.status.is_among((*self.options.statuses.wrong_key, UNKNOWN_CLIENT)):
            # A refusal of our key cannot be signed with it.
            cause = f"the licence was refused with {result.status.name}. Check `client_id` and `private_key`."
            raise self.gate.lock_out(cause)
        if result.flaw:
            raise (Deferred if _critical(result) else BadReply)(_distrust(function, result))
        if result.status.is_among(self.options.statuses.wrong_login):
            self._confirm_login(function, question.year, result)
        return result

    def _ask(self, function: Function, question: Question, nested: bool, is_probe: bool) -> Result:
        """Probes count as one call, though each makes up a key of its own."""
        data = ["probe", function.params] if is_probe else [question.params, question.page]
        call = wire.digest([question.function, question.year, nested, data])
        return self._exchange(function, question, nested, call)

    def _exchange(self, function: Function, question: Question, nested: bool, call: str | None) -> Result:
        """`call` tells a read from all others. A write has none, since its rows are judged one by one."""
        req_id, form = seal(question, self.settings, self.options.query, nested)
        key = self.settings.private_key.get_secret_value()
        with self.gate.slot(self.options.load.calls_at_once):  # throughout, as the same call may be waiting for it
            if earlier := self._earlier(question, call):
                if call is None:
                    raise Deferred(earlier.status.explain(question.function))
                return earlier
            if function.calls_per_minute:  # in the slot, or waiting for it would bunch calls up
                self.gate.pace(question.function, function.calls_per_minute, 60.0)
            result = self._results.of(unseal(self._address.post(form), req_id, key, self.options.reply))
            self._defer(question, call, result)
        if clock := clock_of(result.body, self.options.encoding, self.settings.zone):
            self._skew = clock - datetime.now(UTC)
        return result

    def _earlier(self, question: Question, call: str | None) -> Result | None:
        deferred = self.deferrals.all()
        for scope in (question.function, _in_year(question), call):
            if scope and scope in deferred:
                name, kind, message, flaw = deferred[scope]
                return Result(Status(name, Kind[kind], message), flaw=flaw)
        return None

    def _defer(self, question: Question, call: str | None, result: Result) -> None:
        notes = {}
        for status in reversed(_critical(result)):  # the first one counts
            stops_function = status.kind in (Kind.SETUP, Kind.LATER)
            scope = _in_year(question) if status.name == NO_YEAR else question.function if stops_function else call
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


def _in_year(question: Question) -> str:
    return f"{question.function} in {question.year}"


def _critical(result: Result) -> list[Status]:
    """Also from a reply that fails verification: a service that did not start may be unable to sign its refusal."""
    if result.flaw and result.status.name in BY_RESULT:
        return []
    return [status for status in result.verdicts if status.kind is not Kind.FINE]


def _distrust(function: Function, result: Result) -> str:
    return (
        f"the reply to {function.function} {result.flaw}, so it is not used (it says {result.status.name}). "
        "Check `private_key`, and any proxy in between."
    )

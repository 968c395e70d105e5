"""Calls the write functions in batches, never with data that they have refused, and tells what became of each row."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from syncd.connectors.infoapi.api.envelope import Result, value_at
from syncd.connectors.infoapi.api.errors import BY_ENTRY, NO_YEAR, Kind, Status, unsent
from syncd.connectors.infoapi.api.session import RELEASE, Holds, Session
from syncd.connectors.infoapi.api.tables import pack
from syncd.connectors.infoapi.options import Archive, ReplyPaths
from syncd.model import wire
from syncd.model.errors import NEXT_ROUND, CallFailed
from syncd.model.outcomes import Done, Outcome, Refused, Unknown, Unsent, outcome_of
from syncd.model.rows import Native

YEAR_WAIT = 300.0  # seconds
Payload = Mapping[str, list[Native]]  # what one record adds to each table

_NOTHING_STORED = (Kind.CALL_REFUSED, Kind.SETUP, Kind.LATER)


class Writing:
    def __init__(self, session: Session, holds: Holds) -> None:
        self._session, self._holds, self._options = session, holds, session.options

    def send(self, archive: Archive, year: int, payloads: Sequence[Payload]) -> list[Outcome]:
        """Raises nothing. Once a call is turned away or unanswered, the rest are not tried."""
        if not archive.write.function:
            cause = f"the mapping names no function that writes {archive.name}. Add it there, or change the flow."
            return [Refused(cause)] * len(payloads)
        topic = f"rows of {archive.write.function}"
        failed = self._session.deferrals.all().get(topic, {})  # the causes, by the digest of each row
        causes = [failed.get(_digest(archive, payload)) if failed else None for payload in payloads]
        fresh = [payload for payload, cause in zip(payloads, causes, strict=True) if not cause]
        outcomes = self._send_batches(archive, year, fresh)
        if more := _failed_rows(archive, fresh, outcomes):
            self._session.deferrals.add({topic: self._session.deferrals.all().get(topic, {}) | more})
        sent = iter(outcomes)
        return [Unsent(cause, NEXT_ROUND) if cause else next(sent) for cause in causes]

    def _send_batches(self, archive: Archive, year: int, payloads: Sequence[Payload]) -> list[Outcome]:
        size = archive.write.batch_size
        batches = deque(payloads[start : start + size] for start in range(0, len(payloads), size))
        outcomes: list[Outcome] = []
        stop = self._held(archive, year) if batches else None
        while batches and not stop:
            batch = batches.popleft()
            if (answered := self._call(archive, year, batch)) is None:
                batches.extendleft([batch[len(batch) // 2 :], batch[: len(batch) // 2]])
            else:
                outcomes += answered
                stop = _reason_to_stop(answered)
        return outcomes + ([stop] * (len(payloads) - len(outcomes)) if stop else [])

    def _call(self, archive: Archive, year: int, batch: Sequence[Payload]) -> list[Outcome] | None:
        """None if the batch was refused as a whole, and can be split."""
        tables = {name: [row for payload in batch for row in payload[name]] for name in batch[0]}
        paths = self._options.reply
        try:
            result = self._session.write(archive.write, year, pack(tables, self._options.encoding.request_format))
        except CallFailed as failure:
            return [outcome_of(failure)] * len(batch)
        if len(batch) > 1 and _is_refused_whole(result, paths):
            return None
        statuses = _statuses_of(result, len(batch), paths)
        wrong = next((status for status in statuses if status.kind is Kind.SETUP), None)
        held = self._hold(archive, year, wrong) if wrong else None
        function = archive.write.function
        return [held if held and s.kind is Kind.SETUP else _outcome_for(s, function, paths) for s in statuses]

    def _hold(self, archive: Archive, year: int, status: Status) -> Unsent:
        """A read can show later that the cause is gone only if it suffers from that cause now."""
        name = _hold_name(archive, year if status.name == NO_YEAR else None)
        held = _waiting(f"{status.explain(archive.write.function)} {RELEASE}", status.name)
        hold = {"cause": held.cause, "status": status.name, "reads_too": False}
        with suppress(CallFailed):
            self._holds.put(name, hold)
            if self._session.probe(archive, year).status.name == status.name:
                self._holds.put(name, {**hold, "reads_too": True})
        return held

    def _held(self, archive: Archive, year: int) -> Unsent | None:
        for name in (_hold_name(archive, None), _hold_name(archive, year)):
            if not (hold := self._holds.get(name)):
                continue
            try:
                if not hold["reads_too"] or self._session.probe(archive, year).failure:
                    return _waiting(hold["cause"], hold["status"])
                self._holds.release(name)
            except CallFailed as failure:
                return unsent(failure)
        return None


def _digest(archive: Archive, payload: Payload) -> str:
    return wire.digest([archive.write.params, payload])


def _failed_rows(archive: Archive, payloads: Sequence[Payload], outcomes: list[Outcome]) -> dict[str, str]:
    """The engine parks these rows, but may release one within the round, as when the item that it names arrives."""
    return {
        _digest(archive, payload): outcome.cause
        for payload, outcome in zip(payloads, outcomes, strict=True)
        if isinstance(outcome, Refused) or (isinstance(outcome, Unknown) and not outcome.resend)
    }


def _waiting(cause: str, status: str) -> Unsent:
    """A missing year holds only its own orders up. Any other fault of the setup holds the whole job."""
    return Unsent(cause, YEAR_WAIT if status == NO_YEAR else NEXT_ROUND)


def _hold_name(archive: Archive, year: int | None) -> str:
    return f"write {archive.write.function} in {year or 'any year'}"


def _reason_to_stop(outcomes: list[Outcome]) -> Unsent | None:
    for outcome in outcomes:
        if isinstance(outcome, Unsent):
            return outcome
        if isinstance(outcome, Unknown) and outcome.resend:
            return Unsent(f"the call before it went unanswered: {outcome.cause}")
    return None


def _is_refused_whole(result: Result, paths: ReplyPaths) -> bool:
    """Its list may name faulty parameters, but no rows."""
    named = any(_row_of(entry, paths) for entry in result.entries)
    return not named and all(status.kind is Kind.CALL_REFUSED for status in result.all_statuses)


def _statuses_of(result: Result, count: int, paths: ReplyPaths) -> list[Status]:
    """One for each row sent. A row that the result does not account for is in doubt."""
    numbers = [_row_of(entry, paths) for entry in result.entries]
    if not any(numbers) and len(numbers) == count:
        return result.entries
    by_row = {n: entry for n, entry in zip(numbers, result.entries, strict=True) if n and numbers.count(n) == 1}
    whole = result.failure or result.status
    if not result.entries and count == 1:
        return [whole]
    if not any(numbers) and whole.kind in _NOTHING_STORED and all(s.kind is whole.kind for s in result.all_statuses):
        return [whole] * count
    if not result.entries and whole.kind is Kind.FINE:
        return [Status(whole.name, Kind.FINE)] * count
    said = result.status
    doubt = Status(said.name, Kind.DOUBT, "nothing is said of this row" if said.name in BY_ENTRY else said.message)
    return [by_row.get(number, doubt) for number in range(1, count + 1)]


def _outcome_for(status: Status, function: str | None, paths: ReplyPaths) -> Outcome:
    """The id of a stored row is blank if the result does not give it."""
    match status.kind:
        case Kind.FINE:
            key = value_at(status.data, paths.key)
            return Done(str(key).rstrip(" ") if isinstance(key, str | int) else "")
        case Kind.ROW_REFUSED | Kind.CALL_REFUSED:
            return Refused(status.explain(function))
        case Kind.SETUP | Kind.LATER:
            return Unsent(status.explain(function), NEXT_ROUND)
    return Unknown(status.explain(function), resend=False)


def _row_of(entry: Status, paths: ReplyPaths) -> int | None:
    number = str(value_at(entry.data, paths.row))
    return int(number) if number.isdecimal() and len(number) < 9 else None

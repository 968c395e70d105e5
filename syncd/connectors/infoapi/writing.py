"""Calls the write functions, and never with data that they have refused."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from syncd.connectors.infoapi.formats import pack
from syncd.connectors.infoapi.holds import RELEASE, Holds
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.receipts import is_refused_whole, outcome_for, statuses_of
from syncd.connectors.infoapi.session import Session
from syncd.connectors.infoapi.statuses import NO_YEAR, Kind, Status
from syncd.model import wire
from syncd.model.errors import NEXT_ROUND, CallFailed, NotSent
from syncd.model.outcomes import Outcome, Refused, Unknown, Unsent, outcome_of
from syncd.model.rows import Native

YEAR_WAIT = 300.0  # seconds
Parcel = Mapping[str, list[Native]]  # what one record adds to each table


def unsent(failure: CallFailed) -> Unsent:
    """For a read that failed before the write: whatever became of the read, the write did not leave."""
    return Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)


class Writing:
    def __init__(self, session: Session, holds: Holds) -> None:
        self._session, self._holds, self._options = session, holds, session.options

    def send(self, archive: Archive, year: int, parcels: Sequence[Parcel]) -> list[Outcome]:
        """Raises nothing. Once a call is turned away or unanswered, the rest are not tried."""
        if not archive.write.function:
            cause = f"the mapping names no function that writes {archive.name}. Add it there, or change the flow."
            return [Refused(cause)] * len(parcels)
        topic = f"rows of {archive.write.function}"
        failed = self._session.deferrals.all().get(topic, {})  # the causes, by the digest of each row
        causes = [failed.get(_digest(archive, parcel)) if failed else None for parcel in parcels]
        fresh = [parcel for parcel, cause in zip(parcels, causes, strict=True) if not cause]
        outcomes = self._send_batches(archive, year, fresh)
        if more := _failed_rows(archive, fresh, outcomes):
            self._session.deferrals.add({topic: self._session.deferrals.all().get(topic, {}) | more})
        sent = iter(outcomes)
        return [Unsent(cause, NEXT_ROUND) if cause else next(sent) for cause in causes]

    def _send_batches(self, archive: Archive, year: int, parcels: Sequence[Parcel]) -> list[Outcome]:
        size = archive.write.batch_size
        batches = deque(parcels[start : start + size] for start in range(0, len(parcels), size))
        outcomes: list[Outcome] = []
        stop = self._held(archive, year) if batches else None
        while batches and not stop:
            batch = batches.popleft()
            if (answered := self._call(archive, year, batch)) is None:
                batches.extendleft([batch[len(batch) // 2 :], batch[: len(batch) // 2]])
            else:
                outcomes += answered
                stop = _reason_to_stop(answered)
        return outcomes + ([stop] * (len(parcels) - len(outcomes)) if stop else [])

    def _call(self, archive: Archive, year: int, batch: Sequence[Parcel]) -> list[Outcome] | None:
        """None if the batch was refused as a whole, and can be split."""
        tables = {name: [row for parcel in batch for row in parcel[name]] for name in batch[0]}
        paths = self._options.reply
        try:
            result = self._session.write(archive.write, year, pack(tables, self._options.encoding.request_format))
        except CallFailed as failure:
            return [outcome_of(failure)] * len(batch)
        if len(batch) > 1 and is_refused_whole(result, paths):
            return None
        statuses = statuses_of(result, len(batch), paths)
        wrong = next((status for status in statuses if status.kind is Kind.SETUP), None)
        held = self._hold(archive, year, wrong) if wrong else None
        function = archive.write.function
        return [held if held and s.kind is Kind.SETUP else outcome_for(s, function, paths) for s in statuses]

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


def _digest(archive: Archive, parcel: Parcel) -> str:
    return wire.digest([archive.write.params, parcel])


def _failed_rows(archive: Archive, parcels: Sequence[Parcel], outcomes: list[Outcome]) -> dict[str, str]:
    """The engine parks these rows, but may release one within the round, as when the item that it names arrives."""
    return {
        _digest(archive, parcel): outcome.cause
        for parcel, outcome in zip(parcels, outcomes, strict=True)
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

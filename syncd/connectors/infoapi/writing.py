"""Calls the write functions, and never with data that they have refused."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from syncd.connectors.infoapi.formats import pack
from syncd.connectors.infoapi.holds import RELEASE, Holds
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.receipts import is_refused_whole, outcome_for, statuses_of
from syncd.connectors.infoapi.session import Session
from syncd.connectors.infoapi.statuses import NO_YEAR, Kind, Status
from syncd.model.errors import CallFailed, NotSent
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
        held = Unsent(f"{status.explain(archive.write.function)} {RELEASE}")
        held = replace(held, retry_after=YEAR_WAIT) if status.name == NO_YEAR else held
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
                    return Unsent(hold["cause"], YEAR_WAIT if hold["status"] == NO_YEAR else None)
                self._holds.release(name)
            except CallFailed as failure:
                return unsent(failure)
        return None


def _hold_name(archive: Archive, year: int | None) -> str:
    return f"write {archive.write.function} in {year or 'any year'}"


def _reason_to_stop(outcomes: list[Outcome]) -> Unsent | None:
    for outcome in outcomes:
        if isinstance(outcome, Unsent):
            return outcome
        if isinstance(outcome, Unknown) and outcome.resend:
            return Unsent(f"the call before it went unanswered: {outcome.cause}")
    return None

"""Tells from the result of a write what became of each row."""

from syncd.connectors.infoapi.envelope import at
from syncd.connectors.infoapi.options import ReplyPaths
from syncd.connectors.infoapi.results import Result
from syncd.connectors.infoapi.statuses import BY_ENTRY, Kind, Status
from syncd.model.errors import NEXT_ROUND
from syncd.model.outcomes import Done, Outcome, Refused, Unknown, Unsent

_NOTHING_STORED = (Kind.CALL_REFUSED, Kind.SETUP, Kind.LATER)


def is_refused_whole(result: Result, paths: ReplyPaths) -> bool:
    """Its list may name faulty parameters, but no rows."""
    named = any(_row_of(entry, paths) for entry in result.entries)
    return not named and all(status.kind is Kind.CALL_REFUSED for status in result.verdicts)


def statuses_of(result: Result, count: int, paths: ReplyPaths) -> list[Status]:
    """One for each row sent. A row that the result does not account for is in doubt."""
    numbers = [_row_of(entry, paths) for entry in result.entries]
    if not any(numbers) and len(numbers) == count:
        return result.entries
    by_row = {n: entry for n, entry in zip(numbers, result.entries, strict=True) if n and numbers.count(n) == 1}
    whole = result.failure or result.status
    if not result.entries and count == 1:
        return [whole]
    if not any(numbers) and whole.kind in _NOTHING_STORED and all(s.kind is whole.kind for s in result.verdicts):
        return [whole] * count
    if not result.entries and whole.kind is Kind.FINE:
        return [Status(whole.name, Kind.FINE)] * count
    said = result.status
    doubt = Status(said.name, Kind.DOUBT, "nothing is said of this row" if said.name in BY_ENTRY else said.message)
    return [by_row.get(number, doubt) for number in range(1, count + 1)]


def outcome_for(status: Status, function: str | None, paths: ReplyPaths) -> Outcome:
    """The id of a stored row is blank if the result does not give it."""
    match status.kind:
        case Kind.FINE:
            key = at(status.data, paths.key)
            return Done(str(key).rstrip(" ") if isinstance(key, str | int) else "")
        case Kind.ROW_REFUSED | Kind.CALL_REFUSED:
            return Refused(status.explain(function))
        case Kind.SETUP | Kind.LATER:
            return Unsent(status.explain(function), NEXT_ROUND)
    return Unknown(status.explain(function), resend=False)


def _row_of(entry: Status, paths: ReplyPaths) -> int | None:
    number = str(at(entry.data, paths.row))
    return int(number) if number.isdecimal() and len(number) < 9 else None

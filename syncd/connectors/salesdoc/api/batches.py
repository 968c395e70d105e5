"""Sends writes in batches that the server accepts, and gives each its own outcome.

`Writer` carries out the requests that the handlers plan, and `BatchSender` sends the rows of one method. A batch is
no transaction: some of its rows may be stored and others refused.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil

from syncd.connectors.salesdoc.api.errors import BAD_DATA, TOO_MANY_ROWS, Answer, unsent
from syncd.connectors.salesdoc.api.lists import ListType
from syncd.connectors.salesdoc.api.paging import RowCount, read_page
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import as_object, as_objects, code_of, ids_of, whole
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unknown, Unsent, outcome_of
from syncd.model.rows import Native, Write

_Request = tuple[str, Native]  # a method, and a row for it
_MAX_SPLITS = 32  # bounds one call's work when many rows are bad; the rest goes with the next
_Ids = dict[str, str | None]
_UNACCOUNTED = Unknown("the reply names this row neither as stored nor as refused.")


@dataclass(frozen=True)
class Plan:
    """The requests that one write takes, in turn. Each after the first only moves a document's status on."""

    requests: Sequence[_Request] = ()
    left: tuple[str, ...] = ()  # the fields that they leave unwritten
    if_refused: "Plan | None" = None
    is_status_only: bool = False


class Writer:
    """Carries out the plans of a list of writes, and gives one outcome for each.

    After a refusal it calls `forget`, because a remembered row that has since vanished may be the cause.
    """

    def __init__(self, session: Session, forget: Sequence[Callable[[], None]]) -> None:
        self._session = session
        self._forget = forget

    def write(self, kind: ListType, writes: Sequence[Write], plan_for: Callable[[Write], Plan]) -> list[Outcome]:
        plans, settled = self._prepare(writes, plan_for)
        settled |= self._carry_out(kind, writes, plans)
        others = {
            at: plan.if_refused for at, plan in plans.items() if plan.if_refused and isinstance(settled[at], Refused)
        }
        settled |= self._carry_out(kind, writes, others)
        outcomes = [settled[place] for place in range(len(writes))]
        if any(isinstance(outcome, Refused) for outcome in outcomes):
            for forget in self._forget:
                forget()
        created = [outcome for write, outcome in zip(writes, outcomes, strict=True) if not write.current]
        RowCount(self._session, kind).add(sum(isinstance(outcome, Done) for outcome in created))
        return outcomes

    def _prepare(
        self, writes: Sequence[Write], plan_for: Callable[[Write], Plan]
    ) -> tuple[dict[int, Plan], dict[int, Outcome]]:
        """Both by place among the writes: what is to be sent, and the outcomes that need no request."""
        plans, settled = {}, _duplicate_codes(writes)
        for place, write in enumerate(writes):
            if place in settled:
                continue
            try:
                plan = plan_for(write)
            except Rejected as refusal:
                settled[place] = Refused(str(refusal))
                continue
            if write.current and not plan.requests:
                settled[place] = Done(write.current.id, write.current.ids)
            else:
                plans[place] = plan
        return plans, settled

    def _carry_out(self, kind: ListType, writes: Sequence[Write], plans: Mapping[int, Plan]) -> dict[int, Outcome]:
        """Sends the first request of every plan in batches, then the second of those that went well, and so on."""
        outcomes: dict[int, Outcome] = {}
        stored: dict[int, Done] = {}  # the plans whose every request so far went well
        for step in range(max((len(plan.requests) for plan in plans.values()), default=0)):
            batches: dict[str, dict[int, Native]] = defaultdict(dict)
            for place, plan in plans.items():
                if step < len(plan.requests) and place not in outcomes:
                    method, row = plan.requests[step]
                    batches[method][place] = {**row, "SD_id": stored[place].id} if step else row
            for method, rows in batches.items():
                sent = BatchSender(self._session, kind, method).send(list(rows.values()))
                for place, outcome in zip(rows, sent, strict=True):
                    if isinstance(outcome, Done):
                        stored[place] = replace(outcome, left=plans[place].left)
                    elif step and not plans[place].is_status_only:
                        outcomes[place] = _half_done(writes[place], stored[place], outcome)
                    else:
                        outcomes[place] = outcome
        return stored | outcomes


class BatchSender:
    """Sends one list of rows. Once the server fails or turns a request away, the rest is not tried."""

    def __init__(self, session: Session, kind: ListType, method: str | None = None) -> None:
        self._session = session
        self._kind = kind
        self._method = method or f"set{kind.noun}"
        self._limit = session.settings.batch_limit
        self._splits = 0
        self._stopped: Unsent | None = None

    def send(self, rows: Sequence[Native]) -> list[Outcome]:
        self._limit = min(self._limit, self._session.gate.recall("batch_limit") or self._limit)
        return self._in_parts(rows, self._limit)

    def _in_parts(self, rows: Sequence[Native], size: int) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while len(outcomes) < len(rows):
            outcomes += self._attempt(rows[len(outcomes) : len(outcomes) + min(size, self._limit)])
        return outcomes

    def _attempt(self, rows: Sequence[Native]) -> list[Outcome]:
        if self._stopped:
            return [self._stopped] * len(rows)
        try:
            answer = self._session.call(self._method, {"data": {self._kind.group: rows}})
            return _outcomes_in(rows, answer, self._session.quote) or self._after_refusal(rows, answer)
        except CallFailed as failure:
            self._stopped = unsent(failure)
            return [outcome_of(failure)] * len(rows)

    def _after_refusal(self, rows: Sequence[Native], answer: Answer) -> list[Outcome]:
        if answer.code == TOO_MANY_ROWS and len(rows) == 1:  # some servers count an order's lines too
            return [
                Refused(f"it is too large ({self._session.quote(answer.message)}). Have the server's limit raised.")
            ]
        if answer.code == TOO_MANY_ROWS:
            self._learn_limit(answer.message, len(rows))
            return self._in_parts(rows, self._limit)
        failure = self._session.failure(self._method, answer)
        if answer.code != BAD_DATA:
            raise failure
        if not self._splits:
            self._rule_out_settings()
        self._splits += 1
        if len(rows) == 1:
            return [outcome_of(failure)]
        if self._splits > _MAX_SPLITS:
            raise NotSent(f"other rows of its batch were bad: {failure}", retry_after=0)
        return self._in_parts(rows, ceil(len(rows) / 2))

    def _learn_limit(self, message: str, refused: int) -> None:
        stated = re.search(r"limit:\s*([0-9]{1,9})", message)
        if stated and 0 < int(stated[1]) < refused:
            self._limit = int(stated[1])
            self._session.gate.remember("batch_limit", self._limit)
        else:
            self._limit = refused // 2

    def _rule_out_settings(self) -> None:
        """A wrong `filial` is a 400 too, and no fault of the rows. It fails a read as well."""
        try:
            read_page(self._session, self._kind, self._kind.query(), page=1, limit=1)
        except NotSent:
            raise
        except CallFailed as failure:
            raise NotSent(str(failure)) from None


def _half_done(write: Write, first: Done, failure: Outcome) -> Outcome:
    """The outcome of a write whose first request was stored, and whose status then got stuck."""
    if isinstance(failure, Unknown):
        return failure
    if write.current and not first.left:
        return replace(first, left=("status",))
    return failure if write.current else Unknown("it was created, but its status is still to be set.")


def _duplicate_codes(writes: Sequence[Write]) -> dict[int, Outcome]:
    """A second create with the same code would overwrite the first, and the server may ignore case."""
    first: dict[str, int] = {}
    return {
        place: Refused(f'another new record has the code "{code}" too. Give each its own.')
        for place, write in enumerate(writes)
        if not write.current and (code := code_of(write)) and first.setdefault(code.casefold(), place) != place
    }


def _outcomes_in(rows: Sequence[Native], answer: Answer, quote: Callable[[str], str]) -> list[Outcome] | None:
    """What the reply says about each row, or None if the request failed as a whole."""
    result = as_object(answer.result)
    stored = [ids_of(entry) for entry in _entries(result.get("data"))]
    failed = [*_entries(answer.details), *_entries(result.get("failed"))]
    causes = {place: _cause(entry, quote) for entry in failed if (place := _place(entry, rows)) is not None}
    if not (answer.ok or stored or causes or whole(result.get("completed"))):
        return None
    by_id = {(name, ids[name]): ids for ids in stored for name in ("SD_id", "code_1C") if ids["SD_id"]}
    found = [by_id.get(_address(row)) for row in rows]
    claimed = {ids["SD_id"] for ids in found if ids}
    spare = [ids for ids in stored if ids["SD_id"] and ids["SD_id"] not in claimed]
    unmatched = [row for place, row in enumerate(rows) if not found[place] and place not in causes]
    return [
        _outcome(found[place] or _with_altered_code(row, unmatched, spare), causes.get(place))
        for place, row in enumerate(rows)
    ]


def _with_altered_code(row: Native, unmatched: Sequence[Native], spare: Sequence[_Ids]) -> _Ids | None:
    """A server may cut a code or change its case. Such a row counts only where no other could be meant."""
    fitting = [ids for ids in spare if _could_be(row, ids)]
    sure = len(fitting) == 1 and sum(_could_be(other, fitting[0]) for other in unmatched) == 1
    return fitting[0] if sure else None


def _could_be(row: Native, ids: _Ids) -> bool:
    code = (ids["code_1C"] or "").casefold()
    return bool(code and "SD_id" not in row and row["code_1C"].casefold().startswith(code))


def _outcome(ids: _Ids | None, cause: str | None) -> Outcome:
    if cause:
        return Refused(cause)
    return Done(str(ids["SD_id"]), ids) if ids else _UNACCOUNTED


def _entries(groups: object) -> Iterator[Native]:
    """Under any key: it is not always the request's group."""
    for group in groups.values() if isinstance(groups, dict) else [groups]:
        yield from as_objects(group)


def _address(row: Native) -> tuple[str, str | None]:
    name = "SD_id" if "SD_id" in row else "code_1C"
    return name, row.get(name)


def _place(entry: Native, rows: Sequence[Native]) -> int | None:
    index = whole(entry.get("index"))
    if index is not None and 0 <= index < len(rows):
        return index
    ids = ids_of(entry).items()
    return next((place for place, row in enumerate(rows) if _address(row) in ids), None)


def _cause(entry: Native, quote: Callable[[str], str]) -> str:
    said = "; ".join(_texts(entry.get("errors") or entry.get("error")))
    return f"the row was refused ({quote(said)}). Correct the record, or supply what it lacks and retry."


def _texts(errors: object) -> list[str]:
    if isinstance(errors, dict | list):
        return [text for item in (errors.values() if isinstance(errors, dict) else errors) for text in _texts(item)]
    return [str(errors)] if errors else []

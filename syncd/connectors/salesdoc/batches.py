"""Sends rows in batches that the server accepts, and gives each its own outcome."""

import re
from collections.abc import Sequence
from math import ceil

from syncd.connectors.salesdoc import receipts
from syncd.connectors.salesdoc.answers import BAD_DATA, TOO_MANY_ROWS, Answer
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.paging import read_sheet
from syncd.model.errors import CallFailed, NotSent
from syncd.model.outcomes import Outcome, Refused, Unsent, outcome_of
from syncd.model.rows import Native

_MAX_SPLITS = 32  # bounds one call's work when many rows are bad; the rest goes with the next


class Delivery:
    """One list of rows on its way. Once the server fails or turns a request away, the rest is not tried."""

    def __init__(self, api: Api, kind: Kind, method: str | None = None) -> None:
        self._api = api
        self._kind = kind
        self._method = method or f"set{kind.noun}"
        self._limit = api.settings.batch_limit
        self._splits = 0
        self._stopped: Unsent | None = None

    def send(self, rows: Sequence[Native]) -> list[Outcome]:
        self._limit = min(self._limit, self._api.gate.recall("batch_limit") or self._limit)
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
            answer = self._api.call(self._method, {"data": {self._kind.group: rows}})
            return receipts.outcomes(rows, answer, self._api.quote) or self._after_refusal(rows, answer)
        except CallFailed as failure:
            self._stopped = Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)
            return [outcome_of(failure)] * len(rows)

    def _after_refusal(self, rows: Sequence[Native], answer: Answer) -> list[Outcome]:
        if answer.code == TOO_MANY_ROWS and len(rows) == 1:  # some servers count an order's lines too
            return [Refused(f"it is too large ({self._api.quote(answer.message)}). Have the server's limit raised.")]
        if answer.code == TOO_MANY_ROWS:
            self._learn_limit(answer.message, len(rows))
            return self._in_parts(rows, self._limit)
        failure = self._api.failure(self._method, answer)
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
            self._api.gate.remember("batch_limit", self._limit)
        else:
            self._limit = refused // 2

    def _rule_out_settings(self) -> None:
        """A wrong `filial` is a 400 too, and no fault of the rows. It fails a read as well."""
        try:
            read_sheet(self._api, self._kind, self._kind.query(), page=1, limit=1)
        except NotSent:
            raise
        except CallFailed as failure:
            raise NotSent(str(failure)) from None

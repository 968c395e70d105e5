"""Resources that one request writes, which lets them travel in batches: here units."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import side_by_side
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.batches import Result, send_all, send_one
from syncd.connectors.smartstore.book import Book, done
from syncd.connectors.smartstore.columns import changes, fitted, without_blanks
from syncd.model.errors import CallFailed
from syncd.model.outcomes import Done, Outcome
from syncd.model.rows import Native, Page, Row, Write


class Catalogue(Book):
    in_order: ClassVar[bool] = True  # whether a write may depend on those before it

    @abstractmethod
    def new(self, data: Native) -> Native:
        """The columns of a new row."""

    def edited(self, write: Write, current: Native) -> Native:
        """The columns that an update gives the row."""
        return write.data

    def stored(self, row: Row) -> Native:
        """The row's columns as the shop holds them."""
        return row.data

    def goes_alone(self, write: Write) -> bool:
        return write.tried

    def refusals(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        """What the shop would fail to save, by position."""
        return {}

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        pass

    def find(self, creates: Sequence[Write]) -> list[Row]:
        """All of them: they are few, and their names match in any letter case."""
        return self.rows(self.query.rows())

    def save(self, write: Write) -> Outcome:
        """For a write that goes alone."""
        request = self._request(write)
        return self.conclude_all({0: write}, {0: send_one(self.api, request) if request else {}})[0]

    def conclude_all(self, writes: dict[int, Write], results: dict[int, Result]) -> dict[int, Outcome]:
        outcomes = side_by_side(lambda n: self.conclude(writes[n], results[n]), writes, self.api.settings.concurrency)
        return dict(zip(writes, outcomes, strict=True))

    def conclude(self, write: Write, result: Result) -> Outcome:
        if isinstance(result, CallFailed):
            return self.outcome(write, result)
        return done(write.current.id) if write.current else self.finish(write, result["Id"], fresh=True)

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        outcomes = self.refusals(writes)
        fresh = {n: write for n, write in enumerate(writes) if n not in outcomes and not self.goes_alone(write)}
        outcomes |= self._together(fresh)
        alone = {n: write for n, write in enumerate(writes) if n not in outcomes}
        outcomes |= dict(zip(alone, super().write(list(alone.values())), strict=True))
        return [outcomes[n] for n in range(len(writes))]

    def _together(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        results: dict[int, Result] = {}
        requests: dict[int, Request] = {}
        for n, write in writes.items():
            try:
                if request := self._request(write):
                    requests[n] = request
                results[n] = {}
            except CallFailed as failure:
                results[n] = failure
        results |= dict(zip(requests, send_all(self.api, list(requests.values()), self.in_order), strict=True))
        return self.conclude_all(writes, results)

    def _request(self, write: Write) -> Request | None:
        if not write.current:
            return Request("POST", self.name, without_blanks(fitted(self.name, {"Name": None} | self.new(write.data))))
        current = self.stored(write.current)
        # Even a PATCH that changes nothing replaces the slug.
        body = changes(fitted(self.name, self.edited(write, current), current), current)
        return self.request("PATCH", write.current.id, body) if body else None


class Table(Catalogue):
    """What products name. The shop's rows are noted as they pass, which spares asking whether one is still there."""

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        if not bookmark:
            self.shop.forget(self.name)
        for page in super().read(cursor, bookmark):
            self.shop.met(self.name, (int(row.id) for row in page.rows))
            yield page

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        outcomes = super().write(writes)
        self.shop.met(self.name, (int(outcome.id) for outcome in outcomes if isinstance(outcome, Done)))
        return outcomes

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        self.shop.forget(self.name)
        return super().delete(rows)


class Units(Table):
    name = "QuantityUnits"
    columns = ("Name", "NamePlural")

    def new(self, data: Native) -> Native:
        return {"NamePlural": data.get("Name")} | data

    def edited(self, write: Write, current: Native) -> Native:
        is_renamed = "Name" in write.data and current["NamePlural"] == current["Name"]
        return self.new(write.data) if is_renamed else write.data

"""The base classes of the catalogue: rows that are written in batches, and rows that are parts of a product."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from syncd.connectors.contract import side_by_side
from syncd.connectors.smartstore.api.batches import Result, send_all, send_one, send_plans
from syncd.connectors.smartstore.api.handlers import Handler, done, stamp_of
from syncd.connectors.smartstore.api.paging import id_of
from syncd.connectors.smartstore.api.session import MOST_PARTS, Request
from syncd.connectors.smartstore.api.values import changes, fitted, without_blanks
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Native, Row, Write


class BatchedHandler(Handler):
    """A resource whose rows take one request each, so that many writes travel in one $batch."""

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


class ProductPart(Handler):
    """A price, stock quantity or image. Its id is the product's and a name, as in "12 main", and a create sets it."""

    name = "Products"
    conditions = ("IsSystemProduct eq false",)
    stamped = True
    part: ClassVar[str] = ""  # the field that names the list or warehouse

    def fetch(self, ids: Collection[str]) -> list[Row]:
        wanted = set(ids)
        return [row for row in self.rows(self.query.existing(map(product_id_of, ids))) if row.id in wanted]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch([self.row_id(create) for create in creates])

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        pass

    def row_id(self, write: Write) -> str:
        return write.current.id if write.current else f"{write.data.get('product')} {write.data.get(self.part) or MAIN}"

    def row(self, product: Native, part: str, **values: Any) -> Row:
        named = {self.part: part} if self.part else {}
        data = product | {"product": str(product["Id"])} | named | values
        return Row(f"{product['Id']} {part}", data, stamp=stamp_of(product))

    def without_product(self, write: Write) -> Outcome:
        cause = f"its product ({write.data.get('product')}) is no longer in the shop. Restore it."
        return Outdated() if write.current else Refused(cause)


class BatchedProductPart(ProductPart):
    """A price or a stock quantity. Plain requests set it, so it travels in batches."""

    @abstractmethod
    def requests(self, write: Write, product: Native) -> list[Request] | Outcome:
        """None at all if the shop has the figure already."""

    def products_of(self, writes: Sequence[Write]) -> dict[int, Native]:
        return self.query.by_id(product_id_of(self.row_id(write)) for write in writes)

    def send(self, plans: dict[int, list[Request]], products: dict[int, Native]) -> dict[int, list[Result]]:
        """Both are by the position of the write."""
        return send_plans(self.api, plans)

    def save(self, write: Write) -> Outcome:
        return self.write([write])[0]

    def resume(self, create: Write, row: Row) -> Outcome:
        return self.save(replace(create, current=row))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        """Each batch reads its products just before it goes, since a sale in between would be undone."""
        if len(writes) <= MOST_PARTS:
            return self._write(writes)
        batches = [writes[at : at + MOST_PARTS] for at in range(0, len(writes), MOST_PARTS)]
        return [one for batch in side_by_side(self._try, batches, self.api.settings.concurrency) for one in batch]

    def _try(self, writes: Sequence[Write]) -> list[Outcome]:
        try:
            return self._write(writes)
        except CallFailed as failure:  # of a read, while other batches may have been stored
            return [Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)] * len(writes)

    def _write(self, writes: Sequence[Write]) -> list[Outcome]:
        products = self.products_of(writes)
        by_position = {n: products.get(product_id_of(self.row_id(write)), {}) for n, write in enumerate(writes)}
        plans = [self._plan(write, by_position[n]) for n, write in enumerate(writes)]
        results = self.send({n: plan for n, plan in enumerate(plans) if isinstance(plan, list)}, by_position)
        return [self._conclude(writes[n], results[n]) if isinstance(p, list) else p for n, p in enumerate(plans)]

    def _plan(self, write: Write, product: Native) -> list[Request] | Outcome:
        try:
            return self.given_up(write) or (self.requests(write, product) if product else self.without_product(write))
        except Rejected as refusal:
            return Refused(str(refusal))

    def _conclude(self, write: Write, results: list[Result]) -> Outcome:
        if not (failures := [result for result in results if isinstance(result, CallFailed)]):
            return Done(self.row_id(write))
        if len(failures) < len(results):
            return Unknown(f"only a part of the change is stored: {failures[0]}")
        return self.outcome(write, failures[0])


def product_id_of(row_id: str) -> int:
    return id_of(row_id.partition(" ")[0]) or 0


def part_of(row_id: str) -> str:
    return row_id.partition(" ")[2]

"""What prices, stock and images share: each row is a part of a product, and a create simply sets it."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from syncd.connectors.contract import side_by_side
from syncd.connectors.smartstore.api import MOST_PARTS, Request
from syncd.connectors.smartstore.batches import Result, send_plans
from syncd.connectors.smartstore.book import Book
from syncd.connectors.smartstore.queries import id_of
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Native, Row, Write


class Facet(Book):
    name = "Products"
    conditions = ("IsSystemProduct eq false",)
    stamped = True
    part: ClassVar[str] = ""  # the field that names the list or warehouse

    def fetch(self, ids: Collection[str]) -> list[Row]:
        wanted = set(ids)
        return [row for row in self.rows(self.query.existing(map(subject_of, ids))) if row.id in wanted]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch([self.row_id(create) for create in creates])

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        pass

    def row_id(self, write: Write) -> str:
        return write.current.id if write.current else f"{write.data.get('product')} {write.data.get(self.part) or MAIN}"

    def row(self, product: Native, part: str, **values: Any) -> Row:
        named = {self.part: part} if self.part else {}
        return Row(f"{product['Id']} {part}", product | {"product": str(product["Id"])} | named | values)

    def without_product(self, write: Write) -> Outcome:
        cause = f"its product ({write.data.get('product')}) is no longer in the shop. Restore it."
        return Outdated() if write.current else Refused(cause)


class Figure(Facet):
    """A facet that plain requests set, so that it travels in batches."""

    @abstractmethod
    def requests(self, write: Write, product: Native) -> list[Request] | Outcome:
        """None at all if the shop has the figure already."""

    def subjects(self, writes: Sequence[Write]) -> dict[int, Native]:
        return self.query.by_id(subject_of(self.row_id(write)) for write in writes)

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
        products = self.subjects(writes)
        subjects = {n: products.get(subject_of(self.row_id(write)), {}) for n, write in enumerate(writes)}
        plans = [self._plan(write, subjects[n]) for n, write in enumerate(writes)]
        results = self.send({n: plan for n, plan in enumerate(plans) if isinstance(plan, list)}, subjects)
        return [self._conclude(writes[n], results[n]) if isinstance(p, list) else p for n, p in enumerate(plans)]

    def _plan(self, write: Write, product: Native) -> list[Request] | Outcome:
        try:
            return self.hopeless(write) or (self.requests(write, product) if product else self.without_product(write))
        except Rejected as refusal:
            return Refused(str(refusal))

    def _conclude(self, write: Write, results: list[Result]) -> Outcome:
        if not (failures := [result for result in results if isinstance(result, CallFailed)]):
            return Done(self.row_id(write))
        if len(failures) < len(results):
            return Unknown(f"only a part of the change is stored: {failures[0]}")
        return self.outcome(write, failures[0])


def subject_of(row_id: str) -> int:
    return id_of(row_id.partition(" ")[0]) or 0


def part_of(row_id: str) -> str:
    return row_id.partition(" ")[2]

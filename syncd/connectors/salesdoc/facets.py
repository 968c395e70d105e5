"""Prices, stock, images and balances. Their rows are made up here, and are known by their subject."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.values import id_in
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unsent
from syncd.model.rows import Native, Page, Resource, Row, Write


class Facet(ABC):
    """A row's id is its subject's SD_id, followed by the name of the part where there are several: "d0_31 main"."""

    subject: ClassVar[str] = "product"
    part: ClassVar[str | None] = None

    def __init__(self, api: Api) -> None:
        self._api = api

    @abstractmethod
    def rows(self) -> list[Row]: ...

    @abstractmethod
    def by_id(self, ids: Collection[str]) -> list[Row]: ...

    @abstractmethod
    def write(self, writes: Sequence[Write]) -> list[Outcome]: ...

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        rows, size = self.rows(), self._api.settings.page_limit
        return (Page(rows[start : start + size]) for start in range(0, len(rows) or 1, size))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self.by_id(ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.by_id({self._id_of(create) for create in creates})

    def _row(self, subject: str, name: str | None = None, /, **data: object) -> Row:
        part = {self.part: name} if self.part else {}
        return Row(f"{subject} {name}" if name else subject, {**data, **part, self.subject: {"SD_id": subject}})

    def _id_of(self, write: Write) -> str:
        if write.current:
            return write.current.id
        subject = id_in(write.data, self.subject) or ""
        return f"{subject} {write.data.get(self.part) or MAIN}" if self.part else subject

    def _write_parts(
        self, writes: Sequence[Write], send: Callable[[str, dict[str, Native]], dict[str, Outcome]]
    ) -> list[Outcome]:
        """`send` takes a part's name and the data for each subject. It raises only if it has written nothing."""
        data = {self._id_of(write): write.data for write in writes}
        outcomes: dict[str, Outcome] = {}
        for name, subjects in by_part(data).items():
            try:
                sent = send(name, {subject: data[f"{subject} {name}"] for subject in subjects})
            except CallFailed as failure:
                sent = dict.fromkeys(subjects, unwritten(failure))
            outcomes |= {f"{subject} {name}": outcome for subject, outcome in sent.items()}
        return [as_row(outcomes[id], id) for id in map(self._id_of, writes)]


def by_part(ids: Collection[str]) -> dict[str, list[str]]:
    subjects = defaultdict(list)
    for id in ids:
        subject, _, name = id.partition(" ")
        subjects[name].append(subject)
    return subjects


def as_row(outcome: Outcome, id: str) -> Outcome:
    """A reply names the subject, or the warehouse."""
    return Done(id) if isinstance(outcome, Done) else outcome


def unwritten(failure: CallFailed) -> Outcome:
    if isinstance(failure, Rejected):
        return Refused(str(failure))
    return Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)

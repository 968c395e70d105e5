"""What the connector asks of each resource."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Protocol

from syncd.model.outcomes import Outcome
from syncd.model.rows import Page, Resource, Row, Write


class Book(Protocol):
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]: ...

    def fetch(self, ids: Collection[str]) -> list[Row]: ...

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]: ...

    def write(self, writes: Sequence[Write]) -> list[Outcome]: ...

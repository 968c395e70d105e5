"""What every resource has: the calls that it shares, and the way it learns the keys of new rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from syncd.connectors.infoapi.listing import Listing
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.session import Session
from syncd.connectors.infoapi.values import Cells, text_of
from syncd.connectors.infoapi.writing import Writing
from syncd.connectors.infoapi.years import Years
from syncd.model.errors import CallFailed
from syncd.model.outcomes import Done, Outcome, Unknown
from syncd.model.rows import Native, Page, Resource, Row, Write


@dataclass(frozen=True)
class Calls:
    session: Session
    listing: Listing
    writing: Writing
    years: Years


class Register(ABC):
    def __init__(self, calls: Calls, archive: Archive) -> None:
        self.calls, self.archive = calls, archive
        self.options = calls.session.options
        self.key = archive.columns.key
        self.cells = Cells(archive.columns, self.options.encoding)

    @abstractmethod
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]: ...

    @abstractmethod
    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]: ...

    @abstractmethod
    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]: ...

    @abstractmethod
    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]: ...

    def needed(self, resource: Resource) -> set[str]:
        return {*resource.fields, *([resource.reference] if resource.reference else ())}

    def wanted(self, resource: Resource, creates: Sequence[Write]) -> dict[str, set[str]]:
        """The keys to look up, by column."""
        columns = (*([resource.reference] if resource.reference else ()), *self.archive.columns.find_by)
        wanted = {column: {text_of(create.data, column) for create in creates} - {""} for column in columns}
        if resource.reference:
            wanted[resource.reference] |= {create.reference for create in creates if create.reference}
        return wanted

    def record(self, write: Write) -> Native:
        """A new row leaves its blanks out, so that the server's defaults apply."""
        data = {name: cell for name, cell in write.data.items() if write.current or cell is not None}
        return self.cells.record({**self.archive.write.constants, **data})

    def with_keys(self, resource: Resource, writes: Sequence[Write], outcomes: list[Outcome]) -> list[Outcome]:
        """Reads back the new rows whose keys the server did not name."""
        nameless = [write for write, outcome in zip(writes, outcomes, strict=True) if outcome == Done("")]
        found: dict[str | None, Outcome] = {}
        if nameless and resource.reference:
            with suppress(CallFailed):
                rows = self.find(resource, nameless)
                found = {text_of(row.data, resource.reference): Done(row.id, row.ids) for row in rows}
        lost = Unknown("it was stored, but its key is not known. Check `connector.reply.key` in the mapping.", False)
        return [
            found.get(write.reference, lost) if outcome == Done("") else outcome
            for write, outcome in zip(writes, outcomes, strict=True)
        ]

"""The base class of the resources' handlers, and the handler for a plain table: the items or the partners."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

from syncd.connectors.handlers import ResourceHandler
from syncd.connectors.infoapi.api.batches import Payload, Writing
from syncd.connectors.infoapi.api.errors import unsent
from syncd.connectors.infoapi.api.paging import Listing, ListPage, Years
from syncd.connectors.infoapi.api.session import Session
from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.api.values import Cells, text_of
from syncd.connectors.infoapi.options import Archive
from syncd.model.errors import CallFailed
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native, Page, Resource, Row, Write


@dataclass(frozen=True)
class Calls:
    """The ways to call the server, which all handlers share."""

    session: Session
    listing: Listing
    writing: Writing
    years: Years


class Handler(ResourceHandler):
    """Serves one resource through its list and write functions, and learns the keys of new rows."""

    def __init__(self, calls: Calls, archive: Archive) -> None:
        self.calls, self.archive = calls, archive
        self.options = calls.session.options
        self.key = archive.columns.key
        self.cells = Cells(archive.columns, self.options.encoding)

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


class Records(Handler):
    """Items or partners: one table each, the same in every business year."""

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        def begun(year: int) -> Iterator[ListPage]:
            pages = self.calls.listing.pages(self.archive.read, year, cursor, bookmark)
            return chain([next(pages)], pages)

        for list_page in self.calls.years.within_any(begun):
            yield Page(self._rows(resource, list_page.attachment), list_page.cursor, list_page.bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        """Asks again for what is missing until no more turns up, because a reply may have been cut short."""
        wanted = set(ids) - {""}
        rows = self._holding(resource, self.key, wanted)
        while more := self._holding(resource, self.key, wanted - {row.id for row in rows}, again=True):
            rows += more
        return rows

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        wanted = self.wanted(resource, creates)
        found = (row for column, keys in wanted.items() for row in self._holding(resource, column, keys))
        return list({row.id: row for row in found}.values())

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        sound = [write for write in writes if not self._changes_key(write)]
        sent = iter(self.with_keys(resource, sound, self._send(sound)) if sound else ())
        refusal = Refused(f"the API cannot change a {self.key}. Change it in the ERP.")
        return [refusal if self._changes_key(write) else next(sent) for write in writes]

    def _send(self, writes: Sequence[Write]) -> list[Outcome]:
        try:
            year = self.calls.years.for_writing(self.archive)
        except CallFailed as failure:
            return [unsent(failure)] * len(writes)
        outcomes = self.calls.writing.send(self.archive, year, [self._payload(write) for write in writes])
        return [self._named(write, outcome) for write, outcome in zip(writes, outcomes, strict=True)]

    def _changes_key(self, write: Write) -> bool:
        """Sent as it is, that would make a second row or overwrite another."""
        return write.current is not None and text_of(write.data, self.key) not in ("", write.current.id)

    def _payload(self, write: Write) -> Payload:
        record = self.record(write)
        if write.current:
            others = {name: cell for name, cell in record.items() if name.lower() != self.key.lower()}
            record = {self.key: write.current.id, **others}
        return {self.archive.write.table: [record]}

    def _named(self, write: Write, outcome: Outcome) -> Outcome:
        if not isinstance(outcome, Done):
            return outcome
        key = write.current.id if write.current else outcome.id or text_of(write.data, self.key)
        return Done(key, {self.key: key}) if key else outcome

    def _holding(self, resource: Resource, column: str, keys: set[str], again: bool = False) -> list[Row]:
        if not keys:
            return []
        listing, reader = self.calls.listing, self.archive.read
        ask = listing.counted if again else listing.holding
        attachments = self.calls.years.within_any(lambda year: list(ask(reader, year, column, keys)))
        rows = (row for attachment in attachments for row in self._rows(resource, attachment))
        return [row for row in rows if text_of(row.data, column) in keys]

    def needed(self, resource: Resource) -> set[str]:
        return super().needed(resource) | set(self.archive.columns.find_by)

    def _rows(self, resource: Resource, attachment: Attachment) -> list[Row]:
        rows = self.cells.rows(attachment, self.archive.read.table, self.needed(resource))
        return [Row(key := str(row[self.key]), row, {self.key: key}, stamp=self.cells.stamp(row)) for row in rows]

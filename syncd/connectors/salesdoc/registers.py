"""The resources that are lists in SalesDoc too: records and documents."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any
from uuid import uuid4

from syncd.connectors.salesdoc import reading
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.lookup import Lookup
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.outcomes import Outcome
from syncd.model.rows import Page, Resource, Row, Write


class Register:
    def __init__(self, api: Api, kind: Kind, writer: Writer) -> None:
        self._api = api
        self._kind = kind
        self._writer = writer
        self._lookup = Lookup(api, kind)
        self._paused: dict[str, Iterator[Page]] = {}

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A read that this worker paused goes on as it was, which spares asking for its last page again."""
        pages = self._paused.pop(bookmark.get("mark"), None) if bookmark else None
        self._paused.clear()
        pages = pages or reading.read(self._api, self._kind, resource.since, cursor, bookmark)
        for page in pages:
            mark = uuid4().hex
            try:
                yield Page(self._shown(page.rows), page.cursor, page.bookmark and {**page.bookmark, "mark": mark})
            except GeneratorExit:
                self._paused = {mark: pages} if page.bookmark else {}
                raise

    def fetch(self, ids: Collection[str]) -> list[Row]:
        return self._shown(self._lookup.fetch(ids))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._shown(self._lookup.find(creates, resource.since))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        return self._writer.write(self._kind, writes)

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        """Applied after paging, whose count needs every row."""
        return list(rows)

"""The resources that are lists in SalesDoc too: records and documents."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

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

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        for page in reading.read(self._api, self._kind, resource.since, cursor, bookmark):
            yield replace(page, rows=self._shown(page.rows))

    def fetch(self, ids: Collection[str]) -> list[Row]:
        return self._shown(self._lookup.fetch(ids))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._shown(self._lookup.find(creates, resource.since))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        return self._writer.write(self._kind, writes)

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        """Applied after paging, whose count needs every row."""
        return list(rows)

"""Units have no table. One is free text on an item, so every code exists as soon as it is wanted."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from syncd.connectors.infoapi.api.values import text_of
from syncd.connectors.infoapi.catalogue.products import ItemRecords
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Page, Resource, Row, Write

CODE = "code"


class Units(ItemRecords):
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        if not (column := self.options.items.unit):
            yield Page([])
            return
        if not bookmark and (seen := self.seen_units.take()):
            yield Page(self.fetch(resource, seen[0]), seen[1])
            return
        met = {""}
        for page in super().read(Resource(self.archive.name, frozenset({column})), cursor, bookmark):
            codes = {text_of(row.data, column).strip() for row in page.rows} - met
            met |= codes
            yield Page(self.fetch(resource, sorted(codes)), page.cursor, page.bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return [Row(code, {CODE: code}, {CODE: code}) for code in ids]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        codes = [write.current.id if write.current else text_of(write.data, CODE) for write in writes]
        return [Done(code, {CODE: code}) if code else Refused("a unit needs a code.") for code in codes]

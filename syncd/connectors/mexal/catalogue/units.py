"""Units. Mexal has no table of them, so they are collected from the articles."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from syncd.connectors.handlers import SeenUnits
from syncd.connectors.mexal.api.handlers import Handler, coded_row
from syncd.connectors.mexal.api.paging import Search, changed_since, where
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import cursor_at, text_of
from syncd.connectors.mexal.catalogue.products import ARTICLES, UNIT
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Page, Resource, Row, Write

_MOST_EXCLUDED = 50


class Units(Handler):
    """A unit is free text on an article, so every code exists as soon as it is wanted."""

    def __init__(self, session: Session, search: Search, seen_units: SeenUnits) -> None:
        super().__init__(session, search)
        self._seen_units = seen_units

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        codes, cursor = self._seen_units.take() or self._in_use(cursor)
        yield Page(self.fetch(resource, codes), cursor)

    def _in_use(self, cursor: str | None) -> tuple[list[str], str | None]:
        """After a page, asks only for articles with a unit that it has not met. A few requests cover any number."""
        met: set[str] = set()
        changed, clock, narrowing = changed_since(cursor), None, True
        while True:
            others = [*changed, *(where(UNIT, "<>", code) for code in sorted(met))]
            for list_page in self.search.pages(ARTICLES, [UNIT], [others, changed, []]):
                clock = clock or list_page.clock
                codes = {str(record.get(UNIT) or "") for record in list_page.records}
                # A unit that comes again shows that the server does not narrow the list.
                narrowing = narrowing and met.isdisjoint(codes) and len(met | codes) <= _MOST_EXCLUDED
                met |= codes
                if narrowing and codes and list_page.next:
                    break
            else:
                return sorted({code.strip() for code in met} - {""}), cursor_at(clock, self.settings)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return [coded_row(code, {"codice": code}) for code in ids]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        codes = [write.current.id if write.current else text_of(write.data, "codice").upper() for write in writes]
        return [Done(code, {"codice": code}) if code else Refused("a unit needs a code.") for code in codes]

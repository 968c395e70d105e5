"""Categories, which are made at the ERP's screens, and units, which have no table at all."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from syncd.connectors.mexal.archive import Archive, coded
from syncd.connectors.mexal.articles import ARTICLES, UNIT
from syncd.connectors.mexal.layout import Layout
from syncd.connectors.mexal.search import Search, changed_since, where
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.stamps import cursor_at
from syncd.connectors.mexal.values import key_of, text_of
from syncd.connectors.sightings import Sightings
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

CATEGORIES = "dati-generali/gruppi-merceologici"
_MOST_EXCLUDED = 50


class Categories(Archive):
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        yield Page(self._all(resource))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = set(ids)
        return [row for row in self._all(resource) if row.id in wanted]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._all(resource)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return [Refused("the API cannot write categories. Enter it under Gruppi merceologici.") for _ in writes]

    def _all(self, resource: Resource) -> list[Row]:
        fields = (resource.fields - {"path"}) | {"codice", "descrizione", "cod_grp_merc"}
        records = self.search.all(CATEGORIES, fields)
        if records:
            Layout(self.session, CATEGORIES).demand(fields.difference(*records))
        tree = {key_of(record, "codice"): {name: record.get(name) for name in fields} for record in records}
        return [coded(code, data | {"path": _path(code, tree)}) for code, data in tree.items()]


def _path(code: str, tree: Mapping[str, Native]) -> str:
    names: dict[str, str] = {}
    while code in tree and code not in names:
        names[code] = text_of(tree[code], "descrizione")
        code = str(tree[code]["cod_grp_merc"] or "").rstrip()
    return " / ".join(reversed(names.values()))


class Units(Archive):
    """A unit is free text on an article, so every code exists as soon as it is wanted."""

    def __init__(self, session: Session, search: Search, sightings: Sightings) -> None:
        super().__init__(session, search)
        self._sightings = sightings

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        codes, cursor = self._sightings.take() or self._in_use(cursor)
        yield Page(self.fetch(resource, codes), cursor)

    def _in_use(self, cursor: str | None) -> tuple[list[str], str | None]:
        """After a page, asks only for articles with a unit that it has not met. A few requests cover any number."""
        met: set[str] = set()
        changed, clock, narrowing = changed_since(cursor), None, True
        while True:
            others = [*changed, *(where(UNIT, "<>", code) for code in sorted(met))]
            for sheet in self.search.sheets(ARTICLES, [UNIT], [others, changed, []]):
                clock = clock or sheet.clock
                codes = {str(record.get(UNIT) or "") for record in sheet.records}
                # A unit that comes again shows that the server does not narrow the list.
                narrowing = narrowing and met.isdisjoint(codes) and len(met | codes) <= _MOST_EXCLUDED
                met |= codes
                if narrowing and codes and sheet.next:
                    break
            else:
                return sorted({code.strip() for code in met} - {""}), cursor_at(clock, self.settings)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return [coded(code, {"codice": code}) for code in ids]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        codes = [write.current.id if write.current else text_of(write.data, "codice").upper() for write in writes]
        return [Done(code, {"codice": code}) if code else Refused("a unit needs a code.") for code in codes]

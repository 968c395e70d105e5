"""Categories. The API only reads them, so they are made at the ERP's screens."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.handlers import Handler, coded_row
from syncd.connectors.mexal.api.values import key_of, text_of
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

CATEGORIES = "dati-generali/gruppi-merceologici"
_STAMP = "data_modifica"  # a day


class Categories(Handler):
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
        records = self.search.all(CATEGORIES, fields | {_STAMP})
        if records:
            Layout(self.session, CATEGORIES).demand(fields.difference(*records))
        tree = {key_of(record, "codice"): {name: record.get(name) for name in fields} for record in records}
        stamps = {key_of(record, "codice"): text_of(record, _STAMP) or None for record in records}
        rows = [coded_row(code, data | {"path": _path(code, tree)}) for code, data in tree.items()]
        return [replace(row, stamp=stamps[row.id]) for row in rows]


def _path(code: str, tree: Mapping[str, Native]) -> str:
    names: dict[str, str] = {}
    while code in tree and code not in names:
        names[code] = text_of(tree[code], "descrizione")
        code = str(tree[code]["cod_grp_merc"] or "").rstrip()
    return " / ".join(reversed(names.values()))

"""The fields of each resource: what `info=true` names, and what the connector makes up."""

from dataclasses import replace

from syncd.connectors.description import PLAIN, Shape
from syncd.connectors.mexal.articles import ARTICLES, NAME_SPLIT, Articles
from syncd.connectors.mexal.company import Company
from syncd.connectors.mexal.documents import MOVEMENTS, ORDERS
from syncd.connectors.mexal.layout import Layout
from syncd.connectors.mexal.presentation import DERIVED, VIRTUAL, line_fields
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.tables import CATEGORIES
from syncd.model.rows import Resource

_MADE_UP = {
    "units": "codice",
    "prices": "codice name amount",
    "stock": "codice name quantity alq_iva",
    "images": "codice image",
    "balances": "codice amount",
    "payments": "marker number date cod_conto order amount settles",
}
_PATHS = {"agents": "fornitori", "credit-notes": MOVEMENTS}
_NOT_ASKED = "name it in the entity's `options: {line_fields: [...]}`"


class Descriptions:
    def __init__(self, session: Session, company: Company) -> None:
        self._company = company
        self._session = session
        self._layouts: dict[str, Layout] = {}

    def of(self, resource: Resource) -> Shape:
        if resource.name in _MADE_UP:
            return Shape.of(_MADE_UP[resource.name].split(), complete=True)
        path = _PATHS.get(resource.name, resource.name)
        if path in (ORDERS, MOVEMENTS):
            return self._described("numero", path).plus(*VIRTUAL).plus(lines=self._lines(path, resource))
        if path == CATEGORIES:
            return self._categories().plus("path")
        return self._articles() if path == ARTICLES else self._described("codice", path)

    def _articles(self) -> Shape:
        """With the lengths that the company's parameters give."""
        code, name = self._company.code_length, self._company.name_length
        lengths = {"codice": code, "descrizione_agg": name and max(1, name - NAME_SPLIT)}
        limited = {field: replace(PLAIN, length=length) for field, length in lengths.items() if length}
        return self._described("codice", ARTICLES).plus(*Articles.virtual, **limited)

    def _lines(self, path: str, resource: Resource) -> Shape:
        """A build may describe the rows only as the arrays of the whole document."""
        rows = self._described("codice_articolo", f"{path}/righe")
        if not rows.complete and (whole := self._described("codice_articolo", path)).complete:
            rows = replace(whole, complete=False)
        return rows.reading_only(line_fields(resource), _NOT_ASKED).plus(*DERIVED)

    def _categories(self) -> Shape:
        """A small table may ignore `info`."""
        described = self._described("codice", CATEGORIES)
        return described if described.complete else Shape.sampled(Search(self._session).all(CATEGORIES, ()))

    def _described(self, key: str, path: str) -> Shape:
        """A description without the key is of something else."""
        names = self._layouts.setdefault(path, Layout(self._session, path)).described()
        if key not in names:
            return Shape(unknown=f"{path}?info=true gave no list of its fields")
        return Shape(dict.fromkeys(map(str, names), PLAIN), complete=True)

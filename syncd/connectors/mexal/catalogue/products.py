"""Products, which Mexal calls articles.

Prices and stock are fields of the article too. Their rows have ids such as "TEA-250 main": the article's code, a blank,
and the name of the list or warehouse.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.handlers import SeenUnits
from syncd.connectors.mexal.api.company import Company, CompanyTables
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.handlers import CodedHandler
from syncd.connectors.mexal.api.paging import ListPage, Search
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import plain_record, text_of, wire_text
from syncd.connectors.mexal.catalogue.kits import is_kit
from syncd.model import wire
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import DeferredRows, Native, Resource, Row, Write

ARTICLES = "articoli"
UNIT = "um_principale"
NAME_SPLIT = 16  # descrizione holds this much of a name, and descrizione_agg the rest

_DESCRIPTION_ROWS = 5
_ROW_WIDTH = 72
_BREAK = "¶"
_HARD_BLANK = "\N{NO-BREAK SPACE}"


class Articles(CodedHandler):
    path = ARTICLES
    needs = frozenset({"gest_annullato", "gest_precanc"})
    virtual: ClassVar[Mapping[str, str]] = {
        "active": "gest_annullato",
        "description": "descr_estesa",
        "vat_rate": "alq_iva",
        "kit": "gest_dba",
    }

    def __init__(self, session: Session, search: Search, company: Company, units: SeenUnits | None = None) -> None:
        super().__init__(session, search)
        self.tables = CompanyTables(self.settings, search)
        self.company = company
        self._units = units

    def page_rows(self, resource: Resource, list_page: ListPage, codes: list[str], cursor: Any) -> Sequence[Row]:
        """Most pages of a sweep are as they were, so their rows are made only if they are wanted."""
        rows: Sequence[Row]
        if self._lacking(resource, list_page.natives):
            rows = self._rows(resource, list_page.records)
            articles = [row.data for row in rows]
        else:
            articles = list_page.natives
            fingerprint = wire.fingerprint((articles, self._vat_rates(articles), self.settings.kits))
            rows = DeferredRows([*dict.fromkeys(codes)], fingerprint, lambda: self._rows(resource, list_page.records))
        if self._units and UNIT in resource.fields:
            self._units.note(map(str.strip, {str(article.get(UNIT) or "") for article in articles}), cursor)
        return rows

    def _vat_rates(self, natives: list[Native]) -> dict[str, object]:
        """By code. They depend on the company's exemptions too."""
        codes = {str(native.get("alq_iva") or "") for native in natives}
        return {code: self.tables.rate(plain_record({"alq_iva": code})["alq_iva"]) for code in codes}

    def present(self, data: Native) -> Native:
        """Whatever this goes by, besides the article, belongs in the fingerprint of `page_rows`."""
        data["active"] = "S" not in (data["gest_annullato"], data["gest_precanc"])
        data["description"] = description_of(data.get("descr_estesa") or {})
        data["vat_rate"] = self.tables.rate(data.get("alq_iva"))
        data["kit"] = (is_kit(data) and self.settings.kits is not False) or None
        return data

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        """A single read for each new code would double the requests, and the ERP refuses a duplicate anyway."""
        tried = {article_code(write.data.get("codice")) for write in creates if write.tried}
        new = {article_code(write.data.get("codice")) for write in creates} - tried
        return self.fetch(resource, tried) + [row for row in self.having(resource, "codice", new) if row.id in new]

    def create(self, data: Native) -> Outcome:
        code = article_code(data.get("codice"))
        if not code:
            return Refused("an article needs a code. Give the product a SKU.")
        with nothing_stored():
            longest = self.company.code_length
        if longest and len(code) > longest:  # a server that cuts it could give two products one code
            return Refused(f"the company's article codes have {longest} characters at most. Shorten the SKU {code}.")
        given = {name: value for name, value in self.changes(data, {}).items() if value is not None}
        defaults = {"descrizione_agg": "", "alq_iva": self.settings.vat_rate, "um_principale": self.settings.unit}
        try:
            self.session.post(self.path, self.layout.encode(defaults | given | {"codice": code}))
        except Rejected as refusal:
            if self.stamp_of(code) is None:  # a duplicate has no wording to rely on
                raise
            return Refused(f"there is already an article {code} ({refusal})", holder=code)
        return Done(code, {"codice": code})

    def changes(self, data: Native, current: Native) -> Native:
        changes = dict(data)
        active = changes.pop("active", None)
        if active is not None:
            changes["gest_annullato"] = "N" if active else "S"
        if active and current.get("gest_precanc") == "S":
            changes["gest_precanc"] = "N"
        if changes.get("descrizione_agg"):
            with nothing_stored():
                longest = self.company.name_length
            rest = wire_text("descrizione_agg", changes["descrizione_agg"])
            changes["descrizione_agg"] = rest[: max(0, longest - NAME_SPLIT)] if longest else rest
        if "description" in changes:
            rows = description_rows(wire_text("description", changes.pop("description")))
            changes["descr_estesa"] = {at: row for at, row in rows.items() if row or current} or None
        if (rate := changes.pop("vat_rate", None)) is not None:
            changes["alq_iva"] = self.tables.code(rate, current.get("alq_iva"))
        return changes


def article_code(value: object) -> str:
    return wire_text("codice", value).rstrip().upper()


def description_of(rows: Mapping[str, str]) -> str:
    """A short row ends a line. A full one runs on, and may have lost one trailing blank."""
    if not rows:
        return ""
    if len(rows) == 1 and "1" in rows:
        return str(rows["1"] or "").replace(_BREAK, "\n").strip()
    text = ""
    for at in range(1, _DESCRIPTION_ROWS + 1):
        row = str(rows.get(str(at)) or "").rstrip(" ")
        if len(row) == _ROW_WIDTH and row.endswith(_HARD_BLANK):
            row = row[:-1] + " "
        text += row.ljust(_ROW_WIDTH) if len(row) >= _ROW_WIDTH - 1 else row + "\n"
    return text.replace(_BREAK, "\n").strip()


def description_rows(text: str) -> dict[str, str]:
    """A text of up to 360 characters in the five rows of descr_estesa, such that it reads back unchanged.

    One row for each line where that fits; otherwise the rows are filled up, with a sign for each line break.
    """
    by_line = _numbered([row for line in text.split("\n") for row in _cut(line) or [""]])
    return by_line if description_of(by_line) == text else _numbered(_cut(text.replace("\n", _BREAK)))


def named_row(article: Row, name: str, data: Native) -> Row:
    code = article.id
    return Row(f"{code} {name}", data | {"codice": code, "name": name}, {"codice": code}, stamp=article.stamp)


def code_and_name(write: Write) -> tuple[str, str]:
    data = write.current.data if write.current else write.data
    return article_code(data.get("codice")), text_of(data, "name")


def ids_of(writes: Iterable[Write]) -> list[str]:
    return [" ".join(code_and_name(write)) for write in writes]


def only_products(articles: Iterable[Row]) -> list[Row]:
    """Goods, kits and services."""
    return [article for article in articles if text_of(article.data, "tipologia") in ("A", "C", "Z", "")]


def only_stocked(articles: Iterable[Row]) -> list[Row]:
    """Kits and services have no stock of their own."""
    return [article for article in articles if text_of(article.data, "tipologia") in ("A", "")]


def _cut(text: str) -> list[str]:
    rows = [text[at : at + _ROW_WIDTH] for at in range(0, len(text), _ROW_WIDTH)]
    return [row[:-1] + _HARD_BLANK if len(row) == _ROW_WIDTH and row.endswith("  ") else row for row in rows]


def _numbered(rows: list[str]) -> dict[str, str]:
    return {str(at): row for at, row in enumerate([*rows, *[""] * _DESCRIPTION_ROWS][:_DESCRIPTION_ROWS], 1)}

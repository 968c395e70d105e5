"""Products."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.mexal.archive import CodedArchive
from syncd.connectors.mexal.company import Company
from syncd.connectors.mexal.descriptions import description_of, rows_for
from syncd.connectors.mexal.failures import nothing_stored
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.tariffs import Tariffs
from syncd.connectors.mexal.values import wire_text
from syncd.connectors.sightings import Sightings
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

ARTICLES = "articoli"
UNIT = "um_principale"
NAME_SPLIT = 16  # descrizione holds this much of a name, and descrizione_agg the rest


class Articles(CodedArchive):
    path = ARTICLES
    needs = frozenset({"gest_annullato", "gest_precanc"})
    virtual: ClassVar[Mapping[str, str]] = {
        "active": "gest_annullato",
        "description": "descr_estesa",
        "vat_rate": "alq_iva",
    }

    def __init__(self, session: Session, search: Search, company: Company, units: Sightings | None = None) -> None:
        super().__init__(session, search)
        self.tariffs = Tariffs(self.settings, search)
        self.company = company
        self._units = units

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        for page in super().read(resource, cursor, bookmark):
            if self._units and UNIT in resource.fields:
                self._units.note(map(str.strip, {str(row.data.get(UNIT) or "") for row in page.rows}), page.cursor)
            yield page

    def present(self, data: Native) -> Native:
        data["active"] = "S" not in (data["gest_annullato"], data["gest_precanc"])
        data["description"] = description_of(data.get("descr_estesa") or {})
        data["vat_rate"] = self.tariffs.rate(data.get("alq_iva"))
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
            rows = rows_for(wire_text("description", changes.pop("description")))
            changes["descr_estesa"] = {at: row for at, row in rows.items() if row or current} or None
        if (rate := changes.pop("vat_rate", None)) is not None:
            changes["alq_iva"] = self.tariffs.code(rate, current.get("alq_iva"))
        return changes


def article_code(value: object) -> str:
    return wire_text("codice", value).rstrip().upper()

"""Customers and suppliers, among whom are the agents, with their tax numbers, nationality and invoicing data."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from syncd.connectors.mexal.api.handlers import CodedHandler
from syncd.connectors.mexal.api.session import in_parallel
from syncd.connectors.mexal.api.values import text_of
from syncd.merge.identifiers import personal_fiscal_code
from syncd.model.entities import MAIN
from syncd.model.errors import BadReply, Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Remark, Resource, Row, Write

_CODE = r"[0-9]{3}\.[0-9]{5}"

_VAT_WIDTH = 15  # the rest of a longer number goes in ext_piva_estera

_NAMES = ("cognome", "nome")
_NO_NAMES = Remark("gest_per_fisica", "", "notes", withholds=_NAMES)
_E_INVOICE = ("codice_sdi", "pec", "codice_fiscale")  # any of them tells where an Italian's invoice goes

_EU = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE LT LU LV MT NL PL PT RO SE SI SK"
_NATIONALITY = {"IT": "I", "SM": "R", "VA": "V"}
_COUNTRY_OF_PREFIX = {"EL": "GR", "XI": "GB"}
_VAT_PREFIX = re.compile("[A-Z]{2}(?=[A-Z]{0,2}[0-9])")  # a person's codice fiscale opens with six letters


class Accounts(CodedHandler):
    needs = frozenset({"partita_iva", "ext_piva_estera", "codice_fiscale", "gest_no_piva"})

    @abstractmethod
    def defaults(self) -> Native:
        """What a new account needs besides its data."""

    def present(self, data: Native) -> Native:
        return data | {"partita_iva": text_of(data, "partita_iva") + text_of(data, "ext_piva_estera")}

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        vats = {vat for w in creates for vat in _vat_spellings(text_of(w.data, "partita_iva"), self._country(w.data))}
        emails = {text_of(write.data, "email") for write in creates}
        searches = [
            (resource.reference or "cod_alternativo", {write.reference or "" for write in creates}, False),
            ("partita_iva", vats, False),
            ("codice_fiscale", {text_of(write.data, "fiscal_code") for write in creates}, False),
            ("email", emails | {email.lower() for email in emails}, True),  # a build may heed case all the same
        ]
        found = in_parallel(lambda search: self.having(resource, *search), searches)
        return list({row.id: row for rows in found for row in rows}.values())

    def create(self, data: Native) -> Outcome:
        defaults = self.defaults() | {"valuta": self.settings.currency_id}
        complete = self.changes({"cod_paese": None, "partita_iva": None} | data, {})
        given = {name: value for name, value in complete.items() if value not in (None, "")}
        try:
            code = self.session.post(self.path, self.layout.encode(defaults | given))
        except Rejected as refusal:
            return self.refusal(str(refusal))
        if not re.fullmatch(_CODE, code):
            raise BadReply("the reply does not give the new account's code. Check that no proxy drops `Location`.")
        return Done(code, {"codice": code})

    def changes(self, data: Native, current: Native) -> Native:
        changes = dict(data)
        after = current | data
        if "cod_paese" in data:
            changes["cod_paese"] = country = self._country(after)
            changes["tp_nazionalita"] = data.get("tp_nazionalita") or nationality(country)
        if "partita_iva" in data:
            vat = text_of(data, "partita_iva")
            changes["partita_iva"] = vat[:_VAT_WIDTH]
            if vat[_VAT_WIDTH:] or text_of(current, "ext_piva_estera"):
                changes["ext_piva_estera"] = vat[_VAT_WIDTH:]
        if "partita_iva" in data or "codice_fiscale" in data:
            untaxed = not (text_of(after, "partita_iva") or text_of(after, "codice_fiscale"))
            if untaxed != (current.get("gest_no_piva") == "S"):
                changes["gest_no_piva"] = "S" if untaxed else "N"
        return changes

    def refusal(self, cause: str) -> Refused:
        holder = re.search(rf"esiste gi.*<\s*({_CODE})\s*>", cause)
        return Refused(cause, holder[1] if holder else None)

    def _country(self, data: Native) -> str:
        given = text_of(data, "cod_paese").upper()
        return given or _country_of(text_of(data, "partita_iva")) or self.settings.country


class Customers(Accounts):
    path = "clienti"
    virtual: ClassVar[Mapping[str, str]] = {
        "fiscal_code": "codice_fiscale",
        "person": "gest_per_fisica",
        "price_list": "cod_listino",
    }

    def defaults(self) -> Native:
        return {"codice": f"{self.settings.customer_ledger}.AUTO", "cod_listino": self.settings.price_list}

    def present(self, data: Native) -> Native:
        """Without `invoicing_data`, a fiscal code that a buyer typed for a VAT number was stored as that."""
        shown = super().present(data)
        if self.settings.invoicing_data:
            shown["fiscal_code"] = text_of(data, "codice_fiscale") or personal_fiscal_code(shown["partita_iva"])
        if "gest_per_fisica" in data:
            shown["person"] = data["gest_per_fisica"] == "S"
        if "cod_listino" in data:
            lists = self.settings.list_ids.items()
            shown["price_list"] = next((name for name, id in lists if id == data["cod_listino"]), MAIN)
        return shown

    def changes(self, data: Native, current: Native) -> Native:
        real = {self.virtual.get(name, name): value for name, value in data.items()}
        if "price_list" in data:
            real["cod_listino"] = self.settings.list_ids.get(data["price_list"], self.settings.price_list)
        if "person" in data:
            real["gest_per_fisica"] = "S" if data["person"] else "N"
        changes = super().changes(real, current)
        return changes | self._implied(changes, current) if self.settings.invoicing_data else changes

    def _implied(self, changes: Native, current: Native) -> Native:
        """A company has no first name, and an Italian account that says where invoices go gets electronic ones."""
        after, implied = current | changes, {}
        if after.get("gest_per_fisica") != "S" and (not current or "gest_per_fisica" in changes):
            implied = dict.fromkeys(_NAMES, "")
        is_told = any(text_of(changes, name) for name in _E_INVOICE)
        if is_told and self._country(after) == "IT" and not text_of(after, "gest_fatt_el"):
            implied["gest_fatt_el"] = "S"
        return implied

    def _fields(self, resource: Resource) -> frozenset[str]:
        more = {"gest_per_fisica", "gest_fatt_el", "cod_paese"} if self.settings.invoicing_data else set()
        return super()._fields(resource) | more

    def _rows(self, resource: Resource, records: list[Native]) -> list[Row]:
        """The names are a person's own. A company's are neither read nor written."""
        rows = super()._rows(resource, records)
        if not self.settings.invoicing_data:
            return rows
        return [row if row.data["person"] else replace(row, remarks=(_NO_NAMES,)) for row in rows]


class Suppliers(Accounts):
    path = "fornitori"

    def defaults(self) -> Native:
        return {"codice": f"{self.settings.supplier_ledger}.AUTO"}

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        names = {text_of(write.data, "ragione_sociale") for write in creates}
        rows = super().find(resource, creates) + self.having(resource, "ragione_sociale", names, any_case=True)
        return list({row.id: row for row in rows}.values())


def nationality(country: str) -> str:
    return _NATIONALITY.get(country, "C" if country in _EU.split() else "E")


def _country_of(vat: str) -> str | None:
    prefix = _VAT_PREFIX.match(_compact(vat))
    return _COUNTRY_OF_PREFIX.get(prefix[0], prefix[0]) if prefix else None


def _vat_spellings(vat: str, country: str) -> set[str]:
    """What partita_iva may hold for this number, since it is stored as it was typed."""
    compact = _compact(vat)
    if not compact:
        return set()
    other = compact[2:] if _VAT_PREFIX.match(compact) else ("EL" if country == "GR" else country) + compact
    return {form[:_VAT_WIDTH] for form in (vat.upper(), compact, other)}


def _compact(vat: str) -> str:
    return re.sub("[^A-Z0-9]", "", vat.upper())

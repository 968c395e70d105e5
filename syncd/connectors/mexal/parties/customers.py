"""Customers and suppliers, among whom are the agents, with their VAT numbers and nationality."""

import re
from abc import abstractmethod
from collections.abc import Sequence

from syncd.connectors.mexal.api.handlers import CodedHandler
from syncd.connectors.mexal.api.session import in_parallel
from syncd.connectors.mexal.api.values import text_of
from syncd.model.errors import BadReply, Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Resource, Row, Write

_CODE = r"[0-9]{3}\.[0-9]{5}"

_VAT_WIDTH = 15  # the rest of a longer number goes in ext_piva_estera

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

    def defaults(self) -> Native:
        return {"codice": f"{self.settings.customer_ledger}.AUTO", "cod_listino": self.settings.price_list}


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

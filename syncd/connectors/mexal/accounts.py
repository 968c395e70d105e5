"""Customers and suppliers, among whom are the agents."""

import re
from abc import abstractmethod
from collections.abc import Sequence

from syncd.connectors.mexal import tax
from syncd.connectors.mexal.archive import CodedArchive
from syncd.connectors.mexal.session import at_once
from syncd.connectors.mexal.values import text_of
from syncd.model.errors import BadReply, Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Resource, Row, Write

_CODE = r"[0-9]{3}\.[0-9]{5}"


class Accounts(CodedArchive):
    needs = frozenset({"partita_iva", "ext_piva_estera", "codice_fiscale", "gest_no_piva"})

    @abstractmethod
    def defaults(self) -> Native:
        """What a new account needs besides its data."""

    def present(self, data: Native) -> Native:
        return data | {"partita_iva": text_of(data, "partita_iva") + text_of(data, "ext_piva_estera")}

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        vats = {vat for w in creates for vat in tax.spellings(text_of(w.data, "partita_iva"), self._country(w.data))}
        emails = {text_of(write.data, "email") for write in creates}
        searches = [
            (resource.reference or "cod_alternativo", {write.reference or "" for write in creates}, False),
            ("partita_iva", vats, False),
            ("email", emails | {email.lower() for email in emails}, True),  # a build may heed case all the same
        ]
        found = at_once(lambda search: self.having(resource, *search), searches)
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
            changes["tp_nazionalita"] = data.get("tp_nazionalita") or tax.nationality(country)
        if "partita_iva" in data:
            vat = text_of(data, "partita_iva")
            changes["partita_iva"] = vat[: tax.VAT_WIDTH]
            if vat[tax.VAT_WIDTH :] or text_of(current, "ext_piva_estera"):
                changes["ext_piva_estera"] = vat[tax.VAT_WIDTH :]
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
        return given or tax.country_of(text_of(data, "partita_iva")) or self.settings.country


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

"""Customers, suppliers and delivery addresses."""

import re
from string import ascii_uppercase

from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.fields import Layout
from syncd.sandbox.mexal.resource import Resource

_ODD_WEIGHTS = (1, 0, 5, 7, 9, 13, 15, 17, 19, 21, 2, 4, 18, 20, 11, 3, 6, 8, 12, 14, 16, 10, 22, 25, 24, 23)


class Accounts(Resource):
    def __init__(self, company: Company, layout: Layout) -> None:
        super().__init__(company, layout)
        self._holders: dict[Key, str] = {}  # account by ledger and VAT number

    def complete(self, context: Context, values: Record) -> Record:
        code = re.fullmatch(r"([0-9]{3})\.(AUTO|(?!0{5})[0-9]{5})", values.get("codice", ""))
        if not code:
            raise Refusal("Codice conto errato")
        require(code[1] in self.company.ledgers[self.layout.name], f"Mastro {code[1]} errato")
        return values | {"codice": self._next_free(code[1])} if code[2] == "AUTO" else values

    def check(self, record: Record, old: Record) -> None:
        company = self.company
        require(record.get("ragione_sociale"), "Ragione sociale obbligatoria")
        require(record.get("tp_nazionalita"), "Tipo nazionalita' obbligatorio")
        require(record.get("cod_paese") or not company.quirks.country_required, "Codice paese obbligatorio")
        _check_country(record)
        if "cod_listino" in self.layout.fields:
            require(1 <= record.get("cod_listino", 0) <= 999, "Il listino deve essere compreso tra 1 e 999")
            company.check_reference("listini", record["cod_listino"], "Listino inesistente")
        require((record.get("valuta", 0),) in company.archives["valute"], "Valuta estera errata")
        require(":" not in record.get("cod_alternativo", ""), "Carattere non ammesso nel codice alternativo")
        company.check_reference("pagamenti", record.get("cod_pagamento"), "Pagamento inesistente")
        company.check_reference("fornitori", record.get("cod_agente"), "Agente inesistente")
        if record.get("assog_iva"):
            company.check_vat(record["assog_iva"])
        self._check_tax_ids(record)

    def store(self, record: Record, old: Record) -> None:
        if old:
            self._holders.pop(_vat_key(old), None)
        if record.get("partita_iva"):
            self._holders[_vat_key(record)] = record["codice"]
        ledger, number = record["codice"].split(".")
        self.company.counters["conti", ledger] = max(self.company.counters["conti", ledger], int(number))
        super().store(record, old)

    def delete(self, context: Context, key: Key) -> None:
        record = self.find(context, key)
        require(not self.company.uses["conti", key[0]], "Conto movimentato, cancellazione negata")
        self._holders.pop(_vat_key(record), None)
        self.archive.remove(key)

    def _next_free(self, ledger: str) -> str:
        last = self.company.counters["conti", ledger]
        for numbers in (range(last + 1, 100_000), range(1, last)):
            for number in numbers:
                if (code := f"{ledger}.{number:05}",) not in self.archive:
                    return code
        raise Refusal(f"Mastro {ledger} esaurito")

    def _check_tax_ids(self, record: Record) -> None:
        vat, fiscal = record.get("partita_iva", ""), record.get("codice_fiscale", "")
        require(vat or fiscal or record.get("gest_no_piva") == "S", "Partita iva e codice fiscale assenti")
        holder = self._holders.get(_vat_key(record), record["codice"])
        cause = f"La partita iva esiste gia' con altro codice nello stesso gruppo/mastro <{holder}>"
        require(holder == record["codice"], cause)
        if self.company.quirks.verify_check_digits and record["tp_nazionalita"] == "I":
            require(not vat or _is_vat_number(vat.removeprefix("IT")), "Partita iva errata")
            require(not fiscal or _is_vat_number(fiscal) or _is_fiscal_code(fiscal), "Codice fiscale errato")


class Addresses(Resource):
    def complete(self, context: Context, values: Record) -> Record:
        if self.company.quirks.address_id_required:
            require(values.get("id"), "Campo 'id' obbligatorio")
            return values
        require(not values.get("id") or context.at_screen, "Il campo 'id' viene assegnato dal gestionale")
        return values | {"id": values.get("id") or str(self.company.counters[(self.layout.name,)] + 1)}

    def check(self, record: Record, old: Record) -> None:
        key, archives = (record.get("cod_conto", ""),), self.company.archives
        require(key in archives["clienti"] or key in archives["fornitori"], "Codice conto inesistente")
        _check_country(record)

    def store(self, record: Record, old: Record) -> None:
        if record["id"].isdecimal():
            counter = (self.layout.name,)
            self.company.counters[counter] = max(self.company.counters[counter], int(record["id"]))
        super().store(record, old)


def _check_country(record: Record) -> None:
    require(re.fullmatch("([A-Z]{2})?", record.get("cod_paese", "")), "Codice paese errato")


def _vat_key(record: Record) -> Key:
    return record["codice"][:3], record.get("partita_iva", "") + record.get("ext_piva_estera", "")


def _is_vat_number(text: str) -> bool:
    if not re.fullmatch("[0-9]{11}", text):
        return False
    doubled = sum(sum(divmod(2 * int(digit), 10)) for digit in text[1::2])
    return (doubled + sum(map(int, text[::2]))) % 10 == 0


def _is_fiscal_code(text: str) -> bool:
    if not re.fullmatch("[A-Z0-9]{16}", text):
        return False
    ranks = [int(sign) if sign.isdigit() else ascii_uppercase.index(sign) for sign in text[:15]]
    total = sum(_ODD_WEIGHTS[rank] for rank in ranks[::2]) + sum(ranks[1::2])
    return ascii_uppercase[total % 26] == text[15]

"""What all collections share, and the rules for articles, accounts and addresses. A refused write stores nothing."""

import base64
import re
from collections.abc import Callable, Iterator
from string import ascii_uppercase
from urllib.parse import quote, unquote

from syncd.sandbox.mexal.company import Archive, Company, Context
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.fields import Entry, Field, Key, Kind, Layout, Record, merged
from syncd.sandbox.mexal.layouts import MOVED, ORDERED
from syncd.sandbox.mexal.search import SearchIndex

NAME_SPLIT = 16

_ODD_WEIGHTS = (1, 0, 5, 7, 9, 13, 15, 17, 19, 21, 2, 4, 18, 20, 11, 3, 6, 8, 12, 14, 16, 10, 22, 25, 24, 23)

_DECODERS: dict[str, Callable[[str], bytes]] = {
    "hex": lambda text: base64.b16decode(text, casefold=True),
    "base32": lambda text: base64.b32decode(text + "=" * (-len(text) % 8), casefold=True),
}


class Resource:
    derived: frozenset[str] = frozenset()  # the fields that `view` adds
    optional_key_parts = 0
    search_index: SearchIndex | None = None

    def __init__(self, company: Company, layout: Layout) -> None:
        self.company = company
        self.layout = layout
        self.listed = layout

    @property
    def archive(self) -> Archive:
        return self.company.archives[self.layout.name]

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        return self.archive.after(after)

    def view(self, context: Context, record: Record) -> Record:
        return record

    def find(self, context: Context, key: Key) -> Record:
        if record := self.archive.get(key):
            return record
        raise Missing(key)

    def read(self, context: Context, key: Key) -> Record:
        return self.view(context, self.find(context, key))

    def create(self, context: Context, body: Record) -> Key:
        record = self.complete(context, self.values(context, body))
        require(self.layout.key(record) not in self.archive, "Codice gia' presente in archivio")
        self.check(record, {})
        self.store(self.company.stamped(record, context), {})
        return self.layout.key(record)

    def revise(self, context: Context, key: Key, body: Record) -> None:
        old = self.find(context, key)
        record = merged(old, self.changes(context, old, body))
        self.check(record, old)
        self.store(self.company.stamped(record, context), old)

    def delete(self, context: Context, key: Key) -> None:
        self.find(context, key)
        self.archive.remove(key)

    def values(self, context: Context, body: Record) -> Record:
        return self.layout.read(body, self.company.quirks, privileged=context.at_screen)

    def changes(self, context: Context, old: Record, body: Record) -> Record:
        values = self.values(context, body)
        for name in self.layout.keys:
            sent = name in values or context.at_screen or not self.company.quirks.keys_required_in_put
            require(sent, f"Campo chiave '{name}' obbligatorio")
            require(values.get(name, old[name]) == old[name], f"Campo chiave '{name}' non modificabile")
        self.check_lock(old, values.get("data_ult_mod"))
        return values

    def check_lock(self, record: Record, stamp: str | None) -> None:
        unchanged = stamp in (None, record.get("data_ult_mod"))
        require(unchanged or not self.company.quirks.optimistic_lock, "Dati modificati da un altro terminale")

    def complete(self, context: Context, values: Record) -> Record:
        """Fills in what the ERP gives a new record."""
        return values

    def check(self, record: Record, old: Record) -> None:
        """Raises a refusal unless `record` may take the place of `old`, which is empty for a new one."""

    def store(self, record: Record, old: Record) -> None:
        self.archive.put(self.layout.key(record), record)


class Articles(Resource):
    derived = frozenset(MOVED + ORDERED)

    def __init__(self, company: Company, layout: Layout) -> None:
        super().__init__(company, layout)
        self.search_index = SearchIndex(self.archive, "codice")

    def view(self, context: Context, record: Record) -> Record:
        return record | self.company.stock.counters(record["codice"], context.year, context.warehouse)

    def complete(self, context: Context, values: Record) -> Record:
        return {"tipologia": "A", "dt_creazione": self.company.today()} | values

    def check(self, record: Record, old: Record) -> None:
        company = self.company
        require(record.get("codice"), "Codice articolo obbligatorio")
        require(record.get("descrizione"), "Descrizione obbligatoria")
        company.check_vat(record.get("alq_iva"))
        company.check_reference("gruppi-merceologici", record.get("cod_grp_merc"), "Gruppo merceologico inesistente")
        require(0 <= record.get("decimali_qta", 0) <= 6, "Numero di decimali errato")
        for price_list in record.get("prz_listino", {}):
            company.check_reference("listini", price_list, f"Listino {price_list} inesistente")

    def store(self, record: Record, old: Record) -> None:
        name = record["descrizione"].ljust(NAME_SPLIT) + record.get("descrizione_agg", "")
        number = old.get("nr_record") or self.company.count("articoli")
        super().store(record | {"descr_completa": name.rstrip(" "), "nr_record": number}, old)

    def delete(self, context: Context, key: Key) -> None:
        self.find(context, key)
        unused = not self.company.uses["articoli", key[0]]
        require(unused or self.company.quirks.delete_used_articles, "Articolo movimentato, cancellazione negata")
        self.archive.remove(key)
        if unused:
            self.company.stock.forget(key[0])
        aliases = self.company.archives["alias-articoli"]
        for alias in [alias for alias, record in aliases.after(()) if record["cod_articolo"] == key[0]]:
            aliases.remove(alias)


class Aliases(Resource):
    def check(self, record: Record, old: Record) -> None:
        for name in self.layout.keys:
            require(record.get(name, "") != "", f"Campo '{name}' obbligatorio")
        self.company.check_reference("articoli", record["cod_articolo"], "Codice articolo non trovato")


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


def key_from_path(resource: Resource, segment: str, encoding: str | None) -> Key:
    text = unquote(segment)
    require("/" not in text and "\\" not in text, "Carattere non ammesso nella chiave")
    require(encoding is None or encoding in _DECODERS, f"Codifica '{encoding}' non gestita")
    return key_from_text(resource, text, encoding)


def key_from_text(resource: Resource, text: str, encoding: str | None = None) -> Key:
    names = resource.layout.keys
    parts = text.split("+") if len(names) > 1 else [text]
    if not len(names) - resource.optional_key_parts <= len(parts) <= len(names):
        raise Missing(text)
    return tuple(
        _key_part(resource.layout.fields[name], part, encoding) for name, part in zip(names, parts, strict=False)
    )


def key_to_path(key: Key) -> str:
    return "+".join(quote(str(part), safe="") for part in key if part != "")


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


def _key_part(field: Field, text: str, encoding: str | None) -> int | str:
    if field.kind is Kind.INTEGER:
        if not re.fullmatch("[0-9]{1,12}", text):
            raise Missing(text)
        return int(text)
    try:
        return _DECODERS[encoding](text).decode() if encoding else text
    except ValueError:
        raise Refusal(f"Chiave non codificata in {encoding}") from None

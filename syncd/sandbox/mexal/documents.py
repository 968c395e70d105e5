"""What orders and movements share: a header, rows, numbers by year, and their effect on stock."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from syncd.sandbox.mexal.archive import Archive, Entry, Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.fields import Field, Layout, merged
from syncd.sandbox.mexal.layouts import MAX_ROWS, array
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.mexal.rows import as_arrays, checked_row, lines, take_rows, with_rows
from syncd.sandbox.mexal.stock import Posting

LAST_NUMBER = 999_999
SUPPLIERS_OWN = ("BF", "FF")  # these bear the number that the supplier gave them
_ARCHIVES = dict.fromkeys(("OC", "OX", "BC", "FT", "CO", "NC"), ("clienti",))
_ARCHIVES |= dict.fromkeys(("OF", "BF", "FF"), ("fornitori",))
_INTERNAL = ("CL", "SL")


class Documents(Resource, ABC):
    def __init__(self, company: Company, header: Layout, row: dict[str, Field], kinds: tuple[str, ...]) -> None:
        arrays = {name: array(field, MAX_ROWS) for name, field in row.items()}
        super().__init__(company, Layout(header.name, header.keys, header.fields | arrays))
        self.listed = header
        self.row = row
        self.kinds = kinds

    @abstractmethod
    def shelf(self, year: int) -> Archive:
        """Where a year's documents are kept."""

    @abstractmethod
    def place(self, document: Record) -> Key:
        """The document's key on its shelf."""

    @abstractmethod
    def is_taken(self, document: Record) -> bool: ...

    @abstractmethod
    def posting(self, document: Record, row: Record) -> Posting | None: ...

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        return self.shelf(context.year).after(after)

    def read(self, context: Context, key: Key) -> Record:
        document = self.find(context, key)
        return document | as_arrays(document["_rows"], self.row)

    def create(self, context: Context, body: Record) -> Key:
        values = self.values(context, body)
        rows = take_rows(values, self.row)
        document = with_rows(self.complete(context, values), self._checked(rows, {}))
        self.store(self.company.stamped(document, context), {})
        return self.layout.key(document)

    def revise(self, context: Context, key: Key, body: Record, header_only: bool = False) -> None:
        old = self.find(context, key)
        values = self.changes(context, old, body)
        document = merged(old, {name: value for name, value in values.items() if name not in self.row})
        if document["data_documento"] != old["data_documento"]:
            _check_date(document, context.year)
        self.check(document, old)
        if not header_only:
            known = {row["id_riga"]: row for row in old["_rows"]}
            rows = [_revised(known, row) for row in take_rows(values, self.row)]
            document = with_rows(document, self._checked(rows, known))
        self.store(self.company.stamped(document, context), old)

    def delete(self, context: Context, key: Key) -> None:
        self.remove(self.find(context, key))

    def complete(self, context: Context, values: Record) -> Record:
        require(values.get("sigla") in self.kinds, "Sigla documento errata")
        require(1 <= values.get("serie", 0) <= 999, "Serie documento errata")
        account = self.company.archives["clienti"].get((values.get("cod_conto", ""),)) or {}
        defaults = {
            "cod_conto": "",
            "data_documento": self.company.today(),
            "id_magazzino": context.warehouse or 1,
            "id_valuta": 1,
            "id_pagamento": account.get("cod_pagamento", 0),
            "_year": context.year,
            "_includes_vat": self.company.includes_vat(account.get("cod_listino", 0)),
        }
        document = defaults | values
        _check_date(document, context.year)
        self.check(document, {})
        return self._numbered(document)

    def check(self, record: Record, old: Record) -> None:
        company = self.company
        self._check_account(record)
        require((record["id_magazzino"],) in company.archives["magazzini"], "Magazzino inesistente")
        company.check_reference("valute", record["id_valuta"], "Valuta estera errata")
        company.check_reference("pagamenti", record["id_pagamento"], "Pagamento inesistente")
        company.check_reference("fornitori", record.get("codice_agente"), "Agente inesistente")
        company.check_reference("fornitori", record.get("cod_vettore", {}).get(1), "Vettore inesistente")
        company.check_reference("causali-movimenti", record.get("id_causale", {}).get(1), "Causale inesistente")
        if address := record.get("cod_anag_sped", {}).get(1):
            owner = (company.archives["indirizzi-spedizione"].get((address,)) or {}).get("cod_conto")
            require(owner == record["cod_conto"], "Indirizzo di spedizione errato")
        if company.quirks.agent_required and _ARCHIVES.get(record["sigla"]) == ("clienti",):
            require(record.get("codice_agente"), "Codice agente obbligatorio")

    def store(self, record: Record, old: Record) -> None:
        if old:
            self.remove(old)
        self.shelf(record["_year"]).put(self.place(record), record)
        self.book(record, 1)
        series = _series(record)
        self.company.counters[series] = max(self.company.counters[series], record["numero"])

    def remove(self, document: Record) -> None:
        self.shelf(document["_year"]).remove(self.place(document))
        self.book(document, -1)

    def book(self, document: Record, sign: int) -> None:
        """Applies a document's effects on the rest of the company, or with -1 takes them back."""
        stamp = self.company.stamp()
        self.company.uses["conti", document["cod_conto"]] += sign
        for row in lines(document):
            self.company.uses["articoli", row["codice_articolo"]] += sign
            if posting := self.posting(document, row):
                self.company.stock.post(posting, stamp, sign)

    def _checked(self, rows: list[Record], known: dict[int, Record]) -> list[Record]:
        return [checked_row(self.company, row, at, known.get(row["id_riga"], {})) for at, row in enumerate(rows, 1)]

    def _check_account(self, document: Record) -> None:
        if code := document["cod_conto"]:
            archives = _ARCHIVES.get(document["sigla"], ("clienti", "fornitori"))
            require(any((code,) in self.company.archives[name] for name in archives), f"Conto {code} inesistente")
        else:
            require(document["sigla"] in _INTERNAL, "Codice conto obbligatorio")

    def _numbered(self, document: Record) -> Record:
        require("numero" in document, "Numero documento obbligatorio")
        require(document["numero"] or document["sigla"] not in SUPPLIERS_OWN, "Numero documento obbligatorio")
        document = document | {"numero": document["numero"] or self.company.counters[_series(document)] + 1}
        require(1 <= document["numero"] <= LAST_NUMBER, "Numero documento errato")
        require(not self.is_taken(document), "Documento {sigla}{serie}/{numero} gia' esistente".format_map(document))
        return document


class Rows(Resource):
    """The rows of all documents, as one flat list."""

    def __init__(self, documents: Documents) -> None:
        header = documents.listed
        self._inherited = (*header.keys, "data_documento", "data_ult_mod")
        fields = {name: header.fields[name] for name in self._inherited} | documents.row
        super().__init__(documents.company, Layout(f"{header.name}/righe", (*header.keys, "id_riga"), fields))
        self._documents = documents

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        for place, document in self._documents.shelf(context.year).starting_at(after[:-1]):
            header = {name: document[name] for name in self._inherited}
            for position, row in enumerate(document["_rows"]):
                if (key := (*place, position)) > after:
                    yield key, header | row


def _series(document: Record) -> Key:
    return document["_year"], document["sigla"], document["serie"]


def _check_date(document: Record, year: int) -> None:
    day = document["data_documento"]
    require(day[:4] == str(year) == str(document["_year"]), f"Data documento {day} fuori dall'anno di gestione")


def _revised(known: dict[int, Record], row: Record) -> Record:
    require(row["id_riga"] == 0 or row["id_riga"] in known, f"id_riga {row['id_riga']} non presente nel documento")
    return known.get(row["id_riga"], {}) | row

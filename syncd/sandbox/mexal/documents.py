"""Orders and warehouse movements: their headers, numbers and effect on stock, and an invoice's instalments."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from syncd.sandbox.mexal.company import Archive, Company, Context, Posting
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.fields import Entry, Field, Key, Layout, Record, merged, read_date, rounded
from syncd.sandbox.mexal.layouts import (
    LOT_POSITIONS,
    LOTS,
    MAX_ROWS,
    MOVEMENT_HEADER,
    MOVEMENT_ROW,
    ORDER_HEADER,
    ORDER_ROW,
    ORIGINS,
    REPEATED_IN_ROWS,
    SCHEDULE,
    WHOLE_DOCUMENT,
    array,
    layout,
)
from syncd.sandbox.mexal.resources import Resource
from syncd.sandbox.mexal.rows import (
    as_arrays,
    checked_row,
    lines,
    net_amount,
    stock_moved,
    take_rows,
    totals,
    warehouse_of,
    with_rows,
)

LAST_NUMBER = 999_999
_SUPPLIERS_OWN = ("BF", "FF")  # these bear the number that the supplier gave them
_ARCHIVES = dict.fromkeys(("OC", "OX", "BC", "BS", "FT", "CO", "NC", "RC"), ("clienti",))
_ARCHIVES |= dict.fromkeys(("OF", "BF", "FF"), ("fornitori",))
_INTERNAL = ("CL", "SL")

OUTGOING = ("BC", "BS", "FT", "CO", "SL", "BD")
INCOMING = ("BF", "FF", "CL", "NC", "RC")


class Documents(Resource, ABC):
    def __init__(self, company: Company, header: Layout, row: dict[str, Field], kinds: tuple[str, ...]) -> None:
        arrays = {name: array(field, MAX_ROWS) for name, field in row.items()}
        super().__init__(company, Layout(header.name, header.keys, header.fields | arrays | WHOLE_DOCUMENT))
        self.listed = header
        self.row = row
        self.kinds = kinds

    @abstractmethod
    def archive_for(self, year: int) -> Archive:
        """Where a year's documents are kept."""

    @abstractmethod
    def place(self, document: Record) -> Key:
        """The document's key in its year's archive."""

    @abstractmethod
    def is_taken(self, document: Record) -> bool: ...

    @abstractmethod
    def posting(self, document: Record, row: Record) -> Posting | None: ...

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        return self.archive_for(context.year).after(after)

    def read(self, context: Context, key: Key) -> Record:
        document = self.find(context, key)
        worth = totals(self.company, document)
        whole = document | as_arrays(document["_rows"], self.row)
        if self.company.quirks.discount_on_each_row:
            whole["sc_merce_doc"] = dict.fromkeys(whole["id_riga"], document.get("sc_merce_doc", {}).get(1))
        return whole | {"tot_documento": {1: worth.gross}, "tot_iva": {1: worth.vat}}

    def draft(self, context: Context, body: Record) -> Record:
        """The document that `body` would make. Nothing is stored."""
        values = self.values(context, body)
        rows = take_rows(values, self.row)
        return self._with_free_shipping(with_rows(self.complete(context, values), self._checked(rows, {})))

    def create(self, context: Context, body: Record) -> Key:
        document = self.draft(context, body)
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
        self.store(self.company.stamped(self._with_free_shipping(document), context), old)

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
            "id_valuta": account.get("valuta", 1),
            "id_pagamento": account.get("cod_pagamento", 0),
            "_year": context.year,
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
            place = company.archives["indirizzi-spedizione"].get((address,)) or {}
            require(place.get("cod_conto") == record["cod_conto"], "Indirizzo di spedizione errato")
        if company.quirks.agent_required and _ARCHIVES.get(record["sigla"]) == ("clienti",):
            require(record.get("codice_agente"), "Codice agente obbligatorio")

    def store(self, record: Record, old: Record) -> None:
        if old:
            self.remove(old)
        self.archive_for(record["_year"]).put(self.place(record), record)
        self.apply_effects(record, 1)
        series = _series(record)
        self.company.counters[series] = max(self.company.counters[series], record["numero"])

    def remove(self, document: Record) -> None:
        self.archive_for(document["_year"]).remove(self.place(document))
        self.apply_effects(document, -1)

    def apply_effects(self, document: Record, sign: int) -> None:
        """Applies a document's effects on the rest of the company, or with -1 takes them back."""
        stamp = self.company.stamp()
        self.company.uses["conti", document["cod_conto"]] += sign
        for row in lines(document):
            self.company.uses["articoli", row["codice_articolo"]] += sign
            if posting := self.posting(document, row):
                self.company.stock.post(posting, stamp, sign)

    def _checked(self, rows: list[Record], known: dict[int, Record]) -> list[Record]:
        return [checked_row(self.company, row, at, known.get(row["id_riga"], {})) for at, row in enumerate(rows, 1)]

    def _with_free_shipping(self, document: Record) -> Record:
        """Above the customer's fino_spese_sped the header's shipping is zeroed, whatever was written."""
        account = self.company.archives["clienti"].get((document["cod_conto"],)) or {}
        limit = account.get("fino_spese_sped")
        if limit and sum(net_amount(self.company, document, row) for row in lines(document)) > limit:
            return document | {"val_spese_sped": {}}
        return document

    def _check_account(self, document: Record) -> None:
        if code := document["cod_conto"]:
            archives = _ARCHIVES.get(document["sigla"], ("clienti", "fornitori"))
            require(any((code,) in self.company.archives[name] for name in archives), f"Conto {code} inesistente")
        else:
            require(document["sigla"] in _INTERNAL, "Codice conto obbligatorio")

    def _numbered(self, document: Record) -> Record:
        require("numero" in document, "Numero documento obbligatorio")
        require(document["numero"] or document["sigla"] not in _SUPPLIERS_OWN, "Numero documento obbligatorio")
        document = document | {"numero": document["numero"] or self.company.counters[_series(document)] + 1}
        require(1 <= document["numero"] <= LAST_NUMBER, "Numero documento errato")
        require(not self.is_taken(document), "Documento {sigla}{serie}/{numero} gia' esistente".format_map(document))
        return document


class Rows(Resource):
    """The rows of all documents, as one flat list. That of the movements has no tp_riga."""

    def __init__(self, documents: Documents) -> None:
        header = documents.listed
        self._repeated = (*header.keys, *REPEATED_IN_ROWS)
        self._origins = [name for name in ORIGINS if name in header.fields]
        unlisted = (*LOT_POSITIONS, "tp_riga") if self._origins else LOT_POSITIONS
        fields = {name: header.fields[name] for name in (*self._repeated, *self._origins)}
        fields |= {name: field for name, field in documents.row.items() if name not in unlisted}
        fields |= {name: WHOLE_DOCUMENT[name] for name in (*LOTS, "sc_merce_doc")}
        fields |= {name: replace(fields[name], size=0, boxed=False) for name in (*self._origins, *LOTS, "sc_merce_doc")}
        super().__init__(documents.company, Layout(f"{header.name}/righe", (*header.keys, "id_riga"), fields))
        self._documents = documents
        self._arrays = [name for name, field in fields.items() if field.size]

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        for place, document in self._documents.archive_for(context.year).starting_at(after[:-1]):
            header = {name: document.get(name) for name in self._repeated}
            header["sc_merce_doc"] = document.get("sc_merce_doc", {}).get(1)
            for position, row in enumerate(document["_rows"]):
                if (key := (*place, position)) > after:
                    yield key, header | row | self._looked_up(document, row)

    def _looked_up(self, document: Record, row: Record) -> Record:
        origins = {name: document.get(name, {}).get(row.get("id_rif_testata")) for name in self._origins}
        lots = {name: document.get(name, {}).get(row.get("pos_righe_lotto")) for name in LOTS}
        return origins | lots | {name: {1: row[name]} for name in self._arrays if name in row}


class Orders(Documents):
    def __init__(self, company: Company, name: str, *kinds: str) -> None:
        super().__init__(company, layout(name, "sigla+serie+numero", **ORDER_HEADER), ORDER_ROW, kinds)

    def archive_for(self, year: int) -> Archive:
        return self.archive

    def place(self, document: Record) -> Key:
        return *self.layout.key(document), document["_year"]

    def is_taken(self, document: Record) -> bool:
        return self.place(document) in self.archive

    def find(self, context: Context, key: Key) -> Record:
        if namesakes := list(self.archive.under(key)):
            return self.archive.get((*key, context.year)) or namesakes[-1]
        if self.company.quirks.missing_order_1004 and not context.at_screen:
            raise Refusal("Documento non trovato", code=1004)
        raise Missing(key)

    def posting(self, document: Record, row: Record) -> Posting | None:
        state = row["tipo_stato_riga"]
        if state == "N":
            return None
        counter = "ord_fornitori" if document["sigla"] == "OF" else "ord_cli_e" if state == "E" else "ord_cli_sps"
        warehouse = warehouse_of(row) or document["id_magazzino"]
        return Posting(row["codice_articolo"], warehouse, counter, stock_moved(row))


class Movements(Documents):
    optional_key_parts = 1

    def __init__(self, company: Company) -> None:
        header = layout("movimenti-magazzino", "sigla+serie+numero+cod_conto", **MOVEMENT_HEADER)
        super().__init__(company, header, MOVEMENT_ROW, OUTGOING + INCOMING)

    def archive_for(self, year: int) -> Archive:
        return self.company.archives[f"{self.layout.name}/{year}"]

    def place(self, document: Record) -> Key:
        return self.layout.key(document)

    def is_taken(self, document: Record) -> bool:
        key = self.place(document)
        return any(self.archive_for(document["_year"]).under(key if document["sigla"] in _SUPPLIERS_OWN else key[:3]))

    def find(self, context: Context, key: Key) -> Record:
        found = list(self.archive_for(context.year).under(key))
        if not found:
            raise Missing(key)
        require(len(found) == 1, "Piu' documenti con la stessa chiave, indicare il conto")
        return found[0]

    def posting(self, document: Record, row: Record) -> Posting:
        counter = "qta_scarico" if document["sigla"] in OUTGOING else "qta_carico"
        warehouse = warehouse_of(row) or document["id_magazzino"]
        quantity = stock_moved(row)
        return Posting(row["codice_articolo"], warehouse, counter, quantity, document["_year"], row.get("_lot", 0))

    def apply_effects(self, document: Record, sign: int) -> None:
        super().apply_effects(document, sign)
        key = (document["_year"], *self.place(document))
        for order in {row["_order"] for row in lines(document) if "_order" in row}:
            if sign > 0:
                self.company.fulfilled[order][key] = document
            else:
                del self.company.fulfilled[order][key]

    def store(self, record: Record, old: Record) -> None:
        if record["sigla"] == "FT":
            record = record | {"_instalments": _enter_instalments(self.company, record)}
        super().store(record, old)

    def delete(self, context: Context, key: Key) -> None:
        document = self.find(context, key)
        self.remove(document)
        if "_instalments" in document:
            self.company.archives["scadenzario"].remove(document["_instalments"])


def settle_instalments(company: Company, invoice: Record, instalment: int | None, state: str) -> None:
    entry = company.archives[SCHEDULE.name][invoice["_instalments"]]
    require(instalment is None or instalment in entry["dt_sca_pg"], f"Rata {instalment} inesistente")
    for at in [instalment] if instalment else list(entry["dt_sca_pg"]):
        if state == "P" and entry["stato_pagamento"].get(at) != "P" and company.quirks.records_payment_day:
            entry["dt_sca_origine"] = {at: entry["dt_sca_pg"][at]} | entry.get("dt_sca_origine", {})
            entry["dt_sca_pg"][at] = company.today()
        entry["stato_pagamento"][at] = state
    entry["data_ult_mod"] = company.stamp()


def _series(document: Record) -> Key:
    return document["_year"], document["sigla"], document["serie"]


def _check_date(document: Record, year: int) -> None:
    day = document["data_documento"]
    require(day[:4] == str(year) == str(document["_year"]), f"Data documento {day} fuori dall'anno di gestione")


def _revised(known: dict[int, Record], row: Record) -> Record:
    require(row["id_riga"] == 0 or row["id_riga"] in known, f"id_riga {row['id_riga']} non presente nel documento")
    return known.get(row["id_riga"], {}) | row


def _enter_instalments(company: Company, invoice: Record) -> Key:
    """A revised invoice keeps its entry, and what has been paid."""
    archive = company.archives[SCHEDULE.name]
    entry = archive.get(invoice.get("_instalments", ())) or {
        "codice": invoice["cod_conto"],
        "dt_registr_doc": invoice["data_documento"],
        "prog_primanota": company.count("prima-nota", invoice["_year"]),
        "anno_primanota": invoice["_year"],
        "causale": "FE",
        "stato_pagamento": {},
    }
    entry |= {name: invoice[name] for name in ("serie", "numero", "data_documento")}
    entry["numero_valuta"] = invoice["id_valuta"]
    instalments = _instalments(company, invoice)
    instalments["dt_sca_pg"] |= {at: entry["dt_sca_pg"][at] for at in entry.get("dt_sca_origine", ())}
    archive.put(SCHEDULE.key(entry), entry | instalments | {"data_ult_mod": company.stamp()})
    return SCHEDULE.key(entry)


def _instalments(company: Company, invoice: Record) -> Record:
    terms = company.archives["pagamenti"].get((invoice["id_pagamento"],)) or {}
    days = list(terms.get("giorni_scadenza", {1: 0}).values())
    total, issued = totals(company, invoice).gross, read_date(invoice["data_documento"])
    shares = [rounded(total / len(days))] * (len(days) - 1)
    amounts = dict(enumerate([*shares, total - sum(shares)], 1))
    return {
        "dt_sca_pg": {at: f"{issued + timedelta(days=int(wait)):%Y%m%d}" for at, wait in enumerate(days, 1)},
        "imp_scadenza": {at: rounded(due * (invoice.get("cambio_vlt_euro") or 1)) for at, due in amounts.items()},
        "imp_sca_vlt_doc": amounts,
    }

"""Articles and their aliases."""

from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.fields import Layout
from syncd.sandbox.mexal.finder import Finder
from syncd.sandbox.mexal.layouts import MOVED, ORDERED
from syncd.sandbox.mexal.resource import Resource

NAME_SPLIT = 16


class Articles(Resource):
    derived = frozenset(MOVED + ORDERED)

    def __init__(self, company: Company, layout: Layout) -> None:
        super().__init__(company, layout)
        self.finder = Finder(self.archive, "codice")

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

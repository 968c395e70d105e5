"""Warehouse movements, in one archive for each year."""

from syncd.sandbox.mexal import schedule
from syncd.sandbox.mexal.archive import Archive, Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.documents import SUPPLIERS_OWN, Documents
from syncd.sandbox.mexal.errors import Missing, require
from syncd.sandbox.mexal.layouts import MOVEMENT_HEADER, MOVEMENT_ROW, layout
from syncd.sandbox.mexal.rows import lines, stock_moved, warehouse_of
from syncd.sandbox.mexal.stock import Posting

OUTGOING = ("BC", "BS", "FT", "CO", "SL", "BD")
INCOMING = ("BF", "FF", "CL", "NC", "RC")


class Movements(Documents):
    optional_key_parts = 1

    def __init__(self, company: Company) -> None:
        header = layout("movimenti-magazzino", "sigla+serie+numero+cod_conto", **MOVEMENT_HEADER)
        super().__init__(company, header, MOVEMENT_ROW, OUTGOING + INCOMING)

    def shelf(self, year: int) -> Archive:
        return self.company.archives[f"{self.layout.name}/{year}"]

    def place(self, document: Record) -> Key:
        return self.layout.key(document)

    def is_taken(self, document: Record) -> bool:
        key = self.place(document)
        return any(self.shelf(document["_year"]).under(key if document["sigla"] in SUPPLIERS_OWN else key[:3]))

    def find(self, context: Context, key: Key) -> Record:
        found = list(self.shelf(context.year).under(key))
        if not found:
            raise Missing(key)
        require(len(found) == 1, "Piu' documenti con la stessa chiave, indicare il conto")
        return found[0]

    def posting(self, document: Record, row: Record) -> Posting:
        counter = "qta_scarico" if document["sigla"] in OUTGOING else "qta_carico"
        warehouse = warehouse_of(row) or document["id_magazzino"]
        quantity = stock_moved(row)
        return Posting(row["codice_articolo"], warehouse, counter, quantity, document["_year"], row.get("_lot", 0))

    def book(self, document: Record, sign: int) -> None:
        super().book(document, sign)
        key = (document["_year"], *self.place(document))
        for order in {row["_order"] for row in lines(document) if "_order" in row}:
            if sign > 0:
                self.company.fulfilled[order][key] = document
            else:
                del self.company.fulfilled[order][key]

    def store(self, record: Record, old: Record) -> None:
        if record["sigla"] == "FT":
            record = record | {"_instalments": schedule.enter(self.company, record)}
        super().store(record, old)

    def delete(self, context: Context, key: Key) -> None:
        document = self.find(context, key)
        self.remove(document)
        if "_instalments" in document:
            self.company.archives["scadenzario"].remove(document["_instalments"])

"""Open orders. All years share one archive, in which a number can therefore occur twice."""

from syncd.sandbox.mexal.archive import Archive, Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.documents import Documents
from syncd.sandbox.mexal.errors import Missing, Refusal
from syncd.sandbox.mexal.layouts import ORDER_HEADER, ORDER_ROW, layout
from syncd.sandbox.mexal.rows import stock_moved, warehouse_of
from syncd.sandbox.mexal.stock import Posting


class Orders(Documents):
    def __init__(self, company: Company, name: str, *kinds: str) -> None:
        super().__init__(company, layout(name, "sigla+serie+numero", **ORDER_HEADER), ORDER_ROW, kinds)

    def shelf(self, year: int) -> Archive:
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

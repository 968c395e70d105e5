"""Stock counters, kept up to date as documents come and go."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from syncd.sandbox.mexal.archive import Archive, Entry, Key, Record
from syncd.sandbox.mexal.layouts import MOVED, ORDERED

ALL_WAREHOUSES = 0
EVERY_YEAR = 0
_COLUMNS = {"qta_ord_imp": "ord_cli_e", "qta_ord_dimp": "ord_cli_sps", "qta_ord_for": "ord_fornitori"}


@dataclass(frozen=True)
class Posting:
    article: str
    warehouse: int
    counter: str
    quantity: Decimal
    year: int = EVERY_YEAR
    lot: int = 0


@dataclass
class Stock:
    bins: Archive = field(default_factory=Archive)  # by article, warehouse, location and lot

    def post(self, posting: Posting, stamp: str, sign: int = 1) -> None:
        key = (posting.article, posting.warehouse, 0, posting.lot)
        place = self.bins.get(key) or {"warehouse": posting.warehouse, "totals": defaultdict(Decimal)}
        place["totals"][posting.year, posting.counter] += sign * posting.quantity
        self.bins.put(key, place | {"stamp": stamp})

    def forget(self, article: str) -> None:
        while (first := next(self.bins.starting_at((article,)), None)) and first[0][0] == article:
            self.bins.remove(first[0])

    def counters(self, article: str, year: int, warehouse: int) -> dict[str, Decimal]:
        totals = dict.fromkeys(MOVED + ORDERED, Decimal(0))
        for place in self.bins.under((article,)):
            if warehouse in (ALL_WAREHOUSES, place["warehouse"]):
                _add(totals, place, year)
        return totals

    def entries(self, after: Key, year: int, warehouse: int) -> Iterator[Entry]:
        for key, place in self.bins.after(after):
            if warehouse in (ALL_WAREHOUSES, place["warehouse"]):
                yield key, _progressive(key, place, year)


def _add(totals: dict[str, Decimal], place: Record, year: int) -> None:
    for (posted_in, counter), quantity in place["totals"].items():
        if counter in ORDERED or posted_in == year:
            totals[counter] += quantity
        elif posted_in < year:  # what earlier years left is this year's opening balance
            totals["qta_inventario"] += -quantity if counter == "qta_scarico" else quantity


def _progressive(key: Key, place: Record, year: int) -> Record:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    _add(totals, place, year)
    names = dict(zip(("cod_articolo", "id_magazzino", "id_ubicazione", "id_lotto"), key, strict=True))
    ordered = {column: totals[counter] for column, counter in _COLUMNS.items()}
    return names | totals | ordered | {"dt_mod_ult_doc": place["stamp"]}

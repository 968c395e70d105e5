"""One company's data: its records in key order, and its stock counters."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.fields import Entry, Key, Record, vat_rate
from syncd.sandbox.mexal.layouts import MOVED, ORDERED, TABLES
from syncd.sandbox.mexal.quirks import Quirks

ROME = ZoneInfo("Europe/Rome")
_FRESH: dict[str, list[Record]] = {
    "magazzini": [{"id": 1, "descrizione": "Sede"}, {"id": 2, "descrizione": "Deposito"}],
    "listini": [
        {"id": 1, "descrizione": "Base", "valuta": 1},
        {"id": 2, "descrizione": "Rivenditori", "valuta": 1},
        {"id": 3, "descrizione": "Pubblico", "valuta": 1, "gest_con_iva": "S"},
    ],
    "valute": [{"id": 1, "sigla": "EUR", "descrizione": "Euro", "cambio_euro": 1, "nr_dec_importi": 2}],
    "esenzioni-iva": [
        {"codice": "E10", "descrizione": "Esente art. 10", "codice_natura": "N4"},
        {"codice": "N08", "descrizione": "Non imponibile art. 8", "codice_natura": "N3.1"},
        {"codice": "N41", "descrizione": "Non imponibile art. 41", "codice_natura": "N3.2"},
    ],
    "pagamenti": [
        {"id": 1, "descrizione": "Rimessa diretta", "giorni_scadenza": {1: 0}},
        {"id": 2, "descrizione": "Bonifico 30 giorni", "giorni_scadenza": {1: 30}},
        {"id": 3, "descrizione": "Ri.Ba. 30/60/90 giorni", "giorni_scadenza": {1: 30, 2: 60, 3: 90}},
    ],
    "omaggi-abbuoni": [{"codice": 100, "descrizione": "Sconto merce"}, {"codice": 130, "descrizione": "Omaggio"}],
    "causali-movimenti": [{"id": 1, "descrizione": "Vendita"}, {"id": 2, "descrizione": "Rettifica"}],
}

ALL_WAREHOUSES = 0
EVERY_YEAR = 0
_COLUMNS = {"qta_ord_imp": "ord_cli_e", "qta_ord_dimp": "ord_cli_sps", "qta_ord_for": "ord_fornitori"}


@dataclass(frozen=True)
class Context:
    user: str
    year: int = 0
    warehouse: int = 1
    at_screen: bool = False  # a clerk may set what the API only reads


class Company:
    def __init__(self, code: str, now: Callable[[], datetime], quirks: Callable[[], Quirks]) -> None:
        self.code = code
        self._now = now
        self._quirks = quirks
        self.years = {self.now().year - 1, self.now().year}
        self.ledgers = {"clienti": ["501"], "fornitori": ["601"]}
        self.archives: defaultdict[str, Archive] = defaultdict(Archive)
        self.stock = _Stock()
        self.counters: Counter[Key] = Counter()
        self.uses: Counter[Key] = Counter()  # how often documents name an article or an account
        self.fulfilled: defaultdict[Key, dict[Key, Record]] = defaultdict(dict)  # movements by order
        self.scripts: dict[tuple[str, str, str], Callable[[Any], object]] = {}
        self.work_orders: list[Record] = []
        for table in TABLES:
            for record in _FRESH.get(table.name, []):
                self.archives[table.name].put(table.key(record), dict(record))

    @property
    def quirks(self) -> Quirks:
        return self._quirks()

    def now(self) -> datetime:
        return self._now().astimezone(ROME)

    def today(self) -> str:
        return f"{self.now():%Y%m%d}"

    def stamp(self) -> str:
        return f"{self.now():%Y%m%d %H%M%S}"

    def stamped(self, record: Record, context: Context) -> Record:
        return record | {"data_ult_mod": self.stamp(), "utente_ult_mod": context.user}

    def count(self, *counter: object) -> int:
        self.counters[counter] += 1
        return self.counters[counter]

    def check_year(self, year: int) -> None:
        require(year in self.years, f"Non e' possibile aprire l'azienda '{self.code}'|Data 01/01/{year} non gestita")

    def check_reference(self, archive: str, key: object, cause: str) -> None:
        """A blank refers to nothing, and passes."""
        require(not key or (key,) in self.archives[archive], cause)

    def check_vat(self, code: str | None, where: str = "") -> None:
        require(code, f"Aliquota iva obbligatoria{where}")
        require(vat_rate(code or "") or (code,) in self.archives["esenzioni-iva"], f"Aliquota iva errata{where}")

    def includes_vat(self, price_list: int) -> bool:
        return (self.archives["listini"].get((price_list,)) or {}).get("gest_con_iva") == "S"


class Archive:
    def __init__(self) -> None:
        self._records: dict[Key, Record] = {}
        self._keys: list[Key] = []
        self.on_change: Callable[[Key, Record | None, Record | None], None] = lambda key, old, new: None

    def __contains__(self, key: Key) -> bool:
        return key in self._records

    def __getitem__(self, key: Key) -> Record:
        return self._records[key]

    def __iter__(self) -> Iterator[Record]:
        return (self._records[key] for key in self._keys)

    def get(self, key: Key) -> Record | None:
        return self._records.get(key)

    def put(self, key: Key, record: Record) -> None:
        if key not in self._records:
            insort(self._keys, key)
        self.on_change(key, self._records.get(key), record)
        self._records[key] = record

    def remove(self, key: Key) -> None:
        self.on_change(key, self._records.pop(key), None)
        del self._keys[bisect_left(self._keys, key)]

    def after(self, key: Key) -> Iterator[Entry]:
        return self._from(bisect_right(self._keys, key))

    def starting_at(self, key: Key) -> Iterator[Entry]:
        return self._from(bisect_left(self._keys, key))

    def under(self, prefix: Key) -> Iterator[Record]:
        for key, record in self.starting_at(prefix):
            if key[: len(prefix)] != prefix:
                return
            yield record

    def _from(self, start: int) -> Iterator[Entry]:
        for position in range(start, len(self._keys)):
            key = self._keys[position]
            yield key, self._records[key]


@dataclass(frozen=True)
class Posting:
    article: str
    warehouse: int
    counter: str
    quantity: Decimal
    year: int = EVERY_YEAR
    lot: int = 0


@dataclass
class _Stock:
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

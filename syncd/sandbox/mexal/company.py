"""One company's data, and the coordinates from which a request or a clerk sees it."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from syncd.sandbox.mexal.archive import Archive, Key, Record
from syncd.sandbox.mexal.errors import require
from syncd.sandbox.mexal.layouts import TABLES
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.mexal.stock import Stock
from syncd.sandbox.mexal.values import vat_rate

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
        self.stock = Stock()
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

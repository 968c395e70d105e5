"""An invented food distributor. Its barcodes are of the in-store range, and its tax numbers belong to no office."""

from dataclasses import dataclass

from syncd.sandbox.clerk import Clerk

COMPANY = "Dispensa Valdoro Srl"
OPENING_STOCK = 60


@dataclass(frozen=True)
class Article:
    sku: str
    name: str
    unit: str
    category: str
    barcode: str
    price: str
    known_to: tuple[str, ...] = ("erp",)

    def enter(self, clerk: Clerk) -> None:
        clerk.add_product(self.sku, self.name, unit=self.unit, category=self.category, barcode=self.barcode)


@dataclass(frozen=True)
class Account:
    name: str
    vat: str
    street: str
    phone: str
    known_to: tuple[str, ...] = ("erp",)

    @property
    def email(self) -> str:
        return f"ordini@{self.name.split()[-1].lower()}.example"

    def enter(self, clerk: Clerk) -> None:
        clerk.add_customer(self.name, vat=self.vat, street=self.street, phone=self.phone, email=self.email)


_BOTH = ("erp", "field")
OIL = Article("OLIO-075", "Olio extravergine 750 ml", "PZ", "Condimenti", "2000000000015", "8.90", _BOTH)
PASTA = Article("PACC-500", "Paccheri di semola 500 g", "PZ", "Pasta e riso", "2000000000022", "1.85", _BOTH)
CHEESE = Article("PECO-12M", "Pecorino stagionato 12 mesi", "KG", "Formaggi", "2000000000039", "17.40")
CATALOGUE = (
    OIL,
    PASTA,
    CHEESE,
    Article("RISO-1KG", "Riso Carnaroli 1 kg", "PZ", "Pasta e riso", "2000000000046", "3.60"),
    Article("PELA-800", "Pomodori pelati 800 g", "PZ", "Conserve", "2000000000053", "1.45", ("books",)),
    Article("CAFF-1KG", "Miscela bar in grani 1 kg", "PZ", "Caffetteria", "2000000000060", "14.20", ("shop",)),
    Article("ACET-250", "Aceto balsamico 250 ml", "PZ", "Condimenti", "2000000000077", "5.30", ("field",)),
)

TRATTORIA = Account("Trattoria del Ponte Storto", "IT00000000018", "Via dei Mulini 12", "051 000 0112", _BOTH)
HOTEL = Account("Albergo Tre Gabbiani", "IT00000000026", "Viale del Faro 48", "0541 000 248")
BAR = Account("Bar della Meridiana", "IT00000000034", "Piazza delle Erbe 3", "059 000 0303", ("field", "shop"))
CUSTOMERS = (
    TRATTORIA,
    HOTEL,
    Account("Gastronomia Il Mestolo", "IT00000000042", "Corso dei Tigli 71", "0521 000 471"),
    BAR,
)

"""The demo's simulated systems, the syncd.yaml that joins them, and the sample data that they start with.

The company is invented. Its barcodes are of the in-store range, and its tax numbers belong to no office.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Generic, TypeVar

from ruamel.yaml import YAML

from syncd.sandbox.clerk import Clerk
from syncd.sandbox.infoapi import InfoApi
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import SalesDoc
from syncd.sandbox.server import Server
from syncd.sandbox.smartstore import Smartstore

POLL_SECONDS = 1
SETTLE_SECONDS = 3
COMPANY = "Dispensa Valdoro Srl"
OPENING_STOCK = 60
_CONSUMERS = {"invoicing_data": "true", "consumer_orders": "OX"}

Simulator = TypeVar("Simulator", bound=Mexal | SalesDoc | Smartstore | InfoApi)


@dataclass(frozen=True)
class System(Generic[Simulator]):
    """One simulated system, and its settings in syncd.yaml."""

    name: str  # in syncd.yaml
    title: str
    role: str
    simulator: Simulator
    settings: dict[str, str]

    @property
    def clerk(self) -> Clerk:
        return self.simulator


@dataclass(frozen=True)
class Systems:
    erp: System[Mexal]
    field: System[SalesDoc]
    shop: System[Smartstore]
    books: System[InfoApi]

    def __iter__(self) -> Iterator[System[Mexal] | System[SalesDoc] | System[Smartstore] | System[InfoApi]]:
        return iter(vars(self).values())

    @property
    def writes(self) -> int:
        return sum(len(system.simulator.writes) for system in self)

    def have_stock(self, sku: str, on_hand: int, free: int) -> bool:
        """Whether the ERP counts so many, and both channels offer those that are free."""
        erp, offered = self.erp.simulator, {channel.simulator.stock(sku) for channel in (self.field, self.shop)}
        return erp.on_hand(sku) == on_hand and {erp.free_stock(sku), *offered} == {free}

    @contextmanager
    def same_instant(self) -> Iterator[None]:
        """No system answers syncd until the block ends."""
        with ExitStack() as stack:
            for system in self:
                stack.enter_context(system.simulator.lock)
            yield

    def write_config(self, path: Path) -> Path:
        everyone = [system.name for system in self]
        since = datetime.now(UTC).date() - timedelta(days=2)  # today's date differs between time zones
        flows = {
            "product": {"between": everyone},
            "customer": {"between": list(everyone)},
            "price": {"from": self.erp.name, "to": everyone[1:]},
            "stock": {"from": self.erp.name, "to": [self.field.name, self.shop.name]},
            "payment": {"between": everyone[:3]},
            "order": {"from": [self.shop.name, self.field.name], "to": self.erp.name, "since": since},
            "shipment": {"from": self.erp.name, "to": self.shop.name},
            "return": {"from": self.shop.name, "to": self.erp.name},
        }
        YAML().dump({"systems": {system.name: system.settings for system in self}, "sync": flows}, path)
        return path


@contextmanager
def simulated_systems() -> Iterator[Systems]:
    """Serves each simulator on a local port until the block ends."""
    tags = (f"{number}AA" for number in range(10))  # those made from two random ports could be the same
    with ExitStack() as stack:

        def serve(name: str, title: str, role: str, simulator: Simulator, **own: str) -> System[Simulator]:
            server = stack.enter_context(Server(simulator))
            ours = {"ca_file": str(server.ca_file), "country": "IT", "poll": f"{POLL_SECONDS}s", "tag": next(tags)}
            ours |= {"settle": f"{SETTLE_SECONDS}s", **own}
            return System(name, title, role, simulator, simulator.settings(server.url) | ours)

        yield Systems(
            erp=serve("erp", "Mexal", "the ERP", Mexal(password="demo-erp-password"), **_CONSUMERS),
            field=serve("field", "SalesDoc", "field sales", SalesDoc()),
            shop=serve("shop", "Smartstore", "the web shop", Smartstore(), invoicing_data="true"),
            books=serve("books", "InfoAPI", "a second ERP", InfoApi()),
        )


@dataclass(frozen=True)
class Article:
    """A sample product. `known_to` names the systems that have it before the first sync."""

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
    """A sample customer."""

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

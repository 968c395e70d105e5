"""The contract, with each resource handed to its handler."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.handlers import SeenUnits
from syncd.connectors.mexal.api.company import Company
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.session import Session, call_by_hand
from syncd.connectors.mexal.catalogue.categories import Categories
from syncd.connectors.mexal.catalogue.images import Images
from syncd.connectors.mexal.catalogue.prices import Prices
from syncd.connectors.mexal.catalogue.products import Articles
from syncd.connectors.mexal.catalogue.stock import Stock
from syncd.connectors.mexal.catalogue.units import Units
from syncd.connectors.mexal.checks import OFFERS, FieldDescriptions, Probes, check, choices
from syncd.connectors.mexal.documents.orders import Orders
from syncd.connectors.mexal.documents.payments import Payments
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.returns import CreditNotes
from syncd.connectors.mexal.documents.shipments import Shipments
from syncd.connectors.mexal.documents.totals import OwnTotals
from syncd.connectors.mexal.parties.balances import Balances
from syncd.connectors.mexal.parties.customers import Customers, Suppliers
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.probes import Probe, Use
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write


class Mexal(Connector[MexalSettings]):
    Settings = MexalSettings
    resources: ClassVar[Mapping[str, Can]] = {
        "articoli": Can.ALL | Can.DELETE,
        "units": Can.READ | Can.CREATE,
        "dati-generali/gruppi-merceologici": Can.READ,
        "clienti": Can.ALL | Can.DELETE,
        "documenti/ordini-clienti": Can.ALL,
        "fornitori": Can.ALL | Can.DELETE,
        "agents": Can.READ,
        "prices": Can.ALL,
        "stock": Can.ALL,
        "images": Can.READ,
        "credit-notes": Can.READ | Can.CREATE,
        "payments": Can.ALL,
        "balances": Can.READ,
        "shipments": Can.READ,
    }
    offers = OFFERS
    sweeps_recent = ("documenti/ordini-clienti", "credit-notes", "payments", "shipments")
    finds_while_writing = True
    short_references = ("clienti", "fornitori")

    def __init__(self, settings: MexalSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self._session = session = Session(settings, gate)
        search = Search(session)
        self._unplaced = session.in_warehouse(None)  # a wrong `warehouse` in the header could fail every request
        self._company = company = Company(self._unplaced)
        self._descriptions = FieldDescriptions(self._unplaced, company)
        units = SeenUnits(gate, settings.dataset)
        articles, suppliers = Articles(session, search, company, units), Suppliers(session, search)
        reader = OrderReader(session, search, gate, company)
        self._images = Images(articles, gate)
        self._handlers: dict[str, Handler] = {
            "articoli": articles,
            "units": Units(session, search, units),
            "dati-generali/gruppi-merceologici": Categories(session, search),
            "clienti": Customers(session, search),
            "documenti/ordini-clienti": Orders(reader),
            "fornitori": suppliers,
            "agents": suppliers,
            "prices": Prices(articles),
            "stock": Stock(session, search, company, gate),
            "images": self._images,
            "credit-notes": CreditNotes(reader),
            "payments": Payments(reader, gate),
            "balances": Balances(session, search),
            "shipments": Shipments(reader, gate),
        }

    def check(self) -> list[str]:
        return check(self.settings, self._unplaced)

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return iter(Probes(self._unplaced, self._company, OwnTotals(self._unplaced, self.gate), uses))

    def describe(self, resource: Resource) -> Shape:
        return self._descriptions.of(resource)

    def choices(self, what: str) -> list[Choice]:
        return choices(self.settings, Search(self._unplaced), what)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._handlers[resource.name].read(resource, cursor, bookmark)

    def latest(self, resource: Resource, count: int) -> list[Row]:
        return self._handlers[resource.name].latest(resource, count)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._handlers[resource.name].fetch(resource, ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._handlers[resource.name].find(resource, creates)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._handlers[resource.name].write(resource, writes)

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        return self._handlers[resource.name].delete(resource, rows)

    def download(self, resource: Resource, row_id: str) -> bytes:
        return self._images.download(row_id)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        return call_by_hand(self._session, target, data, verb)

    def close(self) -> None:
        self._session.close()

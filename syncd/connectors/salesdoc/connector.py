"""SalesDoc behind the connector contract. Each resource has a handler, in catalogue/, parties/ or documents/."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.handlers import ResourceHandler
from syncd.connectors.probes import Probe, Use
from syncd.connectors.salesdoc import checks
from syncd.connectors.salesdoc.api.batches import Writer
from syncd.connectors.salesdoc.api.company import Currencies
from syncd.connectors.salesdoc.api.handlers import Defaults, ListHandler, write_in_rounds
from syncd.connectors.salesdoc.api.lists import AGENT, ORDER, RETURN, SHIPPER
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.catalogue.images import Images
from syncd.connectors.salesdoc.catalogue.prices import Prices
from syncd.connectors.salesdoc.catalogue.products import Categories, Products, Units
from syncd.connectors.salesdoc.catalogue.stock import Stock
from syncd.connectors.salesdoc.documents.lines import Charges
from syncd.connectors.salesdoc.documents.orders import Orders, Returns
from syncd.connectors.salesdoc.documents.payments import Payments
from syncd.connectors.salesdoc.documents.writing import status_steps
from syncd.connectors.salesdoc.parties.balances import Balances
from syncd.connectors.salesdoc.parties.customers import Customers
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write
from syncd.model.vat import GrossPrices

# As many requests as the rate limit allows in a row, so that the next batch is prepared in its pause.
_WRITES_TO_A_LOOK_UP = 3


class SalesDoc(Connector[SalesDocSettings]):
    Settings = SalesDocSettings
    sweeps_recent = ("order", "orderDefect", "payment")
    holds_others_codes = ("code_1C",)
    resources: ClassVar[Mapping[str, Can]] = {
        **dict.fromkeys(("unit", "productCategory", "product", "client", "order", "orderDefect"), Can.ALL),
        **dict.fromkeys(("price", "stock", "photo", "balance"), Can.ALL),
        **dict.fromkeys(("agent", "shipper"), Can.READ),
        "payment": Can.READ | Can.CREATE,
    }
    offers = checks.OFFERS

    def __init__(self, settings: SalesDocSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = _WRITES_TO_A_LOOK_UP * settings.batch_limit
        self._session = session = Session(settings, gate)
        charges = Charges(session)
        currencies = Currencies(session)
        defaults = Defaults(session)
        writer = Writer(session, forget=(defaults.forget, charges.forget))
        self._images = Images(session)
        self._documents: dict[str, ListHandler] = {
            "order": Orders(session, ORDER, writer, charges, currencies),
            "orderDefect": Returns(session, writer, charges, currencies),
            "payment": Payments(session, writer, currencies),
        }
        self._handlers: dict[str, ResourceHandler] = {
            "unit": Units(session, writer, defaults),
            "productCategory": Categories(session, writer, defaults),
            "product": Products(session, writer, defaults),
            "client": Customers(session, writer, defaults),
            "agent": ListHandler(session, AGENT, writer),
            "shipper": ListHandler(session, SHIPPER, writer),
            **self._documents,
            "price": Prices(session, currencies),
            "stock": Stock(session),
            "photo": self._images,
            "balance": Balances(session, currencies),
        }

    @classmethod
    def advise(cls, settings: SalesDocSettings, uses: Mapping[str, Use]) -> list[str]:
        return checks.advise(settings, uses)

    @classmethod
    def gross_prices(cls, settings: SalesDocSettings) -> GrossPrices | None:
        return GrossPrices(settings.vat_rate, settings.articles) if settings.prices_include_vat else None

    def check(self) -> list[str]:
        return checks.check(self._session)

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return checks.probes(self._session, uses)

    def latest(self, resource: Resource, count: int) -> list[Row]:
        return self._documents[resource.name].latest(count) if resource.name in self._documents else []

    def describe(self, resource: Resource) -> Shape:
        return checks.describe(self._session, resource.name)

    def choices(self, what: str) -> list[Choice]:
        return checks.choices(self._session, what)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._handlers[resource.name].read(resource, cursor, bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._handlers[resource.name].fetch(resource, set(ids))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._handlers[resource.name].find(resource, creates) if creates else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        handler = self._handlers[resource.name]
        outcomes = write_in_rounds(handler, resource, writes, self.settings.batch_limit)
        return handler.explained(writes, outcomes) if isinstance(handler, Orders) else outcomes

    def resume(self, resource: Resource, create: Write, row: Row) -> Outcome:
        """A document that was created as new may still be short of its status."""
        move = Write({"status": create.data.get("status")}, row)
        if resource.name in (ORDER.group, RETURN.group) and status_steps(move):
            return self.write(resource, [move])[0]
        return super().resume(resource, create, row)

    def download(self, resource: Resource, row_id: str) -> bytes:
        return self._images.download(row_id)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        answer = self._session.call_by_hand(target, data, verb)
        return Answer(answer.ok, answer.body)

    def close(self) -> None:
        self._session.close()

"""The contract, with each resource handed to its handler."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.config.nodes import Node
from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Shape
from syncd.connectors.gate import Gate
from syncd.connectors.infoapi.api.batches import Writing
from syncd.connectors.infoapi.api.handlers import Calls, Handler, Records
from syncd.connectors.infoapi.api.paging import Listing, Years
from syncd.connectors.infoapi.api.session import Holds, Session, call_by_hand
from syncd.connectors.infoapi.catalogue.prices import PriceList
from syncd.connectors.infoapi.catalogue.products import Items
from syncd.connectors.infoapi.catalogue.stock import Stock
from syncd.connectors.infoapi.catalogue.units import Units
from syncd.connectors.infoapi.checks import Checks
from syncd.connectors.infoapi.documents.lines import GROSS
from syncd.connectors.infoapi.documents.orders import Orders
from syncd.connectors.infoapi.options import Options, parse_options
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.connectors.probes import Probe, Use
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write


class InfoApi(Connector[InfoApiSettings]):
    Settings = InfoApiSettings
    resources: ClassVar[Mapping[str, Can]] = {
        "items": Can.ALL,
        "units": Can.READ | Can.CREATE,
        "prices": Can.ALL,
        "stock": Can.READ,
        "partners": Can.ALL,
        "orders": Can.READ | Can.CREATE,
    }
    may_repeat_refused = False
    sweeps_recent = ("orders",)
    finds_while_writing = True

    def __init__(self, settings: InfoApiSettings, gate: Gate, options: Options) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = max(self.batch_size, options.archives["items"].write.batch_size)
        session = Session(settings, gate, options)
        holds = Holds(session)
        listing = Listing(session, holds)
        self._calls = calls = Calls(session, listing, Writing(session, holds), Years(session, listing))
        self._checks = Checks(calls)
        self._handlers: dict[str, Handler] = {
            "items": Items(calls, options.archives["items"]),
            "units": Units(calls, options.archives["items"]),
            "prices": PriceList(calls, options.archives["items"]),
            "stock": Stock(calls, options.archives["items"]),
            "partners": Records(calls, options.archives["partners"]),
            "orders": Orders(calls, options.archives["orders"]),
        }

    @classmethod
    def parse_options(cls, node: Node) -> Options:
        return parse_options(node)

    @classmethod
    def advise(cls, settings: InfoApiSettings, uses: Mapping[str, Use]) -> list[str]:
        orders, advice = uses.get("orders"), []
        if orders and orders.target and GROSS not in orders.resource.fields:
            advice.append(
                "mappings/infoapi.yaml passes on no VAT rates, so an order with other VAT than its items have is not "
                "noticed. Copy the lines for `gross` and every `vat_rate` from the file that `syncd init` writes."
            )
        if orders and orders.source and len(settings.places) > 1:
            advice.append('InfoAPI does not show the warehouse of an order, so all its orders count as from "main".')
        return advice

    def check(self) -> list[str]:
        return self._checks.faults()

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return self._checks.probes(uses)

    def describe(self, resource: Resource) -> Shape:
        return self._checks.describe(resource)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._handlers[resource.name].read(resource, cursor, bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._handlers[resource.name].fetch(resource, ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._handlers[resource.name].find(resource, creates)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._handlers[resource.name].write(resource, writes)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        return call_by_hand(self._calls.session, target, data, verb)

    def close(self) -> None:
        self._calls.session.close()

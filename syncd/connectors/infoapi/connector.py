"""The contract, with each resource handed to its register."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.config.nodes import Node
from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Shape
from syncd.connectors.gate import Gate
from syncd.connectors.infoapi import by_hand
from syncd.connectors.infoapi.checks import check
from syncd.connectors.infoapi.describing import Descriptions
from syncd.connectors.infoapi.holds import Holds
from syncd.connectors.infoapi.listing import Listing
from syncd.connectors.infoapi.options import Options, parse_options
from syncd.connectors.infoapi.orders import Orders
from syncd.connectors.infoapi.price_list import PriceList
from syncd.connectors.infoapi.records import Records
from syncd.connectors.infoapi.register import Calls, Register
from syncd.connectors.infoapi.session import Session
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.connectors.infoapi.stock import Stock
from syncd.connectors.infoapi.units import Items, Units
from syncd.connectors.infoapi.writing import Writing
from syncd.connectors.infoapi.years import Years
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

    def __init__(self, settings: InfoApiSettings, gate: Gate, options: Options) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = max(self.batch_size, options.archives["items"].write.batch_size)
        session = Session(settings, gate, options)
        holds = Holds(session)
        listing = Listing(session, holds)
        self._calls = calls = Calls(session, listing, Writing(session, holds), Years(session, listing))
        self._descriptions = Descriptions(calls)
        self._registers: dict[str, Register] = {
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

    def check(self) -> list[str]:
        return check(self._calls, self._descriptions.pass_over)

    def describe(self, resource: Resource) -> Shape:
        return self._descriptions.of(resource, self._registers[resource.name].archive)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._registers[resource.name].read(resource, cursor, bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._registers[resource.name].fetch(resource, ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._registers[resource.name].find(resource, creates)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._registers[resource.name].write(resource, writes)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        return by_hand.call(self._calls, target, data, verb)

    def close(self) -> None:
        self._calls.session.close()

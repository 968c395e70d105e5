"""Smartstore behind the connector contract."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.probes import Probe, Use
from syncd.connectors.smartstore import checks, probes
from syncd.connectors.smartstore.api import MOST_PARTS, Api
from syncd.connectors.smartstore.book import Book
from syncd.connectors.smartstore.catalogue import Units
from syncd.connectors.smartstore.categories import Categories
from syncd.connectors.smartstore.customers import Customers
from syncd.connectors.smartstore.describing import Descriptions
from syncd.connectors.smartstore.images import Images
from syncd.connectors.smartstore.order_headers import OrderBook
from syncd.connectors.smartstore.orders import Orders
from syncd.connectors.smartstore.payments import Payments
from syncd.connectors.smartstore.prices import Prices
from syncd.connectors.smartstore.products import Products
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.connectors.smartstore.shop import Shop
from syncd.connectors.smartstore.stock import Stock
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write

_KINDS: tuple[type[Book], ...] = (Units, Categories, Products, Customers, Orders)
_VIEWS: dict[str, type[Book]] = {"Prices": Prices, "Stock": Stock, "Images": Images, "Payments": Payments}
_BOOKS = {kind.name: kind for kind in _KINDS} | _VIEWS
_MOST_BATCHES = 4  # in one push, which holds up the system's other records


class Smartstore(Connector[SmartstoreSettings]):
    Settings = SmartstoreSettings
    resources: ClassVar[Mapping[str, Can]] = {
        **dict.fromkeys(_BOOKS, Can.ALL),
        **dict.fromkeys((Categories.name, Products.name, Customers.name), Can.ALL | Can.DELETE),
        "Payments": Can.READ | Can.CREATE,
    }
    ignores_case = ("Sku",)
    reinterpreted = ("Weight",)  # is in kg, and used to be in the shop's unit
    offers = checks.OFFERS

    def __init__(self, settings: SmartstoreSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = MOST_PARTS * min(settings.concurrency, _MOST_BATCHES)
        self._api = Api(settings, gate)
        self._shop = Shop(self._api)
        self._descriptions = Descriptions(self._api)

    def check(self) -> list[str]:
        return checks.check(self._api)

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return probes.probes(self._api, uses)

    def describe(self, resource: Resource) -> Shape:
        return self._descriptions.of(_BOOKS[resource.name])

    def choices(self, what: str) -> list[Choice]:
        return checks.choices(self.settings, self._shop, what)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._book(resource).read(cursor, bookmark)

    def latest(self, resource: Resource, count: int) -> list[Row]:
        book = self._book(resource)
        return book.latest(count) if isinstance(book, OrderBook) else []

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._book(resource).fetch(ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._book(resource).find(creates) if creates else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._book(resource).write(writes)

    def resume(self, resource: Resource, create: Write, row: Row) -> Outcome:
        return self._book(resource).resume(create, row)

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        return self._book(resource).delete(rows)

    def download(self, resource: Resource, row_id: str) -> bytes:
        return Images(self._api, self._shop, resource).download(row_id)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        return self._api.call(target, data, verb)

    def close(self) -> None:
        self._api.close()

    def _book(self, resource: Resource) -> Book:
        if _BOOKS[resource.name].has_money and self.settings.currency:
            self._shop.currency()
        return _BOOKS[resource.name](self._api, self._shop, resource)

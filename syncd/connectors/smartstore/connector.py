"""Smartstore behind the connector contract."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.config.nodes import Node
from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.probes import Probe, Use
from syncd.connectors.smartstore import checks
from syncd.connectors.smartstore.api.handlers import Handler
from syncd.connectors.smartstore.api.session import MOST_PARTS, Api
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.catalogue.categories import Categories, Units
from syncd.connectors.smartstore.catalogue.images import Images
from syncd.connectors.smartstore.catalogue.prices import Prices
from syncd.connectors.smartstore.catalogue.products import Products
from syncd.connectors.smartstore.catalogue.stock import Stock
from syncd.connectors.smartstore.catalogue.variant_prices import PricesWithVariants
from syncd.connectors.smartstore.catalogue.variant_rows import (
    ImagesWithVariants,
    ProductsWithVariants,
    StockWithVariants,
    WithVariants,
)
from syncd.connectors.smartstore.documents.headers import RETURNS, OrderHandler
from syncd.connectors.smartstore.documents.orders import Orders
from syncd.connectors.smartstore.documents.payments import Payments
from syncd.connectors.smartstore.documents.returns import Returns
from syncd.connectors.smartstore.documents.shipments import Shipments
from syncd.connectors.smartstore.parties.customers import Customers
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write

_KINDS: tuple[type[Handler], ...] = (Units, Categories, Products, Customers, Orders, Shipments)
_VIEWS: dict[str, type[Handler]] = {"Prices": Prices, "Stock": Stock, "Images": Images, "Payments": Payments}
_HANDLERS = {kind.name: kind for kind in _KINDS} | _VIEWS | {RETURNS: Returns}
_WRAPPERS: dict[type[Handler], type[WithVariants[Any]]] = {
    Products: ProductsWithVariants,
    Prices: PricesWithVariants,
    Stock: StockWithVariants,
    Images: ImagesWithVariants,
}
_MOST_BATCHES = 4  # in one push, which holds up the system's other records


class Smartstore(Connector[SmartstoreSettings]):
    Settings = SmartstoreSettings
    resources: ClassVar[Mapping[str, Can]] = {
        **dict.fromkeys(_HANDLERS, Can.ALL),
        **dict.fromkeys((Categories.name, Products.name, Customers.name, "Prices"), Can.ALL | Can.DELETE),
        "Payments": Can.READ | Can.CREATE,
        RETURNS: Can.READ,
        "Shipments": Can.CREATE | Can.UPDATE,  # only those that bear our reference are read
    }
    sweeps_recent = (Orders.name, Shipments.name, "Payments", RETURNS)
    finds_while_writing = True
    ignores_case = ("Sku",)
    counts_ids = True
    logins = ("Customers",)
    reinterpreted = ("Weight",)  # is in kg, and used to be in the shop's unit
    offers = checks.OFFERS

    def __init__(self, settings: SmartstoreSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = MOST_PARTS * min(settings.concurrency, _MOST_BATCHES)
        self._api = Api(settings, gate)
        syncs_variants = "variants" in (options or ()) if settings.variants is None else settings.variants
        self._shop = Shop(self._api, syncs_variants)
        self._descriptions = checks.Descriptions(self._api)

    @classmethod
    def parse_options(cls, node: Node) -> frozenset[str]:
        """Those that are switched on."""
        given = node.table(("variants",), "this connector has no option")
        return frozenset(name for name, value in given.items() if value.flag())

    @classmethod
    def advise(cls, settings: SmartstoreSettings, uses: Mapping[str, Use]) -> list[str]:
        mapped = uses["Customers"].resource.fields if "Customers" in uses else frozenset()
        if not (lacking := mapped & {"sdi_code", "pec"} - settings.customer_attributes.keys()):
            return []
        return [
            f"Smartstore asks no buyer for {' or '.join(sorted(lacking))}, so enter that in the ERP. If a plugin asks, "
            "name its attribute in `customer_attributes`."
        ]

    def check(self) -> list[str]:
        return checks.check(self._api)

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return checks.probes(self._api, uses, self._shop.syncs_variants)

    def describe(self, resource: Resource) -> Shape:
        return self._descriptions.of(_HANDLERS[resource.name])

    def choices(self, what: str) -> list[Choice]:
        return checks.choices(self.settings, self._shop, what)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._handler(resource).read(cursor, bookmark)

    def latest(self, resource: Resource, count: int) -> list[Row]:
        handler = self._handler(resource)
        return handler.latest(count) if isinstance(handler, OrderHandler) else []

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._handler(resource).fetch(ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._handler(resource).find(creates) if creates else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._handler(resource).write(writes)

    def resume(self, resource: Resource, create: Write, row: Row) -> Outcome:
        return self._handler(resource).resume(create, row)

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        return self._handler(resource).delete(rows)

    def download(self, resource: Resource, row_id: str) -> bytes:
        return Images(self._api, self._shop, resource).download(row_id)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        return self._api.call(target, data, verb)

    def close(self) -> None:
        self._api.close()

    def _handler(self, resource: Resource) -> Handler | WithVariants[Any]:
        if _HANDLERS[resource.name].has_money and self.settings.currency:
            self._shop.currency()
        handler = _HANDLERS[resource.name](self._api, self._shop, resource)
        wrapper = _WRAPPERS.get(type(handler)) if self._shop.syncs_variants else None
        return wrapper(handler) if wrapper else handler

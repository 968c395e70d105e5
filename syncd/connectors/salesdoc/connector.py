"""SalesDoc behind the connector contract."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import Can, Connector
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.probes import Probe, Use
from syncd.connectors.salesdoc import checks, describing, probes
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.balances import Balances
from syncd.connectors.salesdoc.book import Book, write_in_rounds
from syncd.connectors.salesdoc.charges import Charges
from syncd.connectors.salesdoc.currencies import Currencies
from syncd.connectors.salesdoc.documents import Returns, Sales
from syncd.connectors.salesdoc.images import Images
from syncd.connectors.salesdoc.kinds import AGENT, CATEGORY, CLIENT, ORDER, PRODUCT, RETURN, SHIPPER, UNIT
from syncd.connectors.salesdoc.ledger import Payments
from syncd.connectors.salesdoc.orders import status_now, status_steps, wanted_status
from syncd.connectors.salesdoc.prices import Prices
from syncd.connectors.salesdoc.registers import Register
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.stock import Stock
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.errors import ConfigError
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write
from syncd.model.vat import GrossPrices

_WRITES_TO_A_LOOK_UP = (
    3  # requests; as many as the rate limit allows in a row, so the next batch is prepared in its pause
)


class SalesDoc(Connector[SalesDocSettings]):
    Settings = SalesDocSettings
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
        self._api = api = Api(settings, gate)
        charges = Charges(api)
        currencies = Currencies(api)
        writer = Writer(api, charges, currencies)
        self._images = Images(api)
        self._documents: dict[str, Register] = {
            "order": Sales(api, ORDER, writer, charges, currencies),
            "orderDefect": Returns(api, writer, charges, currencies),
            "payment": Payments(api, writer, currencies),
        }
        self._books: dict[str, Book] = {
            **{kind.group: Register(api, kind, writer) for kind in (UNIT, CATEGORY, PRODUCT, CLIENT, AGENT, SHIPPER)},
            **self._documents,
            "price": Prices(api, currencies),
            "stock": Stock(api),
            "photo": self._images,
            "balance": Balances(api, currencies),
        }

    @classmethod
    def advise(cls, settings: SalesDocSettings, uses: Mapping[str, Use]) -> list[str]:
        return probes.advise(settings, uses)

    @classmethod
    def gross_prices(cls, settings: SalesDocSettings) -> GrossPrices | None:
        return GrossPrices(settings.vat_rate, settings.articles) if settings.prices_include_vat else None

    def check(self) -> list[str]:
        return checks.check(self._api)

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        return probes.probes(self._api, uses)

    def latest(self, resource: Resource, count: int) -> list[Row]:
        return self._documents[resource.name].latest(count) if resource.name in self._documents else []

    def describe(self, resource: Resource) -> Shape:
        return describing.describe(self._api, resource.name)

    def choices(self, what: str) -> list[Choice]:
        return checks.choices(self._api, what)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return self._books[resource.name].read(resource, cursor, bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._books[resource.name].fetch(resource, set(ids))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._books[resource.name].find(resource, creates) if creates else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return write_in_rounds(self._books[resource.name], resource, writes, self.settings.batch_limit)

    def resume(self, resource: Resource, create: Write, row: Row) -> Outcome:
        """A document that was created as new may still be short of its status."""
        move = Write({"status": create.data.get("status")}, row)
        if resource.name in (ORDER.group, RETURN.group) and status_steps(status_now(move), wanted_status(move)):
            return self.write(resource, [move])[0]
        return super().resume(resource, create, row)

    def download(self, resource: Resource, row_id: str) -> bytes:
        return self._images.download(row_id)

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        """`data` is the method's params, or its data for a set method; or an object with either as a member."""
        if target == "login" or not target.isalnum() or verb not in (None, "POST"):
            raise ConfigError("give a method such as getWarehouse. syncd logs in by itself.")
        whole = isinstance(data, dict) and not data.keys().isdisjoint(("params", "data", "clientPending"))
        member = "params" if target.startswith("get") else "data"
        answer = self._api.call(target, data if whole else {} if data is None else {member: data})
        return Answer(answer.ok, answer.body)

    def close(self) -> None:
        self._api.close()

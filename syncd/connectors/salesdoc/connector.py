"""SalesDoc behind the connector contract."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import Can, Connector
from syncd.connectors.gate import Gate
from syncd.connectors.salesdoc import checks, reading
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import RESOURCES
from syncd.connectors.salesdoc.lookup import Lookup
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.errors import ConfigError
from syncd.model.outcomes import Outcome
from syncd.model.rows import Answer, Page, Resource, Row, Write


class SalesDoc(Connector[SalesDocSettings]):
    Settings = SalesDocSettings
    resources: ClassVar[Mapping[str, Can]] = dict.fromkeys(RESOURCES, Can.ALL)

    def __init__(self, settings: SalesDocSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self.batch_size = settings.batch_limit
        self._api = Api(settings, gate)
        self._writer = Writer(self._api)
        self._lookups = {name: Lookup(self._api, kind) for name, kind in RESOURCES.items()}

    def check(self) -> list[str]:
        return checks.check(self._api)

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        return reading.read(self._api, RESOURCES[resource.name], resource.since, cursor, bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._lookups[resource.name].fetch(set(ids))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._lookups[resource.name].find(creates, resource.since) if creates else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._writer.write(RESOURCES[resource.name], writes)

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

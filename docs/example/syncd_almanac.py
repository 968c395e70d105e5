"""A connector for Almanac, an invented catalogue with a small JSON API."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlencode

from syncd.config.settings import Secret, SystemSettings
from syncd.connectors.contract import Can, Connector, write_each
from syncd.connectors.gate import Gate
from syncd.connectors.http import Http
from syncd.model import wire
from syncd.model.errors import BadReply, NoAnswer, Rejected
from syncd.model.outcomes import Done, Outcome
from syncd.model.rows import Page, Resource, Row, Write


class AlmanacSettings(SystemSettings):
    token: Secret

    @property
    def account(self) -> str:
        return self.host

    @property
    def dataset(self) -> str:
        return self.host


class Almanac(Connector[AlmanacSettings]):
    Settings = AlmanacSettings
    resources: ClassVar[Mapping[str, Can]] = {"items": Can.ALL}
    default_mapping = Path(__file__).with_name("almanac.yaml")

    def __init__(self, settings: AlmanacSettings, gate: Gate, options: Any) -> None:
        super().__init__(settings, gate, options)
        self._http = Http(settings)

    def check(self) -> list[str]:
        self._rows({"code": []})
        return []

    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        yield Page(self._rows({}))  # no cursor: Almanac has no stamps

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._rows({"id": list(ids)})

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._rows({"code": [create.data["code"] for create in creates]})

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return write_each(writes, self._write, at_once=2)

    def close(self) -> None:
        self._http.close()

    def _write(self, write: Write) -> Outcome:
        verb, path = ("PATCH", f"/items/{write.current.id}") if write.current else ("POST", "/items")
        item = self._send(verb, path, write.data)
        return Done(str(item["id"]))

    def _rows(self, where: dict[str, list[str]]) -> list[Row]:
        items = self._send("GET", f"/items?{urlencode(where, doseq=True)}")
        if not isinstance(items, list):
            raise BadReply("the reply is no list of items. Check `url`.")
        return [Row(str(item["id"]), item) for item in items]

    def _send(self, verb: str, path: str, data: Any = None) -> Any:
        headers = {"Authorization": f"Bearer {self.settings.token.get_secret_value()}"}
        with self.gate.slot(2):
            reply = self._http.send(
                verb, self.settings.url + path, headers, wire.dumps(data).encode() if data else None
            )
        if reply.status == 401:
            raise self.gate.lock_out("the token was refused. Correct `token`.")
        if reply.status >= 400:
            raise (Rejected if reply.status < 500 else NoAnswer)(f"the server answered HTTP {reply.status}.")
        return reply.json()

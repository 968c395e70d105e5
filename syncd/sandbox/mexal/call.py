"""A request that has passed the gate."""

import re
from dataclasses import dataclass
from functools import cached_property

import simplejson

from syncd.sandbox.mexal import keys
from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Context
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.wire import Request

RESOURCES = "/webapi/risorse"
SERVICES = "/webapi/servizi"
_JSON = re.compile(r"application/json(\s*;\s*charset=utf-8)?", re.IGNORECASE)


@dataclass(frozen=True)
class Call:
    request: Request
    context: Context
    parts: dict[str, str]  # of the path, still percent-encoded

    @cached_property
    def query(self) -> dict[str, str]:
        return self.request.query

    @cached_property
    def body(self) -> Record:
        content_type = self.request.headers.get("content-type", "application/json")
        require(_JSON.fullmatch(content_type), f"Content-Type '{content_type}' non gestito")
        try:
            body: Record = self.request.json()
            simplejson.dumps(body, ensure_ascii=False).encode()  # a lone surrogate could never be sent back
        except ValueError:
            raise Refusal("JSON non valido") from None
        require(isinstance(body, dict), "Atteso un oggetto JSON")
        return body

    def asks(self, switch: str) -> bool:
        return self.query.get(switch) == "true"

    def key(self, resource: Resource) -> Key:
        return keys.from_path(resource, self.parts["id"], self.query.get("encoding"))

"""One HTTP exchange, as a simulator sees it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

import simplejson

json_text = simplejson.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def json_list(texts: Iterable[str]) -> object:
    """A list whose items are JSON already, to be put in a reply as they are."""
    return simplejson.RawJSON(f"[{','.join(texts)}]")


@dataclass(frozen=True)
class Request:
    method: str
    target: str  # path and query as sent, still percent-encoded
    headers: dict[str, str] = field(default_factory=dict)  # names in lower case
    body: bytes = b""

    @property
    def path(self) -> str:
        return urlsplit(self.target).path

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(urlsplit(self.target).query, keep_blank_values=True))

    def json(self) -> Any:
        """The body, with exact decimals. Raises ValueError unless it is UTF-8 JSON."""
        return simplejson.loads(self.body.decode("utf-8"), parse_float=Decimal)


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    breaks_off: bool = False  # the connection is cut before the end of the body

    def broken_off(self) -> Self:
        return replace(self, body=self.body[: len(self.body) // 2], breaks_off=True)

    @classmethod
    def json(cls, value: object, status: int = 200, headers: dict[str, str] | None = None) -> Self:
        body = json_text(value).encode()
        return cls(status, body, {"Content-Type": "application/json; charset=utf-8", **(headers or {})})

    @classmethod
    def html(cls, status: int, title: str) -> Self:
        """What a proxy in front of the API answers."""
        return cls(
            status, f"<html><body><h1>{status} {title}</h1></body></html>".encode(), {"Content-Type": "text/html"}
        )

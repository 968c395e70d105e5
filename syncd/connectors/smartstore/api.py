"""Authenticated requests within the shared limits, and what the shop says about itself in each reply."""

import re
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, unquote

from syncd.connectors.gate import Gate
from syncd.connectors.http import Http, Reply
from syncd.connectors.smartstore.failures import denial_in, failure_of
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.model import wire
from syncd.model.errors import BadReply, ConfigError, NotSent
from syncd.model.rows import Answer, Native

LARGEST_PAGE = 120  # the OData library's own limit, whatever the shop announces
MOST_PARTS = 100  # of one $batch
_LONGEST_TARGET = 8100  # bytes; a request line may have 8 KiB
_VERBS = ("GET", "POST", "PUT", "PATCH", "DELETE")


@dataclass(frozen=True)
class Request:
    verb: str
    path: str  # percent-encoded
    body: Any = None
    content_type: str = "application/json"  # with any other, the body is bytes

    def __str__(self) -> str:
        return f"{self.verb} {self.path.partition('?')[0]}"


class Api:
    def __init__(self, settings: SmartstoreSettings, gate: Gate) -> None:
        self.settings = settings
        self.gate = gate
        self.page_size: int | None = None
        self.user_id: int | None = None
        # These three step down where a shop, or a proxy before it, allows less than is usual.
        self.most_parts = MOST_PARTS
        self.longest_target = _LONGEST_TARGET
        self.expands = True
        self._keys_work = False
        self._http = Http(settings)

    def send(self, request: Request) -> Reply:
        """Raises on a denial, and leaves any other status to the caller."""
        headers = {
            "Authorization": f"Basic {self.settings.key_pair}",
            "Accept": "application/xml" if request.path == "$metadata" else "application/json",
            "Accept-Charset": "UTF-8",
        }
        body = request.body
        if body is not None:
            headers["Content-Type"] = request.content_type
            body = body if isinstance(body, bytes) else wire.dumps(body).encode(errors="replace")
        if request.verb in ("PATCH", "PUT"):
            headers["Prefer"] = "return=representation"
        # Keys that have not worked yet go out alone, so that wrong ones are tried once.
        with nullcontext() if self._keys_work else self.gate.alone(), self.gate.slot(self.settings.concurrency):
            reply = self._http.send(request.verb, self.settings.endpoint + request.path, headers, body)
            self.admit(reply)
        return reply

    def admit(self, reply: Reply) -> None:
        if denial := denial_in(reply):
            self._keys_work = False
            raise self.gate.lock_out(denial.cause) if denial.of_keys else NotSent(denial.cause)
        if top := _number(reply, "smartstore-api-maxtop"):
            self.page_size, self._keys_work = min(top, LARGEST_PAGE), True
        self.user_id = _number(reply, "smartstore-api-customerid") or self.user_id

    def require_success(self, request: Request, reply: Reply) -> None:
        if not 200 <= reply.status < 300:
            raise failure_of(reply, str(request), self.settings.secrets)

    def save(self, request: Request) -> Native:
        return self.saved(request, self.send(request))

    def saved(self, request: Request, reply: Reply) -> Native:
        """The entity that a write was answered with; empty where 204 is a proper answer."""
        self.require_success(request, reply)
        if reply.status == 204 and request.verb != "POST":
            return {}
        if not has_id(entity := reply.json()):
            raise BadReply(f"{request} was answered without the saved row. Check `url`, and any proxy in between.")
        return dict(entity)

    def call(self, target: str, data: Any, verb: str | None) -> Answer:
        verb = (verb or ("GET" if data is None else "POST")).upper()
        if verb not in _VERBS:
            raise ConfigError(f"{verb} is no verb of this API. Use one of {', '.join(_VERBS)}.")
        if verb == "GET" and data is not None:
            raise ConfigError("a GET takes no data. Put its options in the path, as in Products?$top=5.")
        reply = self.send(Request(verb, _typed_path(target), {} if data is None and verb == "POST" else data))
        if reply.status < 300 and "json" not in reply.headers.get("content-type", "") and not _is_page(reply):
            return Answer(True, reply.body or None)
        try:
            return Answer(reply.status < 300, reply.json())
        except BadReply:
            if reply.status < 300 and reply.body:
                raise
            return Answer(reply.status < 300, reply.body or {"status": reply.status})

    def close(self) -> None:
        self._http.close()


def has_id(entity: Any) -> bool:
    return isinstance(entity, dict) and type(entity.get("Id")) is int


def clock_of(reply: Reply) -> datetime | None:
    try:
        return datetime.fromisoformat(reply.headers.get("smartstore-api-date", "")).astimezone(UTC)
    except ValueError:
        return None


def _number(reply: Reply, header: str) -> int | None:
    text = reply.headers.get(header, "").strip()
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text) else None


def _is_page(reply: Reply) -> bool:
    return "html" in reply.headers.get("content-type", "")


def _typed_path(target: str) -> str:
    """Encodes what a person typed, and keeps the escapes that are already there."""
    path, mark, query = re.sub(r"(?i)^/*(odata/v1/)?", "", target.strip()).partition("?")
    if "://" in path or ".." in re.split(r"[/\\]", unquote(path)):
        raise ConfigError("give a path below /odata/v1/, such as Products(12) or Stores?$top=1.")
    query = re.sub(r"'[^']*'", lambda literal: literal[0].replace("&", "%26"), query)
    return quote(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", path + mark + query), safe="%/?&=$(),;:'@*")

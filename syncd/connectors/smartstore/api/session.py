"""Authenticated requests within the shared limits, and what the shop says about itself in each reply."""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, unquote

from syncd.connectors.gate import Gate
from syncd.connectors.http import Http, Reply
from syncd.connectors.smartstore.api.errors import SaveFailed, Unreadable, denial_in, failure_of
from syncd.connectors.smartstore.api.metadata import Model
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.model import wire
from syncd.model.errors import BadReply, CallFailed, ConfigError, LockedOut, NoAnswer, NotSent, Rejected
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
    products: tuple[int, ...] = ()  # those that it changes, itself or through the shop's hooks; in a batch, one at most

    def __str__(self) -> str:
        return f"{self.verb} {self.path.partition('?')[0]}"

    @property
    def route(self) -> str:
        """The verb and the path with every key as 0. Requests with one route need the same permission."""
        return re.sub(r"\(\d+\)", "(0)", str(self))


class Api:
    """Sends requests to one shop, and remembers the page size and version that its replies announce."""

    def __init__(self, settings: SmartstoreSettings, gate: Gate) -> None:
        self.settings = settings
        self.gate = gate
        self.page_size: int | None = None
        self.user_id: int | None = None
        self.version: str | None = None
        # These three step down where a shop, or a proxy before it, allows less than is usual.
        self.most_parts = MOST_PARTS
        self.longest_target = _LONGEST_TARGET
        self.expands = True
        self._keys_work = False
        self._model: Model | CallFailed | None = None
        self._http = Http(settings)

    def send(self, request: Request) -> Reply:
        """Raises on a denial, and leaves any other status to the caller."""
        with self.holding(request.products or self._restocked_by(request)):
            return self.timed(request)[0]

    def _restocked_by(self, request: Request) -> list[int]:
        """Cancelling an order is a stock write to each of its products."""
        order = re.fullmatch(r"(?i)POST Orders\((\d+)\)/Cancel", str(request))
        items: list[Native] = []
        while order:
            wanted = quote(f"OrderId eq {order[1]} and Id gt {items[-1]['Id'] if items else 0}")
            listing = Request("GET", f"OrderItems?$filter={wanted}&$select=Id,ProductId&$orderby=Id")
            try:
                self.require_success(listing, reply := self.send(listing))
                items += (page := rows_in(listing, body := reply.json()))
            except NoAnswer as failure:  # the cancellation itself has not gone out
                raise NotSent(str(failure)) from None
            if not (page and "@odata.nextLink" in body):
                break
        return [item["ProductId"] for item in items]

    @contextmanager
    def holding(self, products: Iterable[int], partly: bool = False) -> Iterator[set[int]]:
        """Keeps other writes off these products, since a stock write saves the whole row with the values it loaded."""
        names = {f"product {id_}": id_ for id_ in products}
        with self.gate.lock_rows(names, partly) as held:
            yield {names[name] for name in held}

    def timed(self, request: Request) -> tuple[Reply, float]:
        """The reply, and the seconds that the shop took. The caller holds the request's products."""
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
            began = time.monotonic()
            reply = self._http.send(request.verb, self.settings.endpoint + request.path, headers, body)
            self.admit(reply)
            return reply, time.monotonic() - began

    def admit(self, reply: Reply) -> None:
        if denial := denial_in(reply):
            self._keys_work = False
            raise self.gate.lock_out(denial.cause) if denial.of_keys else NotSent(denial.cause)
        if top := _number(reply, "smartstore-api-maxtop"):
            self.page_size, self._keys_work = min(top, LARGEST_PAGE), True
        self.user_id = _number(reply, "smartstore-api-customerid") or self.user_id
        if version := re.fullmatch(
            r"[0-9]{1,4}(\.[0-9]{1,6}){1,3}", reply.headers.get("smartstore-api-appversion", "")
        ):
            self.version = version[0]

    def model(self) -> Model:
        """The shop's $metadata. It is asked for once, whatever comes of it."""
        if self._model is None:
            request = Request("GET", "$metadata")
            try:
                self.require_success(request, reply := self.send(request))
                self._model = Model(reply.body)
            except LockedOut:
                raise
            except CallFailed as failure:
                self._model = failure
        if isinstance(self._model, CallFailed):
            raise self._model
        return self._model

    def require_success(self, request: Request, reply: Reply) -> None:
        if not 200 <= reply.status < 300:
            raise self._with_column(request, failure_of(reply, str(request), self.settings.secrets))

    def _with_column(self, request: Request, failure: CallFailed) -> CallFailed:
        """The shop does not say which column it cannot read, and its 422 for that looks like a failed save."""
        row = re.fullmatch(r"(\w+)(\(\d+\))?", request.path)
        is_refusal = isinstance(failure, SaveFailed | Unreadable) or type(failure) is Rejected
        if not (row and is_refusal and isinstance(request.body, dict)):
            return failure
        try:
            bad_column = self.model().bad_column(row[1], request.body, or_unknown=isinstance(failure, Unreadable))
        except CallFailed:
            return failure
        return (
            Unreadable(f"the shop cannot read {request}: {bad_column}. Correct the mapping.") if bad_column else failure
        )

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
        path = _typed_path(target)
        product = re.match(r"(?i)Products\((\d{1,10})\)", path) if verb != "GET" else None
        body = {} if data is None and verb == "POST" else data
        reply = self.send(Request(verb, path, body, products=(int(product[1]),) if product else ()))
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


def product_patch(id_: int | str, columns: Native) -> Request:
    return Request("PATCH", f"Products({id_})", columns, products=(int(id_),))


def permission_test(route: str) -> Request:
    """A request that needs the route's permission and can change nothing.

    The shop checks the permission first. After that it finds no row 0, or cannot parse the body.
    """
    verb, path = route.split()
    if verb == "GET":
        return Request(verb, f"{path}{'&' if '?' in path else '?'}$filter=Id%20eq%200")
    return Request(verb, path, None if verb == "DELETE" else {} if "(0)" in path else b"{")


def has_id(entity: Any) -> bool:
    return isinstance(entity, dict) and type(entity.get("Id")) is int


def rows_in(request: Request, body: object) -> list[Native]:
    rows = body.get("value") if isinstance(body, dict) else None
    if not isinstance(rows, list) or not all(has_id(row) for row in rows):
        raise BadReply(f"{request} was not answered with a list of rows. Check `url`, and any proxy in between.")
    return rows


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

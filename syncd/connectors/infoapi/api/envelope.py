"""Signs a query, verifies a reply, and reads the result in it. Both checksums are over the very text that travels."""

import hashlib
import json
import re
import uuid
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from simplejson import RawJSON

from syncd.connectors.http import Reply
from syncd.connectors.infoapi.api.errors import BY_ENTRY, BY_RESULT, Kind, Status, kinds_of
from syncd.connectors.infoapi.api.tables import Attachment, unpack
from syncd.connectors.infoapi.options import Options, Query, ReplyPaths
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.masking import Mask
from syncd.model.rows import Native
from syncd.model.text import printable

_scanner = json.JSONDecoder(strict=False)
_PUNCTUATION = re.compile(r"[\s,:]*")


@dataclass(frozen=True)
class Request:
    """One call of a function, before it is signed."""

    function: str
    year: int
    params: Native
    page: tuple[int, int] | None = None  # its number from 1, and its size


@dataclass(frozen=True)
class OpenedReply:
    """A reply whose checksum has been looked at."""

    envelope: Native
    data: str
    flaw: str | None  # why it cannot be trusted


def checksum(data: str, req_id: str, key: str) -> str:
    return hashlib.md5((data + req_id + key).encode(errors="surrogatepass"), usedforsecurity=False).hexdigest().upper()


def sign_request(request: Request, settings: InfoApiSettings, places: Query, nested: bool) -> tuple[str, bytes]:
    """A fresh req_id, and the form that bears it."""
    parts = _parts(request, settings, places)
    data = _php_style(parts["query"]) if nested else wire.dumps(parts["query"])
    req_id = uuid.uuid4().hex
    envelope = {
        "req_id": req_id,
        "api_version": settings.api_version,
        **parts["envelope"],
        "checksum": checksum(data, req_id, settings.private_key.get_secret_value()),
        "data": RawJSON(data) if nested else data,
    }
    form = {
        "json": wire.dumps(envelope),
        "apiversion": settings.api_version,
        "debuglevel": settings.debuglevel,
        "debugsection": settings.debugsection,
    }
    return req_id, urlencode(form).encode()


def open_reply(reply: Reply, req_id: str, key: str, paths: ReplyPaths) -> OpenedReply:
    envelope = reply.json()
    if reply.status != 200:
        raise BadReply(f"HTTP {reply.status} came instead of the API's answer. Check `url`, and any proxy in between.")
    if not isinstance(envelope, dict) or not isinstance(value_at(envelope, paths.error_status), str):
        raise BadReply(f'the reply has no "{paths.error_status}". Check `url`, and `connector.reply` in the mapping.')
    data = value_at(envelope, paths.data)
    if not isinstance(data, str):
        data = "" if data is None else _source(reply.body.decode("utf-8-sig"), paths.data)
    if envelope.get("req_id") != req_id:
        return OpenedReply(envelope, "", "does not bear the req_id of its query")
    if str(envelope.get("checksum")).upper() != checksum(data, req_id, key):
        return OpenedReply(envelope, "", "has a wrong checksum")
    return OpenedReply(envelope, data, None)


def value_at(value: Any, path: str | None) -> Any:
    """None where the path leads nowhere, or there is none."""
    for step in path.split(".") if path else ():
        value = value.get(step) if isinstance(value, dict) else None
    return value if path else None


@dataclass(frozen=True)
class Result:
    """What a reply says: its status, and one more for each entry of its error list."""

    status: Status
    entries: list[Status] = field(default_factory=list)
    body: Native = field(default_factory=dict)  # empty if the function did not run
    flaw: str | None = None  # why the status is no more than a hint
    version: str | None = None  # of the API, as the envelope of a result gives it

    @property
    def all_statuses(self) -> list[Status]:
        return self.entries if self.entries and self.status.name in BY_ENTRY else [self.status, *self.entries]

    @property
    def failure(self) -> Status | None:
        return next((status for status in self.all_statuses if status.kind is not Kind.FINE), None)


class ResultReader:
    def __init__(self, options: Options, secrets: list[str]) -> None:
        self._paths = options.reply
        self._kinds = kinds_of(options.statuses)
        self._mask = Mask(secrets)
        self._max_values = options.encoding.max_values

    def of(self, opened: OpenedReply) -> Result:
        """The envelope's status is not signed, so it counts only where there is no result."""
        if opened.data:
            body = self._body(opened.data)
            version = self._quoted(str(opened.envelope.get("api_version") or ""), 20)
            return Result(self._entry(body), self._entries(body), body, version=version or None)
        paths = self._paths
        status = self._status(
            value_at(opened.envelope, paths.error_status), value_at(opened.envelope, paths.error_message)
        )
        if not opened.flaw and (status.name in BY_RESULT or status.kind is Kind.FINE):
            raise _malformed(f'says {status.name} but has nothing in "{paths.data}"')
        return Result(status, flaw=opened.flaw)

    def _quoted(self, text: str, limit: int) -> str:
        """As `quoted`, which would make its mask anew for each row."""
        return printable(self._mask(text), limit)

    def _body(self, data: str) -> Any:
        try:
            body = wire.loads_within_limits(data, self._max_values)
        except wire.PastLimit as error:
            raise BadReply(f'"{self._paths.data}" in the reply {error}. Read in smaller pages.') from None
        except ValueError:
            raise _malformed(f'has broken or cut-off JSON in "{self._paths.data}"') from None
        return value_at(body, self._paths.result) if self._paths.result else body

    def _entries(self, body: Native) -> list[Status]:
        entries = body.get("error_list") or []
        if not isinstance(entries, list):
            raise _malformed('has an "error_list" that is no list')
        return [self._entry(entry) for entry in entries]

    def _entry(self, entry: Any) -> Status:
        if not isinstance(entry, dict) or not isinstance(entry.get("error_status"), str):
            raise _malformed('has a result without "error_status"')
        return self._status(entry["error_status"], entry.get("error_message"), entry.get("error_data"))

    def _status(self, name: str, message: object, data: object = None) -> Status:
        name, text = self._quoted(name, 60).upper(), self._quoted(str(message or ""), 300)
        return Status(name, self._kinds.get(name, Kind.DOUBT), text, data)


def attachment_of(result: Result, options: Options) -> Attachment:
    paths, encoding = options.reply, options.encoding
    if (value := value_at(result.body, paths.attachment)) in (None, ""):
        raise BadReply(f'the reply has no tables in "{paths.attachment}". Check `connector.reply` in the mapping.')
    form = str(value_at(result.body, paths.format) or "").strip().upper()
    return unpack(value, form or encoding.reply_format, encoding)


def _parts(request: Request, settings: InfoApiSettings, places: Query) -> Native:
    number, size = request.page or (None, None)
    members = [
        (places.client_id, settings.client_id),
        (places.function, request.function),
        (places.year, request.year),
        (places.username, settings.username),
        (places.password, settings.password.get_secret_value()),
        (places.page, number and number - 1 + places.first_page),
        (places.page_size, size),
        *places.constants.items(),
    ]
    parts: Native = {"envelope": {}, "query": {}}
    for path, value in members:
        if path and value is not None:
            *outer, name = path.split(".")
            _table_at(parts, outer)[name] = value
    if places.params:
        _table_at(parts, places.params.split(".")).update(request.params)
    return parts


def _table_at(table: Native, steps: list[str]) -> Native:
    for step in steps:
        inner = table.get(step)
        table[step] = dict(inner) if isinstance(inner, dict) else {}  # a copy, or a constant would be changed
        table = table[step]
    return table


def _php_style(value: Native) -> str:
    return wire.dumps(value).replace("/", "\\/").replace("\u2028", "\\u2028").replace("\u2029", "\\u2029")


def _source(text: str, path: str) -> str:
    for step in path.split("."):
        text = _members(text)[step]
    return text


def _members(text: str) -> dict[str, str]:
    """The source text of each member of an object that is known to be sound JSON."""
    members = {}
    position = _next_token(text, text.index("{") + 1)
    while text[position] != "}":
        name, position = _scanner.raw_decode(text, position)
        start = _next_token(text, position)
        _, end = _scanner.raw_decode(text, start)
        members[name], position = text[start:end], _next_token(text, end)
    return members


def _next_token(text: str, position: int) -> int:
    found = _PUNCTUATION.match(text, position)
    return found.end() if found else position


def _malformed(what: str) -> BadReply:
    return BadReply(f"the reply {what}. Compare `connector.reply` in the mapping with your function manual.")

"""Signs a query and verifies a reply. Both hash the very text that travels."""

import hashlib
import json
import re
import uuid
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from simplejson import RawJSON

from syncd.connectors.http import Reply
from syncd.connectors.infoapi.options import Query, ReplyPaths
from syncd.connectors.infoapi.settings import InfoApiSettings
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native

_scanner = json.JSONDecoder(strict=False)
_PUNCTUATION = re.compile(r"[\s,:]*")


@dataclass(frozen=True)
class Question:
    function: str
    year: int
    params: Native
    page: tuple[int, int] | None = None  # its number from 1, and its size


@dataclass(frozen=True)
class Opened:
    envelope: Native
    data: str
    flaw: str | None  # why it cannot be trusted


def checksum(data: str, req_id: str, key: str) -> str:
    return hashlib.md5((data + req_id + key).encode(errors="surrogatepass"), usedforsecurity=False).hexdigest().upper()


def seal(question: Question, settings: InfoApiSettings, places: Query, nested: bool) -> tuple[str, bytes]:
    """A fresh req_id, and the form that bears it."""
    parts = _parts(question, settings, places)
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


def unseal(reply: Reply, req_id: str, key: str, paths: ReplyPaths) -> Opened:
    envelope = reply.json()
    if reply.status != 200:
        raise BadReply(f"HTTP {reply.status} came instead of the API's answer. Check `url`, and any proxy in between.")
    if not isinstance(envelope, dict) or not isinstance(at(envelope, paths.error_status), str):
        raise BadReply(f'the reply has no "{paths.error_status}". Check `url`, and `connector.reply` in the mapping.')
    data = at(envelope, paths.data)
    if not isinstance(data, str):
        data = "" if data is None else _source(reply.body.decode("utf-8-sig"), paths.data)
    if envelope.get("req_id") != req_id:
        return Opened(envelope, "", "does not bear the req_id of its query")
    if str(envelope.get("checksum")).upper() != checksum(data, req_id, key):
        return Opened(envelope, "", "has a wrong checksum")
    return Opened(envelope, data, None)


def at(value: Any, path: str | None) -> Any:
    """None where the path leads nowhere, or there is none."""
    for step in path.split(".") if path else ():
        value = value.get(step) if isinstance(value, dict) else None
    return value if path else None


def _parts(question: Question, settings: InfoApiSettings, places: Query) -> Native:
    number, size = question.page or (None, None)
    members = [
        (places.client_id, settings.client_id),
        (places.function, question.function),
        (places.year, question.year),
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
        _table_at(parts, places.params.split(".")).update(question.params)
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

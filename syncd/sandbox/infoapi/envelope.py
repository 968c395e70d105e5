"""The form, the envelope inside it, and the checksum over the text as it travels."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from urllib.parse import parse_qsl

import simplejson

from syncd.sandbox.infoapi.statuses import Refusal
from syncd.sandbox.wire import Request

API_VERSION = "1.18"
_VERSION = re.compile(r"1(\.[0-9]+)?")
_PUNCTUATION = re.compile(r"[ \t\r\n]*[{,:]?[ \t\r\n]*")
_DECODER = json.JSONDecoder()


def loads(text: str) -> Any:
    return json.loads(text, parse_float=Decimal, parse_constant=_no_constant)


def dumps(value: object) -> str:
    """As PHP writes it, so that a client which hashes its own rendering gets another checksum."""
    text = simplejson.dumps(value, ensure_ascii=False, separators=(",", ":")).replace("/", "\\/")
    return text.encode(errors="backslashreplace").decode()  # a lone surrogate, echoed, becomes its JSON escape


def checksum(data: str, req_id: str, key: str) -> str:
    return hashlib.md5((data + req_id + key).encode(errors="replace"), usedforsecurity=False).hexdigest().upper()


@dataclass(frozen=True)
class Envelope:
    """Whatever could be read of a request. Nothing in it is trusted before `verify`."""

    form: dict[str, str] = field(default_factory=dict)
    members: dict[str, Any] = field(default_factory=dict)
    readable: bool = False

    @classmethod
    def of(cls, request: Request) -> "Envelope":
        media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        if request.method != "POST" or media_type != "application/x-www-form-urlencoded":
            return cls()
        try:
            form = dict(parse_qsl(request.body.decode(), keep_blank_values=True, errors="strict"))
        except ValueError:
            return cls({"json": ""})
        members = _object(form.get("json", ""))
        return cls(form, members or {}, members is not None)

    @property
    def req_id(self) -> str:
        req_id = self.members.get("req_id")
        return req_id if isinstance(req_id, str) else ""

    @property
    def query(self) -> dict[str, Any] | None:
        data = self.members.get("data")
        if isinstance(data, str):
            return _object(data)
        return data if isinstance(data, dict) else None

    def verify(self, client_id: str, key: str, data_mode: str) -> dict[str, Any]:
        """The query, if the envelope is in order."""
        self._check_form()
        if self.members.get("client_id") != client_id:
            raise Refusal("CLIENT_NOT_LICENCED", "Server nema licencu za ovog klijenta.")
        if not self.members.get("checksum"):
            raise Refusal("CHECKSUM_REQUIRED", "Poruka nema kontrolni zbir.")
        if self.members["checksum"] != checksum(self._signed_text(data_mode), self.req_id, key):
            raise Refusal("INVALID_CHECKSUM", "Kontrolni zbir nije ispravan.")
        if (query := self.query) is None:
            raise Refusal("INVALID_QUERY", "Polje data nije JSON objekat.")
        return query

    def _check_form(self) -> None:
        if "json" not in self.form:
            raise Refusal("NO_FUNCTION_CALL", "Nije pozvana nijedna funkcija.")
        if not self.readable or not 1 <= len(self.req_id) <= 40:
            raise Refusal("INVALID_QUERY", "Neispravan json ili req_id.")
        if not re.fullmatch("[0-9]*", self.form.get("debuglevel", "")):
            raise Refusal("INVALID_QUERY", "Neispravan debuglevel.")
        version = self.form.get("apiversion", "")
        if not _VERSION.fullmatch(version) or self.members.get("api_version") != version:
            raise Refusal("INVALID_API_VERSION", "Neispravna verzija.")

    def _signed_text(self, data_mode: str) -> str:
        data = self.members.get("data")
        if data_mode == "string" and isinstance(data, str):
            return data
        if data_mode == "object" and isinstance(data, dict):
            return dict(_sources(self.form["json"]))["data"]
        raise Refusal("INVALID_QUERY", "Polje data je pogrešne vrste.")


def _object(text: str) -> dict[str, Any] | None:
    try:
        value = loads(text)
    except (ValueError, ArithmeticError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _sources(text: str) -> Iterator[tuple[str, str]]:
    """Each member of a valid JSON object, with its value's exact source text."""
    at = _next_token(text, 0)
    while text[at] != "}":
        name, at = _DECODER.raw_decode(text, at)
        start = _next_token(text, at)
        _, end = _DECODER.raw_decode(text, start)
        yield name, text[start:end]
        at = _next_token(text, end)


def _next_token(text: str, at: int) -> int:
    gap = _PUNCTUATION.match(text, at)
    return gap.end() if gap else at


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")

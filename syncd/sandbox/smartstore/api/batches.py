"""A $batch: requests run in order, with no transaction around them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from email import message_from_bytes
from email.message import Message
from http import HTTPStatus
from itertools import groupby
from typing import Any

import simplejson

from syncd.sandbox.smartstore.api.routes import Gate, Route, attempt
from syncd.sandbox.smartstore.errors import NoRoute, Unserved
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.wire import Request, Response

_MAX_PARTS = 100
_PROPERTIES = {"id", "method", "url", "headers", "body", "atomicityGroup", "dependsOn"}
_MULTIPART = "multipart/mixed"


@dataclass(frozen=True)
class Part:
    id: str
    group: str | None  # its change set
    request: Request


def read_parts(outer: Request) -> list[Part]:
    content_type = outer.headers.get("content-type", "").lower()
    try:
        if content_type.startswith(_MULTIPART):
            parts = _mime_parts(outer)
        elif content_type.startswith("application/json"):
            parts = [_json_part(outer, entry) for entry in outer.json()["requests"]]
        else:
            raise ValueError(content_type)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise Unserved(500) from None
    if len({part.id for part in parts}) < len(parts) or len(parts) > _MAX_PARTS:
        raise Unserved(500)
    return parts


def _json_part(outer: Request, entry: Any) -> Part:
    texts = [entry["id"], entry["method"], entry["url"], entry.get("atomicityGroup", "")]
    if entry.keys() - _PROPERTIES or not all(isinstance(text, str) for text in texts):
        raise ValueError("a request has an unknown or mistyped property")
    body = b"" if entry.get("body") is None else simplejson.dumps(entry["body"]).encode()
    request = _request(outer, entry["method"], entry["url"], entry.get("headers", {}), body)
    return Part(entry["id"], entry.get("atomicityGroup"), request)


def _mime_parts(outer: Request) -> list[Part]:
    message = message_from_bytes(f"Content-Type: {outer.headers['content-type']}\r\n\r\n".encode() + outer.body)
    parts: list[Part] = []
    for unit in _sections(message):
        for section in _sections(unit) if unit.is_multipart() else [unit]:
            head, _, body = section.get_payload(decode=True).partition(b"\r\n\r\n")
            request_line, *lines = head.decode().strip().split("\r\n")
            method, url, _ = request_line.split(" ")
            request = _request(outer, method, url, dict(line.split(":", 1) for line in lines), body)
            parts.append(Part(section.get("Content-ID", f"part {len(parts)}"), unit.get_boundary(), request))
    return parts


def _sections(message: Message) -> list[Any]:
    if not isinstance(sections := message.get_payload(), list):
        raise ValueError("no boundary was found")
    return sections


def _request(outer: Request, method: str, url: str, own_headers: dict[str, str], body: bytes) -> Request:
    inherited = {name: value for name, value in outer.headers.items() if not name.startswith("content-")}
    headers = inherited | {name.lower(): value.strip() for name, value in own_headers.items()}
    target = url if url.startswith(("/", "https://")) else outer.path.rstrip("/").rpartition("/")[0] + "/" + url
    return Request(method.upper(), target, headers, body)


class Batch:
    def __init__(self, gate: Gate, route: Callable[[Request], Route]) -> None:
        self._gate = gate
        self._route = route
        self._begun = False
        self._instead: Response | None = None  # the answer to every later part, when the first was not let in

    def run(self, outer: Request) -> Response:
        units = groupby(read_parts(outer), lambda part: (part.group, None if part.group else part.id))
        answers = [answer for _, unit in units for answer in self._run_unit(list(unit))]
        if outer.headers.get("accept", "").lower().startswith(_MULTIPART):
            whole = _mime_answer(answers)
        else:
            whole = Response.json({"responses": [_json_answer(*answer) for answer in answers]})
        return whole.broken_off() if any(response.breaks_off for _, response in answers) else whole

    def _run_unit(self, parts: list[Part]) -> list[tuple[Part, Response]]:
        """A change set stops at its first failure and reports only that, though its earlier writes stay."""
        answers = []
        for part in parts:
            response = self._run_part(part.request)
            if response.status >= 400:
                return [(part, _without_error_page(part.request, response))]
            answers.append((part, response))
        return answers

    def _run_part(self, request: Request) -> Response:
        if self._instead:
            return self._instead
        first, self._begun = not self._begun, True
        try:
            route = self._route(request)
        except NoRoute:
            self._instead = Response(500) if first else None
            return Response(404)
        if not first:
            return attempt(route)[0]
        response = self._gate.admit(route)
        self._instead = Response(200) if response.status in (401, 421) else None
        return response


def _without_error_page(request: Request, response: Response) -> Response:
    """The code that writes these bodies runs only for whole requests."""
    not_found = response.status == 404 and (request.method in ("GET", "DELETE") or b'"error"' not in response.body)
    if not (not_found or response.status in (401, 500)):
        return response
    return replace(response, body=b"", headers={k: v for k, v in response.headers.items() if k != "Content-Type"})


def _json_answer(part: Part, response: Response) -> Row:
    headers = {name.lower(): value for name, value in response.headers.items()}
    answer: Row = {"id": part.id, "status": response.status, "headers": headers}
    if part.group:
        answer["atomicityGroup"] = part.group
    if headers.get("content-type", "").startswith("application/json") and not response.breaks_off:
        answer["body"] = simplejson.RawJSON(response.body.decode())
    return answer


def _mime_answer(answers: list[tuple[Part, Response]]) -> Response:
    boundary, body = "batchresponse", b""
    for part, response in answers:
        head = [f"--{boundary}", "Content-Type: application/http", f"Content-ID: {part.id}", ""]
        head.append(f"HTTP/1.1 {response.status} {HTTPStatus(response.status).phrase}")
        head += [f"{name}: {value}" for name, value in response.headers.items()]
        body += "\r\n".join([*head, "", ""]).encode() + response.body + b"\r\n"
    return Response(200, body + f"--{boundary}--\r\n".encode(), {"Content-Type": f"{_MULTIPART}; boundary={boundary}"})

"""A JSON $batch: requests run in order, with no transaction around them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import simplejson

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Refusal, SaveFailed
from syncd.sandbox.smartstore.gate import Gate
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.wire import Request, Response

_MAX_BYTES, _MAX_PARTS, _MAX_CHANGE_SET = 500 * 1024, 100, 20
_PROPERTIES = {"id", "method", "url", "headers", "body", "atomicityGroup", "dependsOn"}


@dataclass(frozen=True)
class Part:
    id: str
    group: str | None
    request: Request


def read_parts(outer: Request) -> list[Part]:
    try:
        parts = [_part(outer, entry) for entry in outer.json()["requests"]]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Refusal(500, f"The batch is malformed: {error}") from None
    if len({part.id for part in parts}) < len(parts):
        raise Refusal(500, "The batch is malformed: a request id is used twice.")
    return parts


def _part(outer: Request, entry: Any) -> Part:
    texts = [entry["id"], entry["method"], entry["url"], entry.get("atomicityGroup", "")]
    if entry.keys() - _PROPERTIES or not all(isinstance(text, str) for text in texts):
        raise ValueError("a request has an unknown or mistyped property")
    inherited = {name: value for name, value in outer.headers.items() if not name.startswith("content-")}
    headers = inherited | {name.lower(): value.strip() for name, value in entry.get("headers", {}).items()}
    body = b"" if entry.get("body") is None else simplejson.dumps(entry["body"]).encode()
    url = entry["url"]
    target = url if url.startswith(("/", "https://")) else outer.path.rstrip("/").rpartition("/")[0] + "/" + url
    return Part(entry["id"], entry.get("atomicityGroup"), Request(entry["method"].upper(), target, headers, body))


class Batch:
    def __init__(self, db: Database, gate: Gate, serve: Callable[[Request], Response]) -> None:
        self._db = db
        self._gate = gate
        self._serve = serve
        self._begun = False
        self._denial: Response | None = None

    def run(self, outer: Request) -> Response:
        if not outer.headers.get("content-type", "").lower().startswith("application/json"):
            raise Refusal(500, "The batch must have the content type application/json.")
        parts = read_parts(outer)
        if not self._db.quirks.batch_quota_checked_late:
            _check_quotas(outer, parts)
        try:
            units = groupby(parts, lambda part: (part.group, None if part.group else part.id))
            answers = [answer for _, unit in units for answer in self._run_unit(list(unit))]
        finally:
            self._db.pending_failure = None
        _check_quotas(outer, parts)
        return Response.json({"responses": answers})

    def _run_unit(self, parts: list[Part]) -> list[Row]:
        answers = []
        for part in parts:
            response = self._run_part(part.request)
            if response.status >= 400:
                return [_answer(part, response)]
            answers.append(_answer(part, response))
        return answers

    def _run_part(self, request: Request) -> Response:
        if not self._begun:
            self._begun, self._denial = True, self._gate.deny(request)
            return self._denial or self._gate.sign(self._attempt(request))
        if self._denial:
            return Response(200 if self._db.quirks.batch_denial_hidden else self._denial.status)
        return self._attempt(request)

    def _attempt(self, request: Request) -> Response:
        try:
            return self._serve(request)
        except Refusal as refusal:
            if isinstance(refusal, SaveFailed) and self._db.quirks.batch_failure_lingers:
                self._db.pending_failure = refusal
            return refusal.response()


def _check_quotas(outer: Request, parts: list[Part]) -> None:
    groups = Counter(part.group for part in parts if part.group)
    top_level = len(parts) - groups.total() + len(groups)
    if len(outer.body) > _MAX_BYTES or top_level > _MAX_PARTS or max(groups.values(), default=0) > _MAX_CHANGE_SET:
        raise Refusal(500, "The batch message exceeds a quota.")


def _answer(part: Part, response: Response) -> Row:
    headers = {name.lower(): value for name, value in response.headers.items()}
    answer: Row = {"id": part.id, "status": response.status, "headers": headers}
    if part.group:
        answer["atomicityGroup"] = part.group
    if headers.get("content-type", "").startswith("application/json"):
        answer["body"] = simplejson.loads(response.body.decode(), use_decimal=True)
    return answer

"""Several writes in one $batch, each judged by its own answer."""

import json
from collections.abc import Sequence
from typing import Any

from syncd.connectors.contract import side_by_side
from syncd.connectors.http import Reply
from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.failures import Forbidden, SaveFailed
from syncd.connectors.smartstore.grouping import groups_of
from syncd.model import wire
from syncd.model.errors import BadReply, CallFailed, NoAnswer, NotSent, TimedOut
from syncd.model.rows import Native

Result = Native | CallFailed
_FEW_PARTS = 20
_MOST_BYTES = 490_000  # the quota of 500 KiB may be applied to the answer, which repeats each new row
_ROW_BYTES = 4000  # what an answer adds to the columns that were sent; a product has over a hundred
_NOT_OFFERED = (400, 404, 405, 413, 415)


def send_all(api: Api, requests: Sequence[Request], in_order: bool = True) -> list[Result]:
    """One result for each request. Once the shop turns one away, no more are sent."""
    turned_away: list[NotSent] = []

    def send(group: list[Request]) -> list[Result]:
        results: list[Result] = [turned_away[0]] * len(group) if turned_away else _attempt(api, group)
        if isinstance(last := results[-1], NotSent) and not isinstance(last, Forbidden):
            turned_away.append(last)
        return results

    groups = groups_of(requests, _size, api.most_parts, _MOST_BYTES)
    sent = side_by_side(send, groups, 1 if in_order else api.settings.concurrency)
    return [result for results in sent for result in results]


def send_one(api: Api, request: Request) -> Result:
    try:
        return api.save(request)
    except CallFailed as failure:
        return failure


def _size(request: Request) -> int:
    """The shop may escape every letter outside ASCII."""
    return len(json.dumps(request.body, default=str)) + _ROW_BYTES


def _attempt(api: Api, group: list[Request]) -> list[Result]:
    try:
        return _batch(api, group) if len(group) > 1 else [send_one(api, group[0])]
    except CallFailed as failure:
        if isinstance(failure, TimedOut):
            api.most_parts = _FEW_PARTS
        return [failure] * len(group)


def _batch(api: Api, group: list[Request]) -> list[Result]:
    batch = Request("POST", "$batch", {"requests": [_part(str(n), request) for n, request in enumerate(group, 1)]})
    reply = api.send(batch)
    if reply.status in (*_NOT_OFFERED, 500, 504):  # quotas are not announced, and this is how a lower one shows
        api.most_parts = _FEW_PARTS
    if reply.status in _NOT_OFFERED:
        return [send_one(api, request) for request in group]
    api.require_success(batch, reply)
    answers = _answers(reply.json())
    if "1" in answers:  # only this part is authenticated; after a denial the others claim success
        api.admit(answers["1"])
    results = [_judge(api, request, answers.get(str(n))) for n, request in enumerate(group, 1)]
    return _without_contagion(api, group, results)


def _part(id_: str, request: Request) -> Native:
    content = {"headers": {"Content-Type": "application/json"}, "body": request.body}
    return {"id": id_, "method": request.verb, "url": request.path, **({} if request.body is None else content)}


def _answers(body: Any) -> dict[str, Reply]:
    parts = body.get("responses") if isinstance(body, dict) else None
    if not isinstance(parts, list) or not all(isinstance(p, dict) and type(p.get("status")) is int for p in parts):
        raise BadReply("the answer to a $batch has no list of responses. Check `url`, and any proxy in between.")
    return {str(part.get("id")): _reply(part) for part in parts}


def _reply(part: Native) -> Reply:
    given = part["headers"] if isinstance(part.get("headers"), dict) else {}
    body = b"" if part.get("body") is None else wire.dumps(part["body"]).encode(errors="replace")
    return Reply(part["status"], {name.lower(): str(value) for name, value in given.items()}, body)


def _judge(api: Api, request: Request, reply: Reply | None) -> Result:
    if reply is None:
        return BadReply(f"the answer to a $batch says nothing about {request}.")
    if 400 <= reply.status < 500 and not reply.body:  # the status alone shows that it was not stored
        reply = Reply(reply.status, reply.headers, b'{"error":{}}')
    try:
        return api.saved(request, reply)
    except CallFailed as failure:
        return failure


def _without_contagion(api: Api, group: list[Request], results: list[Result]) -> list[Result]:
    """A part that fails while saving makes later ones fail too, so only the first such failure means anything."""
    failed = [index for index, result in enumerate(results) if isinstance(result, SaveFailed)]
    for index in failed:
        if group[index].verb == "PATCH":
            results[index] = send_one(api, group[index])
        elif index != failed[0]:
            results[index] = NoAnswer(f"{group[index]} failed after another row of its batch had. It goes again alone.")
    return results

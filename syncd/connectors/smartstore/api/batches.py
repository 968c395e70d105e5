"""Several writes in one $batch, each judged by its own answer."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

from syncd.connectors.contract import side_by_side
from syncd.connectors.http import Reply
from syncd.connectors.smartstore.api.errors import Forbidden, SaveFailed
from syncd.connectors.smartstore.api.paging import groups_of
from syncd.connectors.smartstore.api.session import MOST_PARTS, Api, Request, permission_test
from syncd.model import wire
from syncd.model.errors import BadReply, CallFailed, NoAnswer, NotSent, TimedOut
from syncd.model.rows import Native

Result = Native | CallFailed
_FEW_PARTS = 20
_MOST_BYTES = 490_000  # the quota of 500 KiB may be applied to the answer, which repeats each new row
_ROW_BYTES = 4000  # what an answer adds to the columns that were sent; a product has over a hundred
_NOT_OFFERED = (400, 404, 405, 413, 415)
_TIMELY = "parts in time"  # how many parts the shop has lately managed within its share of `timeout`
_SHARE_OF_TIMEOUT = 1 / 3  # leaves room for the shop to become three times as slow
_FEWEST_TIMELY = 2  # one write goes without a batch, and would never show that the shop has recovered


class _Unexplained(NoAnswer):
    """A part's 500, which has no body. Most often a permission is missing."""


def send_all(api: Api, requests: Sequence[Request], in_order: bool = True) -> list[Result]:
    """One result for each request. Once the shop turns one away, no more are sent.

    The requests for a product that is being written elsewhere go after the others, in their own order.
    """
    turned_away: list[NotSent] = []

    def send(group: list[Request]) -> list[Result]:
        results: dict[int, Result] = {}
        while waiting := {n: request for n, request in enumerate(group) if n not in results}:
            results |= dict.fromkeys(waiting, turned_away[0]) if turned_away else _send_some(api, waiting, turned_away)
        return [results[n] for n in range(len(group))]

    plans = [list(plan) for _, plan in groupby(requests, lambda request: request.products or object())]
    groups = _packed(plans, api.most_parts)
    sent = side_by_side(send, groups, 1 if in_order else api.settings.concurrency)
    return [result for results in sent for result in results]


def send_plans(api: Api, plans: Mapping[int, list[Request]], in_order: bool = True) -> dict[int, list[Result]]:
    """As `send_all`, for several writes that each take some requests."""
    results = iter(send_all(api, [request for plan in plans.values() for request in plan], in_order))
    return {n: list(islice(results, len(plan))) for n, plan in plans.items()}


def failure_in(results: Sequence[Result]) -> CallFailed | None:
    return next((result for result in results if isinstance(result, CallFailed)), None)


def send_one(api: Api, request: Request) -> Result:
    try:
        return api.save(request)
    except CallFailed as failure:
        return failure


def _packed(plans: list[list[Request]], most: int) -> Iterator[list[Request]]:
    """Batches in which the requests for one product stay together, unless they alone are too many."""
    group: list[Request] = []
    total = 0
    for plan in (piece for whole in plans for piece in groups_of(whole, _size, most, _MOST_BYTES)):
        size = sum(map(_size, plan))
        if group and (len(group) + len(plan) > most or total + size > _MOST_BYTES):
            yield group
            group, total = [], 0
        group += plan
        total += size
    if group:
        yield group


def _size(request: Request) -> int:
    """The shop may escape every letter outside ASCII."""
    return len(json.dumps(request.body, default=str)) + _ROW_BYTES


def _send_some(api: Api, waiting: dict[int, Request], turned_away: list[NotSent]) -> dict[int, Result]:
    """Sends one batch: as many as the shop answers in time, of those whose products are free."""
    most = min(api.most_parts, _timely_parts(api)) if len(waiting) > _FEWEST_TIMELY else len(waiting)
    first = list(waiting.values())[:most]
    products = {id_ for request in first for id_ in request.products}
    chosen = {n: r for at, (n, r) in enumerate(waiting.items()) if at < most or products.intersection(r.products)}
    results: dict[int, Result] = {}
    try:
        with api.holding(products, partly=True) as held:
            chosen = {n: replace(r, products=()) for n, r in chosen.items() if held.issuperset(r.products)}
            results = dict(zip(chosen, _attempt(api, list(chosen.values())), strict=True))
            if timed_out := next((result for result in results.values() if isinstance(result, TimedOut)), None):
                raise timed_out  # so that the products stay locked
    except CallFailed as failure:
        if not results:  # the products could not be had
            return {n: failure for n, request in chosen.items() if request.products}
    if isinstance(last := results[max(results)], NotSent) and not isinstance(last, Forbidden):
        turned_away.append(last)
    return results


def _attempt(api: Api, group: list[Request]) -> list[Result]:
    try:
        return _batch(api, group) if len(group) > 1 else [send_one(api, group[0])]
    except CallFailed as failure:
        if isinstance(failure, TimedOut):
            _note_time(api, len(group), 2 * api.settings.timeout.total_seconds())  # how much longer is not known
        return [failure] * len(group)


def _batch(api: Api, group: list[Request]) -> list[Result]:
    batch = Request("POST", "$batch", {"requests": [_part(str(n), request) for n, request in enumerate(group, 1)]})
    reply, seconds = api.timed(batch)
    if reply.status in (*_NOT_OFFERED, 500, 504):  # quotas are not announced, and this is how a lower one shows
        api.most_parts = _FEW_PARTS
    if reply.status in _NOT_OFFERED:
        return [send_one(api, request) for request in group]
    api.require_success(batch, reply)
    _note_time(api, len(group), seconds)
    answers = _answers(reply.json())
    if "1" in answers:  # only this part is authenticated; after a denial the others claim success
        api.admit(answers["1"])
    results = [_judge(api, request, answers.get(str(n))) for n, request in enumerate(group, 1)]
    return _retried(api, group, results)


def _timely_parts(api: Api) -> int:
    return int(api.gate.recall(_TIMELY) or MOST_PARTS)


def _note_time(api: Api, parts: int, seconds: float) -> None:
    """If 100 parts took 51 s of the 60 s allowed, the next batch has 39. The size grows back by doubling."""
    fitting = int(parts * api.settings.timeout.total_seconds() * _SHARE_OF_TIMEOUT / max(seconds, 0.001))
    before = _timely_parts(api)
    after = fitting if fitting < parts else max(before, min(fitting, 2 * before, MOST_PARTS))
    if after != before:
        api.gate.remember(_TIMELY, max(after, _FEWEST_TIMELY))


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
    if reply.status == 500 and not reply.body:
        return _Unexplained(f"{request} failed with HTTP 500 in a $batch. If it goes on, look in the shop's log.")
    if 400 <= reply.status < 500 and not reply.body:  # the status alone shows that it was not stored
        reply = Reply(reply.status, reply.headers, b'{"error":{}}')
    try:
        return api.saved(request, reply)
    except CallFailed as failure:
        return failure


def _retried(api: Api, group: list[Request], results: list[Result]) -> list[Result]:
    """Sends again, alone, what can be repeated and got an answer that means little.

    A part that fails while saving makes later ones fail too, and only a request alone names a missing permission.
    """
    first_failed = next((n for n, result in enumerate(results) if isinstance(result, SaveFailed)), None)
    denials: dict[str, Result] = {}  # by route
    repeated: set[str] = set()  # later changes to these rows must have the last word again
    for n, (request, result) in enumerate(zip(group, results, strict=True)):
        is_unexplained = isinstance(result, _Unexplained)
        if is_unexplained and isinstance(denials.get(request.route), Forbidden):
            results[n] = denials[request.route]
        elif request.verb == "PATCH" and (is_unexplained or isinstance(result, SaveFailed) or request.path in repeated):
            results[n] = denials[request.route] = send_one(api, request)
            repeated.add(request.path)
        elif is_unexplained and request.route not in denials:
            denials[request.route] = send_one(api, permission_test(request.route))
            results[n] = denials[request.route] if isinstance(denials[request.route], Forbidden) else result
        elif isinstance(result, SaveFailed) and n != first_failed:
            results[n] = NoAnswer(f"{request} failed after another row of its batch had. It goes again alone.")
    return results

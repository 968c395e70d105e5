"""Opens a reply, and says what a failure means. Most errors arrive with HTTP 200, and only the body tells of them."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any

from syncd.connectors.http import Reply
from syncd.connectors.salesdoc.api.values import as_object, flag, whole
from syncd.model.errors import BadReply, CallFailed, NoAnswer, NotSent, Rejected
from syncd.model.outcomes import Unsent
from syncd.model.rows import Native

BAD_DATA, BAD_TOKEN, NO_METHOD, DISABLED, TOO_MANY_ROWS, TOO_FAST = 400, 401, 402, 403, 407, 429

_IMAGE_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG", b"GIF8")


class Unavailable(NotSent):
    """The server lacks the method, or has it switched off."""


@dataclass(frozen=True)
class Answer:
    ok: bool
    code: int | None = None
    message: str = ""
    result: Any = None
    details: Any = None  # the rows that failed
    pagination: Native = field(default_factory=dict)
    sent_at: datetime | None = None
    retry_after: float | None = None
    body: Any = None  # as it came: a JSON value, or the bytes of an image
    is_long: bool = False  # it is read from disk
    is_foreign: bool = False  # it is not in the API's own form


def parse_answer(reply: Reply) -> Answer:
    if reply.status in (BAD_TOKEN, TOO_FAST):
        return Answer(False, reply.status, is_foreign=b'"status"' not in reply.body, retry_after=reply.retry_after)
    if reply.status >= 500:
        raise NoAnswer(f"the server failed with HTTP {reply.status}. If that lasts, tell its administrator.")
    if reply.status >= 400 and not reply.body.lstrip().startswith(b"{"):
        return _turned_away(reply.status)
    if reply.headers.get("Content-Type", "").startswith("image/") or reply.body.startswith(_IMAGE_SIGNATURES):
        return Answer(True, body=reply.body)
    body = reply.json()
    if not isinstance(body, dict) or "status" not in body:
        raise BadReply("the reply is not that of API V2. Check `url`.")
    error = body["error"] if isinstance(body.get("error"), dict) else {"message": body.get("error")}
    return Answer(
        ok=flag(body["status"]),
        code=whole(error.get("code")),
        message=str(error.get("message") or ""),
        result=body.get("result"),
        details=error.get("data"),
        pagination=as_object(body.get("pagination")),
        sent_at=_sent_at(reply),
        retry_after=reply.retry_after,
        body=body,
        is_long=reply.spooled is not None,
    )


def failure(method: str, answer: Answer, said: str) -> CallFailed:
    """For a request that failed as a whole. `said` is the server's message, made safe to show."""
    if answer.code == BAD_DATA:
        return Rejected(f"{method} was refused ({said}). Check the data, and the settings with `syncd check --live`.")
    if answer.code == NO_METHOD:
        return Unavailable(f"the server has no method {method} ({said}). Ask its administrator for the full API V2.")
    if answer.code == DISABLED:
        return Unavailable(f"{method} is disabled on this server ({said}). Ask its administrator to enable it.")
    if answer.code in (None, TOO_MANY_ROWS):
        return NotSent(f"{method} was turned away ({said}). If that lasts, ask the server's administrator.")
    return NoAnswer(f"{method} failed with code {answer.code} ({said}). See the server's Integration log.")


def unsent(failure: CallFailed) -> Unsent:
    """The outcome of the rows that a failure kept from being sent."""
    return Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)


def _turned_away(status: int) -> Answer:
    if status == 413:
        return Answer(False, TOO_MANY_ROWS, "the request is too large for the front proxy")
    raise NotSent(
        f"a proxy answered HTTP {status} before the API was reached; the login is not at fault. "
        "Check `url`, and ask the administrator to let this machine through."
    )


def _sent_at(reply: Reply) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(reply.headers.get("Date", ""))
        return moment if moment.tzinfo else None
    return None

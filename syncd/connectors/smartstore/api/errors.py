"""Puts the shop's refusals into words, and sorts them by whether anything may have been stored."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from syncd.connectors.http import Reply
from syncd.connectors.quoting import quoted
from syncd.model.errors import BadReply, CallFailed, NoAnswer, NotSent, Rejected
from syncd.model.rows import Native

_PERMISSION_RETRY = 60  # seconds
_DENIALS = {
    "0": "the Web API is switched off (ApiDisabled). Switch it on in the Web API plugin's configuration.",
    "1": "the shop takes API calls over HTTPS only (HTTP 421, SslRequired). Use https:// in `url`; behind a proxy, "
    "have the proxy tell the shop that the call came by HTTPS.",
    "2": "the shop found no key pair in the request (InvalidAuthorizationHeader). Check `public_key` and "
    "`secret_key`, and that no proxy drops the Authorization header.",
    "3": "the secret key does not belong to the public key (InvalidCredentials). Correct `secret_key`.",
    "4": "the public key is unknown, or its user is inactive or deleted (UserUnknown). Correct `public_key`, or "
    "have the user activated.",
    "5": "API access is disabled for this user (UserDisabled). Have it enabled in the Web API plugin's user list.",
}
_FOREIGN_DENIAL = (
    "the keys were refused (HTTP 401), but not in Smartstore's words, so `url` most likely leads to another server, "
    "or to a proxy that asks for its own login. If it is right, check the keys."
)
_ABOUT_THE_SHOP = ("0", "1")  # the keys were not looked at
_DELETED_TOO = "A deleted customer, an administrator or a system account counts too. Change it here or there."
_ACCOUNT_FAULTS = {
    "DuplicateEmail": f"another account already has this e-mail address (DuplicateEmail). {_DELETED_TOO}",
    "DuplicateUserName": f"another account has this e-mail as its user name (DuplicateUserName). {_DELETED_TOO}",
    "InvalidEmail": "the e-mail address is missing or malformed (InvalidEmail). Correct it.",
    "InvalidUserName": "the user name, normally the e-mail, is not accepted (InvalidUserName). Correct it.",
}
_UNEXPLAINED_ACCOUNT = (
    "the shop refused the account without a reason, as version 5 does. Most likely its e-mail address is malformed, "
    f"or another account has it. {_DELETED_TOO}"
)
# The shop goes on without a row, and trips over that before it saves.
_NO_ROW = re.compile(r"ArgumentNullException|Value cannot be null")
_NO_CHANGES = re.compile(r"NullReferenceException|Object reference not set")
_PERMISSION = re.compile(
    r"(?i:permission|authorization to|not authori[sz]ed|access ?denied|berechtigung)"
    r"|\b(catalog|customer|order|configuration|system)(\.[a-z]+)*\.(read|create|update|delete|edit[a-z]+)\b"
)


class Forbidden(NotSent):
    """The API user lacks a permission. The data is not at fault, so it goes again by itself."""


class Gone(Rejected):
    """The row has been deleted."""


class Unreadable(Rejected):
    """The shop could not make a row of the body: a column is unknown, or a value has the wrong type."""


class BadAccount(Rejected):
    """The shop's account validation said no, which it does before saving."""


class SaveFailed(NoAnswer):
    """A 422. It may be a deadlock, and may follow a row that was stored."""


@dataclass(frozen=True)
class Denial:
    cause: str
    of_keys: bool


def denial_in(reply: Reply) -> Denial | None:
    if reply.status not in (401, 421):
        return None
    reason = "1" if reply.status == 421 else reply.headers.get("smartstore-api-authresultid", "").strip()
    if reason in _DENIALS:
        return Denial(_DENIALS[reason], reason not in _ABOUT_THE_SHOP)
    if not reason and ("smartstore-api-customerid" in reply.headers or _complaint(reply) is not None):
        return None  # a missing permission
    return Denial(_FOREIGN_DENIAL, True)


def failure_of(reply: Reply, what: str, secrets: Sequence[str]) -> CallFailed:
    """For a reply that is neither a success nor a denial. `what` is the verb and the set."""
    complaint, status = _complaint(reply), reply.status
    said = quoted(complaint or "", secrets, 400).rstrip(".") or "no reason given"
    exception = _exception(reply)
    if status == 401 or (status in (403, 500) and _PERMISSION.search(f"{exception} {complaint}")):
        cure = "Grant it to one of that user's customer roles."
        return Forbidden(f"the API user lacks the permission for {what} ({said}). {cure}", _PERMISSION_RETRY)
    if status == 429:
        return NotSent("the shop is turning requests away (HTTP 429). Lower `concurrency`.", reply.retry_after)
    if status == 409:
        return NotSent(f"{what} collided with another change (HTTP 409). It is tried again.")
    if status == 422:
        return _unprocessable(what, said, exception)
    if status == 500 and what == "POST Customers" and exception.endswith("ODataErrorException"):
        return BadAccount(_UNEXPLAINED_ACCOUNT)
    if status >= 500:
        return NoAnswer(f"{what} failed with HTTP {status} ({said}). If it goes on, look in the shop's log.")
    if status in (413, 414):
        return Rejected(f"{what} is too large for the web server (HTTP {status}). Raise its limit.")
    if status == 404 and (complaint is not None or "smartstore-api-maxtop" in reply.headers):
        return Gone(f"{what} found no such row ({said}).")  # an unknown route has neither
    if complaint is None:
        cure = "Check `url`, and that the Web API plugin is installed and active."
        return BadReply(f"{what} got HTTP {status} and something other than the API's answer. {cure}")
    return Rejected(f"{what} was refused with HTTP {status}: {said}. Check the data and the mapping's field names.")


def _unprocessable(what: str, said: str, exception: str) -> CallFailed:
    if faults := [words for code, words in _ACCOUNT_FAULTS.items() if code in said]:
        return BadAccount(faults[0])
    if _NO_ROW.search(words := f"{exception} {said}") or (what.startswith("PATCH") and _NO_CHANGES.search(words)):
        return Unreadable(f"the shop cannot read {what} ({said}). Check the mapping's columns and their types.")
    return SaveFailed(f"{what} could not be saved (HTTP 422: {said}). The shop's log has the details.")


def _error(reply: Reply) -> Native | None:
    try:
        body = reply.json()
    except BadReply:
        return None
    return error if isinstance(body, dict) and isinstance(error := body.get("error"), dict) else None


def _exception(reply: Reply) -> str:
    """Its type, which unlike its message is not translated."""
    inner = (_error(reply) or {}).get("innererror")
    return str(inner.get("type") or "") if isinstance(inner, dict) else ""


def _complaint(reply: Reply) -> str | None:
    """What an OData error says, or None if the body is something else."""
    if (error := _error(reply)) is None:
        return None
    details = error["details"] if isinstance(error.get("details"), list) else []
    parts = [part for part in (error, *details, error.get("innererror")) if isinstance(part, dict)]
    words = [part.get(key) for part in parts for key in ("code", "target", "message")]
    return "; ".join(dict.fromkeys(word for word in words if isinstance(word, str) and word and not word.isdecimal()))

"""What each error reply means for the caller."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from syncd.connectors.http import Reply
from syncd.connectors.quoting import quoted
from syncd.model.errors import BadReply, CallFailed, LockedOut, NoAnswer, NotSent, Rejected


class NotFound(Rejected):
    """No such record, or no such endpoint in this build."""


class TooSlow(NoAnswer):
    """The server gave up on the request."""


class TurnedAway(NotSent):
    """Something before the ERP, such as a proxy, did not let the request through."""


class NoCompany(NotSent):
    """The company cannot be opened, which is no fault of the record being written."""


class UnopenedYear(NoCompany):
    pass


def failure_of(reply: Reply, secrets: Iterable[str]) -> CallFailed:
    detail = _detail(reply, secrets)
    code = detail.partition(" ")[0]
    said = f"HTTP {reply.status}" + (f", {detail}" if detail else "")
    if reply.status == 401 and not detail:
        return LockedOut(
            "the login was refused (HTTP 401), but not in Mexal's words, so `url` most likely leads to another server "
            "or a proxy. If it is right, check `username`, `password`, `domain` and the OS credentials."
        )
    if reply.status == 401 or code == "2002" or (code == "3002" and reply.status != 503):
        return LockedOut(
            f"the login was refused ({said}). Check `username`, `password`, `domain` and the OS credentials, "
            'and that the user is in the group "Servizi WebApi" and is not locked.'
        )
    if reply.status in (429, 503) and code != "5001":
        if not code and reply.status == 503:  # not the ERP's own answer, so no full pool
            return NotSent(f"the server is busy ({said}) or down. It is tried again.", reply.retry_after)
        return NotSent(
            f"the server is busy ({said}). If this lasts, see whether another program uses the same login.",
            reply.retry_after,
        )
    if reply.status == 404 or code == "1004":
        return NotFound(f"the record or endpoint was not found ({said}). Check `url` and the licence.")
    if reply.status == 408:
        return TooSlow(f"the server took too long ({said}). It will be asked for less at a time.")
    if reply.status >= 500 or code == "5001":
        return NoAnswer(f"the server failed ({said}). If this lasts, have its WebAPI service restarted.")
    if reply.status != 400 or not detail or code == "1001":
        return TurnedAway(f"the request was turned away ({said}). Check `url`, `company` and any proxy in between.")
    return _refusal("; ".join(re.findall(r"\[(.+?)\](?=\s*(?:\[|$))", detail)) or detail)


@contextmanager
def nothing_stored() -> Iterator[None]:
    """Around the reads that go with a write: their failure says nothing about the record."""
    try:
        yield
    except (NoAnswer, Rejected) as failure:
        raise NotSent(str(failure)) from None


def _refusal(cause: str) -> CallFailed:
    if re.search(r"(data|anno)\b[^|;]* non gestit[ao]", cause, re.IGNORECASE):
        return UnopenedYear(f"the business year is not open ({cause}). Have it opened in the ERP.")
    if "aprire l'azienda" in cause.lower():
        return NoCompany(f"the company cannot be opened ({cause}). Check `company` and `sub_company`.")
    return Rejected(cause)


def _detail(reply: Reply, secrets: Iterable[str]) -> str:
    try:
        detail = str(reply.json()["error"]["response-detail"])
    except (BadReply, LookupError, TypeError):
        return ""
    code, blank, prose = detail.strip().partition(" ")
    if not code.isdecimal():
        code, blank, prose = "", "", detail
    return (code[:20] + blank + quoted(prose, secrets)).strip()

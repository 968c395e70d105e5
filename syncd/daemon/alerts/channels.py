"""Sends one message to one channel, through Apprise.

Apprise is imported only when it is needed. What it logs or raises may hold any part of a URL, so none of that is
passed on: a failure is only sorted into words of our own.
"""

import logging
import queue
import re
import threading
from collections.abc import Iterable
from contextvars import ContextVar
from functools import cache
from typing import Any

from syncd.config.alerts import Channel
from syncd.config.network import Network
from syncd.model.errors import SyncdError
from syncd.store.reporting.alerts import Message

ANSWER_SECONDS = 20.0  # Apprise waits 4, and a message that was only slow to be taken would be sent twice
LONGEST_SECONDS = 60.0  # for a server that answers a byte at a time
_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")
_CAUSES = {
    r"certificate": "its certificate is not trusted.",
    r"\bssl\b|starttls": "it does not speak TLS as the URL expects.",
    r"proxyerror": "the proxy did not let the call through.",
    r"timed out": "it did not answer in time.",
    r"connection refused": "it refused the connection.",
    r"name or service|name resolution|nodename": "its host's name is unknown.",
    r"\b53[045]\b|authenticat": "it refused the login.",
    r"sending email to": "it refused the message or its recipient.",
    r"connection error": "the connection failed.",
}
_said: ContextVar[list[str]] = ContextVar("said")  # what Apprise has logged during this thread's call


class NotDelivered(SyncdError):
    """Its text has nothing of the URL."""


def require_known(channels: Iterable[Channel]) -> None:
    for channel in channels:
        try:
            _service(channel)
        except NotDelivered as error:
            raise channel.at.error(f"to: {error}") from None


def send(channel: Channel, message: Message, network: Network) -> None:
    """On a thread that may be abandoned, and that keeps no process from ending."""
    outcome: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=lambda: outcome.put(_failure(channel, message, network)), daemon=True).start()
    try:
        cause = outcome.get(timeout=LONGEST_SECONDS)
    except queue.Empty:
        cause = _CAUSES["timed out"]
    if cause:
        raise NotDelivered(cause)


def _failure(channel: Channel, message: Message, network: Network) -> str | None:
    said: list[str] = []
    _said.set(said)
    try:
        service = _service(channel)
        _use_proxies_of(network)
        if "rto=" not in channel.url:
            service.socket_read_timeout = ANSWER_SECONDS
        is_sent = service.notify(
            title=message.title,
            body=message.body,
            body_format="text",  # so Apprise escapes it for a channel that takes HTML or Markdown
            notify_type=_apprise().NotifyType("success" if message.is_good_news else "warning"),
            overflow=None if "overflow=" in channel.url else _apprise().OverflowMode.SPLIT,
        )
    except NotDelivered as error:
        return str(error)
    except Exception as error:
        return f"Apprise failed with {type(error).__name__}."
    return None if is_sent else _cause_in("\n".join(said))


def _service(channel: Channel) -> Any:
    service = _apprise().Apprise.instantiate(channel.url, suppress_exceptions=True)
    if service is not None and service.enabled:
        return service
    if service is not None:
        raise NotDelivered(f"Apprise needs another package for {service.service_name}. Its manual says which.")
    if channel.url.lower().startswith(("http://", "https://")):
        raise NotDelivered("for a webhook, start the URL with jsons:// in place of https://, or json:// for http://.")
    raise NotDelivered("Apprise does not know this kind of URL, or a part of it is missing. See docs/alerts.md.")


def _cause_in(log: str) -> str:
    if status := _STATUS.search(log):
        return f"it answered with HTTP {status[1]}."
    known = (cause for sign, cause in _CAUSES.items() if re.search(sign, log, re.IGNORECASE))
    return next(known, "it did not take the message. Check each part of its URL.")


def _use_proxies_of(network: Network) -> None:
    """Apprise has no setting for a proxy, and requests, which nothing else here uses, does not know of .env."""
    import requests.sessions

    def proxies_for(url: str, no_proxy: object = None) -> dict[str, str]:
        return {"all": proxy.url} if (proxy := network.proxy_for(url)) else {}

    vars(requests.sessions)["get_environ_proxies"] = proxies_for


class _Listener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or "Exception" in str(record.msg):  # the rest repeats our own message
            _said.get([]).append(record.getMessage())


@cache
def _apprise() -> Any:
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Listener()], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    import apprise

    return apprise

"""The one HTTP client. It sorts every failure by whether the request may have arrived, and never retries."""

import hashlib
import re
import ssl
import threading
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import httpx

from syncd.config.settings import SystemSettings
from syncd.connectors.fence import Permit
from syncd.connectors.quoting import quoted
from syncd.model import wire
from syncd.model.errors import BadReply, NoAnswer, NotSent, TimedOut

MAX_REPLY_BYTES = 64_000_000
MAX_NESTING = 64
USER_AGENT = "Mozilla/5.0 (compatible; syncd/1.0)"  # some front proxies turn away the names of HTTP libraries
_CONNECT_SECONDS = 10
_ONE_KIND = bytes.maketrans(b"{}", b"[]")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TOO_DEEP = f"the reply is nested deeper than the limit of {MAX_NESTING} levels. Check `url`, and any proxy in between."


_made: dict[str, Counter[str]] = defaultdict(Counter)  # by dataset and outcome, in this process
_statuses: dict[str, Counter[int]] = defaultdict(Counter)  # of the replies, by dataset
_counting = threading.Lock()


def take_request_counts(settings: SystemSettings) -> Counter[str]:
    """The requests to this system since the last time that this was asked."""
    with _counting:
        return _made.pop(settings.dataset, Counter())


def take_reply_statuses(settings: SystemSettings) -> Counter[int]:
    """How often this system has answered with each HTTP status since the last time that this was asked."""
    with _counting:
        return _statuses.pop(settings.dataset, Counter())


class Redirected(NoAnswer):
    pass


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]  # names in any letter case
    body: bytes

    def json(self) -> Any:
        try:
            value = wire.loads(self.body)
        except ValueError as error:
            if "nested" in str(error):
                raise BadReply(_TOO_DEEP) from None
            kind = "an HTML page" if self.body.lstrip().startswith(b"<") else "broken or cut-off JSON"
            raise BadReply(
                f"HTTP {self.status} came with {kind if self.body else 'no body'} instead of the API's answer. "
                "Check the url, and any proxy in between."
            ) from None
        if not _is_shallow(self.body) and _is_too_deep(value):
            raise BadReply(_TOO_DEEP)
        return value

    def content(self) -> Any:
        """The JSON value if it says that it is one, or else the bytes."""
        return self.json() if "json" in self.headers.get("Content-Type", "") else self.body

    @property
    def retry_after(self) -> float | None:
        seconds = self.headers.get("Retry-After", "")
        return min(float(seconds), 3600) if seconds.isdecimal() else None


class Http:
    def __init__(self, settings: SystemSettings, max_reply_bytes: int = MAX_REPLY_BYTES) -> None:
        self._host = settings.host
        self._dataset = settings.dataset
        self._secrets = settings.secrets
        self._timeout = settings.timeout.total_seconds()
        self._max_reply_bytes = max_reply_bytes
        self._client = httpx.Client(
            verify=_tls(settings),
            timeout=httpx.Timeout(self._timeout, connect=min(self._timeout, _CONNECT_SECONDS)),
            headers={"User-Agent": USER_AGENT, "Accept-Encoding": "gzip"},
            # A request on a connection that the server is just closing would have an unknown outcome.
            limits=httpx.Limits(keepalive_expiry=2),
            trust_env=urlsplit(settings.url).hostname not in ("127.0.0.1", "::1", "localhost"),
        )

    def send(self, method: str, url: str, headers: Mapping[str, str] | None = None, body: bytes | None = None) -> Reply:
        """`url` goes out as given, so it must be percent-encoded already."""
        permit, outcome = Permit(self._dataset), "failed"
        try:
            reply = self._exchange(method, url, headers, body, permit)
            outcome = "answered"
            return reply
        finally:
            with _counting:
                _made[self._dataset][outcome] += 1

    def close(self) -> None:
        self._client.close()

    def _exchange(
        self, method: str, url: str, headers: Mapping[str, str] | None, body: bytes | None, permit: Permit
    ) -> Reply:
        def trace(event: str, _: object) -> None:
            """These are the last moments at which the request can be held back. One without its body is void."""
            if event == "http11.send_request_headers.started" or (body and event == "http11.send_request_body.started"):
                permit.renew()

        deadline = time.monotonic() + self._timeout
        try:
            with self._client.stream(
                method, url, headers=headers, content=body, extensions={"trace": trace}
            ) as response:
                reply = Reply(response.status_code, response.headers, self._body(response, deadline))
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError) as error:
            raise NotSent(self._unreachable(error)) from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
            raise NotSent("the settings make no valid request. Look for a stray character in them.") from None
        except httpx.TimeoutException:
            raise TimedOut(f"{self._host} did not answer within {self._timeout:g} s (`timeout`).") from None
        except httpx.HTTPError:
            raise NoAnswer(f"{self._host} closed the connection without a whole answer.") from None
        with _counting:
            _statuses[self._dataset][reply.status] += 1
        if 300 <= reply.status < 400:
            # Following it would hand the credentials to another address, and could turn a POST into a GET.
            target = quoted(re.split("[?#]", reply.headers.get("Location", ""))[0], self._secrets, 200)
            raise Redirected(
                f"{self._host} redirects to {target or 'another address'}. Put the final address in `url`."
            )
        return reply

    def _body(self, response: httpx.Response, deadline: float) -> bytes:
        """Inflates by hand, because the library would do so without a limit."""
        gzip = zlib.decompressobj(wbits=31) if response.headers.get("Content-Encoding") == "gzip" else None
        body = bytearray()
        for chunk in response.iter_raw():
            try:
                body += gzip.decompress(chunk, self._max_reply_bytes + 1 - len(body)) if gzip else chunk
            except zlib.error:
                raise BadReply(f"{self._host} sent a reply that cannot be unpacked.") from None
            if len(body) > self._max_reply_bytes:
                raise BadReply(f"{self._host} sent a reply larger than the limit of {self._max_reply_bytes:,} bytes.")
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("the reply trickles")
        return bytes(body)

    def _unreachable(self, error: Exception) -> str:
        if "certificate" in str(error).lower():
            return (
                f"the certificate of {self._host} is not trusted ({error}). "
                "If it is self-signed, name it in `ca_file` or pin its SHA-256 in `fingerprint`."
            )
        return f"cannot connect to {self._host} ({error or 'timed out'}). Check `url`, and that the server is running."


def _is_shallow(body: bytes) -> bool:
    """A quick way to tell for most replies: their brackets cancel out in a few rounds."""
    brackets = body.translate(_ONE_KIND, _NO_BRACKETS)
    for _ in range(MAX_NESTING // 2):
        brackets = brackets.replace(b"[]", b"")
    return not brackets


def _is_too_deep(value: Any) -> bool:
    """The parser takes more levels than the code that walks its result could."""
    level = [value]
    for _ in range(MAX_NESTING + 1):
        if not (holders := [item for item in level if isinstance(item, dict | list)]):
            return False
        level = [inner for item in holders for inner in (item.values() if isinstance(item, dict) else item)]
    return True


class _PinnedContext(ssl.SSLContext):
    """Trusts one certificate, whatever its name and dates, and checks it before anything is sent."""

    fingerprint: str

    def wrap_socket(self, *args: Any, **kwargs: Any) -> ssl.SSLSocket:
        connection = super().wrap_socket(*args, **kwargs)
        found = hashlib.sha256(connection.getpeercert(binary_form=True) or b"").hexdigest().upper()
        if found != self.fingerprint:
            connection.close()
            raise ssl.SSLCertVerificationError(1, f"the certificate's fingerprint is {found}, not the pinned one")
        return connection


def _tls(settings: SystemSettings) -> ssl.SSLContext:
    if settings.fingerprint:
        pinned = _PinnedContext(ssl.PROTOCOL_TLS_CLIENT)
        pinned.fingerprint = settings.fingerprint
        pinned.check_hostname = False
        pinned.verify_mode = ssl.CERT_NONE
        return pinned
    if not settings.ca_file:
        return httpx.create_ssl_context()
    context = ssl.create_default_context(cafile=settings.ca_file)
    # A self-signed certificate seldom has the extensions that strict checking demands of an authority.
    context.verify_flags = (context.verify_flags | ssl.VERIFY_X509_PARTIAL_CHAIN) & ~ssl.VERIFY_X509_STRICT
    return context

"""The one HTTP client. It sorts every failure by whether the request may have arrived, and never retries."""

import re
import threading
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import chain
from tempfile import TemporaryFile
from typing import Any

import httpx
import socksio

from syncd.config.network import Proxy
from syncd.config.settings import SystemSettings
from syncd.connectors import tls
from syncd.connectors.fence import Permit
from syncd.connectors.quoting import quoted
from syncd.connectors.spool import load_long
from syncd.model import wire
from syncd.model.errors import BadReply, NoAnswer, NotSent, TimedOut

MAX_REPLY_BYTES = 64_000_000
MAX_SPOOLED_BYTES = 1_000_000_000
_IN_MEMORY = 1_000_000  # bytes of a reply that may go to disk
USER_AGENT = "Mozilla/5.0 (compatible; syncd/1.0)"  # some front proxies turn away the names of HTTP libraries
_CONNECT_SECONDS = 10
_NOT_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
_FIRST_TLS = "connection.start_tls"  # with the proxy, if there is one
_TUNNELLED_TLS = ("proxy.start_tls", "socks.start_tls")

_made: dict[str, Counter[str]] = defaultdict(Counter)  # by dataset and outcome, in this process
_statuses: dict[str, Counter[int]] = defaultdict(Counter)  # of the replies, by dataset
_counting = threading.Lock()
_deadline: ContextVar[float] = ContextVar("deadline")  # of this thread's request; a connection outlives it
_permit: ContextVar[Permit] = ContextVar("permit")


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
    body: bytes  # only its start, if it has been `spooled`
    spooled: Callable[[], Any] | None = None  # parses it from disk, once

    def json(self) -> Any:
        try:
            return self.spooled() if self.spooled else wire.loads_within_limits(self.body)
        except wire.PastLimit as error:
            raise BadReply(f"the reply {error}. Check `url`, and any proxy in between.") from None
        except ValueError:
            kind = "an HTML page" if self.body.lstrip().startswith(b"<") else "broken or cut-off JSON"
            raise BadReply(
                f"HTTP {self.status} came with {kind if self.body else 'no body'} instead of the API's answer. "
                "Check the url, and any proxy in between."
            ) from None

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
        self._settings = settings
        self._network = settings.network_variables
        self._secrets = [*settings.secrets, *self._network.secrets]
        self._timeout = settings.timeout.total_seconds()
        self._max_reply_bytes = max_reply_bytes
        self._clients: dict[Proxy | None, httpx.Client] = {}
        self._opening = threading.Lock()
        self._has_answered = False

    def send(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        long_list: str = "",
    ) -> Reply:
        """`url` goes out as given, so it must be percent-encoded already.

        `long_list` names a list in the reply that may be too long for memory. It then comes as a `LongList`.
        """
        permit, outcome = Permit(self._dataset), "failed"
        try:
            reply = self._exchange(method, url, headers, body, permit, long_list)
            outcome = "answered"
            return reply
        finally:
            with _counting:
                _made[self._dataset][outcome] += 1

    def close(self) -> None:
        with self._opening:
            for client in self._clients.values():
                client.close()

    def _client(self, proxy: Proxy | None) -> httpx.Client:
        with self._opening:
            if proxy not in self._clients:
                self._clients[proxy] = httpx.Client(
                    verify=tls.system_context(self._settings),
                    proxy=self._usable(proxy) if proxy else None,
                    timeout=httpx.Timeout(self._timeout, connect=min(self._timeout, _CONNECT_SECONDS)),
                    headers={"User-Agent": USER_AGENT, "Accept-Encoding": "gzip"},
                    # A request on a connection that the server is just closing would have an unknown outcome.
                    limits=httpx.Limits(keepalive_expiry=2),
                    trust_env=False,
                )
            return self._clients[proxy]

    def _usable(self, proxy: Proxy) -> httpx.Proxy:
        if proxy.flaw:
            raise NotSent(f"{proxy.variable} {proxy.flaw}. Correct it, or add {self._host} to NO_PROXY.")
        encrypted = proxy.url.lower().startswith("https:")
        return httpx.Proxy(proxy.url, ssl_context=tls.trusting_context(self._network) if encrypted else None)

    def _exchange(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None,
        body: bytes | None,
        permit: Permit,
        long_list: str,
    ) -> Reply:
        progress, proxy = _Progress(), None
        try:
            client = self._client(proxy := self._network.proxy_for(url))
            _deadline.set(time.monotonic() + self._timeout)
            _permit.set(permit)
            with client.stream(
                method, url, headers=headers, content=body, extensions={"trace": progress.note}
            ) as response:
                reply = self._reply(response, long_list)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
            raise NotSent("the settings make no valid request. Look for a stray character in them.") from None
        except (httpx.HTTPError, socksio.ProtocolError) as error:
            if isinstance(error, _NOT_CONNECTED) or (progress.step and not progress.sent):  # in doubt, it was sent
                raise NotSent(quoted(self._unreachable(error, proxy, progress.step), self._secrets)) from None
            if isinstance(error, httpx.TimeoutException):
                raise TimedOut(f"{self._host} did not answer within {self._timeout:g} s (`timeout`).") from None
            is_plain = url.lower().startswith("http:") and not self._has_answered
            hint = " Most likely it expects TLS: begin `url` with https://, not http://." if is_plain else ""
            raise NoAnswer(f"{self._host} closed the connection without a whole answer.{hint}") from None
        self._has_answered = True
        if proxy and reply.status == 407:
            raise NotSent(f"{proxy} refuses the login (HTTP 407). Put user:password@ before its host.")
        with _counting:
            _statuses[self._dataset][reply.status] += 1
        if 300 <= reply.status < 400:
            # Following it would hand the credentials to another address, and could turn a POST into a GET.
            target = quoted(re.split("[?#]", reply.headers.get("Location", ""))[0], self._secrets, 200)
            raise Redirected(
                f"{self._host} redirects to {target or 'another address'}. Put the final address in `url`."
            )
        return reply

    def _reply(self, response: httpx.Response, long_list: str) -> Reply:
        chunks, start = self._chunks(response, MAX_SPOOLED_BYTES if long_list else self._max_reply_bytes), bytearray()
        for chunk in chunks:
            start += chunk
            if long_list and len(start) > _IN_MEMORY:
                with ExitStack() as on_failure:
                    file = on_failure.enter_context(TemporaryFile())
                    file.writelines(chain([bytes(start)], chunks))
                    file.seek(0)
                    on_failure.pop_all()
                return Reply(response.status_code, response.headers, bytes(start), partial(load_long, file, long_list))
        return Reply(response.status_code, response.headers, bytes(start))

    def _chunks(self, response: httpx.Response, most_bytes: int) -> Iterator[bytes]:
        """Inflates by hand, because the library would do so without a limit."""
        gzip = zlib.decompressobj(wbits=31) if response.headers.get("Content-Encoding") == "gzip" else None
        size = 0
        for raw in response.iter_raw():
            try:
                for chunk in _inflated(gzip, raw) if gzip else [raw]:
                    if max(size := size + len(chunk), response.num_bytes_downloaded) > most_bytes:
                        raise BadReply(f"{self._host} sent a reply larger than the limit of {most_bytes:,} bytes.")
                    yield chunk
            except zlib.error:
                raise BadReply(f"{self._host} sent a reply that cannot be unpacked.") from None

    def _unreachable(self, error: Exception, proxy: Proxy | None, step: str) -> str:
        timed_out = isinstance(error, httpx.TimeoutException)
        cause = "timed out" if timed_out else str(error) or type(error).__name__
        if step in (_TUNNELLED_TLS if proxy else [_FIRST_TLS]) and not timed_out:
            return tls.handshake_failure(self._host, error)
        if not proxy:
            return f"cannot connect to {self._host} ({cause}). Check `url`, and that the server is running."
        if step == _FIRST_TLS and "certificate" in cause.lower():
            return f"the certificate of {proxy} is not trusted ({cause}). Name its authority in SSL_CERT_FILE."
        return (
            f"cannot connect to {self._host} through {proxy}: {cause.rstrip('.')}. "
            f"Check the scheme, address and login in {proxy.variable}, or add the system's host to NO_PROXY."
        )


def _inflated(gzip: "zlib._Decompress", raw: bytes) -> Iterator[bytes]:
    """At least one piece. What trails the packed data is dropped, since zlib would keep it."""
    yield (piece := b"" if gzip.eof else gzip.decompress(raw, _IN_MEMORY))
    while len(piece) == _IN_MEMORY and not gzip.eof:
        yield (piece := gzip.decompress(gzip.unconsumed_tail, _IN_MEMORY))


class _Progress:
    """Follows one request through httpcore's trace events, to know how far it got."""

    def __init__(self) -> None:
        self.step = ""
        self.sent = False  # whether any of it may have left. Asking a proxy for a tunnel does not count

    def note(self, event: str, details: Mapping[str, Any]) -> None:
        step, _, phase = event.rpartition(".")
        if phase == "started":
            self.step = step
        if event == "http11.send_request_headers.started":
            self.sent |= details["request"].method != b"CONNECT"
        elif phase == "complete" and step.endswith((".connect_tcp", ".start_tls")):
            self._stream = details["return_value"]
            self._stream.read = partial(_read_in_time, self._stream.read)
            self._stream.write = partial(_write_if_permitted, self._stream.write)
        elif event == "socks.setup_socks5_connection.failed":  # httpcore leaves it open
            self._stream.close()


def _write_if_permitted(
    write: Callable[[bytes, float | None], None], data: bytes, timeout: float | None = None
) -> None:
    """This is the last moment at which a request can be held back. One that lacks its end is void."""
    if data:
        _permit.get().renew()
        write(data, timeout)


def _read_in_time(read: Callable[[int, float], bytes], max_bytes: int, timeout: float | None = None) -> bytes:
    """httpcore times each read alone, so a reply could trickle for ever, and does not time a SOCKS proxy at all."""
    if (left := _deadline.get() - time.monotonic()) <= 0:
        raise httpx.ReadTimeout("the reply trickles")
    return read(max_bytes, left)

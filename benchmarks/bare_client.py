"""Replays requests as fast as a system's limits allow. It works nothing out, parses no reply and stores nothing."""

import re
import ssl
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from syncd.sandbox.wire import Request

_TOKEN = re.compile(rb'"token":"\w+"')  # SalesDoc gives a new one at each login


class BareClient:
    """It has `at_once` connections, which stay open. Each takes the next request as soon as it has had its reply."""

    def __init__(self, settings: Mapping[str, Any], at_once: int, writes_a_second: int | None) -> None:
        self._address = urlsplit(settings["url"]).netloc
        self._tls = ssl.create_default_context(cafile=settings["ca_file"])
        self._at_once = at_once
        self._last_writes: deque[float] = deque(maxlen=writes_a_second or 0)
        self._turn = threading.Lock()
        self._waiting: deque[tuple[Request, bool]] = deque()
        self._token = b""

    def replay(self, requests: Sequence[tuple[Request, bool]]) -> None:
        """Each request comes with whether it is a write."""
        self._waiting.extend(requests)
        with ThreadPoolExecutor(self._at_once) as pool:
            for sending in [pool.submit(self._keep_sending) for _ in range(self._at_once)]:
                sending.result()

    def _keep_sending(self) -> None:
        with closing(HTTPSConnection(self._address, context=self._tls)) as connection:
            while request := self._next():
                body = _TOKEN.sub(self._token, request.body, count=1) if self._token else request.body
                connection.request(request.method, request.target, body, request.headers | {"host": self._address})
                if token := _TOKEN.search(connection.getresponse().read(), endpos=200):
                    self._token = token[0]

    def _next(self) -> Request | None:
        with self._turn:
            if not self._waiting:
                return None
            request, is_write = self._waiting.popleft()
            if is_write and self._last_writes.maxlen:
                if len(self._last_writes) == self._last_writes.maxlen:
                    time.sleep(max(0, self._last_writes[0] + 1 - time.monotonic()))
                self._last_writes.append(time.monotonic())
            return request

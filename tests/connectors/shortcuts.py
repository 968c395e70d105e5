"""Cheaper stand-ins for the many cases that are about a protocol, and not about sockets or shared limits."""

import threading
from contextlib import contextmanager
from email.utils import formatdate

import httpx

from syncd.model import wire
from syncd.model.errors import LockedOut
from syncd.sandbox.server import Server
from syncd.sandbox.wire import Request


class LocalGate:
    """For one process, and without rate limits."""

    def __init__(self):
        self._alone = threading.Lock()
        self._slots = {}
        self._memory = {}
        self._rows = set()
        self._row_freed = threading.Condition()

    @contextmanager
    def slot(self, limit):
        with self._slots.setdefault(limit, threading.Semaphore(limit)):
            self._require_open()
            yield

    @contextmanager
    def alone(self):
        with self._alone:
            self._require_open()
            yield

    @contextmanager
    def lock_rows(self, names, partly=False):
        names = set(names)
        with self._row_freed:
            self._row_freed.wait_for(lambda: not names & self._rows or (partly and names - self._rows))
            taken = names - self._rows
            self._rows |= taken
        try:
            yield taken
        finally:
            with self._row_freed:
                self._rows -= taken
                self._row_freed.notify_all()

    def pace(self, name, calls, seconds):
        pass

    def hold_back(self, name, seconds):
        pass

    def lock_out(self, cause):
        self.remember("lock-out", cause)
        return LockedOut(cause)

    def recall(self, name):
        return wire.loads(self._memory.get(name, "null"))

    def remember(self, name, value):
        self._memory[name] = wire.dumps(value)

    def _require_open(self):
        if cause := self.recall("lock-out"):
            raise LockedOut(cause)


def skip_sockets(monkeypatch):
    """Requests go through the HTTP client, and then straight to the simulator of a server made from now on."""
    simulators, listen = {}, Server.__init__

    def register(server, simulator):
        listen(server, simulator)
        simulators[httpx.URL(server.url).port] = simulator

    def exchange(_, request):
        simulator, target = simulators[request.url.port], request.url.raw_path.decode()
        response = simulator.respond(Request(request.method, target, dict(request.headers), request.read()))
        if response is None or response.breaks_off:
            raise httpx.RemoteProtocolError("the server hung up")
        headers = {"Date": formatdate(simulator.now().timestamp(), usegmt=True), **response.headers}
        return httpx.Response(response.status, headers=headers, stream=httpx.ByteStream(response.body))

    monkeypatch.setattr(Server, "__init__", register)
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", exchange)

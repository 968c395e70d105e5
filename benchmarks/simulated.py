"""A simulated system in a process of its own, and the channel that controls it."""

import gc
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from operator import attrgetter
from typing import Any, Self, TypeVar

from benchmarks import catalogue
from syncd.sandbox import infoapi, mexal, salesdoc, smartstore
from syncd.sandbox.server import HOST, Server
from syncd.sandbox.wire import Request, Response

Answer = TypeVar("Answer")
KINDS: dict[str, Callable[[], Any]] = {
    "mexal": mexal.Mexal,
    "salesdoc": salesdoc.SalesDoc,
    "smartstore": smartstore.Smartstore,
    "infoapi": infoapi.InfoApi,
}


@dataclass(frozen=True)
class Exchange:
    """Times are those of `time.monotonic`, which all processes of a machine share."""

    request: Request
    status: int | None
    reply_bytes: int
    arrived: float
    answered: float


class Simulated:
    """A context manager. `quirks` sets those of the simulator, and `settings` is its entry for syncd.yaml."""

    def __init__(
        self, kind: str, products: int = 0, latency: float = 0, host: str = HOST, quirks: dict[str, Any] | None = None
    ) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, self._far_end = context.Pipe()
        arguments = (self._far_end, kind, products, latency, host, quirks or {})
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._lock = threading.Lock()
        self.kind = kind
        self.settings: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self._process.start()
        self._far_end.close()
        self.settings = self._pipe.recv()
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        self._process.join(10)
        self._process.kill()

    def apply(self, function: Callable[..., Answer], /, *arguments: Any, **options: Any) -> Answer:
        """Runs `function(simulator, ...)` in the simulator's process. It must be defined at the top of a module."""
        with self._lock:
            self._pipe.send((function, arguments, options))
            answer: Answer
            answer, error = self._pipe.recv()
        if error:
            raise error
        return answer

    def call(self, method: str, /, *arguments: Any, **options: Any) -> Any:
        """Calls a clerk's method, such as `edit_product`."""
        return self.apply(_call, method, *arguments, **options)

    def get(self, attribute: str) -> Any:
        """Such as `peak_in_flight`, `throttled` or `quirks.pool_size`."""
        return self.apply(_get, attribute)

    def set(self, attribute: str, value: object) -> None:
        self.apply(_set, attribute, value)

    def count(self, attribute: str) -> int:
        """The length of `products`, `orders`, `requests`, `writes` or `exchanges`."""
        return self.apply(_count, attribute)

    def fill(self, count: int, first: int = 0) -> None:
        self.apply(catalogue.fill, count, first)

    def exchanges(self) -> list[Exchange]:
        return list(self.get("exchanges"))

    def arrival(self, text: str) -> float | None:
        """When the first write whose body holds `text` had been stored, if one has."""
        return self.apply(_arrival, text.encode())

    def forget_requests(self) -> None:
        """Starts the requests, the exchanges and the peak afresh."""
        self.apply(_forget_requests)


def _serve(pipe: Connection, kind: str, products: int, latency: float, host: str, quirks: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    simulator = KINDS[kind]()
    for name, value in quirks.items():
        setattr(simulator.quirks, name, value)
    gc.disable()
    with catalogue.long_ago(simulator):
        catalogue.fill(simulator, products)
    gc.freeze()  # or the collector's walks through the catalogue would show as pauses of the API
    gc.enable()
    if latency:
        _answer_in(latency, simulator)
    _time_exchanges(simulator)
    with Server(simulator, host) as server, suppress(EOFError, ConnectionError):
        pipe.send({**simulator.settings(server.url), "ca_file": str(server.ca_file)})
        while True:
            function, arguments, options = pipe.recv()
            try:
                pipe.send((function(simulator, *arguments, **options), None))
            except Exception as error:
                pipe.send((None, RuntimeError(f"{kind}: {error!r}")))


def _answer_in(seconds: float, simulator: Any) -> None:
    """The simulator's own work counts towards the time, which `Simulator.latency` would add to it."""
    run = simulator.run

    def slowed(request: Request) -> Response:
        due = time.monotonic() + seconds
        response: Response = run(request)
        time.sleep(max(0, due - time.monotonic()))
        return response

    simulator.run = slowed


def _time_exchanges(simulator: Any) -> None:
    respond = simulator.respond

    def timed(request: Request) -> Response | None:
        arrived = time.monotonic()
        response: Response | None = respond(request)
        status, size = (response.status, len(response.body)) if response else (None, 0)
        simulator.exchanges.append(Exchange(request, status, size, arrived, time.monotonic()))
        return response

    simulator.exchanges = []
    simulator.respond = timed


def _call(simulator: Any, method: str, /, *arguments: Any, **options: Any) -> Any:
    return attrgetter(method)(simulator)(*arguments, **options)


def _get(simulator: Any, attribute: str) -> Any:
    return attrgetter(attribute)(simulator)


def _set(simulator: Any, attribute: str, value: object) -> None:
    owner, _, name = attribute.rpartition(".")
    setattr(_get(simulator, owner) if owner else simulator, name, value)


def _count(simulator: Any, attribute: str) -> int:
    return len(_get(simulator, attribute))


def _arrival(simulator: Any, text: bytes) -> float | None:
    bearing = (exchange for exchange in simulator.exchanges if text in exchange.request.body)
    return next((exchange.answered for exchange in bearing if simulator.is_write(exchange.request)), None)


def _forget_requests(simulator: Any) -> None:
    with simulator.lock:
        simulator.requests.clear()
        simulator.exchanges.clear()
        simulator.peak_in_flight = simulator.in_flight

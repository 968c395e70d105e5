"""What every simulated system has: a clock, a log of requests, and faults to inject."""

import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from syncd.sandbox.backup import Backup
from syncd.sandbox.wire import Request, Response

Serve = Callable[[Request], Response | None]  # None drops the connection without a reply
Matcher = Callable[[Request], bool]


@dataclass
class _Fault:
    matches: Matcher
    serve: Serve
    times: float


class Simulator(ABC):
    """Subclasses answer requests in `handle`, which runs under `lock`. Clerks take the same lock."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.clock: Callable[[], datetime] = lambda: datetime.now(UTC)
        self.skew = timedelta()
        self.latency = 0.0
        self.requests: list[Request] = []
        self.in_flight = 0
        self.peak_in_flight = 0
        self._faults: list[_Fault] = []

    @abstractmethod
    def handle(self, request: Request) -> Response: ...

    @abstractmethod
    def is_write(self, request: Request) -> bool:
        """Whether the request asks to change business data. A login or a search does not."""

    def turn_away(self, request: Request) -> Response | None:
        """The refusal for a request that finds too many others `in_flight`, itself included."""
        return None

    def backup(self) -> Backup:
        """Saves the business data, with its stamps and counters. Logins, quirks and faults are no part of it."""
        with self.lock:
            return self._backup()

    def restore(self, backup: Backup) -> None:
        """Later rows vanish, stamps go back, and ids given out since the backup will be given out again."""
        with self.lock:
            backup.restore()

    def _backup(self) -> Backup:
        raise NotImplementedError

    def now(self) -> datetime:
        return self.clock() + self.skew

    @property
    def writes(self) -> list[Request]:
        with self.lock:
            return [request for request in self.requests if self.is_write(request)]

    def respond(self, request: Request) -> Response | None:
        with self._admitted(request) as refusal:
            if refusal:
                return refusal
            if self.latency:
                time.sleep(self.latency)
            return self._choose(request)(request)

    def run(self, request: Request) -> Response:
        """Answers a request, with no fault in the way."""
        with self.lock:
            return self.handle(request)

    def intercept(self, serve: Serve, when: Matcher | None = None, times: float = 1) -> None:
        """Hands the next `times` matching requests (by default, writes) to `serve`, which may call `run`."""
        with self.lock:
            self._faults.append(_Fault(when or self.is_write, serve, times))

    def heal(self) -> None:
        with self.lock:
            self._faults.clear()

    def answer_next(self, response: Response, when: Matcher | None = None, times: float = 1) -> None:
        """Answers with `response` and stores nothing."""
        self.intercept(lambda _: response, when, times)

    def drop_next_request(self, when: Matcher | None = None, times: float = 1) -> None:
        """Hangs up and stores nothing."""
        self.intercept(lambda _: None, when, times)

    def lose_next_reply(self, when: Matcher | None = None, times: float = 1) -> None:
        """Stores the write, then hangs up."""
        self.intercept(self._run_silently, when, times)

    def lose_replies(self, share: float, seed: int) -> None:
        """Loses the reply to this share of all writes from now on."""
        dice = random.Random(seed)
        self.lose_next_reply(lambda request: self.is_write(request) and dice.random() < share, float("inf"))

    def commit_next_late(self, when: Matcher | None = None) -> Callable[[], None]:
        """Hangs up at once, and stores the write only when the returned function is called."""
        waiting: list[Request] = []
        self.intercept(waiting.append, when)
        return lambda: self._run_silently(waiting.pop())

    def _run_silently(self, request: Request) -> None:
        self.run(request)

    def _choose(self, request: Request) -> Serve:
        with self.lock:
            for fault in self._faults:
                if fault.times > 0 and fault.matches(request):
                    fault.times -= 1
                    return fault.serve
        return self.run

    @contextmanager
    def _admitted(self, request: Request) -> Iterator[Response | None]:
        with self.lock:
            self.requests.append(request)
            self.in_flight += 1
            self.peak_in_flight = max(self.peak_in_flight, self.in_flight)
            refusal = self.turn_away(request)
        try:
            yield refusal
        finally:
            with self.lock:
                self.in_flight -= 1

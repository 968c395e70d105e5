"""Flower, serving on a socket that the supervisor holds, so that it keeps its address through a restart."""

import socket
import time
from collections.abc import Callable
from typing import Any

from celery import Celery
from celery.events import EventReceiver
from flower.app import Flower  # type: ignore[import-untyped]
from flower.events import Events  # type: ignore[import-untyped]
from flower.options import options  # type: ignore[import-untyped]
from flower.urls import settings  # type: ignore[import-untyped]
from structlog.contextvars import bind_contextvars
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation
from syncd.daemon.outage import Outage

KEPT_TASKS = 10_000
RETRY_SECONDS = 2


class Receiver(EventReceiver):
    connected: Callable[[], None]

    def on_consume_ready(self, *arguments: Any, **options: Any) -> None:
        super().on_consume_ready(*arguments, **options)
        self.connected()


class SteadyEvents(Events):  # type: ignore[misc]
    """Flower's own listener doubles its wait without limit while the broker is away."""

    def __init__(self, app: Celery, loop: IOLoop, ready: Callable[[], None]) -> None:
        super().__init__(app, loop, enable_events=False, max_tasks_in_memory=KEPT_TASKS)
        self._ready = ready
        self._broker = Outage("broker")

    def run(self) -> None:
        bind_contextvars(part="flower")  # a thread starts without its parent's
        while True:
            try:
                self._listen()
            except Exception as error:  # each transport has errors of its own, with no common base
                self._broker.note(error)
                time.sleep(RETRY_SECONDS)

    def _listen(self) -> None:
        with self.capp.connection() as connection:
            receiver = Receiver(connection, handlers={"*": self.on_event}, app=self.capp)
            receiver.connected = self._connected
            receiver.capture(limit=None, timeout=None, wakeup=True)

    def _connected(self) -> None:
        self._broker.end()
        self._ready()


def run_flower(installation: Installation, ready: Callable[[], None], *, listener: int, login: str | None) -> None:
    app, loop = make_app(installation), IOLoop.current()
    options.basic_auth = [login] if login else []
    flower = Flower(options, app, SteadyEvents(app, loop, ready), loop, **settings)
    listening = socket.socket(fileno=listener)
    listening.setblocking(False)
    HTTPServer(flower).add_socket(listening)
    flower.start()

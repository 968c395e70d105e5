"""Flower, serving on a socket that the supervisor holds, so that it keeps its address through a restart."""

import re
import socket
import time
from collections import deque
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
from syncd.daemon.logs import Outage

KEPT_TASKS = 10_000
KEPT_UNLISTED = 2_000
RETRY_SECONDS = 2
COLUMNS = "name,args,state,result,received,runtime,uuid"
_DID_WORK = re.compile(r"'(?!read'|busy')\w+': [1-9]")  # a count of anything else in a task's result


class Receiver(EventReceiver):
    """Calls `connected` once it receives events."""

    connected: Callable[[], None]

    def on_consume_ready(self, *arguments: Any, **options: Any) -> None:
        super().on_consume_ready(*arguments, **options)
        self.connected()


class RoutineFilter:
    """Hides routine from Flower's list: all polls of a system but the latest, and repeats of a job that did nothing."""

    def __init__(self, state: Any) -> None:
        self._state = state
        self._last: dict[tuple[str, str], Any] = {}
        self._unlisted: deque[str] = deque()

    def take(self, event: dict[str, Any]) -> None:
        self._state.event(event)
        if event["type"] not in ("task-succeeded", "task-failed"):
            return
        task = self._state.tasks[event["uuid"]]
        last, self._last[task.name, task.args] = self._last.get((task.name, task.args)), task
        if last and last.state == task.state == "SUCCESS":
            if task.name == "syncd.poll":
                self._unlist(last.uuid)
            elif task.result == last.result and not _DID_WORK.search(task.result):
                self._unlist(task.uuid)

    def _unlist(self, uuid: str) -> None:
        """Its own page stays a while, for whoever has just clicked on it."""
        self._state.search_engine.remove(uuid)
        self._unlisted.append(uuid)
        if len(self._unlisted) > KEPT_UNLISTED:
            self._state.tasks.pop(self._unlisted.popleft(), None)


class ReconnectingEvents(Events):  # type: ignore[misc]
    """Tries the broker again every two seconds. Flower's own listener doubles its wait without limit."""

    def __init__(self, app: Celery, loop: IOLoop, ready: Callable[[], None]) -> None:
        super().__init__(app, loop, enable_events=False, max_tasks_in_memory=KEPT_TASKS)
        self._ready = ready
        self._broker = Outage("broker")
        self._filter = RoutineFilter(self.state)

    def on_event(self, event: dict[str, Any]) -> None:
        self.io_loop.add_callback(self._filter.take, event)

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


def _with_cause(task: Any) -> Any:
    """The traceback would only lead to where a failure is passed on. That of an unexpected one is in the log."""
    task.result, task.exception, task.traceback = task.result or task.exception, None, None
    return task


def run_flower(installation: Installation, ready: Callable[[], None], *, listener: int, login: str | None) -> None:
    app, loop = make_app(installation), IOLoop.current()
    options.basic_auth = [login] if login else []
    options.read_only = not login  # without one its buttons are refused, so they are not shown
    options.tasks_columns, options.format_task = COLUMNS, _with_cause
    flower = Flower(options, app, ReconnectingEvents(app, loop, ready), loop, **settings)
    listening = socket.socket(fileno=listener)
    listening.setblocking(False)
    HTTPServer(flower).add_socket(listening)
    flower.start()

"""Flower, serving on a socket that the supervisor holds, so that it keeps its address through a restart."""

import base64
import hmac
import re
import socket
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from celery import Celery
from celery.events import EventReceiver
from flower.api.tasks import GetQueueLengths  # type: ignore[import-untyped]
from flower.app import Flower  # type: ignore[import-untyped]
from flower.events import Events  # type: ignore[import-untyped]
from flower.options import options  # type: ignore[import-untyped]
from flower.urls import settings  # type: ignore[import-untyped]
from flower.utils.broker import validate_broker_api  # type: ignore[import-untyped]
from flower.views.broker import BrokerView  # type: ignore[import-untyped]
from structlog.contextvars import bind_contextvars
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import HTTPError, RequestHandler, stream_request_body

from syncd.config.environment import read_environment
from syncd.config.files import reading_from
from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation, SharedFiles
from syncd.daemon.logs import Outage
from syncd.model.errors import ConfigError

KEPT_TASKS = 10_000
KEPT_UNLISTED = 500
RETRY_SECONDS = 2
LARGEST_BODY = 1024 * 1024
SLOWEST_CALLER_SECONDS = 60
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


@stream_request_body
class LoginFirst(RequestHandler):
    """Answers before any of the body is read."""

    def check_xsrf_cookie(self) -> None:
        """The answer is the same either way."""

    def prepare(self) -> None:
        self.set_status(401)
        self.set_header("WWW-Authenticate", 'Basic realm="flower"')
        self.set_header("Connection", "close")  # Tornado hangs up after an early answer, without saying so
        self.finish("Access denied")

    def data_received(self, chunk: bytes) -> None:
        """It is dropped."""


class GuardedFlower(Flower):  # type: ignore[misc]
    """Asks for the login on every path but the health check. Flower leaves that to each page, and some do not."""

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if self.options.basic_auth and request.path != "/healthcheck" and not self._is_logged_in(request):
            return self.get_handler_delegate(request, LoginFirst)
        return super().find_handler(request, **options)

    def _is_logged_in(self, request: HTTPServerRequest) -> bool:
        expected = b"Basic " + base64.b64encode(self.options.basic_auth[0].encode())
        return hmac.compare_digest(" ".join(request.headers.get("Authorization", "").split()).encode(), expected)


class BrokerPage(BrokerView):  # type: ignore[misc]
    def get_broker(self) -> Any:
        _require_broker_api(self.application)
        return super().get_broker()


class QueueLengths(GetQueueLengths):  # type: ignore[misc]
    def get_broker(self) -> Any:
        _require_broker_api(self.application)
        return super().get_broker()


def _require_broker_api(flower: Flower) -> None:
    """Flower would guess http://HOST:15672, and send the broker's password there in clear."""
    if flower.broker_uri.startswith(("amqp", "pyamqp")) and not flower.options.broker_api:
        raise HTTPError(404, "To see RabbitMQ's queues, set SYNCD_FLOWER_BROKER_API to its management API's address.")


def broker_api(environment: Mapping[str, str]) -> str | None:
    address = environment.get("SYNCD_FLOWER_BROKER_API", "").strip()
    if not address:
        return None
    try:
        validate_broker_api(address)
    except ValueError:
        raise ConfigError("SYNCD_FLOWER_BROKER_API must be an address such as https://mq.example:15671/api/.") from None
    return address.rstrip("/").removesuffix("/api") + "/api/"


def make_flower(app: Celery, ready: Callable[[], None], login: str | None, api: str | None) -> Flower:
    loop = IOLoop.current()
    options.basic_auth = [login] if login else []
    options.read_only = not login  # without one its buttons are refused, so they are not shown
    options.tasks_columns, options.format_task, options.broker_api = COLUMNS, _with_cause, api
    flower = GuardedFlower(options, app, ReconnectingEvents(app, loop, ready), loop, **settings)
    flower.add_handlers(".*", [("/broker", BrokerPage), ("/api/queues/length", QueueLengths)])
    return flower


def listen(flower: Flower, listening: socket.socket) -> HTTPServer:
    server = HTTPServer(
        flower,
        max_body_size=LARGEST_BODY,
        body_timeout=SLOWEST_CALLER_SECONDS,
        idle_connection_timeout=SLOWEST_CALLER_SECONDS,
    )
    listening.setblocking(False)
    server.add_socket(listening)
    return server


def run_flower(installation: Installation, ready: Callable[[], None], *, listener: int, login: str | None) -> None:
    with reading_from(SharedFiles(installation.files_handle).read().files):
        api = broker_api(read_environment(installation.config.parent))
    flower = make_flower(make_app(installation), ready, login, api)
    listen(flower, socket.socket(fileno=listener))
    flower.start()

"""The HTTP server and its endpoints for programs. No answer of theirs and no log line repeats what the caller sent."""

import asyncio
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Any

import structlog
from prometheus_client.exposition import choose_encoder
from tornado.httpserver import HTTPServer
from tornado.web import Application, HTTPError, RequestHandler, stream_request_body

from syncd.daemon.broker import check_broker
from syncd.daemon.installation import Installation
from syncd.daemon.logs import REMINDER_SECONDS
from syncd.daemon.reloading import LiveSetup
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown, SyncdError
from syncd.operations.health import stopped
from syncd.setup.loading import Job
from syncd.store.database import Database
from syncd.web.backend import Backend, Hook
from syncd.web.console.access import is_same
from syncd.web.console.handlers import CONSOLE_ROUTES
from syncd.web.metrics import Scrape, liveness

SLOWEST_CALLER_SECONDS = 60
LARGEST_BODY = 1024 * 1024
ENDPOINTS = "syncd answers POST /hooks/SYSTEM, GET /healthz and GET /metrics. Its console is at /."
DATABASE_AWAY = "The database does not answer."  # the cause names its host, so only the log has it

log = structlog.get_logger(__name__)


def run_web(
    installation: Installation, ready: Callable[[], None], *, listener: int, token: str | None, login: str | None
) -> None:
    """Serves on a socket that the supervisor holds, so that the address outlives a restart."""
    files = LiveSetup(installation)
    engine = Engine(files.current(), Database(installation.database_url), latest=files.current)
    backend = Backend(engine, files.current, sender(installation) if token else lambda _: None, token, login)
    # Or the first hook would wait for the lock on the records, and for the transport's imports.
    with suppress(SyncdError):
        engine.adopt()
        if token:
            check_broker(installation.broker_url)

    async def serve() -> None:
        listen(backend, socket.socket(fileno=listener))
        ready()
        await backend.keep_sampling()

    asyncio.run(serve())


def listen(backend: Backend, listening: socket.socket) -> HTTPServer:
    server = HTTPServer(
        application(backend),
        max_body_size=LARGEST_BODY,
        body_timeout=SLOWEST_CALLER_SECONDS,
        idle_connection_timeout=SLOWEST_CALLER_SECONDS,
    )
    listening.setblocking(False)
    server.add_socket(listening)
    return server


def sender(installation: Installation) -> Callable[[Job], None]:
    """Sends as beat does, so that tasks do not pile up while no worker takes them."""
    from syncd.daemon.app import make_app  # Celery takes 15 MB, and only hooks need it
    from syncd.daemon.beat import TaskSender

    scheduler = TaskSender(make_app(installation), lazy=True)

    def send(job: Job) -> None:
        arguments = (job.system, job.entity) if job.system else (job.entity,)
        scheduler.apply_entry(scheduler.Entry(str(job), f"syncd.{job.verb}", args=arguments, app=scheduler.app))

    return send


def application(backend: Backend) -> Application:
    routes = {r"/hooks/([^/]+)/?": Hooks, "/healthz": Health, "/metrics": Metrics, **CONSOLE_ROUTES, ".*": Unknown}
    return Application(
        [(path, endpoint, {"backend": backend}) for path, endpoint in routes.items()],
        log_function=lambda _: None,  # the access log would hold the query
        refusals={},
    )


class Refusal(HTTPError):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(status)
        self.cause = cause


@stream_request_body
class Endpoint(RequestHandler):
    allowed = "GET, HEAD"

    def initialize(self, backend: Backend) -> None:
        self.backend = backend

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Cache-Control", "no-store")

    def compute_etag(self) -> None:
        """A probe must never be told "not modified"."""

    def data_received(self, chunk: bytes) -> None:
        """A body is dropped as it arrives."""

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        if status_code == 401:
            self.set_header("WWW-Authenticate", "Bearer")
        if status_code in (404, 405, 413):  # Tornado hangs up after an answer that precedes the body, without saying so
            self.set_header("Connection", "close")
        if status_code == 405:
            self.set_header("Allow", self.allowed)
        usual = ENDPOINTS if status_code < 500 else "syncd has a fault. See web.failed in its log."
        self.finish({"ok": False, "errors": [error.cause if isinstance(error, Refusal) else usual]})

    def log_exception(
        self, typ: type[BaseException] | None, value: BaseException | None, tb: TracebackType | None
    ) -> None:
        """Tornado's own would log the query, and with it a token."""
        if not isinstance(value, HTTPError):
            log.error("web.failed", endpoint=type(self).__name__.lower(), cause=str(value), exc_info=value)


class Unknown(Endpoint):
    def prepare(self) -> None:
        raise HTTPError(404)


class Health(Endpoint):
    async def get(self) -> None:
        heartbeats = await self.backend.heartbeats()
        errors = [DATABASE_AWAY] if heartbeats is None else stopped(heartbeats)
        self.set_status(503 if errors else 200)
        self.write({"ok": not errors, "errors": errors})

    head = get


class Metrics(Endpoint):
    async def get(self) -> None:
        heartbeats = await self.backend.heartbeats()
        measured = await self.backend.sync_metrics() if heartbeats is not None else None
        metrics = [*liveness(None if measured is None else heartbeats), *(measured or ())]
        encode, content_type = choose_encoder(self.request.headers.get("Accept", ""))
        self.set_header("Content-Type", content_type)
        self.write(encode(Scrape(metrics)))

    head = get


class Hooks(Endpoint):
    allowed = "POST"

    def prepare(self) -> None:
        """A body of undeclared length is cut off by the server."""
        length = self.request.headers.get("Content-Length", "")
        if length.isdecimal() and float(length) > LARGEST_BODY:
            raise self._refusal(413, "The body is larger than 1 MiB. syncd ignores it, so send none.")

    async def post(self, system: str) -> None:
        self._authenticate()
        try:
            await self.backend.hooks.take(await self._hook(system))
        except DatabaseDown as error:
            self.backend.outage.note(error)
            raise Refusal(503, f"{DATABASE_AWAY} Send the hook again later.") from None
        self.set_status(202)
        self.write({"ok": True, "errors": []})

    def _authenticate(self) -> None:
        if self.backend.token is None:
            raise self._refusal(403, "Hooks are off. Set SYNCD_HOOK_TOKEN and restart syncd.")
        scheme, _, bearer = self.request.headers.get("Authorization", "").partition(" ")
        offered = [bearer.strip().encode()] if scheme.lower() == "bearer" else []
        offered += self.request.query_arguments.get("token", [])[:1]
        if not any(is_same(token, self.backend.token.encode()) for token in offered):
            raise self._refusal(401, 'The token is missing or wrong. Send "Authorization: Bearer TOKEN" or ?token=.')

    async def _hook(self, system: str) -> Hook:
        setup = await self.backend.setup()
        if system not in setup.systems:
            raise self._refusal(404, f"There is no such system. Use one of {', '.join(setup.systems)}.")
        entities = [entity for name, entity in setup.streams if name == system]
        named = {entity.decode(errors="replace") for entity in self.request.query_arguments.get("entity", []) if entity}
        if not named.issubset(entities):
            raise self._refusal(404, f"{system} syncs no such entity. It syncs {', '.join(entities) or 'nothing'}.")
        return Hook(system, named.pop() if len(named) == 1 else None)

    def _refusal(self, status: int, cause: str) -> Refusal:
        """Logged once a minute for each cause, so that a stranger cannot fill the log."""
        logged_at, now = self.settings["refusals"], time.monotonic()
        if cause not in logged_at or now - logged_at[cause] > REMINDER_SECONDS:
            logged_at[cause] = now
            log.warning("hook.refused", status=status, cause=cause, caller=self.request.remote_ip)
        return Refusal(status, cause)

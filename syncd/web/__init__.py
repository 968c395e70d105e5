"""Hooks, /healthz and /metrics, on a socket that the supervisor holds, so that the address outlives a restart."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress

from tornado.httpserver import HTTPServer

from syncd.daemon.app import make_app
from syncd.daemon.beat import Ticker
from syncd.daemon.broker import check_broker
from syncd.daemon.following import Follower
from syncd.daemon.installation import Installation
from syncd.engine.scheduler import Engine
from syncd.model.errors import SyncdError
from syncd.setup.loading import Job
from syncd.store.database import Database
from syncd.web.desk import Desk
from syncd.web.handlers import LARGEST_BODY, application

SLOWEST_CALLER_SECONDS = 60


def run_web(installation: Installation, ready: Callable[[], None], *, listener: int, token: str | None) -> None:
    files = Follower(installation)
    engine = Engine(files.current(), Database(installation.database_url), latest=files.current)
    desk = Desk(engine, files.current, sender(installation), token)
    with suppress(SyncdError):  # or the first hook would wait for the ledger's lock, and for the transport's imports
        engine.adopt()
        check_broker(installation.broker_url)

    async def serve() -> None:
        listen(desk, socket.socket(fileno=listener))
        ready()
        await asyncio.Event().wait()

    asyncio.run(serve())


def listen(desk: Desk, listening: socket.socket) -> HTTPServer:
    server = HTTPServer(
        application(desk),
        max_body_size=LARGEST_BODY,
        body_timeout=SLOWEST_CALLER_SECONDS,
        idle_connection_timeout=SLOWEST_CALLER_SECONDS,
    )
    listening.setblocking(False)
    server.add_socket(listening)
    return server


def sender(installation: Installation) -> Callable[[Job], None]:
    """Sends as beat does, so that tasks do not pile up while no worker takes them."""
    ticker = Ticker(make_app(installation), lazy=True)

    def send(job: Job) -> None:
        arguments = (job.system, job.entity) if job.system else (job.entity,)
        ticker.apply_entry(ticker.Entry(str(job), f"syncd.{job.verb}", args=arguments, app=ticker.app))

    return send

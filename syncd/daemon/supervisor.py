"""Runs the parts of the daemon as child processes, and keeps them running."""

import os
import socket
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import structlog

from syncd.config.environment import read_environment
from syncd.daemon.child import Child
from syncd.daemon.following import watching
from syncd.daemon.installation import Installation
from syncd.daemon.listener import Listener, flower_listener, url_of, web_listener
from syncd.daemon.repeating import repeating
from syncd.daemon.startup import installed
from syncd.setup.loading import Setup

PARTS = ("worker", "flower", "web", "beat")
STOP_SECONDS = 20
GLANCE_SECONDS = 0.2

log = structlog.get_logger(__name__)


@dataclass(frozen=True)
class Daemon:
    flower_url: str
    """Empty when Flower is not among the parts."""
    database_url: str = field(repr=False)


@contextmanager
def running(
    setup: Setup,
    *,
    flower_port: int | None = None,
    log_file: Path | None = None,
    parts: Collection[str] = PARTS,
    flower_address: str | None = None,
    http_port: int | None = None,
    http_address: str | None = None,
    concurrency: int | None = None,
) -> Iterator[Daemon]:
    """Yields once every part is up. The parts log to `log_file`, or else to stderr."""
    environment = read_environment(setup.config.path.parent)
    listeners = {}
    if "flower" in parts:
        listeners["flower"] = flower_listener(environment, flower_address, flower_port)
    if "web" in parts:
        listeners["web"] = web_listener(environment, http_address, http_port)
    with ExitStack() as stack:
        sockets = {name: stack.enter_context(own.open(may_move="worker" in parts)) for name, own in listeners.items()}
        installation = _knowing(listeners, stack.enter_context(installed(setup, migrate=True)))
        output = stack.enter_context(log_file.open("ab")) if log_file else None
        children = stack.enter_context(_family())
        if "worker" in parts:
            node = f"syncd-{os.getpid()}@{socket.gethostname()}"
            children.append(Child("worker", installation, {"node": node, "concurrency": concurrency}, output))
        for name, listening in sockets.items():
            options = {"listener": listening.fileno(), **listeners[name].credentials}
            children.append(Child(name, installation, options, output, [listening.fileno()]))
        for child in children:
            child.await_ready()
        if "beat" in parts:  # last, so that a worker takes the first ticks and Flower sees them
            children.append(Child("beat", installation, {}, output))
            children[-1].await_ready()
        stack.enter_context(repeating(lambda: _revive(children), GLANCE_SECONDS))
        stack.enter_context(watching(setup, installation))
        flower, http = (url_of(sockets[name]) if name in sockets else None for name in ("flower", "web"))
        log.info("daemon.started", parts=list(parts), queue=installation.name, flower=flower, http=http)
        yield Daemon(flower or "", installation.database_url)


def _knowing(listeners: Mapping[str, Listener], installation: Installation) -> Installation:
    secrets = {listener.secret for listener in listeners.values() if listener.secret}
    return replace(installation, secrets=installation.secrets | secrets)


@contextmanager
def _family() -> Iterator[list[Child]]:
    children: list[Child] = []
    try:
        yield children
    finally:
        deadline = time.monotonic() + STOP_SECONDS
        for child in reversed(children):
            child.ask_to_stop()
        for child in reversed(children):
            child.end(deadline)


def _revive(children: list[Child]) -> None:
    for child in children:
        child.revive()

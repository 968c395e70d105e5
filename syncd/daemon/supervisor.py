"""Runs the parts of the daemon as child processes, and keeps them running."""

import os
import socket
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import structlog

from syncd.config.environment import read_environment
from syncd.daemon.child import Child
from syncd.daemon.following import watching
from syncd.daemon.installation import Installation
from syncd.daemon.listener import choose_listener, url_of
from syncd.daemon.startup import installed
from syncd.engine.setup import Setup

PARTS = ("worker", "flower", "beat")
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
    concurrency: int | None = None,
) -> Iterator[Daemon]:
    """Yields once every part is up. The parts log to `log_file`, or else to stderr."""
    with ExitStack() as stack:
        listening, login = None, None
        if "flower" in parts:
            listener = choose_listener(read_environment(setup.config.path.parent), flower_address, flower_port)
            listening, login = stack.enter_context(listener.open(may_move="worker" in parts)), listener.login
        installation = _knowing(login, stack.enter_context(installed(setup, migrate="worker" in parts)))
        output = stack.enter_context(log_file.open("ab")) if log_file else None
        children = stack.enter_context(_family())
        if "worker" in parts:
            node = f"syncd-{os.getpid()}@{socket.gethostname()}"
            children.append(Child("worker", installation, {"node": node, "concurrency": concurrency}, output))
        if listening:
            options = {"listener": listening.fileno(), "login": login}
            children.append(Child("flower", installation, options, output, [listening.fileno()]))
        for child in children:
            child.await_ready()
        if "beat" in parts:  # last, so that a worker takes the first ticks and Flower sees them
            children.append(Child("beat", installation, {}, output))
            children[-1].await_ready()
        stack.enter_context(_watched(children))
        stack.enter_context(watching(setup, installation))
        daemon = Daemon(url_of(listening) if listening else "", installation.database_url)
        log.info("daemon.started", parts=list(parts), queue=installation.name, flower=daemon.flower_url or None)
        yield daemon


def _knowing(login: str | None, installation: Installation) -> Installation:
    return replace(installation, secrets=installation.secrets | {login.partition(":")[2]}) if login else installation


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


@contextmanager
def _watched(children: list[Child]) -> Iterator[None]:
    stopping = threading.Event()

    def watch() -> None:
        while not stopping.wait(GLANCE_SECONDS):
            for child in children:
                child.revive()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopping.set()
        watcher.join()

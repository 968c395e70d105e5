"""Starts the servers, runs the parts of the daemon as child processes, and restarts those that die."""

import hashlib
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO

import structlog

from syncd.config.environment import read_environment
from syncd.daemon import servers
from syncd.daemon.alerts.watcher import alerting
from syncd.daemon.broker import check_broker, kombu_url
from syncd.daemon.installation import Installation, SharedFiles, sharing_files
from syncd.daemon.listener import Listener, flower_listener, url_of, web_listener
from syncd.daemon.migration import migrate_apart
from syncd.daemon.reloading import HEARTBEAT_SECONDS, FileWatcher
from syncd.model.errors import DatabaseDown, SyncdError
from syncd.setup.loading import Setup
from syncd.store import shared
from syncd.store.database import Database, Sql

PARTS = ("worker", "flower", "web", "beat")
STOP_SECONDS = 17  # for the parts. With the rest of a stop that stays within 20 s
STEP_SECONDS = 0.5  # how long a stop waits for a repeated step, which may be waiting for a frozen Postgres
RESTART_SECONDS = 0.5  # between two checks for a dead part
WATCH_SECONDS = 0.5  # between two checks for edited files
START_SECONDS = 120
LONGEST_PAUSE = 30.0
HEALTHY_SECONDS = 60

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
        installation = _with_secrets_of(listeners, stack.enter_context(_installation(setup)))
        output = stack.enter_context(log_file.open("ab")) if log_file else None
        children = stack.enter_context(_children())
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
        stack.enter_context(_repeating(lambda: _restart_dead(children), RESTART_SECONDS))
        flower, http = (url_of(sockets[name]) if name in sockets else None for name in ("flower", "web"))
        database = stack.enter_context(closing(Database(installation.database_url)))
        watcher = FileWatcher(setup, SharedFiles(installation.files_handle), database)
        announce = partial(_announce, database, {"flower": flower, "http": http})
        announce()
        stack.enter_context(_repeating(announce, HEARTBEAT_SECONDS))
        stack.enter_context(_repeating(watcher.check, WATCH_SECONDS))
        if "worker" in parts or "beat" in parts:
            stack.enter_context(alerting(watcher.last_good, database, lambda: all(c.is_running for c in children)))
        log.info("daemon.started", parts=list(parts), queue=installation.name, flower=flower, http=http)
        yield Daemon(flower or "", installation.database_url)


@contextmanager
def _installation(setup: Setup) -> Iterator[Installation]:
    """Checks or starts the broker and Postgres, and migrates the database."""
    config = setup.config
    given_broker = config.broker_url and kombu_url(config.broker_url)
    for variable, paths in reversed(config.network.authorities):  # the brokers' clients look only at the environment
        os.environ.setdefault(variable, os.pathsep.join(map(str, paths)))
    with servers.broker_url(config.home, given_broker) as broker:
        if given_broker:
            check_broker(broker)
        with (
            servers.database_url(config.home, config.database_url) as database,
            sharing_files(setup) as shared_files,
        ):
            migrate_apart(database)
            name = installation_name(database)
            yield Installation(name, config.path.absolute(), database, broker, config.secrets, shared_files.handle)


def installation_name(url: str) -> str:
    """It is made from the database's identity."""
    with closing(Database(url)) as database, database.autocommit() as sql:
        return f"syncd.{hashlib.sha256(_identity(sql).encode()).hexdigest()[:12]}"


def _identity(sql: Sql) -> str:
    """Asks the server who it is, because two parts may reach one database by different addresses."""
    database = sql.value(
        "select concat_ws('/', oid, datname, current_schema()) from pg_database where datname = current_database()"
    )
    if not sql.value("select has_function_privilege('pg_control_system()', 'execute')"):
        return str(database)
    return f"{sql.value('select system_identifier from pg_control_system()')}/{database}"


class Child:
    """One part of the daemon as the supervisor sees it: a process group to start, restart and stop. See part.py."""

    _process: subprocess.Popen[bytes]
    _channel: socket.socket

    def __init__(
        self,
        name: str,
        installation: Installation,
        options: Mapping[str, object],
        output: IO[bytes] | None,
        handles: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._arguments = pickle.dumps((installation, options))  # sent over the socket, as `ps` would show arguments
        self._output = output
        self._handles = [*handles, installation.files_handle]
        self._pause = 0.0
        self._restart_at: float | None = None
        self._start()

    @property
    def is_running(self) -> bool:
        return self._process.returncode is None

    def await_ready(self) -> None:
        with suppress(ConnectionError):
            if select.select([self._channel], [], [], START_SECONDS)[0] and self._channel.recv(1):
                return
        where = self._output.name if self._output else "The log above"
        raise SyncdError(f"The daemon's {self.name} did not start. {where} says why.")

    def restart_if_dead(self) -> None:
        """Waits before the restart, and twice as long each time that the part dies soon after its start."""
        now = time.monotonic()
        if self._restart_at is None and (status := self._process.poll()) is not None:
            self._kill_group()
            died_early = now - self._started_at < HEALTHY_SECONDS
            self._pause = min(self._pause * 2 or 0.5, LONGEST_PAUSE) if died_early else 0.5
            self._restart_at = now + self._pause
            log.warning("part.died", part=self.name, status=status, restart_in=self._pause)
        elif self._restart_at is not None and now >= self._restart_at:
            try:
                self._start()
            except OSError as error:
                self._restart_at = now + LONGEST_PAUSE
                log.error("part.failed", part=self.name, cause=str(error))

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def end(self, deadline: float) -> None:
        """Waits for the part to stop, and kills it at the deadline."""
        if self._restart_at is not None:
            return
        try:
            self._process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            log.warning("part.killed", part=self.name, cause="it did not stop in time")
        self._kill_group()

    def _start(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-Pm", "syncd.daemon.part", self.name],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,  # Celery prints its farewells there
                stderr=self._output,
                pass_fds=self._handles,
                # These would override our settings, and may be meant for another application.
                env={name: value for name, value in os.environ.items() if not name.startswith("CELERY_")},
                start_new_session=True,  # Ctrl-C reaches only the supervisor, which stops the parts in order
            )
        self._started_at, self._restart_at = time.monotonic(), None
        with suppress(ConnectionError):
            self._channel.sendall(self._arguments)

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._channel.close()


@contextmanager
def _children() -> Iterator[list[Child]]:
    """A list to put started parts in. On leaving, they are stopped in reverse order."""
    children: list[Child] = []
    try:
        yield children
    finally:
        deadline = time.monotonic() + STOP_SECONDS
        for child in reversed(children):
            child.ask_to_stop()
        for child in reversed(children):
            child.end(deadline)


def _restart_dead(children: list[Child]) -> None:
    for child in children:
        child.restart_if_dead()


def _with_secrets_of(listeners: Mapping[str, Listener], installation: Installation) -> Installation:
    secrets = {secret for listener in listeners.values() for secret in listener.secrets if secret}
    return replace(installation, secrets=installation.secrets | secrets)


def _announce(database: Database, addresses: Mapping[str, str | None]) -> None:
    with suppress(DatabaseDown), database.autocommit() as sql:
        shared.announce(sql, {part: url for part, url in addresses.items() if url})


@contextmanager
def _repeating(step: Callable[[], None], seconds: float) -> Iterator[None]:
    """Calls `step` in a thread after each pause. Leaving the block waits a moment for the call under way."""
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(seconds):
            step()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(STEP_SECONDS)

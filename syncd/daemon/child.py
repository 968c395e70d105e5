"""One part of the daemon as the supervisor sees it: a process group to start, restart and stop."""

import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

import structlog

from syncd.daemon.installation import Installation
from syncd.model.errors import SyncdError

START_SECONDS = 120
LONGEST_PAUSE = 30.0
HEALTHY_SECONDS = 60

log = structlog.get_logger(__name__)


class Child:
    _process: subprocess.Popen[bytes]
    _line: socket.socket

    def __init__(
        self,
        name: str,
        installation: Installation,
        options: Mapping[str, object],
        output: IO[bytes] | None,
        handles: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._orders = pickle.dumps((installation, options))  # sent over the socket, as `ps` would show arguments
        self._output = output
        self._handles = [*handles, installation.board]
        self._pause = 0.0
        self._restart_at: float | None = None
        self._start()

    def await_ready(self) -> None:
        with suppress(ConnectionError):
            if select.select([self._line], [], [], START_SECONDS)[0] and self._line.recv(1):
                return
        where = self._output.name if self._output else "The log above"
        raise SyncdError(f"The daemon's {self.name} did not start. {where} says why.")

    def revive(self) -> None:
        """Restarts a dead part, after a pause that grows while it keeps dying young."""
        now = time.monotonic()
        if self._restart_at is None and (status := self._process.poll()) is not None:
            self._clear()
            young = now - self._started_at < HEALTHY_SECONDS
            self._pause = min(self._pause * 2 or 0.5, LONGEST_PAUSE) if young else 0.5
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
        if self._restart_at is not None:
            return
        try:
            self._process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            log.warning("part.killed", part=self.name, cause="it did not stop in time")
        self._clear()

    def _start(self) -> None:
        self._line, theirs = socket.socketpair()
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
            self._line.sendall(self._orders)

    def _clear(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._line.close()

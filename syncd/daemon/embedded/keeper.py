"""The process that runs one server until the server's last user has gone, however that user ended."""

import fcntl
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from syncd.daemon.embedded.postgres import Postgres
from syncd.daemon.embedded.server import STOP_SIGNAL, Server, Valkey

SERVERS: dict[str, type[Server]] = {"postgres": Postgres, "valkey": Valkey}
STOP_SECONDS = 30


def keep(server: Server, lock: int) -> int:
    users = os.open(server.users_lock, os.O_RDONLY)
    with server.started(lock) as process:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: process.send_signal(STOP_SIGNAL))
        threading.Thread(target=_stop_when_unused, args=(process, users), daemon=True).start()
        return process.wait()


def _stop_when_unused(process: subprocess.Popen[bytes], users: int) -> None:
    fcntl.flock(users, fcntl.LOCK_EX)  # held to the end, so a newcomer waits and then starts afresh
    process.send_signal(STOP_SIGNAL)
    _thaw(process.pid)
    try:
        process.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()


def _thaw(pid: int) -> None:
    """A process that has been stopped heeds no other signal. Each of Postgres's is in a group of its own."""
    family = [pid]
    with suppress(OSError):  # only Linux has this list
        family += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
    for member in family:
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGCONT)


def main(name: str, home: str, lock: str) -> int | str:
    try:
        return keep(SERVERS[name](Path(home)), int(lock))
    except OSError as error:
        return str(error) or 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

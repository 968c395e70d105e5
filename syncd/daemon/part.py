"""The entry point of each process that the supervisor starts.

Its standard input is a socket. The arguments come in on it, one byte goes out to say "ready", and when it closes the
supervisor has died, so the part kills itself.
"""

import os
import pickle
import pkgutil
import signal
import socket
import sys
import threading
from contextlib import suppress

from syncd.model.errors import SyncdError


def main(name: str) -> int:
    # structlog and httpx import Rich if they can, for displays that no part has. That would take 4 MB in each.
    sys.modules["rich"] = None  # type: ignore[assignment]
    import structlog

    from syncd.daemon.logs import configure_logs

    log = structlog.get_logger("syncd.daemon.part")
    channel = socket.socket(fileno=os.dup(sys.stdin.fileno()))
    try:
        with channel.makefile("rb") as arguments:
            installation, options = pickle.load(arguments)
    except (EOFError, OSError):
        return 1
    threading.Thread(target=_die_with_supervisor, args=(channel,), daemon=True).start()
    configure_logs(installation.secrets)
    structlog.contextvars.bind_contextvars(part=name)
    try:
        module = "syncd.web.server" if name == "web" else f"syncd.daemon.{name}"
        run = pkgutil.resolve_name(f"{module}:run_{name}")
        del sys.modules["rich"]  # somebody's connector may use it
        run(installation, lambda: _say_ready(channel), **options)
    except Exception as error:
        log.error("part.failed", cause=str(error), exc_info=not isinstance(error, SyncdError))
        return 1
    return 0


def _say_ready(channel: socket.socket) -> None:
    with suppress(OSError):
        channel.send(b".", socket.MSG_DONTWAIT)


def _die_with_supervisor(channel: socket.socket) -> None:
    with suppress(OSError):
        channel.recv(1)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))

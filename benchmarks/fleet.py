"""Real workers, each on a host of its own with its own files, that share only Postgres and RabbitMQ."""

import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
from kombu import Connection

from benchmarks.hosts import LOOPBACK, Host
from benchmarks.hub_postgres import HOSTS_URL
from benchmarks.installation import eventually, tagged
from benchmarks.offices import Clerks
from benchmarks.results import NotDone

BROKER_VARIABLE = "SYNCD_BENCH_BROKER_URL"
BROKER_URL = os.environ.get(BROKER_VARIABLE, f"amqp://guest:guest@{LOOPBACK}:5672//")
POLL_SECONDS = 10
_EVENTS = f"syncd.bench.{uuid.uuid4().hex[:8]}"


class Site:
    """A host's folder, and the syncd commands that run there."""

    def __init__(self, stack: ExitStack, host: Host, folder: Path, clerks: Clerks) -> None:
        self.host, self.config = host, folder / "syncd.yaml"
        self._stack, self._folder = stack, folder
        folder.mkdir()
        systems = {office.name: self._reach(office.name, office.settings) for office in clerks.offices}
        config = {"systems": tagged(systems), "sync": clerks.flows, "events": {"exchange": _EVENTS}}
        self.config.write_text(json.dumps(config, indent=1))
        for port in {urlsplit(settings["url"]).port for settings in systems.values()}:
            host.relay(port)
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("SYNCD_")}
        ours = {"DATABASE_URL": HOSTS_URL, "BROKER_URL": self._reach_broker(), "SYNCD_HOME": str(folder / "home")}
        self._environment = inherited | ours

    def start(self, *arguments: str) -> "Part":
        log = self._folder / f"{arguments[0]}.log"
        with log.open("wb") as output, self.host.namespace.entered():
            part = Part(subprocess.Popen(**self._command(arguments), stdout=output, stderr=output), log)
        self._stack.callback(part.kill)
        return part

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        with self.host.namespace.entered():
            return subprocess.run(**self._command(arguments), capture_output=True, text=True)

    def _command(self, arguments: tuple[str, ...]) -> dict[str, Any]:
        return {"args": [sys.executable, "-m", "syncd", *arguments], "cwd": self._folder, "env": self._environment}

    def _reach(self, name: str, settings: dict[str, Any]) -> dict[str, Any]:
        shutil.copy(settings["ca_file"], self._folder / f"{name}.pem")
        return settings | {"ca_file": f"{name}.pem", "poll": f"{POLL_SECONDS}s", "settle": "5s"}

    def _reach_broker(self) -> str:
        url = urlsplit(BROKER_URL)
        (login, at, _), port = url.netloc.rpartition("@"), url.port or 5672
        self.host.relay(port, url.hostname or LOOPBACK)
        return url._replace(netloc=f"{login}{at}{LOOPBACK}:{port}").geturl()


class Part:
    """A running `syncd worker` or `syncd beat`."""

    def __init__(self, child: subprocess.Popen[bytes], log: Path) -> None:
        self.process = psutil.Process(child.pid)
        self._child, self._log = child, log

    def await_start(self) -> None:
        eventually(self._log.stem, lambda: self.events("daemon.started") or self._child.poll() is not None)
        if self._child.returncode is not None:
            raise NotDone(f"the {self._log.stem} did not start: {self._log.read_text()[-1500:]}")

    def events(self, *names: str) -> list[dict[str, Any]]:
        """Those of its log, or all of them."""
        lines = [json.loads(line) for line in self._log.read_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if not names or line["event"] in names]

    @property
    def written(self) -> int:
        return sum(event["count"] for event in self.events("write.created", "write.updated"))

    def kill(self) -> None:
        if self._child.poll() is None:
            for process in [self.process, *self.process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._child.wait()


def broker_trouble() -> str | None:
    if not BROKER_URL.startswith("amqp://"):
        return f"{BROKER_VARIABLE} must start with amqp://"
    try:
        with Connection(BROKER_URL, connect_timeout=5, transport_options={"max_retries": 0}) as link:
            link.connect()
    except Exception as error:  # kombu's errors have no common base
        return f"RabbitMQ does not answer ({type(error).__name__}). Start it, or set {BROKER_VARIABLE}"
    return None


def clear_broker(name: str) -> None:
    """Deletes an installation's queue and exchanges. Its other queues end with their connections."""
    with Connection(BROKER_URL) as link:
        channel: Any = link.default_channel
        channel.queue_delete(name)
        for exchange in (name, f"{name}.events", f"{name}.control.pidbox", f"reply.{name}.control.pidbox", _EVENTS):
            channel.exchange_delete(exchange)

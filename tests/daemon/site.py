"""Simulated systems, a folder whose syncd.yaml names them, and real syncd commands that run there."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from syncd.sandbox.server import Server
from tests.world import SIMULATORS

OUR_VARIABLES = ("SYNCD_", "DATABASE_URL", "BROKER_URL")
HONCHO_LINE = re.compile(r"\w+\.1 (started|stopped) .*|SIG\w+ received|sending SIG.*")
PROCFILE = Path(__file__).parents[2] / "Procfile"
SYSTEMS = ("erp", "field", "shop")


def eventually(condition, seconds=90):
    """Returns the first true value of a condition. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.2)
    return value


def processes_in(folder):
    """Lists the live processes that work in a folder or name it on their command line."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if any(str(folder) in text for text in [*process.cmdline(), process.cwd()]):
                found.append(process)
    return found


class Site:
    """Each system is an attribute: `site.erp`."""

    def __init__(self, folder, stack, names=SYSTEMS):
        self.folder = folder
        self.systems = {name: SIMULATORS[name]() for name in names}
        vars(self).update(self.systems)
        self.erp.password, self.field.account.password = "erp-hunter2", "field-hunter2"
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(OUR_VARIABLES)}
        self.environment |= {"SYNCD_FLOWER_PORT": "0", "SYNCD_HTTP_PORT": "0"}
        self.caller = threading.local()  # its `address` is that of the client whom this thread serves
        self.services = []
        self._stack = stack
        self._settings = {
            name: self._served(simulator) | {"tag": f"{number}AA"}  # those made from two random ports could be the same
            for number, (name, simulator) in enumerate(self.systems.items())
        }
        self.configure()

    def configure(self, poll="1s", names=None):
        systems = {name: {**self._settings[name], "poll": poll, "settle": "2s"} for name in names or self._settings}
        sync = {
            "product": {"between": list(systems)},
            "customer": {"between": list(systems)},
            "order": {"from": list(systems)[1:], "to": "erp", "since": "2020-01-01"},
        }
        (self.folder / "syncd.yaml").write_text(json.dumps({"systems": systems, "sync": sync}, indent=2))

    @property
    def writes(self):
        return {name: len(system.writes) for name, system in self.systems.items()}

    def run(self, *arguments, **variables):
        return subprocess.run(**self._command(arguments, variables), capture_output=True, text=True)

    def start(self, *arguments, **variables):
        return self._start(arguments[0], self._command(arguments, variables))

    def start_procfile(self, **variables):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        arguments = ["start", "--procfile", str(PROCFILE), "--app-root", str(self.folder), "--env", os.devnull]
        return self._start("honcho", self._command([*arguments, "--no-prefix"], {"PATH": path, **variables}, "honcho"))

    def _start(self, name, command):
        log_file = self.folder / f"{name}{len(self.services) or ''}.log"
        with log_file.open("w") as output:
            process = subprocess.Popen(**command, stdout=output, stderr=output)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        self.services.append(Service(process, log_file))
        return self.services[-1]

    def _command(self, arguments, variables, module="syncd"):
        command = [sys.executable, "-m", module, *arguments]
        return {"args": command, "cwd": self.folder, "env": {**self.environment, **variables}}

    def _served(self, simulator):
        server = Server(simulator)
        serve = server._listener.finish_request

        def serve_known_caller(connection, address):
            self.caller.address = address
            serve(connection, address)

        server._listener.finish_request = serve_known_caller
        self._stack.enter_context(server)
        return {**simulator.settings(server.url), "ca_file": str(server.ca_file)}


class Service:
    """A command that runs until it is stopped."""

    def __init__(self, process, log_file):
        self.process = process
        self.log_file = log_file

    def events(self, name=None):
        """Fails on any line that is neither JSON nor honcho's."""
        lines = self.log_file.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if not HONCHO_LINE.fullmatch(line)]
        return [event for event in events if name in (None, event["event"])]

    def started(self):
        assert self.process.poll() is None
        return next(iter(self.events("daemon.started")), None)

    def url(self, name):
        return next(event[name] for event in self.events("daemon.started") if event[name])

    def web(self, method, path, **options):
        return httpx.request(method, self.url("http") + path, trust_env=False, timeout=60, **options)

    def flower(self, path, **options):
        return httpx.get(self.url("flower") + path, trust_env=False, timeout=60, **options)

    def tasks(self, **options):
        query = {"draw": 1, "start": 0, "length": 10_000, "search[value]": ""}
        order = {"order[0][column]": 0, "columns[0][data]": "name", "order[0][dir]": "asc"}
        return self.flower("/tasks/datatable", params=query | order, **options).json()["data"]

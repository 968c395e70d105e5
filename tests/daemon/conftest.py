import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import SalesDoc
from syncd.sandbox.server import Server

OUR_VARIABLES = ("SYNCD_", "DATABASE_URL", "BROKER_URL")
SYNC = {
    "product": {"between": ["erp", "field"]},
    "customer": {"between": ["erp", "field"]},
    "order": {"from": ["field"], "to": "erp", "since": "2026-01-01"},
}


class Site:
    """A simulated Mexal and SalesDoc, and a folder whose syncd.yaml names them."""

    def __init__(self, folder, stack):
        self.folder = folder
        self.erp = Mexal(password="erp-hunter2")
        self.field = SalesDoc(password="field-hunter2")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(OUR_VARIABLES)}
        self.environment["SYNCD_FLOWER_PORT"] = "0"
        self._stack = stack
        systems = {"erp": self._served(self.erp), "field": self._served(self.field)}
        (folder / "syncd.yaml").write_text(json.dumps({"systems": systems, "sync": SYNC}, indent=2))

    def run(self, *arguments, **variables):
        return subprocess.run(**self._command(arguments, variables), capture_output=True, text=True)

    def start(self, *arguments, **variables):
        log_file = self.folder / f"{arguments[0]}.log"
        with log_file.open("w") as output:
            process = subprocess.Popen(**self._command(arguments, variables), stdout=output, stderr=output)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        self._stack.callback(lambda: print(log_file.read_text()))
        return Service(process, log_file)

    def _command(self, arguments, variables):
        command = [sys.executable, "-m", "syncd", *arguments]
        return {"args": command, "cwd": self.folder, "env": {**self.environment, **variables}}

    def _served(self, simulator):
        server = self._stack.enter_context(Server(simulator))
        return {**simulator.settings(server.url), "ca_file": str(server.ca_file), "poll": "1s"}


class Service:
    """A command that runs until it is stopped."""

    def __init__(self, process, log_file):
        self.process = process
        self.log_file = log_file

    def events(self, name=None):
        """Fails on any line that is not JSON."""
        events = map(json.loads, self.log_file.read_text().split("\n")[:-1])
        return [event for event in events if name in (None, event["event"])]

    def started(self):
        assert self.process.poll() is None
        return next(iter(self.events("daemon.started")), None)

    def flower(self, path, **options):
        return httpx.get(self.started()["flower"] + path, trust_env=False, timeout=60, **options)

    def tasks(self, **options):
        query = {"draw": 1, "start": 0, "length": 10_000, "search[value]": ""}
        order = {"order[0][column]": 0, "columns[0][data]": "name", "order[0][dir]": "asc"}
        return self.flower("/tasks/datatable", params=query | order, **options).json()["data"]


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


@pytest.fixture
def eventually():
    """Returns the first true value of a condition. The deadline only keeps a failure from hanging."""

    def wait(condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.1)
        return value

    return wait


@pytest.fixture
def processes_in():
    """Lists the live processes that work in a folder or name it on their command line."""

    def find(folder):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if any(str(folder) in text for text in [*process.cmdline(), process.cwd()]):
                    found.append(process)
        return found

    return find

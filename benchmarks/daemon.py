"""A real `syncd run` in an installation."""

import json
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import httpx
import psutil

from benchmarks.costs import peak_megabytes
from benchmarks.installation import Installation, eventually
from benchmarks.results import NotDone, expect


@dataclass(frozen=True)
class Daemon:
    process: subprocess.Popen[bytes]
    web: httpx.Client

    def hook(self, system: str) -> None:
        expect("a hook was accepted", self.web.post(f"/hooks/{system}").is_success, True)

    def pool_peaks(self) -> list[float]:
        """The peak megabytes of each of Celery's pool processes."""
        expect("the daemon's exit status", self.process.poll(), None)
        peaks = []
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error, OSError):
                if "worker" in process.cmdline() and process.cmdline() == process.parent().cmdline():
                    peaks.append(peak_megabytes(process.pid))
        return peaks


@contextmanager
def running(installation: Installation, command: str = "run") -> Iterator[Daemon]:
    """An error in its log fails the benchmark."""
    token = secrets.token_hex(16)
    with (installation.folder / "run.log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "syncd", command],
            cwd=installation.folder,
            env=installation.environment | {"SYNCD_HOOK_TOKEN": token},
            stdout=log,
            stderr=log,
        )
    with process:
        try:
            address = eventually("the daemon to start", lambda: _address(installation, process))
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=address, headers=headers, trust_env=False, timeout=60) as web:
                yield Daemon(process, web)
            expect("errors in the log", [event for event in _events(installation) if event["level"] == "error"][:3], [])
        finally:
            process.terminate()


def _address(installation: Installation, process: subprocess.Popen[bytes]) -> str | None:
    if process.poll() is not None:
        raise NotDone(f"syncd run ended: {(installation.folder / 'run.log').read_text()[-1500:]}")
    return next((event["http"] for event in _events(installation) if event["event"] == "daemon.started"), None)


def _events(installation: Installation) -> list[dict[str, Any]]:
    whole_lines = (installation.folder / "run.log").read_text().split("\n")[:-1]
    return [json.loads(line) for line in whole_lines if line.startswith("{")]

import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

OURS = ("SYNCD_", "DATABASE_URL", "BROKER_URL", "MEXAL_", "SALESDOC_", "SHOP_")


@pytest.fixture
def syncd(tmp_path):
    """Runs a command in the test's folder. No output may hold a traceback or a password."""

    def run(*arguments, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(OURS)}
        command = [sys.executable, "-m", "syncd", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment | variables, capture_output=True, text=True)
        done.output = done.stdout + done.stderr
        assert "Traceback" not in done.output, done.output
        assert "hunter2" not in done.output
        return done

    return run


@pytest.fixture
def left_running(tmp_path):
    def find():
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if any(str(tmp_path) in text for text in [*process.cmdline(), process.cwd()]):
                    found.append(process.cmdline())
        return found

    return find

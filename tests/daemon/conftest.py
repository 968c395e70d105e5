import time
from contextlib import suppress

import psutil
import pytest


@pytest.fixture
def eventually():
    """Returns the first true value of a condition. The deadline only keeps a failure from hanging."""

    def wait(condition, seconds=120):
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

import ast
import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

from syncd.daemon.logs import configure_logs
from syncd.model.errors import ConfigError
from syncd.model.masking import Mask

ROOT = Path(__file__).parents[2]
SCRIPT = r"""
import logging, sys, warnings
import structlog
from celery.exceptions import SecurityWarning
from syncd.daemon.logs import configure_logs

configure_logs()
configure_logs(["hunter2!"], quiet="quiet" in sys.argv)
log = structlog.get_logger("syncd.test")
log.debug("detail")
log.info("read.done", name="Çay \x1b[2J\x9b\n\ud800", rows=[{"password": "hunter2!"}])
logging.getLogger("httpx").info("HTTP Request")
logging.getLogger("celery.app.trace").info("Task succeeded")
warnings.warn(SecurityWarning("superuser privileges"))
try:
    raise ConnectionError("amqp://sync:letmein@mq refused " + "hunter2!")
except ConnectionError:
    logging.getLogger("celery.worker").error("Connection lost", exc_info=True)
    log.exception("task.failed")
"""


def run(*arguments, level="", stderr=subprocess.PIPE):
    environment = {**os.environ, "SYNCD_LOG_LEVEL": level, "NO_COLOR": "1"}
    return subprocess.run([sys.executable, "-c", SCRIPT, *arguments], env=environment, stderr=stderr, check=True).stderr


def events(output):
    return [json.loads(line) for line in output.decode().splitlines()]


def test_each_line_is_json_without_secrets_or_chatter():
    output = run()
    done, lost, failed = events(output)
    assert (done["event"], done["level"], done["rows"]) == ("read.done", "info", [{"password": "***"}])
    assert done["name"] == "Çay \x1b[2J\x9b\n\ud800"
    assert lost["cause"] == "ConnectionError: amqp://sync:***@mq refused ***"
    assert "exception" not in lost
    assert failed["exception"].startswith("Traceback")
    assert not any(text.encode() in output for text in ("hunter2", "letmein", "\x1b", "\x9b"))


def test_a_terminal_gets_words_and_no_control_characters():
    screen, terminal = pty.openpty()
    run(stderr=terminal)
    output = os.read(screen, 65536).decode()
    os.close(terminal)
    os.close(screen)
    assert "read.done" in output
    assert not any(text in output for text in ('"event"', "hunter2", "letmein", "\x1b", "\x9b"))


def test_the_level_and_quiet_choose_what_shows():
    assert events(run(level="DEBUG"))[0]["event"] == "detail"
    assert {event["level"] for event in events(run("quiet"))} == {"error"}


def test_an_unknown_level_is_refused(monkeypatch):
    monkeypatch.setenv("SYNCD_LOG_LEVEL", "loud")
    with pytest.raises(ConfigError, match="SYNCD_LOG_LEVEL"):
        configure_logs()


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ('sent p@ss "word"', "sent ***"),
        ('{"password": "p@ss \\"word\\""}', '{"password": "***"}'),
        ("?key=p%40ss%20%22word%22", "?key=***"),
        ("redis://:a@b@broker/0", "redis://:***@broker/0"),
        ("postgres://db/x?password=other&user=u", "postgres://db/x?password=***&user=u"),
        ("https://erp:9004/clienti/a@b.example", "https://erp:9004/clienti/a@b.example"),
        ("order for or", "order for ***"),
    ],
)
def test_secrets_are_masked_in_each_spelling(text, masked):
    assert Mask(['p@ss "word"', "or", ""])(text) == masked


def events_in(source):
    """An event may reach the log through a variable, so every dotted name in a function that logs counts."""
    for function in (
        node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    ):
        text = ast.unparse(function)
        if re.search(r"\blog\.(debug|info|warning|error|exception)\b|\bwarn(_once)?\(", text):
            yield from re.findall(r"\blog\.\w+\('([^']*)'", text)
            yield from re.findall(r"(?<!setting=)'(\w+\.(?!yaml|json|log)\w+)'", text)
            for ending in re.findall(r"f'\{\w+\.verb}\.(\w+)'", text):
                yield from (f"{verb}.{ending}" for verb in ("read", "merge", "push"))
    for server in re.findall(r'Outage\("(\w+)"\)', source):
        yield from (f"{server}.away", f"{server}.back")


def test_the_manual_lists_exactly_the_events_that_are_logged():
    sources = (path.read_text() for path in (ROOT / "syncd").rglob("*.py"))
    logged = {event for source in sources if re.search(r"\blog\.|warn|Outage", source) for event in events_in(source)}
    first_cells = re.findall(r"^\| (.*?) \|", (ROOT / "docs" / "logs.md").read_text(), re.MULTILINE)
    assert set(re.findall(r"`(\w+\.\w+)`", " ".join(first_cells))) == logged

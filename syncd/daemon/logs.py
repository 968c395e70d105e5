"""One log for syncd and its libraries, on stderr: readable on a terminal, a JSON object a line elsewhere."""

import json
import logging
import os
import re
import sys
import time
from collections.abc import Iterable, Mapping
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from syncd.model.errors import ConfigError
from syncd.model.masking import Mask

LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
# These print addresses, headers and statements, so they stay quiet even while debugging.
LEAKING_LOGGERS = ("httpx", "httpcore", "sqlalchemy", "psycopg")
VERBOSE_LOGGERS = (
    "alembic",
    "amqp",
    "asyncio",
    "billiard",
    "celery",
    "flower",
    "kombu",
    "multiprocessing",
    "redis",
    "tornado",
)
# These warn of ordinary things: a worker that is not up yet, a task put back at a stop, a page that is not found.
FALSE_ALARM_LOGGERS = ("flower.inspector", "kombu.transport.virtual.base", "tornado.access")
NEEDLESS_WARNINGS = re.compile(r"\b(SecurityWarning|CPendingDeprecationWarning)\b")
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\u202a-\u202e\u2066-\u2069]")
REMINDER_SECONDS = 60

log = structlog.get_logger(__name__)


def configure_logs(secrets: Iterable[str] = (), *, quiet: bool = False) -> None:
    """May be called again, once more secrets are known."""
    level = _level(quiet)
    terminal = sys.stderr.isatty()
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = _Stderr()
    handler.setFormatter(_formatter(Mask(secrets), terminal, debugging=level == logging.DEBUG))
    root = logging.getLogger()
    root.handlers = [*(other for other in root.handlers if not isinstance(other, _Stderr)), handler]
    root.setLevel(level)
    pool = logging.getLogger("multiprocessing")  # billiard cuts it off from the root whenever it sets it up
    pool.handlers, pool.propagate = [handler], False
    _quieten_libraries(level)
    logging.captureWarnings(True)


class Outage:
    """Logs that a server or the workers are away once a minute, instead of at every failed try."""

    def __init__(self, server: str) -> None:
        self._server = server
        self._logged_at: float | None = None

    def note(self, cause: BaseException | str) -> None:
        if self._logged_at is None or time.monotonic() - self._logged_at > REMINDER_SECONDS:
            self._logged_at = time.monotonic()
            log.warning(f"{self._server}.away", cause=str(cause))

    def end(self) -> None:
        if self._logged_at is not None:
            self._logged_at = None
            log.info(f"{self._server}.back")


class _Stderr(logging.Handler):
    """Looks stderr up for each line, because a live display swaps it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if not (record.name == "py.warnings" and NEEDLESS_WARNINGS.search(record.getMessage())):
                sys.stderr.write(self.format(record) + "\n")
                sys.stderr.flush()
        except Exception:
            self.handleError(record)


def _level(quiet: bool) -> int:
    name = os.environ.get("SYNCD_LOG_LEVEL", "").strip().lower()
    if not name:
        return logging.WARNING if quiet else logging.INFO
    if name not in LEVELS:
        raise ConfigError(f'SYNCD_LOG_LEVEL is "{name}". Use one of {", ".join(LEVELS)}.')
    return max(LEVELS[name], logging.WARNING) if quiet else LEVELS[name]


def _quieten_libraries(level: int) -> None:
    for name in LEAKING_LOGGERS:
        logging.getLogger(name).setLevel(max(level, logging.WARNING))
    for name in VERBOSE_LOGGERS:
        logging.getLogger(name).setLevel(logging.INFO if level == logging.DEBUG else max(level, logging.WARNING))
    for name in FALSE_ALARM_LOGGERS:
        logging.getLogger(name).setLevel(logging.ERROR)


def _formatter(mask: Mask, terminal: bool, debugging: bool) -> logging.Formatter:
    foreign: list[Processor] = [structlog.stdlib.ExtraAdder(), _name_library]
    return structlog.stdlib.ProcessorFormatter(
        foreign_pre_chain=foreign if debugging else [*foreign, _shorten_library_error],
        processors=[
            structlog.stdlib.ProcessorFormatter.remove_processors_meta,
            structlog.contextvars.merge_contextvars,
            structlog.processors.format_exc_info,
            lambda _logger, _level, event: {key: _masked(value, mask) for key, value in event.items()},
            structlog.stdlib.add_log_level,
            structlog.processors.TimeStamper("%H:%M:%S", utc=False)
            if terminal
            else structlog.processors.TimeStamper("iso"),
            *(_for_terminal() if terminal else [_as_json]),
        ],
    )


def _name_library(_logger: object, _level: str, event: EventDict) -> EventDict:
    if not (name := event["_record"].name).startswith("syncd."):
        event["logger"] = name
    return event


def _shorten_library_error(_logger: object, _level: str, event: EventDict) -> EventDict:
    """Celery and Flower attach a traceback to every lost connection."""
    if event.get("logger", "").split(".")[0] in VERBOSE_LOGGERS:
        event["event"] = event["event"].strip()
        if (failure := event.pop("exc_info", None)) and failure[1]:
            event["cause"] = f"{type(failure[1]).__name__}: {failure[1]}"
    return event


def _masked(value: object, mask: Mask) -> object:
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, Mapping):
        return {mask(str(key)): _masked(item, mask) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_masked(item, mask) for item in value]
    return mask(str(value))


def _as_json(_logger: object, _level: str, event: EventDict) -> str:
    first: dict[str, Any] = {key: event[key] for key in ("timestamp", "level", "event") if key in event}
    return _escaped(json.dumps({**first, **event}, ensure_ascii=False))


def _for_terminal() -> list[Processor]:
    colors = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return [_escape_fields, structlog.dev.ConsoleRenderer(colors=colors, sort_keys=False)]


def _escape_fields(_logger: object, _level: str, event: EventDict) -> EventDict:
    escaped = {key: _escaped(value) if isinstance(value, str) else value for key, value in event.items()}
    if "exception" in event:
        escaped["exception"] = "\n".join(map(_escaped, event["exception"].split("\n")))
    return escaped


def _escaped(text: str) -> str:
    return CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)

"""Warnings about a file that was read, though perhaps not as it was meant."""

import sys
from functools import lru_cache

import structlog


@lru_cache(maxsize=256)  # a file is read many times, and one warning is enough
def warn_once(event: str, **fields: str | int) -> None:
    if structlog.is_configured():
        structlog.get_logger(__name__).warning(event, **fields)
        return
    # The log is set up from the files, so it may not exist yet; structlog's default would write into a report.
    render = structlog.dev.ConsoleRenderer(colors=False) if sys.stderr.isatty() else structlog.processors.JSONRenderer()
    early = structlog.wrap_logger(structlog.PrintLogger(sys.stderr), [structlog.processors.add_log_level, render])
    early.warning(event, **fields)

"""Logs the absence of a server or the workers once a minute, instead of at every failed try."""

import time

import structlog

REMINDER_SECONDS = 60

log = structlog.get_logger(__name__)


class Outage:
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

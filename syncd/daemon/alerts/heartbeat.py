"""Calls the operator's monitor while all is alive. The monitor raises the alarm when the calls stop."""

from collections.abc import Callable
from contextlib import suppress

import httpx

from syncd.config.network import Network
from syncd.config.syncd_yaml import Config
from syncd.connectors.http import USER_AGENT
from syncd.connectors.tls import trusting_context
from syncd.daemon.logs import Outage
from syncd.model.errors import DatabaseDown
from syncd.operations.health import read_heartbeats, stopped
from syncd.store.database import Database

TIMEOUT_SECONDS = 10


class Heartbeat:
    def __init__(self, database: Database, are_parts_running: Callable[[], bool]) -> None:
        self._database = database
        self._are_parts_running = are_parts_running
        self._monitor = Outage("heartbeat")

    def call_if_alive(self, config: Config) -> bool:
        """Returns whether it called."""
        if not ((url := config.alerts.settings.heartbeat) and self._is_alive()):
            return False
        if cause := _failure(url.get_secret_value(), config.network):
            self._monitor.note(cause)
        else:
            self._monitor.end()
        return True

    def _is_alive(self) -> bool:
        with suppress(DatabaseDown):
            return not stopped(read_heartbeats(self._database)) and self._are_parts_running()
        return False


def _failure(url: str, network: Network) -> str | None:
    """An error's own text may have the URL in it."""
    try:
        proxy = network.proxy_for(url)
        with (
            httpx.Client(
                verify=trusting_context(network) if url.lower().startswith("https:") else True,
                proxy=proxy.url if proxy else None,
                timeout=TIMEOUT_SECONDS,
                headers={"User-Agent": USER_AGENT},
                trust_env=False,
            ) as client,
            client.stream("GET", url) as reply,
        ):
            return None if reply.is_success else f"it answered with HTTP {reply.status_code}."
    except Exception as error:
        return f"the call failed with {type(error).__name__}."

"""Calls that must not be made again as things stand. They outlast a restart, but not a change of configuration."""

import hashlib
from functools import cached_property
from typing import Any

from syncd.connectors.infoapi.session import Session
from syncd.model import wire

RELEASE = "It is held until the configuration changes, or you run `syncd resume`."
_NAME = "hold"


class Holds:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._gate = session.gate

    def get(self, call: str) -> Any:
        held = self._gate.recall(_NAME)
        return held.get(f"{self._configuration} {call}") if held else None

    def put(self, call: str, hold: Any) -> None:
        with self._gate.alone():
            held = self._gate.recall(_NAME) or {}
            self._gate.remember(_NAME, {**held, f"{self._configuration} {call}": hold})

    def release(self, calls_from: str) -> None:
        with self._gate.alone():
            if held := self._gate.recall(_NAME):
                prefix = f"{self._configuration} {calls_from}"
                self._gate.remember(_NAME, {call: hold for call, hold in held.items() if not call.startswith(prefix)})

    @cached_property
    def _configuration(self) -> str:
        """A slow hash, since the secrets are part of it."""
        settings = self._session.settings
        salt = wire.digest([repr(settings), repr(self._session.options)]).encode()
        return hashlib.scrypt("\n".join(settings.secrets).encode(), salt=salt, n=2**14, r=8, p=1, dklen=12).hex()

"""The company's parameters: the lengths, decimals and switches that its owner has chosen."""

import math
import threading
import time
from decimal import Decimal

from syncd.connectors.mexal.failures import TurnedAway
from syncd.connectors.mexal.session import Session
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native

PARAMETERS = "dati-generali/parametri-aziendali"
_KEPT_SECONDS = 600
_MOST_DECIMALS = 6


class Company:
    """An older build has no parameters to read. Then nothing is limited or switched off."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._lock = threading.Lock()
        self._parameters: Native = {}
        self._read_at = -math.inf

    @property
    def parameters(self) -> Native:
        """Those of all sections together."""
        with self._lock:
            if time.monotonic() > self._read_at + _KEPT_SECONDS:
                self._parameters, self._read_at = self._read(), time.monotonic()
            return self._parameters

    @property
    def price_decimals(self) -> int:
        decimals = self._number("decimali_in_prezzo")
        return _MOST_DECIMALS if decimals is None else min(decimals, _MOST_DECIMALS)

    @property
    def code_length(self) -> int | None:
        return self._number("dim_max_codice_articolo") or None

    @property
    def name_length(self) -> int | None:
        """Of descrizione and descrizione_agg together."""
        return self._number("dimensione_descrizione") or None

    def switch(self, name: str) -> bool | None:
        return {"S": True, "N": False}.get(str(self.parameters.get(name)).strip())

    def _number(self, name: str) -> int | None:
        value = self.parameters.get(name)
        if isinstance(value, str):
            value = int(value) if value.strip().isdecimal() and len(value) < 9 else None
        return int(value) if isinstance(value, int | Decimal) and 0 <= value < 10_000 else None

    def _read(self) -> Native:
        try:
            sections = self._session.get(PARAMETERS).get("parametri_aziendali")
        except (Rejected, BadReply, TurnedAway):
            return {}
        parts = sections.values() if isinstance(sections, dict) else ()
        return {name: value for part in parts if isinstance(part, dict) for name, value in part.items()}

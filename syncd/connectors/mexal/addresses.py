"""Delivery addresses. The API cannot delete one, so each is looked for before it is made."""

import threading
from collections.abc import Collection

from syncd.connectors.mexal import tax
from syncd.connectors.mexal.failures import nothing_stored
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.values import text_of
from syncd.model.errors import BadReply, CallFailed
from syncd.model.rows import Native

_PATH = "indirizzi-spedizione"
ADDRESS = {
    "ship_name": "descrizione",
    "ship_street": "indirizzo",
    "ship_postcode": "cap",
    "ship_city": "localita",
    "ship_country": "cod_paese",
}
_FIELDS = ("id", "cod_conto", *ADDRESS.values())


def addresses_by_id(search: Search, ids: Collection[str]) -> dict[str, Native]:
    records = search.having(_PATH, _FIELDS, "id", set(ids) - {""})
    return {text_of(record, "id"): {name: record.get(field) for name, field in ADDRESS.items()} for record in records}


class Addresses:
    """Serves one batch, whose orders may share an address."""

    def __init__(self, session: Session, search: Search, customers: Collection[str]) -> None:
        self._session = session
        self._lock = threading.Lock()
        with nothing_stored():
            records = search.having(_PATH, _FIELDS, "cod_conto", set(customers) - {""})
        self._ids: dict[tuple[str, ...], str | CallFailed] = {_likeness(r): text_of(r, "id") for r in reversed(records)}

    def id_for(self, customer: str, data: Native) -> str | None:
        address = {field: text_of(data, name) for name, field in ADDRESS.items()}
        if not any(address.values()):
            return None
        address["cod_conto"] = customer
        address["descrizione"] = address["descrizione"] or address["indirizzo"]
        address["cod_paese"] = address["cod_paese"].upper() or self._session.settings.country
        with self._lock:
            found = self._ids[_likeness(address)] = self._ids.get(_likeness(address)) or self._create(address)
        if isinstance(found, CallFailed):
            raise found  # after a lost reply the order waits too, and the address is looked for again
        return found

    def _create(self, address: dict[str, str]) -> str | CallFailed:
        body = {name: value for name, value in address.items() if value}
        try:
            id = self._session.post(_PATH, body | {"tp_nazionalita": tax.nationality(address["cod_paese"])})
        except CallFailed as failure:
            return failure
        return id or BadReply("the reply does not give the new address's id. Check that no proxy drops `Location`.")


def _likeness(address: Native) -> tuple[str, ...]:
    return tuple(" ".join(text_of(address, name).casefold().split()) for name in _FIELDS[1:])

"""Delivery addresses. The API cannot delete one, so each is looked for before it is made."""

import threading
from collections.abc import Collection

from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import text_of, wire_text
from syncd.connectors.mexal.parties.customers import nationality
from syncd.model.errors import BadReply, CallFailed, NotSent, Rejected
from syncd.model.rows import Native

ADDRESSES = "indirizzi-spedizione"
ADDRESS = {
    "ship_name": "descrizione",
    "ship_contact": "riferimento",
    "ship_street": "indirizzo",
    "ship_postcode": "cap",
    "ship_city": "localita",
    "ship_province": "provincia",
    "ship_country": "cod_paese",
    "ship_phone": "telefono",
}
_PLACE = ("ship_street", "ship_postcode", "ship_city")
_OPTIONAL = ("ship_contact", "ship_province", "ship_phone")  # an operator's own mapping may have no line for these
_FIELDS = ("id", "cod_conto", "annullato", *ADDRESS.values())
_ID_ATTEMPTS = 3


def address_id(header: Native) -> str:
    other = text_of(header, "id_ind_sped")
    return text_of(header, "cod_anag_sped") or (other if other.strip("0") else "")


def addresses_by_id(search: Search, ids: Collection[str]) -> dict[str, Native]:
    """Each with its `ship_*` parts and its `cod_conto`."""
    records = search.having(ADDRESSES, _FIELDS, "id", set(ids) - {""})
    parts = ADDRESS | {"cod_conto": "cod_conto"}
    return {text_of(record, "id"): {name: record.get(field) for name, field in parts.items()} for record in records}


def is_redirected(data: Native, order: Native, account: Native) -> bool:
    """Whether `data` changes where an order goes, and does not just spell out where it was going anyway."""
    if not address_id(order):
        return any(_folded(data[name]) != _folded(account.get(ADDRESS[name])) for name in _PLACE if data.get(name))
    known = [name for name in ADDRESS if name in data and (order.get(name) or name in _PLACE)]
    return any(_folded(data[name]) != _folded(order.get(name)) for name in known)


class Addresses:
    """Serves one batch, whose orders may share an address."""

    def __init__(self, session: Session, search: Search, customers: Collection[str]) -> None:
        self._session = session
        self._search = search
        self._lock = threading.Lock()
        with nothing_stored():
            records = search.having(ADDRESSES, _FIELDS, "cod_conto", set(customers) - {""})
        self._known: list[tuple[Native, str | CallFailed]] = [
            (record, text_of(record, "id")) for record in records if record.get("annullato") != "S"
        ]
        self._last_id: int | None = None  # known once the server has shown that it wants ids from us

    def id_for(self, customer: str, data: Native) -> str | None:
        given = [name for name in ADDRESS if name in data or name not in _OPTIONAL]
        address = {ADDRESS[name]: " ".join(wire_text(name, data.get(name)).splitlines()).strip() for name in given}
        if not any(address[ADDRESS[name]] for name in _PLACE):
            return None
        address["cod_conto"] = customer
        address["descrizione"] = address["descrizione"] or address["indirizzo"]
        address["cod_paese"] = address["cod_paese"].upper() or self._session.settings.country
        with self._lock:
            found = next((id for record, id in self._known if _is_equal(address, record)), None)
            if not found:
                self._known.append((address, found := self._create(address)))
        if isinstance(found, CallFailed):
            raise found  # after a lost reply the order waits too, and the address is looked for again
        return found

    def _create(self, address: dict[str, str]) -> str | CallFailed:
        body = {name: value for name, value in address.items() if value}
        try:
            id = self._post(body | {"tp_nazionalita": nationality(address["cod_paese"])}).strip()
            if not id:
                return BadReply("the reply does not give the new address's id. Check that no proxy drops `Location`.")
            with nothing_stored():
                stored = addresses_by_id(self._search, [id]).get(id, {})
        except CallFailed as failure:
            return failure
        for name in _PLACE:  # a server may cut a text without a word
            sent, held = address[ADDRESS[name]], text_of(stored, name)
            if held and len(held) < len(sent) and _folded(sent).startswith(_folded(held)):
                return Rejected(
                    f'Mexal cut the {ADDRESS[name]} of the delivery address to "{held}". Shorten it in the order.'
                )
        return id

    def _post(self, body: Native) -> str:
        """Some servers give the id, and others want it from us. Their refusal has no wording to rely on."""
        refusal = None
        if self._last_id is None:
            try:
                return self._session.post(ADDRESSES, body)
            except Rejected as error:
                refusal = error
        last = self._highest_id() if self._last_id is None else self._last_id
        for _ in range(_ID_ATTEMPTS):
            try:
                id = self._session.post(ADDRESSES, body | {"id": str(last + 1)})
            except Rejected as error:
                if (highest := self._highest_id()) <= last:  # so nobody else took the id meanwhile
                    causes = dict.fromkeys(str(each) for each in (refusal, error) if each)
                    raise Rejected(f"the delivery address was refused: {'; with an id: '.join(causes)}") from None
                last = highest
            else:
                self._last_id = last + 1
                return id
        raise NotSent("other programs keep taking the next id for a delivery address. It will be tried again.")

    def _highest_id(self) -> int:
        with nothing_stored():
            ids = [text_of(record, "id") for record in self._search.all(ADDRESSES, ["id"])]
        return max((int(id) for id in ids if id.isdecimal() and id != "99999999"), default=0)


def _is_equal(address: Native, record: Native) -> bool:
    return all(_folded(value) == _folded(record.get(name)) for name, value in address.items())


def _folded(text: object) -> str:
    return " ".join(str(text or "").casefold().split())

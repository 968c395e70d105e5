"""Turns the engine's writes into requests, and their replies into one outcome for each."""

from collections import defaultdict
from collections.abc import Sequence

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.batches import Delivery
from syncd.connectors.salesdoc.census import Census
from syncd.connectors.salesdoc.charges import Charges
from syncd.connectors.salesdoc.defaults import Defaults
from syncd.connectors.salesdoc.kinds import ORDER, PAYMENT, RETURN, Kind
from syncd.connectors.salesdoc.orders import compose_order, compose_return, compose_status, is_status_only, status_of
from syncd.connectors.salesdoc.payments import compose_payment
from syncd.connectors.salesdoc.records import code_of, compose
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Write

Requests = dict[str, dict[int, Native]]  # for each method, its rows by their place among the writes


class Writer:
    def __init__(self, api: Api, charges: Charges) -> None:
        self._charges = charges
        self._api = api
        self._defaults = Defaults(api)

    def write(self, kind: Kind, writes: Sequence[Write]) -> list[Outcome]:
        requests, settled = self._prepare(kind, writes)
        for method, rows in requests.items():
            settled.update(zip(rows, Delivery(self._api, kind, method).send(list(rows.values())), strict=True))
        outcomes = [settled[place] for place in range(len(writes))]
        if any(isinstance(outcome, Refused) for outcome in outcomes):
            self._defaults.forget()  # one that has vanished may be the cause
            self._charges.forget()
        created = [outcome for write, outcome in zip(writes, outcomes, strict=True) if not write.current]
        Census(self._api, kind).add(sum(isinstance(outcome, Done) for outcome in created))
        return outcomes

    def _prepare(self, kind: Kind, writes: Sequence[Write]) -> tuple[Requests, dict[int, Outcome]]:
        requests: Requests = defaultdict(dict)
        settled = _twins(writes)
        for place, write in enumerate(writes):
            if write.current and _changes_nothing(kind, write):
                settled[place] = Done(write.current.id, write.current.ids)
            elif place not in settled:
                try:
                    method, row = self._request(kind, write)
                    requests[method][place] = row
                except Rejected as refusal:
                    settled[place] = Refused(str(refusal))
        return requests, settled

    def _request(self, kind: Kind, write: Write) -> tuple[str, Native]:
        settings = self._api.settings
        if kind is ORDER and is_status_only(write):
            return "setStatus", compose_status(write)
        if kind is ORDER:
            return "setOrder", compose_order(write, settings, self._charges)
        if kind is RETURN:
            return "setOrderDefect", compose_return(write, settings)
        if kind is PAYMENT:
            return "setPayment", compose_payment(write, settings)
        return f"set{kind.noun}", compose(kind, write, settings, self._defaults.resolve)


def _changes_nothing(kind: Kind, update: Write) -> bool:
    current = update.current.data if update.current else {}
    if kind in (ORDER, RETURN) and is_status_only(update):
        return status_of(update) == current.get("status")
    return update.data.keys() <= ({"code_1C"} if current.get("code_1C") else set())


def _twins(writes: Sequence[Write]) -> dict[int, Outcome]:
    """A second create with the same code would overwrite the first, and the server may ignore case."""
    first: dict[str, int] = {}
    return {
        place: Refused(f'another new record has the code "{code}" too. Give each its own.')
        for place, write in enumerate(writes)
        if not write.current and (code := code_of(write)) and first.setdefault(code.casefold(), place) != place
    }

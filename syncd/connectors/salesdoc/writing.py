"""Turns the engine's writes into requests, and their replies into one outcome for each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from syncd.connectors.salesdoc import orders
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.batches import Delivery
from syncd.connectors.salesdoc.census import Census
from syncd.connectors.salesdoc.charges import Charges
from syncd.connectors.salesdoc.currencies import Currencies
from syncd.connectors.salesdoc.defaults import Defaults
from syncd.connectors.salesdoc.kinds import ORDER, PAYMENT, RETURN, Kind
from syncd.connectors.salesdoc.payments import compose_payment
from syncd.connectors.salesdoc.records import code_of, compose
from syncd.connectors.salesdoc.values import id_in
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native, Write

Request = tuple[str, Native]  # a method, and a row for it


@dataclass(frozen=True)
class Plan:
    """The requests that one write takes, in turn. Each after the first only moves a document's status on."""

    requests: Sequence[Request] = ()
    left: tuple[str, ...] = ()  # the fields that they leave unwritten
    if_refused: "Plan | None" = None


class Writer:
    def __init__(self, api: Api, charges: Charges, currencies: Currencies) -> None:
        self._api = api
        self._charges = charges
        self._currencies = currencies
        self._defaults = Defaults(api)

    def write(self, kind: Kind, writes: Sequence[Write]) -> list[Outcome]:
        plans, settled = self._prepare(kind, writes)
        settled |= self._carry_out(kind, writes, plans)
        others = {
            at: plan.if_refused for at, plan in plans.items() if plan.if_refused and isinstance(settled[at], Refused)
        }
        settled |= self._carry_out(kind, writes, others)
        outcomes = [settled[place] for place in range(len(writes))]
        if any(isinstance(outcome, Refused) for outcome in outcomes):
            self._defaults.forget()  # one that has vanished may be the cause
            self._charges.forget()
        created = [outcome for write, outcome in zip(writes, outcomes, strict=True) if not write.current]
        Census(self._api, kind).add(sum(isinstance(outcome, Done) for outcome in created))
        return outcomes

    def _prepare(self, kind: Kind, writes: Sequence[Write]) -> tuple[dict[int, Plan], dict[int, Outcome]]:
        """Both by place among the writes: what is to be sent, and the outcomes that need no request."""
        plans, settled = {}, _twins(writes)
        for place, write in enumerate(writes):
            if place in settled:
                continue
            try:
                plan = self._plan(kind, write)
            except Rejected as refusal:
                settled[place] = Refused(str(refusal))
                continue
            if write.current and not plan.requests:
                settled[place] = Done(write.current.id, write.current.ids)
            else:
                plans[place] = plan
        return plans, settled

    def _carry_out(self, kind: Kind, writes: Sequence[Write], plans: Mapping[int, Plan]) -> dict[int, Outcome]:
        """Sends the first request of every plan in batches, then the second of those that went well, and so on."""
        outcomes: dict[int, Outcome] = {}
        stored: dict[int, Done] = {}  # the plans whose every request so far went well
        for step in range(max((len(plan.requests) for plan in plans.values()), default=0)):
            batches: dict[str, dict[int, Native]] = defaultdict(dict)
            for place, plan in plans.items():
                if step < len(plan.requests) and place not in outcomes:
                    method, row = plan.requests[step]
                    batches[method][place] = {**row, "SD_id": stored[place].id} if step else row
            for method, rows in batches.items():
                for place, outcome in zip(
                    rows, Delivery(self._api, kind, method).send(list(rows.values())), strict=True
                ):
                    if isinstance(outcome, Done):
                        stored[place] = replace(outcome, left=plans[place].left)
                    else:
                        outcomes[place] = _half_done(writes[place], stored[place], outcome) if step else outcome
        return stored | outcomes

    def _plan(self, kind: Kind, write: Write) -> Plan:
        settings = self._api.settings
        if kind in (ORDER, RETURN):
            return self._plan_document(kind, write)
        if write.current and write.data.keys() <= ({"code_1C"} if write.current.data.get("code_1C") else set()):
            return Plan()
        if kind is not PAYMENT:
            return Plan([(f"set{kind.noun}", compose(kind, write, settings, self._defaults.resolve))])
        row = compose_payment(write, settings)
        if id := id_in(row, "paymentType"):
            money = self._currencies.table(payment_types=[id]).of_payment_type(id)
            money.require("payment_type_id" if id == settings.payment_type_id else "paymentType")
        return Plan([("setPayment", row)])

    def _plan_document(self, kind: Kind, write: Write) -> Plan:
        orders.check_status(write, kind is ORDER)
        now = orders.status_now(write)
        steps = orders.status_steps(now, orders.wanted_status(write))
        left: tuple[str, ...] = ()
        is_status_only = orders.is_status_only(write)
        if is_status_only and not steps:
            return Plan()
        if write.current and (cause := orders.frozen_because(write.current.data)):
            if kind is RETURN or not steps:
                raise Rejected(cause)
            left = () if is_status_only else tuple(name for name in write.data if name != "status")
        if write.current and kind is ORDER and (is_status_only or left):
            return Plan([("setStatus", {"SD_id": write.current.id, "status": status}) for status in steps], left)
        row = self._whole_document(kind, write)

        def through(first: int, *later: int) -> Plan:
            method, rest = ("setStatus", {}) if kind is ORDER else ("setOrderDefect", row)
            moves = [(method, {**rest, "status": status}) for status in later]
            return Plan([(f"set{kind.noun}", {**row, "status": first}), *moves])

        if write.current or not steps:
            return through(*steps or [now])
        # A new document goes in its final status, because an old one may be locked as soon as it is stored.
        return replace(through(steps[-1]), if_refused=through(orders.NEW, *steps))

    def _whole_document(self, kind: Kind, write: Write) -> Native:
        settings = self._api.settings
        if kind is ORDER:
            row = orders.compose_order(write, settings, self._charges)
        else:
            row = orders.compose_return(write, settings)
        if id := id_in(row, "priceType"):
            money = self._currencies.table(price_types=[id]).of_price_type(id)
            money.require("price_type_id" if id == settings.price_type_id else "priceType")
        return row


def _half_done(write: Write, first: Done, failure: Outcome) -> Outcome:
    """The outcome of a write whose first request was stored, and whose status then got stuck."""
    if isinstance(failure, Unknown) or orders.is_status_only(write):
        return failure
    if write.current and not first.left:
        return replace(first, left=("status",))
    return failure if write.current else Unknown("it was created, but its status is still to be set.")


def _twins(writes: Sequence[Write]) -> dict[int, Outcome]:
    """A second create with the same code would overwrite the first, and the server may ignore case."""
    first: dict[str, int] = {}
    return {
        place: Refused(f'another new record has the code "{code}" too. Give each its own.')
        for place, write in enumerate(writes)
        if not write.current and (code := code_of(write)) and first.setdefault(code.casefold(), place) != place
    }

"""What buyers are credited: a row for each return case, and one for the rest of an order that is wholly refunded.

A refund has no lines, no date and no row of its own, so nothing in the shop tells what it was for. Once that has been
worked out it is remembered, or a later refund or case would change a credit that has been issued.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

from syncd.connectors.handlers import absent
from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.values import rounded
from syncd.connectors.smartstore.documents.headers import (
    OrderHandler,
    carries_returns,
    credits_name,
    refunded_of,
    start_of,
)
from syncd.connectors.smartstore.documents.lines import CENT, CHARGES, ZERO
from syncd.connectors.smartstore.documents.orders import Orders
from syncd.connectors.smartstore.documents.remarks import ReturnCases
from syncd.connectors.smartstore.documents.totals import RATES
from syncd.model.errors import Rejected
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write

_PENDING, _RECEIVED, _AUTHORISED, _REFUNDED = 0, 10, 20, 40
_OPEN = {_PENDING: "new", _RECEIVED: "confirmed", _AUTHORISED: "confirmed"}  # repaired, rejected and cancelled are over
_WANTS_NO_MONEY = re.compile(r"repair|r[eé]par|ripar|replac|rempla|reempla|exchang|ersatz|tausch|sostitu|cambi", re.I)
_REST = "-R"  # after the order's id. A case has its own id after that
_EVER = "1900-01-01T00:00:00Z"
_NOTE = "paid back by shop"


class Returns(OrderHandler):
    columns = Orders.columns
    virtual = (
        *("number", "customer", "order", "note", "status", "value_only", "lines", "gross", "total"),
        *CHARGES,
        *RATES.values(),
    )

    def listing(self) -> Query:
        return self._orders.listing().where("(RefundedAmount gt 0 or PaymentStatusId eq 40)")

    def possible_ids(self, entity: Native) -> list[str]:
        return [f"{entity['Id']}{_REST}"]

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """The refunded orders, and then those with a case, which does not move its order's stamp."""
        last = Page([])
        for last in super().read(cursor, None):
            yield replace(last, bookmark=None)
        since = cursor["since"] if cursor else start_of(self.api, self.resource.recent)
        cases = ReturnCases(self.api).read([], since) if since else self._all_cases
        changed = [case["OrderItemId"] for case in cases if not since or case["UpdatedOnUtc"] >= since[:-1]]
        ids = [item["OrderId"] for item in Query(self.api, "OrderItems", ("OrderId",)).among("Id", changed)]
        rows = self.rows(self._orders.listing().among("Id", ids))
        yield Page(rows, last.cursor, gone=absent([f"{id_}{_REST}" for id_ in ids] if cursor else [], rows))

    def fetch(self, ids: Collection[str]) -> list[Row]:
        return [row for row in super().fetch({id_.partition(_REST)[0] for id_ in ids}) if row.id in ids]

    def rows(self, entities: list[Native]) -> list[Row]:
        entities = [order for order in entities if carries_returns(self.api, self.resource, order)]
        if not entities:
            return []
        items = Query(self.api, "OrderItems", ("OrderId", "Quantity")).grouped("OrderId", [o["Id"] for o in entities])
        own = ReturnCases(self.api).read([order["CustomerId"] for order in entities], None)
        cases = sorted({case["Id"]: case for case in (*self._all_cases, *own)}.values(), key=lambda case: case["Id"])
        rows = []
        for order in self._orders.rows(entities):
            item_ids = [item["Id"] for item in items[int(order.id)] if item["Quantity"]]
            if len(item_ids) == len(order.data["lines"] or ()):  # or else it is unfinished, and its refund is listed
                lines = dict(zip(item_ids, order.data["lines"] or (), strict=True))
                rows += self._of_order(order.data, lines, [c for c in cases if c["OrderItemId"] in lines])
        return rows

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return []

    def save(self, write: Write) -> Outcome:
        raise Rejected("the shop's return cases cannot be written, and syncd starts no refund.")

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """Nothing is ever created."""

    @cached_property
    def _orders(self) -> Orders:
        return Orders(self.api, self.shop, Resource(Orders.name, since=self.resource.first_day))

    @cached_property
    def _all_cases(self) -> list[Native]:
        """A case need not be under its order's customer. A failure here must not pass for there being none."""
        return ReturnCases(self.api).read([], _EVER)

    def _of_order(self, order: Native, lines: dict[int, Native], cases: list[Native]) -> list[Row]:
        name = credits_name(self.api, order["Id"])
        before = self.api.gate.recall(name) or {"cases": [], "whole": False, "charges": None}
        credits = _Credits(order, lines, cases, **before).brought_up_to_date()
        if (after := {key: getattr(credits, key) for key in before}) != before:
            self.api.gate.remember(name, after)
        return credits.rows()


@dataclass(frozen=True)
class _Credits:
    """One order's. The last three fields are what is remembered."""

    order: Native
    lines: dict[int, Native]  # by order item
    requests: list[Native]  # all its return cases
    cases: list[int]  # the ids of those that have earned a credit
    whole: bool  # all has been refunded, so the rest is credited and no further case is
    charges: int | None  # the case that credits shipping and fee too, where the rest has no goods to go with them

    def brought_up_to_date(self) -> "_Credits":
        refunded = refunded_of(self.order)
        is_whole = 0 < self.order["gross"] <= refunded
        if self.whole and is_whole:
            return self
        live = [case for case in self.requests if _is_live(case)]
        due = [case for case in live if is_whole or case["Id"] in self.cases or _is_taken_back(case)]
        due += self._paid_for([case for case in live if case not in due], refunded - self._gross_of(due))
        new = [case["Id"] for case in due if case["Id"] not in self.cases]
        after = replace(self, cases=sorted(case["Id"] for case in due), whole=is_whole)
        return replace(after, charges=new[-1]) if is_whole and new and not after._rest() else after

    def rows(self) -> list[Row]:
        rows = [self._of_case(case) for case in self.requests if case["Quantity"] > 0]
        if self.whole and (rest := self._rest()):
            rows.append(self._row("", rest, "delivered", self._charges_and_remainder(self.cases), value_only=True))
        return rows

    def _paid_for(self, open_: list[Native], money: Decimal) -> list[Native]:
        """The cases that nobody has marked as received, though exactly their worth has been refunded.

        None if it fits two different items, such as two sizes of a shirt: the wrong one might go into stock.
        """

        def fits(cases: list[Native]) -> bool:
            return money > 0 and abs(self._gross_of(cases) - money) <= CENT * len(cases)

        if fits(open_):
            return open_
        fitting = [case for case in open_ if fits([case])]
        return fitting[:1] if len({case["OrderItemId"] for case in fitting}) == 1 else []

    def _of_case(self, case: Native) -> Row:
        id_, lines = case["Id"], [self._line_of(case)]
        if not _is_live(case):
            return self._row(id_, lines, "cancelled")
        if id_ in self.cases:
            others = [other for other in self.cases if other != id_]
            charges = self._charges_and_remainder(others) if id_ == self.charges else {}
            return self._row(id_, lines, "delivered", charges)
        if not (self.whole and _is_taken_back(case)):
            return self._row(id_, lines, _OPEN.get(case["status"], "new"))
        cause = (
            f"{case['Quantity']} of {lines[0]['Sku']} came back (ReturnCases) after the whole order was refunded, and "
            "that credit moves no goods. Put them into stock by hand, credit nothing, and run `syncd retry`."
        )
        return replace(self._row(id_, lines, "confirmed"), remarks=(Remark("ReturnCases", cause, "lists"),))

    def _line_of(self, case: Native) -> Native:
        return self.lines[case["OrderItemId"]] | {"Quantity": case["Quantity"]}

    def _gross_of(self, cases: list[Native]) -> Decimal:
        return sum((_gross(self._line_of(case)) for case in cases), ZERO)

    def _rest(self) -> list[Native]:
        left = {id_: line["Quantity"] for id_, line in self.lines.items()}
        for case in self.requests:
            left[case["OrderItemId"]] -= case["Quantity"] if case["Id"] in self.cases else 0
        return [self.lines[id_] | {"Quantity": quantity} for id_, quantity in left.items() if quantity > 0]

    def _charges_and_remainder(self, credited: list[int]) -> Native:
        """The last credit takes what rounding has left, so that all of them come to what was charged."""
        gross = self.order["gross"] - self._gross_of([case for case in self.requests if case["Id"] in credited])
        return {name: self.order[name] for name in (*CHARGES, *RATES.values())} | {"gross": gross}

    def _row(
        self, case: int | str, lines: list[Native], status: str, money: Native | None = None, value_only: bool = False
    ) -> Row:
        id_ = f"{self.order['Id']}{_REST}{case}"
        data = dict.fromkeys((*CHARGES, *RATES.values())) | {"gross": sum(map(_gross, lines))} | (money or {})
        data |= {
            "number": f"{self.order['number']}{_REST}{case}",
            "customer": self.order["customer"],
            "order": str(self.order["Id"]),
            "note": _NOTE,
            "status": status,
            "value_only": value_only,
            "lines": lines,
            "total": rounded(sum(map(_net, lines), ZERO) + sum(data[name] or ZERO for name in CHARGES), 2),
        }
        return Row(id_, data, {"Id": id_})


def _is_live(case: Native) -> bool:
    return bool(case["Quantity"] > 0 and (case["status"] in _OPEN or case["status"] == _REFUNDED))


def _is_taken_back(case: Native) -> bool:
    """Goods that have come in to be repaired or replaced earn no credit, until somebody refunds them."""
    is_for_money = not _WANTS_NO_MONEY.search(case.get("RequestedAction") or "")
    return bool(case["status"] == _REFUNDED or (case["status"] == _RECEIVED and is_for_money))


def _net(line: Native) -> Decimal:
    return Decimal(line["Quantity"] * line["price"] * (100 - line["discount"]) / 100)


def _gross(line: Native) -> Decimal:
    return rounded(_net(line) * (100 + (line["TaxRate"] or ZERO)) / 100, 2)

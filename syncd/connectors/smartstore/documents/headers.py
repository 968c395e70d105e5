"""What orders and payments both read from an order's header: its number, dates, means of payment and status."""

from abc import ABC
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from syncd.connectors.smartstore.api.errors import Forbidden
from syncd.connectors.smartstore.api.handlers import Handler
from syncd.connectors.smartstore.api.paging import Query, stamp
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.values import amount, moment, rounded
from syncd.model.errors import Rejected
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Page, Resource, Row

HEADER_COLUMNS = (
    *("OrderNumber", "CustomerId", "BillingAddressId", "CreatedOnUtc", "OrderTotal", "CreditBalance"),
    *("OrderStatusId", "ShippingStatusId", "PaymentStatusId", "RefundedAmount"),
)
_CARDS, _POINTS = "GiftCardUsageHistory", "RedeemedRewardPointsEntry"
PENDING, _PROCESSING, COMPLETE, CANCELLED = 10, 20, 30, 40
PAID, REFUNDED, VOIDED = (30, 35), 40, 50  # 35 is paid, and refunded in part
NEW = {"OrderStatusId": PENDING, "PaymentStatusId": 10, "ShippingStatusId": 20}
RETURNS = "Returns"  # the resource
_WATCHED_IDS = 1000
PAID_IN_FULL = 30
NO_SHIPPING = 10
SHIPPING = {"partly_shipped": 25, "shipped": 30, "delivered": 40}
_STAGES = ("new", "confirmed", *SHIPPING, "cancelled")


class OrderHandler(Handler, ABC):
    """A resource that is read from the shop's orders."""

    name = "Orders"
    stamped = True
    has_money = True

    def possible_ids(self, entity: Native) -> list[str]:
        return [str(entity["Id"])]

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A deleted order is hidden from every list, so the cursor holds the number of gaps among the ids."""
        count = (bookmark["cursor"] or {}).get("count") if bookmark else self._count()
        gone = self._deleted(cursor.get("count"), count) if cursor else []
        for page in super().read(cursor, bookmark):
            coming = page.cursor and page.cursor | {"count": count}
            mark = page.bookmark and page.bookmark | {"cursor": coming}
            yield Page(page.rows, coming, mark, [*page.gone, *gone])
            gone = []

    def _count(self) -> Native | None:
        highest, total = Query(self.api, self.name).highest_id_and_count()
        return None if total is None else {"highest": highest, "gaps": highest - total}

    def _deleted(self, before: Native | None, now: Native | None) -> list[str]:
        """Among the latest orders. A sweep finds an older one."""
        if not (before and now) or (now["gaps"] == before["gaps"] and now["highest"] >= before["highest"]):
            return []
        highest = max(before["highest"], now["highest"])
        floor = max(0, min(before["highest"], now["highest"]) - _WATCHED_IDS)
        present = {row["Id"] for row in Query(self.api, self.name, ("Id",)).where(f"Id gt {floor}").rows()}
        missing = (id_ for id_ in range(floor + 1, min(highest, floor + 2 * _WATCHED_IDS) + 1) if id_ not in present)
        return [row_id for id_ in missing for row_id in self.possible_ids({"Id": id_})]

    def with_tenders(self, orders: list[Native]) -> list[Native]:
        """Read through the order, they need none of the permissions that their own sets do.

        Should a shop refuse even that, an order that they paid for does not add up, and is parked.
        """
        found: dict[int, Native] = {}
        for expanded in ((_CARDS, _POINTS), (_POINTS,), (_CARDS,)):
            with suppress(Forbidden):
                found = Query(self.api, "Orders", ("Id",), expanded=expanded).by_id(order["Id"] for order in orders)
                break
        return [{_CARDS: None, _POINTS: None} | order | found.get(order["Id"], {}) for order in orders]

    def latest(self, count: int) -> list[Row]:
        return self.rows(self.query.among("Id", self.query.newest_ids(count)))[::-1]

    def notes(self, start: str, order_ids: list[int]) -> dict[int, str]:
        """By order, the rest of the hidden note that begins with these words."""
        notes = Query(self.api, "OrderNotes", ("OrderId", "Note"), (f"startswith(Note,'{start}')",))
        return {note["OrderId"]: str(note["Note"])[len(start) :].strip() for note in notes.among("OrderId", order_ids)}

    def add_note(self, order_id: int, start: str, rest: str) -> None:
        self.api.save(new_note(self.api, order_id, f"{start} {rest}"))


def new_note(api: Api, order_id: int, text: str) -> Request:
    """One that the buyer does not see."""
    note = {"OrderId": order_id, "Note": text, "DisplayToCustomer": False}
    return Request("POST", "OrderNotes", note | {"CreatedOnUtc": time_on(api, parse_day(api, None))})


def number_of(order: Native) -> str:
    return str(order["OrderNumber"] or order["Id"])


def tenders_of(order: Native) -> dict[str, Decimal]:
    """What was paid at checkout by other means than money, and is therefore not in OrderTotal."""
    used = {
        "gift cards": sum((amount(use, "UsedValue") for use in order[_CARDS] or ()), Decimal(0)),
        "reward points": amount(order[_POINTS], "UsedAmount") if order[_POINTS] else Decimal(0),
        "wallet credit": amount(order, "CreditBalance"),
    }
    return {name: value for name, value in used.items() if value}


def gross_of(order: Native) -> Decimal:
    """What the buyer was charged, by all tenders."""
    return rounded(amount(order, "OrderTotal") + sum(tenders_of(order).values()), 2)


def day_of(api: Api, text: str) -> str | None:
    when = moment(text)
    return when.astimezone(api.settings.zone).date().isoformat() if 1 < when.year < 9999 else None


def start_of(api: Api, day: date | None) -> str | None:
    return stamp(datetime.combine(day, time(), api.settings.zone)) if day and day.year > 1 else None


def parse_day(api: Api, text: str | None) -> date:
    try:
        return date.fromisoformat(text) if text else datetime.now(api.settings.zone).date()
    except ValueError:
        raise Rejected(f'"{text}" is no date of the form 2026-03-15. Take `format` off the mapping line.') from None


def time_on(api: Api, day: date) -> str:
    now = datetime.now(api.settings.zone)
    return stamp(now if day == now.date() else datetime.combine(day, time(12), api.settings.zone))


def refunded_of(order: Native) -> Decimal:
    refunded = max(rounded(amount(order, "RefundedAmount"), 2), Decimal(0))
    return refunded or (rounded(amount(order, "OrderTotal"), 2) if order["PaymentStatusId"] == REFUNDED else refunded)


def credits_name(api: Api, order_id: int) -> str:
    return f"credits {api.settings.dataset} {order_id}"


def carries_returns(api: Api, resource: Resource, order: Native) -> bool:
    """Whether the order's refunds and return cases are synced. Those of an order before `since` were booked by hand."""
    if RETURNS not in resource.sources or PATTERN.fullmatch(str(order["OrderNumber"])):
        return False
    since = resource.sources[RETURNS]
    if since is None or (day_of(api, order["CreatedOnUtc"]) or "") >= since.isoformat():
        return True
    return bool(refunded_of(order) and api.gate.recall(credits_name(api, order["Id"])))  # `since` has moved past it


def is_unpaid_again(order: Native) -> bool:
    """Refunded in full, or voided. Partial refunds that add up to the total leave the status at 35."""
    refunded = rounded(amount(order, "RefundedAmount"), 2)
    return order["PaymentStatusId"] in (REFUNDED, VOIDED) or 0 < gross_of(order) <= refunded


def stage_of(order: Native) -> str:
    """The shop does not cancel an order whose money has gone back, but nobody is to ship it."""
    stage = _stage_shown(order)
    nothing_left_the_shop = stage in ("new", "confirmed") or order["ShippingStatusId"] == NO_SHIPPING
    return "cancelled" if nothing_left_the_shop and is_unpaid_again(order) else stage


def awaits_payment(order: Native, methods: Sequence[str]) -> bool:
    """Not once it is authorised, since a card is often charged on shipping; nor once the shop has sent goods anyway."""
    is_waited_for = str(order["PaymentMethodSystemName"]).casefold() in map(str.casefold, methods)
    is_pending = order["PaymentStatusId"] == NEW["PaymentStatusId"] and amount(order, "OrderTotal") > 0
    return is_waited_for and is_pending and stage_of(order) in ("new", "confirmed")


def moved_to(stage: str | None, order: Native) -> Native:
    """The columns to set. Never backwards: an order that was reopened could be restocked a second time."""
    if stage is not None and stage not in _STAGES:
        raise Rejected(f'an order has no status "{stage}". The mapping can write: {", ".join(_STAGES)}.')
    if stage is None or _STAGES.index(stage) <= _STAGES.index(_stage_shown(order)):
        return {}
    if stage == "cancelled":
        return {"OrderStatusId": CANCELLED}
    # Complete says that it is paid for, too.
    complete = stage == "delivered" and order["PaymentStatusId"] == PAID_IN_FULL
    shipping = {"ShippingStatusId": SHIPPING[stage]} if stage in SHIPPING else {}
    return {"OrderStatusId": COMPLETE if complete else _PROCESSING, **shipping}


def _stage_shown(order: Native) -> str:
    if order["OrderStatusId"] == CANCELLED:
        return "cancelled"
    if order["OrderStatusId"] == COMPLETE:
        return "delivered"
    unshipped = "confirmed" if order["OrderStatusId"] == _PROCESSING else "new"
    return next((stage for stage, id_ in SHIPPING.items() if id_ == order["ShippingStatusId"]), unshipped)

"""What an order's row and its payments' rows both say, so that they say it alike."""

from abc import ABC
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal

from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.book import Book
from syncd.connectors.smartstore.columns import amount, moment, rounded
from syncd.connectors.smartstore.failures import Forbidden
from syncd.connectors.smartstore.queries import Query, stamp
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Row

COLUMNS = (
    *("OrderNumber", "CustomerId", "BillingAddressId", "CreatedOnUtc", "OrderTotal", "CreditBalance"),
    *("OrderStatusId", "ShippingStatusId", "PaymentStatusId", "RefundedAmount"),
)
_CARDS, _POINTS = "GiftCardUsageHistory", "RedeemedRewardPointsEntry"


class OrderBook(Book, ABC):
    """A resource that is read from the shop's orders."""

    name = "Orders"
    stamped = True
    has_money = True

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
        now = time_on(self.api, parse_day(self.api, None))
        note = {"OrderId": order_id, "Note": f"{start} {rest}", "DisplayToCustomer": False, "CreatedOnUtc": now}
        self.api.save(Request("POST", "OrderNotes", note))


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

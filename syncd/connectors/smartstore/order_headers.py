"""What an order's row and its payment's row both say, so that they say it alike."""

from datetime import date, datetime, time
from decimal import Decimal

from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.columns import amount, moment, rounded
from syncd.connectors.smartstore.customers import GUEST, real_ids
from syncd.connectors.smartstore.queries import stamp
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native

COLUMNS = ("OrderNumber", "CustomerId", "CreatedOnUtc", "OrderTotal", "CreditBalance")


def number_of(order: Native) -> str:
    return str(order["OrderNumber"] or order["Id"])


def gross_of(order: Native) -> Decimal:
    return rounded(amount(order, "OrderTotal") + amount(order, "CreditBalance"), 2)


def buyers_of(api: Api, shop: Shop, orders: list[Native]) -> dict[int, str]:
    real = real_ids(api, shop, [order["CustomerId"] for order in orders])
    return {o["Id"]: str(o["CustomerId"]) if o["CustomerId"] in real else f"{GUEST}{o['Id']}" for o in orders}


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

"""The row sent for a payment."""

from syncd.connectors.salesdoc.orders import stamp_on
from syncd.connectors.salesdoc.records import identity
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.values import present, ref, without_emoji
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write


def compose_payment(write: Write, settings: SalesDocSettings) -> Native:
    if write.current:
        raise Rejected("a payment is never changed. Correct it by hand.")
    if not write.data.get("amount") or write.data["amount"] < 0:
        raise Rejected("a payment needs an amount above 0. Book a refund by hand.")
    given = {name: without_emoji(value) for name, value in write.data.items() if name not in ("number", "date")}
    return present(
        {
            **given,
            **identity(write),
            **{name: ref(given.get(name)) for name in ("client", "order", "agent", "trade")},
            "paymentDate": stamp_on(write.data.get("date"), None, settings),
            "paymentType": ref(given.get("paymentType")) or payment_type(settings),
        }
    )


def payment_type(settings: SalesDocSettings) -> Native:
    if not settings.payment_type_id:
        raise Rejected("money cannot be booked without `payment_type_id`. Complete this system's settings.")
    return {"SD_id": settings.payment_type_id}

"""The shop's order, payment and shipping status as one stage. No I/O."""

from syncd.connectors.smartstore.columns import amount, rounded
from syncd.connectors.smartstore.order_headers import gross_of
from syncd.model.errors import Rejected
from syncd.model.rows import Native

PENDING, _PROCESSING, COMPLETE, CANCELLED = 10, 20, 30, 40
PAID, REFUNDED, VOIDED = (30, 35), 40, 50  # 35 is paid, and refunded in part
NEW = {"OrderStatusId": PENDING, "PaymentStatusId": 10, "ShippingStatusId": 20}
_PAID_IN_FULL = 30
_NO_SHIPPING = 10
_SHIPPING = {"partly_shipped": 25, "shipped": 30, "delivered": 40}
_STAGES = ("new", "confirmed", *_SHIPPING, "cancelled")


def is_unpaid_again(order: Native) -> bool:
    """Refunded in full, or voided. Partial refunds that add up to the total leave the status at 35."""
    refunded = rounded(amount(order, "RefundedAmount"), 2)
    return order["PaymentStatusId"] in (REFUNDED, VOIDED) or 0 < gross_of(order) <= refunded


def stage_of(order: Native) -> str:
    """The shop does not cancel an order whose money has gone back, but nobody is to ship it."""
    stage = _stage_shown(order)
    nothing_left_the_shop = stage in ("new", "confirmed") or order["ShippingStatusId"] == _NO_SHIPPING
    return "cancelled" if nothing_left_the_shop and is_unpaid_again(order) else stage


def moved_to(stage: str | None, order: Native) -> Native:
    """The columns to set. Never backwards: an order that was reopened could be restocked a second time."""
    if stage is not None and stage not in _STAGES:
        raise Rejected(f'an order has no status "{stage}". The mapping can write: {", ".join(_STAGES)}.')
    if stage is None or _STAGES.index(stage) <= _STAGES.index(_stage_shown(order)):
        return {}
    if stage == "cancelled":
        return {"OrderStatusId": CANCELLED}
    # Complete says that it is paid for, too.
    complete = stage == "delivered" and order["PaymentStatusId"] == _PAID_IN_FULL
    shipping = {"ShippingStatusId": _SHIPPING[stage]} if stage in _SHIPPING else {}
    return {"OrderStatusId": COMPLETE if complete else _PROCESSING, **shipping}


def _stage_shown(order: Native) -> str:
    if order["OrderStatusId"] == CANCELLED:
        return "cancelled"
    if order["OrderStatusId"] == COMPLETE:
        return "delivered"
    unshipped = "confirmed" if order["OrderStatusId"] == _PROCESSING else "new"
    return next((stage for stage, id_ in _SHIPPING.items() if id_ == order["ShippingStatusId"]), unshipped)

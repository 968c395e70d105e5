"""The shop's order and shipping status as one stage."""

from syncd.model.errors import Rejected
from syncd.model.rows import Native

COLUMNS = ("OrderStatusId", "ShippingStatusId", "PaymentStatusId")
CANCELLED = 40
PAID, REFUNDED = (30, 35), 40  # 35 is paid, and refunded in part
NEW = {"OrderStatusId": 10, "PaymentStatusId": 10, "ShippingStatusId": 20}
_PROCESSING, _COMPLETE, _PAID = 20, 30, 30
_SHIPPING = {"partly_shipped": 25, "shipped": 30, "delivered": 40}
_STAGES = ("new", "confirmed", *_SHIPPING, "cancelled")


def stage_of(order: Native) -> str:
    if order["OrderStatusId"] == CANCELLED:
        return "cancelled"
    if order["OrderStatusId"] == _COMPLETE:
        return "delivered"
    unshipped = "confirmed" if order["OrderStatusId"] == _PROCESSING else "new"
    return next((stage for stage, id_ in _SHIPPING.items() if id_ == order["ShippingStatusId"]), unshipped)


def moved_to(stage: str | None, order: Native) -> Native:
    """The columns to set. Never backwards: an order that was reopened could be restocked a second time."""
    if stage is not None and stage not in _STAGES:
        raise Rejected(f'an order has no status "{stage}". The mapping can write: {", ".join(_STAGES)}.')
    if stage is None or _STAGES.index(stage) <= _STAGES.index(stage_of(order)):
        return {}
    if stage == "cancelled":
        return {"OrderStatusId": CANCELLED}
    # Complete says that it is paid for, too.
    complete = stage == "delivered" and order["PaymentStatusId"] == _PAID
    shipping = {"ShippingStatusId": _SHIPPING[stage]} if stage in _SHIPPING else {}
    return {"OrderStatusId": _COMPLETE if complete else _PROCESSING, **shipping}

"""The API's actions on orders and shipments."""

from collections.abc import Callable
from decimal import Decimal

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.fulfilment import Fulfilment, Payment
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.wire import Response


def on_order(step: Callable[[Fulfilment, Row], None], **kinds: str) -> Callable[[Call], Response]:
    def serve(call: Call) -> Response:
        arguments = call.parameters(False, **kinds)
        step(Fulfilment(call.db, call.row()), arguments)
        return call.one(call.row())

    return serve


def on_shipment(step: Callable[[Fulfilment, Row, bool], None]) -> Callable[[Call], Response]:
    def serve(call: Call) -> Response:
        notify, shipment = call.parameters(notifyCustomer="bool").get("notifyCustomer", True), call.row()
        step(Fulfilment(call.db, call.db.require("Orders", shipment["OrderId"])), shipment, notify)
        return call.one(shipment)

    return serve


def _paid(order: Fulfilment, arguments: Row) -> None:
    if method := arguments.get("paymentMethodName"):
        order.set(PaymentMethodSystemName=method)
    order.pay()


def _refund(call: Call) -> Response:
    """6.4 reads only capitals, against its own $metadata, so `amountToRefund: 50` refunds everything."""
    quirks = call.db.quirks
    if quirks.since(6, 4):
        given = call.parameters(ignore_others=True, Online="bool", AmountToRefund="dec")
    else:
        given = call.parameters(False, online="bool", **({"amountToRefund": "dec"} if quirks.since(6) else {}))
    arguments, order = {name.lower(): value for name, value in given.items()}, Fulfilment(call.db, call.row())
    if not arguments.get("online"):  # no payment method here has a gateway that could refund
        order.refund(arguments.get("amounttorefund", Decimal()))
    return call.one(order.order)


def _add_shipment(call: Call) -> Response:
    arguments = call.parameters(trackingNumber="str", trackingUrl="str", isShipped="bool", notifyCustomer="bool")
    order = Fulfilment(call.db, call.row())
    if not (shipment := order.add_shipment(arguments.get("trackingNumber"), arguments.get("trackingUrl"))):
        return Response(204)
    if arguments.get("isShipped"):
        order.ship(shipment, arguments.get("notifyCustomer", True))
    return call.one(shipment, "Shipments")


ROUTES: dict[str, Callable[[Call], Response]] = {
    "POST Orders()/PaymentPaid": on_order(_paid, paymentMethodName="str"),
    "POST Orders()/PaymentPending": on_order(lambda order, _: order.set(PaymentStatusId=Payment.PENDING)),
    "POST Orders()/PaymentCapture": on_order(lambda order, _: order.capture()),
    "POST Orders()/PaymentRefund": _refund,
    "POST Orders()/Cancel": on_order(
        lambda order, arguments: order.cancel(arguments.get("notifyCustomer", True)), notifyCustomer="bool"
    ),
    "POST Orders()/CompleteOrder": on_order(lambda order, _: order.complete()),
    "POST Orders()/AddShipment": _add_shipment,
    "POST Shipments()/Ship": on_shipment(Fulfilment.ship),
    "POST Shipments()/Deliver": on_shipment(Fulfilment.deliver),
}

"""Two orders, from checkout to delivery and payment, with the stock checked everywhere at each step."""

from decimal import Decimal

from syncd.demo.samples import BAR, CHEESE, HOTEL, OIL, OPENING_STOCK, PASTA
from syncd.demo.stage import Stage
from syncd.sandbox.clerk import Clerk, Order

_SHOP_BOTTLES, _FIELD_BOTTLES = 2, 12
_DEPOSIT = Decimal(50)
_WITH_VAT = Decimal("1.22")


def shop_order(stage: Stage) -> None:
    erp, shop, say = stage.cast.erp, stage.cast.shop, stage.narrator.action
    left = OPENING_STOCK - _SHOP_BOTTLES
    stage.narrator.scene("A shop order, from checkout to payment")
    _expect_stock(stage, on_hand=OPENING_STOCK, free=OPENING_STOCK)
    order = shop.simulator.place_order(HOTEL.name, {OIL.sku: _SHOP_BOTTLES, PASTA.sku: 6}, shipping=5)
    say(shop.title, f"{HOTEL.name} checks out for EUR {shop.simulator.charged(order.id):.2f}, on account")
    copy = _expect_copy(stage, order)
    _expect_stock(stage, on_hand=OPENING_STOCK, free=left)
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    stage.expect(
        f"{shop.title} shows it as delivered, and not as paid",
        lambda: shop.clerk.orders[0].status == "delivered" and not shop.simulator.is_paid(order.id),
    )
    _expect_stock(stage, on_hand=left, free=left)
    _invoice_and_pay(stage, copy)
    stage.expect(f"{shop.title} shows it as paid", lambda: shop.simulator.is_paid(order.id))
    _expect_stock(stage, on_hand=left, free=left)


def field_order(stage: Stage) -> None:
    erp, field, say = stage.cast.erp, stage.cast.field, stage.narrator.action
    before = OPENING_STOCK - _SHOP_BOTTLES
    left = before - _FIELD_BOTTLES
    stage.narrator.scene("A field order, from the visit to payment")
    order = field.clerk.place_order(BAR.name, {OIL.sku: _FIELD_BOTTLES, PASTA.sku: 24, CHEESE.sku: "2.5"})
    due = round(order.total * _WITH_VAT, 2)
    say(field.title, f"{BAR.name} orders {len(order.lines)} products for EUR {due} with VAT")
    copy = _expect_copy(stage, order)
    _show_ids(stage, order)
    _expect_stock(stage, on_hand=before, free=left)
    field.simulator.take_payment(BAR.name, _DEPOSIT, order.id)
    say(field.title, f"the agent takes a deposit of EUR {_DEPOSIT}")
    stage.expect(
        f"{erp.title} has it as a prepayment on the order",
        lambda: erp.simulator.native("documenti/ordini-clienti", copy.id).get("acconto_pagato") == _DEPOSIT,
    )
    erp.simulator.deliver(copy.id)
    say(erp.title, "the warehouse delivers it")
    stage.expect(f"{field.title} shows it as delivered", lambda: field.clerk.orders[0].status == "delivered")
    _expect_stock(stage, on_hand=left, free=left)
    _invoice_and_pay(stage, copy)
    stage.expect(
        f"{field.title} is sent only the EUR {due - _DEPOSIT} that it had not recorded",
        lambda: [payment.amount for payment in field.simulator.payments] == [_DEPOSIT, due - _DEPOSIT],
    )
    _expect_stock(stage, on_hand=left, free=left)


def copies(order: Order, clerk: Clerk) -> list[Order]:
    def content(of: Order) -> tuple[object, ...]:
        return of.customer, of.lines, round(of.total, 2)

    return [other for other in clerk.orders if content(other) == content(order)]


def _expect_copy(stage: Stage, order: Order) -> Order:
    erp = stage.cast.erp
    stage.expect(
        f"{erp.title} holds the order once, with the same customer, lines and total",
        lambda: len(copies(order, erp.clerk)) == 1,
    )
    return copies(order, erp.clerk)[0]


def _expect_stock(stage: Stage, on_hand: int, free: int) -> None:
    erp, channels = stage.cast.erp.simulator, (stage.cast.field.simulator, stage.cast.shop.simulator)
    stage.expect(
        f"{OIL.sku}: {on_hand} on hand and {free} free in the ERP, {free} in both channels",
        lambda: (
            erp.on_hand(OIL.sku) == on_hand
            and {erp.free_stock(OIL.sku), *(channel.stock(OIL.sku) for channel in channels)} == {free}
        ),
    )


def _invoice_and_pay(stage: Stage, order: Order) -> None:
    stage.cast.erp.simulator.invoice(order.id)
    stage.cast.erp.simulator.pay(order.id)
    stage.narrator.action(stage.cast.erp.title, "the office invoices it, and books the payment")


def _show_ids(stage: Stage, order: Order) -> None:
    field = stage.cast.field.clerk
    records = [
        ("order", order.id),
        ("customer", field.customer(order.customer).id),
        *(("product", field.product(sku).id) for sku in order.lines),
    ]
    stage.wait_until("syncd has linked the order", lambda: all(_ids(stage, *record) for record in records))
    stage.narrator.say("The ids that syncd keeps for it in Postgres:")
    stage.narrator.table(("", "CS_id", "SD_id", "code_1C", "Passepartout"), (_ids(stage, *r) for r in records))


def _ids(stage: Stage, entity: str, field_id: str) -> list[str]:
    ids = stage.linked_ids(entity, stage.cast.field.name, field_id)
    in_field, in_erp = ids[stage.cast.field.name], ids[stage.cast.erp.name]
    return [entity, *(in_field.get(name) or "-" for name in ("CS_id", "SD_id", "code_1C")), in_erp["id"]]

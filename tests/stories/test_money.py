import shlex
from contextlib import closing
from datetime import timedelta

import pytest

from syncd.model.errors import ConfigError
from syncd.setup.loading import Job
from tests.stories.terminal import command

pytestmark = pytest.mark.slow

TEA, OUTLET = "TEA-250", "Corner shop"


@pytest.fixture
def world(world):
    world.flows = {
        "order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"},
        "payment": {"between": ["erp", "field", "shop"]},
    }
    world.write_config()
    for system in world.simulators.values():
        system.add_product(TEA, "Green tea")
    world.field.add_customer(OUTLET)
    return world


def ordered(world):
    """An order for 100 net, which is 122 to pay. Returns its id in the field and in the ERP."""
    order = world.field.place_order(OUTLET, {TEA: 10}, {TEA: 10})
    assert world.sync()
    return order.id, world.erp.orders[0].id


def prepaid(world):
    return world.erp.natives("documenti/ordini-clienti")[0]["acconto_pagato"]


def recorded(world):
    return sorted(payment.amount for payment in world.field.payments)


def test_an_instalment_goes_back_only_for_what_is_not_recorded_there(world):
    theirs, ours = ordered(world)
    world.field.take_payment(OUTLET, 30, theirs)
    world.field.take_payment(OUTLET, 10, theirs)
    world.erp.lose_next_reply()
    world.settle()
    assert prepaid(world) == 40
    world.erp.invoice(ours)
    world.erp.pay(ours)
    world.field.lose_next_reply(when=lambda request: world.field.method_of(request) == "setPayment")
    world.settle()
    assert recorded(world) == [10, 30, 82]
    world.lose_database()
    world.settle()
    assert recorded(world) == [10, 30, 82]


def test_a_prepayment_is_not_doubled_when_the_database_is_lost(world):
    world.field.take_payment(OUTLET, 30, ordered(world)[0])
    world.sync()
    world.lose_database()
    world.settle()
    assert prepaid(world) == 30


def test_a_payment_without_an_open_order_is_listed_and_the_balance_allows_for_it(world):
    world.flows["balance"] = {"from": "erp", "to": "field"}
    world.field.quirks.method_rates = {}
    _, ours = ordered(world)
    world.erp.invoice(ours)
    world.settle()
    assert world.field.balance(OUTLET) == -122
    cash = world.field.take_payment(OUTLET, 122)
    assert not world.sync()
    assert [(problem.entity, "by hand" in problem.cause) for problem in world.problems] == [("payment", True)]
    assert world.field.balance(OUTLET) == 0
    writes = world.writes
    world.erp.pay(ours)
    world.sync()
    command(world, "booked", f"field:{cash.id}", "--with", "erp:FT 1/1 #1")
    world.settle()
    assert (recorded(world), world.field.balance(OUTLET), world.writes["erp"]) == ([122], 0, writes["erp"])


@pytest.fixture
def cash(world):
    """50 that is listed for booking by hand, and then an invoice of 122 that is marked as paid."""
    _, ours = ordered(world)
    world.erp.invoice(ours)
    payment = world.field.take_payment(OUTLET, 50)
    world.sync()
    world.erp.pay(ours)
    assert not world.sync()
    return f"field:{payment.id}"


def test_a_guess_takes_no_payment_off_the_list(world, cash):
    world.retry()
    assert not world.sync(full=True)
    assert recorded(world) == [50]
    listed = {problem.kind: problem.cause for problem in world.problems}
    assert f"Once the 50.00 is booked, say so with `syncd booked {cash}`" in listed["refused"]
    assert listed["unbooked"].startswith(f"122.00 was paid in erp, which may include 50.00 in {cash}.")


def test_a_payment_that_was_booked_with_an_instalment_is_credited_once(world, cash):
    [advice] = [problem.cause.split("`")[1] for problem in world.problems if problem.kind == "unbooked"]
    assert command(world, *shlex.split(advice)[1:]) == f"50.00 of {cash} is booked.\n"
    world.settle()
    world.lose_database()
    world.settle()
    assert recorded(world) == [50, 72]


def test_a_payment_that_was_booked_without_an_instalment_lets_all_of_that_through(world, cash):
    for wrong in ([cash], ["erp:FT 1/1 #1", "--without-instalment"], [cash, "--with", cash], ["50", "--with", "x:y"]):
        with pytest.raises(ConfigError):
            command(world, "booked", *wrong)
    command(world, "booked", cash, "--without-instalment")
    world.settle()
    assert recorded(world) == [50, 122]


def test_a_payment_that_turns_up_after_its_instalment_was_sent_is_listed_as_shown_twice(world):
    theirs, ours = ordered(world)
    world.erp.invoice(ours)
    world.erp.pay(ours)
    world.settle()
    world.field.take_payment(OUTLET, 50, theirs)
    assert not world.sync()
    [cause] = [problem.cause for problem in world.problems if problem.kind == "unbooked"]
    assert (recorded(world), cause.startswith("field shows 50.00 too much for its order")) == ([50, 122], True)
    command(world, *shlex.split(cause.split("`")[1])[1:])
    world.sync()
    assert [problem.cause for problem in world.problems] == [
        "it is 122.00 in field, and should be 72.00. Correct it there."
    ]


def test_an_instalment_that_is_unpaid_again_puts_its_payment_back_on_the_list(world, cash):
    command(world, "booked", cash, "--with", "erp:FT 1/1 #1")
    world.settle()
    world.erp.unpay(world.erp.orders[0].id)
    assert not world.sync(full=True)
    listed = {problem.kind: problem.cause for problem in world.problems}
    assert ("50.00" in listed["refused"], "122.00 (72.00 of it in field)" in listed["review"]) == (True, True)


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_payment_from_the_day_before_since_is_not_credited_again_when_it_is_booked(world, is_moved):
    today = world.erp.now().date()
    world.flows["customer"] = {"between": ["erp", "field"]}
    world.flows["order"]["since"] = "2020-01-01" if is_moved else today
    payment = world.field.take_payment(OUTLET, 122)
    world.field.set_native("payment", payment.id, paymentDate=f"{today - timedelta(days=1)} 12:00:00")
    assert world.sync() != is_moved
    world.flows["order"]["since"] = today
    for _ in range(2):  # the second is another payment
        order = world.erp.place_order(OUTLET, {TEA: 10}, {TEA: 10}).id
        world.erp.invoice(order)
        before = recorded(world)
        world.erp.pay(order)
        world.settle()
    assert (before, recorded(world)) == ([122], [122, 122])


def test_the_shops_paid_status_and_the_erps_instalment_each_cross_once(world):
    world.shop.add_customer("Alfa Srl")
    world.shop.place_order("Alfa Srl", {TEA: 1}, paid=True)
    on_account = world.shop.place_order("Alfa Srl", {TEA: 2})
    world.settle()
    assert (
        sorted(order.get("acconto_pagato") or 0 for order in world.erp.natives("documenti/ordini-clienti"))[1] * 10
        == 122
    )
    for order in world.erp.orders:
        world.erp.invoice(order.id)
    world.settle()
    assert not world.shop.is_paid(on_account.id)
    for order in world.erp.orders:
        world.erp.pay(order.id)
    world.settle()
    assert world.shop.is_paid(on_account.id)
    assert not world.field.payments


def test_a_return_becomes_one_credit_note_once_it_is_delivered(world):
    world.flows["return"] = {"from": "field", "to": "erp"}
    returned = world.field.place_return(OUTLET, {TEA: 2}, {TEA: 10}, status=1)
    world.settle()
    assert world.erp.on_hand(TEA) == 0
    world.field.set_return_status(returned.id, 3)
    world.erp.lose_replies(1, seed=1)
    world.settle()
    assert [note["sigla"] for note in world.erp.natives("documenti/movimenti-magazzino")] == ["NC"]


def test_an_outlet_that_pays_on_anothers_account_is_not_credited_twice(world):
    world.erp.add_customer("Chain Spa", vat="00000000018")
    for outlet in ("Chain north", "Chain south"):
        world.field.add_customer(outlet, vat="00000000018")
    world.field.take_payment("Chain south", 122, world.field.place_order("Chain south", {TEA: 10}, {TEA: 10}).id)
    world.sync()
    world.erp.invoice(world.erp.orders[0].id)
    world.erp.pay(world.erp.orders[0].id)
    world.settle()
    assert recorded(world) == [122]


def test_another_invoice_does_not_swallow_a_deposit_and_a_corrected_one_follows(world):
    deposit = world.field.take_payment(OUTLET, 30, ordered(world)[0])
    world.sync()
    counter_sale = world.erp.place_order(OUTLET, {TEA: 10}, {TEA: 10})
    world.erp.invoice(counter_sale.id)
    world.erp.pay(counter_sale.id)
    world.field.set_native("payment", deposit.id, amount=3)
    assert world.sync()
    assert (recorded(world), prepaid(world)) == ([3, 122], 3)


def test_a_new_exchange_rate_reprices_no_order(world):
    world.field.set_currency("UZS")
    world.settings["field"] |= {"currency": "UZS", "rate": 2}
    ordered(world)
    world.settings["field"]["rate"] = 4
    world.settle()
    assert (world.erp.orders[0].total, len(world.erp.orders)) == (50, 1)


def test_a_payment_waits_for_an_order_that_waits_for_its_customer(world):
    world.flows = {"order": world.flows["order"], "payment": {"from": "field", "to": "erp"}}
    for system in (world.erp, world.field):
        system.add_product("TEA", "Green tea")
    world.field.add_customer("Alfa")
    world.field.take_payment("Alfa", 3, world.field.place_order("Alfa", {"TEA": 10}, {"TEA": 10}).id)
    with closing(world.engine()) as engine:
        while jobs := [job for job in engine.schedule() if job.verb != "push"]:
            engine.run(jobs[0])
        for entity in ("order", "customer", "payment"):
            engine.run(Job("push", "erp", entity))
    assert {problem.kind for problem in world.problems} == {"waiting"}


def test_money_that_is_owed_for_an_order_cancelled_before_it_was_copied_is_a_problem(world):
    order = world.shop.guest_order("Ada Verdi", "ada@shop.example", {TEA: 1}, {TEA: 10}, paid=True)
    world.shop.cancel_order(order.id)
    assert not world.sync()
    assert [p.kind for p in world.problems if "the buyer is owed 12.20" in p.cause] == ["review"]


def test_a_balance_stops_allowing_for_a_prepayment_though_instalments_are_sent_nowhere(world):
    world.flows |= {"payment": {"from": "field", "to": "erp"}, "balance": {"from": "erp", "to": "field"}}
    world.field.quirks.method_rates = {}
    theirs, ours = ordered(world)
    world.field.take_payment(OUTLET, 30, theirs)
    world.sync()
    world.erp.invoice(ours)
    world.erp.pay(ours)
    world.settle()
    assert (world.field.balance(OUTLET), recorded(world)) == (0, [30])
    assert command(world, "audit", "--json")["ok"]


def test_an_instalment_that_is_paid_again_without_its_prepayment_is_listed_with_what_is_due(world):
    theirs, ours = ordered(world)
    deposit = world.field.take_payment(OUTLET, 30, theirs)
    world.sync()
    world.erp.invoice(ours)
    world.erp.pay(ours)
    world.settle()
    world.field.delete_payment(deposit.id)
    world.erp.unpay(ours)
    world.sync(full=True)
    world.erp.pay(ours)
    world.sync(full=True)
    assert "it is 92.00 in field, and should be 122.00. Correct it there." in [p.cause for p in world.problems]

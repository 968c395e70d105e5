"""An older backup is restored against systems that have moved on, over the present state or after losing it."""

import shlex
from contextlib import closing
from datetime import timedelta
from decimal import Decimal

import pytest

from syncd.setup.loading import Job
from tests.stories.terminal import command

TEA, OUTLET = "TEA-250", "Corner shop"
over_and_after_losing = pytest.mark.parametrize("lost", [False, True], ids=["over the state", "after losing it"])


@pytest.fixture
def world(world):
    world.erp.add_product(TEA, "Green tea")
    world.erp.add_customer("Alfa Srl", phone="1")
    return world


def back_up(world):
    command(world, "backup", str(world.folder / "old.backup"))


def restore(world, lost=False):
    if lost:
        world.lose_database()
    return command(world, "restore", str(world.folder / "old.backup"))


def assert_sound(world):
    world.settle()
    assert command(world, "audit").endswith("The systems agree.\n")


def phones(world, name="Alfa Srl"):
    return {world.erp.customer(name).phone, world.field.customer(name).phone}


def trade(world):
    systems = world.simulators.values()
    products = [[(product.sku, product.name, product.active) for product in system.products] for system in systems]
    return products, [(system.customers, system.orders) for system in systems], world.shop.price(TEA)


def quantities(system):
    return sorted(order.lines[TEA] for order in system.orders)


@pytest.mark.slow
@over_and_after_losing
def test_a_whole_trade_that_was_synced_after_the_backup_is_found_again(world, lost):
    channels = ["field", "shop"]
    world.flows = {
        "product": {"between": ["erp", *channels]},
        "customer": {"between": ["erp", "field"]},
        "price": {"from": "erp", "to": channels},
        "stock": {"from": "erp", "to": channels},
        "order": {"from": channels, "to": "erp", "since": "2020-01-01"},
        "payment": {"between": ["erp", *channels]},
    }
    world.erp.add_product("OLD", "Old tea")
    world.erp.set_price(TEA, "10")
    world.erp.receive(TEA, 50)
    world.shop.add_customer("Beta Srl")
    assert world.sync()
    first = world.field.place_order("Alfa Srl", {TEA: 10}, {TEA: 10})
    assert world.sync()
    world.field.take_payment("Alfa Srl", 30, first.id)
    assert world.sync()
    back_up(world)

    world.field.take_payment("Alfa Srl", 10, first.id)
    world.field.add_customer(OUTLET)  # it has no key
    world.erp.add_customer("Gamma Snc")
    world.field.place_order(OUTLET, {TEA: 2}, {TEA: 10})
    world.shop.place_order("Beta Srl", {TEA: 3}, {TEA: 10})
    world.shop.add_product("JAM", "Fig jam")
    world.field.delete_product("OLD")
    world.field.edit_customer("Alfa Srl", phone="2")
    world.erp.set_price(TEA, "12")
    assert world.sync(full=True)
    world.erp.invoice(world.erp.orders[0].id)
    world.erp.pay(world.erp.orders[0].id)
    world.settle()
    before = trade(world)

    restore(world, lost)
    assert_sound(world)
    assert trade(world) == before
    assert sorted(payment.amount for payment in world.field.payments) == [10, 30, 82]
    assert (quantities(world.erp), world.shop.stock(TEA), phones(world)) == ([2, 3, 10], 35, {"2"})
    world.field.place_order(OUTLET, {TEA: 4}, {TEA: 10})
    assert_sound(world)
    assert (quantities(world.erp), world.shop.stock(TEA)) == ([2, 3, 4, 10], 31)


@over_and_after_losing
def test_a_price_is_not_put_back_while_its_owner_has_yet_to_be_read(world, lost):
    world.flows = {"product": {"from": "erp", "to": "shop"}, "price": {"from": "erp", "to": "shop"}}
    world.erp.set_price(TEA, "10")
    assert world.sync()
    back_up(world)
    world.erp.set_price(TEA, "12")
    assert world.sync()
    world.pause("erp")
    restore(world, lost)
    world.pause("erp")
    writes = world.writes
    assert not world.sync()
    world.resume("erp")
    assert_sound(world)
    assert (world.writes, world.shop.price(TEA)) == (writes, Decimal(12))


@pytest.mark.parametrize("latest", ["3", "1"])
def test_an_unread_edit_beats_one_that_was_synced_after_the_backup(world, latest):
    assert world.sync()
    back_up(world)
    world.erp.edit_customer("Alfa Srl", phone="2")
    assert world.sync()
    world.field.edit_customer("Alfa Srl", phone=latest)
    restore(world)
    assert_sound(world)
    assert phones(world) == {latest}


@pytest.mark.slow
@over_and_after_losing
@pytest.mark.parametrize("fault", ["pause", "drop_next_request", "lose_next_reply"])
def test_a_value_that_the_backup_still_owed_does_not_overwrite_a_later_edit(world, lost, fault):
    assert world.sync()
    world.erp.edit_customer("Alfa Srl", phone="2")
    with closing(world.engine()) as engine:
        engine.request_reads("erp", urgent=True)
        engine.run(Job("read", "erp", "customer"))
        engine.run(Job("merge", "", "customer"))
        if fault != "pause":
            getattr(world.field, fault)()
            assert engine.run(Job("push", "field", "customer"))["unknown"]
    back_up(world)
    world.settle()
    assert phones(world) == {"2"}
    world.field.edit_customer("Alfa Srl", phone="3")
    restore(world, lost)
    assert_sound(world)
    assert phones(world) == {"3"}


@pytest.mark.slow
@over_and_after_losing
@pytest.mark.parametrize("delivered", [False, True])
def test_creates_that_were_pending_or_in_flight_at_the_backup_arrive_once(world, lost, delivered):
    assert world.sync()
    world.field.place_order("Alfa Srl", {TEA: 1})
    world.erp.drop_next_request()
    assert not world.sync()
    world.pause("erp")
    world.field.add_customer(OUTLET)
    world.field.place_order(OUTLET, {TEA: 2})
    world.sync()
    back_up(world)
    world.resume("erp")
    if delivered:
        world.settle()
    restore(world, lost)
    world.resume("erp")
    assert_sound(world)
    assert (quantities(world.erp), len(world.erp.customers)) == ([1, 2], 2)


@pytest.mark.parametrize("arrives", [False, True])
def test_an_order_that_is_in_flight_at_the_restore_is_waited_for(world, arrives):
    assert world.sync()
    back_up(world)
    world.field.place_order("Alfa Srl", {TEA: 2})
    commit = world.erp.commit_next_late()
    assert not world.sync()
    restore(world)
    assert not world.sync()
    assert not world.erp.orders
    if arrives:
        commit()
    assert_sound(world)
    assert quantities(world.erp) == [2]


@pytest.mark.slow
@over_and_after_losing
def test_money_that_was_booked_by_hand_after_the_backup_is_not_credited_again(world, lost):
    world.flows["payment"] = {"between": ["erp", "field"]}
    world.field.skew -= timedelta(hours=6)  # its day begins before the ERP's, and the cash must not be dated later
    assert world.sync()
    world.field.place_order("Alfa Srl", {TEA: 10}, {TEA: 10})
    assert world.sync()
    back_up(world)
    world.erp.invoice(world.erp.orders[0].id)
    world.field.take_payment("Alfa Srl", 50)
    world.sync()
    world.erp.pay(world.erp.orders[0].id)
    assert not world.sync()
    [advice] = [problem.cause.split("`")[1] for problem in world.problems if problem.kind == "unbooked"]
    command(world, *shlex.split(advice)[1:])
    world.settle()
    writes = world.writes
    restore(world, lost)
    if not world.sync():  # the decision went with the state
        command(world, *shlex.split(advice)[1:])
    assert_sound(world)
    assert (sorted(payment.amount for payment in world.field.payments), world.writes) == ([50, 72], writes)


@pytest.mark.slow
def test_what_was_created_and_deleted_since_the_backup_is_not_created_again(world):
    world.flows["payment"] = {"between": ["erp", "field"]}
    assert world.sync()
    back_up(world)
    world.field.add_product("JAM", "Fig jam")
    world.field.add_customer(OUTLET)
    world.erp.add_customer("Gone Snc")
    for quantity in (1, 2):
        world.field.place_order(OUTLET, {TEA: quantity}, {TEA: 10})
    assert world.sync()
    world.field.delete_product("JAM")
    world.field.delete_customer("Gone Snc")
    world.erp.delete_order(next(order.id for order in world.erp.orders if order.lines == {TEA: 1}))
    world.sync(full=True)
    problems, writes = [(problem.entity, problem.cause) for problem in world.problems], world.writes
    restore(world)
    world.sync()
    assert [(problem.entity, problem.cause) for problem in world.problems] == problems
    assert (quantities(world.erp), len(world.field.products), len(world.field.customers)) == ([2], 1, 2)
    assert world.writes == writes
    command(world, "audit")


def test_an_edit_that_is_still_owed_on_a_record_from_after_the_backup_arrives(world):
    assert world.sync()
    back_up(world)
    world.erp.add_customer("Beta Srl", phone="1")
    assert world.sync()
    world.field.edit_customer("Beta Srl", phone="2")
    world.pause("erp")
    assert not world.sync()
    restore(world)
    world.resume("erp")
    assert_sound(world)
    assert phones(world, "Beta Srl") == {"2"}


@pytest.mark.slow
def test_an_orders_edit_that_is_still_owed_at_the_restore_arrives(world):
    assert world.sync()
    back_up(world)
    order = world.field.place_order("Alfa Srl", {TEA: 1}, {TEA: 10})
    assert world.sync()
    world.field.edit_order(order.id, {TEA: 5})
    world.pause("erp")
    assert not world.sync()
    restore(world)
    world.resume("erp")
    assert_sound(world)
    assert quantities(world.erp) == [5]


@pytest.mark.slow
@over_and_after_losing
def test_an_order_that_was_edited_and_delivered_since_the_backup_is_left_alone(world, lost):
    assert world.sync()
    order = world.field.place_order("Alfa Srl", {TEA: 1}, {TEA: 10})
    assert world.sync()
    back_up(world)
    world.field.edit_order(order.id, {TEA: 5})
    assert world.sync()
    world.erp.deliver(world.erp.orders[0].id)
    world.settle()
    writes = world.writes
    restore(world, lost)
    assert_sound(world)
    assert (quantities(world.erp), world.writes) == ([5], writes)


@pytest.mark.parametrize("pending", [False, True], ids=["entered since", "pending at the backup"])
def test_an_unread_edit_of_a_row_that_was_created_after_the_backup_arrives(world, pending):
    assert world.sync()
    world.pause("field")
    world.erp.add_customer("Beta Srl", phone="1")
    if pending:
        world.sync()
    back_up(world)
    world.resume("field")
    assert world.sync()
    world.field.edit_customer("Beta Srl", phone="2")
    restore(world)
    assert_sound(world)
    assert phones(world, "Beta Srl") == {"2"}


def test_the_replaced_state_can_be_had_back(world):
    assert world.sync()
    back_up(world)
    before = world.journal
    world.erp.add_product("JAM", "Fig jam")
    assert world.sync()
    after = world.journal
    said = restore(world)
    [replaced] = (world.folder / ".syncd").glob("replaced-*.backup")
    assert replaced.name in said.replace("\n", "")
    assert world.journal == before
    command(world, "restore", str(replaced))
    assert world.journal == after
    assert_sound(world)

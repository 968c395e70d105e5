"""Settled documents leave the sweep, and whatever happens to one is still noticed."""

from contextlib import contextmanager
from datetime import timedelta

import pytest

from syncd.sandbox.mexal import Mexal
from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.world import unpaced

pytestmark = pytest.mark.slow

TEA, BUYER = "TEA", "Alfa"
LONG_AGO = 3 * 365  # days
PAIRS = [("shop", "erp"), ("field", "books")]


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    unpaced(monkeypatch)
    return world


def open_trade(world, channel, erp, **flows):
    world.flows = {"order": {"from": channel, "to": erp, "since": "2020-01-01"}, **flows}
    world.write_config()
    for name, system in world.simulators.items():
        for year in range(system.now().year - 4, system.now().year) if name == erp else ():
            system.open_year(year)
        with days_ago(world, LONG_AGO):
            system.add_customer(BUYER, vat="IT00743110157")
            system.add_product(TEA, "Tea")
            system.set_price(TEA, 10)
    if channel == "field":
        world.field.set_stock(TEA, 1000)


@contextmanager
def days_ago(world, days):
    """All clocks go back, syncd's too."""
    for sign in (-1, 1):
        world.wait(days=sign * days)
        for system in world.simulators.values():
            system.skew += timedelta(days=sign * days)
        if sign < 0:
            yield


def sell(world, channel, erp, count, delivered=True, **how):
    """The orders' ids in the channel, each paired with one of the copies' in the ERP."""
    books, known = world.simulators[erp], len(world.simulators[erp].orders)
    orders = [world.simulators[channel].place_order(BUYER, {TEA: 1}, **how).id for _ in range(count)]
    assert world.sync()
    year = f"@{books.now().year}" if isinstance(books, Mexal) else ""
    copies = [copy.id + year for copy in books.orders[known:]]
    for copy in copies if delivered else ():
        books.deliver(copy)
    assert world.sync()
    return list(zip(orders, copies, strict=True))


def catch_up(world):
    """The weekly full sweep, and then an ordinary one."""
    assert world.sync()
    assert sweep(world)


def sweep(world):
    world.wait(minutes=61)
    return world.sync()


def read(world, entity="order"):
    """By system, how many rows the last sync has read."""
    return {
        system: counts["read"] for (system, name), counts in world.tally.counts.items() if name == entity and system
    }


def requests_of(world, work):
    before = {name: len(system.requests) for name, system in world.simulators.items()}
    assert work(world)
    return {name: len(system.requests) - before[name] for name, system in world.simulators.items()}


def test_a_sweep_costs_the_same_after_years_of_paid_and_shipped_orders(world):
    flows = {"payment": {"between": ["erp", "shop"]}, "shipment": {"from": "erp", "to": "shop"}}
    open_trade(world, "shop", "erp", **flows)
    world.shop.quirks.max_top = 5

    def trade(count):
        for _, copy in sell(world, "shop", "erp", count):
            world.erp.invoice(copy)
            world.erp.pay(copy)
        assert world.sync()

    def costs():
        return requests_of(world, sweep), *(read(world, entity) for entity in world.flows)

    with days_ago(world, LONG_AGO):
        trade(2)
    with days_ago(world, LONG_AGO - 40):
        trade(12)
    with days_ago(world, 5):
        trade(2)
    catch_up(world)
    requests, *rows = costs()
    assert rows == [{"shop": 2, "erp": 2}] * 3
    assert all(requests[name] < full for name, full in requests_of(world, lambda w: w.sync(full=True)).items())
    assert [read(world, entity) for entity in world.flows] == [{"shop": 16, "erp": 16}] * 3
    assert "The systems agree" in command(world, "audit")


@pytest.mark.parametrize(("channel", "erp"), PAIRS)
def test_an_old_order_that_is_still_open_is_watched_alone(world, channel, erp):
    open_trade(world, channel, erp)
    with days_ago(world, LONG_AGO):
        sell(world, channel, erp, 10)
        [(forgotten, _)] = sell(world, channel, erp, 1, delivered=False)
    catch_up(world)
    journal, first = world.journal, requests_of(world, sweep)
    assert read(world) == {channel: 1, erp: 1}
    assert (requests_of(world, sweep), world.journal) == (first, journal)

    world.simulators[channel].delete_order(forgotten)
    assert not sweep(world)
    assert [problem.system for problem in world.problems] == [channel]
    assert max(read(world).values()) < 5


@pytest.mark.parametrize(("channel", "erp"), PAIRS)
def test_a_change_to_a_settled_order_shows_by_its_stamp_even_if_a_sweep_comes_first(world, channel, erp):
    open_trade(world, channel, erp)
    with days_ago(world, LONG_AGO):
        [(order, _), *_] = sell(world, channel, erp, 10)
    with days_ago(world, 3):
        catch_up(world)
    with days_ago(world, 2):
        world.simulators[channel].cancel_order(order)
    assert not sweep(world)
    assert world.problems
    assert max(read(world).values()) < 5


def test_an_edit_to_a_delivery_in_a_year_that_no_poll_asks_for_is_found_by_the_sweep(world):
    open_trade(world, "shop", "erp", shipment={"from": "erp", "to": "shop"})
    with days_ago(world, LONG_AGO):
        orders, copies = zip(*sell(world, "shop", "erp", 10), strict=True)
    catch_up(world)
    world.erp.track(f"BC+1+1@{copies[0].partition('@')[2]}", "T-1")
    assert sweep(world)
    assert [p.tracking for order in orders for p in world.shop.shipments(order) if p.tracking] == ["T-1"]
    assert read(world, "shipment")["erp"] < 5


def test_a_collection_that_falls_due_does_not_have_all_invoices_read(world):
    open_trade(world, "field", "erp", payment={"from": "erp", "to": "field"})
    for days, count, state in ((LONG_AGO, 3, "P"), (60, 1, "E")):
        with days_ago(world, days):
            for _, copy in sell(world, "field", "erp", count):
                world.erp.invoice(copy)
                world.erp.pay(copy, state=state)
            assert world.sync()
    with days_ago(world, 60):
        catch_up(world)
    assert len(world.field.payments) == 3
    with days_ago(world, 58):
        assert world.sync()
    assert len(world.field.payments) == 4
    assert read(world, "payment")["erp"] < 4


@pytest.mark.parametrize("finder", ["a week", "the audit", "sync --full", "an edited mapping"])
def test_a_deleted_old_payment_is_found_by(world, finder):
    open_trade(world, "field", "erp", payment={"between": ["erp", "field"]})
    with days_ago(world, LONG_AGO):
        for _, copy in sell(world, "field", "erp", 2):
            world.erp.invoice(copy)
            world.erp.pay(copy)
        assert world.sync()
    catch_up(world)
    world.field.delete_payment(world.field.payments[0].id)
    assert sweep(world)
    match finder:
        case "a week":
            world.wait(days=7)
        case "the audit":
            assert "it is missing in field" in command(world, "audit", status=3)
            world.wait(hours=1)
        case "an edited mapping":
            world.settings["field"]["visit_days"] = [1]
    assert not world.sync(full=finder == "sync --full")
    assert [(p.system, p.entity) for p in world.problems if p.kind != "audit"] == [("field", "payment")]


def test_an_edit_that_moves_no_stamp_is_fetched_by_the_sweep_after_the_audit_that_met_it(world):
    open_trade(world, "shop", "erp")
    with days_ago(world, LONG_AGO):
        [(order, _), _] = sell(world, "shop", "erp", 2)
    catch_up(world)
    world.shop.edit_line(order, TEA, 2)
    assert sweep(world)
    assert "sweep" in command(world, "audit", status=3)
    assert not sweep(world)

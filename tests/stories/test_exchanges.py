"""An exchange in SalesDoc reaches the ERP as a credit note and an order, or is listed."""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from syncd.connectors.salesdoc.api import session
from syncd.sandbox.salesdoc import api as server
from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.stories.test_audit import found
from tests.world import unpaced

pytestmark = pytest.mark.slow

TEA, CUP, JAM, OUTLET = "TEA", "CUP", "JAM", "Corner shop"


@pytest.fixture
def world(world, monkeypatch):
    """Tea costs 10, a cup 5 and jam 15. It is night for syncd and for the server."""
    skip_sockets(monkeypatch)
    unpaced(monkeypatch)
    monkeypatch.setattr(session, "_NIGHT_HOURS", {})
    monkeypatch.setattr(server, "_NIGHT_STARTS", 0)
    world.flows = {
        "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
        "return": {"from": "field", "to": "erp"},
    }
    for sku, price in ((TEA, 10), (CUP, 5), (JAM, 15)):
        for system in (world.erp, world.field):
            system.add_product(sku, sku.title())
        world.field.set_price(sku, price)
        world.erp.receive(sku, 10)
    world.field.add_customer(OUTLET)
    world.settings["field"]["exchanges_since"] = str(world.field.now().date() - timedelta(days=5))
    return world


def booked(world):
    """The goods that were credited, and those that were ordered."""
    return [note.lines for note in world.erp.credit_notes], [order.lines for order in world.erp.orders]


def on_exchanges(world):
    return [entry.kind for entry in world.listed if "it is an exchange" in entry.cause]


def causes(world):
    return " | ".join(problem.cause for problem in world.problems)


@pytest.mark.parametrize("shows_out", [False, True])
def test_both_halves_are_booked_once_for_the_same_money_whichever_the_api_shows(world, shows_out):
    erp = world.erp
    world.field.quirks.numbers_as_strings = shows_out
    world.field.place_exchange(OUTLET, {TEA: 2}, {CUP: 1, JAM: 1}, shows_out=shows_out)
    erp.lose_replies(1, seed=0)
    assert world.sync(), causes(world)
    assert booked(world) == ([{TEA: 2}], [{CUP: 1, JAM: 1}])
    assert erp.credit_notes[0].total == erp.gross(erp.orders[0].id) and erp.orders[0].total == 20
    erp.invoice(erp.orders[0].id)
    world.field.set_price(JAM, 99)
    assert world.sync(full=True), causes(world)
    assert ([erp.on_hand(sku) for sku in (TEA, CUP, JAM)], erp.orders[0].total) == ([12, 9, 9], 20)
    assert (found(world), on_exchanges(world)) == (set(), [])
    world.field.set_price(JAM, 15)
    world.lose_database()
    assert world.sync(), causes(world)
    assert booked(world) == ([{TEA: 2}], [{CUP: 1, JAM: 1}])


def test_spoilt_goods_for_fresh_ones_of_the_same_kind(world):
    defect = world.field.add_warehouse("Damaged", defect=True)
    world.settings["field"]["warehouses"], world.settings["erp"]["warehouses"] = {"defect": defect}, {"defect": 2}
    world.field.place_exchange(OUTLET, {TEA: 2}, {TEA: 2}, back_to=defect)
    world.field.place_exchange(OUTLET, {CUP: 3}, {CUP: 3})
    assert world.sync(), causes(world)
    erp = world.erp
    assert (erp.free_stock(TEA), erp.on_hand(TEA, 2), erp.on_hand(CUP), erp.free_stock(CUP)) == (8, 2, 13, 10)


def test_by_day_it_waits_while_orders_flow_and_is_listed_if_no_night_comes(world, monkeypatch):
    monkeypatch.setattr(server, "_NIGHT_STARTS", 24)
    monkeypatch.setattr(server, "_NIGHT_ENDS", {"getStoreLog": 0})
    world.field.place_exchange(OUTLET, {TEA: 1}, {CUP: 2})
    world.field.place_order(OUTLET, {JAM: 1})
    assert world.sync(), causes(world)
    assert (booked(world), on_exchanges(world)) == (([], [{JAM: 1}]), ["notice"])

    world.field.skew = -timedelta(days=4)
    world.field.place_exchange(OUTLET, {TEA: 2}, {CUP: 4})
    world.field.skew = timedelta()
    assert not world.sync()
    assert "Run `syncd sync --full` at night" in causes(world)

    monkeypatch.setattr(server, "_NIGHT_STARTS", 0)
    assert world.sync(), causes(world)
    assert ([len(documents) for documents in booked(world)], on_exchanges(world)) == ([2, 3], [])


def test_what_is_old_or_in_doubt_is_listed_and_never_booked_later(world):
    field = world.field
    field.skew = -timedelta(days=8)
    field.place_exchange(OUTLET, {TEA: 1}, {CUP: 2})
    field.skew = timedelta()
    field.place_exchange(OUTLET, {TEA: 2}, {JAM: 2})
    field.place_exchange(OUTLET, {TEA: 3}, {})
    assert not world.sync()
    for why in ("shows only one half", "worth 30.00 by the price list", "does not show both of its halves"):
        assert why in causes(world)
    world.retry()
    field.set_price(JAM, 10)
    assert world.sync(full=True), causes(world)
    assert booked(world) == ([], [])


def test_the_first_release_s_mappings_carry_it_too(world):
    shutil.copytree(Path(__file__).parents[1] / "released" / "mappings", world.folder / "mappings")
    world.field.place_exchange(OUTLET, {TEA: 2}, {CUP: 4})
    assert world.sync(), causes(world)
    assert (booked(world), world.erp.orders[0].total) == (([{TEA: 2}], [{CUP: 4}]), 20)


def test_no_half_goes_alone(world):
    del world.flows["order"]
    world.flows["return"]["since"] = "2020-01-01"
    world.field.place_exchange(OUTLET, {TEA: 1}, {CUP: 2})
    assert not world.sync()
    assert booked(world) == ([], [])
    assert "so none is carried" in " ".join(command(world, "check").split())


def test_what_happens_to_it_afterwards_is_carried_or_listed(world):
    erp, field = world.erp, world.field
    edited, cancelled, _ = (field.place_exchange(OUTLET, {TEA: n}, {CUP: 2 * n}).id for n in (1, 2, 3))
    field.place_order(OUTLET, {JAM: 1})
    assert world.sync(), causes(world)
    copies = {order.total: order.id for order in erp.orders}
    field.reprice_exchange(edited, 12)
    field.set_exchange_status(cancelled, "cancelled")
    erp.cancel_order(copies[30])
    assert not world.sync()
    assert sorted((problem.entity, problem.system) for problem in world.problems) == [
        ("order", "field"),
        ("return", "erp"),
        ("return", "field"),
    ]
    assert "edited after it had been carried" in causes(world) and "the API cannot change" in causes(world)
    assert (erp.order(copies[10]).total, erp.order(copies[20]).status) == (10, "cancelled")
    assert [order.status for order in field.orders] == ["new"]  # though it has the id of an exchange

import pytest

from syncd.engine import once
from syncd.model.errors import ConfigError
from syncd.sandbox.wire import Response

pytestmark = pytest.mark.slow

TEA = "TEA-250"


@pytest.fixture
def owner():
    return "erp"


@pytest.fixture
def world(world, owner):
    world.flows = {
        "product": {"from": owner, "to": ["field", "shop"]},
        "stock": {"from": owner, "to": ["field", "shop"]},
        "order": {"from": ["shop", "field"], "to": owner, "since": "2020-01-01"},
    }
    system = getattr(world, owner)
    system.add_product(TEA, "Green tea")
    (system.receive if owner == "erp" else system.set_stock)(TEA, 5)
    world.shop.add_customer("Alfa Srl")
    world.field.add_customer("Corner shop")
    assert world.sync()
    assert told(world) == {5}
    world.history = set()
    for channel in (world.field, world.shop):
        channel.intercept(watched(world, channel), times=float("inf"))
    return world


def told(world):
    return {world.field.stock(TEA), world.shop.stock(TEA)}


def watched(world, channel):
    """Notes each figure that a channel shows after a write, however briefly."""

    def serve(request):
        reply = channel.run(request)
        world.history.add(channel.stock(TEA))
        return reply

    return serve


def is_order(request):
    return request.method == "POST" and request.path.endswith("ordini-clienti")


def test_a_sale_that_the_erp_has_not_got_is_allowed_for_and_never_twice(world):
    world.erp.answer_next(Response.json({"error": {"response-detail": "6001 - x [chiuso]"}}, 400), when=is_order)
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10})
    assert not world.sync()
    assert (world.erp.free_stock(TEA), told(world)) == (5, {3})
    world.retry()
    world.settle()
    assert (world.erp.free_stock(TEA), told(world)) == (3, {3})
    world.erp.deliver(world.erp.orders[0].id)
    world.settle()
    assert (world.erp.on_hand(TEA), world.history) == (3, {3})


def test_an_order_that_commits_late_is_counted_once_throughout(world):
    commit = world.erp.commit_next_late(when=is_order)
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10})
    assert not world.sync()
    assert told(world) == {3}
    commit()
    world.settle()
    assert world.history == {3}


def test_a_receipt_that_hides_the_order_in_the_figure_is_still_published(world):
    def receive_too(request):
        world.erp.receive(TEA, 2)
        return world.erp.run(request)

    world.erp.intercept(receive_too, when=is_order)
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10})
    world.settle()
    assert told(world) == {5}


@pytest.mark.parametrize("owner", ["books"])
def test_an_erp_whose_orders_reserve_nothing_counts_them_once_delivered(world):
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10})
    world.settle()
    assert (world.books.stock(TEA), told(world)) == (5, {3})
    world.books.deliver(world.books.orders[0].id)
    world.settle()
    assert (world.books.stock(TEA), world.history) == (3, {3})


def test_a_cancelled_order_is_restocked_once(world):
    world.shop.place_order("Alfa Srl", {TEA: 2}, {TEA: 10})
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 10})
    world.settle()
    assert told(world) == {2}
    for order in world.erp.orders:
        world.erp.cancel_order(order.id)
    world.settle()
    assert [order.status for order in (*world.shop.orders, *world.field.orders)] == ["cancelled"] * 2
    assert told(world) == {5}


def test_warehouses_are_summed_less_a_margin_whole_for_the_shop_and_never_negative(world):
    world.settings["erp"]["warehouses"] = {"main": [1, 2]}
    world.settings["field"]["stock_margin"] = 10
    world.erp.receive(TEA, "2.5", warehouse=2)
    world.field.add_product("OWN", "Not in the ERP")
    world.field.set_stock("OWN", 9)
    world.settle()
    assert (world.shop.stock(TEA), world.field.stock(TEA), world.field.stock("OWN")) == (7, 0, 9)


def test_stock_goes_into_the_erp_once_although_the_reply_is_lost(world):
    world.flows["stock"] = {"from": "field", "to": "erp"}
    world.field.set_stock(TEA, 8)
    world.erp.lose_next_reply()
    world.settle()
    assert world.erp.on_hand(TEA) == 8
    assert len(world.erp.writes) == 1


def test_a_shop_cannot_both_own_stock_and_be_sent_orders(paced_world):
    paced_world.flows = {
        "stock": {"from": "shop", "to": "field"},
        "order": {"from": "field", "to": "shop", "since": "2020-01-01"},
    }
    with pytest.raises(ConfigError, match="could be sold twice"):
        paced_world.engine()


def test_without_a_figure_from_the_owner_a_sale_is_not_put_back(world):
    world.edit_mapping("mexal", "  resource: stock", "  resource: stock\n  only: {warehouse: none}")
    world.sync()
    world.shop.set_stock(TEA, 3)
    world.settle()
    assert world.shop.stock(TEA) == 3


@pytest.mark.parametrize("trouble", ["paused", "down"])
@pytest.mark.parametrize("owner", ["erp", "books"])
def test_a_fall_is_published_while_the_owner_cannot_be_asked(world, owner, trouble, monkeypatch):
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    if trouble == "paused":
        world.pause(owner)
    else:
        getattr(world, owner).answer_next(Response(503), times=float("inf"))
    first = world.shop.place_order("Alfa Srl", {TEA: 1})
    world.sync()
    assert told(world) == {4}
    world.shop.cancel_order(first.id)
    world.sync()
    world.shop.place_order("Alfa Srl", {TEA: 4})
    world.sync()
    assert told(world) == {1}


def test_a_margin_is_kept_when_the_stock_falls_by_just_as_much(world):
    world.settings["shop"]["stock_margin"] = 2
    assert (world.sync(), world.shop.stock(TEA)) == (True, 3)
    world.erp.receive(TEA, -2)
    assert (world.sync(full=True), world.shop.stock(TEA)) == (True, 1)

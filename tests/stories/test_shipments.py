"""The ERP's deliveries become shipments in the shop, through the real connectors and the shipped mappings."""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from syncd.sandbox.mexal.company import ROME
from syncd.sandbox.smartstore.clerk.orders import Parcel
from syncd.setup.loading import load_setup
from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.stories.test_audit import found

pytestmark = pytest.mark.slow

TEA, OIL, BUYER = "TEA", "OIL", "Alfa"
MOVEMENTS = "documenti/movimenti-magazzino"


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    return world


def open_shop(world):
    world.flows = {"order": {"from": "shop", "to": "erp", "since": "2020-01-01"}}
    world.flows["shipment"] = {"from": "erp", "to": "shop"}
    for system in (world.erp, world.shop):
        system.add_customer(BUYER, vat="IT00743110157", email="alfa@shop.example")
        for sku in (TEA, OIL):
            system.add_product(sku, sku.title())
            system.set_price(sku, 100)
    world.settings["shop"]["mail_shipments"] = True


def sell(world, *baskets, paid=True):
    """For each basket, the order's id in the shop and in the ERP."""
    sold = [world.shop.place_order(BUYER, basket, paid=paid).id for basket in baskets]
    assert world.sync()
    return [(order, copy_of(world, order)) for order in sold]


def copy_of(world, order):
    return next(o.id for o in world.erp.orders if f".{order}>" in world.erp.native("ordini-clienti", o.id)["nota"][1])


def mails(world, order):
    return [(m.kind, m.tracking) for m in world.shop.mails if m.order_id == order and m.kind != "placed"]


def invoices(world, order):
    return [note for note in world.shop.notes(order) if note.startswith("Invoice")]


def listed_shipments(world):
    return sorted((problem.key, problem.kind) for problem in world.problems if problem.entity == "shipment")


def status(world, order):
    row = world.shop.native("Orders", order)
    return row["OrderStatusId"], row["ShippingStatusId"]


def test_two_deliveries_a_late_tracking_number_and_an_invoice(world):
    open_shop(world)
    erp, shop, carrier = world.erp, world.shop, world.erp.add_supplier("Corriere Veloce").id
    [(order, copy)] = sell(world, {TEA: 3, OIL: 1})
    erp.track(erp.deliver(copy, {TEA: 2}), "T-1", carrier)
    erp.deliver(erp.place_order(BUYER, {OIL: 5}).id)  # sold at the counter
    assert found(world, "shipment", "on_its_way") == {("shipment", "shop", "missing")}
    assert "BC 1/2" not in (planned := command(world, "plan"))
    assert "BC 1/1" in planned
    assert world.sync()
    first = Parcel({TEA: 2}, "T-1", "Corriere Veloce")
    assert (shop.shipments(order), status(world, order)) == ([first], (20, 25))

    rest = erp.deliver(copy)
    assert world.sync()
    erp.track(rest, "T-2")
    assert world.sync()
    erp.invoice(copy)  # both notes vanish into it
    world.settle()
    assert shop.shipments(order) == [first, Parcel({TEA: 1, OIL: 1}, "T-2")]
    assert mails(world, order) == [("shipped", "T-1"), ("shipped", ""), ("completed", "")]
    assert status(world, order) == (30, 40)
    assert not [request for request in shop.writes if "Orders(" in request.target]  # the shipments moved the status
    today = erp.now().astimezone(ROME).date()
    assert sorted(invoices(world, order)) == [f"Invoice FT 1/1 of {today}, for shipment {id_}." for id_ in (1, 2)]
    assert (world.listed, found(world)) == ([], set())
    command(world, "check", "--live")

    world.lose_database()
    before = world.writes
    assert world.sync()
    assert world.writes == before


def test_each_step_is_taken_once_whichever_reply_or_request_is_lost(world):
    open_shop(world)
    erp, shop, carrier = world.erp, world.shop, world.erp.add_supplier("Corriere").id
    steps = ("Shipments", "GenericAttributes", "OrderNotes", "Ship", "Deliver")
    sales = sell(world, *[{TEA: 2}] * len(steps))
    for _, copy in sales:
        erp.track(erp.deliver(copy, {TEA: 1}, kind="FT"), "A", carrier)
        erp.track(erp.deliver(copy, {TEA: 1}, kind="FT"), "B", carrier)
    for step in steps:
        shop.drop_next_request(lambda request, step=step: shop.is_write(request) and request.target.endswith(step))
    shop.lose_replies(1, seed=0)
    assert not world.sync()
    for _ in steps:
        world.wait(minutes=6)
        if world.sync():
            break
    world.settle()
    for order, _ in sales:
        assert sorted(shop.shipments(order), key=str) == [Parcel({TEA: 1}, number, "Corriere") for number in "AB"]
        assert sorted(mails(world, order)) == [("completed", ""), ("shipped", "A"), ("shipped", "B")]
        assert len(invoices(world, order)) == 2
    shop.set_native("Shipments", 1, TrackingNumber="WRONG")
    shop.set_native("ShipmentItems", 2, Quantity=2)
    assert found(world, "shipment") == {("shipment", "shop", "lines"), ("shipment", "shop", "tracking")}


@pytest.mark.parametrize("is_plain", [True, False])
def test_one_delivery_for_two_orders_and_then_a_collective_invoice(world, is_plain):
    world.erp.quirks.orders_named_once = world.erp.quirks.filters_see_scalars = not is_plain
    open_shop(world)
    del world.settings["shop"]["mail_shipments"]
    erp, shop = world.erp, world.shop
    (one, first), (two, second), (three, third) = sell(world, {TEA: 1}, {TEA: 2, OIL: 1}, {OIL: 4}, paid=False)
    both, alone = erp.deliver_together(first, second), erp.deliver(third)
    erp.track(both, "T-1")
    assert world.sync()
    alone = erp.convert("BS", alone)
    assert world.sync()
    erp.convert("FT", both, alone)
    assert world.sync(), world.problems
    world.assert_at_rest()
    assert [shop.shipments(order) for order in (one, two, three)] == [
        [Parcel({TEA: 1}, "T-1")],
        [Parcel({TEA: 2, OIL: 1}, "T-1")],
        [Parcel({OIL: 4})],
    ]
    for order in (one, two, three):
        assert (status(world, order), shop.is_paid(order), mails(world, order)) == ((20, 40), False, [])
        assert len(invoices(world, order)) == 1


def test_shipments_by_hand_and_a_deleted_delivery(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    (same, first), (whole, second), (other, third), (undone, fourth) = sell(world, *[{TEA: 2}] * 4)
    shop.ship(same)
    erp.track(erp.deliver(first), "T-1")
    shop.ship(whole, "HAND")
    erp.deliver(second, {TEA: 1})
    stray = shop.add_native("Shipments", OrderId=int(other))
    [item] = [item["Id"] for item in shop.natives("OrderItems") if item["OrderId"] == int(other)]
    part = shop.add_native("ShipmentItems", ShipmentId=int(stray), OrderItemId=item, Quantity=1)
    erp.deliver(third)
    note = erp.deliver(fourth, {TEA: 1})
    assert not world.sync()
    assert (shop.shipments(same), status(world, same)) == ([Parcel({TEA: 2}, "T-1")], (30, 40))
    assert mails(world, same) == [("shipped", ""), ("completed", "")]
    assert shop.shipments(whole) == [Parcel({TEA: 2}, "HAND")]
    problems = {problem.entity: problem for problem in world.problems}
    assert f"it has 2 of TEA, and order {other} has 1 left to ship" in problems["shipment"].cause
    assert (problems["order"].kind, status(world, other)) == ("waiting", (20, 20))
    assert not found(world)

    shop.set_native("ShipmentItems", part, Quantity=2)
    world.retry()
    assert world.sync()
    assert (shop.shipments(other), status(world, other)) == ([Parcel({TEA: 2})], (30, 40))

    erp.delete_native(MOVEMENTS, note)
    assert not world.sync(full=True)
    [problem] = [problem for problem in world.problems if problem.entity == "shipment"]
    assert "it was deleted in erp, and still stands in shop" in problem.cause
    assert shop.shipments(undone) == [Parcel({TEA: 1})]


def test_nothing_starts_by_itself_and_old_orders_cause_no_mail(world):
    open_shop(world)
    erp, shop, flow = world.erp, world.shop, world.flows.pop("shipment")
    shop.skew = -timedelta(days=100)
    ancient = shop.place_order(BUYER, {TEA: 1}, paid=True).id
    erp.skew = shop.skew = -timedelta(days=10)
    (closed, first), (late, second) = sell(world, *[{TEA: 1}] * 2)
    third = copy_of(world, ancient)
    erp.deliver(first)
    world.sync()
    assert (shop.shipments(closed), status(world, closed)) == ([], (30, 40))
    erp.deliver(second)
    day = erp.now().astimezone(ROME).date()
    erp.skew = shop.skew = timedelta()
    erp.deliver(third)
    [item] = [item["Id"] for item in shop.natives("OrderItems") if item["OrderId"] == int(late)]
    shop.set_native("OrderItems", item, RawAttributes='{"CustomAttributes":{"GiftCardInfo":[{"RecipientName":"Ada"}]}}')
    sent, world.flows["shipment"] = len(shop.mails), flow
    world.sync()
    assert [shop.shipments(order) for order in (closed, late, ancient)] == [[], [Parcel({TEA: 1})], [Parcel({TEA: 1})]]
    assert {status(world, order) for order in (closed, late, ancient)} == {(30, 40)}
    assert len(shop.mails) == sent
    assert str(day) in {str(row["ShippedDateUtc"])[:10] for row in shop.natives("Shipments")}
    assert not found(world, "shipment")
    [listed] = [entry for entry in world.listed if "Activate the gift cards" in entry.cause]
    assert (listed.key, listed.kind) == (late, "review")


@pytest.mark.parametrize("why", ["old", "setting"])
def test_neither_a_status_nor_a_payment_nor_a_shipment_mails_where_none_may(world, why):
    open_shop(world)
    erp, shop, flow = world.erp, world.shop, world.flows.pop("shipment")
    world.flows["payment"] = {"between": ["erp", "shop"]}
    if why == "old":
        shop.skew = -timedelta(days=100)
    else:
        world.settings["shop"] |= {"mail_shipments": False, "mail_completed": False}
    (plain, first), (shipped, second) = sell(world, {TEA: 1}, {TEA: 2})
    [(unpaid, third)] = sell(world, {OIL: 1}, paid=False)
    shop.skew, sent = timedelta(), len(shop.mails)
    erp.deliver(first)
    erp.invoice(third)
    assert world.sync()
    world.flows["shipment"] = flow
    erp.deliver(second)
    erp.pay(third)
    assert world.sync()
    assert {status(world, order) for order in (plain, shipped, unpaid)} == {(30, 40)}
    assert (shop.is_paid(unpaid), shop.shipments(shipped), shop.mails[sent:]) == (True, [Parcel({TEA: 2})], [])


def test_an_order_that_gets_no_shipment_is_told_of_its_invoice_once(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    (closed, first), (by_hand, second), (download, third) = sales = sell(world, *[{TEA: 2}] * 3)
    shop.set_native("Orders", closed, OrderStatusId=30, ShippingStatusId=40)
    shop.set_native("Orders", download, OrderStatusId=30, ShippingStatusId=10)
    shop.ship(by_hand, "HAND")
    for copy in (first, second, second, third):
        erp.deliver(copy, {TEA: 1 if copy == second else 2})
    assert world.sync()
    for _, copy in sales:
        erp.invoice(copy)
    shop.lose_replies(1, seed=0)
    assert world.sync()
    world.retry()
    assert world.sync(full=True)
    today = erp.now().astimezone(ROME).date()
    assert [invoices(world, order) for order, _ in sales] == [[f"Invoice FT 1/{n} of {today}."] for n in (1, 2, 3)]
    assert [len(shop.shipments(order)) for order, _ in sales] == [0, 1, 0]
    assert not found(world, "shipment")


def test_a_shipment_that_broke_off_after_it_was_shipped_gets_the_date_of_its_delivery(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    erp.skew = shop.skew = -timedelta(days=3)
    [(order, copy)] = sell(world, {TEA: 2})
    erp.deliver(copy)
    day = erp.now().astimezone(ROME).date()
    erp.skew = shop.skew = timedelta()
    shop.drop_next_request(lambda request: request.target.endswith("Deliver"))
    world.sync()
    world.wait(minutes=6)
    assert world.sync()
    assert [str(row["ShippedDateUtc"])[:10] for row in shop.natives("Shipments")] == [str(day)]
    assert mails(world, order) == [("shipped", ""), ("completed", "")]


def test_an_older_copy_of_the_model_needs_no_shipment(world):
    (world.folder / "mappings").mkdir()
    shutil.copy(Path(__file__).parents[1] / "released" / "mappings" / "model.yaml", world.folder / "mappings")
    world.flows = {"order": {"from": "shop", "to": "erp", "since": "2020-01-01"}}
    assert "shipment" not in load_setup(world.write_config()).systems["shop"].mappings


def test_a_partial_delivery_of_one_of_two_sizes(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    shop.add_product("SHIRT", "Shirt", price=15)
    for sku in ("SHIRT-S", "SHIRT-L"):
        shop.add_variant("SHIRT", sku, {"Size": sku[-1]}, stock=5)
        erp.add_product(sku, sku.title())
    [(order, copy)] = sell(world, {"SHIRT-S": 2, "SHIRT-L": 2})
    erp.deliver(copy, {"SHIRT-L": 1})
    assert world.sync()
    assert (shop.shipments(order), status(world, order)) == ([Parcel({"SHIRT-L": 1})], (20, 25))
    erp.deliver(copy)
    assert world.sync()
    assert (shop.shipments(order)[1:], status(world, order)) == ([Parcel({"SHIRT-S": 2, "SHIRT-L": 1})], (30, 40))
    assert not found(world, "shipment")


def test_a_cancelled_order_and_a_corrected_note(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    (cancelled, first), (corrected, second) = sell(world, *[{TEA: 3}] * 2, paid=False)
    shop.cancel_order(cancelled)
    erp.deliver(first)
    note = erp.deliver(second, {TEA: 2})
    world.sync()
    assert (shop.shipments(cancelled), [problem.entity for problem in world.problems]) == ([], ["order"])

    erp.set_native(MOVEMENTS, note, quantita={1: 1})
    world.sync()
    assert listed_shipments(world) == [("BC 1/2", "by_hand")]
    assert shop.shipments(corrected) == [Parcel({TEA: 2})]
    assert not found(world, "shipment")


def test_an_invoice_that_mixes_unread_notes_and_orders_is_shared_out_where_the_orders_tell_how(world):
    world.erp.quirks.orders_named_once = True
    open_shop(world)
    erp, shop = world.erp, world.shop
    baskets = [{TEA: 1}, {TEA: 2, OIL: 1}, {OIL: 4}, {TEA: 3}, {TEA: 3}]
    orders, copies = zip(*sell(world, *baskets, paid=False), strict=True)
    erp.track(both := erp.deliver_together(*copies[:2]), "T-1")
    erp.convert("FT", both, erp.deliver(copies[2]))
    erp.convert("FT", erp.deliver_together(*copies[3:]))
    assert world.sync(), world.problems
    parcels = [[Parcel(baskets[0], "T-1")], *([Parcel(basket)] for basket in baskets[1:])]
    assert [shop.shipments(order) for order in orders] == parcels
    assert [len(invoices(world, order)) for order in orders] == [1] * 5
    assert world.sync(full=True)
    assert not found(world, "shipment")


def test_the_orders_whose_part_of_such_an_invoice_is_in_doubt_are_listed(world):
    world.erp.quirks.orders_named_once = True
    open_shop(world)
    erp, shop = world.erp, world.shop
    (one, first), (two, second), (three, third) = sell(world, {TEA: 3}, {TEA: 3}, {OIL: 1}, paid=False)
    erp.convert("FT", erp.deliver(first, {TEA: 1}), erp.deliver_together(second, third))
    assert not world.sync()
    assert listed_shipments(world) == [("FT 1/1", "review")] * 2
    assert [shop.shipments(order) for order in (one, two, three)] == [[], [], [Parcel({OIL: 1})]]
    assert [(status(world, order), len(invoices(world, order))) for order in (one, two)] == [
        ((20, 25), 1),
        ((20, 40), 1),
    ]
    assert not found(world, "shipment")


def test_notes_that_were_read_keep_their_goods_on_an_invoice_that_only_seems_to_pair_them(world):
    world.erp.quirks.orders_named_once = True
    open_shop(world)
    erp, shop = world.erp, world.shop
    (one, first), (two, second) = sell(world, {TEA: 3}, {OIL: 2}, paid=False)
    notes = [erp.deliver(first, {TEA: 1}), erp.deliver_together(first, second)]
    assert world.sync()
    erp.convert("FT", *notes)
    assert world.sync(full=True), world.problems
    assert [shop.shipments(one), shop.shipments(two)] == [[Parcel({TEA: 1}), Parcel({TEA: 2})], [Parcel({OIL: 2})]]
    assert [len(invoices(world, order)) for order in (one, two)] == [2, 1]


def test_a_number_typed_on_a_collective_invoice_goes_to_the_shipments_that_have_none(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    [(order, copy)] = sell(world, {TEA: 3})
    erp.track(erp.deliver(copy, {TEA: 1}), "T-1")
    erp.deliver(copy)
    assert world.sync()
    invoice = erp.invoice(copy)
    assert world.sync()
    assert shop.shipments(order) == [Parcel({TEA: 1}, "T-1"), Parcel({TEA: 2})]
    erp.track(invoice, "T-2")
    assert world.sync()
    assert shop.shipments(order) == [Parcel({TEA: 1}, "T-1"), Parcel({TEA: 2}, "T-2")]
    assert not found(world, "shipment")


def test_a_product_on_two_lines_leaves_in_three_parcels(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    order = shop.place_order(BUYER, {TEA: 2, OIL: 2}, paid=True).id
    tea, oil = shop.natives("OrderItems")
    shop.set_native("OrderItems", oil["Id"], ProductId=tea["ProductId"], Sku=TEA)
    assert world.sync()
    for quantity in (1, 2, 1):
        erp.deliver(copy_of(world, order), {TEA: quantity})
        assert world.sync()
    assert shop.shipments(order) == [Parcel({TEA: quantity}) for quantity in (1, 2, 1)]
    assert (status(world, order), found(world)) == ((30, 40), set())


@pytest.mark.parametrize("step", range(1, 7))
def test_a_run_that_ends_between_two_steps_is_finished_by_the_next(world, step):
    open_shop(world)
    erp, shop, carrier = world.erp, world.shop, world.erp.add_supplier("Corriere").id
    [(order, copy)] = sell(world, {TEA: 2})
    erp.track(erp.deliver(copy, {TEA: 1}, kind="FT"), "A", carrier)
    erp.deliver(copy)
    last = len(shop.writes) + step
    shop.drop_next_request(lambda request: shop.is_write(request) and len(shop.writes) > last, times=float("inf"))
    world.sync()
    shop.heal()
    world.wait(minutes=6)
    assert world.sync()
    assert sorted(shop.shipments(order), key=str) == [Parcel({TEA: 1}, "A", "Corriere"), Parcel({TEA: 1})]
    assert sorted(mails(world, order)) == [("completed", ""), ("shipped", ""), ("shipped", "A")]
    assert (len(invoices(world, order)), found(world)) == (1, set())


@pytest.mark.parametrize("numbers", [("A", ""), ("", "A")])
def test_a_delivery_does_not_adopt_what_another_with_the_same_goods_has_begun(world, numbers):
    open_shop(world)
    erp, shop = world.erp, world.shop
    [(order, copy)] = sell(world, {TEA: 2})
    shop.drop_next_request(lambda request: request.target.endswith("Deliver"))
    for number in numbers:
        erp.track(erp.deliver(copy, {TEA: 1}), number)
        world.sync()
    world.wait(minutes=6)
    assert world.sync()
    assert shop.shipments(order) == [Parcel({TEA: 1}, number or None) for number in numbers]
    assert [tracking for kind, tracking in mails(world, order) if kind == "shipped"] == list(numbers)


def test_a_free_sample_on_a_note_is_left_out_and_an_article_in_place_of_another_is_listed(world):
    open_shop(world)
    erp, shop = world.erp, world.shop
    erp.add_product("SAMPLE", "Sample")
    (sampled, first), (changed, second), (closed, third) = sell(world, *[{TEA: 2, OIL: 1}] * 3)
    shop.set_native("Orders", closed, OrderStatusId=30, ShippingStatusId=40)
    note = erp.deliver(first, {TEA: 2})
    row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": "SAMPLE", "quantita": 1, "prezzo": 0, "cod_iva": "22"}
    kept = erp.native(MOVEMENTS, note)
    erp.set_native(MOVEMENTS, note, **{name: kept[name] | {2: value} for name, value in row.items()})
    for copy in (second, third):
        erp.set_native(MOVEMENTS, erp.deliver(copy), codice_articolo={2: "SAMPLE"})
    world.sync()
    for copy in (first, third):
        erp.invoice(copy)
    world.sync(full=True)
    assert [shop.shipments(order) for order in (sampled, changed, closed)] == [[Parcel({TEA: 2})], [], []]
    assert listed_shipments(world) == [("BC 1/2", "waiting")]
    assert [len(invoices(world, order)) for order in (sampled, changed, closed)] == [1, 0, 1]

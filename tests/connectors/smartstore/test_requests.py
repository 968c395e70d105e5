"""Writes that must not overlap, batches that must end in time, and failures that must name their cause."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D
from types import SimpleNamespace

import pytest

from syncd.connectors.smartstore.api import session
from syncd.model.errors import BadReply, TimedOut
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Write
from syncd.sandbox.wire import Response
from tests.connectors.smartstore.calls import CATEGORIES, IMAGES, PRICES, PRODUCTS, RED, STOCK, product, put, read, row

PATIENCE = 30  # seconds; only a failing test waits so long


def stock_writes(ids, quantity):
    return [Write({"product": id_, "quantity": quantity}) for id_ in ids]


def hold_up(site, when):
    """Keeps the next such request in the shop until the second event is set. The first says that it has arrived."""
    arrived, go_on = threading.Event(), threading.Event()

    def serve(request):
        arrived.set()
        assert go_on.wait(PATIENCE)
        return site.run(request)

    site.intercept(serve, when)
    return arrived, go_on


def test_no_write_to_a_product_overlaps_its_stock_write(connect, site, make_gate):
    ids = [product(site, f"P{n}") for n in range(4)]
    site.quirks.stock_write_seconds = 0.05
    arrived, go_on = hold_up(site, site.is_write)
    with ThreadPoolExecutor(3) as workers:
        stock = workers.submit(connect(make_gate).write, STOCK, stock_writes(ids, 5))
        assert arrived.wait(PATIENCE)
        pictures = [Write({"product": id_}, file=RED + id_.encode()) for id_ in ids]
        others = [
            workers.submit(connect(make_gate).write, IMAGES, pictures),
            workers.submit(connect(make_gate).write, PRICES, [Write({"product": n, "amount": D(20)}) for n in ids]),
        ]
        assert isinstance(put(connect(make_gate), PRICES, product=product(site, "OTHER"), amount=D(3)), Done)
        assert len(site.writes) == 2
        go_on.set()
        assert all(isinstance(outcome, Done) for job in (stock, *others) for outcome in job.result())
    for n, id_ in enumerate(ids):
        assert (site.stock(f"P{n}"), site.price(f"P{n}"), site.main_image(f"P{n}")) == (5, 20, RED + id_.encode())


def test_stock_passes_the_uploads_of_other_products(connect, site, make_gate):
    ids = [product(site, f"P{n}") for n in range(6)]
    uploads = [hold_up(site, lambda request: "SaveFiles" in request.path) for _ in range(3)]
    stocked = threading.Event()
    site.intercept(lambda request: (site.run(request), stocked.set())[0], lambda request: b"Stock" in request.body)
    with ThreadPoolExecutor(2) as workers:
        pictures = workers.submit(connect(make_gate).write, IMAGES, [Write({"product": n}, file=RED) for n in ids])
        assert all(arrived.wait(PATIENCE) for arrived, _ in uploads)
        stock = workers.submit(connect(make_gate).write, STOCK, stock_writes(ids, 5))
        assert stocked.wait(PATIENCE)
        assert [site.stock(f"P{n}") for n in range(6)] == [0, 0, 0, 5, 5, 5]
        for _, go_on in uploads:
            go_on.set()
        assert all(isinstance(outcome, Done) for job in (stock, pictures) for outcome in job.result())
    assert {(site.stock(f"P{n}"), site.main_image(f"P{n}")) for n in range(6)} == {(5, RED)}


def test_a_cancellation_holds_the_products_that_it_restocks(connect, site, local_gate):
    site.quirks.max_top = 2
    ids = [product(site, f"P{n}", StockQuantity=5) for n in range(4)]
    site.add_customer("Alfa")
    site.place_order("Alfa", {f"P{n}": 1 for n in range(3)})
    shop, (arrived, go_on) = connect(), hold_up(site, site.is_write)
    with ThreadPoolExecutor(1) as worker:
        worker.submit(shop.call, "Orders(1)/Cancel", {"notifyCustomer": False})
        assert arrived.wait(PATIENCE)
        with local_gate(shop.settings).lock_rows([f"product {id_}" for id_ in ids], partly=True) as free:
            go_on.set()
    assert (free, site.stock("P0")) == ({f"product {ids[3]}"}, 5)


def test_a_product_gets_no_write_while_one_that_timed_out_may_still_run(connect, site, make_gate):
    def time_out(_):
        raise TimedOut("no answer")

    ids = [product(site, f"P{n}") for n in range(3)]
    site.intercept(time_out)
    assert [type(outcome) for outcome in connect(make_gate).write(STOCK, stock_writes(ids[:2], 5))] == [Unknown] * 2
    outcomes = connect(make_gate).write(PRICES, [Write({"product": id_, "amount": D(20)}) for id_ in ids])
    assert [type(outcome) for outcome in outcomes] == [Unsent, Unsent, Done]


def test_batches_shrink_as_their_time_nears_the_timeout_and_grow_again(connect, site, monkeypatch):
    clock, sizes = SimpleNamespace(now=0, per_part=0.51), []
    monkeypatch.setattr(session, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def serve(request):
        sizes.append(len(json.loads(request.body)["requests"]))
        clock.now += sizes[-1] * clock.per_part
        return site.run(request)

    def create(numbers):
        outcomes = connect(concurrency=1).write(PRODUCTS, [Write({"Sku": f"P{n}", "Name": f"P{n}"}) for n in numbers])
        assert all(isinstance(outcome, Done) for outcome in outcomes)

    site.intercept(serve, times=99)
    create(range(150))
    assert sizes == [100, 39, 11]
    clock.per_part = 0.01
    create(range(150, 250))
    assert sizes[3:] == [39, 61]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    ("data", "words"),
    [({"PageSize": "many"}, "PageSize takes a whole number"), ({"Titel": "x"}, "no column Titel")],
)
def test_a_row_that_the_shop_cannot_read_is_refused_with_the_column(shop, site, data, words, count):
    old = row(shop, CATEGORIES, site.add_category("Old"))
    for write in (Write({"Name": "New"} | data), Write(data, old)):
        for outcome in shop.write(CATEGORIES, [write] * count):
            assert isinstance(outcome, Refused) and words in outcome.cause
    assert len(site.natives("Categories")) == 1


def test_an_unreadable_row_is_refused_without_the_metadata_too(shop, site):
    site.answer_next(Response(429), lambda request: "metadata" in request.path)
    assert "types" in put(shop, CATEGORIES, Name="New", PageSize="many").cause


@pytest.mark.parametrize("verb", ["update", "create"])
def test_a_batch_names_the_permission_that_it_lacks(shop, site, verb):
    ids = [product(site, f"P{n}") for n in range(5)]
    site.quirks.missing_permissions = {f"catalog.product.{verb}"}
    if verb == "update":
        outcomes = shop.write(PRICES, [Write({"product": id_, "amount": D(20)}) for id_ in ids])
    else:
        outcomes = shop.write(PRODUCTS, [Write({"Sku": f"N{id_}", "Name": "New"}) for id_ in ids])
    assert all(isinstance(outcome, Unsent) and f"catalog.product.{verb}" in outcome.cause for outcome in outcomes)
    assert len([request for request in site.requests if request.method != "GET"]) == 2


def test_a_row_that_has_just_vanished_counts_as_deleted(shop, site):
    product(site, "TEA")
    rows = read(shop, PRODUCTS)
    site.delete_product("TEA")
    assert [type(outcome) for outcome in shop.delete(PRODUCTS, rows)] == [Done]
    site.answer_next(Response.json({"statusCode": "NotFound"}, 404), lambda _: True, times=2)  # an unknown route
    assert "`url`" in shop.delete(PRODUCTS, rows)[0].cause
    with pytest.raises(BadReply):
        read(shop, PRODUCTS)

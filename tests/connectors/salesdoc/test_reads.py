"""Reading lists, and looking rows up."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from syncd.connectors import http
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.outcomes import Done, Outdated
from syncd.model.rows import Write
from tests.connectors.salesdoc.site import (
    BALANCE,
    CLIENT,
    ORDER,
    PRICE,
    PRODUCT,
    SERVERS,
    STOCK,
    client,
    order,
    product,
    read,
)


def fill(site, count):
    return [site.sim.add_product(f"P{n}", f"Product {n}").id for n in range(count)]


def ids(rows):
    return sorted(row.id for row in rows)


def ignore_filters(site, method):
    def serve(request):
        body = request.json()
        body["params"].pop("filter", None)
        return site.sim.run(replace(request, body=wire.dumps(body).encode()))

    site.sim.intercept(serve, site.calling(method), float("inf"))


@pytest.mark.parametrize("quirks", [{}, {"page_limit": 3}, {"row_order": "shuffled"}, {"unpaged": {"getProduct"}}])
def test_a_read_gives_each_row_once(site, quirks):
    site.sim.quirks = replace(site.sim.quirks, **quirks)
    made = fill(site, 11)
    assert ids(read(site.worker(page_limit=4), PRODUCT)) == sorted(made)


@pytest.mark.parametrize("quirks", [{}, {"unpaged": {"getStock", "getBalance"}}, *SERVERS[1:5]])
def test_replies_too_long_for_memory_give_the_same_rows_in_pages(site, quirks, monkeypatch):
    site.sim.quirks = replace(site.sim.quirks, **quirks)
    fill(site, 7)
    for n in range(7):
        site.sim.set_price(f"P{n}", n + 1)
        site.sim.set_stock(f"P{n}", n)
        site.sim.take_payment(site.sim.add_customer(f"C{n}").name, n + 1)
    worker, resources = site.worker(page_limit=3), (PRICE, STOCK, BALANCE)
    from_memory = [read(worker, resource) for resource in resources]
    monkeypatch.setattr(http, "_IN_MEMORY", 20)
    for resource, rows in zip(resources, from_memory, strict=True):
        assert [list(page.rows) for page in worker.read(resource)] == [rows[:3], rows[3:6], rows[6:]]
        assert worker.fetch(resource, [rows[5].id]) == [rows[5]]


@pytest.mark.parametrize("quirks", [{"empty_page": 2}, {"row_order": "shifting"}])
def test_a_read_that_stays_short_fails_after_giving_what_it_got(site, quirks):
    site.sim.quirks = replace(site.sim.quirks, **quirks)
    fill(site, 11)
    got = []
    with pytest.raises(BadReply, match="of 11 rows"):
        for page in site.worker(page_limit=4).read(PRODUCT):
            got += ids(page.rows)
    assert got and len(got) == len(set(got))


def test_a_deletion_during_a_read_hides_no_other_row(site):
    made = fill(site, 9)
    pages = site.worker(page_limit=4).read(PRODUCT)
    got = ids(next(pages).rows)
    site.sim.delete_product("P0")
    assert sorted(got + [row.id for page in pages for row in page.rows]) == sorted(made)


@pytest.mark.parametrize("deleted", [False, True])
def test_another_worker_goes_on_from_a_bookmark(site, deleted):
    made = fill(site, 11)
    first = next(site.worker(page_limit=4).read(PRODUCT))
    if deleted:
        site.sim.delete_product("P0")
    rest = list(site.worker(page_limit=4).read(PRODUCT, bookmark=wire.loads(wire.dumps(first.bookmark))))
    assert {row.id for page in (first, *rest) for row in page.rows} == set(made)
    assert deleted or sum(len(page.rows) for page in rest) == 7
    assert (rest[-1].bookmark, rest[-1].cursor) == (None, None)


def test_a_poll_gives_what_changed_and_no_bookmark(site):
    site.sim.skew = timedelta(days=-9)
    for name in "ABCD":
        site.sim.add_customer(name)
    site.sim.skew = timedelta()
    worker = site.worker(page_limit=1)
    cursor = list(worker.read(CLIENT))[-1].cursor
    assert read(worker, CLIENT, cursor) == []
    for name in "BC":
        site.sim.edit_customer(name, phone="1")
    pages = list(worker.read(CLIENT, cursor))
    assert [(page.rows[0].data["name"], page.bookmark) for page in pages] == [("B", None), ("C", None)]


def test_no_order_is_hidden_except_by_since(site):
    site.stock_the_shop()
    left = site.sim.add_agent("Left")
    shipped, coded, orphan, old = (
        site.sim.place_order("Corner shop", {"TEA": 1}, agent=agent).id for agent in ("d0_3", "d0_3", left, "d0_3")
    )
    site.sim.set_order_status(shipped, "shipped")
    site.sim.set_native("order", coded, code_1C="1C-7")
    site.sim.set_agent_active(left, False)
    site.sim.set_native("order", old, dateCreate="2020-01-01 10:00:00")
    worker, recent = site.worker(), replace(ORDER, since=datetime.now(UTC).date() - timedelta(days=3))
    (page,) = worker.read(recent)
    assert ids(page.rows) == ids(read(worker, recent, page.cursor)) == sorted([shipped, coded, orphan])
    for id in (shipped, coded, orphan, old):
        assert ids(worker.fetch(recent, [id])) == [id]


@pytest.mark.parametrize(("wanted", "requests"), [(1, 1), (3, 4), (20, 5)])
def test_fetch_takes_the_cheaper_way(site, wanted, requests):
    made = [site.sim.add_customer(f"Shop {n}").id for n in range(20)]
    assert ids(site.worker(page_limit=5).fetch(CLIENT, made[-wanted:])) == sorted(made[-wanted:])
    assert len(site.sent("getClient")) == requests


def test_fetch_survives_ignored_filters(site):
    products, clients = fill(site, 9), [site.sim.add_customer(f"Shop {n}").id for n in range(9)]
    ignore_filters(site, "getProduct")
    ignore_filters(site, "getClient")
    worker = site.worker(page_limit=4)
    assert ids(worker.fetch(PRODUCT, [products[-1], "gone"])) == products[-1:]
    assert ids(worker.fetch(CLIENT, [clients[-1], "gone"])) == clients[-1:]


@pytest.mark.parametrize("ignore_period", [False, True])
def test_find_catches_newcomers_without_reading_the_list_for_each_batch(site, ignore_period):
    site.sim.quirks.ignore_period = ignore_period
    fill(site, 30)
    worker = site.worker(page_limit=5)
    read(worker, PRODUCT)
    newcomer = site.sim.add_product("NEW", "Typed in by a clerk")
    assert worker.find(PRODUCT, [product("A")]) == []
    worker.write(PRODUCT, [product("A")])
    site.sim.requests.clear()
    assert ids(worker.find(PRODUCT, [product("NEW")])) == [newcomer.id]
    assert len(site.sim.requests) == 3


def test_find_costs_one_request_while_only_we_add_clients(site):
    for n in range(12):
        site.sim.add_customer(f"Shop {n}")
    worker = site.worker(page_limit=5)
    read(worker, CLIENT)
    worker.write(CLIENT, [client("A")])
    site.sim.requests.clear()
    creates = [client(code, inn=f"IT0123456789{n}") for n, code in enumerate("BCD")]
    assert worker.find(CLIENT, creates) == []
    assert len(site.sim.requests) == 1
    newcomer = site.sim.add_customer("New", vat="01234567891")
    assert ids(worker.find(CLIENT, creates)) == [newcomer.id]


@pytest.mark.parametrize("count", [1, 5])
def test_orders_whose_reply_was_lost_are_found(site, count):
    shop, tea = site.stock_the_shop()
    worker = site.worker(page_limit=2)
    read(worker, ORDER)
    creates = [order(f"SY3AB-{n}", shop, tea) for n in range(count)]
    site.sim.lose_next_reply()
    worker.write(ORDER, creates)
    found = site.worker(page_limit=2).find(ORDER, [replace(create, tried=True) for create in creates])
    assert sorted(row.ids["code_1C"] for row in found) == [create.reference for create in creates]


def test_an_edit_made_while_earlier_updates_go_is_not_overwritten(site):
    worker = site.worker(batch_limit=2)
    rows = worker.fetch(PRODUCT, fill(site, 4))
    site.sim.edit_product("P3", barcode="123")
    outcomes = worker.write(PRODUCT, [Write({"name": "New"}, row) for row in rows])
    assert [type(outcome) for outcome in outcomes] == [Done, Done, Done, Outdated]
    assert site.sim.product("P3").barcode == "123"


@pytest.mark.parametrize("deleted", [False, True])
def test_a_worker_goes_on_with_its_own_read_without_asking_for_a_page_again(site, deleted):
    made, worker = fill(site, 11), site.worker(page_limit=4)
    first = next(worker.read(PRODUCT))
    if deleted:
        site.sim.delete_product("P0")
    rest = list(worker.read(PRODUCT, bookmark=wire.loads(wire.dumps(first.bookmark))))
    assert {row.id for page in (first, *rest) for row in page.rows} == set(made)
    assert deleted or len(site.sent("getProduct")) == 3

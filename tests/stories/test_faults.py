"""What goes wrong for people who run such syncs, in each system where it can."""

import json
import threading
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from syncd.engine import once
from syncd.sandbox.infoapi import functions
from syncd.store import checkpoints
from tests.connectors.shortcuts import skip_sockets
from tests.world import unpaced

EVERYONE = ["erp", "field", "shop", "books"]
TEA = "TEA-250"


@pytest.fixture
def world(world, monkeypatch):
    skip_sockets(monkeypatch)
    return world


def partner_of(name):
    return "books" if name == "field" else "field"


def names(system):
    return {product.sku: product.name for product in system.products}


def last_sweeps(world):
    """SalesDoc cannot be asked for the products that changed, so there each poll is a sweep."""
    with world.database.autocommit() as sql:
        return [checkpoints.load(sql, name, "product").swept_at for name in world.simulators if name != "field"]


def set_clocks(world, moment):
    for system in world.simulators.values():
        system.clock = lambda: moment


def outlast_settle(world):
    world.wait(minutes=6)
    with world.database.autocommit() as sql:  # the place that a call kept is freed by the database's own clock
        sql.run("delete from shared where name like 'slot %'")


def sell_from_field(world, target):
    world.flows = {
        "product": {"from": target, "to": "field"},
        "customer": {"between": [target, "field"]},
        "order": {"from": "field", "to": target, "since": "2020-01-01"},
    }
    erp = getattr(world, target)
    erp.add_product(TEA, "Green tea")
    erp.add_customer("Alfa Srl", email="alfa@shop.example")
    return erp


@pytest.mark.parametrize("target", EVERYONE)
def test_an_order_that_commits_after_a_real_timeout_exists_once(paced_world, target, monkeypatch):
    world = paced_world
    unpaced(monkeypatch)
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    source = "shop" if target == "field" else "field"
    world.flows = {"order": {"from": source, "to": target, "since": "2020-01-01"}}
    seller, erp = getattr(world, source), getattr(world, target)
    for system in (seller, erp):
        system.add_product(TEA, "Green tea")
        system.add_customer("Alfa Srl", email="alfa@shop.example", phone="+390200000001", vat="100000008")
    world.settings[target] |= {"timeout": "500ms"}
    if target == "field":
        world.settings[target]["agent_id"] = erp.add_agent("Ada")
        erp.set_stock(TEA, 9)
    seller.place_order("Alfa Srl", {TEA: 2}, {TEA: 5})
    sent, given_up, committed = (threading.Event() for _ in range(3))

    def slowly(request):
        sent.set()
        given_up.wait(60)
        erp.run(request)
        committed.set()

    def is_order(request):
        text = request.path.encode() + request.body
        return erp.is_write(request) and any(w in text for w in (b"ordini", b"setOrder", b"/Orders", b"PORUDZBINE"))

    erp.intercept(slowly, is_order)
    for _ in range(9):  # on a busy machine, a call before the order may time out too
        if not sent.is_set():
            outlast_settle(world)
            assert not world.sync()
    assert not erp.orders
    given_up.set()
    assert committed.wait(10), world.problems
    del world.settings[target]["timeout"]
    outlast_settle(world)
    assert world.sync(), world.problems
    assert [order.lines for order in erp.orders] == [{TEA: 2}]


@pytest.mark.parametrize("name", EVERYONE)
def test_260_records_with_one_stamp_all_arrive_by_a_poll_in_pages_of_100(world, name):
    world.flows = {"product": {"from": name, "to": partner_of(name)}}
    source, target = getattr(world, name), getattr(world, partner_of(name))
    if name == "books":
        world.edit_mapping("infoapi", "page_size:        1000", "page_size: 100")
    else:
        setattr(source.quirks, {"erp": "page_cap", "field": "page_limit", "shop": "max_top"}[name], 100)
    set_clocks(world, datetime.now(UTC).replace(microsecond=0))
    source.add_product(TEA, "Green tea")
    assert world.sync()
    swept = last_sweeps(world)
    for number in range(260):
        source.add_product(f"P-{number}", f"Product {number}")
    assert world.sync()
    assert names(target) == names(source)
    assert last_sweeps(world) == swept


def cut_lists(world, name, keep, monkeypatch):
    """Every list of products keeps its status and any total, but no more than `keep` of its rows."""
    system, tables = world.simulators[name], functions._tables

    def cut(request):
        response = system.run(request)
        body = json.loads(response.body or "{}")
        for holder, key in ((body, "dati"), (body, "value"), (body.get("result") or {}, "product")):
            if key in holder:
                holder[key] = holder[key][:keep]
        return replace(response, body=json.dumps(body).encode()) if response.status == 200 else response

    if name == "books":  # its replies are signed
        monkeypatch.setattr(functions, "_tables", lambda call, keys, books: tables(call, keys[:keep], books))
    else:
        about = ("/articoli", "/Products")
        system.intercept(cut, lambda r: any(w in r.path for w in about) or b'"getProduct"' in r.body, float("inf"))


@pytest.mark.parametrize("name", EVERYONE)
def test_short_and_empty_lists_and_searches_deactivate_nothing(world, name, monkeypatch):
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    world.flows = {"product": {"between": [name, partner_of(name)], "deletes": "delete"}}
    for number in range(4):
        getattr(world, name).add_product(f"P-{number}", f"Product {number}")
    assert world.sync()
    writes = world.writes
    for keep in (1, 0):
        with monkeypatch.context() as patch:
            cut_lists(world, name, keep, patch)
            world.sync(full=True)
        world.simulators[name].heal()
    assert world.sync(full=True)
    assert world.writes == writes


def test_an_edit_arrives_by_a_poll_whatever_the_servers_clock_shows(world):
    now, october = datetime.now(UTC), datetime(2025, 10, 26, 1, tzinfo=UTC)
    minute = timedelta(minutes=1)
    polls_and_edits = {
        "the hour that repeats": (october - 10 * minute, october + 5 * minute),
        "a slow clock": (now - 9 * minute, now - 9 * minute),
        "a fast clock": (now + 9 * minute, now + 9 * minute),
    }
    world.flows = {"product": {"between": EVERYONE}}
    world.write_config()
    set_clocks(world, october - timedelta(days=3))
    for name, system in world.simulators.items():
        system.add_product(name.upper(), "New")
    assert world.sync()
    swept = last_sweeps(world)
    for case, (polled, edited) in polls_and_edits.items():
        set_clocks(world, polled)
        assert world.sync()
        set_clocks(world, edited)
        for name, system in world.simulators.items():
            system.edit_product(name.upper(), name=case)
        assert world.sync()
        assert {name for system in world.simulators.values() for name in names(system).values()} == {case}
    assert last_sweeps(world) == swept


def test_an_edit_arrives_by_a_poll_from_a_server_that_filters_by_whole_days(world):
    world.flows = {"customer": {"from": "field", "to": "erp"}}
    world.write_config()
    midnight = datetime.now(ZoneInfo("Asia/Tashkent")).replace(hour=0, minute=0)
    set_clocks(world, midnight - timedelta(days=5))
    world.field.add_customer("Alfa")
    assert world.sync()
    with world.database.autocommit() as sql:
        swept = checkpoints.load(sql, "field", "customer").swept_at
        for minutes in (-15, -5, 5, 15):
            set_clocks(world, midnight + timedelta(minutes=minutes))
            world.field.edit_customer("Alfa", street=f"Street {minutes}")
            assert world.sync()
            assert world.erp.customer("Alfa").street == f"Street {minutes}"
        assert checkpoints.load(sql, "field", "customer").swept_at == swept


def test_case_and_padding_make_no_second_product_but_leading_zeros_do(world):
    world.flows = {"product": {"between": EVERYONE}}
    for name, sku in {"erp": "TEA", "field": "tea", "shop": " Tea ", "books": "TEA  "}.items():
        getattr(world, name).add_product(sku, "Green tea")
    world.erp.add_product("007", "Bond")
    world.field.add_product("7", "Seven")
    world.books.add_product("07", "Oh seven")
    world.settle()
    for system in world.simulators.values():
        found = sorted((product.sku.strip().upper(), product.name) for product in system.products)
        assert found == [("007", "Bond"), ("07", "Oh seven"), ("7", "Seven"), ("TEA", "Green tea")]


def test_skus_that_mexal_would_fold_and_records_without_one_are_listed_and_overwrite_nothing(world):
    world.flows = {"product": {"between": ["erp", "shop"]}}
    world.shop.quirks.case_sensitive = True
    given = [("ab-1", "Lower"), ("AB-1", "Upper"), ("maß", "Sharp"), ("MASS", "Double"), ("", "One"), ("", "Two")]
    for number, (sku, name) in enumerate([*given, (TEA, "Green tea")]):
        world.shop.set_native("Products", world.shop.add_product(f"P-{number}", name).id, Sku=sku or None)
    assert not world.sync()
    arrived = set(names(world.erp).values())
    assert "Green tea" in arrived
    assert not arrived & {"One", "Two"}
    assert len(world.problems) == 7 - len(arrived)
    world.assert_at_rest()
    assert not world.shop.writes
    assert not [request for request in world.erp.writes if request.method == "PUT"]


@pytest.mark.parametrize("target", ["erp", "shop", "books"])
def test_order_3_of_50_waits_alone_for_its_product(world, target):
    erp = sell_from_field(world, target)
    assert world.sync()
    world.field.add_product("NEW-1", "Novelty")
    for number in range(1, 51):
        sku = "NEW-1" if number == 3 else TEA
        world.field.place_order("Alfa Srl", {sku: number}, {sku: 5})
    assert not world.sync()
    assert len(erp.orders) == 49
    assert ["NEW-1" in problem.cause for problem in world.problems] == [True]
    erp.add_product("NEW-1", "Novelty")
    assert world.sync()
    assert sorted(sum(order.lines.values()) for order in erp.orders) == list(range(1, 51))


class Died(BaseException):
    pass


@pytest.mark.parametrize("name", EVERYONE)
def test_a_record_that_kills_its_worker_is_parked_and_its_batch_arrives(world, name, monkeypatch):
    world.flows = {"product": {"from": partner_of(name), "to": name}}
    for sku in ("A", "POISON", "Z"):
        getattr(world, partner_of(name)).add_product(sku, sku)
    connector, deaths = world.engine().setup.systems[name].connector, []
    write = connector.write

    def dying(self, resource, writes):
        for at, one in enumerate(writes):
            if "POISON" in one.data.values():
                deaths.append(write(self, resource, writes[:at]) if at else [])
                raise Died
        return write(self, resource, writes)

    monkeypatch.setattr(connector, "write", dying)
    world.settings[name]["settle"] = "0s"
    monkeypatch.setattr(once, "LONGEST_WAIT", 0)
    with closing(world.engine()) as engine:
        engine.stop = lambda: None  # it stands for each next worker too
        for _ in range(14):  # each death is noticed in one round, and the write is given up in the next
            with suppress(Died):
                once.sync_once(engine)
            world.wait(minutes=1)
    assert sorted(product.sku for product in world.simulators[name].products) == ["A", "Z"]
    assert [(problem.key, "worker died" in problem.cause) for problem in world.problems] == [("POISON", True)]
    assert len(deaths) == 5

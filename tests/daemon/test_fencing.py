"""Real processes that lose Postgres while they write orders to a shop, which would take the same order twice."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import psutil
import pytest

from syncd.connectors import fence
from syncd.daemon.supervisor import STOP_SECONDS
from tests.daemon.site import OUR_VARIABLES, eventually, processes_in
from tests.relay import end_sessions

ORDERS = 100


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": ["erp", "shop"]},
        "customer": {"between": ["erp", "shop"]},
        "order": {"from": "erp", "to": "shop", "since": "2020-01-01"},
    }
    world.erp.add_product("TEA", "Green tea")
    world.erp.add_customer("Alfa Srl", email="alfa@shop.example")
    world.settle()
    for quantity in range(1, ORDERS + 1):
        world.erp.place_order("Alfa Srl", {"TEA": quantity}, {"TEA": 10})
    world.settings["shop"]["settle"] = "1s"
    world.write_config()
    return world


@contextmanager
def syncing(world):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(OUR_VARIABLES)}
    environment["DATABASE_URL"] = world.database_url
    command = [sys.executable, "-m", "syncd", "sync"]
    with subprocess.Popen(command, cwd=world.folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def at_a_write(shop, deed):
    """Returns the event that the deed has been done, while the shop held the tenth write."""
    done = threading.Event()

    def serve(request):
        deed()
        done.set()
        return shop.run(request)

    shop.intercept(shop.run, times=9)
    shop.intercept(serve)
    return done


def assert_each_arrives_once(world):
    eventually(world.sync)
    assert sorted(order.lines["TEA"] for order in world.shop.orders) == list(range(1, ORDERS + 1))


@pytest.mark.slow
def test_a_worker_whose_sessions_end_sends_no_order_that_another_sends_too(world):
    def take_long(request):
        time.sleep(0.4)
        return world.shop.run(request)

    ended = at_a_write(world.shop, lambda: end_sessions(world.database_url))
    world.shop.intercept(take_long, times=float("inf"))
    with syncing(world) as first:
        assert ended.wait(90)
        eventually(world.sync)
        first.wait()
    assert_each_arrives_once(world)


@pytest.mark.slow
def test_a_frozen_worker_that_wakes_up_after_its_work_was_taken_over_sends_nothing(world):
    with syncing(world) as frozen:
        assert at_a_write(world.shop, lambda: frozen.send_signal(signal.SIGSTOP)).wait(90)
        end_sessions(world.database_url)
        assert_each_arrives_once(world)
        writes = world.writes
        frozen.send_signal(signal.SIGCONT)
        frozen.wait()
    assert world.writes == writes
    assert_each_arrives_once(world)


def test_a_permit_that_has_grown_old_is_asked_for_again(monkeypatch):
    clock, answers = [100.0], [True, False]
    monkeypatch.setattr(fence.time, "clock_gettime", lambda _: clock[0])
    with fence.guarding(lambda: answers.pop(0), "a shop"):
        fence.Permit("another shop")
        permit = fence.Permit("a shop")
        permit.renew()
        clock[0] += fence.GRACE.total_seconds()
        with pytest.raises(fence.LockLost):
            permit.renew()
    permit.renew()
    assert answers == []


@pytest.mark.slow
def test_the_daemon_says_where_it_listens_and_stops_though_postgres_is_frozen(site):
    daemon = site.start("run", "--concurrency", "2")
    eventually(daemon.started)
    assert daemon.url("http") in site.run("status").stdout
    [keeper] = [child for child in psutil.Process(daemon.process.pid).children() if "postgres" in child.cmdline()]
    for process in keeper.children(recursive=True):
        process.suspend()
    eventually(lambda: daemon.events("database.away"))
    daemon.process.terminate()
    assert daemon.process.wait(3 * STOP_SECONDS) == 0
    assert not processes_in(site.folder)

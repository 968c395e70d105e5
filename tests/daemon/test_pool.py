"""The pool grows for systems that hang, and shrinks at rest."""

import os
import signal

import psutil
import pytest

from syncd.daemon.pool import FEWEST, BackgroundWork
from tests.daemon.site import eventually
from tests.daemon.test_faults import hang


def pool_of(daemon):
    [worker] = [child for child in psutil.Process(daemon.process.pid).children() if "worker" in child.cmdline()]
    return worker.children()


@pytest.mark.slow
def test_a_system_is_read_while_every_lane_of_two_others_hangs_and_the_pool_then_shrinks(site):
    site.configure(names=["erp", "field"])
    site.erp.add_product("TEA", "Green tea")
    daemon = site.start("run")
    eventually(lambda: daemon.started() and site.field.products)
    site.configure()
    eventually(lambda: site.shop.products)

    releases = [hang(system, lambda _: True, float("inf"))[1] for system in (site.field, site.shop)]
    eventually(lambda: len(pool_of(daemon)) > FEWEST and site.field.in_flight and site.shop.in_flight)
    for _ in range(3):
        before = len(site.erp.requests)
        eventually(lambda before=before: len(site.erp.requests) > before + 3)
    site.erp.edit_product("TEA", name="Black tea")
    eventually(lambda: "Black tea" in site.run("explain", "product", "TEA").stdout)
    assert site.field.product("TEA").name == "Green tea"
    releases.append(hang(site.erp, lambda _: True, float("inf"))[1])
    eventually(lambda: len(pool_of(daemon)) > 6)  # six lanes hang, and beat's tasks still get a process
    assert site.run("health").returncode == 0

    for release in releases:
        release.set()
    eventually(lambda: site.field.product("TEA").name == site.shop.product("TEA").name == "Black tea")
    site.configure(poll="1h")
    eventually(lambda: len(pool_of(daemon)) == FEWEST)
    site.erp.edit_product("TEA", name="White tea")
    site.configure()
    eventually(lambda: site.shop.product("TEA").name == "White tea")
    assert [event for event in daemon.events() if "logger" in event or event["event"] == "task.failed"] == []


def test_work_in_the_background_is_seen_from_outside_until_its_process_dies():
    background, (reader, writer) = BackgroundWork(), os.pipe()
    assert not background.is_under_way()
    if not (pid := os.fork()):
        background.begin()
        os.write(writer, b".")
        signal.pause()
    os.read(reader, 1)
    was_under_way = background.is_under_way()
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
    assert (was_under_way, background.is_under_way()) == (True, False)

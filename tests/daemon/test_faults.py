"""Real daemons in trouble. A start takes seconds, so each test tells several stories in a row."""

import shutil
import threading

import pytest

from tests.daemon.clerks import Clerks
from tests.daemon.killer import FAIL_OVER, POOL, Killer
from tests.daemon.site import eventually, processes_in
from tests.daemon.window import Window


def assert_at_rest(site, clerks):
    eventually(clerks.are_content)
    before = site.writes
    result = site.run("sync", "--full")
    assert result.returncode == 0, result.stdout
    assert (site.writes, clerks.faults()) == (before, [])


def hang(system, when=None, times=1):
    """Returns the events that a request is being held, and that lets it go."""
    holding, release = threading.Event(), threading.Event()

    def serve(request):
        holding.set()
        release.wait(90)
        return system.run(request)

    system.intercept(serve, when, times)
    return holding, release


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_when_any_process_is_killed_in_mid_write(site):
    clerks = Clerks(site)
    Window(site.field, clerks)  # they edit while syncd writes
    clerks.add_customer("erp")
    daemon = site.start("run", "--concurrency", "3")
    eventually(lambda: daemon.started() and clerks.are_content())
    killer = Killer(site, daemon)

    for victims in ([POOL], [FAIL_OVER], ["postgres", "valkey"], ["worker", "beat", "flower"]):
        clerks.work_everywhere()
        killer.kill(*victims)

    assert_at_rest(site, clerks)
    assert (killer.in_writes, len(site.erp.orders)) == (4, 8)
    eventually(daemon.tasks)
    assert {event["part"] for event in daemon.events("part.died")} == {"worker", "beat", "flower"}
    assert [event for event in daemon.events() if "exception" in event] == []
    daemon.process.kill()
    eventually(lambda: not processes_in(site.folder))


@pytest.mark.slow
def test_two_daemons_share_limits_pass_a_hung_system_stop_in_mid_write_and_need_no_old_database(site):
    clerks = Clerks(site)
    site.erp.latency = 0.03
    for system in ["shop"] * 20 + ["field", "erp"]:
        clerks.add_customer(system)
    daemons = [site.start("run", "--concurrency", "2") for _ in range(2)]
    eventually(lambda: all(daemon.started() for daemon in daemons) and clerks.are_content())
    clerks.order("field")
    eventually(clerks.are_content)

    holding, release = hang(site.field, when=lambda _: True, times=float("inf"))
    assert holding.wait(90)
    clerks.order("shop")
    clerks.add_customer("erp")
    eventually(lambda: len(site.erp.orders) == 2 and len(site.shop.customers) == len(clerks.customers))
    assert len(site.field.customers) == len(clerks.customers) - 1
    release.set()
    eventually(clerks.are_content)

    holding, release = hang(site.erp)
    clerks.order("field")
    assert holding.wait(90)
    for daemon in daemons:
        daemon.process.terminate()
    eventually(lambda: all(daemon.events("daemon.stopping") for daemon in daemons))
    release.set()
    assert [daemon.process.wait() for daemon in daemons] == [0, 0]
    events = [event for daemon in daemons for event in daemon.events()]
    assert sum(e["count"] for e in events if (e["event"], e.get("entity")) == ("write.created", "order")) == 3
    assert "part.killed" not in [event["event"] for event in events]
    assert clerks.faults() == []
    assert 1 < site.erp.peak_in_flight <= 5
    assert site.field.logins == 1

    for order in site.erp.orders[:2]:
        site.erp.deliver(order.id)
    site.erp.invoice(site.erp.orders[0].id)
    shutil.rmtree(site.folder / ".syncd")
    clerks.order("shop")
    site.start("run", "--concurrency", "2")
    eventually(lambda: clerks.are_content() and site.run("status").returncode == 0)
    assert_at_rest(site, clerks)
    assert [order.status for order in site.erp.orders] == ["delivered"] * 2 + ["new"] * 2

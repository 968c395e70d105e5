"""Settings, the shared token and the limits."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from syncd.connectors.salesdoc.api.session import refuse_out_of_hours
from syncd.model.errors import LockedOut, NotSent
from syncd.model.outcomes import Done, Unsent
from syncd.model.rows import Write
from syncd.sandbox.wire import Response
from tests.connectors.salesdoc.site import CLIENT, UNIT, client, kinds, open_site, read


@pytest.fixture
def site(make_gate):
    with open_site(make_gate) as site:
        yield site


def unit(code):
    return Write({"code_1C": code, "short": code}, reference=code)


@pytest.mark.parametrize("tail", ["", "/", "/api/v2", "/api/v2/"])
def test_every_spelling_of_the_address_is_one_account(site, tail):
    worker = site.worker(url=site.server.url + tail)
    assert worker.check() == []
    assert worker.settings.account == site.settings().account


def test_check_lists_the_choices_for_each_wrong_id(site):
    left = site.sim.add_agent("Left", active=False)
    warehouse, price_type, agent = site.worker(warehouse_id="x", price_type_id="d0_1", agent_id=left).check()
    assert "d0_1 (Main warehouse)" in warehouse
    assert "purchase" in price_type and price_type.endswith("Use one of: d0_2 (Retail).")
    assert "inactive" in agent
    assert site.sim.writes == []


def test_a_branch_keeps_its_own_clients(site):
    site.sim.quirks.filials = {"NORTH": "F1", "SOUTH": "F2"}
    (done,) = site.worker(filial="SOUTH").write(CLIENT, [client("A")])
    assert done.ids["CS_id"] == f"F2-{done.id}"
    assert read(site.worker(filial="NORTH"), CLIENT) == []


def test_a_wrong_branch_is_named_by_check_and_parks_no_row(site):
    site.sim.quirks.filials = {"NORTH": "F1"}
    worker = site.worker(filial="WEST")
    assert "NORTH" in worker.check()[0]
    assert kinds(worker.write(CLIENT, [client("A"), client("B")])) == [Unsent, Unsent]


@pytest.mark.parametrize("http_401", [False, True])
def test_workers_share_one_login_and_one_renewal(site, http_401):
    site.sim.quirks.http_401 = http_401
    workers = [site.worker() for _ in range(4)]
    for logins in (1, 2):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda worker: read(worker, UNIT), workers))
        read(site.worker(), UNIT)
        assert site.sim.logins == logins
        site.sim.log_in_elsewhere()


def test_a_refused_password_is_tried_once(site):
    for _ in range(2):
        with pytest.raises(LockedOut) as refusal:
            site.worker(password="wrong-one").check()
        assert "wrong-one" not in str(refusal.value)
    assert site.sim.failed_logins == 1


def test_the_proxy_turning_us_away_locks_nothing(site):
    site.sim.answer_next(Response.html(403, "Forbidden"), site.calling("login"))
    with pytest.raises(NotSent, match="proxy"):
        site.worker().check()
    assert site.worker().check() == []


def test_a_lost_login_leaves_the_write_unsent(site):
    site.sim.lose_next_reply(site.calling("login"))
    assert kinds(site.worker().write(UNIT, [unit("KG")])) == [Unsent]


def test_a_token_war_does_not_spin(site):
    def rival(request):
        site.sim.log_in_elsewhere()
        return site.sim.run(request)

    site.sim.intercept(rival, site.calling("getUnit"), float("inf"))
    worker = site.worker()
    for _ in range(7):
        with pytest.raises(NotSent, match="user of its own"):
            read(worker, UNIT)
    assert site.sim.logins <= 10


def test_an_error_that_repeats_the_request_shows_no_secret(site):
    worker = site.worker()
    worker.check()
    site.sim.answer_next(Response.json({"status": False, "error": f"hunter2 {site.sim.account.token}"}))
    (outcome,) = worker.write(UNIT, [unit("KG")])
    assert "(*** ***)" in outcome.cause


def test_workers_together_stay_under_the_write_rate(site):
    workers = [site.worker() for _ in range(6)]
    with ThreadPoolExecutor(6) as pool:
        outcomes = list(pool.map(lambda n: workers[n].write(UNIT, [unit(f"U{n}")])[0], range(6)))
    assert kinds(outcomes) == [Done] * 6
    assert site.sim.throttled == 0


@pytest.mark.parametrize("inside_200", [False, True])
def test_a_short_rate_limit_is_waited_out(site, inside_200):
    site.sim.quirks.write_rate = 1
    site.sim.quirks.throttle_inside_200 = inside_200
    assert kinds(site.worker(batch_limit=1).write(UNIT, [unit("A"), unit("B")])) == [Done, Done]


def test_a_long_rate_limit_holds_back_every_worker(site):
    site.sim.answer_next(Response(429, headers={"Retry-After": "600"}))
    assert site.worker().write(UNIT, [unit("A")])[0].retry_after == 600
    assert kinds(site.worker().write(UNIT, [unit("A")])) == [Unsent]
    assert len(site.sim.writes) == 1


def test_a_disabled_method_parks_no_row(site):
    site.sim.quirks.disabled_methods = {"setUnit"}
    (outcome,) = site.worker().write(UNIT, [unit("KG")])
    assert isinstance(outcome, Unsent) and "disabled" in outcome.cause


def test_a_night_method_waits_for_the_night():
    refuse_out_of_hours("getStoreLog", datetime(2031, 3, 1, 6, 59, tzinfo=UTC))
    with pytest.raises(NotSent) as refusal:
        refuse_out_of_hours("getStoreLog", datetime(2031, 3, 1, 19, 0, tzinfo=UTC))
    assert refusal.value.retry_after == 3600

"""What the office is told, and when. The stories look and deliver by hand, on a clock that they move."""

import json
import math
from datetime import UTC, datetime, timedelta

import pytest
from structlog.testing import capture_logs

from syncd.daemon.alerts.delivery import Courier
from syncd.daemon.alerts.watcher import look
from syncd.daemon.events import events_of
from syncd.setup.loading import load_setup
from syncd.store import outbox, shared
from tests.daemon.recipients import Webhook
from tests.daemon.site import eventually
from tests.stories.terminal import command
from tests.stories.test_audit import unstamped

pytestmark = pytest.mark.slow

TEA, ALFA, CONSOLE = "TEA-250", "Alfa Srl", "https://office.example/syncd"


class Office:
    """Each look is that of a new daemon, so only the database can remember."""

    def __init__(self, world):
        self.world = world
        self.hook = world.enter_context(Webhook())
        self.settings = {"to": [self.hook.url], "console_url": f"{CONSOLE}/"}
        self.trouble_with_files = None
        self.silent = ()
        self.log = []

    @property
    def setup(self):
        path = self.world.write_config()
        path.write_text(json.dumps({**json.loads(path.read_text()), "alerts": self.settings}))
        return load_setup(path)

    def look(self, running_for=timedelta(hours=1), **wait):
        self.world.wait(**wait)
        with self.world.database.autocommit() as sql:
            sql.run("delete from shared where owner = 'pulse'")
            for part in {"beat", "worker", "files"}.difference(self.silent):
                shared.record_heartbeat(sql, part, self.trouble_with_files if part == "files" else None)
        with capture_logs() as log:
            look(self.setup, self.world.database, datetime.now(UTC) + self.world.ahead, running_for)
        self.log += log

    def deliver(self):
        config, courier = self.setup.config, Courier(self.world.database)
        courier.deliver(config.alerts.channels, config.network)
        return courier

    def hears(self, **wait):
        """Looks now and after the wait, and returns the new titles."""
        before = len(self.hook.taken)
        self.look()
        self.look(**wait)
        self.deliver().wait(90)
        return self.hook.titles[before:]

    @property
    def last(self):
        return self.hook.taken[-1]["message"]


@pytest.fixture
def office(world):
    world.flows = {
        "product": {"between": ["erp", "shop"]},
        "customer": {"between": ["erp", "shop"]},
        "order": {"from": "shop", "to": "erp", "since": "2020-01-01"},
    }
    world.erp.add_product(TEA, "Green tea")
    world.erp.add_customer(ALFA, email="alfa@shop.example")
    world.write_config()
    world.settings["erp"] |= {"payment_methods": {"prepayment": 1}, "currency": "EUR"}
    assert world.sync()
    return Office(world)


def buy(world, method="Payments.Prepayment", customer=ALFA, sku=TEA):
    id_ = world.shop.place_order(customer, {sku: 2}, {sku: 10}).id
    world.shop.set_native("Orders", id_, PaymentMethodSystemName=method)
    return id_


def parked(world, **what):
    """The ERP has no terms for this method."""
    return buy(world, "Payments.Invoice", **what)


def test_a_parked_order_is_told_once_with_its_details_and_again_when_it_has_arrived(world, office):
    number = parked(world)
    assert not world.sync()
    [problem] = world.problems
    assert office.hears(minutes=14) == []
    assert office.hears(minutes=2) == [f"order {number} is stuck"]
    label, link, cause = office.last.split("\n")
    assert label == f"order {number}, {ALFA}, 24.40 EUR"
    assert link.startswith(f"{CONSOLE}/links/")
    assert cause == f"In erp: {problem.cause}"

    world.retry()
    assert office.hears(hours=1) == []
    assert not world.sync()
    assert office.hears(days=1) == []
    assert f"stuck: {cause[:20]}" in command(world, "explain", "order", number)

    world.settings["erp"]["payment_methods"]["invoice"] = 1
    assert world.sync()
    assert office.hears(minutes=1) == [f"order {number} is no longer stuck"]
    assert label in office.last
    assert office.hears(days=1) == []


def test_without_channels_it_is_still_one_warning_and_one_event_and_a_later_channel_hears_of_it(world, office):
    settings, office.settings = office.settings, None
    number = parked(world)
    assert not world.sync()
    assert office.hears(minutes=16) == office.hears(minutes=16) == []
    office.settings = settings
    assert office.hears() == [f"order {number} is stuck"]

    [problem], [warning] = world.problems, office.log
    details = {"customer": ALFA, "amount": f"{problem.document.amount:.2f}", "cause": f"In erp: {problem.cause}"}
    about = {"system": "erp", "entity": "order", "key": number}
    assert warning == {"event": "document.stuck", "log_level": "warning", "kind": problem.kind, **about, **details}
    with world.database.autocommit() as sql:
        events = events_of(sql, office.setup, outbox.entries_after(sql, 0, 1000))
    [event] = [event for event in events if (event["kind"], event["action"]) == ("problem", "stuck")]
    assert about.items() <= event.items()
    assert event["details"] == {"reason": problem.kind, "since": event["details"]["since"], **details}


def test_an_order_that_is_mended_in_time_or_waits_for_its_money_is_no_news(world, office):
    world.settings["shop"]["wait_for_payment"] = "Payments.Prepayment"
    world.shop.add_product("JAM", "Fig jam")
    world.flows["product"] = {"from": "erp", "to": "shop"}
    unpaid = buy(world, sku="JAM")
    buy(world)
    mended = parked(world)
    assert not world.sync()
    assert office.hears(minutes=10) == []
    world.shop.cancel_order(mended)
    world.sync()
    assert office.hears(days=3) == []

    world.shop.pay(unpaid)
    assert not world.sync()
    assert office.hears(minutes=16) == [f"order {unpaid} is stuck"]
    assert "JAM" in office.last


def test_orders_that_do_not_arrive_are_one_short_message_though_they_came_in_turns(world, office):
    world.pause("erp")
    for _ in range(3):
        for _ in range(5):
            buy(world)
        assert not world.sync()
        office.look(seconds=10)
    world.wait(minutes=14, seconds=35)
    office.look(running_for=timedelta(seconds=1), minutes=0)
    assert office.hears(seconds=5) == []
    assert office.hears(seconds=30) == ["15 orders are stuck"]
    assert f"It has not reached erp. erp is paused.\n\nAnd 12 more.\n{CONSOLE}/inbox" in office.last
    assert len(office.last) < 400
    assert len(office.log) == 15

    world.resume("erp")
    assert world.sync()
    assert office.hears(minutes=1) == ["15 orders are no longer stuck"]


def test_a_daemon_that_was_down_gets_a_minute_to_deliver_before_it_calls_an_order_stuck(world, office):
    world.pause("erp")
    buy(world)
    assert not world.sync()
    office.look()
    world.resume("erp")
    office.look(running_for=timedelta(seconds=1), hours=8)
    assert world.sync()
    assert (office.hears(minutes=20), office.log) == ([], [])


def test_each_hold_is_told_at_once_and_when_it_is_decided(world, office):
    skus = [f"P-{number}" for number in range(30)]
    for sku in skus:
        world.erp.add_product(sku, f"Name {sku}")
    assert world.sync()
    for _ in range(2):
        for sku in skus:
            world.erp.edit_product(sku, active=False)
        assert not world.sync(full=True)
        assert office.hears() == ["a hold on erp/product waits for a decision"]
        assert world.holds["erp/product"] in office.last
        assert office.last.endswith(f"{CONSOLE}/holds")
        assert office.hears(hours=1) == []
        world.decide(approved=False)
        assert world.sync()
        assert office.hears(minutes=1) == ["the hold on erp/product is over"]


def test_an_order_that_a_clerk_has_typed_in_already_is_a_hold_and_later_stuck(world):
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_customer(ALFA, vat="00000000018")
    theirs, typed = (system.place_order(ALFA, {TEA: 2}, {TEA: 10}) for system in (world.field, world.erp))
    day = world.field.native("order", theirs.id)["dateCreate"][:10].replace("-", "")
    world.erp.set_native("documenti/ordini-clienti", typed.id, data_documento=day)
    office = Office(world)
    assert not world.sync()
    assert office.hears() == ["a hold on erp/order waits for a decision"]
    [title] = office.hears(minutes=16)
    assert title.endswith("is stuck")
    assert "It is part of a hold on erp" in office.last
    world.decide(approved=False)
    assert world.sync()
    assert office.hears(minutes=1) == ["the hold on erp/order is over", title.replace("is stuck", "is no longer stuck")]


def test_a_failing_system_is_told_after_a_while_and_a_lock_out_at_once(world, office):
    world.erp.drop_next_request(lambda _: True, times=math.inf)
    assert not world.sync()
    assert office.hears(minutes=10) == []
    assert office.hears(minutes=6) == ["erp is failing"]
    assert "closed the connection" in office.last
    world.pause("erp")
    assert office.hears(hours=1) == []

    world.resume("erp")
    world.erp.heal()
    password, world.erp.password = world.erp.password, "another"
    assert not world.sync()
    assert office.hears(minutes=1) == ["locked out of erp"]
    assert "syncd resume" in office.last
    world.erp.password = password
    world.resume("erp")
    assert world.sync()
    assert office.hears(minutes=1) == ["erp works again", "the lock-out of erp is over"]


def test_a_silent_worker_and_a_broken_file_are_told_but_not_a_typo_that_is_mended_at_once(office):
    office.trouble_with_files = "syncd.yaml:3:1: there is no section."
    assert office.hears(seconds=5) == []
    office.trouble_with_files = None
    assert office.hears(minutes=1) == []

    office.trouble_with_files, office.silent = "syncd.yaml:4:1: there is no section.", ["worker"]
    assert office.hears(minutes=1) == ["a file is broken"]
    assert office.trouble_with_files in office.last
    assert office.hears(minutes=15) == ["syncd itself is failing"]
    assert "worker has never given a sign of life" in office.last
    office.trouble_with_files, office.silent = None, ()
    assert office.hears(minutes=1) == ["the files are sound again", "syncd itself works again"]


def test_an_audits_finding_is_told_once_however_often_it_is_found(world, office):
    with world.database.autocommit() as sql:
        sql.run("""update link set seen = seen || '{"name": "Sencha"}' where system = 'erp' and entity = 'product'""")
    with unstamped(world.erp):
        world.erp.edit_product(TEA, name="Sencha")
    command(world, "audit", status=3)
    assert office.hears(minutes=1) == [f"the audit found a difference in product {TEA}"]
    assert "Sencha" in office.last
    command(world, "audit", status=3)
    assert office.hears(days=1) == []
    world.shop.edit_product(TEA, name="Sencha")
    world.sync(full=True)
    command(world, "audit")
    assert office.hears(minutes=1) == [f"the audit's finding on product {TEA} is cleared"]


def break_and_mend_files(office):
    for trouble in ("syncd.yaml:3:1: there is no section.", None):
        office.trouble_with_files = trouble
        office.look()
        office.look(minutes=1)
    return ["a file is broken", "the files are sound again"]


def test_a_channel_that_hangs_or_fails_holds_no_other_up_and_gets_its_messages_later(world, office):
    hanging, failing, corrected = (world.enter_context(Webhook()) for _ in range(3))
    hanging.answering.clear()
    failing.status = corrected.status = 500
    office.settings["to"] = [hanging.url, failing.url, office.hook.url, corrected.url]
    titles = break_and_mend_files(office)
    first = office.deliver()
    eventually(lambda: office.hook.titles == titles and hanging.paths)
    office.deliver().wait(90)
    assert (len(hanging.paths), failing.titles) == (1, [])

    hanging.answering.set()
    first.wait(90)
    failing.status = corrected.status = 200
    office.settings["to"][3] += "-corrected"
    for _ in range(2):
        office.deliver().wait(90)
    assert [hook.titles for hook in (hanging, failing, office.hook, corrected)] == [titles] * 4
    with world.database.autocommit() as sql:
        assert not sql.value("select count(*) from alert_message")


def test_a_channel_that_was_away_for_long_gets_the_latest_in_full_and_the_rest_as_a_list(office):
    titles = [title for _ in range(8) for title in break_and_mend_files(office)]
    assert office.hears() == ["6 alerts could not be sent in time", *titles[6:]]
    assert office.hook.taken[0]["message"].count(titles[0]) == 3


def test_a_restore_neither_repeats_an_alert_nor_loses_one_that_waits(world, office):
    number = parked(world)
    assert not world.sync()
    command(world, "backup", str(world.folder / "before.backup"))
    office.look()
    office.look(minutes=16)
    command(world, "restore", str(world.folder / "before.backup"))
    world.sync()
    assert office.hears(hours=1) == [f"order {number} is stuck"]

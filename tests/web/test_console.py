"""The office's work at the console. Each button is judged by what the systems show afterwards."""

from contextlib import ExitStack, closing
from datetime import timedelta

import pytest

from syncd.daemon.auditing import audit_if_due
from syncd.demo.systems import HOTEL, OIL
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why, sentence
from syncd.operations.office import inbox, remedies
from syncd.operations.office.overview import last_day, take_sample
from syncd.setup.loading import Job
from syncd.web.console import pages
from syncd.web.console.rendering import for_office
from tests.stories.terminal import command
from tests.web import morning
from tests.web.office import Screen, at_the_console
from tests.web.serving import heartbeat

TEA, BUYER = "TEA-250", "Caffè Centrale"


@pytest.fixture
def open_console(world):
    """To be called once the flows are set."""
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_customer(BUYER, vat="IT00000000018")
    with ExitStack() as stack:
        yield lambda: stack.enter_context(at_the_console(world))


def order(world, quantity=10, buyer=BUYER):
    return world.field.place_order(buyer, {TEA: quantity}, {TEA: 10}).id


def acted(world):
    return {(entry.event, entry.detail["by"]) for entry in world.journal if "by" in entry.detail}


def test_every_kind_of_problem_has_a_button():
    assert {kind for kind in ProblemKind if not remedies._BY_KIND[kind].buttons} == {ProblemKind.NOTICE}


def test_the_overview_says_that_all_is_well_only_when_it_is(world, open_console):
    office = open_console()
    assert "erp and field are yet to be read in full." in office.open("/").text
    world.sync()
    assert "All is well: every system is in agreement." in office.open("/").text
    assert "Nothing needs a person." in office.open("/inbox").text

    assert "erp is paused." in office.press(office.open("/"), "Pause erp").text
    order(world)
    world.sync()
    page = office.find("centrale", "Order")
    assert "It is on its way to erp." in page.text
    assert "erp is paused." in page.text and not world.erp.orders
    assert "All is well: 1 change is on the way." in office.press(office.open("/"), "Resume erp").text
    with world.database.autocommit() as sql:
        sql.run("update link set push_at = push_at - interval '1 hour'")
    assert "erp is behind." in office.open("/").text
    world.sync()
    assert len(world.erp.orders) == 1
    assert acted(world) == {("paused", "office"), ("resumed", "office")}

    world.erp.password = "changed"
    world.sync()
    assert "erp is failing." in office.open("/").text and "erp is failing" in office.open("/inbox").text
    heartbeat(world, "worker", age=60)
    assert "syncd is not running, and erp is failing." in Screen(office.client.get("/")).text


def test_the_charts_have_the_last_day(world, open_console):
    world.wait(hours=-30)
    order(world)
    world.sync()
    world.wait(hours=27)
    order(world, 1), order(world, 2)
    world.pause("erp")
    world.sync()
    with closing(world.engine()) as engine:
        take_sample(engine)
        world.resume("erp")
        world.sync()
        world.wait(hours=3)
        take_sample(engine)
        day = last_day(engine)
    assert (day.backlog.known, len(day.lag.known)) == ([2, 0], 2)
    assert (day.orders.values[-4], sum(day.orders.known)) == (2, 2)
    assert open_console().open("/").source.count("<rect") == 24 + 2 + 2


def test_waiting_orders_show_what_problems_shows_and_go_with_one_button(world, open_console, monkeypatch):
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer("Kiosk", vat=morning.WRONG_VAT)
    small, large, old = (order(world, quantity, "Kiosk") for quantity in (2, 150, 1))
    world.field.set_native("order", old, dateCreate=f"{world.erp.now().date() - timedelta(days=3)} 09:00:00")
    world.sync()
    office = open_console()
    screen = office.open("/inbox")
    assert [text for text, _ in screen.links if text.startswith("Order")] == [f"Order {n}" for n in (old, large, small)]
    listed = {entry["key"]: entry["document"] for entry in command(world, "problems", "--json", status=3)["problems"]}
    assert (listed[large]["customer"], listed[large]["amount"]) == ("Kiosk", "1500")
    assert f"{large} for Kiosk, 1,500.00, first seen" in command(world, "problems", status=3)
    assert "3 orders · 1,530.00" in screen.text and "Partita iva errata. This follows" in screen.text
    assert "3 orders and 1 other record need a person." in office.open("/").text
    page = office.follow(screen, f"Order {large}")
    assert "It has not reached erp, and needs a person." in page.text and "Refused by erp" in page.text

    monkeypatch.setattr(inbox, "MOST_LINKS", 3)
    screen = office.open("/inbox")
    assert "Refused by erp" not in screen.text
    assert "Refused by erp" in office.follow(screen, "Later ones").text

    world.erp.quirks.verify_check_digits = False
    office.press(screen, "Try all 3 again")
    assert world.sync()
    assert sorted(copy.lines[TEA] for copy in world.erp.orders) == [1, 2, 150]
    assert ", by office" in command(world, "explain", "customer", "Kiosk")


def test_an_order_that_was_entered_by_hand_is_not_sent(world, open_console):
    parked = order(world)
    world.field.set_order_status(parked, 4)
    world.sync()
    office = open_console()
    office.press(office.open("/inbox"), "Entered by hand")
    world.field.set_native("order", parked, status=1)
    assert (world.sync(full=True), world.erp.orders) == (True, [])
    assert "It was set aside" in office.find(parked, parked).text


def test_a_gap_is_accepted_only_as_it_was_shown(world, open_console):
    world.flows = {"order": {"from": "shop", "to": "field", "since": "2020-01-01"}}
    world.shop.add_product(TEA, "Green tea")
    world.field.set_stock(TEA, 9)
    world.shop.add_customer("Alfa Srl")
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10}, shipping=10)
    world.sync()
    office = open_console()
    before = office.open("/inbox")
    assert "or accept it with “Accept”" in before.text
    world.field.edit_order(world.field.orders[0].id, {TEA: 7})
    world.sync(full=True)
    assert "nothing was done" in office.press(before, "Accept").text
    assert not world.sync()
    office.press(office.open("/inbox"), "Accept")
    assert world.sync()


def test_one_button_accepts_no_other_problem_of_the_record(world, open_console):
    order(world)
    world.sync()
    with closing(world.engine()) as engine, engine.job_context(Job("merge", "", "order")).unit_of_work() as work:
        [copy] = work.links_at("erp", "order", [f"{world.erp.orders[0].id}/{world.erp.now().year}"]).values()
        for topic, kind in (("money", "review"), ("gap", "gap")):
            copy.flag(topic, ProblemKind(kind), {"code": "verbatim", "text": f"See to the {topic}."})
    office = open_console()
    office.press(office.open("/inbox"), "Accept")
    assert [problem.cause for problem in world.problems] == ["See to the money."]


def test_a_change_is_marked_as_done_only_as_it_was_shown(world, open_console):
    world.edit_mapping("mexal", "        field: lines\n", "        field: lines\n        mode: create\n")
    placed = order(world)
    world.sync()
    office = open_console()
    screens = []
    for quantity in (11, 500):
        world.field.edit_order(placed, {TEA: quantity})
        world.sync(full=True)
        screens.append(office.open("/inbox"))
    assert "nothing was done" in office.press(screens[0], "Mark as done").text
    assert "by_hand" in {problem.kind for problem in world.problems}
    office.press(screens[1], "Mark as done")
    world.sync()
    assert [problem.kind for problem in world.problems] == ["gap"]


def test_an_order_whose_choices_have_no_place_is_entered_by_hand_from_its_page(world, open_console):
    world.flows = {"order": {"from": "shop", "to": "erp", "since": "2020-01-01"}}
    world.edit_mapping("mexal", "    choices: ", "    # choices: ")
    world.shop.add_product(TEA, "Green tea")
    world.shop.add_customer("Alfa Srl")
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10})
    world.shop.set_native("OrderItems", 1, AttributeDescription="Initials: AV")
    assert not world.sync()
    office = open_console()
    assert "It was set aside" in office.press(office.follow(office.open("/inbox"), "Order"), "Entered by hand").text
    assert (world.sync(), world.erp.orders) == (True, [])


def test_a_waiting_order_does_not_promise_the_button_of_what_it_waits_for():
    cause = sentence(Why.NOT_THERE(entity="customer", name="A", system="erp", why=Why.MAYBE_STORED(why="Lost.")))
    assert "then press the button of that problem." in for_office(cause, remedies._BY_KIND[ProblemKind.WAITING])


def test_an_order_is_not_said_to_be_on_its_way_or_cancelled_where_it_is_not(world, open_console):
    order(world)
    world.sync()
    office = open_console()
    world.pause("erp")
    world.field.cancel_order(world.field.orders[0].id)
    world.sync(full=True)
    assert "It was cancelled, but stands in erp." in office.find("centrale", "Order").text
    world.resume("erp")
    second = order(world, 2)
    world.sync()
    world.erp.delete_native("documenti/ordini-clienti", world.erp.orders[-1].id)
    world.sync(full=True)
    world.retry()
    assert "It reached erp, and was deleted there." in office.find("centrale", f"Order {second}").text

    world.flows["order"]["from"] = "shop"  # the old orders' source has left the flow
    assert "It reached erp, and was deleted there." in open_console().find("centrale", f"Order {second}").text


def test_an_order_is_paid_only_with_its_vat(world, open_console):
    world.flows["payment"] = {"between": ["erp", "field"]}
    placed = order(world)
    world.sync()
    world.field.take_payment(BUYER, 110, placed)
    world.sync(full=True)
    assert "Paid in part (begun) 110.00" in open_console().find("centrale", "Order").text


@pytest.mark.slow
def test_an_order_tells_of_its_refund(world):
    morning.open_for_trade(world)
    world.flows["return"] = {"from": "shop", "to": "erp", "since": "2020-01-01"}
    placed = world.shop.place_order(HOTEL.name, {OIL.sku: 12}, paid=True)
    world.sync()
    world.shop.refund(placed.id, 20)
    world.sync()
    with at_the_console(world) as office:
        text = office.find("gabbiani", "Order").text
    assert "20.00 has been refunded." in text and "Refunded 20.00 in all" in text and "Paid (done)" in text


def test_a_moved_system_is_in_the_inbox_only_with_the_button_that_lets_it_go_on(world, open_console):
    world.sync()
    world.settings["erp"]["company"] = "NEW"
    screen = open_console().open("/inbox")
    assert "erp has another address" in screen.text and "Try now" not in screen.text


def test_a_changed_key_is_accepted(world, open_console):
    world.sync()
    world.field.edit_product(TEA, sku="TEA-NEW")
    assert not world.sync(full=True)
    office = open_console()
    screen = office.open("/inbox")
    assert "syncd link" not in screen.text
    office.press(screen, "Accept")
    assert world.sync()
    assert ([p.sku for p in world.erp.products], [p.sku for p in world.field.products]) == ([TEA], ["TEA-NEW"])


@pytest.mark.parametrize(
    ("button", "typed", "sent"),
    [("It is the same money", "", 72), ("It is booked", "FT 1/1 #1", 72), ("It is booked", "", 122)],
)
def test_cash_is_booked(world, open_console, button, typed, sent):
    world.flows["payment"] = {"between": ["erp", "field"]}
    order(world)
    world.sync()
    world.erp.invoice(world.erp.orders[0].id)
    cash = world.field.take_payment(BUYER, 50)
    world.field.set_native("payment", cash.id, paymentDate=f"{world.erp.now().date() - timedelta(days=1)} 12:00:00")
    world.sync()
    world.erp.pay(world.erp.orders[0].id)
    world.sync(full=True)
    office = open_console()
    screen = office.open("/inbox")
    assert "--with" not in screen.text
    assert office.press(screen, button, instalment=typed).status == 200
    assert world.sync()
    assert sorted(payment.amount for payment in world.field.payments) == [50, sent]
    page = office.find("centrale", "Order")
    assert "Paid" in page.text and "Paid in part" not in page.text


def test_a_hold_is_paged_and_decided_as_it_was_shown(world, open_console, monkeypatch):
    monkeypatch.setattr(pages, "ROWS", 2)
    world.flows = {"product": {"from": "erp", "to": "field", "hold": {"least": 2}}}
    skus = [world.erp.add_product(f"P-{number}", f"Name {number}").sku for number in range(3)]
    world.sync()
    for sku in skus:
        world.erp.edit_product(sku, active=False)
    world.sync()
    office = open_console()
    whole = office.open("/inbox")
    assert "P-0 active yes no" in whole.text
    last = office.follow(office.follow(whole, "Decide one by one"), "Next")
    assert "P-0" not in last.text and "Records 3 to 3 of 3" in last.text
    office.press(last, "Approve P-2")
    assert office.press(whole, "Approve all 3").status == 409
    office.press(office.open("/holds"), "Reject all 2")
    world.sync()
    assert [world.field.product(sku).active for sku in skus] == [True, True, False]
    assert acted(world) == {("approved", "office"), ("rejected", "office")}


def test_matches_are_answered_together(world, open_console):
    world.sync()
    morning.enter_look_alikes(world)
    office = open_console()
    screen = office.open("/matches")
    [botte, _] = [
        c["pair"] for q in command(world, "matches", "--json", status=3)["questions"] for c in q["candidates"]
    ]
    assert "Enoteca La Botte Srl Enoteca la Botte" in screen.text
    assert "Nothing was answered." in office.press(screen, "Save the answers").text
    assert "Linked 1 pair, and kept 1 apart." in office.press(screen, "Save, and link", **{botte: "different"}).text
    assert world.sync()
    assert [len(system.customers) for system in (world.erp, world.field)] == [4, 4]
    assert acted(world) >= {("linked_by_hand", "office"), ("kept_apart", "office")}


def test_a_match_that_has_gained_a_candidate_is_not_answered(world, open_console):
    world.sync()
    morning.enter_look_alikes(world)
    office = open_console()
    screen = office.open("/matches")
    world.erp.add_customer("Enoteca La Botte Snc", street="Via Saffi 14", city="Bologna")
    world.sync()
    _, fields = screen.form_of("Save the answers")
    answers = dict.fromkeys(fields["likely"].split(), "same")
    assert "Linked 1 pair, and kept 0 apart." in office.press(screen, "Save the answers", **answers).text


def test_an_edit_is_undone_as_it_was_previewed(world, open_console):
    world.erp.add_product("JAM", "Fig jam")
    world.sync()
    for sku in (TEA, "JAM"):
        world.erp.edit_product(sku, name="Motor oil")
    world.sync()
    office = open_console()
    preview = office.follow(office.find("tea", TEA), "Undo")
    assert "name Motor oil Green tea" in preview.text and "Fig jam" not in preview.text
    assert world.sync() and world.field.product(TEA).name == "Motor oil"
    assert "by office" in office.press(preview, "Put it back").text
    assert office.press(preview, "Put it back").status == 409
    world.sync()
    assert [world.field.product(sku).name for sku in (TEA, "JAM")] == ["Green tea", "Motor oil"]


def test_a_search_follows_the_rows_of_every_system(world, open_console, monkeypatch):
    world.field.add_customer("Маркет Восток", phone="051 000 0777")
    placed = [order(world, quantity) for quantity in range(1, 8)]
    world.sync()
    office = open_console()

    def found(text):
        return [label for label, path in office.open("/search", q=text).links if path.startswith("/links/")]

    for text in ("CAFFE cent", "it00000000018", world.erp.customer(BUYER).id):
        assert found(text)[:7] == [BUYER, *(f"Order {id_}" for id_ in placed[:1:-1]), "All 7 orders"]
    assert found("market") == found("восток") == found("+39 0510000777") == ["Маркет Восток"]
    [third] = (copy for copy in world.erp.orders if copy.id == "OC+1+3")
    assert found("OC 1/3")[0] == found("#OC+1+3")[0] == placed[int(third.lines[TEA]) - 1]
    assert found("tea-250") == found("tea250") == found("reen") == [TEA]
    assert found(f"order {placed[2]}")[0] == placed[2]
    world.erp.edit_product(TEA, name="Sencha")
    world.sync()
    assert (found("green"), found("sencha"), found("%"), found("")) == ([], [TEA], [], [])

    monkeypatch.setattr("syncd.store.records.words._MOST_RANKED", 1)
    assert (found("sencha"), found(placed[6])[0]) == ([TEA], placed[6])
    assert {BUYER, "Маркет Восток"} <= set(found("e"))

    monkeypatch.setattr(pages, "CARDS", 5)
    assert "Orders 6 to 7 of 7" in office.follow(office.find("centrale", "All 7"), "Next").text


def test_the_latest_audit_is_shown_and_another_can_be_asked_for(world, open_console):
    world.sync()
    office = open_console()
    screen = office.open("/audit")
    assert "No audit has run yet." in screen.text
    assert "Another is under way." in office.press(screen, "Audit now").text
    with closing(world.engine()) as engine:
        audit_if_due(engine)
    assert "The systems agreed." in office.open("/").text
    world.field.edit_product(TEA, name="Motor oil")
    with world.database.autocommit() as sql:  # the engine is made to believe that nothing has changed
        sql.run(
            """update link set seen = seen || '{"name": "Motor oil"}' where (system, entity) = ('field', 'product')"""
        )
    world.sync(full=True)
    command(world, "audit", "product", status=3)
    screen = office.open("/audit")
    assert "1 difference could not be explained." in screen.text and '"Motor oil" in field' in screen.text
    assert "under way" not in screen.text and "Customer" in screen.text


@pytest.mark.slow
def test_an_order_is_followed_from_checkout_to_its_invoice(world):
    morning.open_for_trade(world)
    morning.ship_an_order(world)
    with at_the_console(world) as office:
        page = office.find("gabbiani", "Order")
        assert "It has been shipped in part: Corriere Veloce CV-20417." in page.text
        assert f"{OIL.name} {OIL.sku} 12 8.90" in page.text and HOTEL.street in page.text
        world.erp.deliver(world.erp.orders[0].id)
        world.erp.invoice(world.erp.orders[0].id)
        assert world.sync()
        page = office.follow(office.find("cv-20417", "BC"), "Order")
        told = ["Entered for 238.63", "Created as OC 1/1", "Partly shipped", "Delivered"]
        assert sorted(told, key=page.text.index) == told and "invoiced with FT 1/1" in page.text
        assert page.source.count('<li class="done">') == 5
        assert "Values, as last read" in office.follow(page, "Compare the systems").text

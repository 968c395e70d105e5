"""Each piece of advice is followed to the letter, with the commands as `syncd problems` prints them, and it works."""

import re
import shlex
from datetime import timedelta
from functools import wraps

import pytest

from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why
from syncd.operations.problems import ADVICE
from syncd.sandbox.wire import Response
from tests.stories.terminal import command

TEA, BUYER, VAT = "TEA-250", "Corner shop", "IT00000000018"
HARBOUR = {"street": "Molo 4", "city": "Genova", "postcode": "16100", "country": "IT"}
ABOUT_MATCHING = {"ambiguous", "key_changed", Why.KEY_CHANGED, Why.CLEAR_THE_REFERENCE, Why.GIVE_OWN_KEYS}
FOLLOWED = set()


class Operator:
    def __init__(self, world, expected):
        self.world, self.expected, self.advice = world, expected, ""

    def reads(self, *advice):
        """Syncs, and reads `syncd problems`, which must hold this advice."""
        self.world.sync(full=True)
        self.advice = command(self.world, "problems", "--all", status=3 if self.world.problems else 0)
        assert [text for text in advice if text not in self.advice] == [], self.advice
        with self.world.database.autocommit() as sql:
            stored = sql.value("select string_agg(problems::text, '') from link")
        names = set(re.findall(r'"(?:kind|code)": "(\w+)"', stored))
        self.expected -= {*(ADVICE.keys() & names), *(why for why in Why if why.code in names)}

    def runs(self, start, *more, status=0):
        """The fullest form in which the advice gives this command. `more` is what it leaves to the reader."""
        line = max(re.findall(rf"`syncd ({start}[^`]*)`", self.advice), key=len)
        command(self.world, *shlex.split(line), *more, status=status)


def follows(*advice):
    """The story must meet these kinds and reasons in `syncd problems`, and end with no problem left."""
    FOLLOWED.update(advice)

    def decorate(story):
        @wraps(story)
        def test(world, operator, **parameters):
            operator.expected = set(advice)
            story(world, operator, **parameters)
            assert operator.expected == set(), operator.advice
            world.sync(full=True)
            assert world.problems == []
            assert command(world, "status").startswith("All in agreement.")

        return pytest.mark.slow(test)

    return decorate


@pytest.fixture
def operator(world):
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_customer(BUYER, vat=VAT)
    return Operator(world, set())


def test_all_advice_has_a_story():
    assert set(ADVICE) == set(ProblemKind)
    naming_a_command = {why for why in Why if "`syncd " in why.value and "`syncd matches" not in why.value}
    assert {*ADVICE, *naming_a_command} - FOLLOWED - ABOUT_MATCHING == set()


def order(world, quantity=10):
    return world.field.place_order(BUYER, {TEA: quantity}, {TEA: 10}).id


def retyped(world):
    """Enters the order by hand and syncs. Returns its name for `link`."""
    typed = world.erp.place_order(BUYER, {TEA: 10}, {TEA: 10})
    world.sync()
    return f"erp:{typed.id}/{world.erp.now().year}"


def from_the_shop(world, to):
    world.flows = {"order": {"from": "shop", "to": to, "since": "2020-01-01"}}
    world.shop.add_product(TEA, "Green tea")
    if to == "books":
        world.books.add_product(TEA, "Green tea")
        world.books.set_native("artikli", TEA, pdv=22)


# Values


@pytest.mark.parametrize("where", ["value", "mapping"])
@follows("unreadable")
def test_an_unreadable_value_is_corrected(world, operator, where):
    world.edit_mapping("salesdoc", "{field: weight, zero_is_blank: true}", "barCode")
    world.edit_mapping("salesdoc", "    barcode:  barCode\n", "")
    world.field.edit_product(TEA, barcode="heavy")
    operator.reads("Correct the value in field, or the field's line in its mapping.")
    if where == "value":
        world.field.edit_product(TEA, barcode="2")
    else:
        world.edit_mapping("salesdoc", "weight:   barCode", "weight:   {field: weight, zero_is_blank: true}")


@pytest.mark.parametrize("where", ["value", "mapping"])
@follows("unfit")
def test_an_unfit_value_is_corrected(world, operator, where):
    world.edit_mapping("mexal", "telefono, max: 20", "telefono, pattern: '^[0-9]+$', max: 20")
    world.field.edit_customer(BUYER, phone="02 555")
    operator.reads("phone cannot be written", "Correct the value where it was entered, or the field's line")
    if where == "value":
        world.field.edit_customer(BUYER, phone="02555")
    else:
        world.edit_mapping("mexal", "[0-9]+", "[0-9 ]+")
    world.sync()
    assert world.erp.customer(BUYER).phone == world.field.customer(BUYER).phone != ""


@pytest.mark.parametrize("how", ["declared", "entered again"])
@follows("loss")
def test_a_loss_is_declared_or_the_value_entered_again(world, operator, how):
    world.erp.quirks.cut_long_text = True
    world.edit_mapping("mexal", "telefono, max: 20", "telefono")
    world.sync()
    world.field.edit_customer(BUYER, phone="1234567890 1234567890 123")
    operator.reads("Declare what erp keeps in its mapping", "or enter the value again")
    if how == "declared":
        world.edit_mapping("mexal", "telefono", "telefono, max: 20")
    else:
        world.field.edit_customer(BUYER, phone="1234567890")


@follows("overruled")
def test_a_rejected_change_is_corrected_in_its_source(world, operator):
    world.flows = {"product": {"from": "erp", "to": "field", "hold": {"least": 1}}}
    world.sync()
    world.erp.edit_product(TEA, active=False)
    world.sync()
    world.decide(approved=False)
    operator.reads("Correct it in erp. It then leaves the list by itself.")
    world.erp.edit_product(TEA, active=True)


@pytest.mark.parametrize("how", ["entered again", "accepted"])
@follows("review", Why.DELETION_OVERRULED)
def test_a_rejected_deletion_is_entered_again_or_accepted(world, operator, how):
    world.flows = {"product": {"from": "erp", "to": "field", "hold": {"least": 1}}}
    world.sync()
    world.erp.delete_product(TEA)
    world.sync(full=True)
    world.decide(approved=False)
    operator.reads("Enter it again, or accept the difference")
    if how == "accepted":
        operator.runs("retry")
    else:
        world.erp.add_product(TEA, "Green tea")


@follows("audit")
def test_what_the_audit_found_is_corrected_and_audited_again(world, operator):
    world.sync()
    world.field.edit_product(TEA, name="Motor oil")
    with world.database.autocommit() as sql:  # the engine is made to believe that nothing has changed
        sql.run(
            """update link set seen = seen || '{"name": "Motor oil"}' where (system, entity) = ('field', 'product')"""
        )
    world.sync(full=True)
    command(world, "audit", status=3)
    operator.reads("Correct it, then run `syncd audit product`")
    world.field.edit_product(TEA, name="Green tea")
    operator.runs("audit")


@follows("audit")
def test_a_document_that_the_audit_doubts_is_accepted(world, operator):
    order(world)
    world.sync()
    world.erp.set_native("documenti/ordini-clienti", world.erp.orders[0].id, quantita={1: 9})
    world.sync(full=True)
    world.retry()
    with world.database.autocommit() as sql:  # the engine is made to forget why they differ
        sql.run("update link set accepted = null, unwritable = null, problems = '{}' where entity = 'order'")
    command(world, "audit", status=3)
    operator.reads("If it is a document that is right as it is, accept that")
    operator.runs("retry")


# Writes


@pytest.mark.parametrize("where", ["record", "system"])
@follows("refused")
def test_a_refused_record_or_the_system_is_mended(world, operator, where):
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer("Kiosk", vat="IT12345678901")
    operator.reads("Correct the record, and it goes by itself. If the fault was in erp, mend it")
    if where == "record":
        world.field.edit_customer("Kiosk", vat="IT00000000026")
    else:
        world.erp.quirks.verify_check_digits = False
        operator.runs("retry")
    world.sync()
    assert world.erp.customer("Kiosk")


@follows("refused", Why.MAYBE_STORED)
def test_an_aborted_write_is_looked_for_and_retried(world, operator):
    world.flows = {"product": {"from": "erp", "to": "books"}}
    world.books.fail_next("CARDINAL", stored_rows=0)
    world.sync()
    world.wait(minutes=6)
    operator.reads("Check the system, then run `syncd retry`.")
    assert world.books.products == []
    operator.runs("retry")
    world.sync()
    assert [product.sku for product in world.books.products] == [TEA]


@pytest.mark.parametrize("where", ["system", "mapping"])
@follows("unheeded", Why.UNHEEDED)
def test_a_field_that_is_not_kept_is_made_writable_or_only_read(world, operator, where):
    def keep_the_name(request):
        reply = world.field.run(request)
        world.field.edit_product(TEA, name="Green tea")
        return reply

    world.flows = {"product": {"from": "erp", "to": "field"}}
    world.sync()
    world.field.intercept(keep_the_name, times=float("inf"))
    world.erp.edit_product(TEA, name="Sencha")
    operator.reads("Make the field writable in field, or only read it in the mapping.")
    if where == "system":
        world.field.heal()
    else:
        world.edit_mapping("salesdoc", "{field: name, required: true, max: 500}", "{read: name}")
    operator.runs("retry")
    world.sync()
    assert world.field.product(TEA).name == ("Sencha" if where == "system" else "Green tea")


@follows("unanswered")
def test_an_unanswered_write_is_tried_again_without_the_delay(world, operator, monkeypatch):
    monkeypatch.setattr("syncd.engine.once.LONGEST_WAIT", 0)
    world.sync()
    world.erp.answer_next(Response(500), times=float("inf"))
    world.field.edit_product(TEA, name="Sencha")
    for _ in range(20):
        world.sync()
        if world.problems:
            break
        world.wait(minutes=6)
    operator.reads("tries again at once")
    world.erp.heal()
    operator.runs("retry")
    world.wait(minutes=6)  # a write that was under way may still arrive until then
    world.sync()
    assert world.erp.product(TEA).name == "Sencha"


# Documents


@pytest.mark.parametrize("how", ["changed", "entered by hand"])
@follows("unsupported")
def test_an_unsupported_order_is_changed_or_entered_by_hand(world, operator, how):
    parked = order(world)
    world.field.set_order_status(parked, 4)
    operator.reads("Change it in field. Or enter it by hand")
    if how == "changed":
        world.field.set_native("order", parked, status=1)
    else:
        retyped(world)
        operator.runs("unlink")
    world.sync()
    assert len(world.erp.orders) == 1


@follows("unsupported")
def test_an_unsupported_change_to_a_copied_order_is_entered_by_hand(world, operator):
    parked = order(world)
    world.sync()
    world.field.set_order_status(parked, 4)
    operator.reads("or else with `syncd retry order")
    world.erp.deliver(world.erp.orders[0].id)
    operator.runs("retry")


@pytest.mark.parametrize("how", ["corrected", "accepted"])
@follows("gap", Why.GAP)
def test_a_gap_is_corrected_or_accepted(world, operator, how):
    from_the_shop(world, to="field")
    world.field.set_stock(TEA, 9)
    world.shop.add_customer("Alfa Srl")
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10}, shipping=10)
    operator.reads("Correct the total in field, or accept it")
    if how == "corrected":
        world.field.edit_order(world.field.orders[0].id, {TEA: 2})
    else:
        operator.runs("retry")


@follows("by_hand", Why.CHANGED_TO)
def test_a_cancellation_is_made_by_hand(world, operator):
    from_the_shop(world, to="books")
    world.shop.add_customer("Alfa Srl", street="Via Po 1")
    placed = world.shop.place_order("Alfa Srl", {TEA: 4})
    world.sync()
    world.shop.cancel_order(placed.id)
    operator.reads("Make the change in books, then run")
    world.books.cancel_order(world.books.orders[0].id)
    operator.runs("retry")


@follows("by_hand", Why.CHANGED)
def test_a_changed_line_is_left_to_a_person(world, operator):
    from_the_shop(world, to="books")
    world.shop.add_customer("Alfa Srl", street="Via Po 1")
    placed = world.shop.place_order("Alfa Srl", {TEA: 4})
    world.sync()
    world.shop.edit_line(placed.id, TEA, 5, with_total=True)
    operator.reads("Do it by hand, then `syncd retry`.")
    operator.runs("retry")


@pytest.mark.parametrize("how", ["corrected", "by hand"])
@follows(Why.ACCOUNT_ELSEWHERE, Why.ACCOUNT_NOWHERE)
def test_an_account_is_corrected_or_the_delivery_seen_to(world, operator, how):
    from_the_shop(world, to="books")
    for name, vat, address in (("Alfa Srl", VAT, {"street": "Via Po 1"}), ("Beta Spa", "IT00000000026", {})):
        world.books.add_customer(name, vat=vat, **address)
        world.shop.add_customer(name, vat=vat)
        world.shop.place_order(name, {TEA: 2}, ship_to=HARBOUR)
    operator.reads("Correct the account. Or run `syncd retry`")
    if how == "by hand":
        operator.runs("retry(?=`)")
    else:
        for name in ("Alfa Srl", "Beta Spa"):
            world.books.edit_customer(name, street="Molo 4", city="Genova")
        operator.reads('"Molo 4, 16100 Genova, IT"', "the account's \"Molo 4, Genova, ")
        for account in world.books.customers:
            world.books.set_native("komitenti", account.id, drzava="IT")
    world.sync()
    assert len(world.books.orders) == 2


@follows("waiting")
def test_what_an_order_waits_for_is_mended(world, operator):
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer("Kiosk", vat="IT12345678901")
    world.field.place_order("Kiosk", {TEA: 1}, {TEA: 5})
    operator.reads("Mend what it waits for")
    world.field.edit_customer("Kiosk", vat="IT00000000026")
    world.sync()
    assert [order.customer for order in world.erp.orders] == ["Kiosk"]


@pytest.mark.parametrize("how", ["named another", "paired"])
@follows(Why.NEEDS_GONE_ROW)
def test_an_order_that_names_a_row_which_never_came_gets_another_or_is_paired(world, operator, how):
    world.field.add_customer("Kiosk")
    stuck = world.field.place_order("Kiosk", {TEA: 10}, {TEA: 10}).id
    world.field.merge_clients("Kiosk", BUYER)
    operator.reads("name another customer there", "pair the two with `syncd link`")
    if how == "paired":
        operator.runs("link", "order", f"field:{stuck}", retyped(world))
    else:
        name_the_buyer(world, stuck)
    world.sync(full=True)
    assert [order.customer for order in world.erp.orders] == [BUYER]


def name_the_buyer(world, order_id):
    world.field.set_native("order", order_id, client=world.field.customer(BUYER).id)


@follows(Why.DELETED_IN_ORIGIN)
def test_an_order_whose_customer_was_deleted_on_the_way_is_paired(world, operator):
    del world.flows["customer"]
    world.field.add_customer("Kiosk")
    world.sync()
    world.pause("erp")
    stuck = world.field.place_order("Kiosk", {TEA: 10}, {TEA: 10}).id
    world.sync()
    world.field.merge_clients("Kiosk", BUYER)
    world.sync(full=True)
    world.resume("erp")
    operator.reads("pair the two with `syncd link`")
    operator.runs("link", "order", f"field:{stuck}", retyped(world))
    world.sync()
    assert len(world.erp.orders) == 1


# Rows that a person has unlinked


def place_an_unlinked_customer(world, operator, side):
    world.sync()
    rows = {name: f"{name}:{getattr(world, name).customer(BUYER).id}" for name in ("field", "erp")}
    command(world, "unlink", "customer", rows[side])
    order(world)
    operator.reads("`syncd link`")
    operator.runs("link", "customer", *rows.values())
    world.sync()
    assert ([order.customer for order in world.erp.orders], len(world.erp.customers)) == ([BUYER], 1)


@follows("notice", Why.SET_ASIDE, Why.NAMES_SET_ASIDE)
def test_an_order_goes_once_the_customer_that_it_names_is_placed(world, operator):
    place_an_unlinked_customer(world, operator, "field")


@follows(Why.PLACE_VACANT, Why.UNLINKED_THERE)
def test_an_order_goes_once_its_customer_has_an_account_again(world, operator):
    place_an_unlinked_customer(world, operator, "erp")


@follows(Why.SET_ASIDE, Why.PLACE_VACANT)
def test_an_unlinked_row_becomes_a_record_of_its_own_and_its_place_is_filled(world, operator):
    world.sync()
    ours, theirs = (f"{name}:{getattr(world, name).customer(BUYER).id}" for name in ("erp", "field"))
    command(world, "unlink", "customer", theirs)
    world.field.edit_customer(BUYER, name="Kiosk", vat="IT00000000026")
    operator.reads("`syncd unlink --separate`", "or with --create")
    operator.runs("unlink", "customer", theirs)
    operator.runs("link", "customer", ours, "--create")
    operator.reads("Clear it from the row that should not bear it")
    world.field.set_native("client", "Kiosk", code_1C=None)
    world.sync(full=True)
    assert [sorted(c.name for c in of.customers) for of in (world.erp, world.field)] == [[BUYER, "Kiosk"]] * 2
    assert world.listed == []


# Money


def invoiced(world):
    world.flows["payment"] = {"between": ["erp", "field"]}
    theirs = order(world)
    world.sync()
    world.erp.invoice(world.erp.orders[0].id)
    return theirs


@follows("unbooked", Why.BOOK_BY_HAND, Why.MAY_BE_SAME_MONEY)
def test_cash_is_booked_with_its_instalment(world, operator):
    invoiced(world)
    cash = world.field.take_payment(BUYER, 50)
    world.field.set_native("payment", cash.id, paymentDate=f"{world.erp.now().date() - timedelta(days=1)} 12:00:00")
    world.sync()
    world.erp.pay(world.erp.orders[0].id)
    operator.reads("say so with `syncd booked", "If it does, run")
    operator.runs("booked")
    world.sync()
    assert sorted(payment.amount for payment in world.field.payments) == [50, 72]


@follows(Why.BOOK_BY_HAND)
def test_cash_is_booked_by_hand(world, operator):
    invoiced(world)
    world.field.take_payment(BUYER, 50)
    operator.reads("Once the 50.00 is booked, say so", "or else by --without-instalment", "To do: See how the money")
    operator.runs("booked", "--without-instalment")


@follows("unbooked", Why.SHOWN_TWICE)
def test_a_payment_that_is_shown_twice_is_booked_and_the_copy_corrected(world, operator):
    theirs = invoiced(world)
    world.erp.pay(world.erp.orders[0].id)
    world.sync()
    [copy] = world.field.payments
    world.field.take_payment(BUYER, 50, theirs)
    operator.reads("If that includes this payment, run")
    operator.runs("booked [^`]* --with")
    operator.reads("should be 72.00. Correct it there.")
    world.field.edit_payment(copy.id, 72)


@follows(Why.PREPAID_IN_VAIN)
def test_a_prepayment_of_a_cancelled_order_is_booked_by_hand(world, operator):
    world.flows["payment"] = {"between": ["erp", "field"]}
    theirs = order(world)
    world.field.take_payment(BUYER, 30, theirs)
    world.sync()
    world.field.cancel_order(theirs)
    operator.reads("Pay it back, or book it by hand")
    operator.runs("booked")


def sold_in_the_shop(world, *entities):
    """Two tins at 61 with VAT, paid. Returns the order's id in the shop and in the ERP."""
    flows = {
        "return": {"from": "shop", "to": "erp"},
        "payment": {"between": ["erp", "shop"]},
        "shipment": {"from": "erp", "to": "shop"},
    }
    world.flows = {"order": {"from": "shop", "to": "erp", "since": "2020-01-01"}} | {e: flows[e] for e in entities}
    world.shop.add_product(TEA, "Green tea")
    world.shop.add_customer(BUYER, vat=VAT)
    sale = world.shop.place_order(BUYER, {TEA: 2}, {TEA: 50}, paid=True).id
    assert world.sync()
    return sale, world.erp.orders[0].id


@follows(Why.REFUND_NOT_BOOKED)
def test_a_refund_without_goods_is_credited_by_hand(world, operator):
    sale, copy = sold_in_the_shop(world, "return", "payment")
    world.erp.invoice(copy)
    world.shop.refund(sale, 5)
    operator.reads("credit 5.00 by hand")
    operator.runs("retry order")


@follows(Why.CREDITED_FOR_MORE)
def test_the_rest_of_a_credit_is_refunded(world, operator):
    sale, copy = sold_in_the_shop(world, "return", "payment")
    world.erp.invoice(copy)
    world.shop.set_return_status(world.shop.request_return(sale, TEA, 1), "refunded")
    world.shop.refund(sale, 56)
    operator.reads("5.00 has not been refunded. Refund that where it was paid")
    world.shop.refund(sale, 5)


@follows(Why.PREPAYMENT_LOWERED)
def test_a_return_that_was_refunded_before_the_invoice_is_credited_by_hand(world, operator):
    sale, copy = sold_in_the_shop(world, "return", "payment")
    world.shop.refund(sale, 61)
    world.sync()
    world.erp.invoice(copy)
    world.shop.set_return_status(world.shop.request_return(sale, TEA, 1), "refunded")
    operator.reads("or credit them by hand")
    operator.runs("retry return")


@follows(Why.CREDIT_WITHOUT_ORDER)
def test_a_return_for_an_order_that_the_erp_has_lost_is_credited_by_hand(world, operator):
    sale, copy = sold_in_the_shop(world, "return")
    world.erp.delete_order(copy)
    operator.reads()
    operator.runs("retry order")
    world.shop.set_return_status(world.shop.request_return(sale, TEA, 1), "received")
    operator.reads("credit 61.00 by hand")
    operator.runs("retry return")


@follows(Why.REFUSAL_DIFFERS)
def test_refused_goods_that_the_invoice_does_not_fit_are_credited_by_hand(world, operator):
    world.flows["return"] = {"from": "field", "to": "erp"}
    world.settings["field"] |= {"refused_warehouse": "main"}
    theirs = order(world)
    world.sync()
    world.erp.set_native("ordini-clienti", world.erp.orders[0].id, quantita={1: 12})
    world.erp.invoice(world.erp.orders[0].id)
    world.field.refuse_goods(theirs, {TEA: 1})
    world.field.set_order_status(theirs, "delivered")
    operator.reads("Credit the right amount by hand")
    operator.runs("retry return")


@follows(Why.SHIPMENT_STANDS)
def test_a_shipment_whose_delivery_was_deleted_is_accepted(world, operator):
    note = world.erp.deliver(sold_in_the_shop(world, "shipment")[1], {TEA: 1})
    world.sync()
    world.erp.delete_native("movimenti-magazzino", note)
    operator.reads("or accept the difference with")
    operator.runs("retry shipment")


@follows(Why.GOODS_UNKNOWN)
def test_a_shipment_that_an_invoice_mixes_with_another_is_entered_by_hand(world, operator):
    world.erp.quirks.orders_named_once = True
    sold_in_the_shop(world, "shipment")
    world.shop.place_order(BUYER, {TEA: 3}, {TEA: 50}, paid=True)
    world.sync()
    copies = [copy.id for copy in world.erp.orders]
    world.erp.set_native("ordini-clienti", copies[1], quantita={1: 2})  # so the orders do not add up
    world.erp.convert("FT", world.erp.deliver_together(*copies))
    operator.reads("Enter the shipment in shop by hand")
    operator.runs("retry shipment")

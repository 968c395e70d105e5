"""What the engine does when a connector says that a row cannot be taken as it stands."""

from dataclasses import replace

import pytest

from syncd.engine import pages
from syncd.model.rows import Remark
from tests.stories.terminal import command

TEA = "TEA-250"
LOTS = Remark("lots", "it has lots, which syncd cannot carry.")


@pytest.fixture
def remarks(world, monkeypatch):
    """Puts remarks on any system's rows, by resource and id, as a connector would."""
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_customer("Corner shop", vat="IT00000000018")
    given, interpret, fingerprints = {}, pages.interpret, pages._fingerprints

    def remarked(row, system, rules, fingerprint):
        found = given.get((system, row.id), ()) if rules.kind.belongs_to_origin else ()
        return interpret(replace(row, remarks=found), system, rules, fingerprint)

    monkeypatch.setattr(pages, "interpret", remarked)
    monkeypatch.setattr(pages, "_fingerprints", lambda context, rows: dict.fromkeys(fingerprints(context, rows)))
    return given


def place(world, quantity=1):
    return world.field.place_order("Corner shop", {TEA: quantity}, {TEA: 5}).id


def copy_of(world):
    return next(entry.detail["id"] for entry in world.journal if (entry.event, entry.entity) == ("created", "order"))


def test_a_parked_order_is_not_created_until_the_remark_goes_whatever_is_retried(world, remarks):
    remarks["field", place(world)] = [LOTS]
    assert not world.sync()
    world.retry()
    assert not world.sync()
    assert ([(p.kind, p.cause) for p in world.problems], world.erp.orders) == ([("unsupported", LOTS.cause)], [])
    remarks.clear()
    world.settle()
    assert len(world.erp.orders) == 1


def test_a_change_made_while_an_exported_order_is_parked_follows_afterwards(world, remarks):
    order = place(world)
    world.sync()
    remarks["field", order] = [replace(LOTS, withholds=("lines",))]
    world.field.edit_order(order, {TEA: 3})
    assert not world.sync()
    assert world.erp.orders[0].lines == {TEA: 1}
    remarks.clear()
    world.settle()
    assert world.erp.orders[0].lines == {TEA: 3}


def test_a_parked_order_leaves_the_list_once_it_is_typed_in_and_linked(world, remarks):
    order = place(world)
    remarks["field", order] = [LOTS]
    typed = world.erp.place_order("Corner shop", {TEA: 12}, {TEA: 5})
    assert not world.sync()
    command(world, "link", "order", f"field:{order}", f"erp:{typed.id}/{world.erp.now().year}")
    command(world, "retry", "order", order)
    world.settle()
    assert [order.lines for order in world.erp.orders] == [{TEA: 12}]


def test_a_parked_order_that_is_set_aside_is_never_copied_unless_it_is_taken_up_again(world, remarks):
    order = place(world)
    remarks["field", order] = [LOTS]
    assert not world.sync()
    command(world, "unlink", "order", f"field:{order}")
    world.settle()
    remarks.clear()
    world.settle()
    assert world.erp.orders == []
    command(world, "unlink", "order", f"field:{order}", "--separate")
    world.settle()
    assert len(world.erp.orders) == 1


def test_what_is_listed_goes_through_and_is_listed_anew_when_its_cause_changes(world, remarks):
    order = place(world)
    remarks["field", order] = [Remark("refund", "5.00 was refunded.", "lists")]
    assert not world.sync()
    assert ([problem.kind for problem in world.problems], len(world.erp.orders)) == (["review"], 1)
    world.retry()
    world.settle()
    remarks["field", order] = [Remark("refund", "6.10 was refunded.", "lists")]
    assert not world.sync()
    assert [problem.cause for problem in world.problems] == ["6.10 was refunded."]


def test_nothing_parks_our_copy_a_cancelled_order_or_one_that_is_not_synced(world, remarks):
    place(world)
    world.sync()
    cancelled, theirs = place(world, 2), world.erp.place_order("Corner shop", {TEA: 3}, {TEA: 5})
    world.field.set_order_status(cancelled, "cancelled")
    remarks["erp", copy_of(world)] = remarks["field", cancelled] = [LOTS]
    remarks["erp", f"{theirs.id}/{world.erp.now().year}"] = [LOTS, Remark("refund", "5.00 was refunded.", "lists")]
    assert world.sync(full=True)
    assert world.problems == []


def test_an_edit_of_a_parked_order_lists_it_again_although_its_remark_was_accepted(world, remarks):
    order = place(world)
    world.sync()
    remarks["field", order] = [LOTS]
    world.sync()
    world.retry()
    world.field.set_order_status(order, "shipped")
    assert world.sync()
    world.field.edit_order(order, {TEA: 3})
    assert not world.sync()
    assert ([problem.cause for problem in world.problems], world.erp.orders[0].lines) == ([LOTS.cause], {TEA: 1})

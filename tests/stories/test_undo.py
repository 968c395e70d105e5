from datetime import UTC, datetime, timedelta

import pytest

from syncd.merge.undo import Stays
from syncd.model.errors import ConfigError
from syncd.operations import undo
from syncd.setup.loading import Job

TEA, ALFA = "TEA-250", "Alfa Srl"


def synced(world, full=False):
    """Syncs, and returns the options that name the time which that took."""
    since = datetime.now(UTC)
    assert world.sync(full)
    return "--since", since.isoformat(), "--until", datetime.now(UTC).isoformat()


def names(world, sku=TEA):
    return {system.product(sku).name for system in world.simulators.values()}


def reasons(report):
    return {entry["because"] for entry in report["left"] + report["passed_over"]}


def test_a_bad_import_is_previewed_put_back_everywhere_without_a_hold_and_redone(world, syncd, monkeypatch):
    monkeypatch.setattr(undo, "BATCH", 2)
    world.flows["product"]["hold"] = {"least": 2}
    skus = [f"P{number}" for number in range(5)]
    for sku in skus:
        world.erp.add_product(sku, f"Good {sku}")
    assert world.sync()
    for sku in skus:
        world.field.edit_product(sku, name="Oops")
    assert world.sync()
    [bad] = syncd("undo", "--json")["runs"]
    assert (bad["changes"], bad["systems"], bad["fields"]) == (5, ["field"], ["name"])
    assert bad["run"] in syncd("undo")

    journal = world.journal
    assert "Good P3" in syncd("undo", "--run", bad["run"], status=3)
    monkeypatch.setattr("syncd.cli.commands.undo._is_terminal", lambda: True)
    assert "Nothing was changed" in syncd("undo", "--run", bad["run"], typed="n\n", status=3)
    assert world.journal == journal
    assert "Put back 5 values" in syncd("undo", "--run", bad["run"], typed="y\n")
    world.settle()
    assert all(names(world, sku) == {f"Good {sku}"} for sku in skus)
    assert reasons(syncd("undo", "--run", bad["run"], "--yes", "--json")) == {Stays.BACK}

    own = syncd("undo", "--json")["runs"][0]["run"]
    assert f"undo of run {bad['run']}" in syncd("explain", "product", "P3")
    syncd("undo", "--run", own, "--key", "p3", "--yes")
    assert world.sync()
    assert (names(world, "P3"), names(world, "P4")) == ({"Oops"}, {"Good P4"})


def test_later_edits_survive_whether_merged_staged_or_not_read_yet(world, syncd):
    skus = ["MERGED", "STAGED", "UNREAD", "UNTOUCHED"]
    for sku in skus:
        world.erp.add_product(sku, "Good")
    assert world.sync()
    for sku in skus:
        world.erp.edit_product(sku, name="Oops")
    span = synced(world)
    world.field.edit_product("MERGED", name="Later")
    assert world.sync()
    world.field.edit_product("STAGED", name="Later", barcode="2000000000015")  # a new key waits for the merge
    engine = world.engine()
    engine.request_reads("field", urgent=True)
    engine.run(Job("read", "field", "product"))
    engine.close()
    world.field.edit_product("UNREAD", name="Later")
    report = syncd("undo", *span, "--yes", "--json")
    assert {entry["key"]: entry["because"] for entry in report["left"]} == {
        "MERGED": Stays.EDITED,
        "STAGED": Stays.STAGED,
    }
    assert world.sync()
    assert [names(world, sku) for sku in skus] == [{"Later"}, {"Later"}, {"Later"}, {"Good"}]


def test_a_one_way_source_keeps_its_price_and_stock_and_orders_are_left_alone(world, syncd):
    one_way = {"from": "erp", "to": "field"}
    world.flows |= {"price": one_way, "stock": one_way, "order": {"from": "field", "to": "erp", "since": "2020-01-01"}}
    world.erp.add_product(TEA, "Green tea")
    world.erp.set_price(TEA, 10)
    world.erp.receive(TEA, 50)
    world.field.add_customer(ALFA)
    assert world.sync()
    world.erp.set_price(TEA, 1)
    world.field.place_order(ALFA, {TEA: 2})
    span = synced(world)
    said = syncd("undo", *span, "--yes")
    assert all(text in said for text in ("erp keeps its value", Stays.DOCUMENT, Stays.QUANTITY))
    assert (world.sync(), [problem.kind for problem in world.problems]) == (False, ["overruled"])
    assert (world.erp.price(TEA), world.field.price(TEA), len(world.erp.orders)) == (1, 10, 1)
    assert "erp is a one-way source" in syncd("explain", "price", TEA)


def test_a_first_sync_is_not_undone_but_an_edit_in_the_same_span_is(world, syncd):
    world.erp.add_product(TEA, "Green tea", barcode="8001")
    world.field.add_product(TEA, "Sencha")
    report = syncd("undo", *synced(world), "--yes", "--json")
    assert (report["done"], reasons(report)) == (False, {Stays.LEARNT, Stays.MATCHED})
    assert "Sencha" in [entry["earlier"] for entry in report["left"]]
    world.field.edit_product(TEA, name="Oops")
    world.erp.edit_product(TEA, barcode="8002")
    assert world.sync()
    syncd("undo", "--since", "1h", "--system", "field", "--yes")
    assert world.sync()
    assert (names(world), world.field.product(TEA).barcode) == ({"Green tea"}, "8002")


def test_what_a_new_system_overwrote_goes_back_and_what_it_filled_in_stays(world, syncd):
    world.erp.add_product(TEA, "Green tea")
    assert world.sync()
    world.flows["product"]["between"].insert(0, "shop")
    world.shop.add_product(TEA, "Test item", barcode="8001")
    span = synced(world)
    assert names(world) == {"Test item"}
    syncd("undo", *span, "--yes")
    assert world.sync()
    assert (names(world), world.erp.product(TEA).barcode) == ({"Green tea"}, "8001")


def test_a_deletion_is_undone_and_undoing_that_only_deactivates(world, syncd):
    world.erp.add_product(TEA, "Green tea")
    assert world.sync()
    world.field.delete_product(TEA)
    span = synced(world, full=True)
    assert not world.erp.product(TEA).active
    own = syncd("undo", *span, "--yes", "--json")["run"]
    world.settle()
    assert (world.erp.product(TEA).active, world.field.product(TEA).active) == (True, True)
    syncd("undo", "--run", own, "--yes")
    assert world.sync()
    assert (world.erp.product(TEA).active, world.field.product(TEA).active) == (False, False)


def test_wrong_options_say_what_to_do(syncd):
    tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    for arguments, message in [
        (["--since", "yesterday"], "is no time"),
        (["--since", "99999999999d"], "is no time"),
        (["--until", "1h"], "needs --since"),
        (["--since", "1h", "--until", "2h"], "later than"),
        (["--run", "x", "--since", "1h"], "not both"),
        (["--yes"], "say what to undo"),
        (["--run", ""], "nothing of a run"),
        (["--since", "1h", "--entity", "prodct"], 'Did you mean "product"'),
        (["--since", "1h", "--key", ""], "no record goes by"),
    ]:
        with pytest.raises(ConfigError, match=message):
            syncd("undo", *arguments)
    assert "Nothing to put back" in syncd("undo", "--since", tomorrow)

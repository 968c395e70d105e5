"""After a critical status the same call is not made again in that `sync`, or by the daemon before its next poll."""

from contextlib import closing

import pytest
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.engine.once import sync_once
from syncd.model.errors import NEXT_ROUND, Deferred
from syncd.sandbox.infoapi import InfoApi
from syncd.setup.loading import Job
from tests.connectors.infoapi.site import item, kinds, partner

CRITICAL = ["UNDEFINED", "APPLICATION_ERROR", "RATE_LIMIT_EXCEEDED", "UNKNOWN_FUNCTION", "CARDINAL", "ERR", "SURPRISE"]
FROM_BOOKS = {entity: {"from": "books", "to": "field"} for entity in ("product", "price", "stock")}


def calls(erp, function):
    return sum(erp.function_of(request) == function for request in erp.requests)


def exit_code(world):
    world.books.next_round()
    variables = {"DATABASE_URL": world.database_url, "SYNCD_CONFIG": str(world.write_config())}
    return CliRunner().invoke(app, ["sync"], env=variables).exit_code


def test_a_failed_read_is_made_once_a_round_whichever_entity_asks(site):
    site.erp.add_product("A", "Tea")
    site.erp.quirks.unsigned = {"APPLICATION_ERROR"}
    for status in CRITICAL:
        before = len(site.erp.requests)
        site.erp.fail_next(status, function="ARTIKLI_LISTA")
        for entity in ("product", "price", "stock", "product"):
            with pytest.raises(Deferred, match=status):
                site.rows(entity)
        assert len(site.erp.requests) == before + 1
        assert site.rows("customer") == {}
        site.next_round()
        assert list(site.rows("product")) == ["A"]


def test_an_aborted_look_up_stops_only_itself_and_probes_count_as_one_call(site):
    order = site.order("SY1AA.1")
    site.erp.fail_next("CARDINAL", function="ARTIKLI_LISTA")
    for _ in range(2):
        with pytest.raises(Deferred):
            site.api.fetch(site.resource("product"), ["TEA"])
    assert list(site.rows("product")) == ["TEA"]
    site.erp.fail_next("CARDINAL", function="PORUDZBINE_LISTA")
    assert kinds(site.write("order", order) + site.write("order", order)) == ["Unsent", "Unsent"]
    assert calls(site.erp, "PORUDZBINE_LISTA") == 1


def test_a_missing_year_is_asked_for_once_a_round(site):
    for _ in range(2):
        assert site.rows("order") == {}
        assert site.api.find(site.resource("order"), [site.order("SY1AA.1", year=site.year + 1)]) == []
    assert not site.erp.hasty_repeats


def test_a_write_that_did_not_start_waits_in_whatever_batch(site):
    site.erp.fail_next("UNDEFINED")
    outcomes = site.write("product", item("A"), item("B")) + site.write("product", item("B"), item("C"))
    assert [outcome.retry_after for outcome in outcomes] == [NEXT_ROUND] * 4 and len(site.erp.writes) == 1
    assert kinds(site.write("customer", partner("SY1AA.1"))) == ["Done"]
    site.next_round()
    assert kinds(site.write("product", item("A"), item("B"))) == ["Done", "Done"]


def test_a_write_with_an_unsigned_refusal_is_in_doubt_and_waits_too(site):
    site.erp.quirks.unsigned = {"APPLICATION_ERROR"}
    site.erp.fail_next("APPLICATION_ERROR")
    assert kinds(site.write("product", item("A")) + site.write("product", item("A"))) == ["Unknown", "Unsent"]
    assert len(site.erp.writes) == 1


def test_a_refused_row_waits_for_the_next_round_though_its_cause_is_gone(site):
    order = site.order("SY1AA.1", {"sifra": "CUP"})
    assert kinds(site.write("order", order)) == ["Refused"]
    site.erp.add_product("CUP", "Cup")
    assert kinds(site.write("order", order, site.order("SY1AA.2"))) == ["Unsent", "Done"]
    site.next_round()
    assert kinds(site.write("order", order)) == ["Done"]


def test_each_sync_calls_an_unknown_function_once_and_exits_3(site):
    world, erp = site.world, site.erp
    other = world.add("field", InfoApi())
    world.flows = {entity: FROM_BOOKS[entity] for entity in ("product", "price")}
    for system in (erp, other):  # nothing answers but with a refusal, and that is still work left and no error
        system.quirks.unlicensed = {"ARTIKLI_LISTA": "UNKNOWN_FUNCTION"}
    for syncs in (1, 2):
        assert (exit_code(world), len(erp.requests)) == (3, syncs)


def test_a_sync_sends_a_write_once_and_the_next_sync_once_more(site):
    world, erp = site.world, site.erp
    world.field.add_product("TEA", "Tea")
    world.field.add_customer("Alfa", vat="100200300")  # its write makes the sync go a second round
    world.field.place_order("Alfa", {"TEA": 3}, {"TEA": "2.50"})
    erp.fail_next("UNDEFINED", function="PORUDZBINE_UPIS")
    assert (exit_code(world), calls(erp, "PORUDZBINE_UPIS"), erp.orders) == (3, 1, [])
    assert (exit_code(world), calls(erp, "PORUDZBINE_UPIS"), len(erp.orders)) == (0, 2, 1)


def test_the_daemons_workers_together_repeat_once_a_poll(site):
    world, erp = site.world, site.erp
    world.flows = FROM_BOOKS
    erp.quirks.unlicensed = {"ARTIKLI_LISTA"}
    with closing(world.engine()) as first, closing(world.engine()) as second:
        for polls in (1, 2):
            erp.next_round()
            first.request_reads("books")
            for worker, entity in [(first, "product"), (second, "price"), (second, "product"), (first, "stock")]:
                world.wait(minutes=2)
                assert worker.run_claimed(Job("read", "books", entity)) == {"failed": 1, "deferred": 1}
                worker.request_reads("books", urgent=True)  # a hook
            assert len(erp.requests) == polls


def test_a_daemons_poll_does_not_make_a_sync_beside_it_repeat(site):
    world, erp = site.world, site.erp
    world.flows = FROM_BOOKS
    erp.quirks.unlicensed = {"ARTIKLI_LISTA"}
    with closing(world.engine()) as daemon, closing(world.engine()) as command:
        run = command.run
        command.run = lambda job: (job.system == "books" and daemon.request_reads("books"), run(job))[1]
        sync_once(command)
    assert len(erp.requests) == 1

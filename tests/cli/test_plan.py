"""`plan`, `pause`, `resume` and `status`."""

import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.model.errors import SyncdError
from syncd.operations.plan import plan
from syncd.store.database import Database


@pytest.fixture
def run(world):
    def invoke(*arguments):
        config = world.write_config()
        return CliRunner().invoke(app, [*arguments, "-c", str(config)], env={"DATABASE_URL": world.database_url})

    return invoke


def stored(world):
    with world.database.autocommit() as sql:
        return [sql.rows(f"select * from {table}") for table in ("link", "shared_record", "checkpoint", "journal")]


def planned(world):
    with closing(world.engine()) as engine:
        return plan(engine)


def written(world, since):
    """As the journal has it."""
    with world.database.autocommit() as sql:
        rows = sql.rows("select * from journal where event in ('created', 'written') order by id")
    first = {}
    for row in rows[since:]:
        first.setdefault((row.system, row.entity, row.record_id), "create" if row.event == "created" else "change")
    return sorted((verb, system, entity) for (system, entity, _), verb in first.items()), len(rows)


def test_a_plan_writes_nothing_and_the_sync_does_just_that(world):
    for entity in ("product", "customer"):
        world.flows[entity]["between"].append("shop")
    world.flows["order"]["from"] = ["field", "shop"]
    world.erp.add_product("TEA", "Green tea", barcode="4006381333931")
    world.erp.add_product("JAM", "Fig jam")
    world.shop.add_product("TEA", "Tea")
    world.shop.add_customer("Bar Alfa", email="alfa@bar.example")
    world.shop.place_order("Bar Alfa", {"TEA": 2}, {"TEA": 3})
    before, done = stored(world), 0

    first = planned(world)
    assert (stored(world), set(world.writes.values())) == (before, {0})
    assert [(m.key, sorted(m.ids)) for m in first.links if m.entity == "product"] == [("TEA", ["erp", "shop"])]
    [renamed] = [a for a in first.writes if (a.action, a.system, a.key) == ("change", "shop", "TEA")]
    assert {"field": "name", "old": "Tea", "new": "Green tea"} in renamed.changes
    [order] = [action for action in first.writes if (action.entity, action.system) == ("order", "erp")]
    values = {change["field"]: change["new"] for change in order.changes}
    assert (values["customer"], [line["product"] for line in values["lines"]]) == ("Bar Alfa", ["TEA"])

    for found in (first, None):
        if found is None:
            world.field.edit_product("JAM", name="Plum jam")
            found = planned(world)
            assert {(a.system, a.changes[0]["new"]) for a in found.writes} == {
                ("erp", "Plum jam"),
                ("shop", "Plum jam"),
            }
        world.settle()
        writes, done = written(world, done)
        assert writes == sorted((a.action, a.system, a.entity) for a in found.writes)
    assert planned(world).writes == []


def test_a_plan_shows_old_and_new_and_what_would_need_a_person(world, run):
    world.erp.add_product("TEA", "Green tea")
    world.field.add_product("TEA", "Tea")
    shown = run("plan")
    assert shown.exit_code == 0
    assert "product name in field, 1 overwritten:\n    TEA: Tea → Green tea\n" in shown.stdout

    world.field.add_product("T" * 40, "Too long a code")
    shown = run("plan", "--json")
    assert (shown.exit_code, [problem["kind"] for problem in json.loads(shown.stdout)["problems"]]) == (3, ["unfit"])


def test_a_plan_does_not_offer_a_prepayment_again_after_the_database_is_lost(world):
    world.flows["payment"] = {"from": "field", "to": "erp"}
    world.erp.add_product("TEA", "Green tea")
    world.field.add_product("TEA", "Green tea")
    world.field.add_customer("Corner shop")
    world.field.take_payment("Corner shop", 3, world.field.place_order("Corner shop", {"TEA": 1}, {"TEA": 5}).id)
    assert world.sync()
    world.lose_database()
    assert planned(world).writes == []


def test_there_is_no_plan_without_every_system(world):
    world.write_config()
    world.settings["field"]["password"] = "wrong"
    with pytest.raises(SyncdError, match="field: the login was refused"):
        planned(world)


def test_a_paused_system_is_not_called_and_loses_nothing(world, run):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    assert run("pause", "field").exit_code == 0
    world.erp.edit_product("TEA", name="Black tea")
    calls = len(world.field.requests)
    assert not world.sync()
    status = run("status")
    assert (status.exit_code, "field is paused" in status.stdout, len(world.field.requests)) == (3, True, calls)
    assert [action.system for action in planned(world).writes] == ["field"]

    assert run("resume").exit_code == 0
    world.settle()
    assert world.field.product("TEA").name == "Black tea"


def test_a_pause_waits_for_the_lanes_that_fetch_from_the_system(world, run, monkeypatch):
    world.flows["product"]["between"].append("shop")
    world.flows["image"] = {"from": "erp", "to": "field"}
    taken, lock = set(), Database.lock
    monkeypatch.setattr(Database, "lock", lambda self, name, wait: taken.add(name) or lock(self, name, wait=wait))
    assert run("pause", "erp").exit_code == 0
    assert taken - {"migrate"} == {"lane erp records", "lane erp documents", "lane erp files", "lane field files"}


def test_status_goes_on_by_the_last_good_files(world, run):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    world.edit_mapping("mexal", "barcode:", "barcod:")
    status = run("status", "--json")
    state = json.loads(status.stdout)
    assert (status.exit_code, state["ok"], state["running"]) == (2, False, False)
    assert "mexal.yaml:" in status.stderr
    assert state["errors"] == [status.stderr.strip()]
    assert run("pause", "erp").exit_code == 0
    assert [system["paused"] for system in json.loads(run("status", "--json").stdout)["systems"]] == [True, False]
    products = [stream for stream in state["entities"] if stream["entity"] == "product"]
    assert [(stream["linked"], stream["lag"] is not None) for stream in products] == [(1, True), (1, True)]


def test_watching_into_a_pipe_gives_a_document_a_line(world, run, monkeypatch):
    def meanwhile(_):
        if world.field.products:
            raise KeyboardInterrupt
        world.sync()

    monkeypatch.setattr("syncd.cli.commands.status.sleep", meanwhile)
    world.erp.add_product("TEA", "Green tea")
    status = run("status", "--watch", "--json")
    looks = [json.loads(line)["entities"] for line in status.stdout.splitlines()]
    assert [max(s["linked"] for s in look if s["entity"] == "product") for look in looks] == [0, 1]
    assert status.exit_code == 0

"""Edits to the files of a running daemon."""

from contextlib import closing
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from syncd.daemon.app import make_app
from syncd.daemon.beat import ReloadingScheduler
from syncd.daemon.installation import Installation, sharing_files
from syncd.daemon.reloading import FileWatcher, LiveSetup
from syncd.engine.context import Superseded
from syncd.engine.read import read
from syncd.operations.status import last_good_overview
from syncd.setup.loading import Job, load_setup
from syncd.store import checkpoints


@pytest.fixture
def daemon(world):
    setup = load_setup(world.write_config())
    with sharing_files(setup) as shared_files:
        world.installation = Installation(
            "test", setup.config.path, world.database_url, "memory://", setup.config.secrets, shared_files.handle
        )
        watcher = FileWatcher(setup, shared_files, world.database)

        def notice():
            with capture_logs() as events:
                for _ in range(3):
                    watcher.check()
            return events

        world.notice = notice
        yield world


def test_a_broken_edit_is_reported_once_and_even_a_new_process_gets_the_last_good_files(daemon):
    daemon.sync()
    daemon.settings["erp"]["poll"] = "7s"
    daemon.write_config()
    assert [(event["event"], event["files"]) for event in daemon.notice()] == [("config.reloaded", ["syncd.yaml"])]

    daemon.edit_mapping("mexal", "barcode:", "barcod:")
    [broken] = daemon.notice()
    assert broken["event"] == "config.broken"
    assert "mappings/mexal.yaml:" in broken["cause"]
    assert daemon.notice() == []
    assert last_good_overview(daemon.database).errors == [broken["cause"]]
    assert LiveSetup(daemon.installation).current().systems["erp"].settings.poll == timedelta(seconds=7)

    daemon.edit_mapping("mexal", "barcod:", "barcode:")
    assert [event["event"] for event in daemon.notice()] == ["config.reloaded"]
    assert last_good_overview(daemon.database).errors == []

    (daemon.folder / "syncd.yaml").write_text("\tsystems:")
    assert [event["event"] for event in daemon.notice()] == ["config.broken"]
    daemon.write_config()
    assert [(event["event"], event["files"]) for event in daemon.notice()] == [("config.reloaded", ["syncd.yaml"])]


def test_the_schedule_and_the_mask_follow_a_new_system(daemon, monkeypatch):
    files = LiveSetup(daemon.installation)
    monkeypatch.setattr(ReloadingScheduler, "apply_entry", lambda *_, **__: None)
    scheduler = ReloadingScheduler(make_app(daemon.installation), installation=daemon.installation)
    scheduler.tick()

    daemon.flows["product"]["between"].append("shop")
    daemon.settings["erp"]["poll"] = "7s"
    daemon.write_config()
    daemon.notice()
    scheduler.tick()
    files.current()

    polls = {name: entry.schedule.seconds for name, entry in scheduler.schedule.items() if name.startswith("poll")}
    assert polls == {"poll erp": 7, "poll field": 30, "poll shop": 30}
    assert files.mask(daemon.settings["shop"]["secret_key"]) == "***"


def test_a_read_through_old_lines_is_not_taken_for_an_edit(world):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    with closing(world.engine()) as old:
        old.request_reads("field", full=True)
        context = old.job_context(Job("read", "field", "product"))
        world.edit_mapping("salesdoc", "barCode", "{field: barCode, case: upper}")
        with closing(world.engine()) as new:
            new.adopt()
        with pytest.raises(Superseded):
            read(context)
    world.settle()


def test_a_write_whose_reply_was_lost_is_no_edit_after_its_line_has_changed(world):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    world.erp.edit_product("TEA", barcode="abc")
    world.field.drop_next_request()
    assert not world.sync()
    world.edit_mapping("salesdoc", "barCode", "{field: barCode, case: upper}")
    world.settle()
    assert (world.erp.product("TEA").barcode, world.field.product("TEA").barcode) == ("abc", "ABC")


def test_a_poll_under_way_does_not_pass_for_the_first_read_that_an_earlier_since_calls_for(world):
    assert world.sync()

    def meanwhile(request):
        world.flows["order"]["since"] = "2019-01-01"
        with closing(world.engine()) as new:
            new.adopt()
        return world.field.run(request)

    with closing(world.engine()) as old:
        old.request_reads("field", urgent=True)
        world.field.intercept(meanwhile, when=lambda request: True)
        old.run(Job("read", "field", "order"))
    with world.database.autocommit() as sql:
        assert ("field", "order") not in {(row.system, row.entity) for row in checkpoints.progress(sql) if row.swept}

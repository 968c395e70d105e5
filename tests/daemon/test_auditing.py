import json
from contextlib import closing
from datetime import UTC, datetime, time, timedelta

import pytest

from syncd.config.schedule import Schedule
from syncd.config.syncd_yaml import read_config
from syncd.daemon.auditing import audit_if_due
from syncd.engine.scheduler import Engine
from syncd.model.errors import ConfigError
from syncd.setup.loading import load_setup
from syncd.store import shared
from tests.daemon.site import eventually
from tests.stories.test_audit import unstamped


def with_audit(path, schedule):
    path.write_text(json.dumps({**json.loads(path.read_text()), "audit": schedule}))
    return path


def test_the_schedule_is_a_word_a_time_or_an_interval(tmp_path):
    def read(line):
        (tmp_path / "syncd.yaml").write_text(f"systems: {{}}\n{line}")
        return read_config(tmp_path / "syncd.yaml").audit

    assert [read(line) for line in ("", "audit:", "audit: off")] == [None] * 3
    assert read("audit: nightly") == Schedule(time(2, 30))
    assert read("audit: 4:15") == Schedule(time(4, 15))
    assert read("audit: 12h") == Schedule(timedelta(hours=12))
    for wrong in ("daily", "25:00", "0s", "[02:00]"):
        with pytest.raises(ConfigError, match=r"syncd.yaml:2:8: audit: expected nightly"):
            read(f"audit: {wrong}")


def test_a_nightly_audit_comes_once_a_day():
    evening = datetime(2026, 6, 1, 22).astimezone()
    first = Schedule(time(2, 30)).next_after(evening)
    assert first - evening == timedelta(hours=4.5)
    assert Schedule(time(2, 30)).next_after(first) - first == timedelta(days=1)


def test_the_daemon_audits_when_it_is_due_and_lists_what_it_finds(world):
    def requests_after(schedule, **wait):
        world.wait(**wait)
        before, setup = len(world.erp.requests), load_setup(with_audit(world.write_config(), schedule))
        with closing(Engine(setup, world.database, lambda: datetime.now(UTC) + world.ahead)) as engine:
            audit_if_due(engine)
        return len(world.erp.requests) - before

    def pause(paused):
        with world.database.autocommit() as sql:
            shared.set_paused(sql, ["erp"], paused)

    world.flows = {"product": {"between": ["erp", "field"]}}
    world.erp.add_product("TEA", "Green tea")
    assert world.sync()
    with unstamped(world.erp):
        world.erp.edit_product("TEA", name="Sencha")
    assert not requests_after("off", days=2)
    assert not requests_after("24h", days=2)
    assert not requests_after("24h", hours=23)
    assert requests_after("24h", hours=2)
    assert [(problem.kind, problem.key) for problem in world.problems] == [("audit", "TEA")]
    assert not requests_after("24h", minutes=30)

    assert not world.sync(full=True)
    pause(True)
    assert not requests_after("24h", hours=1)
    assert world.problems
    pause(False)
    assert requests_after("24h", hours=2)
    assert world.problems == []
    assert not requests_after("24h", hours=2)


@pytest.mark.slow
@pytest.mark.parametrize("site", [("erp", "field")], indirect=True, ids=["two systems"])
def test_a_real_daemon_audits_beside_its_work(site):
    site.erp.add_product("TEA", "Green tea")
    with_audit(site.folder / "syncd.yaml", "1s")
    daemon = site.start("run")
    eventually(lambda: site.field.products and daemon.events("audit.passed"))
    assert daemon.events("audit.not_passed") == []
    site.erp.delete_product("TEA")
    eventually(lambda: [event for event in daemon.events("record.problem") if event["kind"] == "audit"])
    daemon.process.terminate()
    assert daemon.process.wait() == 0
    assert daemon.events("audit.failed") == []

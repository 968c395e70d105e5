import pytest

from syncd.cli import output
from syncd.demo import context
from syncd.demo.context import Narrator
from syncd.demo.scenes import first_sync
from syncd.demo.systems import simulated_systems
from syncd.model.errors import SyncdError
from syncd.setup.loading import load_setup


@pytest.mark.slow
def test_the_demo_verifies_its_story_and_leaves_nothing(syncd, tmp_path, left_running):
    real = {"DATABASE_URL": "not for the demo", "BROKER_URL": "not for the demo", "SYNCD_HOME": str(tmp_path / "home")}
    done = syncd("demo", "--once", TMPDIR=str(tmp_path), **real)
    assert (done.returncode, done.stderr) == (0, "")
    for text in (
        "CS_id",
        "SD_id",
        "code_1C",
        "OC+1+",
        "It is not credited again",
        "Flower saw",
        "/login?token=",
        "Verified by reading the systems",
        "entities were compared, and nothing differs",
    ):
        assert text in done.stdout
    assert list(tmp_path.iterdir()) == []
    assert left_running() == []


def test_a_scene_fails_when_no_daemon_does_the_work(tmp_path, database, monkeypatch):
    monkeypatch.setattr(context, "DEADLINE_SECONDS", 0.2)
    with simulated_systems() as systems:
        setup = load_setup(systems.write_config(tmp_path / "syncd.yaml"))
        with pytest.raises(SyncdError, match=r"The demo failed: .*7 products.* did not come true"):
            first_sync(context.Demo(systems, Narrator(output.console()), setup, database, "", tmp_path / "log"))

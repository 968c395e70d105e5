from contextlib import closing

import pytest

from syncd.engine import read, settle
from syncd.model.links import Link
from syncd.model.reasons import sentence
from tests.simulation.story import Lockless, tell
from tests.simulation.truth import EDITABLE


@pytest.fixture
def told(database_url, tmp_path):
    with closing(Lockless(database_url)) as database:
        yield lambda seed: audit(seed, tell(seed, database, tmp_path))


def audit(seed, story):
    """An edit that nobody made is undone by the next poll, so it leaves no trace at rest. The journal keeps it."""
    typed = {(edit.system, edit.value) for edits in story.truth.edits.values() for edit in edits}
    with story.database.autocommit() as sql:
        entries = sql.rows("select system, detail from journal where event = 'merged' order by id")
    for system, change in ((system, change) for system, detail in entries for change in detail["changes"]):
        if change["field"] in EDITABLE:
            is_typed = (system, change["new"]) in typed
            assert is_typed or not sentence(change["because"]).startswith("edited"), (
                f"seed {seed} breaks rest: {change}"
            )
            typed.discard((system, change["new"]))
    return story


def test_the_promises_hold(told):
    for seed in range(40):
        told(seed)


def test_a_seed_replays(told):
    assert told(7).trace == told(7).trace


def forget_echoes(monkeypatch):
    """What we wrote is not expected back, so it reads as an edit."""
    confirm = Link.confirm

    def confirm_blindly(link, intent, tick):
        confirm(link, {**intent, "expected": dict.fromkeys(intent["expected"], "?")}, tick)

    monkeypatch.setattr(Link, "confirm", confirm_blindly)


def skip_the_look_up(monkeypatch):
    """A write of unknown outcome is simply due again."""
    monkeypatch.setattr(settle, "_leave_open", lambda work, link, *_: link.withdraw_write())


def believe_stale_reads(monkeypatch):
    monkeypatch.setattr(read, "is_out_of_date", lambda link, began: False)


@pytest.mark.parametrize("sabotage", [forget_echoes, skip_the_look_up, believe_stale_reads])
@pytest.mark.slow
def test_it_catches_a_broken_rule(told, monkeypatch, sabotage):
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=r"seed \d+ breaks (agreement|no lost edit|once|rest)"):
        for seed in range(300):
            told(seed)

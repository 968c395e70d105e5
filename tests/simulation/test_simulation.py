from contextlib import closing

import pytest

from syncd.engine import read, settle
from syncd.model.links import Link
from tests.simulation.database import Lockless
from tests.simulation.records.story import RecordsStory
from tests.simulation.seeds import story_of, tell


@pytest.fixture
def told(database_url, tmp_path):
    with closing(Lockless(database_url)) as database:
        yield lambda seed: tell(seed, database, tmp_path)


@pytest.mark.parametrize("first", [0, 20])
def test_the_promises_hold(told, first):
    for seed in range(first, first + 20):
        told(seed)


@pytest.mark.parametrize("seed", [3, 7, 20])
def test_a_seed_replays(told, seed):
    assert told(seed).trace == told(seed).trace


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
        for seed in (seed for seed in range(1000) if story_of(seed) is RecordsStory):
            told(seed)

from contextlib import closing

import pytest

from syncd.engine import detect, settle
from syncd.merge import intents
from tests.simulation.story import Lockless, tell


@pytest.fixture
def told(database_url, tmp_path):
    with closing(Lockless(database_url)) as database:
        yield lambda seed: tell(seed, database, tmp_path)


@pytest.mark.parametrize("first", [0, 30])
def test_the_promises_hold(told, first):
    for seed in range(first, first + 30):
        told(seed)


def test_a_seed_replays(told):
    assert told(7).trace == told(7).trace


def forget_echoes(monkeypatch):
    """What we wrote is not expected back, so it reads as an edit."""
    confirm = intents.confirm

    def confirm_blindly(link, intent, tick):
        confirm(link, {**intent, "expected": dict.fromkeys(intent["expected"], "?")}, tick)

    monkeypatch.setattr(intents, "confirm", confirm_blindly)


def skip_the_look_up(monkeypatch):
    """A write of unknown outcome is simply due again."""
    monkeypatch.setattr(settle, "_leave_open", lambda ledger, link, *_: settle._withdraw(link))


def believe_stale_reads(monkeypatch):
    monkeypatch.setattr(detect, "is_out_of_date", lambda link, began: False)


@pytest.mark.parametrize("sabotage", [forget_echoes, skip_the_look_up, believe_stale_reads])
def test_it_catches_a_broken_rule(told, monkeypatch, sabotage):
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match=r"seed \d+ breaks (agreement|no lost edit|once|rest)"):
        for seed in range(300):
            told(seed)

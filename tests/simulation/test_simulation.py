from contextlib import closing

import pytest

from syncd.connectors import fence
from syncd.engine import read, settle
from syncd.engine.trade import deductions
from syncd.kinds import payments
from syncd.model.links import Link
from syncd.store import checkpoints
from tests.simulation.database import Lockless
from tests.simulation.records.story import RecordsStory
from tests.simulation.seeds import story_of, tell
from tests.simulation.trade.story import TradeStory


@pytest.fixture
def told(database_url, tmp_path):
    with closing(Lockless(database_url)) as database:
        yield lambda seed: tell(seed, database, tmp_path)


@pytest.mark.parametrize("first", [0, 20])
def test_the_promises_hold(told, first):
    for seed in range(first, first + 20):
        told(seed)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2266, id="a deletion that one system refuses is listed, and so no finding of the audit"),
        pytest.param(4353, id="the correction of an overruled price is not held"),
        pytest.param(4844, id="a system that joins does not bring a deleted product back"),
        pytest.param(7374, id="a product is linked anew while it has a row in a system that was removed"),
        pytest.param(80, id="the shop's refunds and returns are booked once"),
        pytest.param(8580, id="an order that is refunded before it arrives is let go"),
        pytest.param(9060, id="an unpaid order is kept back also if it had to wait for its product"),
        pytest.param(7893, id="a payment that a short poll missed is listed as shown twice"),
        pytest.param(374, id="a bad import is held whole, although one price has been as wrong before"),
        pytest.param(2342, id="a sweep takes no row for met that only a worker of an earlier sweep had met"),
    ],
)
def test_the_rarer_stories_hold(told, seed):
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


def ignore_the_fence(monkeypatch):
    """A worker that has lost its lane goes on sending."""
    monkeypatch.setattr(fence.Permit, "renew", lambda permit: None)


def believe_stale_reads(monkeypatch):
    monkeypatch.setattr(read, "is_out_of_date", lambda link, began: False)


def ignore_unsent_orders(monkeypatch):
    """The channels are told the ERP's stock, whatever they have sold meanwhile. At rest that leaves no trace."""
    monkeypatch.setattr(deductions, "uncounted", lambda *_: {})


def send_whole_instalments(monkeypatch):
    """The part of a paid instalment that an agent collected goes back to field sales as well."""
    amount_due = payments.amount_due
    monkeypatch.setattr(
        payments, "amount_due", lambda group, to, named, _, rules: amount_due(group, to, named, [], rules)
    )


def forget_fields_on_reload(monkeypatch):
    """A field whose mapping line was edited is matched anew, so list order beats an edit that is on its way."""
    monkeypatch.setattr(checkpoints, "keep_former_lines", checkpoints.forget_fields)


ANY_PROMISE = "agreement|no lost edit|once|rest"


@pytest.mark.parametrize(
    ("sabotage", "story", "entity", "promise"),
    [
        (forget_echoes, RecordsStory, "product", ANY_PROMISE),
        (skip_the_look_up, RecordsStory, "product", ANY_PROMISE),
        (ignore_the_fence, RecordsStory, "product", ANY_PROMISE),
        (believe_stale_reads, RecordsStory, "product", ANY_PROMISE),
        (ignore_unsent_orders, TradeStory, "stock", r"stock: \w+ offers"),
        (send_whole_instalments, TradeStory, "payment", "once: field shows"),
        (forget_fields_on_reload, RecordsStory, "product", "no lost edit|agreement"),
    ],
)
@pytest.mark.slow
def test_it_catches_a_broken_rule(told, monkeypatch, sabotage, story, entity, promise):
    seeds = (seed for seed in range(3000) if story_of(seed) is story and entity in story(seed, None, None).entities)
    with monkeypatch.context() as sabotaged, pytest.raises(AssertionError, match=rf"seed \d+ breaks ({promise})"):
        sabotage(sabotaged)
        for seed in seeds:
            told(seed)
    told(seed)  # so it was the sabotage that broke it

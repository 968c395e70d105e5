"""Which story a seed tells, and telling it."""

from contextlib import ExitStack, closing, nullcontext
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import structlog.testing

from syncd.engine import push
from syncd.engine.context import JobContext
from tests.simulation.records.story import RecordsStory
from tests.simulation.story import Broken, require
from tests.simulation.trade.refunds import RefundStory
from tests.simulation.trade.story import RealTradeStory, TradeStory


def story_of(seed):
    """Of every 20 seeds, 1 runs the real connectors, 13 the trade in memory, and 6 edits to records.

    One in five of the first is about the shop's refunds.
    """
    if seed % 100 == 80:
        return RefundStory
    place = seed % 20
    return RealTradeStory if place == 0 else RecordsStory if place % 3 == 0 else TradeStory


class Sender(nullcontext):
    """A thread that is none: it does its work before all else, or only when it is waited for."""

    def __init__(self, dice):
        super().__init__(self)
        self._dice = dice

    def submit(self, work, *arguments):
        result = cache(lambda: work(*arguments))
        if self._dice.random() < 0.5:
            result()
        return SimpleNamespace(result=result)


def tell(seed, database, folder):
    """Returns the story. If it breaks a promise, the error has the `story`, and says how to replay it."""
    story = story_of(seed)(seed, database, folder)
    with ExitStack() as stack:
        for context in (*story.patches(), closing(story)):
            stack.enter_context(context)
        stack.enter_context(patch.object(JobContext, "is_over", property(lambda _: story.chance("yield"))))
        if seed % 10 in (1, 5):  # or no story would have enough new records for the way of a first sync
            stack.enter_context(patch.multiple(push, BULK=1, ThreadPoolExecutor=lambda _: Sender(story.dice)))
        logs = stack.enter_context(structlog.testing.capture_logs())
        try:
            story.tell()
            faults = [entry["cause"] for entry in logs if str(entry.get("cause")).startswith("unexpected")]
            require(not faults, f"a fault of syncd's own: {faults[:1]}")
        except (Broken, Exception) as broken:
            promise = broken if isinstance(broken, Broken) else f"down: {broken!r}"
            error = AssertionError(f"seed {seed} breaks {promise}\nReplay it: make soak FIRST={seed} SEEDS=1 KILLS=0")
            error.story = story
            raise error from (None if isinstance(broken, Broken) else broken)
    return story

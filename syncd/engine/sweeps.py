"""How far back a sweep goes, and which rows it should have met.

A document is *settled* once it is closed, a month old, and neither listed nor owed. It leaves the sweep, and the polls
notice a change to it by its stamp. What moves no stamp, such as its deletion, is found by the weekly full sweep.
"""

from datetime import date, timedelta

from syncd.engine.context import JobContext
from syncd.store import checkpoints, watched
from syncd.store.checkpoints import Checkpoint
from syncd.store.database import Sql

SETTLED_AFTER = timedelta(days=30)
FULL_SWEEP_EVERY = timedelta(days=7)
_MOST_BY_ID = 0.2  # of a system's documents. With more old ones to watch, reading all is the cheaper way


def begin(context: JobContext, sql: Sql, checkpoint: Checkpoint) -> None:
    """Forgets what an earlier one has met: it may have broken off, or paused after another worker had ended it."""
    checkpoints.forget_swept(sql, checkpoint.system, checkpoint.entity)
    connector = context.setup.systems[checkpoint.system].connector
    settles = context.rules.kind.settles and context.resource.name in connector.sweeps_recent
    day = _first_day(context, sql, checkpoint) if settles else None
    full = {"full_sweep_at": context.clock()} if settles and day is None else {}
    begun = {"reading": True, "sweeping": True, "read_due": False, "sweep_due": False, "busy_seconds": 0}
    checkpoints.change(sql, checkpoint, sweep_from=day, **begun, **full)


def _first_day(context: JobContext, sql: Sql, checkpoint: Checkpoint) -> date | None:
    """From which the sweep that is about to begin reads the documents. None if it must read everything."""
    now, last_full = context.clock(), checkpoint.full_sweep_at
    if checkpoint.is_full_sweep_next or not (last_full and checkpoint.swept_at) or now - last_full >= FULL_SWEEP_EVERY:
        return None
    day, since = (now - SETTLED_AFTER).date(), context.resource.since
    if since and since >= day:
        return None
    most = _MOST_BY_ID * watched.linked(sql, checkpoint.system, checkpoint.entity)
    return day if len(_older(context, sql, day)) <= most else None


def unmet(context: JobContext, sql: Sql, checkpoint: Checkpoint, last_ids: list[str]) -> list[str]:
    """The rows to ask for by id, now that the sweep has ended. `last_ids` are those met since it last paused."""
    stream, day = (checkpoint.system, checkpoint.entity), checkpoint.sweep_from
    expected = [*watched.recent(sql, *stream, day), *_older(context, sql, day)] if day else None
    return checkpoints.unmet(sql, *stream, last_ids, among=expected)


def _older(context: JobContext, sql: Sql, day: date) -> list[str]:
    system, entity = context.job.system, context.job.entity
    return watched.older(sql, system, entity, day, with_deducted=context.setup.quantity_less(entity) is not None)

"""Leaves systems alone for a while, and goes on with them."""

from collections.abc import Collection

from syncd.engine.core import Engine
from syncd.engine.jobs import Job
from syncd.store import agenda, pauses


def pause(engine: Engine, systems: Collection[str]) -> None:
    """Returns once each of their lanes has been empty."""
    with engine.database.autocommit() as sql:
        pauses.set_paused(sql, systems, True)
    setup = engine.setup
    for lane in {setup.lane_of(Job("read", *stream)) for stream in setup.streams if stream[0] in systems}:
        with engine.database.lock(f"lane {lane}", wait=True):
            pass


def resume(engine: Engine, systems: Collection[str]) -> None:
    for system in systems:
        engine.gate(system).reopen()
        engine.request_reads(system, urgent=True)
    with engine.database.transaction("ledger") as sql:
        pauses.set_paused(sql, systems, False)
        agenda.end_back_offs(sql, engine.clock())

"""Leaves systems alone for a while, and goes on with them."""

from collections.abc import Collection, Mapping

from syncd.engine.scheduler import Engine
from syncd.store import agenda, shared
from syncd.store.database import WRITER, Database


def pause(database: Database, lanes: Mapping[str, Collection[str]]) -> None:
    """Takes the lanes that may call each system, and returns once each has been empty."""
    with database.autocommit() as sql:
        shared.set_paused(sql, lanes, True)
    for lane in {lane for of in lanes.values() for lane in of}:
        with database.lock(f"lane {lane}", wait=True):
            pass


def pause_soon(engine: Engine, systems: Collection[str]) -> None:
    """For the console, which cannot wait for the calls under way: one of them may hang for minutes."""
    pause(engine.database, dict.fromkeys(systems, ()))
    for system in systems:
        engine.note("paused", system)


def resume(engine: Engine, systems: Collection[str]) -> None:
    for system in systems:
        engine.gate(system).reopen()
        engine.request_reads(system, urgent=True)
        engine.note("resumed", system)
    with engine.database.transaction(WRITER) as sql:
        shared.set_paused(sql, systems, False)
        agenda.end_back_offs(sql, engine.clock())

"""Leaves systems alone for a while, and goes on with them."""

from collections.abc import Collection

from syncd.engine.core import Engine
from syncd.engine.jobs import Job
from syncd.engine.setup import Setup
from syncd.store import agenda, pauses


def pause(engine: Engine, systems: Collection[str]) -> None:
    """Returns once each lane that may call them has been empty."""
    with engine.database.autocommit() as sql:
        pauses.set_paused(sql, systems, True)
    setup = engine.setup
    for lane in {
        setup.lane_of(Job("read", *stream)) for stream in setup.streams if _called_for(setup, *stream) & set(systems)
    }:
        with engine.database.lock(f"lane {lane}", wait=True):
            pass


def _called_for(setup: Setup, system: str, entity: str) -> set[str]:
    """A file is fetched from its source as it is written, and so are the documents that a figure allows for."""
    rules = setup.rules[entity]
    return set(rules.parties) if rules.entity.less or "file" in rules.entity.types else {system}


def resume(engine: Engine, systems: Collection[str]) -> None:
    for system in systems:
        engine.gate(system).reopen()
        engine.request_reads(system, urgent=True)
    with engine.database.transaction("ledger") as sql:
        pauses.set_paused(sql, systems, False)
        agenda.end_back_offs(sql, engine.clock())
